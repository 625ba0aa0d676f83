"""A file as DOS's file manager sees it: whole sectors and holes, named by track/sector lists."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from retrofs.errors import DamagedError
from retrofs.formats.appledos.allocation import Disk
from retrofs.formats.appledos.layout import LIST, PAIRS, SECTOR, Shape
from retrofs.formats.records import Fields
from retrofs.volume import Extents, Fault, FaultKind

# A list's position is a word.
MOST_LISTS = 0x10000 // PAIRS
BLANK = bytes(SECTOR)
_FEW_STRAYS = 3


def _is_list(shape: Shape, fields: Fields, position: int) -> bool:
    """False for a sector of code or data, which is never taken for pointers or written as such."""
    pairs = fields["pairs"]
    is_linked = not fields["track"] or shape.number(fields["track"], fields["sector"])
    if is_linked and shape.number(*pairs[:2]) and fields["position"] == position:
        return True
    named = [shape.number(*pair) for pair in zip(pairs[::2], pairs[1::2], strict=True) if pair[0]]
    return named.count(None) <= max(_FEW_STRAYS, len(named) // 2)


class Break(NamedTuple):
    """The first pointer that leads nowhere, and the place in the file that it stands for."""

    position: int
    fault: Fault


class SectorFile:
    """An index is a sector's place in the file, and a number its place on the disk."""

    def __init__(self, disk: Disk) -> None:
        self.disk = disk
        self.lists: list[int] = []
        self.fields: list[Fields] = []
        self.data: dict[int, int] = {}
        # One more than the last index with data.
        self.end = 0
        self.broken: Break | None = None
        self.misplaced: Fault | None = None
        # An open file takes its sectors from one track until that is full.
        self.held_track = 0
        self._contents: dict[int, bytes] | None = None
        self._extents: dict[int, Extents] = {}

    def follow(self, track: int, sector: int) -> None:
        while track:
            number = self.disk.shape.number(track, sector)
            if number is None or len(self.lists) == MOST_LISTS:
                self._break(FaultKind.BAD_CHAIN, f"it points at {track}/{sector}, off the disk")
                break
            if number in self.lists:
                self._break(FaultKind.LOOP, f"its lists loop back to {self.disk.name(number)}")
                break
            try:
                fields = LIST.parse(self.disk.read(number))
            except DamagedError as error:
                cut_off = number >= self.disk.shape.present
                self._break(FaultKind.TRUNCATED if cut_off else FaultKind.UNREADABLE, str(error))
                break
            if self.broken and fields["position"] != len(self.lists) * PAIRS:
                break
            if not _is_list(self.disk.shape, fields, len(self.lists) * PAIRS):
                self._break(FaultKind.BAD_CHAIN, f"{self.disk.name(number)} is no list of sectors")
                break
            self._take_list(number, fields)
            track, sector = fields["track"], fields["sector"]
        self._changed()

    def _take_list(self, number: int, fields: Fields) -> None:
        position, pairs = len(self.lists) * PAIRS, fields["pairs"]
        self.lists.append(number)
        self.fields.append(fields)
        if fields["position"] != position and not self.misplaced:
            message = f"a list gives its position as {fields['position']}, not {position}"
            self.misplaced = Fault(FaultKind.BAD_ENTRY, message, None, number * SECTOR, SECTOR)
        tracks = pairs[::2].rstrip(b"\0")
        self.disk.visit(1 + len(tracks) - tracks.count(0))
        for index, (track, sector) in enumerate(zip(tracks, pairs[1::2], strict=False), position):
            if found := self.disk.shape.number(track, sector):
                self.data[index] = found
            elif track:
                message = f"it points at {track}/{sector}, off the disk"
                self._break(FaultKind.BAD_CHAIN, message, index)

    def _break(self, kind: FaultKind, message: str, index: int | None = None) -> None:
        place = (self.lists[-1] * SECTOR, SECTOR) if self.lists else (None, 0)
        index = len(self.lists) * PAIRS if index is None else index
        self.broken = self.broken or Break(index, Fault(kind, message, None, *place))

    def _changed(self) -> None:
        self.end = max(self.data, default=-1) + 1
        self._extents.clear()

    @property
    def length(self) -> int:
        return self.end * SECTOR

    @property
    def count(self) -> int:
        return len(self.lists) + len(self.data)

    def numbers(self) -> list[int]:
        return [*self.lists, *self.data.values()]

    def extents(self, start: int = 0) -> Extents:
        """From a byte of the first sector on."""
        if start not in self._extents:
            extents = self._extents[start] = Extents()
            for index, number in sorted(self.data.items()):
                skipped = 0 if index else start
                extents.append(None, index * SECTOR + skipped - start - extents.length)
                extents.append(number * SECTOR + skipped, SECTOR - skipped)
        return self._extents[start]

    def sector(self, index: int) -> bytes:
        return self.disk.read(self.data[index]) if index in self.data else BLANK

    def contents(self) -> dict[int, bytes]:
        """Every data sector by its index, read once."""
        if self._contents is None:
            self._contents = {index: self.sector(index) for index in self.data}
        return self._contents

    def write(self, position: int, data: bytes, stays_hole: Callable[[int], bool]) -> None:
        """`stays_hole` is asked about each hole that gets nothing but zeros."""
        fresh = {}
        for index in range(position // SECTOR, -(-(position + len(data)) // SECTOR)):
            start = index * SECTOR - position
            within, piece = max(0, -start), data[max(0, start) : start + SECTOR]
            if index in self.data:
                self.disk.cache.update(self.data[index] * SECTOR + within, piece)
                if self._contents is not None:
                    self._contents[index] = self.sector(index)
            else:
                sector = (bytes(within) + piece).ljust(SECTOR, b"\0")
                if sector != BLANK or not stays_hole(index):
                    fresh[index] = sector
        if fresh:
            self.add(fresh)

    def allocate(self) -> int:
        number = self.disk.allocate(self.held_track)
        self.held_track = number // self.disk.shape.sectors
        return number

    def add(self, sectors: dict[int, bytes]) -> None:
        """Fill holes or extend the file, which gets its first list if it has none."""
        touched = self._reach(0)
        for index in sectors:
            if index >= len(self.lists) * PAIRS:
                touched |= self._reach(index)
            self.data[index] = self.allocate()
            touched.add(self.point(index))
        self.disk.store()
        for index, data in sectors.items():
            self.disk.cache.write(self.data[index] * SECTOR, data)
        self.store_lists(touched)
        if self._contents is not None:
            self._contents.update(sectors)
        self._changed()

    def _reach(self, index: int) -> set[int]:
        """Add lists up to the one for this index, and say which have to be stored."""
        had = len(self.lists)
        while len(self.lists) * PAIRS <= index:
            number = self.allocate()
            if self.fields:
                self.fields[-1].update(self.disk.shape.pointer(number))
            self.fields.append(LIST.blank(position=len(self.lists) * PAIRS))
            self.lists.append(number)
        return set(range(max(0, had - 1), len(self.lists))) if len(self.lists) > had else set()

    def point(self, index: int) -> int:
        """Set a pair from `data`, and say which list it is in."""
        which, pair = divmod(index, PAIRS)
        pairs = self.fields[which]["pairs"]
        pointer = bytes(divmod(self.data.get(index, 0), self.disk.shape.sectors))
        self.fields[which]["pairs"] = pairs[: 2 * pair] + pointer + pairs[2 * pair + 2 :]
        return which

    def store_lists(self, which: Iterable[int]) -> None:
        # The last first, so that no link leads to a list that is not there yet.
        for each in sorted(which, reverse=True):
            self.disk.cache.update(self.lists[each] * SECTOR, LIST.build(self.fields[each]))

    def drop(self, indices: Iterable[int]) -> None:
        """Make holes of these sectors."""
        freed = {index: self.data.pop(index) for index in indices}
        self.store_lists({self.point(index) for index in freed})
        self.disk.release(freed.values())
        if self._contents is not None:
            self._contents = {index: self._contents[index] for index in self.data}
        self._changed()

    def cut(self, length: int) -> None:
        """Free the sectors and lists that so many bytes do not need."""
        end = -(-length // SECTOR)
        self.drop([index for index in self.data if index >= end])
        kept = max(1, -(-end // PAIRS))
        if surplus := self.lists[kept:]:
            del self.lists[kept:], self.fields[kept:]
            self.fields[-1].update(track=0, sector=0)
            self.store_lists([kept - 1])
            self.disk.release(surplus)
