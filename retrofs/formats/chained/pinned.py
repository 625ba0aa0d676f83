"""System files that a boot sector loads by position, and that therefore must not move."""

from abc import abstractmethod

from retrofs.errors import NotPermittedError
from retrofs.formats.chained.rescue import ChainedVolume
from retrofs.formats.chained.storage import ChainEntry
from retrofs.volume import FaultKind


class PinningVolume(ChainedVolume):
    """Such a file can be rewritten where it lies, renamed and deleted."""

    @abstractmethod
    def _is_loaded_by_position(self, entry: ChainEntry) -> bool:
        """Whether this is a system file that starts where the loader expects it."""

    def _home(self, entry: ChainEntry) -> int:
        """The block that the file has to start at; 0 if it may lie anywhere."""
        if not entry.extents.length:
            return entry.home
        pinned = self._is_loaded_by_position(entry) and len(entry.extents.spans()) == 1
        return entry.first if pinned else 0

    def _cut(self, entry: ChainEntry, count: int) -> None:
        entry.home = self._home(entry)
        super()._cut(entry, count)

    def _grow(self, entry: ChainEntry, count: int) -> None:
        home = self._home(entry)
        if not home or self.repairing or count > self.table.free_count:
            super()._grow(entry, count)
            return
        run = home + entry.extents.length // self.block_bytes, count
        if self.table.run_from(*run) != run:
            raise NotPermittedError(
                f"{entry.path}: must stay in one piece to boot, and has no room to grow"
            )
        self.table.claim(self._last_block(entry.extents), *run)
        entry.first = home
        entry.extents.append(*self._span(run))

    def _make_way(self, target: ChainEntry, entry: ChainEntry) -> None:
        if target.first and self._home(target):
            raise NotPermittedError(f"{target.path}: must not move: copy over it instead")
        super()._make_way(target, entry)

    def _unshare(self, entry: ChainEntry) -> str | None:
        faults = self.ownership().faults
        shared = [fault for fault in faults if fault.kind is FaultKind.CROSS_LINK]
        places = {fault.offset for fault in shared if fault.path == entry.path}
        for fault in shared if self._home(entry) else ():
            if fault.offset in places and fault.path and fault.path != entry.path:
                done = super()._unshare(self.stat(fault.path))
                return done and f"left it in place; {fault.path}: {done}"
        return super()._unshare(entry)
