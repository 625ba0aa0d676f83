"""Sends each FUSE call to the branch that its path or its handle leads to."""

import functools
import json
import logging
from collections.abc import Iterator
from typing import Any

from retrofs import limits
from retrofs.errors import (
    BusyError,
    CrossDeviceError,
    NotFoundError,
    NotPermittedError,
    StaleError,
    cause,
)
from retrofs.fuse.scratch import is_finder_litter
from retrofs.mount.branch import Branch
from retrofs.mount.unmount import STATUS_ATTRIBUTE

_LOOKING = ("readdir", "readlink", "statfs", "listxattr")
_CHANGING = (
    *("mkdir", "unlink", "link", "symlink", "mknod"),
    *("chmod", "chown", "utimens", "setxattr", "removexattr"),
)

log = logging.getLogger("retrofs")


class Router:
    def __init__(self, root: Branch, nested: bool) -> None:
        self._root, self._nested = root, nested
        self._sync = root.options.sync
        # Every branch but the root with its path in its parent, least recently used first.
        self._open: dict[Branch, str] = {}
        self._handles: dict[int, tuple[Branch, int]] = {}
        self._last_handle = 0
        # Set by each change and cleared by whoever watches for an idle mount.
        self.busy = False
        # What went wrong that no program could be told in words.
        self.problems: list[str] = []
        for name in _LOOKING:
            setattr(self, name, functools.partial(self._look, name))
        for name in _CHANGING:
            setattr(self, name, functools.partial(self._change, name))

    def branches(self) -> Iterator[Branch]:
        yield from self._open
        yield self._root

    def _refresh(self, branch: Branch) -> None:
        if branch.refresh():
            for inner in list(branch.inner.values()):
                self._close(inner)

    def _route(self, path: str | None) -> tuple[Branch, str]:
        if path is None:
            # libfuse has no path for an open file whose directory is gone.
            raise NotFoundError
        branch = self._root
        self._refresh(branch)
        while self._nested and branch.depth < limits.NESTING_DEPTH:
            found = branch.file_on(path)
            inner = found and self._inner(branch, found[0])
            if not found or not inner:
                break
            branch, path = inner, found[1]
        return branch, path

    def _inner(self, branch: Branch, path: str) -> Branch | None:
        inner = branch.inner.get(path)
        if inner is not None:
            self._open[inner] = self._open.pop(inner)
            try:
                self._refresh(inner)
                return inner
            except StaleError:
                self._close(inner)
        inner = branch.open_inner(path)
        if inner is not None:
            inner.parent, inner.depth, branch.inner[path] = branch, branch.depth + 1, inner
            self._make_room()
            self._open[inner] = path
        return inner

    def _make_room(self) -> None:
        for branch in list(self._open):
            if len(self._open) < limits.OPEN_IMAGES:
                return
            if not branch.inner and not self._in_use(branch):
                self._close(branch)

    def _in_use(self, branch: Branch) -> bool:
        if branch.handles or any(not is_finder_litter(name) for name in branch.held_names()):
            return True
        return any(map(self._in_use, branch.inner.values()))

    def _close(self, branch: Branch) -> None:
        for inner in list(branch.inner.values()):
            self._close(inner)
        if branch.parent is not None:
            del branch.parent.inner[self._open.pop(branch)]
        for fh in [fh for fh, (owner, _) in self._handles.items() if owner is branch]:
            del self._handles[fh]
        try:
            branch.close()
        except OSError as error:
            if branch is self._root:
                raise
            log.error("%s: %s", branch.place, cause(error))

    def close(self) -> None:
        self._close(self._root)

    def _look(self, name: str, path: str, *arguments: Any) -> Any:
        branch, path = self._route(path)
        return getattr(branch.operations, name)(path, *arguments)

    def _change(self, name: str, path: str, *arguments: Any) -> None:
        branch, path = self._route(path)
        getattr(branch.operations, name)(path, *arguments)
        self._changed(branch)

    def _changed(self, branch: Branch) -> None:
        self.busy = True
        if self._sync:
            branch.sync()

    def getxattr(self, path: str, name: str) -> Any:
        if name == STATUS_ATTRIBUTE and path == "/":
            return json.dumps(self._status()).encode()
        return self._look("getxattr", path, name)

    def _status(self) -> dict[str, list[str]]:
        held = [name for branch in self.branches() for name in branch.held_names()]
        return {
            "files": [file for branch in self.branches() for file in branch.locked_files()],
            "held": [name for name in held if not is_finder_litter(name)][:20],
            "problems": self.problems,
        }

    def fsyncdir(self, path: str, datasync: int, fh: int) -> None:
        for branch in self.branches() if path == "/" else [self._route(path)[0]]:
            self._refresh(branch)
            branch.sync()

    def rmdir(self, path: str) -> None:
        if self._route(path)[1] == "/":
            raise NotPermittedError("an image is not deleted through its directory")
        self._change("rmdir", path)

    def truncate(self, path: str, length: int, fh: int | None = None) -> None:
        if not fh:
            self._change("truncate", path, length)
            return
        branch, fh = self._handle(fh)
        branch.operations.truncate(path, length, fh)
        self._changed(branch)

    def getattr(self, path: str, fh: int | None = None) -> Any:
        if fh:
            branch, fh = self._handle(fh)
        else:
            branch, path = self._route(path)
        return branch.operations.getattr(path, fh)

    def _holder(self, path: str) -> tuple[Branch, str]:
        """The branch in which the path names an entry: for an image, the one around it."""
        branch, inner_path = self._route(path)
        if inner_path == "/" and branch.parent is not None:
            return branch.parent, self._open[branch]
        return branch, inner_path

    def rename(self, old: str, new: str) -> None:
        branch, old_path = self._holder(old)
        if self._route(new)[1] == "/":
            raise NotPermittedError("an image is not replaced through its directory")
        destination, new_path = self._holder(new)
        if destination is not branch:
            raise CrossDeviceError
        moved = [
            inner
            for path, inner in branch.inner.items()
            if f"{path.casefold()}/".startswith(f"{old_path.casefold()}/")
        ]
        if any(map(self._in_use, moved)):
            raise BusyError
        for inner in moved:
            self._close(inner)
        branch.operations.rename(old_path, new_path)
        self._changed(branch)

    def _start(self, name: str, path: str, *arguments: Any) -> int:
        branch, path = self._route(path)
        inner_handle = getattr(branch.operations, name)(path, *arguments)
        branch.handles += 1
        self._last_handle += 1
        self._handles[self._last_handle] = branch, inner_handle
        return self._last_handle

    def open(self, path: str, flags: int) -> int:
        return self._start("open", path, flags)

    def create(self, path: str, mode: int, flags: int | None = None) -> int:
        return self._start("create", path, mode, flags)

    def _handle(self, fh: int) -> tuple[Branch, int]:
        if fh in self._handles:
            outermost = self._handles[fh][0]
            while outermost.parent is not None and not outermost.on_host:
                outermost = outermost.parent
            self._refresh(outermost)
        if fh not in self._handles:
            raise StaleError("another program changed the image while this file was open")
        return self._handles[fh]

    def read(self, path: str | None, size: int, offset: int, fh: int) -> Any:
        branch, fh = self._handle(fh)
        return branch.operations.read(path, size, offset, fh)

    def write(self, path: str | None, data: bytes, offset: int, fh: int) -> Any:
        branch, fh = self._handle(fh)
        written = branch.operations.write(path, data, offset, fh)
        self._changed(branch)
        return written

    def flush(self, path: str | None, fh: int) -> None:
        branch, fh = self._handle(fh)
        branch.operations.flush(path, fh)
        self._changed(branch)

    def fsync(self, path: str | None, datasync: int, fh: int) -> None:
        branch, fh = self._handle(fh)
        branch.operations.fsync(path, datasync, fh)

    def release(self, path: str | None, fh: int) -> None:
        if fh in self._handles:
            branch, fh = self._handles.pop(fh)
            branch.handles -= 1
            branch.operations.release(path, fh)
            self._changed(branch)
