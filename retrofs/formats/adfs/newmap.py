"""The new map: objects made of fragments, whose order follows from where they lie."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import reduce
from operator import xor

from retrofs.errors import DamagedError, DiskFullError
from retrofs.formats.adfs import layout, names
from retrofs.formats.adfs.layout import DEFECT_ID, DISC_RECORD, SYSTEM_ID, Zoning, rounded
from retrofs.formats.adfs.zone import Zone
from retrofs.media.cache import BlockCache
from retrofs.media.device import Span
from retrofs.volume import Fault, FaultKind


class NewMap:
    """Changes stay in memory until `write`."""

    def __init__(self, cache: BlockCache, zoning: Zoning, size: int) -> None:
        self._cache, self.zoning, self._size = cache, zoning, size
        self._unequal: list[int] = []
        self._dirty: set[int] = set()
        self.zones = [self._read_zone(number) for number in range(zoning.zones)]
        first = self.zones[0].bits.to_bytes(zoning.sector, "little")
        self.fields = DISC_RECORD.parse(first, layout.RECORD_OFFSET)
        self._record = DISC_RECORD.build(self.fields)
        self.free_bytes = sum(length for _, length in self.free)
        self.objects: dict[int, list[Span]] = {}
        for zone in self.zones:
            for number, span in zone.used:
                self.objects.setdefault(number, []).append(span)
            zone.used.clear()
        for number, pieces in self.objects.items():
            if len(pieces) > 1:
                start = zoning.start_of(self.home_zone(number))
                pieces.sort(key=lambda piece: piece[0] < start)

    def _block_offsets(self, zone: int) -> tuple[int, int]:
        first = self.zoning.map_offset + zone * self.zoning.sector
        return first, first + self.zoning.map_bytes

    def _read_zone(self, number: int) -> Zone:
        blocks = []
        for offset in self._block_offsets(number):
            with suppress(DamagedError):
                blocks.append(self._cache.read(offset, self.zoning.sector))
        if not blocks:
            raise DamagedError(f"neither copy of zone {number} of the map can be read")
        copies = [Zone(self.zoning, number, block, self._size) for block in dict.fromkeys(blocks)]
        if len(copies) > 1:
            self._unequal.append(number)
        return min(copies, key=lambda zone: (zone.broken_at is not None, not zone.is_summed))

    def faults(self) -> Iterator[Fault]:
        for zone in self.zones:
            place = None, self._block_offsets(zone.number)[0], self.zoning.sector, zone
            if zone.broken_at is not None:
                message = f"the free chain of zone {zone.number} does not fit its fragments"
                yield Fault(FaultKind.BAD_CHAIN, message, *place)
            elif not zone.is_summed:
                yield Fault(FaultKind.BAD_SUM, f"the check of zone {zone.number} is wrong", *place)
            elif zone.number in self._unequal:
                yield Fault(FaultKind.BAD_SUM, f"the copies of zone {zone.number} differ", *place)
        if self._cross_check() != 0xFF:
            place = None, self._block_offsets(0)[0], self.zoning.sector, self.zones[-1]
            yield Fault(FaultKind.BAD_SUM, "the map's cross check is wrong", *place)

    def _cross_check(self) -> int:
        return reduce(xor, (zone.cross_check for zone in self.zones))

    def rewrite(self, zone: Zone) -> None:
        """Put a zone into both copies as it was understood, and make the checks hold."""
        zone.relink(0, len(zone.free))
        if zone.broken_at is not None:
            for number, pieces in self.objects.items():
                for piece in pieces:
                    too_short = piece[1] <= self.zoning.id_bits * self.zoning.unit
                    if self.zone_of(piece[0]) is zone and not too_short:
                        zone.lay(number, piece)
        zone.set_cross_check(zone.cross_check ^ self._cross_check() ^ 0xFF)
        self._dirty.add(zone.number)
        self.write()

    def write(self) -> None:
        if (record := DISC_RECORD.build(self.fields)) != self._record:
            self._record = record
            self.zones[0].set_bytes(layout.RECORD_OFFSET, record)
            self._dirty.add(0)
        for number in sorted(self._dirty):
            block = self.zones[number].block()
            for offset in self._block_offsets(number):
                self._cache.write(offset, block)
        self._dirty.clear()

    @property
    def free(self) -> list[Span]:
        return [span for zone in self.zones for span in zone.free]

    @property
    def name(self) -> str:
        return names.decoded(self.fields["name"])

    def set_name(self, name: str) -> None:
        self.fields["name"] = name.encode("latin-1").ljust(len(self.fields["name"]))
        self.write()

    def home_zone(self, number: int) -> int:
        """Where the search for an object's fragments starts."""
        if number == SYSTEM_ID:
            return self.zoning.zones // 2
        return number // self.zoning.ids_per_zone % self.zoning.zones

    def zone_of(self, offset: int) -> Zone:
        return self.zones[self.zoning.zone_at(offset)]

    def room_at(self, offset: int) -> int:
        """The length of the free fragment that starts here."""
        return dict(self.zone_of(offset).free).get(offset, 0) if offset < self._size else 0

    def _edited(self, offset: int) -> Zone:
        zone = self.zone_of(offset)
        self._dirty.add(zone.number)
        return zone

    def _free_in_order(self, home: int, after: int | None = None) -> Iterator[Span]:
        """Round the disc from a zone; with `after`, only what follows the fragment there."""
        count, done = self.zoning.zones, 0
        if after is not None:
            zone = self.zone_of(after)
            yield from zone.free[zone.index_from(after) :]
            done = (zone.number - home) % count + 1
        for step in range(done, count):
            yield from self.zones[(home + step) % count].free

    def _plan(self, free: Iterable[Span], length: int, end: int = -1) -> list[Span] | None:
        """The first of the free space that adds up. A piece that starts at `end` may be short."""
        plan, smallest = [], self.zoning.smallest
        length = rounded(length, self.zoning.granule)
        for start, size in free:
            wanted = length if start == end else max(length, smallest)
            plan.append((start, size if size - wanted < smallest else wanted))
            length -= plan[-1][1]
            if length <= 0:
                return plan
        return None

    def _attach(self, number: int, plan: list[Span]) -> None:
        pieces = self.objects.setdefault(number, [])
        for start, length in plan:
            zone = self._edited(start)
            zone.take(start, length)
            self.free_bytes -= length
            if pieces and sum(pieces[-1]) == start and self.zone_of(start - 1) is zone:
                start, before = pieces.pop()
                length += before
            pieces.append((start, length))
            zone.lay(number, pieces[-1])

    def _unused_id(self, offset: int) -> int:
        """FileCore looks for a zone's unused ids in that zone alone."""
        per_zone = self.zoning.ids_per_zone
        first = self.zoning.zone_at(offset) * per_zone
        end = min(first + per_zone, 1 << self.zoning.id_bits)
        for number in range(max(first, SYSTEM_ID + 1), end):
            if number not in self.objects:
                return number
        raise DiskFullError("the map has no fragment id left")

    def create(self, length: int, near: int, in_one_piece: bool = True) -> int:
        """A new object's id."""
        home = self.zoning.zone_at(near)
        large = (span for span in self._free_in_order(home) if span[1] >= length and in_one_piece)
        plan = self._plan(large, length) or self._plan(self._free_in_order(home), length)
        if plan is None:
            raise DiskFullError("the disk is full")
        number = self._unused_id(plan[0][0])
        self._attach(number, plan)
        return number

    def append(self, number: int, length: int) -> list[Span] | None:
        """The space added; None if too little of it comes later in the object's order."""
        start, size = self.objects[number][-1]
        end = (
            start + size if self.zoning.zone_at(start + size) == self.zoning.zone_at(start) else -1
        )
        plan = self._plan(self._free_in_order(self.home_zone(number), start), length, end)
        if plan is not None:
            self._attach(number, plan)
        return plan

    def pack(self, number: int, length: int) -> None:
        """Lay an object out afresh so that all free space follows it. No byte of it gets later."""
        self.release(number)
        plan = self._plan(self._free_in_order(self.home_zone(number)), length)
        if plan is None:
            raise DiskFullError("the disk is full")
        self._attach(number, plan)

    def _give(self, offset: int, length: int) -> None:
        self._edited(offset).give(offset, length)
        self.free_bytes += length

    def release(self, number: int) -> None:
        for piece in self.objects.pop(number):
            self._give(*piece)

    def cut(self, number: int, held: int, length: int) -> None:
        """Free what can stand alone of an object's bytes from `length` to `held`."""
        pieces, smallest = self.objects[number], self.zoning.smallest
        while held - pieces[-1][1] >= length:
            held -= pieces[-1][1]
            self._give(*pieces.pop())
        start, size = pieces[-1]
        kept = max(smallest, rounded(size - (held - length), self.zoning.granule))
        if size - kept >= smallest or (
            kept < size and self.zone_of(start).starts_free(start + size)
        ):
            pieces[-1] = start, kept
            self._edited(start).lay(number, pieces[-1])
            self._give(start + kept, size - kept)

    def renumber(self, number: int) -> int:
        """Give an object an id of the zone where it starts."""
        fresh = self._unused_id(self.objects[number][0][0])
        self.objects[fresh] = self.objects.pop(number)
        for piece in self.objects[fresh]:
            self._edited(piece[0]).lay(fresh, piece)
        return fresh

    def add_defect(self, offset: int) -> None:
        zone, smallest = self._edited(offset), self.zoning.smallest
        first, size = zone.free[zone.index_from(offset + 1) - 1]
        start = min(offset - offset % self.zoning.granule, first + size - smallest)
        end = first + size if first + size - start < 2 * smallest else start + smallest
        if start - first < smallest:
            start = first
        zone.take(start, end - start)
        zone.lay(DEFECT_ID, (start, end - start))
        self.objects.setdefault(DEFECT_ID, []).append((start, end - start))
        self.free_bytes -= end - start
