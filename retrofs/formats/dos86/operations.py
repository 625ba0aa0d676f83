"""86-DOS through FUSE."""

from retrofs.formats.dosdir.operations import DOSOperations
from retrofs.volume import Entry


class DOS86Operations(DOSOperations):
    lock_attribute = "86dos.read_only"

    def attributes_for(self, entry: Entry, mode: int) -> dict[str, str]:
        # Locks came with MS-DOS 2, as directories did.
        return super().attributes_for(entry, mode) if self.volume.hierarchical else {}
