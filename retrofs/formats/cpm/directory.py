"""The one directory as a row of slots, with the date stamps that every fourth may hold."""

from retrofs.errors import DamagedError, DirectoryFullError
from retrofs.formats.cpm.layout import ENTRY, FILLER, STAMP, STAMP_OFFSETS, STAMPS, VACANT, Diskdef
from retrofs.formats.records import Fields
from retrofs.media.cache import BlockCache
from retrofs.media.device import Span

GROUP = len(STAMP_OFFSETS) + 1


class Directory:
    def __init__(self, cache: BlockCache, layout: Diskdef, missing: list[Span]) -> None:
        self._cache, self._start = cache, layout.start
        self.slots: list[bytes] = []
        # Whether some slots could not be read. They pass for empty, and the volume is not written.
        self.is_partial = False
        unit, length = layout.sector_bytes, layout.entries * ENTRY.size
        for position in range(0, length, unit):
            data = self._read(layout.start + position, min(unit, length - position), missing)
            self.slots += [data[at : at + ENTRY.size] for at in range(0, len(data), ENTRY.size)]
        self.statuses = bytearray(slot[0] for slot in self.slots)

    def _read(self, offset: int, length: int, missing: list[Span]) -> bytes:
        try:
            if not any(at < offset + length and offset < at + size for at, size in missing):
                return self._cache.read(offset, length)
        except DamagedError:
            pass
        self.is_partial = True
        return FILLER * length

    def span_of(self, slot: int) -> Span:
        return self._start + slot * ENTRY.size, ENTRY.size

    def write(self, slot: int, data: bytes) -> None:
        if data != self.slots[slot]:
            self.slots[slot], self.statuses[slot] = data, data[0]
            self._cache.write(self.span_of(slot)[0], data)

    def take(self, status: int) -> int:
        """The first vacant slot, which the caller goes on to write."""
        slot = self.statuses.find(VACANT)
        if slot < 0:
            raise DirectoryFullError("the directory is full")
        self.statuses[slot] = status
        self.set_stamp(slot, STAMP.blank())
        return slot

    def vacate(self, slot: int) -> None:
        self.statuses[slot] = VACANT
        self.write(slot, FILLER + self.slots[slot][1:])

    def _holder(self, slot: int) -> int | None:
        holder = slot | GROUP - 1
        stamped = slot < holder < len(self.slots) and self.statuses[holder] == STAMPS
        return holder if stamped else None

    def stamp(self, slot: int) -> Fields | None:
        holder = self._holder(slot)
        return (
            None if holder is None else STAMP.parse(self.slots[holder], STAMP_OFFSETS[slot % GROUP])
        )

    def set_stamp(self, slot: int, stamp: Fields) -> None:
        """Does nothing where there is no place for one."""
        if (holder := self._holder(slot)) is not None:
            data, at = self.slots[holder], STAMP_OFFSETS[slot % GROUP]
            self.write(holder, data[:at] + STAMP.build(stamp) + data[at + STAMP.size :])
