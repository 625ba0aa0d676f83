"""fusepy and mfusepy behind one call, with the traps of each taken care of."""

import codecs
import errno
import importlib
import logging
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from retrofs.errors import NoAttributeError, RetrofsError, UnsupportedError

BINDINGS = {"fusepy": "fuse", "mfusepy": "mfusepy"}
CALLS = (
    *("getattr", "readdir", "readlink", "statfs", "fsyncdir"),
    *("open", "create", "read", "write", "truncate", "flush", "fsync", "release"),
    *("mkdir", "rmdir", "unlink", "rename", "link", "symlink", "mknod"),
    *("chmod", "chown", "utimens", "getxattr", "setxattr", "listxattr", "removexattr"),
)
_PATH_CODEC = "retrofs_path"
_RENAME_NOREPLACE = 1
# What libfuse3 returns when a signal has ended the mount.
_STOPPED_BY_SIGNAL = 8
# Homebrew on Apple silicon, and FUSE-T, lie outside the path that ctypes searches.
_MACOS_LIBRARIES = [
    f"{prefix}/lib/{name}.dylib"
    for name in ("libfuse.2", "libfuse-t")
    for prefix in ("/usr/local", "/opt/homebrew")
]

log = logging.getLogger("retrofs")


def _install_hint() -> str:
    if sys.platform == "darwin":
        return "install macFUSE or FUSE-T (brew install --cask macfuse)"
    return "install it (Debian: apt install fuse3; Fedora: dnf install fuse3)"


def load(name: str | None = None) -> Any:
    """The binding's module. Importing one loads libfuse, so only a mount may do it."""
    if sys.platform == "darwin" and (library := next(filter(os.path.exists, _MACOS_LIBRARIES), "")):
        os.environ.setdefault("FUSE_LIBRARY_PATH", library)
    # fusepy would load libfuse3 if told to, and then call it wrongly.
    library = os.environ.get("FUSE_LIBRARY_NAME", "") + os.environ.get("FUSE_LIBRARY_PATH", "")
    automatic = ["mfusepy"] if "fuse3" in library else list(BINDINGS)
    for candidate in [name] if name else automatic:
        try:
            module = importlib.import_module(BINDINGS[candidate])
        except (ImportError, OSError, AttributeError):
            continue
        # The unrelated python-fuse is also called fuse.
        if hasattr(module, "FUSE"):
            return module
    if name == "fusepy":
        raise UnsupportedError("fusepy needs libfuse2: install that, or leave out binding=fusepy")
    raise UnsupportedError(f"libfuse was not found: {_install_hint()}")


class Guarded:
    """The object that a binding calls: one call at a time, and only an errno comes back."""

    use_ns = True
    # Without it libfuse2 drops touch -m.
    flag_utime_omit_ok = 1
    # Without it libfuse2 fails every call on an open file whose directory has been removed.
    flag_nullpath_ok = 1

    def __init__(self, target: Any, lock: threading.Lock, on_ready: Callable[[], None]) -> None:
        self.started = False
        self._on_ready = on_ready
        for name in CALLS:
            if hasattr(target, name):
                setattr(self, name, _guard(name, getattr(target, name), lock))
        self._getxattr = self.__dict__.pop("getxattr")

    def init(self, path: str) -> None:
        self.started = True
        self._on_ready()

    def getxattr(self, path: str, name: str, position: int = 0) -> Any:
        # The kernel asks for security.capability before every write.
        if not name.startswith("user."):
            code = errno.ENOTSUP if name.startswith("system.") else NoAttributeError.code
            raise OSError(code, name)
        return self._getxattr(path, name)


class _GuardedForFusepy(Guarded):
    def __call__(self, name: str, *arguments: Any) -> Any:
        return getattr(self, name)(*arguments)


def _guard(name: str, call: Callable[..., Any], lock: threading.Lock) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        try:
            with lock:
                return call(*arguments)
        except OSError as error:
            if error.errno is None:
                raise RetrofsError(str(error)) from error
            if error.errno in (errno.EIO, errno.ESTALE) or name == "release":
                log.error("%s %s: %s", name, arguments[0], error)
            raise
        except Exception as error:
            log.exception("internal error in %s", name)
            raise RetrofsError(str(error)) from error

    return guarded


def _find_codec(name: str) -> codecs.CodecInfo | None:
    """fusepy takes no error handler, and one name that is not UTF-8 would spoil a whole listing."""
    if name != _PATH_CODEC:
        return None
    return codecs.CodecInfo(
        lambda text, errors=None: codecs.utf_8_encode(text, "surrogateescape"),
        lambda data, errors=None: codecs.utf_8_decode(data, "surrogateescape", True),
    )


def _escaped(value: str) -> str:
    return value.encode(errors="replace").decode().replace("\\", "\\\\").replace(",", "\\,")


def libfuse_options(module: Any, source: str, read_only: bool, shared: bool) -> dict[str, Any]:
    options: dict[str, Any] = {
        "foreground": True,
        "nothreads": True,
        "fsname": _escaped(source),
        "ro": read_only,
        "allow_other": shared,
        "default_permissions": shared,
        # Each spelling of a name is an inode of its own to the kernel.
        "use_ino": True,
        "entry_timeout": 0,
    }
    if sys.platform == "darwin":
        return options | {"volname": _escaped(os.path.basename(source))}
    if getattr(module, "fuse_version_major", 2) == 2:
        options |= {"big_writes": True, "max_write": 128 << 10}
    return options | {"subtype": "retrofs"}


def serve(
    module: Any,
    target: Any,
    mountpoint: str,
    options: dict[str, Any],
    lock: threading.Lock,
    on_ready: Callable[[], None],
) -> None:
    """Run until the file system is unmounted."""

    class Fuse(module.FUSE):  # type: ignore[misc]
        def rename_fuse_3(self, old: bytes, new: bytes, flags: int) -> Any:
            # mfusepy drops the flags, so an exchange would destroy one of the two files.
            return -errno.EINVAL if flags & ~_RENAME_NOREPLACE else self.rename_fuse_2(old, new)

        def truncate_fuse_3(self, path: bytes | None, length: int, info: Any) -> Any:
            # mfusepy drops the handle, and the path may by now lead to another file.
            return self.ftruncate(path, length, info)

        def create(self, path: bytes, mode: int, info: Any) -> None:
            # fusepy drops the flags, and mfusepy inspects our signature on every call.
            name = path.decode(errors="surrogateescape")
            info.contents.fh = self.operations.create(name, mode, info.contents.flags)

    if module.__name__ == BINDINGS["fusepy"]:
        guarded: Guarded = _GuardedForFusepy(target, lock, on_ready)
        codecs.register(_find_codec)
        options = options | {"encoding": _PATH_CODEC}
    else:
        guarded = Guarded(target, lock, on_ready)
    try:
        Fuse(guarded, mountpoint, **options)
    except RuntimeError as error:
        if not guarded.started:
            raise RetrofsError("libfuse could not mount it") from None
        if error.args != (_STOPPED_BY_SIGNAL,):
            raise RetrofsError(f"libfuse stopped with status {error}") from None
