"""Finding and mending faults, and bringing deleted files back."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from retrofs.errors import DamagedError, InvalidError
from retrofs.formats.adfs import big, layout
from retrofs.formats.adfs.boot import BootBlock
from retrofs.formats.adfs.contiguous import ContiguousSpace
from retrofs.formats.adfs.fragmented import FragmentedSpace, address_of
from retrofs.formats.adfs.layout import DIRECTORY, READ, SYSTEM_ID, Zoning
from retrofs.formats.adfs.listing import ADFSEntry, Listing
from retrofs.formats.adfs.small import LOST_LETTER
from retrofs.formats.adfs.storage import ADFSStorage
from retrofs.formats.adfs.zone import Zone
from retrofs.volume import Deleted, Extents, Fault, FaultKind
from retrofs.volume.tree import split_path

_BOOT, _PARENT, _ORDER, _DUPLICATE = "boot", "parent", "order", "duplicate"


class ADFSRescue(ADFSStorage):
    def own_faults(self, entries: list[ADFSEntry]) -> Iterable[Fault]:
        yield from self.space.faults()
        if self.layout.has_boot_block and (message := self._boot_fault()):
            span = layout.BOOT_OFFSET, layout.BOOT_BLOCK.size
            yield Fault(FaultKind.BAD_SUM, message, None, *span, _BOOT)
        for entry in entries:
            if entry.listing is not None:
                yield from self._directory_faults(entry, entry.listing)

    def _boot_fault(self) -> str | None:
        try:
            boot = BootBlock(self.cache)
        except DamagedError:
            return None
        if self.layout.zoning and Zoning.of(boot.record) != self.layout.zoning:
            return "the boot block does not lead to the map"
        # No kernel minds the sum on a floppy.
        if not boot.is_summed and self.variant.startswith("hd"):
            return "the boot block's sum is wrong"
        return None

    def _directory_faults(self, directory: ADFSEntry, listing: Listing) -> Iterator[Fault]:
        def fault(entry: ADFSEntry, message: str, detail: str) -> Fault:
            offset = directory.extents.offset_of(0)
            return Fault(FaultKind.BAD_ENTRY, message, entry.path, offset, directory.size, detail)

        if directory.parent is not None and listing.parent != directory.parent.address:
            yield fault(directory, "names another directory as its parent", _PARENT)
        pairs = pairwise(entry.name for entry in listing.entries)
        if not all(self.names.in_order(*pair) for pair in pairs):
            yield fault(directory, "its entries are out of order", _ORDER)
        for entry in listing.entries:
            if isinstance(entry.slot, tuple) and entry.slot[1]:
                yield fault(entry, "has the name of another entry", _DUPLICATE)

    def _mend(self, fault: Fault) -> str | None:
        self.space.may_rearrange = False
        faults = self.ownership().faults
        if fault.kind is FaultKind.USED_BUT_FREE:
            return self._mark_used(fault)
        if fault.path is None and fault.kind in (FaultKind.BAD_SUM, FaultKind.BAD_CHAIN):
            return self._mend_system(fault, faults)
        # Writing past the end of a cut-off image would pass off what it lacks as zeros.
        cut_off = [other.path for other in faults if other.kind is FaultKind.TRUNCATED]
        may_allocate = not cut_off and not any(isinstance(other.detail, Zone) for other in faults)
        if fault.path is None:
            return self._save_lost() if fault.kind is FaultKind.LEAK and may_allocate else None
        entry = self.stat(fault.path)
        holder = entry if fault.kind is FaultKind.BAD_SUM else entry.parent or entry
        if fault.path in cut_off or holder.path in cut_off or holder.listing is None:
            return None
        if fault.kind is FaultKind.BAD_SUM or fault.detail in (_PARENT, _ORDER):
            return self._mend_directory(entry, fault)
        if entry is self.root:
            return None
        if entry.is_alias:
            holder.listing.remove(entry)
            holder.listing.write()
            return "removed the entry"
        if not may_allocate:
            return None
        if fault.detail == _DUPLICATE:
            name = split_path(self.unused_path(holder.path))[1]
            self._move(entry, holder, name)
            return f"renamed it {name}"
        if fault.kind is FaultKind.CROSS_LINK and not entry.damage:
            self.space.copy_out(entry, holder)
            return "gave it its own copy"
        if entry.damage and fault.kind in (FaultKind.BAD_CHAIN, FaultKind.BAD_ENTRY):
            return self._keep_what_there_is(entry)
        return None

    def _mark_used(self, fault: Fault) -> str | None:
        if not isinstance(self.space, ContiguousSpace) or fault.offset is None:
            return None
        self.space.map.take(fault.offset, fault.length)
        self.space.map.write()
        return "marked it as used"

    def _mend_system(self, fault: Fault, faults: list[Fault]) -> str | None:
        if fault.detail == _BOOT:
            boot = BootBlock(self.cache)
            if self.layout.zoning and Zoning.of(boot.record) != self.layout.zoning:
                boot.record = dict(self.space.map.fields)
            boot.write()
            return "wrote the boot block again"
        if isinstance(self.space, FragmentedSpace) and isinstance(fault.detail, Zone):
            in_doubt = any(other.kind is FaultKind.UNREADABLE for other in faults)
            zone = self.space.map.zones[fault.detail.number]
            if zone.broken_at is not None and in_doubt:
                return None
            self.space.map.rewrite(zone)
            return "wrote both copies of the zone again"
        self.space.map.write()
        return "wrote the map again"

    def _mend_directory(self, directory: ADFSEntry, fault: Fault) -> str:
        listing = self._sound_listing(directory)
        if fault.detail == _PARENT:
            listing.parent = directory.parent.address
        elif fault.detail == _ORDER:
            listing.sort()
        listing.write()
        return "sorted it" if fault.detail == _ORDER else "wrote the directory again"

    def _keep_what_there_is(self, entry: ADFSEntry) -> str | None:
        if entry.is_dir and self.children(entry):
            return None
        if self.layout.zoning is None and self.layout.size < self.cache.size:
            # It may be the map's size that is wrong, and the bytes are there.
            end = entry.address * layout.OLD_UNIT + entry.size
            if self.layout.size < end <= self.cache.size:
                return None
        was_dir, entry.is_dir = entry.is_dir, False
        entry.access = entry.access & ~DIRECTORY | READ * was_dir
        entry.size = min(entry.size, entry.extents.length)
        if not entry.size:
            entry.address = self.space.nowhere
        self._store(entry)
        return f"kept {entry.size} bytes" + " as a file" * was_dir

    def _save_lost(self) -> str | None:
        """One lost directory, which may own much of the rest; failing that, all else as files."""
        space = self.space
        assert isinstance(space, FragmentedSpace)
        known = {layout.DEFECT_ID, SYSTEM_ID, *space.users}
        lost = [
            self._lost_entry(space, number) for number in sorted(space.map.objects.keys() - known)
        ]
        listings = [entry.listing for entry in lost if entry.listing]
        inner = {entry.address >> 8 for listing in listings for entry in listing.entries}
        tops = [entry for entry in lost if entry.listing and entry.address >> 8 not in inner]
        home = self._sound_listing(self.root)
        saved: list[str] = []
        for entry in tops[:1] or [entry for entry in lost if not entry.listing] or lost:
            if saved and not home.has_room:
                break
            entry.name = split_path(self.unused_path())[1]
            self._grow_directory(home, home.bytes_needed(entry.name))
            home.add(entry)
            home.write()
            self._adopt(self.root, entry, entry.name)
            saved.append(entry.path)
        names = " to ".join(dict.fromkeys(saved[:1] + saved[-1:]))
        return f"saved what was lost as {names}" if saved else None

    def _lost_entry(self, space: FragmentedSpace, number: int) -> ADFSEntry:
        if not number:
            number = space.map.renumber(number)
            space.map.write()
        extents = Extents(space.map.objects[number])
        start = self.read_extents(extents, 0, layout.BIG_HEAD.size).ljust(layout.BIG_HEAD.size)
        size = big.stated_size(start) if self.layout.directories == "big" else self._directory_bytes
        entry = self._blank_entry("", is_dir=True)
        listing = self._new_listing(entry)
        try:
            listing.parse(self.read_extents(extents, 0, size).ljust(size, b"\0"))
            entry.listing, entry.length = listing, size
            entry.address = address_of(number, extents.length > size)
        except DamagedError:
            entry = self._blank_entry("", is_dir=False)
            entry.address, entry.size = address_of(number), min(extents.length, self.max_file_bytes)
        return entry

    def _deleted(self, directory: ADFSEntry) -> Iterable[Deleted]:
        listing = self._listing(directory)
        if listing is None:
            return
        # Shifting the list leaves copies of live entries behind it.
        seen = {(entry.name[1:], entry.address) for entry in listing.entries}
        traces = []
        for entry in listing.traces():
            if self._is_trace(entry) and (entry.name[1:], entry.address) not in seen:
                seen.add((entry.name[1:], entry.address))
                traces.append(entry)
        for entry in traces:
            confidence, reason = self._chances(entry, traces)
            data = Extents(entry.extents.runs(0, 0 if confidence == "lost" else entry.size))
            yield Deleted(directory.path, entry.name, entry.size, confidence, reason, data, entry)

    def _is_trace(self, entry: ADFSEntry) -> bool:
        """Real discs have all kinds of junk there."""
        try:
            self.names.check(entry.name)
        except InvalidError:
            return False
        if entry.is_dir or not entry.name or not 0 < entry.size < self.volume_bytes:
            return False
        if self.layout.zoning is None:
            self.space.locate(entry)
        return not entry.damage and entry.address > SYSTEM_ID

    def _chances(self, entry: ADFSEntry, traces: list[ADFSEntry]) -> tuple[str, str]:
        if self.layout.zoning is not None:
            return "lost", "a new map keeps no record of where it lay"
        start, length = entry.extents.spans()[0]
        if not self.ownership().is_free([(start, length)]):
            return "lost", "its sectors are in use again"
        if start + entry.size > self.cache.size:
            return "lost", "it lay past the end of the image"
        rivals = (other.extents.spans()[0] for other in traces if other is not entry)
        if any(at < start + length and start < at + size for at, size in rivals):
            return "doubtful", "another deleted file lay in its sectors"
        lacks = ", but its first letter is gone" * entry.name.startswith(LOST_LETTER)
        return "likely", f"its sectors are free{lacks}"

    def _revive(self, parent: ADFSEntry, deleted: Deleted, name: str) -> None:
        entry, home = deleted.detail, self._sound_listing(parent)
        assert isinstance(entry, ADFSEntry)
        assert isinstance(self.space, ContiguousSpace)
        home.bytes_needed(name)
        self.space.map.take(*entry.extents.spans()[0])
        self.space.map.write()
        entry.name = name
        entry.access |= READ
        home.add(entry)
        home.write()
        self.space.settle()
        self._note_change()
