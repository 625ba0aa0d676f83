"""An image file or a real block device on the host: its lock, and changes by other programs."""

import errno
import fcntl
import os
import stat
import time
from collections.abc import Sequence

from retrofs.errors import BusyError, InvalidError, IsDirectoryError, ReadOnlyError, StaleError
from retrofs.media.device import BlockDevice, Write

_WRITE_REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ETXTBSY)
_LOCK_POLL_SECONDS = 0.01


def write_all(descriptor: int, offset: int, data: bytes) -> None:
    done = os.pwrite(descriptor, data, offset)
    while done < len(data):
        done += os.pwrite(descriptor, memoryview(data)[done:], offset + done)


def sync_descriptor(descriptor: int) -> None:
    # On macOS fsync stops at the drive's own cache.
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError:
            pass
    os.fsync(descriptor)


def sync_folder_of(path: str) -> None:
    try:
        descriptor = os.open(os.path.dirname(path) or ".", os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def state_folder() -> str:
    """Where retrofs keeps what cannot lie beside an image."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(home, "retrofs")


class HostFile(BlockDevice):
    atomic = False

    def __init__(self, path: str | os.PathLike[str], writable: bool = False) -> None:
        self.path = os.path.realpath(path)
        mode = os.stat(self.path).st_mode
        if stat.S_ISDIR(mode):
            raise IsDirectoryError("is a directory, not a disk image")
        if not (stat.S_ISREG(mode) or stat.S_ISBLK(mode)):
            raise InvalidError("is neither a file nor a block device")
        self.growable = stat.S_ISREG(mode)
        self.read_only = None if writable else "opened read-only"
        if writable and not mode & 0o222:
            # The host would let root through.
            self.read_only = "the image file is write-protected"
        self._descriptor = self._open()
        self._size = os.lseek(self._descriptor, 0, os.SEEK_END)
        self._seen = self._identity()

    def _open(self) -> int:
        if not self.read_only:
            # On a block device O_EXCL fails while the host itself has it mounted.
            exclusive = 0 if self.growable else os.O_EXCL
            try:
                return os.open(self.path, os.O_RDWR | exclusive)
            except OSError as error:
                if error.errno not in _WRITE_REFUSALS:
                    raise
                self.read_only = f"the image file cannot be written ({error.strerror})"
        return os.open(self.path, os.O_RDONLY)

    def lock(self, patience: float = 0.0) -> None:
        """Admit one writer or any number of readers, waiting up to `patience` seconds."""
        kind = fcntl.LOCK_SH if self.read_only else fcntl.LOCK_EX
        deadline = time.monotonic() + patience
        while True:
            try:
                fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise BusyError(
                        "is in use by another retrofs: unmount it or wait for that to finish"
                    ) from None
                time.sleep(_LOCK_POLL_SECONDS)
        self._size = os.lseek(self._descriptor, 0, os.SEEK_END)
        self._seen = self._identity()

    def _identity(self) -> tuple[int, int, int]:
        status = os.fstat(self._descriptor)
        return status.st_ino, status.st_size, status.st_mtime_ns

    def changed(self) -> bool:
        """Whether another program has written to or replaced the file since we last did."""
        try:
            status = os.stat(self.path)
        except OSError:
            return self._identity() != self._seen
        return (status.st_ino, status.st_size, status.st_mtime_ns) != self._seen

    def require_unchanged(self) -> None:
        if self.changed():
            raise StaleError("another program changed the image, so nothing was written")

    def require_named(self) -> None:
        """A deleted file can still be read, but what is written to it goes with it."""
        if not os.fstat(self._descriptor).st_nlink and not os.path.lexists(self.path):
            raise StaleError("the image has been deleted: copy its files out before unmounting")

    @property
    def size(self) -> int:
        return self._size

    @property
    def mtime_ns(self) -> int:
        return self._seen[2]

    @property
    def permissions(self) -> int:
        return os.fstat(self._descriptor).st_mode & 0o666

    def set_mtime(self, mtime_ns: int) -> None:
        os.utime(self._descriptor, ns=(os.fstat(self._descriptor).st_atime_ns, mtime_ns))
        self._seen = self._identity()

    def read(self, offset: int, length: int) -> bytes:
        if offset >= self._size:
            return bytes(length)
        return os.pread(self._descriptor, length, offset).ljust(length, b"\0")

    def is_hole(self, offset: int, length: int) -> bool:
        """Whether the host says that it stores nothing here, which is far quicker than reading."""
        try:
            return os.lseek(self._descriptor, offset, os.SEEK_DATA) >= offset + length
        except OSError as error:
            return error.errno == errno.ENXIO and self.growable

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        if self.read_only:
            raise ReadOnlyError(self.read_only)
        self.require_unchanged()
        try:
            for offset, data in writes:
                write_all(self._descriptor, offset, data)
            if size is not None and self.growable:
                os.ftruncate(self._descriptor, size)
        finally:
            self._seen = self._identity()
            if self.growable:
                self._size = self._seen[1]

    def sync(self) -> None:
        if not self.read_only:
            sync_descriptor(self._descriptor)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
