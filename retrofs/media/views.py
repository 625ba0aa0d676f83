"""Devices that show part of another one, or its sectors in another order."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from retrofs.errors import DamagedError, DiskFullError
from retrofs.media.device import BlockDevice, Geometry, Layer, Span, Write

_SPREAD = 8
# One in so many may lie past the last that was formatted.
_SPARE_TRACKS = 20
APPLE_SECTOR = 256
# Where an image of each order keeps DOS 3.3's logical sectors 0 to 15 within a track.
APPLE_ORDERS = {
    "dos": tuple(range(16)),
    "prodos": (0, *range(14, 0, -1), 15),
    "physical": (0, 13, 11, 9, 7, 5, 3, 1, 14, 12, 10, 8, 6, 4, 2, 15),
}


class Window(Layer):
    """`length` bytes from `start` on: a partition, or what follows a header."""

    def __init__(self, below: BlockDevice, start: int, length: int | None = None) -> None:
        super().__init__(below)
        self.start = start
        self._length = length
        self.growable = below.growable and length is None

    @property
    def size(self) -> int:
        present = max(0, self.below.size - self.start)
        return present if self._length is None else min(present, self._length)

    def read(self, offset: int, length: int) -> bytes:
        inside = length if self._length is None else max(0, min(length, self._length - offset))
        return self.below.read(self.start + offset, inside).ljust(length, b"\0")

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        if self._length is not None and any(at + len(data) > self._length for at, data in writes):
            raise DiskFullError("write past the end of the medium")
        self.below.commit(
            [(self.start + offset, data) for offset, data in writes],
            self.start + size if size is not None and self.growable else None,
        )

    def unreadable(self) -> list[Span]:
        return [
            (offset - self.start, length)
            for offset, length in self.below.unreadable()
            if 0 <= offset - self.start < self.size
        ]


class Reordered(Layer):
    """The first units of a device, unit n being stored in slot `slots[n]`."""

    def __init__(self, below: BlockDevice, unit: int, slots: Sequence[int]) -> None:
        super().__init__(below)
        self.unit, self.slots = unit, slots

    @property
    def size(self) -> int:
        return max(self.below.size, len(self.slots) * self.unit)

    def stored_spans(self, offset: int, length: int) -> Iterator[Span]:
        """Where a range of this device lies on the one below."""
        end = offset + length
        while offset < end:
            number, within = divmod(offset, self.unit)
            if number >= len(self.slots):
                yield offset, end - offset
                return
            piece = min(self.unit - within, end - offset)
            yield self.slots[number] * self.unit + within, piece
            offset += piece

    def read(self, offset: int, length: int) -> bytes:
        unit, (first, within) = self.unit, divmod(offset, self.unit)
        slots = self.slots[first : -(-(offset + length) // unit)]
        if len(slots) > 2 and within + length <= len(slots) * unit:
            low, span = min(slots), max(slots) - min(slots) + 1
            # One read of the whole stretch, unless a sector that is not wanted spoils it.
            with contextlib.suppress(DamagedError):
                if span <= _SPREAD * len(slots):
                    stored = self.below.read(low * unit, span * unit)
                    units = [
                        stored[(slot - low) * unit : (slot - low + 1) * unit] for slot in slots
                    ]
                    return b"".join(units)[within : within + length]
        return b"".join([self.below.read(*span) for span in self.stored_spans(offset, length)])

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        moved = []
        for offset, data in writes:
            done = 0
            for stored, length in self.stored_spans(offset, len(data)):
                moved.append((stored, data[done : done + length]))
                done += length
        self.below.commit(sorted(moved), size)

    def unreadable(self) -> list[Span]:
        lost, spans = self.below.unreadable(), []
        numbers = {slot: number for number, slot in enumerate(self.slots)} if lost else {}
        for offset, length in lost:
            end = offset + length
            while offset < end:
                slot, within = divmod(offset, self.unit)
                piece = min(self.unit - within, end - offset)
                spans.append((numbers.get(slot, slot) * self.unit + within, piece))
                offset += piece
        return sorted(spans)


class Regridded(Reordered):
    """A volume that counts other numbers of sides or of sectors a track than the disk has."""

    def __init__(self, below: BlockDevice, geometry: Geometry) -> None:
        found, unit = below.geometry, geometry.sector_bytes
        assert found is not None
        # What the disk lacks gets places past its end.
        self._first_absent = -(-below.size // unit)
        absent = itertools.count(self._first_absent)
        slots = [
            (cylinder * found.heads + head) * found.sectors + sector
            if head < found.heads and sector < found.sectors
            else next(absent)
            for cylinder, head, sector in itertools.product(*map(range, geometry[:3]))
        ]
        super().__init__(below, unit, slots)
        self.geometry = geometry

    @property
    def size(self) -> int:
        return len(self.slots) * self.unit

    def stored_spans(self, offset: int, length: int) -> Iterator[Span]:
        return super().stored_spans(offset, min(length, self.size - offset))

    def _require_present(self, offset: int, length: int) -> None:
        slots = self.slots[offset // self.unit : -(-(offset + length) // self.unit)]
        if length and max(slots, default=0) >= self._first_absent:
            raise DamagedError("the image lacks a side of the disk, or a sector of every track")

    def read(self, offset: int, length: int) -> bytes:
        self._require_present(offset, length)
        return super().read(offset, length).ljust(length, b"\0")

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        for offset, data in writes:
            self._require_present(offset, len(data))
            if offset + len(data) > self.size:
                raise DiskFullError("write past the end of the medium")
        super().commit(writes)

    def unreadable(self) -> list[Span]:
        lost = {offset // self.unit for offset, _ in self.below.unreadable()}
        return [
            (number * self.unit, self.unit)
            for number, slot in enumerate(self.slots)
            if slot in lost or slot >= self._first_absent
        ]


def on_tracks(below: BlockDevice, wanted: Geometry) -> BlockDevice:
    """The sectors that a system would find if it took the disk for one of this geometry.

    A disk that was formatted anew with one side, or with fewer sectors, still has the old ones.
    """
    found = below.geometry
    if found is None or found[1:3] == wanted[1:3] or found.size != below.size:
        return below
    # A volume that fills a disk of another shape was copied there, and its boot sector with it.
    is_copy = abs(found.size - wanted.size) <= found.size // _SPARE_TRACKS
    is_drive = 0 < wanted.heads <= 2 and wanted.cylinders <= found.cylinders
    if is_copy or not is_drive or found.sector_bytes != wanted.sector_bytes:
        return below
    return Regridded(below, wanted._replace(cylinders=found.cylinders))


def apple_order(below: BlockDevice, order: str) -> BlockDevice:
    """A 16-sector image stored in one of APPLE_ORDERS, shown in DOS order."""
    if order == "dos":
        return below
    slots = APPLE_ORDERS[order]
    tracks = -(-below.size // (16 * APPLE_SECTOR))
    starts = range(0, 16 * tracks, 16)
    return Reordered(below, APPLE_SECTOR, [start + slot for start in starts for slot in slots])


def interleaved_sides(below: BlockDevice, cylinders: int, track_bytes: int) -> Reordered:
    """An image stored cylinder by cylinder, shown as all of side 0 and then all of side 1."""
    tracks = range(2 * cylinders)
    return Reordered(below, track_bytes, [*tracks[::2], *tracks[1::2]])
