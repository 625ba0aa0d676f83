"""Entries and their space, over whichever map and kind of directory the disc has."""

import time
from collections import Counter
from collections.abc import Iterable

from retrofs.errors import DamagedError
from retrofs.formats.adfs import big, layout, stamps
from retrofs.formats.adfs.boot import BootBlock
from retrofs.formats.adfs.contiguous import ContiguousSpace
from retrofs.formats.adfs.fragmented import FragmentedSpace
from retrofs.formats.adfs.layout import DIRECTORY, LOCKED, READ, WRITE, Shape
from retrofs.formats.adfs.listing import ADFSEntry, Listing
from retrofs.formats.adfs.names import ADFSNames
from retrofs.formats.adfs.small import NewListing, OldListing
from retrofs.formats.adfs.space import Space
from retrofs.media.device import Span
from retrofs.media.views import Reordered
from retrofs.volume import Claim, Extents, Match, Options, Volume
from retrofs.volume.names import ascii_upper

LISTINGS: dict[str, type[NewListing] | type[big.BigListing]] = {
    "old": OldListing,
    "new": NewListing,
    "big": big.BigListing,
}


class ADFSStorage(Volume[ADFSEntry]):
    hierarchical = True
    lock_guards_entry = True
    max_file_bytes = 0xFFFFFFFF
    layout: Shape
    names: ADFSNames
    space: Space
    _stamp_when_opened: int | None = None

    def __init__(self, name: str, match: Match, options: Options) -> None:
        super().__init__(name, match, options)
        if isinstance(self.space, ContiguousSpace) and self.space.splits_sectors():
            self.layout = self.layout._replace(sector=layout.OLD_UNIT)
            self._reload()

    def _load(self) -> ADFSEntry:
        shape = self.layout
        self.names = ADFSNames(shape.directories)
        self.sector_bytes = self.block_bytes = shape.sector
        self.volume_bytes = shape.size
        self._directory_bytes = layout.DIRECTORY_BYTES[shape.directories]
        if shape.zoning is None:
            marks_order = self.variant == "L-linear"
            self.space = ContiguousSpace(self.cache, shape, self._listing, marks_order)
            # Hybrids and mapped-out sectors look just like this.
            self.keeps_unowned = True
        else:
            self.space = FragmentedSpace(self.cache, shape, self._listing)
            self.block_bytes = shape.zoning.granule
            self.volume_bytes = layout.rounded(shape.size, shape.zoning.unit)
        if self._stamp_when_opened is None:
            self._stamp_when_opened = self.stamp
        root = self.space.root
        root.name, root.is_dir = "$", True
        self._enter(root)
        return root

    def _enter(self, entry: ADFSEntry) -> None:
        if entry.is_dir:
            entry.size, entry.identity = self._directory_bytes, entry.address
        self.space.enter(entry)

    def _listing(self, directory: ADFSEntry) -> Listing | None:
        if directory.listing is None:
            self.children(directory)
        return directory.listing

    def _sound_listing(self, directory: ADFSEntry) -> Listing:
        listing = self._listing(directory)
        if listing is None:
            raise DamagedError(f"{directory.path}: the directory is broken")
        return listing

    def _new_listing(self, directory: ADFSEntry) -> Listing:
        return LISTINGS[self.layout.directories](self.cache, self.names, directory)

    def _scan(self, directory: ADFSEntry) -> Iterable[ADFSEntry]:
        if directory.listing is not None:
            return
        if self.layout.directories == "big" and not directory.damage:
            start = self.read_extents(directory.extents, 0, layout.BIG_HEAD.size)
            directory.size = big.stated_size(start)
            self.space.locate(directory)
        if directory.extents.length < directory.size:
            return
        listing, failure = self._new_listing(directory), None
        try:
            listing.parse(self.read_extents(directory.extents, 0, directory.size))
            directory.listing, directory.damage = listing, directory.damage or listing.flaw
        except DamagedError as error:
            failure = error
        seen: Counter[str] = Counter()
        for entry in listing.entries:
            name = ascii_upper(entry.name)
            entry.slot = name, seen[name]
            seen[name] += 1
            self._enter(entry)
            yield entry
        if failure:
            raise failure

    def _extents(self, entry: ADFSEntry) -> Extents:
        return entry.extents

    @property
    def total_bytes(self) -> int:
        return self.layout.size

    @property
    def free_bytes(self) -> int:
        return self.space.map.free_bytes

    def claims(self, entry: ADFSEntry) -> Iterable[Span]:
        return self.space.claims(entry)

    def system_claims(self) -> Iterable[Claim]:
        list(self.space.listings())
        return self.space.system_claims()

    def free_spans(self) -> Iterable[Span]:
        return self.space.map.free

    def missing_spans(self) -> Iterable[Span]:
        view = self.cache.device
        if self.variant != "L" or not isinstance(view, Reordered) or view.below.size >= view.size:
            return super().missing_spans()
        # An interleaved image that is cut short has lost the end of both sides.
        missing = []
        for track in range(0, view.size, layout.TRACK_BYTES):
            stored, length = next(view.stored_spans(track, layout.TRACK_BYTES))
            present = max(0, view.below.size - stored)
            if present < length:
                missing.append((track + present, length - present))
        return missing

    def _unwritable(self) -> str | None:
        zoning = self.layout.zoning
        if zoning is None:
            if self.layout.has_boot_block and any(BootBlock(self.cache).defects()):
                return "the old map's addresses skip the disc's defects, which an image may not"
        elif zoning.zones > 1 and (zoning.start_of(1) | zoning.start_of(2)) % zoning.sector:
            return "the map's zones do not start on sectors"
        return None

    @property
    def stamp(self) -> int:
        stamp: int = self.space.map.fields["disc_id"]
        return stamp

    def _set_stamp(self, stamp: int) -> None:
        # With 0 the second sector of an old map could be all zeros, which kernels sum differently.
        self.space.map.fields["disc_id"] = stamp & 0xFFFF or int(self.layout.zoning is None)
        self.space.map.write()

    def _note_change(self) -> None:
        """The first change after mounting gives the disc a new id."""
        if self.cache.mark() and not self.repairing:
            if self.stamp == self._stamp_when_opened:
                self._set_stamp(self.stamp + 1)
            elif self.variant == "L-linear":
                self.space.map.write()

    def _blank_entry(self, name: str, is_dir: bool) -> ADFSEntry:
        entry = ADFSEntry()
        entry.name = name
        words, access = stamps.stamped(stamps.DATA, time.time()), READ | WRITE
        if is_dir and self.layout.directories == "old":
            words, access = (0, 0), DIRECTORY | LOCKED | READ
        elif is_dir:
            access = DIRECTORY
        entry.set_fields(*words, 0, self.space.nowhere, access)
        return entry

    def _create(self, parent: ADFSEntry, name: str, is_dir: bool) -> ADFSEntry:
        home = self._sound_listing(parent)
        self._grow_directory(home, home.bytes_needed(name))
        entry = self._blank_entry(name, is_dir)
        if is_dir:
            self.space.resize(entry, self._directory_bytes, parent)
            entry.length, entry.identity = entry.size, entry.address
            listing = entry.listing = self._new_listing(entry)
            listing.start(name, parent.address, layout.NICK if self.layout.zoning else layout.HUGO)
            self._wipe(entry, 0)
            listing.write()
        home.add(entry)
        home.write()
        if is_dir:
            self.space.settle()
        self._note_change()
        return entry

    def _wipe(self, directory: ADFSEntry, start: int) -> None:
        self._put(directory, start, bytes(directory.size - start))

    def _grow_directory(self, listing: Listing, size: int) -> None:
        directory, before = listing.directory, listing.directory.size
        if size > before:
            self.space.resize(directory, size, directory.parent or directory)
            self._wipe(directory, before)
            listing.write()
            self._record_size(directory)

    def _write_and_shrink(self, listing: Listing) -> None:
        directory, before = listing.directory, listing.directory.size
        directory.size = size = min(before, listing.bytes_needed())
        listing.write()
        if size < before:
            directory.size = before
            self.space.resize(directory, size, directory.parent or directory)
            self._record_size(directory)

    def _record_size(self, directory: ADFSEntry) -> None:
        directory.length = directory.size
        if directory.home is None:
            self.space.map.fields["root_size"] = directory.size
            self.space.map.write()
        else:
            directory.home.store(directory)

    def _resize(self, entry: ADFSEntry, size: int) -> None:
        self.space.may_flush = self._depth == 1
        self.space.resize(entry, size, entry.parent)
        self.space.may_flush = False
        self.space.settle()

    def _store(self, entry: ADFSEntry) -> None:
        if entry.home is not None:
            entry.home.store(entry)
        self._note_change()

    def _finish(self, entry: ADFSEntry) -> None:
        self.space.finish(entry)

    def _delete(self, entry: ADFSEntry) -> None:
        home = self._sound_listing(entry.parent)
        home.remove(entry, leave_trace=True)
        self._write_and_shrink(home)
        self.space.release(entry)
        self.space.settle()
        self._note_change()

    def _move(self, entry: ADFSEntry, parent: ADFSEntry, name: str) -> None:
        source, target = self._sound_listing(entry.parent), self._sound_listing(parent)
        own = self._listing(entry) if entry.is_dir else None
        leaves = source is not target
        self._grow_directory(target, target.bytes_needed(name, None if leaves else entry.name))
        if own is not None:
            before, own.name = own.name, name
            size, own.name = own.bytes_needed(), before
            self._grow_directory(own, size)
        if leaves and self.space.is_tied_to_directory(entry):
            self.space.copy_out(entry, parent)
        source.remove(entry)
        entry.name = name
        target.add(entry)
        self._write_and_shrink(target)
        if own is not None:
            own.name, own.parent = name, parent.address
            self._write_and_shrink(own)
        if leaves:
            self._write_and_shrink(source)
        self._note_change()
