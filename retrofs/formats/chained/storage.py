"""Files as chains of blocks, and directories as files of fixed-size slots."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

from retrofs import limits
from retrofs.errors import DamagedError, DirectoryFullError, LimitError
from retrofs.formats.chained.table import Blocks, Chain, ChainTable
from retrofs.formats.records import Fields
from retrofs.media.device import Span
from retrofs.volume import Claim, Entry, Extents, Fault, FaultKind, Use, Volume

# Sound chains visit each block once. Many entries on one long chain must not take for ever.
_WALKS_PER_BLOCK = 8


class ChainEntry(Entry):
    slot: int = 0
    # How many slots before its own belong to it too.
    leading_slots = 0
    # The first block; 0 for none.
    first = 0
    # Where a file that must not move began before it was emptied.
    home = 0
    # The directory entry's own fields.
    fields: Fields
    # Every block of the chain; for a fixed root directory, its area.
    extents: Extents
    # A fault of the chain that leaves the contents whole.
    flaw: Fault | None = None
    # Of a directory that has been scanned: one byte per slot, 1 if it is free.
    vacant: bytearray


class ChainStorage(Volume[ChainEntry]):
    """A format's `_load` calls `_use_table` and gives each entry that it parses to `_follow`."""

    slot_bytes = 32
    # The byte that a new directory block is filled with.
    directory_filler = b"\0"
    # A slot full of this byte is free, and does not end its directory.
    vacant_filler = b"\0"
    block_word = "block"
    # Whether a chain longer than its file is something that the kernel leaves behind.
    tolerates_long_chains = False

    @abstractmethod
    def _is_vacant(self, slot: bytes) -> bool: ...

    @abstractmethod
    def _parse(self, slot: bytes) -> ChainEntry | None:
        """None for a slot that is in use but is no file or directory."""

    @abstractmethod
    def _new_entry(self, name: str, is_dir: bool) -> ChainEntry:
        """An empty entry dated now, not yet placed."""

    @abstractmethod
    def _encode(self, entry: ChainEntry) -> bytes:
        """The slot for the entry as it now stands."""

    @abstractmethod
    def _set_name(self, entry: ChainEntry, name: str) -> None: ...

    @abstractmethod
    def _erase(self, entry: ChainEntry) -> None:
        """Mark the entry's slot as deleted, with `_write_slot`."""

    def _blocks_for(self, size: int) -> int:
        return -(-size // self.block_bytes)

    def _start_directory(self, directory: ChainEntry) -> None:
        """Write what a new directory records of itself and its parent."""

    def _link_directory(self, directory: ChainEntry, parent: ChainEntry) -> None:
        """Bring that up to date after a move."""

    def _reload(self) -> None:
        # The largest table is 40 MiB, so the old one has to go before the new one comes.
        vars(self).pop("table", None)
        super()._reload()

    def _use_table(self, table: ChainTable, block_zero: int) -> None:
        """`block_zero` is where block 0 would lie on the volume."""
        self.table = table
        self._block_zero = block_zero
        self._walks_left = _WALKS_PER_BLOCK * table.layout.blocks.stop

    def _span(self, run: Blocks) -> Span:
        return self._block_zero + run[0] * self.block_bytes, run[1] * self.block_bytes

    def _block_at(self, offset: int) -> int:
        return (offset - self._block_zero) // self.block_bytes

    def _runs(self, extents: Extents, position: int = 0) -> list[Blocks]:
        return [
            (self._block_at(offset), length // self.block_bytes)
            for offset, length in extents.spans(position)
        ]

    def _last_block(self, extents: Extents) -> int | None:
        return self._block_at(extents.offset_of(extents.length - 1)) if extents.length else None

    def _follow(self, entry: ChainEntry, sized: bool = True) -> None:
        """Walk the entry's chain. `sized` says that `entry.size` is known without it."""
        if not entry.first and not entry.is_dir and not self._blocks_for(entry.size):
            entry.extents = Extents()
            return
        if self._walks_left < 0:
            raise LimitError("too many files share the same blocks")
        chain = self.table.follow(entry.first)
        entry.extents = Extents(map(self._span, chain.runs))
        held = entry.extents.length // self.block_bytes
        self._walks_left -= held
        fault = self._chain_fault(chain, entry.extents)
        if entry.is_dir:
            entry.identity = entry.first if held else None
            entry.damage = None if chain.fault is FaultKind.USED_BUT_FREE else fault
        elif not sized:
            entry.damage = fault
        elif entry.extents.length < entry.size:
            short = f"has {entry.extents.length} of its {entry.size} bytes"
            entry.damage = fault or self._fault_at_end(FaultKind.BAD_CHAIN, short, entry.extents)
        elif fault and chain.fault is not FaultKind.USED_BUT_FREE:
            entry.flaw = fault
        elif held > max(1, self._blocks_for(entry.size)) and not self.tolerates_long_chains:
            long = f"its chain of {held} {self.block_word}s is too long for {entry.size} bytes"
            entry.flaw = self._fault_at_end(FaultKind.BAD_CHAIN, long, entry.extents)

    def _chain_fault(self, chain: Chain, extents: Extents) -> Fault | None:
        if chain.fault is None:
            return None
        place = f"{self.block_word} {chain.link}"
        if chain.fault is FaultKind.LOOP:
            return self._fault_at_end(chain.fault, f"its chain loops back to {place}", extents)
        if chain.fault is FaultKind.USED_BUT_FREE:
            return self._fault_at_end(FaultKind.BAD_CHAIN, f"its chain breaks at {place}", extents)
        return self._fault_at_end(
            chain.fault, f"it points at {place}, which holds no data", extents
        )

    def _fault_at_end(self, kind: FaultKind, message: str, extents: Extents) -> Fault:
        last = self._last_block(extents)
        if last is None:
            return Fault(kind, message)
        return Fault(kind, message, None, *self._span((last, 1)))

    # Files

    def _extents(self, entry: ChainEntry) -> Extents:
        return entry.extents

    @property
    def total_bytes(self) -> int:
        return len(self.table.layout.blocks) * self.block_bytes

    @property
    def free_bytes(self) -> int:
        return self.table.free_count * self.block_bytes

    def _resize(self, entry: ChainEntry, size: int) -> None:
        wanted, held = self._blocks_for(size), entry.extents.length // self.block_bytes
        shrinking, entry.size = size < entry.size, size
        if wanted > held:
            self._grow(entry, wanted - held)
        elif wanted < held and shrinking:
            surplus = self._runs(entry.extents, wanted * self.block_bytes)
            self._cut(entry, wanted)
            self.table.release(surplus)

    def _grow(self, entry: ChainEntry, count: int) -> None:
        runs = self.table.allocate(self._last_block(entry.extents), count)
        entry.first = entry.first if entry.extents.length else runs[0][0]
        for run in runs:
            entry.extents.append(*self._span(run))

    def _cut(self, entry: ChainEntry, count: int) -> None:
        """End the chain after `count` blocks, freeing nothing."""
        entry.extents.cut(count * self.block_bytes)
        entry.first = entry.first if count else 0
        self._store(entry)
        if (last := self._last_block(entry.extents)) is not None:
            self.table.set(last, self.table.layout.end_mark)

    # Directories

    def _directory_bytes(self, directory: ChainEntry) -> int:
        return directory.extents.length

    def _slots(self, directory: ChainEntry) -> Iterator[bytes]:
        """Each slot in turn. An unreadable block passes for free, and its error comes last."""
        end = self._directory_bytes(directory)
        if end > 4 * limits.DIRECTORY_ENTRIES * self.slot_bytes:
            raise DamagedError(f"a directory of {end} bytes is past the limit")
        failure = None
        for position in range(0, end, self.block_bytes):
            length = min(self.block_bytes, end - position)
            try:
                data = self.read_extents(directory.extents, position, length)
            except DamagedError as error:
                data, failure = self.vacant_filler * length, error
            for at in range(0, length - self.slot_bytes + 1, self.slot_bytes):
                yield data[at : at + self.slot_bytes]
        if failure:
            raise failure

    def _scan(self, directory: ChainEntry) -> Iterable[ChainEntry]:
        directory.vacant = bytearray()
        for number, slot in enumerate(self._slots(directory)):
            directory.vacant.append(self._is_vacant(slot))
            if not directory.vacant[-1] and (entry := self._parse(slot)):
                entry.slot = number
                yield entry

    def _read_slot(self, directory: ChainEntry, slot: int) -> bytes:
        return self.cache.read(directory.extents.offset_of(slot * self.slot_bytes), self.slot_bytes)

    def _write_slot(self, directory: ChainEntry, slot: int, data: bytes) -> None:
        """`data` may be just the start of the slot."""
        self.cache.update(directory.extents.offset_of(slot * self.slot_bytes), data)

    def _take_slots(self, directory: ChainEntry, count: int = 1) -> int:
        """The first of the lowest `count` free slots in a row."""
        self.children(directory)
        if directory.damage and directory.damage.kind is FaultKind.BAD_ENTRY:
            raise DamagedError(f"{directory.path}: {directory.damage.message}")
        while (slot := directory.vacant.find(b"\1" * count)) < 0:
            self._grow_directory(directory)
        directory.vacant[slot : slot + count] = bytes(count)
        return slot

    def _grow_directory(self, directory: ChainEntry) -> None:
        if not directory.first:
            raise DirectoryFullError("the directory is full")
        self._add_directory_block(directory)
        directory.vacant += b"\1" * (self.block_bytes // self.slot_bytes)

    def _add_directory_block(self, directory: ChainEntry) -> None:
        if self.table.free_count:
            # Cleared before it is linked, so that old data never passes for entries.
            block = self.table.pick(self._last_block(directory.extents), 1)
            self.cache.write(self._span(block)[0], self.directory_filler * self.block_bytes)
        self._grow(directory, 1)

    def _place(self, entry: ChainEntry, parent: ChainEntry) -> None:
        """Find the entry a slot in `parent`."""
        entry.slot = self._take_slots(parent)

    def _create(self, parent: ChainEntry, name: str, is_dir: bool) -> ChainEntry:
        entry = self._new_entry(name, is_dir)
        entry.parent, entry.extents = parent, Extents()
        self._place(entry, parent)
        if is_dir:
            self._add_directory_block(entry)
            entry.identity = entry.first
            self._start_directory(entry)
        else:
            self._resize(entry, 0)
        self._store(entry)
        return entry

    def _store(self, entry: ChainEntry) -> None:
        if entry.parent is not None:
            self._write_slot(entry.parent, entry.slot, self._encode(entry))

    def _vacate(self, entry: ChainEntry) -> None:
        self._erase(entry)
        entry.parent.vacant[entry.slot] = 1

    def _delete(self, entry: ChainEntry) -> None:
        self._vacate(entry)
        self.table.release(self._runs(entry.extents))

    def _move(self, entry: ChainEntry, parent: ChainEntry, name: str) -> None:
        self._set_name(entry, name)
        if parent is entry.parent:
            self._store(entry)
            return
        slot = self._take_slots(parent)
        self._write_slot(parent, slot, self._encode(entry))
        self._vacate(entry)
        entry.slot = slot
        if entry.is_dir:
            self._link_directory(entry, parent)

    # Ownership

    @abstractmethod
    def _system_areas(self) -> Iterable[tuple[int, int, str]]:
        """Offset, length and purpose of what lies before the first block."""

    def system_claims(self) -> Iterable[Claim]:
        layout = self.table.layout
        for offset, length, purpose in self._system_areas():
            yield Claim(offset, length, Use.SYSTEM, purpose)
        for block in layout.reserved:
            yield Claim(*self._span((block, 1)), Use.SYSTEM, f"reserved {self.block_word}")
        for block in self.table.bad_blocks():
            yield Claim(*self._span((block, 1)), Use.DEFECT, f"a bad {self.block_word}")
        end = self._span((layout.blocks.stop, 0))[0]
        yield Claim(end, max(0, self.volume_bytes - end), Use.SYSTEM, "spare sectors")

    def free_spans(self) -> Iterable[Span]:
        return map(self._span, self.table.free_runs())

    def own_faults(self, entries: list[ChainEntry]) -> Iterable[Fault]:
        return [entry.flaw._replace(path=entry.path) for entry in entries if entry.flaw]

    def block_name(self, offset: int) -> str:
        if self._block_at(offset) in self.table.layout.blocks:
            return f"{self.block_word} {self._block_at(offset)}"
        return super().block_name(offset)

    def _add_defect(self, offset: int) -> None:
        if self.table.layout.bad_mark is None:
            super()._add_defect(offset)
        else:
            self.table.set(self._block_at(offset), self.table.layout.bad_mark)

    def _chain_meta(self, entry: ChainEntry) -> dict[str, Any]:
        word = self.block_word
        return {f"first_{word}": entry.first, f"{word}s": entry.extents.length // self.block_bytes}
