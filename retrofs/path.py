"""The Python API: paths and files on an open disk."""

import fnmatch
import functools
import io
import os
import stat
import time
import weakref
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, TYPE_CHECKING, Any

from retrofs.errors import BusyError, CrossDeviceError, InvalidError, NotDirectoryError
from retrofs.volume import Entry, Volume

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer


class Source:
    """A disk's volume while it is open, and the files that are open on it."""

    def __init__(self, volume: Volume[Any]) -> None:
        self._volume: Volume[Any] | None = volume
        self.files: weakref.WeakKeyDictionary[IO[Any], str] = weakref.WeakKeyDictionary()

    def __call__(self) -> Volume[Any]:
        if self._volume is None:
            raise ValueError("the disk is closed")
        return self._volume

    def require_closed(self, path: str) -> None:
        """An open file goes by its path, so it must keep that."""
        entry = self().find(path)
        for file, opened in self.files.items():
            if entry and not file.closed and f"{opened}/".startswith(f"{entry.path}/"):
                raise BusyError(f"{opened}: is open")

    def close(self) -> None:
        try:
            for file in list(self.files):
                file.close()
        finally:
            self._volume = None


class _File(io.RawIOBase):
    def __init__(self, source: Source, path: str, mode: str) -> None:
        super().__init__()
        self._source, self.name, self.mode = source, path, mode
        self._position = source().stat(path).size if "a" in mode else 0

    def readable(self) -> bool:
        return "r" in self.mode or "+" in self.mode

    def writable(self) -> bool:
        return "r" not in self.mode or "+" in self.mode

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._source().stat(self.name).size)[whence]
        if position < 0:
            raise InvalidError("a file position cannot be negative")
        self._position = position
        return int(position)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._source().read(self.name, self._position, len(view))
        view[: len(data)] = data
        self._position += len(data)
        return len(data)

    def write(self, buffer: "ReadableBuffer") -> int:
        data = bytes(buffer)
        if "a" in self.mode:
            self.seek(0, os.SEEK_END)
        self._source().write(self.name, self._position, data)
        self._position += len(data)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        size = self._position if size is None else size
        self._source().truncate(self.name, size)
        return size

    def close(self) -> None:
        if self.closed:
            return
        super().close()
        if self.writable():
            with self._source().transaction(commit=True):
                if self._source().find(self.name):
                    self._source().finish(self.name)


@functools.total_ordering
class DiskPath:
    """Behaves like a `pathlib.Path`. Names are spelled as in a mount."""

    def __init__(self, source: Source, parts: tuple[str, ...]) -> None:
        self._source = source
        self._pure = PurePosixPath("/", *parts)

    def __str__(self) -> str:
        return str(self._pure)

    def __repr__(self) -> str:
        return f"DiskPath({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DiskPath) and (self._source, self._pure) == (
            other._source,
            other._pure,
        )

    def __lt__(self, other: "DiskPath") -> bool:
        return self._pure < other._pure

    def __hash__(self) -> int:
        return hash(self._pure)

    def joinpath(self, *names: "str | PurePosixPath | DiskPath") -> "DiskPath":
        return DiskPath(self._source, (str(self), *map(str, names)))

    def __truediv__(self, name: "str | PurePosixPath | DiskPath") -> "DiskPath":
        return self.joinpath(name)

    @property
    def name(self) -> str:
        return self._pure.name

    @property
    def stem(self) -> str:
        return self._pure.stem

    @property
    def suffix(self) -> str:
        return self._pure.suffix

    @property
    def parts(self) -> tuple[str, ...]:
        return self._pure.parts

    @property
    def parent(self) -> "DiskPath":
        return self / self._pure.parent

    def with_name(self, name: str) -> "DiskPath":
        return self / self._pure.with_name(name)

    def with_suffix(self, suffix: str) -> "DiskPath":
        return self / self._pure.with_suffix(suffix)

    def relative_to(self, other: "str | DiskPath") -> PurePosixPath:
        return self._pure.relative_to(str(other))

    def as_posix(self) -> str:
        return str(self)

    def _entry(self) -> Entry | None:
        try:
            entry: Entry | None = self._source().find(str(self))
        except NotDirectoryError:
            return None
        return entry

    def exists(self) -> bool:
        return self._entry() is not None

    def is_dir(self) -> bool:
        entry = self._entry()
        return entry is not None and entry.is_dir

    def is_file(self) -> bool:
        return self.exists() and not self.is_dir()

    def stat(self) -> os.stat_result:
        """Mode, size and time. A file without a date has the time 0."""
        entry = self._source().stat(str(self))
        mode = stat.S_IFREG | (0o444 if entry.locked else 0o644) | 0o111 * entry.executable
        mode = stat.S_IFDIR | 0o755 if entry.is_dir else mode
        return os.stat_result((mode, 0, 0, 1, 0, 0, entry.size, *[entry.mtime or 0.0] * 3))

    def iterdir(self) -> Iterator["DiskPath"]:
        return iter([self / entry.host_name for entry in self._source().listdir(str(self))])

    def glob(self, pattern: str) -> Iterator["DiskPath"]:
        first, slash, rest = pattern.partition("/")
        if not self.is_dir():
            return
        if first in ("", ".") and slash:
            matches = [self]
        elif first == "**":
            below = (entry for entry in self._source().walk(str(self)) if entry.is_dir)
            matches = [self, *(self / entry.path for entry in below)]
        else:
            fold = self._source().names.fold
            children = self.iterdir()
            matches = [
                path for path in children if fnmatch.fnmatchcase(fold(path.name), fold(first))
            ]
        for path in matches:
            if rest:
                yield from path.glob(rest)
            elif not slash or path.is_dir():
                yield path

    def rglob(self, pattern: str) -> Iterator["DiskPath"]:
        return self.glob(f"**/{pattern}")

    def open(
        self,
        mode: str = "r",
        buffering: int = -1,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> IO[Any]:
        """What is written reaches the image when the file is closed."""
        if mode.replace("b", "").replace("t", "").removesuffix("+") not in ("r", "w", "a", "x"):
            raise ValueError(f"invalid mode: {mode!r}")
        if "b" in mode and ("t" in mode or (encoding, errors, newline) != (None, None, None)):
            raise ValueError("binary mode takes no text mode, encoding, errors or newline")
        volume, path = self._source(), str(self)
        if "x" in mode or ("r" not in mode and not self.exists()):
            volume.create(path)
        elif "r" in mode and "+" not in mode:
            volume.whole_file(path)
        elif volume.writable_file(path) and "w" in mode:
            volume.truncate(path, 0)
        raw = _File(self._source, path, mode)
        file: Any
        if "+" in mode:
            file = io.BufferedRandom(raw)
        else:
            file = io.BufferedReader(raw) if "r" in mode else io.BufferedWriter(raw)
        opened: IO[Any] = (
            file if "b" in mode else io.TextIOWrapper(file, encoding or "utf-8", errors, newline)
        )
        self._source.files[opened] = volume.stat(path).path
        return opened

    def read_bytes(self) -> bytes:
        return self._source().read(str(self))

    def read_text(
        self, encoding: str | None = None, errors: str | None = None, newline: str | None = None
    ) -> str:
        with self.open("r", encoding=encoding, errors=errors, newline=newline) as file:
            return str(file.read())

    def write_bytes(self, data: bytes) -> int:
        """All or nothing. A file that exists keeps its attributes."""
        volume, data = self._source(), bytes(memoryview(data))
        if self.exists():
            volume.writable_file(str(self))
        with volume.transaction(commit=True):
            volume.save(str(self), [data])
        return len(data)

    def write_text(
        self,
        data: str,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> int:
        encoded = io.BytesIO()
        text = io.TextIOWrapper(encoded, encoding or "utf-8", errors, newline, write_through=True)
        text.write(data)
        self.write_bytes(encoded.getvalue())
        return len(data)

    def _commit(self, change: Callable[..., object], *arguments: object) -> None:
        with self._source().transaction(commit=True):
            change(str(self), *arguments)

    def touch(self, exist_ok: bool = True) -> None:
        if exist_ok and self.exists():
            self.set_mtime(time.time())
        else:
            self._commit(self._source().create)

    def mkdir(self, *, parents: bool = False, exist_ok: bool = False) -> None:
        if parents and not self.parent.exists():
            self.parent.mkdir(parents=True)
        if not (exist_ok and self.is_dir()):
            self._commit(self._source().mkdir)

    def rmdir(self) -> None:
        self._commit(self._source().rmdir)

    def unlink(self, missing_ok: bool = False) -> None:
        if self.exists() or not missing_ok:
            self._source.require_closed(str(self))
            self._commit(self._source().unlink)

    def rename(self, target: "str | DiskPath") -> "DiskPath":
        """Replaces a target that exists. A relative one starts at the root."""
        if isinstance(target, DiskPath) and target._source != self._source:
            raise CrossDeviceError("cannot rename from one disk to another")
        renamed = DiskPath(self._source, (str(target),))
        for path in (self, renamed):
            self._source.require_closed(str(path))
        self._commit(self._source().rename, str(renamed))
        return renamed

    replace = rename

    def set_mtime(self, seconds: float) -> None:
        self._commit(self._source().set_mtime, seconds)

    def attributes(self) -> dict[str, str]:
        """The native metadata: a mount's extended attributes without their `user.`."""
        return self._source().attributes(str(self))

    def set_attributes(self, attributes: dict[str, str]) -> None:
        for name, value in attributes.items():
            if not isinstance(value, str):
                raise TypeError(f"the value of {name} must be a str, not {type(value).__name__}")
        self._commit(self._source().set_attributes, attributes)
