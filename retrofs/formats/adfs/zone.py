"""One block of a new map: a string of fragments, the free ones chained."""

from bisect import bisect_left

from retrofs.formats.adfs import layout, sums
from retrofs.formats.adfs.layout import HEADER_BITS, RECORD_BITS, Zoning
from retrofs.media.device import Span

_LINK_BIT = 8
_LINK_BITS = 15


class Zone:
    """Offsets and lengths are those on the disc, in bytes."""

    def __init__(self, zoning: Zoning, number: int, block: bytes, disc_bytes: int) -> None:
        self._zoning, self.number = zoning, number
        self.bits = int.from_bytes(block, "little")
        self.is_summed = block[0] == sums.zone_check(self.bits)
        self._origin = (number * zoning.zone_bits - RECORD_BITS - HEADER_BITS) * zoning.unit
        self.free: list[Span] = []
        # The other fragments as they were read, each with its id.
        self.used: list[tuple[int, Span]] = []
        # Where the chain or the fragments stop making sense, and free may pass for used.
        self.broken_at: int | None = None
        self._parse(disc_bytes)

    def _parse(self, disc_bytes: int) -> None:
        zoning, unit = self._zoning, self._zoning.unit
        digits = f"{self.bits:0{8 * zoning.sector}b}"[::-1]
        position = self._bit(zoning.start_of(self.number))
        end = min(HEADER_BITS + zoning.zone_bits, self._bit(disc_bytes + unit - 1))
        link = self.bits >> _LINK_BIT & (1 << _LINK_BITS) - 1
        next_free = link and _LINK_BIT + link
        trusted = position
        while position < end:
            value = int(digits[position : position + zoning.id_bits][::-1], 2)
            stop = digits.find("1", position + zoning.id_bits) + 1
            offset = self._origin + position * unit
            if not 0 < stop <= end:
                # What lies beyond the disc may run on into the spare bits.
                if value != layout.DEFECT_ID or position == next_free:
                    self.broken_at = self._origin + trusted * unit
                stop = end
            span = offset, (stop - position) * unit
            if position == next_free and self.broken_at is None:
                link = value & (1 << _LINK_BITS) - 1
                next_free, trusted = link and position + link, stop
                self.free.append(span)
            else:
                self.used.append((value, span))
            position = stop
        if next_free:
            self.broken_at = self._origin + trusted * unit

    def _bit(self, offset: int) -> int:
        return (offset - self._origin) // self._zoning.unit

    def _set(self, position: int, width: int, value: int) -> None:
        present = self.bits >> position & (1 << width) - 1
        self.bits ^= (present ^ value) << position

    def lay(self, value: int, span: Span) -> None:
        width = span[1] // self._zoning.unit
        self._set(self._bit(span[0]), width, 1 << width - 1 | value)

    def relink(self, first: int, last: int) -> None:
        """Lay these free fragments again, with the link that leads to the first."""
        starts = [self._bit(start) for start, _ in self.free[max(0, first - 1) : last + 2]]
        if not first:
            link = starts[0] - _LINK_BIT if starts else 0
            self._set(_LINK_BIT, _LINK_BITS + 1, 1 << _LINK_BITS | link)
        for step, span in enumerate(self.free[max(0, first - 1) : last + 1]):
            self.lay(starts[step + 1] - starts[step] if step + 1 < len(starts) else 0, span)

    def index_from(self, offset: int) -> int:
        """Of the first free fragment that starts here or later."""
        return bisect_left(self.free, (offset, 0))

    def starts_free(self, offset: int) -> bool:
        index = self.index_from(offset)
        return index < len(self.free) and self.free[index][0] == offset

    def take(self, offset: int, length: int) -> None:
        """Part of one free fragment. The caller lays what it has taken."""
        index = self.index_from(offset + 1) - 1
        start, size = self.free[index]
        parts = (start, offset - start), (offset + length, start + size - offset - length)
        self.free[index : index + 1] = [part for part in parts if part[1]]
        self.relink(index, index + 1)

    def give(self, offset: int, length: int) -> None:
        index = self.index_from(offset)
        if self.starts_free(offset + length):
            length += self.free.pop(index)[1]
        if index and sum(self.free[index - 1]) == offset:
            index -= 1
            offset, before = self.free.pop(index)
            length += before
        self.free.insert(index, (offset, length))
        self.relink(index, index)

    def set_bytes(self, offset: int, data: bytes) -> None:
        self._set(8 * offset, 8 * len(data), int.from_bytes(data, "little"))

    @property
    def cross_check(self) -> int:
        return self.bits >> 24 & 0xFF

    def set_cross_check(self, value: int) -> None:
        self._set(24, 8, value)

    def block(self) -> bytes:
        self._set(0, 8, sums.zone_check(self.bits))
        return self.bits.to_bytes(self._zoning.sector, "little")
