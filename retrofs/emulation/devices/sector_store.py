"""The medium in a drive: 512-byte sectors of a block device, with writes that can be undone."""

from collections.abc import Iterator
from contextlib import contextmanager

from retrofs.media.device import BlockDevice

SECTOR = 512


class SectorStore:
    """`count` sectors, which may be more than the device holds so far."""

    def __init__(self, device: BlockDevice, count: int, *, scratch: bool = False) -> None:
        self.device = device
        self.count = count
        # When not None, writes stay here and never reach the device.
        self._held: dict[int, bytes] | None = {} if scratch else None

    @property
    def protected(self) -> bool:
        return self._held is None and self.device.read_only is not None

    def read(self, number: int) -> bytes:
        if self._held and number in self._held:
            return self._held[number]
        return self.device.read(number * SECTOR, SECTOR)

    def write(self, number: int, data: bytes) -> None:
        if self._held is None:
            self.device.commit([(number * SECTOR, data)])
        else:
            self._held[number] = data

    @contextmanager
    def undone(self) -> Iterator[None]:
        """Forget at the end whatever is written meanwhile."""
        before = self._held
        self._held = dict(before or {})
        try:
            yield
        finally:
            self._held = before
