"""A zip archive of several images, as a read-only collection."""

import os
import stat
from typing import Any

from retrofs.errors import NoAttributeError, NotFoundError, ReadOnlyError, RetrofsError
from retrofs.fuse.lookup import SECOND, Listed, Settings, Status, listed, status
from retrofs.fuse.nodes import inode_of
from retrofs.media.containers import ZipMember, open_zip_member, zip_members
from retrofs.media.device import BlockDevice
from retrofs.media.hostfile import HostFile
from retrofs.mount.branch import Branch, prefixes
from retrofs.mount.options import MountOptions
from retrofs.mount.volumes import SMALLEST_IMAGE, InnerBranch
from retrofs.volume.tree import join_path, split_path

_READ_ONLY = "an archive cannot be written"


class ArchiveOperations:
    def __init__(self, file: HostFile, settings: Settings) -> None:
        self._file, self._settings = file, settings
        self.members: dict[str, ZipMember] = {}
        self._folders: dict[str, dict[str, None]] = {"/": {}}
        self._handles: dict[int, tuple[str, BlockDevice]] = {}
        for member in zip_members(file):
            path = "/" + "/".join(member.parts)
            self.members[path] = member
            for prefix, _ in prefixes(path):
                folder, name = split_path(prefix)
                self._folders.setdefault(folder, {})[name] = None

    def getattr(self, path: str, fh: int | None = None) -> Status:
        path = self._handles[fh][0] if fh else path
        inode = inode_of(self._file.path + path)
        if path in self._folders:
            return status(self._settings, inode, stat.S_IFDIR | 0o777, 0, 0, self._file.mtime_ns)
        if path not in self.members:
            raise NotFoundError
        size, mtime = self.members[path].size, int(self.members[path].mtime) * SECOND
        return status(self._settings, inode, stat.S_IFREG | 0o666, size, size, mtime)

    def readdir(self, path: str, fh: int = 0) -> list[Listed]:
        names = [".", "..", *self._folders[path]]
        return [
            listed(name, inode_of(self._file.path + join_path(path, name)), 0) for name in names
        ]

    def open(self, path: str, flags: int) -> int:
        if flags & os.O_ACCMODE != os.O_RDONLY:
            raise ReadOnlyError(_READ_ONLY)
        fh = max(self._handles, default=0) + 1
        self._handles[fh] = path, open_zip_member(self._file, self.members[path])
        return fh

    def read(self, path: str | None, size: int, offset: int, fh: int) -> bytes:
        member = self._handles[fh][1]
        return member.read(offset, max(0, min(size, member.size - offset)))

    def release(self, path: str | None, fh: int) -> None:
        self._handles.pop(fh)[1].close()

    def statfs(self, path: str) -> Status:
        blocks = -(-self._file.size // 512)
        return {"f_bsize": 512, "f_frsize": 512, "f_blocks": blocks, "f_namemax": 255}

    def listxattr(self, path: str) -> list[str]:
        return []

    def getxattr(self, path: str, name: str) -> bytes:
        raise NoAttributeError

    def flush(self, *arguments: Any) -> None:
        """There is never anything to write."""

    fsync = fsyncdir = flush

    def create(self, *arguments: Any) -> None:
        raise ReadOnlyError(_READ_ONLY)

    truncate = mkdir = rmdir = unlink = rename = link = symlink = mknod = create
    chmod = chown = utimens = setxattr = removexattr = create


class ArchiveBranch(Branch):
    read_only = _READ_ONLY

    def __init__(self, path: str, options: MountOptions) -> None:
        super().__init__(path, options)
        self._file = HostFile(path)
        self._plain: set[str] = set()
        try:
            self.operations = ArchiveOperations(self._file, options.settings)
        except BaseException:
            self._file.close()
            raise

    def file_on(self, path: str) -> tuple[str, str] | None:
        files = (pair for pair in prefixes(path) if pair[0] in self.operations.members)
        return next((pair for pair in files if pair[0] not in self._plain), None)

    def open_inner(self, path: str) -> Branch | None:
        member, branch = self.operations.members[path], None
        if member.size >= SMALLEST_IMAGE:
            try:
                file, time = open_zip_member(self._file, member), int(member.mtime) * SECOND
            except RetrofsError:
                pass
            else:
                reading = self.options.reading
                branch = InnerBranch.open(file, self.place + path, self.options, reading, time)
        if branch is None:
            self._plain.add(path)
        return branch

    def close(self) -> None:
        self._file.close()
