"""Transactions, and the contents and metadata of files."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from retrofs.errors import (
    DamagedError,
    DiskFullError,
    FileTooLargeError,
    InvalidError,
    IsDirectoryError,
    LockedError,
    ReadOnlyError,
    UnsupportedError,
)
from retrofs.media.cache import BlockCache
from retrofs.volume.driver import Match, Options
from retrofs.volume.entry import E, Extents
from retrofs.volume.ownership import Ownership
from retrofs.volume.tree import Tree

CHUNK_BYTES = 1 << 20
_ZEROS = bytes(CHUNK_BYTES)
# A date further ahead than this was not put there by us.
_LEAD_SECONDS = 3600


class Transaction:
    """All or nothing, and with `commit` in the image on leaving. Transactions nest."""

    __slots__ = ("_commit", "_mark", "_volume")

    def __init__(self, volume: "Files[Any]", commit: bool) -> None:
        self._volume, self._commit = volume, commit

    def __enter__(self) -> None:
        volume = self._volume
        if not volume._depth:
            if reason := volume.read_only:
                raise ReadOnlyError(reason)
            if volume.cache.full:
                volume.cache.flush()
        self._mark = volume.cache.mark()
        volume._depth += 1

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        volume = self._volume
        volume._depth -= 1
        volume._ownership = None
        if failure:
            self._undo()
        elif not volume._depth:
            try:
                if self._commit:
                    volume.cache.flush()
            except BaseException:
                self._undo()
                raise
            volume.cache.keep()

    def _undo(self) -> None:
        self._volume.cache.roll_back(self._mark)
        self._volume._reload()


class Files(Tree[E]):
    def __init__(self, name: str, match: Match, options: Options) -> None:
        self.format = name
        self.variant = match.variant
        self.layout = match.layout
        self.options = options
        self.cache = BlockCache(match.view)
        # Set while fsck mends: the only time that a damaged volume is written.
        self.repairing = False
        # Whether a file without a date has changed, which only the image's own time can show.
        self.changed_undated = False
        self._depth = 0
        self._ownership: Ownership | None = None
        self._findings: tuple[str | None, dict[str, str]] | None = None
        super().__init__()

    def ownership(self) -> Ownership:
        if self._ownership is None:
            self._ownership = Ownership(self)
            faults = self._ownership.faults
            first = ": ".join(filter(None, (faults[0].path, faults[0].message))) if faults else None
            self._findings = first, self._ownership.broken
        return self._ownership

    def _surveyed(self) -> tuple[str | None, dict[str, str]]:
        """The first fault and the broken files. Our own writes never add to them."""
        if self._findings is None:
            self.ownership()
        assert self._findings is not None
        return self._findings

    @property
    def read_only(self) -> str | None:
        """Why the volume cannot be written, or None."""
        if reason := self.cache.read_only or self.cache.device.read_only or self._unwritable():
            return reason
        if self.options.raw and not self.raw_writable:
            return f"the raw view of {self.format} files cannot be written"
        if not self.repairing and (fault := self._surveyed()[0]):
            return f"the volume is damaged ({fault}); see retrofs fsck"
        return None

    def transaction(self, commit: bool = False) -> Transaction:
        return Transaction(self, commit)

    def flush(self) -> None:
        """Put every change into the image."""
        self.cache.flush()

    def abandon(self) -> None:
        """Forget every change that has not reached the image."""
        self.cache.discard()
        self._ownership = None
        self._reload()

    def sync(self) -> None:
        """Make every change survive a power cut."""
        self.cache.flush()
        self.cache.device.sync()

    def _file(self, path: str) -> E:
        entry = self.stat(path)
        if entry.is_dir:
            raise IsDirectoryError(f"{path}: is a directory")
        return entry

    def whole_file(self, path: str) -> E:
        """The entry of a file whose bytes can be trusted."""
        entry = self._file(path)
        broken = self._surveyed()[1]
        if broken and entry.path in broken:
            raise DamagedError(f"{entry.path}: {broken[entry.path]}")
        return entry

    def writable_file(self, path: str) -> E:
        """Locks are checked on opening, so whoever creates a locked file can still fill it."""
        entry = self._file(path)
        if reason := self.read_only:
            raise ReadOnlyError(reason)
        if entry.locked:
            raise LockedError(f"{entry.path}: is locked")
        return entry

    def size_of(self, entry: E) -> int:
        if self.options.raw and not self.raw_writable and not entry.is_dir:
            return self._raw_extents(entry).length
        return entry.size

    def extents(self, entry: E, raw: bool = False) -> Extents:
        """Where exactly the file's bytes lie."""
        if raw:
            return self._raw_extents(entry)
        return Extents(self._extents(entry).runs(0, entry.size))

    def allocated_bytes(self, entry: E) -> int:
        return sum(length for _, length in self.claims(entry))

    def read_extents(self, extents: Extents, position: int = 0, length: int | None = None) -> bytes:
        return b"".join(
            [
                bytes(size) if offset is None else self.cache.read(offset, size)
                for offset, size in extents.runs(position, length)
            ]
        )

    def read(self, path: str, position: int = 0, length: int | None = None) -> bytes:
        entry = self.whole_file(path)
        if self.options.raw and not self.raw_writable:
            return self.read_extents(self._raw_extents(entry), position, length)
        left = entry.size - position
        wanted = left if length is None else min(length, left)
        return self.read_extents(self._extents(entry), position, wanted)

    def chunks(self, path: str) -> Iterator[bytes]:
        """The whole file, in pieces that bound the memory used."""
        size = self.size_of(self.whole_file(path))
        return (self.read(path, at, CHUNK_BYTES) for at in range(0, size, CHUNK_BYTES))

    def write(self, path: str, position: int, data: bytes) -> None:
        entry = self._file(path)
        if position < 0:
            raise InvalidError("a file position cannot be negative")
        if data:
            with self.transaction():
                self._stamp(entry)
                self._extend(entry, position + len(data), position)
                self._put(entry, position, data)
                self._store(entry)

    def truncate(self, path: str, size: int) -> None:
        entry = self._file(path)
        if size < 0:
            raise InvalidError("a file size cannot be negative")
        with self.transaction():
            self._stamp(entry)
            if size < entry.size:
                self._resize(entry, size)
            self._extend(entry, size, size)
            self._store(entry)

    def _extend(self, entry: E, size: int, zeros_up_to: int) -> None:
        old_size = entry.size
        if size <= old_size:
            return
        if size > self.max_file_bytes:
            if self.max_file_bytes >= self.volume_bytes:
                raise DiskFullError("the disk is full")
            raise FileTooLargeError(f"a file here holds at most {self.max_file_bytes} bytes")
        self._resize(entry, size)
        for position in range(old_size, zeros_up_to, CHUNK_BYTES):
            self._put(entry, position, _ZEROS[: zeros_up_to - position])

    def overwrite(self, path: str, chunks: Iterable[bytes]) -> None:
        """New contents for a file, which keeps its place and its attributes."""
        with self.transaction():
            size = 0
            for chunk in chunks:
                self.write(path, size, chunk)
                size += len(chunk)
            self.truncate(path, size)
            self.finish(path)

    def finish(self, path: str) -> None:
        """Say that the last writer has closed the file."""
        if type(self)._finish is not Files._finish:
            with self.transaction():
                self._finish(self._file(path))

    def _stamp(self, entry: E) -> None:
        """Date a change so that it differs from the date that a backup may have seen."""
        before, now = entry.mtime, time.time()
        if entry.stamped and before is not None and now - 1 < before < now + _LEAD_SECONDS:
            return
        self._set_mtime(entry, now)
        if not entry.stamped:
            self._date_after(entry, before)
        elif before is not None and (entry.mtime or before) < before < now:
            # ELFS cannot count the second half of an hour.
            self._set_mtime(entry, before)
        entry.stamped = True
        self.changed_undated |= entry.mtime is None

    def _date_after(self, entry: E, seen: float | None) -> None:
        """Backups compare whole seconds, and some formats count in larger steps."""
        step = 1
        if seen is not None and seen < time.time() + _LEAD_SECONDS:
            while (
                entry.mtime is not None and int(entry.mtime) <= int(seen) and step < _LEAD_SECONDS
            ):
                self._set_mtime(entry, int(seen) + step)
                step *= 2

    def outdate(self, path: str, seen: float | None) -> None:
        """Date a new file after the one that it is about to replace."""
        entry = self.stat(path)
        with self.transaction():
            self._date_after(entry, seen)
            self._store(entry)

    def observe(self, path: str) -> None:
        """Say that somebody reads the file as it is now, so its next change needs a new date."""
        self.stat(path).stamped = False

    def set_mtime(self, path: str, seconds: float) -> None:
        """Succeeds even where no date can be stored."""
        entry = self.stat(path)
        with self.transaction():
            self._set_mtime(entry, seconds)
            self._store(entry)
            entry.stamped = False

    def attributes(self, path: str) -> dict[str, str]:
        entry = self.stat(path)
        found = self._attributes(entry)
        if entry is self.root and self.label is not None:
            found = {"label": self.label, **found}
        return {
            name if "." in name else f"{self.prefix}.{name}": value for name, value in found.items()
        }

    def set_attributes(self, path: str, attributes: dict[str, str]) -> None:
        """Names may leave out the format's prefix."""
        if not attributes:
            return
        entry = self.stat(path)
        with self.transaction():
            for full_name, value in attributes.items():
                name = full_name.removeprefix(f"{self.prefix}.")
                if name == "label" and entry is self.root:
                    if value != self.label:
                        self._set_label(value)
                else:
                    self._set_attribute(entry, name, value.strip("\0\n"))
            self._store(entry)

    def unknown_attribute(self, entry: E, name: str) -> UnsupportedError:
        known = ", ".join(self._attributes(entry)) or "none"
        return UnsupportedError(f"{entry.path}: no attribute {name!r} here (it has: {known})")
