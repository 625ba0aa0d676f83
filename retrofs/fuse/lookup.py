"""From paths to nodes, and the calls that only look."""

import os
import stat
import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from retrofs.errors import DamagedError, InvalidError, NotDirectoryError, NotFoundError
from retrofs.fuse.nodes import Node, inode_of
from retrofs.fuse.presentation import Presentation
from retrofs.fuse.scratch import HIDDEN_PREFIX, Spools
from retrofs.volume import Entry, Volume
from retrofs.volume.tree import join_path, split_path

SECOND = 10**9
_REMEMBERED_PATHS = 4096
_IO_BYTES = 128 << 10

Status = dict[str, int]
Listed = tuple[str, Status, int]


class Settings(NamedTuple):
    uid: int = os.getuid()
    gid: int = os.getgid()
    umask: int = 0o022
    text: bool = False
    # List names with their type suffixes.
    suffixes: bool = False


def status(settings: Settings, inode: int, mode: int, size: int, used: int, mtime: int) -> Status:
    return {
        "st_ino": inode,
        "st_mode": mode & ~settings.umask,
        # For a directory 1 means unknown, so find does not count on it.
        "st_nlink": 1,
        "st_uid": settings.uid,
        "st_gid": settings.gid,
        "st_size": size,
        "st_blocks": -(-used // 512),
        "st_blksize": _IO_BYTES,
        "st_atime": mtime,
        "st_mtime": mtime,
        "st_ctime": mtime,
    }


def listed(name: str, inode: int, kind: int) -> Listed:
    return name, {"st_ino": inode, "st_mode": kind}, 0


class Lookup(Presentation):
    """`place` is where the volume appears in the mount; `undated_ns` is the image's time."""

    def __init__(
        self,
        volume: Volume[Any],
        settings: Settings | None = None,
        place: str = "",
        undated_ns: int = 0,
    ) -> None:
        super().__init__(volume)
        self.settings = settings or Settings()
        self.undated_ns = undated_ns
        # The latest time that stood in for a date.
        self.latest_ns = undated_ns
        self.root = Node("/", "", inode_of(place), is_dir=True)
        self.root.stored = True
        self.spools = Spools(os.path.basename(place) or "disk")
        self._inodes = {self.root.inode}
        self._by_path: dict[str, Node] = {}
        # Open files that libfuse has renamed instead of deleting them.
        self._hidden: dict[str, Node] = {}

    def _new_node(self, parent: Node, name: str, is_dir: bool) -> Node:
        inode = inode_of(f"{parent.inode}/{name}")
        while inode in self._inodes:
            inode = inode_of(f"{inode}/{len(self._inodes)}")
        self._inodes.add(inode)
        node = Node(join_path(parent.path, name), name, inode, is_dir)
        node.parent = parent
        return node

    def _node_of(self, parent: Node, entry: Entry) -> Node:
        node = parent.children.get(entry.host_name)
        if node is None or node.is_dir != entry.is_dir:
            node = self._new_node(parent, entry.host_name, entry.is_dir)
            node.stored = True
            parent.children[entry.host_name] = node
        return node

    def _stored_child(self, parent: Node, name: str) -> Node | None:
        """What the volume has under this name, displaced or not."""
        entry = self.volume.child(self.volume.stat(parent.path), name)
        if entry is None:
            return None
        return parent.displaced.get(entry.host_name) or self._node_of(parent, entry)

    def _key(self, name: str) -> str:
        return self.volume.key(self.volume.names.split_suffix(name)[0])

    def _child(self, parent: Node, name: str) -> Node | None:
        if not parent.is_dir:
            raise NotDirectoryError
        if name.startswith(HIDDEN_PREFIX) and name in self._hidden:
            return self._hidden[name]
        if parent.extras and (held := parent.extras.get(self._key(name))):
            return held
        node = self._stored_child(parent, name)
        return None if node is None or node.home else node

    def find(self, path: str) -> Node | None:
        node = self._by_path.get(path)
        if node is None:
            directory, name = split_path(path)
            node = self._child(self.node(directory), name) if name else self.root
            if node is not None:
                if len(self._by_path) >= _REMEMBERED_PATHS:
                    self._by_path.clear()
                self._by_path[path] = node
        return node

    def node(self, path: str) -> Node:
        node = self.find(path)
        if node is None:
            raise NotFoundError
        return node

    def _storable(self, name: str) -> bool:
        try:
            self.volume.storable_name(name)
        except InvalidError:
            return False
        return True

    def _shown_time(self, node: Node, entry: Entry | None) -> int:
        if node.mtime_ns is not None:
            return node.mtime_ns
        if entry is None or entry.mtime is None:
            return self.undated_ns
        return round(entry.mtime * 100) * (SECOND // 100)

    def changed(self, node: Node) -> None:
        """Move a file's time on: by a whole second if a backup may have seen the last one."""
        node.text_size = node.is_image = None
        if node.stored and not node.is_dir and self.volume.stat(node.path).mtime is not None:
            node.mtime_ns = None
            return
        before, now = self._shown_time(node, None), time.time_ns()
        if not node.is_dir and now - SECOND < before < now + 3600 * SECOND:
            now = max(now, (before // SECOND + 1) * SECOND if node.observed else before)
        node.mtime_ns, node.observed = now, False
        if node.stored and not node.is_dir:
            self.latest_ns = max(self.latest_ns, now)

    def _is_undated(self, node: Node) -> bool:
        return node.stored and not node.is_dir and self.volume.stat(node.path).mtime is None

    def _vacate(self, node: Node) -> None:
        """The file is about to leave its name."""
        if node.parent is not None and node.observed and self._is_undated(node):
            node.parent.vacated[self._key(node.name)] = self._shown_time(node, None)

    def _outdate_predecessor(self, node: Node) -> None:
        """A backup must not take a file for the one that had its name before."""
        if node.parent is not None and node.parent.vacated:
            before = node.parent.vacated.pop(self._key(node.name), None)
            if before is not None and not node.dated_by_hand and self._is_undated(node):
                node.mtime_ns, node.observed = before, True
                self.changed(node)

    def _text_size(self, node: Node, entry: Entry) -> int:
        if node.text_size is None:
            try:
                text = self.as_text(node.path)
            except DamagedError:
                text = None
            node.text_size = entry.size if text is None else len(text)
        return node.text_size

    def _status(self, node: Node) -> Status:
        if not node.stored:
            size = node.spool.size if node.spool else 0
            mode, mtime = stat.S_IFREG | node.mode, self._shown_time(node, None)
            return status(self.settings, node.inode, mode, size, size, mtime)
        entry = self.volume.stat(node.path)
        used = self.volume.allocated_bytes(entry)
        if entry.is_dir:
            mode, size = stat.S_IFDIR | 0o777, used
        else:
            mode, size = stat.S_IFREG | self.permissions(entry), self.volume.size_of(entry)
            if node.spool:
                size = node.spool.size
            elif self.settings.text:
                size = self._text_size(node, entry)
        return status(self.settings, node.inode, mode, size, used, self._shown_time(node, entry))

    def readdir(self, path: str, fh: int = 0) -> list[Listed]:
        return list(self._listing(self.node(path)))

    def _listing(self, directory: Node) -> Iterator[Listed]:
        yield listed(".", directory.inode, stat.S_IFDIR)
        yield listed("..", (directory.parent or directory).inode, stat.S_IFDIR)
        for entry in self.volume.listdir(directory.path):
            name = entry.host_name
            if name not in directory.displaced:
                if self.settings.suffixes and not entry.is_dir:
                    name += self.volume.names.suffix(self.volume.attributes(entry.path))
                kind = stat.S_IFDIR if entry.is_dir else stat.S_IFREG
                yield listed(name, self._node_of(directory, entry).inode, kind)
        for node in directory.extras.values():
            yield listed(node.name, node.inode, stat.S_IFREG)

    def statfs(self, path: str) -> Status:
        total, free = self.volume.total_bytes, self.volume.free_bytes
        sizes = self.volume.block_bytes | total | free
        unit = max(sizes & -sizes, 512 if sys.platform == "darwin" else 1)
        return {
            "f_bsize": unit,
            "f_frsize": unit,
            "f_blocks": total // unit,
            "f_bfree": free // unit,
            "f_bavail": free // unit,
            "f_namemax": 255,
        }
