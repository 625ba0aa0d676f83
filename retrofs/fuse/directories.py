"""Creating, deleting and renaming, in the ways that editors and rsync do it."""

import os
from typing import NamedTuple

from retrofs.errors import (
    ExistsError,
    IsDirectoryError,
    NotDirectoryError,
    NotEmptyError,
    NotFoundError,
    NotPermittedError,
    ReadOnlyError,
)
from retrofs.fuse.contents import Contents
from retrofs.fuse.nodes import Node
from retrofs.fuse.presentation import Attributes
from retrofs.fuse.scratch import (
    HIDDEN_PREFIX,
    VIM_PROBE,
    is_backup_name,
    is_finder_litter,
    is_scratch,
)
from retrofs.volume.tree import join_path, split_path


class Departure(NamedTuple):
    """A rename that may have been an editor's, making room for the file's new version."""

    node: Node
    # The folded path that it had.
    path: str
    to_backup_name: bool
    # The files under scratch names beside it at that time.
    waiting: list[Node]


class Directories(Contents):
    _departure: Departure | None = None

    # The file that libfuse hid last, with its directory and its folded name.
    _last_hidden: tuple[Node, Node | None, str] | None = None

    def _place(self, path: str) -> tuple[Node, str]:
        directory, name = split_path(path)
        if reason := self.volume.read_only:
            raise ReadOnlyError(reason)
        return self.node(directory), name

    def _vacancy(self, path: str) -> tuple[Node, str, Node | None]:
        """Also the displaced file that still has this name on the volume, if there is one."""
        parent, name = self._place(path)
        if self._child(parent, name) is not None:
            raise ExistsError
        return parent, name, self._stored_child(parent, name) if parent.displaced else None

    def _is_scratch(self, parent: Node, name: str, by_mkstemp: bool = False) -> bool:
        def exists(other: str) -> bool:
            return self._child(parent, other) is not None

        return is_scratch(name, self._storable, exists, by_mkstemp)

    def create(self, path: str, mode: int, flags: int | None = None) -> int:
        parent, name, rival = self._vacancy(path)
        is_private = bool((flags or 0) & os.O_EXCL) and not mode & 0o077
        by_mkstemp = is_private and bool((flags or 0) & os.O_RDWR)
        # Whoever creates a file may fill it.
        flags = flags if flags and flags & os.O_WRONLY else os.O_RDWR
        if self._is_scratch(parent, name, by_mkstemp):
            node = self._hold(parent, name, mode, None if is_finder_litter(name) else name)
            return self._new_handle(node, path, flags)
        if rival is not None and rival.parent is None:
            # Deleted while open: the new file has nothing to do with it.
            self._remove_stored(rival, force=True)
            rival = None
        if rival is not None or self.settings.text or name == VIM_PROBE:
            if rival is None:
                self.volume.storable_name(name)
            node = self._hold(parent, name, mode, name)
            node.draft = node.unsaved = node.emptied = True
            self._take_after(node, self._model_for(parent, name), name)
        else:
            node = self._create_stored(parent, name, mode)
            node.awaits_type = is_private and not node.attributes
        return self._new_handle(node, path, flags)

    def _hold(self, parent: Node, name: str, mode: int, spool_name: str | None) -> Node:
        node = self._new_node(parent, name, is_dir=False)
        node.spool, node.mode, node.observed = self.spools.new(spool_name), mode & 0o777, False
        self._attach_extra(node, parent, name)
        self.changed(node)
        return node

    def _model_for(self, parent: Node, name: str, heir: Node | None = None) -> Node | None:
        """Editors rename a file to a backup name, and then give its name to the new version."""
        last = self._departure
        if last is None or last.path != join_path(parent.path, self._key(name)):
            return None
        is_listed = last.node.stored and last.node.parent is not None
        return last.node if is_listed and (last.to_backup_name or heir in last.waiting) else None

    def _inheritance(self, model: Node | None, name: str) -> Attributes:
        if model is None:
            return {}
        carried = self.inherited(self.volume.attributes(model.path))
        return carried | self.volume.names.split_suffix(name)[1]

    def _take_after(self, node: Node, model: Node | None, name: str) -> None:
        if model is not None:
            node.model, node.attributes = model, self._inheritance(model, name) | node.attributes
            self._departure = None

    def _create_stored(self, parent: Node, name: str, mode: int) -> Node:
        path, model = join_path(parent.path, name), self._model_for(parent, name)
        with self.volume.transaction():
            entry = self.volume.create(path)
            self.volume.set_attributes(path, self._inheritance(model, name))
            if (self.permissions(entry) ^ mode) & 0o300:
                self.set_mode(path, mode)
        node = self._node_of(parent, entry)
        node.fresh, node.observed = True, False
        node.attributes = self.volume.names.split_suffix(name)[1]
        if model is not None:
            self._departure = None
        self.changed(node)
        self._outdate_predecessor(node)
        self.changed(parent)
        return node

    def mknod(self, path: str, mode: int, dev: int) -> None:
        raise NotPermittedError("a disk holds only files and directories")

    def link(self, path: str, source: str) -> None:
        raise NotPermittedError("a disk holds no links")

    symlink = link

    def mkdir(self, path: str, mode: int) -> None:
        parent, name, rival = self._vacancy(path)
        if rival is not None:
            self._remove_stored(rival, force=True)
        with self.volume.transaction(commit=True):
            entry = self.volume.mkdir(join_path(parent.path, name))
        if entry.mtime is None:
            self.changed(self._node_of(parent, entry))
        self.changed(parent)

    def unlink(self, path: str) -> None:
        node, name = self.node(path), split_path(path)[1]
        if node.is_dir:
            raise IsDirectoryError
        parent = node.parent
        if self._hidden.pop(name, None) is not None:
            self._by_path.clear()
            if parent is not None:
                # Its hiding was undone.
                return
        self._vacate(node)
        self._discard(node)
        if parent is not None:
            self.changed(parent)

    def _clear_out(self, directory: Node) -> None:
        """Ready a directory that looks empty for removal."""
        if len(self.readdir(directory.path)) > 2:
            raise NotEmptyError
        for node in list(directory.displaced.values()):
            self._remove_stored(node, force=True)

    def rmdir(self, path: str) -> None:
        parent, node = self._place(path)[0], self.node(path)
        if not node.is_dir:
            raise NotDirectoryError
        self._clear_out(node)
        with self.volume.transaction(commit=True):
            self.volume.rmdir(node.path)
        self._detach(node)
        self.changed(parent)

    def rename(self, old: str, new: str) -> None:
        parent, name = self._place(new)
        source = self.find(old) or self._hidden_by_own_rename(old, parent, name)
        if name.startswith(HIDDEN_PREFIX) and not source.is_dir:
            self._require_movable(source)
            self._last_hidden = source, source.parent, self._key(source.name)
            self._vacate(source)
            self._displace(source)
            self._hidden[name] = source
            return
        origin, target = source.parent, self._child(parent, name)
        if target is not None and target.is_dir != source.is_dir:
            raise IsDirectoryError if target.is_dir else NotDirectoryError
        try:
            self._rename(source, parent, name, target)
        except OSError:
            # libfuse hid an open target first, and would go on to delete it.
            rival = self._stored_child(parent, name) if parent.displaced else None
            if rival is not None and rival.parent is None:
                self._attach_stored(rival, parent, split_path(rival.path)[1])
            raise
        for directory in {origin or parent, parent}:
            self.changed(directory)

    def _hidden_by_own_rename(self, old: str, parent: Node, name: str) -> Node:
        """Renaming K to k while k is open first hides k, which is the only copy."""
        directory, old_name = split_path(old)
        place = self.node(directory), self._key(old_name)
        hidden = self._last_hidden
        if hidden is None or not hidden[1:] == place == (parent, self._key(name)):
            raise NotFoundError
        return hidden[0]

    def _require_movable(self, node: Node) -> None:
        if node.stored and not node.home:
            self.volume.require_removable(self.volume.stat(node.path))

    def _rename(self, source: Node, parent: Node, name: str, target: Node | None) -> None:
        self._require_movable(source)
        name_is_stored = target is not None and target.stored and not target.home
        extra = None if name_is_stored or target is source else target
        if not (name_is_stored or source.is_dir) and self._is_scratch(parent, name):
            if extra is not None:
                self._discard(extra)
            self._displace(source)
            source.draft = source.draft and source.stored
            self._attach_extra(source, parent, name)
            return
        self._vacate(source)
        is_new = not source.stored or (source.fresh and not source.is_dir)
        model = self._model_for(parent, name, source) if is_new and target is None else None
        self._take_after(source, None if model is source else model, name)
        if self._replaces_as_text(source, parent, name):
            self._save_over(source, parent, name)
        elif source.stored:
            self._rename_stored(source, parent, name)
        else:
            self._save_held(source, parent, name)
        if extra is not None:
            self._discard(extra)

    def _replaces_as_text(self, source: Node, parent: Node, name: str) -> bool:
        if not (self.settings.text and source.stored and source.fresh) or source.is_dir:
            return False
        return bool(source.model) or self._stored_child(parent, name) not in (None, source)

    def _save_over(self, source: Node, parent: Node, name: str) -> None:
        """The new version was stored as plain text, but the file that it replaces may be BASIC."""
        source.spool = source.spool or self.spools.new(None, self._host_chunks(source.path))
        try:
            self._save_held(source, parent, name)
        finally:
            if not source.handles:
                self._drop_spool(source)

    def _rename_stored(self, source: Node, parent: Node, name: str) -> None:
        volume, path = self.volume, join_path(parent.path, name)
        rival = self._stored_child(parent, name)
        rival = None if rival is source else rival
        if rival is not None and rival.is_dir:
            self._clear_out(rival)
        departure = self._departure_of(source, parent, name)
        copy = self._copy_out(rival)
        try:
            with volume.transaction(commit=True):
                if rival is not None and not rival.is_dir:
                    self._succeed(source, rival)
                elif source.model is not None:
                    volume.set_attributes(source.path, source.attributes)
                shown = volume.rename(source.path, path, force=True).host_name
        except BaseException:
            self._drop_spool(copy)
            raise
        source.fresh, source.model = source.fresh and not (rival or source.model), None
        if rival is not None:
            self._evicted(rival, copy)
        self._attach_stored(source, parent, shown)
        self._departure = departure
        if rival is not None and not source.dated_by_hand and self._is_undated(source):
            # The name has new contents, and a backup has to notice.
            source.mtime_ns, source.observed = rival.mtime_ns, rival.observed
            self.changed(source)
        self._outdate_predecessor(source)

    def _succeed(self, source: Node, rival: Node) -> None:
        """A file made by this mount takes over the type of the one that it replaces."""
        volume = self.volume
        if source.fresh and not source.is_dir:
            carried = self.inherited(volume.attributes(rival.path))
            volume.set_attributes(source.path, carried | source.attributes)
            if not source.dated_by_hand:
                volume.outdate(source.path, volume.stat(rival.path).mtime)
        if rival.home:
            volume.set_attributes(rival.path, self.attributes_for(volume.stat(rival.path), 0o644))

    def _departure_of(self, source: Node, parent: Node, name: str) -> Departure | None:
        origin = source.parent
        if source.is_dir or origin is None:
            return None
        old, new = (self.volume.names.split_suffix(each)[0] for each in (source.name, name))
        is_backup = origin is parent and is_backup_name(new, old)
        path = join_path(origin.path, self._key(source.name))
        return Departure(source, path, is_backup, list(origin.extras.values()))
