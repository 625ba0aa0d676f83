"""Mending directory entries, and bringing deleted ones back."""

from collections import Counter
from collections.abc import Iterable

from retrofs.errors import DamagedError
from retrofs.formats.cpm import names
from retrofs.formats.cpm.entries import CPMEntry, gather, may_lack_parts
from retrofs.formats.cpm.layout import VACANT
from retrofs.formats.cpm.parts import Part, is_legible
from retrofs.formats.cpm.users import CPMUsers
from retrofs.volume import Deleted, Extents, Fault, FaultKind
from retrofs.volume.tree import split_path


class CPMRescue(CPMUsers):
    def _mend(self, fault: Fault) -> str | None:
        entry = self.stat(fault.path or "/")
        if entry.is_dir:
            return None
        if fault.kind is FaultKind.CROSS_LINK:
            done = self._unshare(entry)
        elif fault.kind is FaultKind.BAD_CHAIN:
            done = self._drop_strays(entry)
        elif fault.kind is not FaultKind.BAD_ENTRY:
            return None
        elif any(part.miscounts for part in entry.parts.values()):
            done = self._recount(entry)
        elif entry.copy:
            name = split_path(self.unused_path(entry.parent.path))[1]
            self._rename(entry, entry.user, names.encode(name))
            done = f"renamed the second of them to {name}"
        else:
            return None
        self._store(entry)
        return done

    def _unshare(self, entry: CPMEntry) -> str:
        taken = {block for other in self.walk() if other is not entry for block in other.blocks()}
        copied = 0
        for number, part in entry.parts.items():
            for at, block in enumerate(part.blocks):
                if block in taken and block in self._file_blocks:
                    is_needed = (
                        number * self.layout.entry_bytes + at * self.block_bytes < entry.size
                    )
                    self._part(entry, number).blocks[at] = self._copy(block) if is_needed else 0
                    copied += is_needed
                taken.add(block)
        return f"gave it its own copy of {copied} shared blocks"

    def _copy(self, block: int) -> int:
        copy = self._allocate()
        data = self.cache.read(self._offset_of(block), self.block_bytes)
        self.cache.write(self._offset_of(copy), data)
        return copy

    def _drop_strays(self, entry: CPMEntry) -> str:
        for number, part in entry.parts.items():
            for at in part.strays():
                self._part(entry, number).blocks[at] = 0
        return "left holes for the blocks that hold no data"

    def _recount(self, entry: CPMEntry) -> str:
        for number, part in entry.parts.items():
            if part.miscounts:
                named = [at for at, block in enumerate(part.blocks[: self._per_part]) if block]
                held = (named[-1] + 1) * self.block_bytes if named else number and 1
                self._part(entry, number).end_at(number * self.layout.entry_bytes + held)
        return "made its length cover all its blocks"

    def _deleted(self, directory: CPMEntry) -> Iterable[Deleted]:
        """Deleting overwrites the user number, so all are found in the root."""
        if directory.user:
            return []
        parts = [
            Part(self.layout, slot, data)
            for slot, data in enumerate(self.directory.slots)
            if data[0] == VACANT and is_legible(data)
        ]
        traces = gather(self.directory, self.layout, parts)
        uses = Counter(block for entry in traces for block in entry.blocks())
        namesakes = Counter(entry.name for entry in traces)
        return [self._trace(entry, uses, namesakes[entry.name] > 1) for entry in traces]

    def _is_recoverable(self, entry: CPMEntry) -> bool:
        blocks = list(entry.blocks())
        are_free = all(block in self._data_blocks and self._free[block] for block in blocks)
        return are_free and len(set(blocks)) == len(blocks)

    def _trace(self, entry: CPMEntry, uses: Counter[int], has_namesake: bool) -> Deleted:
        parts = entry.parts
        if 0 not in parts or any(part.miscounts for part in parts.values()):
            confidence, reason = "lost", "its first entry is gone"
        elif not self._is_recoverable(entry):
            confidence, reason = "lost", "its blocks are in use again"
        elif any(uses[block] > 1 for block in entry.blocks()):
            confidence, reason = "doubtful", "another deleted file names some of its blocks"
        elif max(parts) >= len(parts):
            confidence, reason = "doubtful", "some of its entries are gone"
        elif has_namesake and len(parts) > 1:
            confidence, reason = "doubtful", "its entries may be those of two files"
        elif may_lack_parts(entry, self.layout):
            confidence, reason = "likely", "its last entry is full, so another may have followed"
        else:
            confidence, reason = "certain", "its entries are whole and all its blocks are free"
        extents = Extents(self._extents(entry).runs(0, 0 if confidence == "lost" else entry.size))
        return Deleted("/", entry.name, entry.size, confidence, reason, extents, entry)

    def _revive(self, parent: CPMEntry, deleted: Deleted, name: str) -> None:
        entry = deleted.detail
        assert isinstance(entry, CPMEntry)
        slots = [part.slot for part in entry.parts.values()]
        if not self._is_recoverable(entry) or any(
            self.directory.statuses[s] != VACANT for s in slots
        ):
            raise DamagedError(f"{name}: its entries or blocks have been used again")
        self._rename(entry, parent.user, names.encode(name))
