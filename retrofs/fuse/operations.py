"""The base of every format's FUSE operations class: metadata, and the end of a mount."""

import contextlib
import time
from typing import Any

from retrofs.errors import InvalidError, NoAttributeError, UnsupportedError
from retrofs.fuse.directories import Directories
from retrofs.fuse.lookup import SECOND
from retrofs.fuse.nodes import Node
from retrofs.fuse.presentation import Attributes
from retrofs.volume import Volume
from retrofs.volume.files import Transaction

NAMESPACE = "user."
# The nanoseconds of a timespec, as the bindings pass them on.
UTIME_NOW, UTIME_OMIT = (1 << 30) - 1, (1 << 30) - 2


def wanted_mtime(times: tuple[int, int] | None) -> int | None:
    if times is None or times[1] == UTIME_NOW:
        return time.time_ns()
    return None if times[1] == UTIME_OMIT else times[1]


class Operations(Directories):
    def _changing(self, node: Node) -> Transaction:
        """A file that is being written is committed when it is closed."""
        return self.volume.transaction(commit=not node.writers)

    def chmod(self, path: str, mode: int) -> None:
        node = self.node(path)
        node.mode, node.mode_given = mode & 0o777, True
        if node.stored:
            with self._changing(node):
                self.set_mode(node.path, mode)

    def chown(self, path: str, uid: int, gid: int) -> None:
        """No disk stores an owner. Succeeding lets cp -a and tar finish."""
        self.node(path)

    def utimens(self, path: str, times: tuple[int, int] | None = None) -> None:
        node, mtime = self.node(path), wanted_mtime(times)
        if mtime is None:
            return
        entry = self.volume.stat(node.path) if node.stored else None
        if entry is not None and not node.undated and mtime != self._shown_time(node, entry):
            with self._changing(node):
                self.volume.set_mtime(node.path, mtime / SECOND)
        node.mtime_ns, node.dated_by_hand, node.observed = mtime, True, True

    def _native(self, node: Node) -> Attributes:
        return self.volume.attributes(node.path) if node.stored else node.attributes

    def listxattr(self, path: str) -> list[str]:
        return [NAMESPACE + name for name in self._native(self.node(path))]

    def getxattr(self, path: str, name: str, position: int = 0) -> bytes:
        value = self._native(self.node(path)).get(name.removeprefix(NAMESPACE))
        if value is None:
            raise NoAttributeError
        return value.encode()

    def setxattr(self, path: str, name: str, value: bytes, options: int, position: int = 0) -> None:
        node, attribute = self.node(path), name.removeprefix(NAMESPACE)
        if not name.startswith(NAMESPACE) or not self.takes_attribute(attribute):
            raise UnsupportedError
        try:
            text = value.decode()
        except UnicodeDecodeError:
            raise InvalidError("an attribute's value is text") from None
        if node.stored:
            with self._changing(node):
                self.volume.set_attributes(node.path, {attribute: text})
            node.text_size = None
        node.attributes[attribute] = text
        node.undated = self.means_undated(node.attributes)

    def removexattr(self, path: str, name: str) -> None:
        """A native field cannot be absent. Succeeding lets rsync -X from a plain folder finish."""
        node, attribute = self.node(path), name.removeprefix(NAMESPACE)
        if not self.takes_attribute(attribute):
            raise NoAttributeError
        node.attributes.pop(attribute, None)

    def held_names(self) -> list[str]:
        """Files that exist under their present names only while the volume is mounted."""
        return [node.name for node in self.root.descendants() if node.home or not node.stored]

    def rebind(self, volume: Volume[Any], undated_ns: int) -> None:
        """Go on with the volume as another program has left it."""
        self.volume, self.undated_ns = volume, undated_ns
        self._by_path.clear()
        self._departure = None
        self._hidden = {name: node for name, node in self._hidden.items() if not node.stored}
        for node, *_ in self._handles.values():
            node.stale = node.stale or node.stored
        for node in [self.root, *self.root.descendants()]:
            if node.is_dir:
                node.displaced.clear()
            if node.stored:
                node.mtime_ns = node.text_size = node.is_image = None
                if node.stale or node.home:
                    self._detach(node)

    def close(self) -> None:
        """Files still open are closed; what is held under a scratch name stays on the host."""
        for fh in list(self._handles):
            with contextlib.suppress(OSError):
                self.release(None, fh)
        for name in list(self._hidden):
            with contextlib.suppress(OSError):
                self.unlink(f"/{name}")
        for node in list(self.root.descendants()):
            with contextlib.suppress(OSError):
                self._save_draft(node)
            self._set_aside(node)
        self.spools.close()
