"""Mending chains, and bringing deleted ones back."""

from collections.abc import Iterable, Iterator

from retrofs.errors import DiskFullError
from retrofs.formats.chained.storage import ChainEntry, ChainStorage
from retrofs.formats.chained.table import Blocks
from retrofs.volume import Deleted, Extents, Fault, FaultKind, Use


def _each(runs: Iterable[Blocks]) -> Iterator[int]:
    return (block for first, count in runs for block in range(first, first + count))


class ChainedVolume(ChainStorage):
    def _mend(self, fault: Fault) -> str | None:
        if fault.kind is FaultKind.LEAK:
            return self._save_lost_chains()
        if fault.path is None:
            return None
        entry = self.stat(fault.path)
        if fault.kind is FaultKind.USED_BUT_FREE:
            return self._close_open_chains()
        if entry.is_alias or (entry.is_dir and entry.parent and not entry.extents.length):
            self._vacate(entry)
            return "removed the entry"
        if entry.damage and not entry.extents.length and not entry.is_dir:
            return self._mend_chainless(entry.parent)
        if fault.kind is FaultKind.CROSS_LINK:
            return self._unshare(entry)
        if fault.kind in (FaultKind.LOOP, FaultKind.BAD_CHAIN):
            return self._end_chain(entry)
        return None

    def _mend_chainless(self, directory: ChainEntry) -> str:
        """All at once, since old data that is taken for a directory gives hundreds of them."""
        done = []
        for entry in self.children(directory):
            if not entry.damage or entry.extents.length:
                continue
            if entry.is_dir or self._blocks_for(0) > self.table.free_count:
                self._vacate(entry)
                done.append("removed the entry")
            else:
                done.append(self._end_chain(entry) or "")
        others = f", and likewise {len(done) - 1} more of its directory" if done[1:] else ""
        return done[0] + others

    def _close_open_chains(self) -> str:
        """All at once, since keeping the last block of a broken file may need a free one."""
        cut_short = []
        for fault in self.ownership().faults:
            if fault.kind is FaultKind.USED_BUT_FREE and fault.path and fault.offset is not None:
                self.table.set(self._block_at(fault.offset), self.table.layout.end_mark)
                cut_short += [entry for entry in [self.stat(fault.path)] if entry.damage]
        ended = [
            f"; {entry.path}: {self._end_chain(entry)}"
            for entry in cut_short
            if self.table.free_count
        ]
        return f"marked every such {self.block_word} as used" + "".join(ended)

    def _position_of_sharing(self, entry: ChainEntry) -> int | None:
        """How many of the entry's blocks come before the first that has another owner too."""
        others = bytearray(self.table.layout.blocks.stop)
        for other in (self.root, *self.walk()):
            if other is not entry and other.first and not other.is_alias:
                for first, count in self._runs(other.extents):
                    others[first : first + count] = b"\1" * count
        blocks = enumerate(_each(self._runs(entry.extents)))
        return next((position for position, block in blocks if others[block]), None)

    def _blocks_needed(self, entry: ChainEntry) -> int:
        held = entry.extents.length // self.block_bytes
        return held if entry.is_dir else min(held, self._blocks_for(entry.size))

    def _unshare(self, entry: ChainEntry) -> str | None:
        own = self._position_of_sharing(entry)
        if own is None:
            # The other owner is the table's mark for a bad block.
            return self._end_chain(entry)
        if entry is self.root and not own:
            return None
        shared, needed = Extents(entry.extents.runs()), self._blocks_needed(entry)
        self._cut(entry, own)
        if needed > own:
            self._grow(entry, needed - own)
        for position in range(own * self.block_bytes, needed * self.block_bytes, self.block_bytes):
            self._put(entry, position, self.read_extents(shared, position, self.block_bytes))
        self._store(entry)
        return f"gave it its own copy of {max(0, needed - own)} shared {self.block_word}s"

    def _end_chain(self, entry: ChainEntry) -> str | None:
        kept, held = self._blocks_needed(entry), entry.extents.length // self.block_bytes
        if kept < held and self._position_of_sharing(entry) is not None:
            return None
        if entry.is_dir:
            self._cut(entry, kept)
            return "ended its chain"
        before, entry.size = entry.size, min(entry.size, entry.extents.length)
        self._cut(entry, kept)
        self._resize(entry, entry.size)
        self._store(entry)
        return "ended its chain" + (f" and kept {entry.size} bytes" if entry.size < before else "")

    def _lost_chains(self) -> Iterator[list[int]]:
        lost = {
            block
            for claim in self.ownership().claims
            if claim.use is Use.UNOWNED
            for block in _each([(self._block_at(claim.offset), claim.length // self.block_bytes)])
            if self.table.holds_data(block)
        }
        followers = {self.table.links[block] for block in lost}
        # Heads first; what is then left are rings.
        for block in sorted(lost, key=lambda block: (block in followers, block)):
            chain = []
            while block in lost:
                lost.remove(block)
                chain.append(block)
                block = self.table.links[block]
            if chain:
                yield chain

    def _save_lost_chains(self) -> str | None:
        saved: list[str] = []
        for chain in list(self._lost_chains()):
            path = self.unused_path()
            try:
                with self.transaction():
                    self._adopt_chain(self.create(path), chain)
            except DiskFullError:
                if not saved:
                    raise
                break
            saved.append(path)
        names = " to ".join(dict.fromkeys(saved[:1] + saved[-1:]))
        return f"saved the lost chains as {names}" if saved else None

    def _adopt_chain(self, entry: ChainEntry, chain: list[int]) -> None:
        self.table.release(self._runs(entry.extents))
        entry.first, entry.extents = chain[0], Extents(self._span((block, 1)) for block in chain)
        self.table.set(chain[-1], self.table.layout.end_mark)
        self._resize(entry, min(entry.extents.length, self.max_file_bytes))
        self._store(entry)

    def _parse_deleted(self, slot: bytes) -> ChainEntry | None:
        """What a free slot still says of a deleted file: name, size, first block and fields."""
        return None

    def _deleted_entries(self, directory: ChainEntry) -> Iterator[ChainEntry]:
        for number, slot in enumerate(self._slots(directory)):
            if self._is_vacant(slot) and (entry := self._parse_deleted(slot)):
                entry.slot = number
                yield entry

    def _deleted(self, directory: ChainEntry) -> Iterable[Deleted]:
        traces = list(self._deleted_entries(directory))
        starts = bytearray(len(self.table.free))
        for entry in traces:
            if self.table.holds_data(entry.first):
                starts[entry.first] = min(2, starts[entry.first] + 1)
        return [self._trace(directory, entry, starts) for entry in traces]

    def _trace(self, directory: ChainEntry, entry: ChainEntry, starts: bytearray) -> Deleted:
        """Deleting wipes the chain, so it is taken to be the free blocks from the first on."""
        free, word, count = self.table.free, self.block_word, self._blocks_for(entry.size)
        blocks: list[int] = []
        block = entry.first if self.table.holds_data(entry.first) and free[entry.first] else -1
        while block >= 0 and len(blocks) < count <= self.table.free_count:
            blocks.append(block)
            block = free.find(1, block + 1)
        if len(blocks) < count:
            blocks, confidence = [], "lost"
            reason = f"its {word}s are in use again" if entry.first else "its start is not recorded"
        elif sum(starts[block] for block in blocks) > 1:
            confidence, reason = "doubtful", f"another deleted file starts in its {word}s"
        elif count <= 1:
            confidence, reason = "certain", f"it fits one {word}, which is still free"
        elif blocks[-1] - blocks[0] < count:
            confidence, reason = "likely", f"the {count} {word}s from its first are free"
        else:
            confidence, reason = "doubtful", f"it was in pieces, and its {word}s are a guess"
        entry.extents = Extents(self._span((block, 1)) for block in blocks)
        data = Extents(entry.extents.runs(0, entry.size))
        return Deleted(directory.path, entry.name, entry.size, confidence, reason, data, entry)

    def _revive(self, parent: ChainEntry, deleted: Deleted, name: str) -> None:
        entry = deleted.detail
        assert isinstance(entry, ChainEntry)
        after = None
        for first, count in self._runs(entry.extents):
            self.table.claim(after, first, count)
            after = first + count - 1
        entry.parent, entry.first = parent, entry.first if after else 0
        self._set_name(entry, name)
        self._place_again(entry, parent)
        self._store(entry)

    def _place_again(self, entry: ChainEntry, parent: ChainEntry) -> None:
        """Give the entry the slot that it had, if that is still free."""
        if not parent.vacant[entry.slot]:
            self._place(entry, parent)
