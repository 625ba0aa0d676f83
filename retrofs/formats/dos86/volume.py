"""An 86-DOS volume: both kinds of entry, and chains that grow to whichever side is nearer."""

from retrofs.errors import InvalidError, NotPermittedError
from retrofs.formats.chained import ChainEntry, ChainTable
from retrofs.formats.chained.table import Blocks
from retrofs.formats.dos86.layout import MS_DOS_2, RECORD
from retrofs.formats.dos86.names import DOS86Names
from retrofs.formats.dosdir.layout import FLAGS, SMALL_ENTRY
from retrofs.formats.dosdir.volume import DOSVolume

_END_OF_TEXT = b"\x1a"
_VERSION_1_FLAGS = {name: FLAGS[name] for name in ("hidden", "system")}


class NearestFirstTable(ChainTable):
    def pick(self, after: int | None, count: int) -> Blocks:
        if after is None:
            return super().pick(after, count)
        above, below = self.free.find(1, after), self.free.rfind(1, 0, after)
        if below < 0 or 0 < above - after <= after - below:
            return self.run_from(above, count)
        return below, 1


class DOS86Volume(DOSVolume):
    prefix = "86dos"
    table_class = NearestFirstTable

    def _load(self) -> ChainEntry:
        self.names = DOS86Names(self.layout.ms_dos)
        self.hierarchical = self.variant == MS_DOS_2
        self.flags = FLAGS if self.hierarchical else _VERSION_1_FLAGS
        # 0.11 shortens a file without freeing anything.
        self.tolerates_long_chains = self.layout.entry_bytes == SMALL_ENTRY.size
        return super()._load()

    def _finish(self, entry: ChainEntry) -> None:
        # 0.11 and 0.34 would drop a partial last record.
        size, padding = entry.size, -entry.size % RECORD
        if padding and self.slot_bytes == SMALL_ENTRY.size:
            self._resize(entry, size + padding)
            self._put(entry, size, _END_OF_TEXT * padding)
            self._store(entry)
            self.changed_undated = True

    def _set_label(self, label: str) -> None:
        if not self.hierarchical and self.label is None:
            raise NotPermittedError(f"of the 86dos variants only {MS_DOS_2} has a label")
        super()._set_label(label)

    def install_system(self, source: "DOS86Volume") -> None:
        if source.layout != self.layout:
            raise InvalidError(f"that system boots only from variant {source.variant}")
        system = source.cache.read(0, self.layout.fat_offset)
        if len(set(system[:RECORD])) == 1:
            raise InvalidError("the system disk has no boot code")
        self.cache.write(0, system)
        self._copy_system_files(source)
