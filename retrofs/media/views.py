"""Devices that show part of another one, or its sectors in another order."""

from collections.abc import Callable, Iterator, Sequence

from retrofs.errors import DiskFullError
from retrofs.media.device import BlockDevice, Layer, Span, Write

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
    """The first `count` units of a device, unit n being stored in slot `slot_of(n)`."""

    def __init__(
        self, below: BlockDevice, unit: int, count: int, slot_of: Callable[[int], int]
    ) -> None:
        super().__init__(below)
        self._unit = unit
        self._slots = [slot_of(number) for number in range(count)]

    @property
    def size(self) -> int:
        return max(self.below.size, len(self._slots) * self._unit)

    def stored_spans(self, offset: int, length: int) -> Iterator[Span]:
        """Where a range of this device lies on the one below."""
        end = offset + length
        while offset < end:
            number, within = divmod(offset, self._unit)
            if number >= len(self._slots):
                yield offset, end - offset
                return
            piece = min(self._unit - within, end - offset)
            yield self._slots[number] * self._unit + within, piece
            offset += piece

    def read(self, offset: int, length: int) -> bytes:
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
        numbers = {slot: number for number, slot in enumerate(self._slots)}
        spans = []
        for offset, length in self.below.unreadable():
            end = offset + length
            while offset < end:
                slot, within = divmod(offset, self._unit)
                piece = min(self._unit - within, end - offset)
                spans.append((numbers.get(slot, slot) * self._unit + within, piece))
                offset += piece
        return sorted(spans)


def apple_order(below: BlockDevice, order: str) -> BlockDevice:
    """A 16-sector image stored in one of APPLE_ORDERS, shown in DOS order."""
    if order == "dos":
        return below
    slots = APPLE_ORDERS[order]
    tracks = -(-below.size // (16 * APPLE_SECTOR))
    return Reordered(below, APPLE_SECTOR, tracks * 16, lambda n: n - n % 16 + slots[n % 16])


def interleaved_sides(below: BlockDevice, cylinders: int, track_bytes: int) -> Reordered:
    """An image stored cylinder by cylinder, shown as all of side 0 and then all of side 1."""
    return Reordered(
        below, track_bytes, 2 * cylinders, lambda n: n % cylinders * 2 + n // cylinders
    )
