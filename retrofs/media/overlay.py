"""Keeps all writes in a file of their own, so that the image never changes."""

import zlib
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence

from construct import Bytes, Int32ul, Int64ul, Struct

from retrofs import limits
from retrofs.errors import DamagedError, DiskFullError, InvalidError
from retrofs.media.device import BlockDevice, Layer, Span, Write

MAGIC = b"retrofs overlay\n"
VERSION = 1
HEADER = Struct("magic" / Bytes(16), "version" / Int32ul, "base" / Bytes(32))
# Followed by `length` bytes. Extents never overlap: a rewrite goes to the extent that holds it.
EXTENT = Struct("offset" / Int64ul, "length" / Int32ul, "covered" / Int32ul)

_FOREIGN = "the overlay was made for another image, or the image changed"
_SAMPLE = 64 << 10
_SAMPLES = 256
_SMALLEST_SECTOR = 128

# Offset on the device, length, position in the overlay file.
_Extent = tuple[int, int, int]


def identity(device: BlockDevice) -> bytes:
    """A hash of the size and contents: all of a small image, a spread of a large one."""
    import hashlib

    digest = hashlib.sha256(device.size.to_bytes(8, "little"))
    step = max(1, -(-device.size // (_SAMPLE * _SAMPLES))) * _SAMPLE
    for offset in range(0, device.size, step):
        digest.update(_readable(device, offset, min(_SAMPLE, device.size - offset)))
    return digest.digest()


def _check_of(device: BlockDevice, offset: int, length: int) -> int:
    """The samples may miss a change, but none under an extent may be hidden or undone."""
    check, end = 0, min(offset + length, device.size)
    for at in range(offset, end, _SAMPLE):
        check = zlib.crc32(_readable(device, at, min(_SAMPLE, end - at)), check)
    return check


def _readable(device: BlockDevice, offset: int, length: int) -> bytes:
    try:
        return device.read(offset, length)
    except DamagedError:
        if length <= _SMALLEST_SECTOR:
            return bytes(length)
        return b"".join(
            _readable(device, at, min(_SMALLEST_SECTOR, offset + length - at))
            for at in range(offset, offset + length, _SMALLEST_SECTOR)
        )


class Overlay(Layer):
    def __init__(self, below: BlockDevice, store: BlockDevice) -> None:
        super().__init__(below)
        self._store = store
        self.read_only = store.read_only
        self.atomic = store.atomic
        self.growable = below.geometry is None
        self._extents: list[_Extent] = []
        self._header = HEADER.build({"magic": MAGIC, "version": VERSION, "base": identity(below)})
        self._end = 0
        if store.size:
            self._check_header()
            self._index()

    def _check_header(self) -> None:
        stored = self._store.read(0, HEADER.sizeof())
        header = HEADER.parse(stored)
        if header.magic != MAGIC:
            raise InvalidError("the overlay file is not a retrofs overlay")
        if header.version != VERSION:
            raise InvalidError(f"the overlay has version {header.version}: use a later retrofs")
        if stored != self._header:
            raise InvalidError(_FOREIGN)

    def _index(self) -> None:
        self._end = HEADER.sizeof()
        while self._end < self._store.size:
            extent = EXTENT.parse(self._store.read(self._end, EXTENT.sizeof()))
            position = self._end + EXTENT.sizeof()
            self._end = position + extent.length
            if not extent.length or self._end > self._store.size:
                raise DamagedError("the overlay file is cut short or damaged")
            if extent.covered != _check_of(self.below, extent.offset, extent.length):
                raise InvalidError(_FOREIGN)
            self._extents.append((extent.offset, extent.length, position))
        self._extents.sort()
        ends = [offset + length for offset, length, _ in self._extents]
        starts = [offset for offset, _, _ in self._extents[1:]] + [limits.VOLUME_BYTES]
        if any(end > start for end, start in zip(ends, starts, strict=False)):
            raise DamagedError("the overlay file is damaged: its extents overlap")

    @property
    def size(self) -> int:
        if not self._extents:
            return self.below.size
        return max(self.below.size, self._extents[-1][0] + self._extents[-1][1])

    def _pieces(self, offset: int, length: int) -> Iterator[tuple[int, int, int | None]]:
        """A range, split into what the overlay holds (with its position) and what it does not."""
        end = offset + length
        low = max(0, bisect_right(self._extents, (offset + 1,)) - 1)
        for start, held, position in self._extents[low : bisect_left(self._extents, (end,))]:
            if start > offset:
                yield offset, start - offset, None
                offset = start
            stop = min(end, start + held)
            if stop > offset:
                yield offset, stop - offset, position + offset - start
                offset = stop
        if offset < end:
            yield offset, end - offset, None

    def read(self, offset: int, length: int) -> bytes:
        return b"".join(
            self.below.read(at, piece) if position is None else self._store.read(position, piece)
            for at, piece, position in self._pieces(offset, length)
        )

    def changes(self) -> list[Write]:
        return [(at, self._store.read(position, length)) for at, length, position in self._extents]

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        stored: list[Write] = [] if self._end else [(0, self._header)]
        end = self._end or len(self._header)
        added = []
        for offset, data in writes:
            if not self.growable and offset + len(data) > self.size:
                raise DiskFullError("write past the end of the medium")
            for at, length, position in self._pieces(offset, len(data)):
                piece = data[at - offset : at - offset + length]
                if position is not None:
                    stored.append((position, piece))
                    continue
                fields = {"offset": at, "length": length}
                head = EXTENT.build(fields | {"covered": _check_of(self.below, at, length)})
                stored.append((end, head + piece))
                added.append((at, length, end + EXTENT.sizeof()))
                end += EXTENT.sizeof() + length
        self._store.commit(stored)
        self._end = end
        for extent in added:
            insort(self._extents, extent)

    def unreadable(self) -> list[Span]:
        return [
            (at, length)
            for span in self.below.unreadable()
            for at, length, position in self._pieces(*span)
            if position is None
        ]

    def sync(self) -> None:
        self._store.sync()

    def close(self) -> None:
        try:
            self._store.close()
        finally:
            self.below.close()
