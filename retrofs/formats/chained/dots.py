"""Directories that begin with `.` and `..`, which hold their own and their parent's first block."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

from retrofs.errors import DamagedError
from retrofs.formats.chained.rescue import ChainedVolume
from retrofs.formats.chained.storage import ChainEntry
from retrofs.volume import Fault, FaultKind

DOTS = (".", "..")


class DottedVolume(ChainedVolume):
    """`_encode` takes the directory bit from `entry.is_dir`."""

    @abstractmethod
    def _decode(self, slot: bytes) -> ChainEntry:
        """The entry without its chain."""

    @abstractmethod
    def _is_junk(self, slots: bytes) -> bool:
        """Whether a block holds what no kernel could have written as a directory."""

    def _parse(self, slot: bytes) -> ChainEntry | None:
        entry = self._decode(slot)
        if entry.is_dir and entry.name in DOTS:
            return None
        self._follow(entry)
        return entry

    def _dots(self, directory: ChainEntry) -> Iterator[ChainEntry]:
        """Those that it has. Some tools write none."""
        for number, name in enumerate(DOTS if directory.identity else ()):
            slot = self._read_slot(directory, number)
            if not self._is_vacant(slot) and (dot := self._decode(slot)).name == name:
                dot.slot = number
                if dot.is_dir:
                    yield dot

    def _holds_other_data(self, directory: ChainEntry) -> bool:
        if not directory.identity or any(self._dots(directory)):
            return False
        return self._is_junk(self.read_extents(directory.extents, 0, self.block_bytes))

    def _slots(self, directory: ChainEntry) -> Iterator[bytes]:
        if self._holds_other_data(directory):
            raise DamagedError(f"{self.block_word} {directory.first} holds no directory")
        return super()._slots(directory)

    def _start_directory(self, directory: ChainEntry) -> None:
        for number, owner in enumerate((directory, directory.parent)):
            dot = self._new_entry(DOTS[number], is_dir=True)
            dot.first = owner.first
            self._write_slot(directory, number, self._encode(dot))

    def _corrected_dots(self, directory: ChainEntry, parent: ChainEntry) -> Iterator[ChainEntry]:
        for dot in self._dots(directory):
            owner = (directory, parent)[dot.slot]
            if dot.first != owner.first:
                dot.first = owner.first
                yield dot

    def _link_directory(self, directory: ChainEntry, parent: ChainEntry) -> None:
        for dot in self._corrected_dots(directory, parent):
            self._write_slot(directory, dot.slot, self._encode(dot))

    def own_faults(self, entries: list[ChainEntry]) -> Iterable[Fault]:
        yield from super().own_faults(entries)
        for entry in entries:
            if entry.is_dir and not entry.damage:
                for dot in self._corrected_dots(entry, entry.parent or entry):
                    message = f"its {dot.name!r} does not point at {self.block_word} {dot.first}"
                    place = entry.extents.offset_of(dot.slot * self.slot_bytes), self.slot_bytes
                    yield Fault(FaultKind.BAD_ENTRY, message, entry.path, *place)

    def _mend(self, fault: Fault) -> str | None:
        entry = self.stat(fault.path) if fault.path else None
        if fault.kind is not FaultKind.BAD_ENTRY or entry is None or not entry.is_dir:
            return super()._mend(fault)
        if not entry.damage:
            self._link_directory(entry, entry.parent or entry)
            return "corrected it"
        present = entry.extents.length and entry.extents.offset_of(0) < self.cache.size
        if entry is self.root or not present or not self._holds_other_data(entry):
            return None
        entry.is_dir, entry.size = False, entry.extents.length
        self._store(entry)
        return "made it a file"
