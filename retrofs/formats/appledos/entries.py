"""What a catalog entry leads to: how long the file is, and whether it can be trusted."""

from collections.abc import Container

from retrofs.errors import DamagedError
from retrofs.formats.appledos import layout, length, names
from retrofs.formats.appledos.allocation import Disk
from retrofs.formats.appledos.catalog import Catalog
from retrofs.formats.appledos.layout import SECTOR, TEXT, FileType
from retrofs.formats.appledos.lists import SectorFile
from retrofs.formats.records import Fields
from retrofs.volume import Entry, Fault, FaultKind

# The first high-resolution page: a BLOAD there harms neither BASIC nor DOS.
_DEFAULT_LOAD_ADDRESS = 0x2000


class AppleEntry(Entry):
    slot: int = 0
    # A fault that leaves the contents whole.
    flaw: Fault | None = None
    # Whether its list is not its alone, and so is never written or freed through it.
    borrows = False
    # Whether an earlier entry answers for its sectors.
    is_twin = False
    # Whether its contents have changed since it was stored.
    edited = False
    # A sector of zeros that is there only to be the last.
    end_marker: int | None = None
    # Kept while the type has no place for it, since attributes arrive in any order.
    load_address = _DEFAULT_LOAD_ADDRESS
    # Attributes that were set ahead of the contents or the name that they describe.
    wanted_count: int | None = None
    wanted_length: int | None = None
    wanted_holes: frozenset[int] | None = None
    wanted_name: bytes | None = None

    def __init__(self, disk: Disk, fields: Fields, slot: int, raw: bool) -> None:
        self.fields, self.slot, self.raw = fields, slot, raw
        self.name = names.decode(fields["name"])
        self.locked = bool(fields["type"] & layout.LOCKED)
        self.file = SectorFile(disk)

    @property
    def kind(self) -> FileType:
        return layout.type_of(self.fields["type"])

    @property
    def start(self) -> int:
        """Where in its sectors the bytes that are shown begin."""
        return 0 if self.raw else self.kind.header.size

    def header(self) -> Fields:
        """Empty for a type without one, a file without data, and a sector that is lost."""
        if not self.kind.header.size or not self.file.end:
            return {}
        try:
            return self.kind.header.parse(self.file.sector(0))
        except DamagedError:
            return {}

    def stays_hole(self, index: int) -> bool:
        """Whether zeros at this place need no sector."""
        return self.kind is TEXT if self.wanted_holes is None else index in self.wanted_holes

    def follow(self, track: int, sector: int) -> None:
        file = self.file
        file.follow(track, sector)
        header = self.header()
        self.load_address = header.get("load_address", self.load_address)
        self.size = file.length - self.start if file.end else 0
        if header and not self.raw:
            self.size = min(self.size, header["length"])
        elif not self.kind.header.size and not self.raw:
            self.size = self._headerless_size()
        needed = -(-(self.kind.header.size + header["length"]) // SECTOR) if header else None
        if file.broken:
            self._blame(file.broken.fault, needed is not None and needed <= file.broken.position)
        if file.misplaced and not self.damage:
            unharmed = needed is not None and needed <= min(file.end, layout.PAIRS)
            self._blame(file.misplaced, unharmed or file.count == self.fields["count"])

    def _headerless_size(self) -> int:
        try:
            noted = length.noted_length(self.file)
            return length.natural_length(self.file, self.kind is TEXT) if noted is None else noted
        except DamagedError:
            return self.file.length

    def _blame(self, fault: Fault, is_whole: bool) -> None:
        if is_whole:
            self.flaw = self.flaw or fault
        else:
            self.damage = self.damage or fault

    @property
    def first(self) -> int | None:
        return self.file.disk.shape.number(self.fields["track"], self.fields["sector"])

    def read_live(self, system: Container[int], unread: Container[int], place: int) -> None:
        """An entry that counts no data is a decoration, wherever it points.

        `unread` are the sectors at the catalog's end, where a program may have laid a file.
        """
        disk, fields, first = self.file.disk, self.fields, self.first
        decorative = fields["count"] <= 1
        if first is not None and (first not in system or (first in unread and not decorative)):
            self.follow(fields["track"], fields["sector"])
            if first not in system or (self.file.count == fields["count"] and not self.damage):
                self.borrows = not self.file.lists
                return
            self.file, self.size, self.damage, self.flaw = SectorFile(disk), 0, None, None
        self.borrows = True
        if first is not None:
            message = f"its list, {disk.name(first)}, is part of the catalog"
            self._blame(
                Fault(FaultKind.CROSS_LINK, message, None, first * SECTOR, SECTOR), decorative
            )
        elif not decorative:
            message = f"it points at {fields['track']}/{fields['sector']}, off the disk"
            self.damage = Fault(FaultKind.BAD_CHAIN, message, None, place, layout.ENTRY.size)

    def excuse(self, owned: Container[int]) -> None:
        """A decoration may point at code that nothing will ever write over."""
        first, fault = self.first, self.damage or self.flaw
        if fault and fault.kind is FaultKind.BAD_CHAIN and first and self.fields["count"] <= 1:
            is_safe = first not in owned and not self.file.disk.is_free(first)
            self.damage, self.flaw = None, None if is_safe else fault

    def share_with(self, first: "AppleEntry") -> None:
        """Headings often share one empty list. Sharing data is a fault, though DOS reads it."""
        self.borrows = first.borrows = self.is_twin = True
        if not self.file.data:
            return
        for entry, other in ((self, first), (first, self)):
            message = f"shares its list with {other.name!r}"
            fault = Fault(FaultKind.CROSS_LINK, message, None, self.file.lists[0] * SECTOR, SECTOR)
            is_whole = entry.fields["count"] in (0, 1, entry.file.count)
            if entry is self or not is_whole:
                entry._blame(fault, is_whole)


def live_entries(disk: Disk, catalog: Catalog, raw: bool) -> list[AppleEntry]:
    track = range(disk.shape.vtoc, disk.shape.vtoc + disk.shape.sectors)
    system = {disk.shape.vtoc, *catalog.sectors_read, *set(catalog.sectors).intersection(track)}
    entries = [AppleEntry(disk, fields, slot, raw) for slot, fields in catalog.entries()]
    unread = catalog.sectors[len(catalog.sectors_read) :]
    owners: dict[int, AppleEntry] = {}
    for entry in entries:
        entry.read_live(system, unread, catalog.offset_of(entry.slot))
        if entry.file.lists and owners.setdefault(entry.file.lists[0], entry) is not entry:
            entry.share_with(owners[entry.file.lists[0]])
    owned = {number for entry in entries for number in entry.file.numbers()}
    for entry in entries:
        if not entry.file.lists:
            entry.excuse(owned)
    catalog.stop_before(owned - system | owners.keys())
    return entries
