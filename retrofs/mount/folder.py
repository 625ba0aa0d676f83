"""A host folder of images. Whatever is not an image is passed through as it is."""

import contextlib
import os
import stat
from collections import Counter

from retrofs.errors import (
    BusyError,
    IsDirectoryError,
    NoAttributeError,
    NotPermittedError,
    UnsupportedError,
)
from retrofs.fuse.lookup import Listed, Settings, Status, listed, status
from retrofs.fuse.operations import wanted_mtime
from retrofs.media.hostfile import sync_descriptor, write_all
from retrofs.media.journal import SUFFIX
from retrofs.mount.archive import ArchiveBranch
from retrofs.mount.branch import Branch, prefixes
from retrofs.mount.options import MountOptions
from retrofs.mount.volumes import SMALLEST_IMAGE, ImageBranch, is_usable

_REMEMBERED_FILES = 100_000
_STATFS = ("f_bsize", "f_frsize", "f_blocks", "f_bfree", "f_bavail", "f_namemax")


def open_file_branch(path: str, options: MountOptions, insist: bool = True) -> Branch:
    try:
        return ImageBranch(path, options, insist)
    except IsDirectoryError:
        if options.overlay:
            raise UnsupportedError(
                "an overlay needs one image, not an archive of several"
            ) from None
        return ArchiveBranch(path, options)


class FolderOperations:
    def __init__(self, root: str, settings: Settings) -> None:
        self._root, self._settings = root, settings
        self._inodes: dict[int, int] = {}
        self.open_inodes: Counter[int] = Counter()

    def getattr(self, path: str, fh: int | None = None) -> Status:
        host = os.fstat(fh) if fh else os.lstat(self._root + path)
        used = host.st_blocks * 512
        shown = status(self._settings, host.st_ino, 0, host.st_size, used, host.st_mtime_ns)
        return shown | {"st_mode": host.st_mode}

    def readdir(self, path: str, fh: int = 0) -> list[Listed]:
        with os.scandir(self._root + path) as entries:
            # No type is given: finding it out would open every image.
            found = [
                listed(entry.name, entry.inode(), 0)
                for entry in entries
                if not entry.name.endswith(SUFFIX)
            ]
        dots = [(name, os.lstat(f"{self._root}{path}/{name}").st_ino) for name in (".", "..")]
        return [listed(name, inode, stat.S_IFDIR) for name, inode in dots] + found

    def readlink(self, path: str) -> str:
        return os.readlink(self._root + path)

    def open(self, path: str, flags: int, mode: int = 0) -> int:
        kept = flags & (os.O_ACCMODE | os.O_CREAT | os.O_EXCL | os.O_TRUNC)
        fh = os.open(self._root + path, kept | os.O_NOFOLLOW, mode)
        self._inodes[fh] = os.fstat(fh).st_ino
        self.open_inodes[self._inodes[fh]] += 1
        return fh

    def create(self, path: str, mode: int, flags: int | None = None) -> int:
        return self.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode)

    def read(self, path: str | None, size: int, offset: int, fh: int) -> bytes:
        return os.pread(fh, size, offset)

    def write(self, path: str | None, data: bytes, offset: int, fh: int) -> int:
        write_all(fh, offset, data)
        return len(data)

    def flush(self, path: str | None, *arguments: int) -> None:
        """Nothing is buffered here."""

    fsyncdir = flush

    def fsync(self, path: str | None, datasync: int, fh: int) -> None:
        sync_descriptor(fh)

    def release(self, path: str | None, fh: int) -> None:
        self.open_inodes -= Counter([self._inodes.pop(fh)])
        os.close(fh)

    def truncate(self, path: str, length: int, fh: int | None = None) -> None:
        os.truncate(fh or self._root + path, length)

    def mkdir(self, path: str, mode: int) -> None:
        os.mkdir(self._root + path, mode)

    def rmdir(self, path: str) -> None:
        os.rmdir(self._root + path)

    def unlink(self, path: str) -> None:
        os.unlink(self._root + path)

    def rename(self, old: str, new: str) -> None:
        os.rename(self._root + old, self._root + new)

    def link(self, path: str, *arguments: object) -> None:
        raise NotPermittedError("make links and special files in the folder itself")

    symlink = mknod = link

    def chmod(self, path: str, mode: int) -> None:
        os.chmod(self._root + path, mode & 0o777)

    def chown(self, path: str, uid: int, gid: int) -> None:
        """Everything is shown as the mount's owner's."""

    def utimens(self, path: str, times: tuple[int, int] | None = None) -> None:
        if (mtime := wanted_mtime(times)) is not None:
            os.utime(self._root + path, ns=(mtime, mtime), follow_symlinks=False)

    def statfs(self, path: str) -> Status:
        host = os.statvfs(self._root)
        return {name: getattr(host, name) for name in _STATFS}

    def listxattr(self, path: str) -> list[str]:
        return []

    def getxattr(self, path: str, name: str) -> bytes:
        raise NoAttributeError

    removexattr = getxattr

    def setxattr(self, path: str, *arguments: object) -> None:
        raise UnsupportedError


class FolderBranch(Branch):
    def __init__(self, path: str, options: MountOptions) -> None:
        if options.overlay:
            raise UnsupportedError("an overlay needs one image, not a folder")
        super().__init__(path, options)
        os.scandir(path).close()
        self.operations = FolderOperations(path.rstrip("/"), options.settings)
        self._plain: set[tuple[int, int, int]] = set()

    def _version(self, path: str) -> tuple[int, int, int]:
        host = os.lstat(self.place + path)
        return host.st_ino, host.st_size, host.st_mtime_ns

    def file_on(self, path: str) -> tuple[str, str] | None:
        for prefix, rest in prefixes(path):
            try:
                host = os.lstat(self.place + prefix)
            except OSError:
                return None
            if stat.S_ISDIR(host.st_mode):
                continue
            # A hidden file may be a copy on its way in.
            plain = (
                not stat.S_ISREG(host.st_mode)
                or host.st_size < SMALLEST_IMAGE
                or os.path.basename(prefix).startswith(".")
                or host.st_ino in self.operations.open_inodes
                or (host.st_ino, host.st_size, host.st_mtime_ns) in self._plain
            )
            return None if plain else (prefix, rest)
        return None

    def _open_usable(self, path: str) -> Branch | None:
        try:
            branch = open_file_branch(path, self.options, insist=False)
        except BusyError:
            branch = open_file_branch(path, self.options._replace(read_only=True), insist=False)
        with contextlib.ExitStack() as unusable:
            unusable.callback(branch.close)
            if isinstance(branch, ImageBranch) and not is_usable(branch.operations.volume):
                return None
            unusable.pop_all()
        return branch

    def open_inner(self, path: str) -> Branch | None:
        with contextlib.suppress(OSError):
            if branch := self._open_usable(self.place + path):
                return branch
        if len(self._plain) >= _REMEMBERED_FILES:
            self._plain.clear()
        self._plain.add(self._version(path))
        return None
