"""A FUSE file system that does no work, on the bare binding with our options."""

import errno
import stat
import sys
from typing import Any

from retrofs.fuse import binding

_ZEROS = bytes(1 << 20)


class Null:
    use_ns = True

    def __init__(self) -> None:
        self._files = {"/": {"st_mode": stat.S_IFDIR | 0o755, "st_ino": 1, "st_nlink": 2}}

    def getattr(self, path: str, fh: int | None = None) -> dict[str, int]:
        if path not in self._files:
            raise OSError(errno.ENOENT, path)
        return self._files[path]

    def readdir(self, path: str, fh: int) -> list[Any]:
        return [(name[1:] or ".", status, 0) for name, status in self._files.items()]

    def create(self, path: str, mode: int, flags: int | None = None) -> int:
        inode = len(self._files) + 1
        self._files[path] = {"st_mode": mode, "st_ino": inode, "st_nlink": 1, "st_size": 0}
        return 0

    def read(self, path: str, size: int, offset: int, fh: int) -> bytes:
        return _ZEROS[: max(0, min(size, self._files[path]["st_size"] - offset))]

    def write(self, path: str, data: bytes, offset: int, fh: int) -> int:
        self._files[path]["st_size"] = offset + len(data)
        return len(data)

    def getxattr(self, path: str, name: str, position: int = 0) -> bytes:
        raise OSError(errno.ENODATA, name)

    def open(self, path: str, *arguments: int) -> int:
        return 0

    flush = release = open


class NullForFusepy(Null):
    def __call__(self, name: str, *arguments: Any) -> Any:
        return getattr(self, name)(*arguments)


if __name__ == "__main__":
    module = binding.load()
    null = NullForFusepy() if module.__name__ == "fuse" else Null()
    module.FUSE(null, sys.argv[1], **binding.libfuse_options(module, "null", False, False))
