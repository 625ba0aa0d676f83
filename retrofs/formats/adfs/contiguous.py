"""Space under an old map, where each object is one run and so has to move to grow."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from retrofs.errors import DiskFullError
from retrofs.formats.adfs import layout
from retrofs.formats.adfs.layout import OLD_UNIT, Shape, rounded
from retrofs.formats.adfs.listing import ADFSEntry
from retrofs.formats.adfs.oldmap import OldMap
from retrofs.formats.adfs.space import Opener, Space
from retrofs.media.cache import BlockCache
from retrofs.volume import Claim, Extents, Fault, FaultKind, Use

_REMEMBERED_WRITERS = 16
# A full list is shortened by this many, so that the next deletions move nothing.
_SPARE_EXTENTS = 4


class _Window(NamedTuple):
    """A stretch of the disc that holds only free space and objects that can move."""

    start: int
    end: int
    free: int

    @property
    def used(self) -> int:
        return self.end - self.start - self.free


def _start(entry: ADFSEntry) -> int:
    return entry.address * OLD_UNIT


def _end(entry: ADFSEntry) -> int:
    return _start(entry) + entry.extents.length


class ContiguousSpace(Space):
    map: OldMap
    nowhere = 0

    def __init__(self, cache: BlockCache, shape: Shape, opener: Opener, marks_order: bool) -> None:
        super().__init__(cache, shape, opener)
        self.map = OldMap(cache, shape.size, marks_order)
        self.root.address = layout.OLD_MAP_ROOTS[shape.directories] // OLD_UNIT
        # Files that are being written, oldest first. Others keep their distance where they can.
        self._growing: dict[ADFSEntry, None] = {}

    def locate(self, entry: ADFSEntry) -> None:
        room = max(0, self._shape.size - _start(entry))
        length = min(room, rounded(entry.size, self._shape.sector))
        entry.extents = Extents([(_start(entry), length)])
        if entry.size > room:
            entry.damage = Fault(FaultKind.BAD_CHAIN, "runs past the end of the disc")

    def splits_sectors(self) -> bool:
        """Some tools allocate in the map's own units, whatever the sector size."""
        sector = self._shape.sector
        return sector > OLD_UNIT and (
            any(start % sector for start, _ in self.map.free)
            or any(_start(entry) % sector for entry in self._movable())
        )

    def system_claims(self) -> Iterable[Claim]:
        yield Claim(0, _start(self.root), Use.SYSTEM, "map")
        if self._shape.has_boot_block:
            length = rounded(layout.BOOT_BLOCK.size, self._shape.sector)
            yield Claim(layout.BOOT_OFFSET, length, Use.SYSTEM, "boot block")

    def resize(self, entry: ADFSEntry, size: int, parent: ADFSEntry) -> None:
        start, held, wanted = _start(entry), entry.extents.length, rounded(size, self._shape.sector)
        if wanted == held:
            entry.size = size
            return
        if wanted > held:
            self._make_room(entry, wanted)
            self.map.take(_end(entry), wanted - held)
        entry.size = size
        entry.address = entry.address if size else self.nowhere
        self.locate(entry)
        if wanted < held:
            self._store(entry)
            self.map.give(start + wanted, held - wanted)
        self.map.write()

    def release(self, entry: ADFSEntry) -> None:
        self.finish(entry)
        self.map.give(_start(entry), entry.extents.length)
        self.map.write()

    def finish(self, entry: ADFSEntry) -> None:
        self._growing.pop(entry, None)

    def copy_out(self, entry: ADFSEntry, parent: ADFSEntry) -> None:
        target = self._place_for(entry, entry.extents.length, 0)
        if target is None:
            raise DiskFullError("no free extent is long enough for a copy")
        self._move(entry, target, free_source=False)

    def _make_room(self, entry: ADFSEntry, wanted: int) -> None:
        """Bring the entry to where free space follows it up to this length."""
        held = entry.extents.length
        if wanted - held > self.map.free_bytes:
            raise DiskFullError("the disk is full")
        if not entry.is_dir:
            self._growing[entry] = None
            if len(self._growing) > _REMEMBERED_WRITERS:
                self.finish(next(iter(self._growing)))
        if held and self.map.room_at(_end(entry)) >= wanted - held:
            return
        target = self._place_for(entry, wanted, wanted if held else 0)
        if target is None and not (held and self._compact(wanted - held, wanted, entry)):
            self._compact(wanted, wanted, None)
            target = self._place_for(entry, wanted, 0)
            if target is None:
                raise DiskFullError("the free space is split by sectors that cannot be moved")
        if target is not None and held:
            self._move(entry, target)
        elif target is not None:
            entry.address = target // OLD_UNIT

    def _writers(self, but: ADFSEntry | None) -> dict[int, int]:
        """The length of each file that is being written, by where it ends."""
        return {
            _end(other): other.extents.length
            for other in self._growing
            if other is not but and other.size
        }

    def _place_for(self, entry: ADFSEntry, length: int, spare: int) -> int | None:
        """The first place where this and the writer before it have room; else the roomiest."""
        writers = self._writers(entry)
        for start, size in self.map.free:
            if size >= writers.get(start, 0) + length + spare:
                return start + writers.get(start, 0)
        start, size = max(self.map.free, key=lambda span: span[1], default=(0, 0))
        if size < length:
            return None
        half = (size - length) // 2 // self._shape.sector * self._shape.sector
        return start + min(writers.get(start, 0), half)

    def _move(self, entry: ADFSEntry, target: int, free_source: bool = True) -> None:
        start, length = _start(entry), entry.extents.length
        overlap = target - start if abs(target - start) < length else 0
        self._copy(entry.extents, Extents([(target, length)]), length, overlap)
        self.map.take(target, length)
        self.map.write()
        self._repoint(entry, target // OLD_UNIT)
        if free_source:
            self.map.give(target + length if overlap < 0 else start, abs(overlap) or length)
            self.map.write()
        self._flush_if_full()

    def _movable(self) -> list[ADFSEntry]:
        listings = self.listings() if self.may_rearrange else ()
        return sorted((e for listing in listings for e in listing.entries if e.size), key=_start)

    def _windows(self, objects: list[ADFSEntry], around: ADFSEntry | None) -> Iterator[_Window]:
        starts = [_start(entry) for entry in objects]
        totals = [0, *accumulate(entry.extents.length for entry in objects)]
        low, high = (_start(around), _end(around)) if around else (self._shape.size, 0)
        for first, (start, _) in enumerate(self.map.free):
            start, free = min(start, low), 0
            for offset, length in self.map.free[first:]:
                free += length
                window = _Window(start, max(offset + length, high), free)
                held = totals[bisect_left(starts, window.end)] - totals[bisect_left(starts, start)]
                if held == window.used:
                    yield window

    def _compact(self, needed: int, spare: int, behind: ADFSEntry | None) -> bool:
        """Gather free space, behind an entry or anywhere, moving as little as will do."""
        objects = self._movable()
        window = min(
            self._windows(objects, behind),
            key=lambda window: (-min(window.free, needed + spare), window.used),
            default=None,
        )
        if window is None or window.free < needed:
            return False
        self._slide(objects, window, needed, behind)
        return True

    def _slide(
        self, objects: list[ADFSEntry], window: _Window, needed: int, behind: ADFSEntry | None
    ) -> None:
        """Other writers get a share of what is not needed, or they would take it all back."""
        inside = [entry for entry in objects if window.start <= _start(entry) < window.end]
        ends = {end for end in self._writers(behind) if window.start <= end < window.end}
        sector = self._shape.sector
        share = (window.free - needed) // (len(ends) + 1) // sector * sector
        position = window.start + share * (window.start in ends)
        moves = []
        for entry in inside:
            moves.append((entry, position))
            position += entry.extents.length + share * (_end(entry) in ends)
            if entry is behind:
                position += window.free - share * len(ends)
        down = [move for move in moves if move[1] < _start(move[0])]
        up = [move for move in moves if move[1] > _start(move[0])]
        for entry, target in down + up[::-1]:
            self._move(entry, target)

    def settle(self) -> None:
        """Join free extents until the map can list them all."""
        if len(self.map.free) <= self.map.capacity or not self.may_rearrange:
            return
        while len(self.map.free) > self.map.capacity - _SPARE_EXTENTS:
            objects = self._movable()
            joining = (window for window in self._windows(objects, None) if window.used)
            window = min(joining, key=lambda window: window.used, default=None)
            if window is None:
                break
            self._slide(objects, window, window.free, None)
        if len(self.map.free) > self.map.capacity:
            raise DiskFullError("the free space map is full")
