"""Moves files between the volume and their spools."""

import contextlib
import logging
from collections.abc import Iterable

from retrofs import limits
from retrofs.errors import FileTooLargeError, cause
from retrofs.fuse.lookup import SECOND, Lookup
from retrofs.fuse.nodes import Node
from retrofs.volume.tree import join_path, split_path

log = logging.getLogger("retrofs")


class Holding(Lookup):
    def _detach(self, node: Node) -> None:
        """Take a node out of the directory that shows it."""
        self._by_path.clear()
        if node.parent is not None:
            if node.stored and not node.home:
                del node.parent.children[node.name]
            else:
                del node.parent.extras[self._key(node.name)]
            node.parent = None

    def _leave_home(self, node: Node) -> None:
        if node.home is not None:
            del node.home.displaced[split_path(node.path)[1]]
            node.home = None

    def _displace(self, node: Node) -> None:
        """Hide a file's name. It stays on the volume until another file needs that name."""
        home = node.parent if node.stored and not node.home else None
        self._detach(node)
        if home is not None:
            node.home, home.displaced[node.name] = home, node

    def _attach_stored(self, node: Node, parent: Node, name: str) -> None:
        self._detach(node)
        self._leave_home(node)
        node.parent, node.name, node.stored = parent, name, True
        node.text_size = None
        node.move_to(join_path(parent.path, name))
        parent.children[name] = node

    def _attach_extra(self, node: Node, parent: Node, name: str) -> None:
        node.parent, node.name = parent, name
        if not node.stored:
            node.path = join_path(parent.path, name)
        parent.extras[self._key(name)] = node

    def _host_chunks(self, path: str) -> Iterable[bytes]:
        text = self.as_text(path) if self.settings.text else None
        return self.volume.chunks(path) if text is None else [text]

    def _copy_out(self, node: Node | None) -> Node | None:
        """What a stored file will be once it has left the volume, if anybody still wants it."""
        if node is None or not (node.handles or node.home):
            return None
        entry = self.volume.stat(node.path)
        copy = Node(node.path, node.name, node.inode, is_dir=False)
        chunks = node.spool.chunks() if node.spool else self._host_chunks(node.path)
        copy.spool = self.spools.new(node.name if node.home and node.parent else None, chunks)
        copy.spool.sync()
        copy.attributes = self.volume.attributes(node.path)
        copy.mode, copy.mtime_ns = self.permissions(entry), self._shown_time(node, entry)
        return copy

    def _evicted(self, node: Node, copy: Node | None) -> None:
        """The volume no longer has this file. A scratch name or a handle may still lead to it."""
        if node.home is None:
            self._detach(node)
        self._leave_home(node)
        self._drop_spool(node)
        node.stored = node.draft = False
        if copy is not None:
            node.spool, node.attributes = copy.spool, copy.attributes
            node.mode, node.mtime_ns, node.mode_given = copy.mode, copy.mtime_ns, True

    def _drop_spool(self, node: Node | None) -> None:
        if node is not None and node.spool is not None:
            node.spool.discard()
            node.spool = None

    def _remove_stored(self, node: Node, force: bool) -> None:
        copy = self._copy_out(node)
        try:
            with self.volume.transaction(commit=True):
                self.volume.unlink(node.path, force)
        except BaseException:
            self._drop_spool(copy)
            raise
        self._evicted(node, copy)

    def _discard(self, node: Node) -> None:
        """Delete a file. Its handles go on working."""
        if node.home and not node.handles:
            with self.volume.transaction(commit=True):
                self.volume.unlink(node.path, force=True)
            self._detach(node)
            self._evicted(node, None)
        elif node.stored:
            self._remove_stored(node, force=node.home is not None)
        self._detach(node)
        node.draft = False
        if not node.handles:
            self._drop_spool(node)

    def _write_spool(self, node: Node, path: str, attributes: dict[str, str]) -> None:
        spool, model = node.spool, node.model.path if node.model and node.model.stored else None
        assert spool is not None
        text = self.settings.text and spool.size <= limits.TEXT_BYTES
        if self.settings.text and not text and self.volume.find(path) and self.as_text(path):
            raise FileTooLargeError(f"text is converted up to {limits.TEXT_BYTES >> 20} MiB")
        try:
            self.save(path, spool.chunks(), attributes, text, model)
        except OSError as error:
            # An errno is all that the program which saves gets to see.
            log.error("%s was not saved: %s", path, cause(error))
            raise

    def _save_held(self, node: Node, parent: Node, name: str) -> None:
        """Put a held file on the volume in one step, over any file that is there."""
        volume, path = self.volume, join_path(parent.path, name)
        rival = self._stored_child(parent, name)
        if rival is not None and not rival.home:
            volume.require_removable(volume.stat(rival.path))
        copy = self._copy_out(rival)
        try:
            with volume.transaction(commit=True):
                if node.stored:
                    volume.unlink(node.path, force=True)
                self._write_spool(node, path, node.attributes)
                if node.mode_given or rival is None:
                    self.set_mode(path, node.mode)
                if node.dated_by_hand and node.mtime_ns is not None and not node.undated:
                    volume.set_mtime(path, node.mtime_ns / SECOND)
                if node.undated:
                    volume.set_attributes(path, node.attributes)
                shown = volume.stat(path).host_name
        except BaseException:
            self._drop_spool(copy)
            raise
        if rival is not None:
            if not node.dated_by_hand:
                node.mtime_ns, node.observed = rival.mtime_ns, rival.observed
            self._evicted(rival, copy)
        self._attach_stored(node, parent, shown)
        node.fresh, node.unsaved, node.model = rival is None and not node.model, False, None
        node.draft = self.settings.text and node.handles > 0
        if not node.draft:
            self._drop_spool(node)
        if not node.dated_by_hand:
            self.changed(node)
        self._outdate_predecessor(node)
        self.changed(parent)

    def _save_draft(self, node: Node) -> None:
        if not (node.draft and node.unsaved and node.spool):
            return
        if node.stored:
            try:
                self._save_in_place(node)
            except OSError:
                self._put_back(node)
                raise
        elif node.parent is not None:
            self._save_held(node, node.parent, node.name)

    def _save_in_place(self, node: Node) -> None:
        # A type that was set by hand, as tar does before it writes, holds against a guess.
        by_hand = self.text_attributes.keys() & node.attributes
        typed = {
            key: text for key, text in self.volume.attributes(node.path).items() if key in by_hand
        }
        with self.volume.transaction(commit=True):
            self._write_spool(node, node.path, typed)
            if node.dated_by_hand and node.mtime_ns is not None:
                self.volume.set_mtime(node.path, node.mtime_ns / SECOND)
        node.unsaved, node.text_size = False, None
        if not node.dated_by_hand:
            self.changed(node)

    def _put_back(self, node: Node) -> None:
        """Each process that shares a descriptor saves on closing it, so a part may be stored."""
        if node.former is not None and node.former != self.volume.read(node.path):
            with contextlib.suppress(OSError), self.volume.transaction(commit=True):
                self.volume.overwrite(node.path, [node.former])
            self.changed(node)

    def _set_aside(self, node: Node) -> None:
        """Leave on the host what never reached the volume."""
        spool, node.spool = node.spool, None
        if spool is None:
            return
        if spool.path is None or not spool.size:
            spool.discard()
            return
        spool.keep()
        log.warning("%s is not in the image; its contents are in %s", node.path, spool.path)
