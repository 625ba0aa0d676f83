"""Private copies of disks, and the search for a system that can read one."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import PurePosixPath
from typing import TypeVar

from retrofs.emulation.outside import Published
from retrofs.errors import DamagedError, NotFoundError, UnsupportedError
from retrofs.media.containers import open_container
from retrofs.media.device import BlockDevice, MemoryDevice, Span, Write

_Result = TypeVar("_Result")


class Copy(MemoryDevice):
    """A disk in memory, whose lost sectors stay lost until they are written."""

    def __init__(self, original: BlockDevice) -> None:
        super().__init__()
        self.geometry = original.geometry
        self._lost = sorted(original.unreadable())
        for offset, length in [*self._lost, (original.size, 0)]:
            self.data += original.read(self.size, max(0, offset - self.size))
            self._extend(offset + length)

    def read(self, offset: int, length: int) -> bytes:
        if any(start < offset + length and offset < start + size for start, size in self._lost):
            raise DamagedError(f"the sector at byte {offset} is unreadable")
        return super().read(offset, length)

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        super().commit(writes, size)
        for offset, data in writes:
            self._lost = [span for span in self._lost if not 0 <= span[0] - offset < len(data)]

    def unreadable(self) -> list[Span]:
        return list(self._lost)


def with_published(suitable: Sequence[Published], use: Callable[[BlockDevice], _Result]) -> _Result:
    """Hand `use` the first of these system disks that RETROFS_MEDIA has and that will do."""
    refusal: OSError = NotFoundError(
        f"needs a system disk such as {suitable[0]}: "
        "name it with --system or put it in the folder that RETROFS_MEDIA names"
    )
    for published in suitable:
        if published.find():
            name = PurePosixPath(published.path).name
            with closing(open_container(MemoryDevice(published.read()), name)) as system:
                try:
                    return use(system)
                except UnsupportedError as error:
                    refusal = error
    raise refusal
