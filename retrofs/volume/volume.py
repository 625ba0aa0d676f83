"""A mounted file system that works without FUSE: RISC OS's image filing system interface."""

from typing import Any

from retrofs.errors import BusyError, DamagedError, InvalidError, NotFoundError
from retrofs.volume.driver import Deleted
from retrofs.volume.entry import E
from retrofs.volume.faults import Claim, Fault, Use
from retrofs.volume.namespace import Namespace
from retrofs.volume.tree import join_path

LOST_FILE = "FILE{:04}"


class Volume(Namespace[E]):
    """Adds what concerns the volume as a whole to paths, files and names."""

    def set_label(self, label: str) -> None:
        self.set_attributes("/", {"label": label})

    def set_boot_option(self, option: int) -> None:
        with self.transaction():
            self._set_boot_option(option)

    def restamp(self) -> None:
        with self.transaction():
            self._set_stamp((self.stamp or 0) + 1)

    def copy_from(self, source: "Volume[Any]", path: str) -> None:
        """Copy a file or a tree from another volume of this format, with all its metadata."""
        top = source.stat(path)
        for entry in [top, *source.walk(path)] if top.is_dir else [top]:
            if entry.is_dir:
                self.mkdir(entry.path)
            else:
                self.save(entry.path, source.chunks(entry.path), source.attributes(entry.path))
            if entry.mtime is not None:
                self.set_mtime(entry.path, entry.mtime)
            self.set_attributes(entry.path, source.attributes(entry.path))

    def used_space(self) -> list[Claim]:
        return [claim for claim in self.ownership().claims if claim.use is not Use.FREE]

    def largest_free(self) -> int:
        """The longest unbroken run of free bytes."""
        return max((length for _, length in self.free_spans()), default=0)

    def owner_of(self, offset: int) -> Claim:
        claim = self.ownership().at(offset)
        if claim is None:
            raise InvalidError(f"offset {offset} is outside the volume's {self.volume_bytes} bytes")
        return claim

    def defects(self) -> list[Claim]:
        return [claim for claim in self.ownership().claims if claim.use is Use.DEFECT]

    def add_defect(self, offset: int) -> None:
        claim = self.owner_of(offset)
        if claim.use is Use.DEFECT:
            return
        if claim.use is not Use.FREE:
            raise BusyError(f"{self.block_name(offset)} is in use by {claim.owner or 'something'}")
        with self.transaction():
            self._add_defect(offset)

    def mend(self, fault: Fault) -> str | None:
        """Mend one fault of the current ownership map, with `repairing` set."""
        with self.transaction():
            done = self._mend(fault)
            self._reload()
            return done

    def unused_path(self, directory: str = "/", pattern: str = LOST_FILE) -> str:
        """A name that every format can store, for data that has lost its own."""
        paths = (join_path(directory, pattern.format(number)) for number in range(1, 10_000))
        found = next((path for path in paths if self.find(path) is None), None)
        if found is None:
            raise NotFoundError(f"no name like {pattern.format(1)} is left")
        return found

    def deleted(self) -> list[Deleted]:
        directories = [self.root, *(entry for entry in self.walk() if entry.is_dir)]
        return [
            found
            for directory in directories
            if not directory.damage
            for found in self._deleted(directory)
        ]

    def undelete(self, deleted: Deleted, host_name: str) -> None:
        if deleted.confidence == "lost" or not self.ownership().is_free(deleted.extents.spans()):
            raise DamagedError(f"{host_name}: its blocks have been used again")
        parent = self.stat(deleted.directory)
        with self.transaction():
            self._revive(parent, deleted, self._new_name(parent, host_name)[0])
            self._reload()
