"""The old map: a short list of free extents in the first two sectors."""

from bisect import bisect_left
from collections.abc import Iterator

from retrofs.errors import NotPermittedError
from retrofs.formats.adfs import layout, names, order, sums
from retrofs.formats.adfs.layout import OLD_MAP, OLD_UNIT
from retrofs.media.cache import BlockCache
from retrofs.media.device import Span
from retrofs.volume import Fault, FaultKind

_HALF = layout.OLD_MAP_BYTES // 2


class OldMap:
    def __init__(self, cache: BlockCache, size: int, marks_order: bool) -> None:
        self._cache = cache
        self._stored = cache.read(0, layout.OLD_MAP_BYTES)
        self.fields = OLD_MAP.parse(self._stored)
        self._size, self._marks_order = size, marks_order
        self.capacity = layout.OLD_EXTENTS - marks_order
        # Ascending, and no two touch. For a moment there may be more than the disc can list.
        self.free: list[Span] = []
        self.free_bytes = 0
        listed = [span for span in order.free_extents(self.fields) if span[1]]
        for start, length in listed:
            if start < size:
                self.take(start, length)
                self.give(start, min(length, size - start))
        end = self.fields["end"]
        self._is_orderly = self.free == listed and not end % 3 and end <= 3 * layout.OLD_EXTENTS

    def faults(self) -> Iterator[Fault]:
        for at in (0, _HALF):
            if not sums.is_summed(self._stored[at : at + _HALF]):
                yield Fault(FaultKind.BAD_SUM, "the map's sum is wrong", None, at, _HALF)
        if self.fields["size"] * OLD_UNIT != self._size:
            yield Fault(FaultKind.BAD_SUM, "the map's disc size cannot be right", None, 0, _HALF)
        if not self._is_orderly:
            message = "the map's free extents are out of order, touch or leave the disc"
            yield Fault(FaultKind.BAD_SUM, message, None, 0, layout.OLD_MAP_BYTES)

    def room_at(self, offset: int) -> int:
        """The length of the free extent that starts here."""
        index = bisect_left(self.free, (offset, 0))
        return (
            self.free[index][1] if index < len(self.free) and self.free[index][0] == offset else 0
        )

    def take(self, offset: int, length: int) -> None:
        """Whatever is free of this range."""
        end = offset + length
        low = max(0, bisect_left(self.free, (offset, 0)) - 1)
        high = bisect_left(self.free, (end, 0))
        kept = []
        for start, size in self.free[low:high]:
            before, after = min(size, offset - start), min(size, start + size - end)
            kept += [(start, before)] * (before > 0) + [(end, after)] * (after > 0)
            self.free_bytes -= size - max(0, before) - max(0, after)
        self.free[low:high] = kept

    def give(self, offset: int, length: int) -> None:
        if length <= 0:
            return
        self.free_bytes += length
        index = bisect_left(self.free, (offset, 0))
        if self.room_at(offset + length):
            length += self.free.pop(index)[1]
        if index and sum(self.free[index - 1]) == offset:
            start, size = self.free[index - 1]
            self.free[index - 1] = start, size + length
        else:
            self.free.insert(index, (offset, length))

    def write(self) -> None:
        """Of too many extents the shortest are left out, which at worst leaks them."""
        fields, listed = self.fields, self.free
        if len(listed) > layout.OLD_EXTENTS:
            listed = sorted(sorted(listed, key=lambda span: -span[1])[: layout.OLD_EXTENTS])
        fields.update(end=3 * len(listed), size=self._size // OLD_UNIT)
        for column, name in enumerate(("starts", "lengths")):
            numbers = [(span[column] // OLD_UNIT).to_bytes(3, "little") for span in listed]
            fields[name] = b"".join(numbers) + fields[name][fields["end"] :]
        if self._marks_order and len(listed) <= self.capacity:
            start, length = order.linear_mark(self._cache.read)
            fields["starts"] = fields["starts"][:-3] + start
            fields["lengths"] = fields["lengths"][:-3] + length
        data = OLD_MAP.build(fields)
        data = sums.summed(data[:_HALF]) + sums.summed(data[_HALF:])
        if data != self._stored:
            self._cache.write(0, data)
            self._stored = data

    def _name_field(self) -> bytearray:
        field = bytearray(10)
        field[::2], field[1::2] = self.fields["name_even"], self.fields["name_odd"]
        return field

    def _points_at_file_server(self) -> bool:
        """A Level 3 file server keeps two sector numbers over the name."""
        pointer = int.from_bytes(self.fields["name_odd"][:3], "little")
        return bool(self.fields["reserved"]) or self._cache.read(pointer * OLD_UNIT, 4) == b"AFS0"

    @property
    def name(self) -> str:
        return "" if self._points_at_file_server() else names.decoded(self._name_field())

    def set_name(self, name: str) -> None:
        if self._points_at_file_server():
            raise NotPermittedError("this disc's name field points at a file server's partition")
        field = name.encode("latin-1").ljust(10, b" " if name else b"\0")
        self.fields.update(name_even=field[::2], name_odd=field[1::2])
        self.write()
