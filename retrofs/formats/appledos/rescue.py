"""Mending the VTOC, the catalog and lists, and bringing deleted files back."""

from collections import Counter
from collections.abc import Iterable

from retrofs.errors import DamagedError
from retrofs.formats.appledos import layout, names
from retrofs.formats.appledos.allocation import Disk
from retrofs.formats.appledos.entries import AppleEntry
from retrofs.formats.appledos.layout import LINK, PAIRS, SECTOR
from retrofs.formats.appledos.lists import BLANK
from retrofs.formats.appledos.storage import AppleStorage
from retrofs.volume import Deleted, Extents, Fault, FaultKind

# Where by custom a heading points: DOS can neither read it nor free anything through it.
_NOWHERE = {"track": 127, "sector": 127, "count": 0}
_BEYOND_REPAIR = (FaultKind.UNREADABLE, FaultKind.TRUNCATED)


class AppleRescue(AppleStorage):
    def _mend(self, fault: Fault) -> str | None:
        if fault.kind is FaultKind.BAD_SUM:
            self.disk.vtoc.update(self._wrong_vtoc_fields())
            self.disk.store()
            return "corrected the VTOC"
        if fault.kind is FaultKind.USED_BUT_FREE:
            self.disk.mark(self._owned(), free=False)
            self.disk.store()
            return "marked every such sector as used"
        if fault.path is None or fault.kind in _BEYOND_REPAIR:
            return None
        entry = self.stat(fault.path)
        if not self._is_catalog():
            return None
        if entry.is_dir:
            return self._mend_catalog() if fault.kind is not FaultKind.CROSS_LINK else None
        if entry.file.broken and entry.file.broken.fault.kind in _BEYOND_REPAIR:
            return None
        return self._mend_lists(entry) if entry.file.lists else self._detach(entry)

    def _owned(self, but: AppleEntry | None = None) -> set[int]:
        entries = (entry for entry in self.children(self.root) if entry is not but)
        files = {number for entry in entries for number in entry.file.numbers()}
        return files | {self.layout.vtoc, *self.catalog.sectors}

    def _is_catalog(self) -> bool:
        """A game may keep its own data where a forgotten VTOC says that the catalog is."""
        entries = self.children(self.root)
        if not self.root.damage or not entries or any(entry.file.lists for entry in entries):
            return True
        return self._continues_catalog(self.catalog.sectors[-1] - 1)

    def _mend_catalog(self) -> str:
        last = self.catalog.sectors[-1]
        following = last - 1 if self._continues_catalog(last - 1) else 0
        link = LINK.parse(self.disk.read(last)) | self.layout.pointer(following)
        self.cache.write(last * SECTOR, LINK.build(link))
        return f"linked it to {self.disk.name(following)}" if following else "ended its chain"

    def _continues_catalog(self, number: int) -> bool:
        """Whether this is an orphaned sector of the chain that INIT lays down."""
        shape = self.layout
        if not shape.vtoc < number < shape.vtoc + shape.sectors or number in self._owned():
            return False
        link = LINK.parse(self.disk.read(number))
        expected = None if number == shape.vtoc + 1 else number - 1
        linked = shape.number(link["track"], link["sector"]) == expected
        return linked and not self.disk.is_free(number)

    def _detach(self, entry: AppleEntry) -> str:
        if self.disk.free_count:
            self._edit(entry)
            done = "gave it an empty list of its own"
        else:
            entry.fields.update(_NOWHERE)
            done = "left it as a heading that points at nothing"
        self._store(entry)
        return done

    def _mend_lists(self, entry: AppleEntry) -> str:
        """Write its lists afresh, with a copy of each sector that has another use too."""
        file, taken = entry.file, self._owned(but=entry)
        copies = {}
        for which, number in enumerate(file.lists):
            if number in taken:
                file.lists[which] = file.allocate()
        taken.update(file.lists)
        for index, number in file.data.items():
            if number in taken:
                copies[index] = file.sector(index)
            taken.add(number)
        lost = [
            index
            for index in range(file.end)
            if index not in file.data and file.fields[index // PAIRS]["pairs"][index % PAIRS * 2]
        ]
        for which, following in enumerate([*file.lists[1:], 0]):
            link = self.layout.pointer(following)
            file.fields[which].update(link, position=which * PAIRS, pairs=bytes(2 * PAIRS))
        for index in file.data:
            file.point(index)
        file.add(copies | dict.fromkeys(lost, BLANK))
        file.store_lists(range(len(file.lists)))
        entry.fields.update(self.layout.pointer(file.lists[0]), count=file.count)
        self._store(entry)
        copied = f", with its own copy of {len(copies)} shared sectors" if copies else ""
        zeroed = f", with zeros for {len(lost)} lost sectors" if lost else ""
        return f"rewrote its lists{copied}{zeroed}"

    def _deleted(self, directory: AppleEntry) -> Iterable[Deleted]:
        # Walking these must not use up what the live files are allowed.
        disk = Disk(self.cache, self.layout)
        traces = []
        for slot, fields in self.catalog.entries(deleted=True):
            track, name = fields["name"][-1], fields["name"][:-1] + names.encode("")[:1]
            entry = AppleEntry(
                disk, fields | {"track": track, "name": name}, slot, self.options.raw
            )
            entry.follow(track, fields["sector"])
            traces.append(entry)
        uses = Counter(number for entry in traces for number in entry.file.numbers())
        return [self._trace(entry, uses) for entry in traces]

    def _trace(self, entry: AppleEntry, uses: Counter[int]) -> Deleted:
        """Deleting leaves the lists as they were, but any sector may have been used since."""
        file, numbers = entry.file, entry.file.numbers()
        stated = entry.kind.header.size + entry.header().get("length", 0)
        if not file.lists or file.broken or file.misplaced or len(set(numbers)) < len(numbers):
            confidence, reason = "lost", "its list is gone"
        elif not all(map(self.disk.is_free, numbers)):
            confidence, reason = "lost", "its sectors are in use again"
        elif any(uses[number] > 1 for number in numbers):
            confidence, reason = "doubtful", "another deleted file names some of its sectors"
        elif file.count != entry.fields["count"]:
            confidence, reason = "doubtful", "its list disagrees with its sector count"
        elif file.end and stated > file.length:
            confidence, reason = "doubtful", "its header claims more than its sectors hold"
        else:
            confidence, reason = "certain", "its list is whole and all its sectors are free"
        size = 0 if confidence == "lost" else entry.size
        extents = Extents(self._extents(entry).runs(0, size))
        return Deleted("/", entry.name, size, confidence, reason, extents, entry)

    def _revive(self, parent: AppleEntry, deleted: Deleted, name: str) -> None:
        entry = deleted.detail
        assert isinstance(entry, AppleEntry)
        if not all(map(self.disk.is_free, entry.file.numbers())):
            raise DamagedError(f"{name}: its sectors have been used again")
        self.disk.mark(entry.file.numbers(), free=False)
        self.disk.store()
        if self.catalog.slots[entry.slot][0] < layout.FIRST_DELETED:
            entry.slot = self.catalog.vacant_slot()
        self._move(entry, parent, name)
