"""Creating, removing and renaming entries."""

from collections.abc import Iterable

from retrofs.errors import (
    ExistsError,
    InvalidError,
    IsDirectoryError,
    NotDirectoryError,
    NotEmptyError,
    NotPermittedError,
)
from retrofs.volume.entry import E
from retrofs.volume.files import Files
from retrofs.volume.names import without_duplicate_mark
from retrofs.volume.tree import split_path


class Namespace(Files[E]):
    def storable_name(self, host_name: str) -> str:
        """The native name that a host name would get; an InvalidError says why it has none."""
        bare = self.names.split_suffix(host_name)[0]
        if bare in ("", ".", ".."):
            raise InvalidError(f"{host_name!r} cannot be a file's name")
        if self.names.allows_duplicates:
            bare = without_duplicate_mark(bare)
        return self.names.check(self.names.from_host(bare))

    def _new_name(self, parent: E, host_name: str, moving: E | None = None) -> tuple[str, str]:
        """The native name, and the host name that it will be listed under."""
        native = self.storable_name(host_name)
        bare = self.names.split_suffix(host_name)[0]
        mark = bare[len(without_duplicate_mark(bare)) :] if self.names.allows_duplicates else ""
        shown = self._shown(native) + mark
        if self.child(parent, shown) not in (None, moving):
            raise ExistsError(f"{host_name}: already exists as {shown}")
        return native, shown

    def _add(self, path: str, is_dir: bool) -> E:
        directory, name = split_path(path)
        parent = self.stat(directory)
        if not name or self.child(parent, name):
            raise ExistsError(f"{path}: already exists")
        with self.transaction():
            if is_dir and not self.hierarchical:
                raise NotPermittedError(f"{self.format} disks have no directories")
            native, shown = self._new_name(parent, name)
            self._require_room(parent, is_dir)
            self._require_count(parent, len(self.children(parent)) + 1)
            entry = self._create(parent, native, is_dir)
            self._adopt(parent, entry, shown)
            entry.stamped = True
            self.changed_undated |= entry.mtime is None
            if not is_dir:
                self.set_attributes(path, self.names.split_suffix(name)[1])
        return entry

    def create(self, path: str) -> E:
        return self._add(path, is_dir=False)

    def mkdir(self, path: str) -> E:
        return self._add(path, is_dir=True)

    def save(
        self, path: str, chunks: Iterable[bytes], attributes: dict[str, str] | None = None
    ) -> E:
        """Create or replace a whole file, all or nothing. A replaced file keeps its attributes."""
        with self.transaction():
            if self.find(path) is None:
                self.create(path)
            wanted = {**self.names.split_suffix(split_path(path)[1])[1], **(attributes or {})}
            current = self.attributes(path)
            if any(current.get(name) != value for name, value in wanted.items()):
                # A type may decide what contents fit, so it is set on an empty file first.
                self.truncate(path, 0)
                self.set_attributes(path, wanted)
            self.overwrite(path, chunks)
            self.set_attributes(path, wanted)
            return self.stat(path)

    def require_removable(self, entry: E) -> None:
        if entry is self.root:
            raise NotPermittedError("the root cannot be removed or renamed")
        if self.lock_guards_entry and entry.locked and not entry.is_dir:
            raise NotPermittedError(f"{entry.path}: is locked")

    def unlink(self, path: str, force: bool = False) -> None:
        """`force` overrules a lock."""
        self._remove(self._file(path), force)

    def rmdir(self, path: str) -> None:
        entry = self.stat(path)
        if self.children(entry):
            raise NotEmptyError(f"{path}: directory not empty")
        self._remove(entry, force=False)

    def _remove(self, entry: E, force: bool) -> None:
        with self.transaction():
            if not force:
                self.require_removable(entry)
            self._delete(entry)
            self._disown(entry, entry.slot)

    def rename(self, old: str, new: str, force: bool = False) -> E:
        """As POSIX: an existing target is replaced. `force` overrules the source's lock."""
        entry = self.stat(old)
        directory, name = split_path(new)
        parent = self.stat(directory)
        target = self.child(parent, name) if name else self.root
        ancestor = parent
        while ancestor is not None:
            if ancestor is entry:
                raise InvalidError(f"{old}: cannot be moved into itself")
            ancestor = ancestor.parent
        with self.transaction():
            if not force:
                self.require_removable(entry)
            if target is not None and target is not entry:
                self._make_way(target, entry)
            if (parent, name) != (entry.parent, entry.host_name):
                self._relocate(entry, parent, name, target)
            if not entry.is_dir:
                self.set_attributes(entry.path, self.names.split_suffix(split_path(new)[1])[1])
        return entry

    def _make_way(self, target: E, entry: E) -> None:
        if target.is_dir and not entry.is_dir:
            raise IsDirectoryError(f"{target.path}: is a directory")
        if entry.is_dir and not target.is_dir:
            raise NotDirectoryError(f"{target.path}: not a directory")
        if target.is_dir:
            self.rmdir(target.path)
        else:
            self._remove(target, force=False)

    def _relocate(self, entry: E, parent: E, name: str, target: E | None) -> None:
        if target is not None and target is not entry and name == target.host_name:
            # A name that was on the disk is good enough, even if we would not create it.
            native, shown = target.name, target.host_name
        else:
            native, shown = self._new_name(parent, name, entry)
        if entry.is_dir:
            below = max((inner.path.count("/") for inner in self.walk(entry.path)), default=0)
            self._require_room(parent, 1 + max(0, below - entry.path.count("/")))
        slot = entry.slot
        self._move(entry, parent, native)
        entry.name = native
        self._disown(entry, slot)
        self._adopt(parent, entry, shown)
        self.changed_undated |= entry.mtime is None
