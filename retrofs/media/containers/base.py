"""What containers share: their name, refusing writes, and bytes made of separate sectors."""

from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from retrofs import limits
from retrofs.errors import DamagedError, DiskFullError, LimitError, ReadOnlyError
from retrofs.media.device import BlockDevice, Layer, Span, Write

WAY_TO_WRITE = "give --overlay FILE, or convert it"

# Keys of `extras` that more than one container knows.
COMMENT = "comment"
CREATOR = "creator"
DATE = "date"
VOLUME = "volume number"
WRITE_PROTECT = "write-protect"


class Container(Layer):
    def __init__(self, below: BlockDevice, kind: str) -> None:
        super().__init__(below)
        self.container = kind if below.container == "raw" else f"{below.container}+{kind}"
        self.growable = False
        self.geometry = None

    def note(self, extras: dict[str, str]) -> None:
        self.extras = self.extras | {key: value for key, value in extras.items() if value}

    def write_protect(self) -> None:
        self.read_only = f"the image's write-protect flag is set ({WAY_TO_WRITE})"
        self.note({WRITE_PROTECT: "yes"})

    def require_writable(self) -> None:
        if self.read_only:
            raise ReadOnlyError(self.read_only)


class HeaderContainer(Container):
    """Adds what a header says to a view of the bytes behind it."""

    def __init__(self, view: BlockDevice, kind: str) -> None:
        super().__init__(view, kind)
        self.growable = view.growable

    @property
    def size(self) -> int:
        return self.below.size

    def read(self, offset: int, length: int) -> bytes:
        return self.below.read(offset, length)

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        self.require_writable()
        self.below.commit(writes, size)

    def unreadable(self) -> list[Span]:
        return self.below.unreadable()


class SectorContainer(Container):
    """Presents numbered sectors end to end."""

    def set_sector_sizes(self, sizes: Iterable[int]) -> None:
        self._starts = [0, *accumulate(sizes)]

    @abstractmethod
    def sector(self, index: int) -> bytes:
        """A DamagedError names the track and sector."""

    @abstractmethod
    def store(self, sectors: dict[int, bytes]) -> None:
        """Replace whole sectors, in one batch of the device below."""

    @property
    def size(self) -> int:
        return self._starts[-1]

    def _pieces(self, offset: int, length: int) -> Iterator[tuple[int, int, int]]:
        """Index, start and end within the sector, for each sector that a range touches."""
        end = min(offset + length, self.size)
        index = bisect_right(self._starts, offset) - 1
        while offset < end:
            start, following = self._starts[index : index + 2]
            yield index, offset - start, min(end, following) - start
            offset = following
            index += 1

    def _sector_bytes(self, index: int) -> int:
        return self._starts[index + 1] - self._starts[index]

    def _readable(self, index: int) -> bytes | None:
        try:
            return self.sector(index)
        except DamagedError:
            return None

    def read(self, offset: int, length: int) -> bytes:
        pieces = [
            self.sector(index)[start:end] for index, start, end in self._pieces(offset, length)
        ]
        return b"".join(pieces).ljust(length, b"\0")

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        self.require_writable()
        if max([size or 0, *(offset + len(data) for offset, data in writes)]) > self.size:
            raise DiskFullError("write past the end of the medium")
        patches: dict[int, list[Write]] = {}
        for offset, data in writes:
            done = 0
            for index, start, end in self._pieces(offset, len(data)):
                patches.setdefault(index, []).append((start, data[done : done + end - start]))
                done += end - start
        patched = {index: self._patched(index, pieces) for index, pieces in patches.items()}
        changed = {index: data for index, data in patched.items() if data != self._readable(index)}
        if changed:
            self.store(changed)

    def _patched(self, index: int, pieces: list[Write]) -> bytes:
        length = self._sector_bytes(index)
        covered = sum(len(data) for _, data in pieces) == length
        sector = bytearray(length) if covered else bytearray(self.sector(index))
        for start, data in pieces:
            sector[start : start + len(data)] = data
        return bytes(sector)

    def unreadable(self) -> list[Span]:
        return [
            (start, self._sector_bytes(index))
            for index, start in enumerate(self._starts[:-1])
            if self._readable(index) is None
        ]


def require_track_image_size(size: int, title: str) -> None:
    if size > limits.TRACK_IMAGE_BYTES:
        raise LimitError(f"{title} image is larger than {limits.TRACK_IMAGE_BYTES >> 20} MiB")


def whole_file(file: BlockDevice, title: str) -> bytes:
    require_track_image_size(file.size, title)
    return file.read(0, file.size)


def host_text(native: bytes) -> str:
    """A comment as lines of text. Containers do not say how theirs are encoded."""
    try:
        text = native.decode()
    except UnicodeDecodeError:
        text = native.decode("cp437")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\n").strip()
