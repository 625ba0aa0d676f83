"""Open files: reading, writing, and when a change reaches the image."""

import contextlib
import functools
import os
from typing import NamedTuple

from retrofs import limits
from retrofs.errors import DiskFullError, FileTooLargeError, IsDirectoryError, StaleError
from retrofs.fuse.holding import Holding
from retrofs.fuse.lookup import Status
from retrofs.fuse.nodes import Node
from retrofs.fuse.scratch import VIM_PROBE, Spool

# A swap file or a text form can be larger than the disk, but not without end.
_LEAST_SPOOL_BYTES = 16 << 20


class Handle(NamedTuple):
    node: Node
    # As it was spelled when it was opened.
    path: str
    writing: bool
    # Only a write-only one, since the pages of a mapping come back through any other.
    appending: bool


class Contents(Holding):
    _last_handle = 0

    @functools.cached_property
    def _handles(self) -> dict[int, Handle]:
        return {}

    def _new_handle(self, node: Node, path: str, flags: int) -> int:
        writing = flags & os.O_ACCMODE != os.O_RDONLY
        appending = flags & (os.O_ACCMODE | os.O_APPEND) == os.O_WRONLY | os.O_APPEND
        node.handles += 1
        node.writers += writing
        self._last_handle += 1
        self._handles[self._last_handle] = Handle(node, path, writing, appending)
        return self._last_handle

    def _opened(self, fh: int) -> Node:
        node = self._handles[fh].node
        if node.stale:
            raise StaleError("the image changed, or could not be written, while this file was open")
        return node

    def open(self, path: str, flags: int) -> int:
        node = self.node(path)
        if node.is_dir:
            raise IsDirectoryError
        writing = flags & os.O_ACCMODE != os.O_RDONLY
        if node.stored:
            self._open_stored(node, writing)
            if writing and (typed := self.volume.names.split_suffix(os.path.basename(path))[1]):
                self.volume.set_attributes(node.path, typed)
        if flags & os.O_ACCMODE != os.O_WRONLY:
            node.observed = True
            if node.stored:
                self.volume.observe(node.path)
        fh = self._new_handle(node, path, flags)
        if writing and flags & os.O_TRUNC:
            try:
                self._resize(node, 0, fh)
            except BaseException:
                self.release(path, fh)
                raise
        return fh

    def _open_stored(self, node: Node, writing: bool) -> None:
        volume = self.volume
        entry = volume.whole_file(node.path)
        # tar makes an empty file, gives it its attributes, lock and all, and only then fills it.
        awaited = node.fresh and node.attributes and not (entry.size or node.mode_given)
        if writing and not awaited:
            volume.writable_file(node.path)
        if self.settings.text and node.spool is None and entry.size <= limits.TEXT_BYTES:
            node.spool = self.spools.new(None, self._host_chunks(node.path))
            node.draft, node.unsaved = True, False

    def getattr(self, path: str, fh: int | None = None) -> Status:
        return self._status(self._opened(fh) if fh else self.node(path))

    def read(self, path: str | None, size: int, offset: int, fh: int) -> bytes:
        node = self._opened(fh)
        if node.spool:
            return node.spool.read(offset, size)
        return self.volume.read(node.path, offset, size)

    def write(self, path: str | None, data: bytes, offset: int, fh: int) -> int:
        node, handle = self._opened(fh), self._handles[fh]
        if handle.appending and node.handles > 1 and self._has_other_spelling(handle):
            # The kernel keeps a size for each spelling, and this one's may be behind.
            offset = self._status(node)["st_size"]
        if not node.spool:
            try:
                self.volume.write(node.path, offset, data)
            except FileTooLargeError as error:
                self._hold_until_typed(node, error)
        if node.spool:
            self._spool_with_room(node, offset + len(data)).write(offset, data)
        self._written(node, emptied=False)
        return len(data)

    def _has_other_spelling(self, handle: Handle) -> bool:
        others = self._handles.values()
        return any(other.node is handle.node and other.path != handle.path for other in others)

    def _resize(self, node: Node, size: int, fh: int) -> None:
        if not node.spool:
            try:
                self.volume.truncate(node.path, size)
            except FileTooLargeError as error:
                self._hold_until_typed(node, error)
        if node.spool:
            self._spool_with_room(node, size).truncate(size)
            if node.stored and not size and self.volume.stat(node.path).size <= limits.TEXT_BYTES:
                node.former, node.emptier = self.volume.read(node.path) or node.former, fh
        self._written(node, emptied=not size)

    def _hold_until_typed(self, node: Node, error: FileTooLargeError) -> None:
        """The type that is yet to come may allow more, so the close decides."""
        if not node.awaits_type:
            raise error
        node.spool, node.draft = self.spools.new(node.name, self.volume.chunks(node.path)), True

    def _spool_with_room(self, node: Node, size: int) -> Spool:
        assert node.spool is not None
        if size > max(_LEAST_SPOOL_BYTES, self.volume.volume_bytes):
            raise DiskFullError
        return node.spool

    def _written(self, node: Node, emptied: bool) -> None:
        node.unsaved, node.emptied, node.dated_by_hand = True, emptied, False
        if not (node.stored and node.spool):
            self.changed(node)

    def truncate(self, path: str, length: int, fh: int | None = None) -> None:
        node = self._opened(fh) if fh else self.node(path)
        if node.writers:
            # For O_TRUNC, libfuse2 names no handle. It is the one just opened.
            writers = (key for key, it in self._handles.items() if it.node is node and it.writing)
            self._resize(node, length, fh or max(writers))
            return
        fh = self.open(path, os.O_WRONLY)
        try:
            self._resize(node, length, fh)
            self._commit(node)
        finally:
            self.release(path, fh)

    def _commit(self, node: Node) -> None:
        if node.draft:
            if node.name != VIM_PROBE or node.stored or not node.emptied:
                self._save_draft(node)
        elif node.stored:
            try:
                self.volume.flush()
            except OSError:
                self._abandon_writes()
                raise
        node.emptied = node.emptied and not node.stored

    def _abandon_writes(self) -> None:
        """Kept, they would fail every later commit too, even the deletion that makes room."""
        self.volume.abandon()
        for node, *_ in self._handles.values():
            if node.writers and node.stored and not node.draft:
                node.stale = True
                self._detach(node)
                self._leave_home(node)

    def flush(self, path: str | None, fh: int) -> None:
        # Committing an emptied file now would give up the old contents before there are new ones.
        if self._handles[fh].writing and not self._opened(fh).emptied:
            self._commit(self._opened(fh))

    def fsync(self, path: str | None, datasync: int, fh: int) -> None:
        node = self._opened(fh)
        is_filled = not node.emptied
        self._commit(node)
        if is_filled:
            node.former = None
        if node.stored:
            self.volume.sync()
        elif node.spool:
            node.spool.sync()

    def fsyncdir(self, path: str | None, datasync: int, fh: int) -> None:
        self.volume.sync()

    def release(self, path: str | None, fh: int) -> None:
        """Writes through mmap can come after the last flush, so this commits too."""
        node, _, writing, _ = self._handles.pop(fh)
        node.handles -= 1
        node.writers -= writing
        try:
            if writing and not node.stale:
                if node.stored and node.unsaved and not (node.writers or node.draft):
                    self.volume.finish(node.path)
                    node.unsaved = False
                self._commit(node)
        finally:
            if node.emptier == fh or not node.writers:
                node.former = None
            if not node.handles:
                self._closed(node)

    def _closed(self, node: Node) -> None:
        node.awaits_type = False
        if node.draft and node.unsaved and node.spool and node.parent and not node.emptied:
            failed = node.spool
            if failed.path is None:
                with contextlib.suppress(OSError):
                    node.spool = self.spools.new(node.name, failed.chunks())
                    failed.discard()
            self._set_aside(node)
            if not node.stored:
                self._detach(node)
        if node.stored or node.parent is None:
            self._drop_spool(node)
            node.draft = node.emptied = False
