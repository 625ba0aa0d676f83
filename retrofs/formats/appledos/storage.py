"""Apple DOS files as bytes: headers, holes and lengths over the file manager's sectors."""

from collections.abc import Iterable

from retrofs.errors import FileTooLargeError
from retrofs.formats.appledos import layout, length, names
from retrofs.formats.appledos.allocation import Disk
from retrofs.formats.appledos.catalog import Catalog
from retrofs.formats.appledos.entries import AppleEntry, live_entries
from retrofs.formats.appledos.layout import ENTRY, SECTOR, TEXT, FileType, Shape
from retrofs.formats.appledos.lists import BLANK, MOST_LISTS, SectorFile
from retrofs.media.device import Span
from retrofs.volume import Claim, Extents, Fault, FaultKind, Use, Volume

_LONGEST_STATED = 0xFFFF


def _spans(numbers: Iterable[int]) -> list[Span]:
    return Extents((number * SECTOR, SECTOR) for number in sorted(numbers)).spans()


class AppleStorage(Volume[AppleEntry]):
    names = names.AppleNames()
    lock_guards_entry = True
    raw_writable = True
    keeps_unowned = True
    sector_bytes = block_bytes = SECTOR
    max_file_bytes = MOST_LISTS * layout.PAIRS * SECTOR
    layout: Shape

    def _load(self) -> AppleEntry:
        self.volume_bytes = self.layout.tracks * self.layout.sectors * SECTOR
        self.disk = Disk(self.cache, self.layout)
        self.catalog = Catalog(self.disk)
        root = AppleEntry(self.disk, ENTRY.blank(), 0, self.options.raw)
        root.name, root.is_dir = "", True
        return root

    def _scan(self, directory: AppleEntry) -> Iterable[AppleEntry]:
        entries = live_entries(self.disk, self.catalog, self.options.raw)
        directory.damage = self.catalog.fault
        return entries

    def _extents(self, entry: AppleEntry) -> Extents:
        if entry.is_dir:
            return Extents((number * SECTOR, SECTOR) for number in self.catalog.sectors)
        return entry.file.extents(entry.start)

    def _raw_extents(self, entry: AppleEntry) -> Extents:
        return Extents(entry.file.extents().runs())

    @property
    def total_bytes(self) -> int:
        return self.disk.tracks.stop * self.layout.sectors * SECTOR

    @property
    def free_bytes(self) -> int:
        return self.disk.free_count * SECTOR

    def _create(self, parent: AppleEntry, name: str, is_dir: bool) -> AppleEntry:
        fields = ENTRY.blank(type=layout.BINARY.bits, name=names.encode(name))
        entry = AppleEntry(self.disk, fields, self.catalog.vacant_slot(), self.options.raw)
        self._edit(entry)
        self._store(entry)
        return entry

    def _edit(self, entry: AppleEntry) -> SectorFile:
        """The file, about to change. A decoration first gets a list of its own."""
        if entry.borrows:
            entry.file, entry.borrows, entry.is_twin = SectorFile(self.disk), False, False
        if not entry.file.lists:
            entry.file.add({})
        entry.edited = True
        return entry.file

    def _require_fit(self, kind: FileType, size: int) -> None:
        if kind.header.size and size > _LONGEST_STATED and not self.options.raw:
            raise FileTooLargeError(
                f"a type {kind.name} file holds at most {_LONGEST_STATED} bytes; "
                "end the name with #040000 for type T or #f20000 for type S"
            )

    def _resize(self, entry: AppleEntry, size: int) -> None:
        """Sectors are claimed as they are written, since only then are holes known."""
        self._require_fit(entry.kind, size)
        file, marker = self._edit(entry), entry.end_marker
        shrinking, entry.size = size < entry.size, size
        if marker is not None and marker != (entry.start + size - 1) // SECTOR:
            entry.end_marker = None
            if file.sector(marker) == BLANK:
                file.drop([marker])
        if shrinking:
            self._cut(entry)

    def _cut(self, entry: AppleEntry) -> None:
        end = entry.start + entry.size
        entry.file.cut(end)
        if not entry.start and end % SECTOR:
            entry.file.write(end, bytes(-end % SECTOR), entry.stays_hole)

    def _put(self, entry: AppleEntry, position: int, data: bytes) -> None:
        self._edit(entry).write(entry.start + position, data, entry.stays_hole)

    def _retype(self, entry: AppleEntry, bits: int) -> None:
        """The bytes that are shown stay the same, so they move if the header does."""
        old, new = entry.kind, layout.type_of(bits)
        self._require_fit(new, entry.size)
        moved, has_length = None, not entry.raw or entry.wanted_length is not None
        if old.header is not new.header and entry.file.end and not entry.raw:
            extents = self._extents(entry)
            # Sectors past the stated length survive wherever a header can still hide them.
            keeps_tail = new.header.size and extents.length - entry.size > SECTOR
            kept = extents.length if keeps_tail and old.header.size else entry.size
            moved = self.read_extents(extents, 0, kept)
        entry.fields["type"] = entry.fields["type"] & layout.LOCKED | bits
        if moved is not None:
            file, entry.end_marker = self._edit(entry), None
            data = bytes(entry.start) + moved
            file.cut(len(data))
            file.write(0, data + bytes(-len(data) % SECTOR), entry.stays_hole)
            self._place_holes(entry)
        elif old is not new and entry.file.end and not new.header.size and has_length:
            self._edit(entry)

    def _place_holes(self, entry: AppleEntry) -> None:
        """Bring the sectors of zeros before the last one into line with `stays_hole`."""
        file = entry.file
        zeros = [index for index in range(file.end - 1) if file.sector(index) == BLANK]
        file.drop([index for index in zeros if index in file.data and entry.stays_hole(index)])
        file.add({at: BLANK for at in zeros if at not in file.data and not entry.stays_hole(at)})

    def _store(self, entry: AppleEntry) -> None:
        if entry.is_dir:
            return
        if entry.edited:
            entry.edited = False
            self._mark_end(entry)
            self._store_length(entry)
            count = entry.file.count if entry.wanted_count is None else entry.wanted_count
            entry.fields.update(self.layout.pointer(entry.file.lists[0]), count=count)
        self.catalog.write(entry.slot, ENTRY.build(entry.fields))

    def _mark_end(self, entry: AppleEntry) -> None:
        """To DOS a file ends with its last data sector, so that one is never a hole."""
        last = (entry.start + entry.size - 1) // SECTOR
        if entry.size and last >= entry.file.end:
            entry.file.add({last: BLANK})
            entry.end_marker = last

    def _store_length(self, entry: AppleEntry) -> None:
        file, header = entry.file, entry.kind.header
        if header.size:
            length.note_length(file, None)
            if file.end and not entry.raw:
                fields = {"load_address": entry.load_address, "length": self._stated(entry)}
                file.write(0, header.build(fields), lambda _: False)
            return
        size = entry.wanted_length if entry.raw else entry.size
        if size is not None and size == length.natural_length(file, entry.kind is TEXT):
            size = None
        elif not entry.raw and file.length - entry.size > length.MOST_SLACK:
            # All zeros, and more of them than a note can hide.
            self._cut(entry)
        length.note_length(file, size)

    def _stated(self, entry: AppleEntry) -> int:
        """A header may claim more than there is, as long as that shows no more bytes."""
        is_full = entry.start + entry.size == entry.file.length
        wanted = entry.wanted_length or 0
        return wanted if is_full and entry.size < wanted <= _LONGEST_STATED else entry.size

    def _finish(self, entry: AppleEntry) -> None:
        entry.file.held_track = 0
        entry.wanted_count = entry.wanted_length = entry.wanted_holes = None

    def _delete(self, entry: AppleEntry) -> None:
        name = entry.fields["name"][:-1] + bytes([entry.fields["track"]])
        deleted = entry.fields | {"track": layout.DELETED, "name": name}
        self.catalog.write(entry.slot, ENTRY.build(deleted))
        if not entry.borrows:
            self.disk.release(entry.file.numbers())

    def _move(self, entry: AppleEntry, parent: AppleEntry, name: str) -> None:
        spellings = (entry.wanted_name, entry.fields["name"], names.encode(name))
        entry.fields["name"] = next(s for s in spellings if s and names.decode(s) == name)
        self._store(entry)

    def claims(self, entry: AppleEntry) -> Iterable[Span]:
        if entry.is_dir:
            return _spans(self.catalog.sectors)
        return () if entry.is_twin else _spans(entry.file.numbers())

    def _set_aside(self, numbers: Iterable[int]) -> list[int]:
        """Those that are marked used, though no file or catalog has them."""
        entries = self.children(self.root)
        owned = {number for entry in entries for number in entry.file.numbers()}
        owned.update(self.catalog.sectors)
        return [n for n in numbers if n not in owned and not self.disk.is_free(n)]

    def _boot_sectors(self) -> list[int]:
        """A disk without DOS may keep files on tracks 1 and 2."""
        return self._set_aside(range(layout.BOOT_TRACKS * self.layout.sectors))

    def system_claims(self) -> Iterable[Claim]:
        for span in _spans(self._boot_sectors()):
            yield Claim(*span, Use.SYSTEM, "boot tracks")
        # Marking a sector used is the only way to keep DOS off a bad or unformatted one.
        behind = range(layout.BOOT_TRACKS * self.layout.sectors, self.volume_bytes // SECTOR)
        if lost := {at // SECTOR for at, _ in self.cache.device.unreadable()}:
            for span in _spans(self._set_aside(lost.intersection(behind))):
                yield Claim(*span, Use.DEFECT, "unreadable sectors")
        yield Claim(self.layout.vtoc * SECTOR, SECTOR, Use.SYSTEM, "VTOC")

    def free_spans(self) -> Iterable[Span]:
        return [(first * SECTOR, count * SECTOR) for first, count in self.disk.free_runs()]

    def missing_spans(self) -> Iterable[Span]:
        present = self.layout.present * SECTOR
        return [(present, max(0, self.volume_bytes - present))]

    def _wrong_vtoc_fields(self) -> dict[str, int]:
        """Of those that DOS acts on, with what they should be."""
        shape, vtoc = self.layout, self.disk.vtoc
        right = shape.pointer(shape.catalog_start(vtoc))
        right.update(pairs=layout.PAIRS, sectors=self.disk.mapped)
        if not layout.CATALOG_TRACK < vtoc["tracks"] <= shape.tracks:
            right["tracks"] = shape.tracks
        return {name: value for name, value in right.items() if vtoc[name] != value}

    def own_faults(self, entries: list[AppleEntry]) -> Iterable[Fault]:
        for name, value in self._wrong_vtoc_fields().items():
            message = f"the VTOC's {name} field is {self.disk.vtoc[name]}, not {value}"
            yield Fault(FaultKind.BAD_SUM, message, None, self.layout.vtoc * SECTOR, SECTOR)
        yield from (entry.flaw._replace(path=entry.path) for entry in entries if entry.flaw)

    def block_name(self, offset: int) -> str:
        return self.disk.name(offset // SECTOR)
