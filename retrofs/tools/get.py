"""Copies files and trees out of a volume, and never outside the folder that it is given."""

import itertools
import os
from collections.abc import Iterable, Iterator
from typing import Any

from retrofs import formats
from retrofs.errors import DamagedError, ExistsError, IsDirectoryError
from retrofs.tools import conventions, hostfiles
from retrofs.tools.conventions import INF, Wrapping
from retrofs.volume import Entry, Volume

# A path on the volume, and why it was not copied.
Step = tuple[str, OSError | None]


class Getter:
    def __init__(
        self,
        volume: Volume[Any],
        convention: str = "none",
        text: bool = False,
        undated: float | None = None,
        spared: Iterable[str] = (),
    ) -> None:
        """Files without a date get `undated`. The host files in `spared` are never replaced."""
        conventions.require_usable(convention, volume)
        self._volume, self._convention = volume, convention
        self._text, self._undated = text, undated
        self._shown = formats.by_name(volume.format).operations()(volume)
        self._draft = f"{hostfiles.DRAFT}-{os.urandom(6).hex()}"
        self._spared = {_identity(path) for path in spared}
        # Only the host knows which names it takes for the same, so files are told by inode.
        self._made: set[tuple[int, int] | None] = set()

    def chosen(self, paths: list[str], recursive: bool) -> list[Entry]:
        entries = list(dict.fromkeys(map(self._volume.stat, paths)))
        for entry in entries:
            if entry.is_dir and not recursive:
                raise IsDirectoryError(f"{entry.path}: is a directory: give -r")
        return entries

    def copy(self, entries: Iterable[Entry], folder: str) -> Iterator[Step]:
        """One step for each file, and for each directory that fails."""
        for entry in entries:
            try:
                if entry is self._volume.root:
                    yield from self._copy_contents(entry, folder)
                elif entry.is_dir:
                    yield from self._copy_directory(entry, folder)
                else:
                    self._copy_file(entry, folder)
                    yield entry.path, None
            except OSError as error:
                yield entry.path, error

    def _copy_contents(self, directory: Entry, folder: str) -> Iterator[Step]:
        yield from self.copy(list(self._volume.children(directory)), folder)
        if directory.damage:
            yield directory.path, DamagedError(f"may be incomplete: {directory.damage.message}")

    def _copy_directory(self, entry: Entry, folder: str) -> Iterator[Step]:
        attributes = self._volume.attributes(entry.path)
        wrapping = conventions.wrap(self._convention, self._volume, entry, attributes, 0)
        path = self._place(entry, folder, wrapping)
        hostfiles.make_folder(path)
        self._made.add(_identity(path))
        yield from self._copy_contents(entry, path)
        for name, value in (wrapping.xattrs or {}).items():
            os.setxattr(path, name, value)
        if entry.mtime is not None:
            os.utime(path, (entry.mtime, entry.mtime))

    def _copy_file(self, entry: Entry, folder: str) -> None:
        volume = self._volume
        chunks, size = volume.chunks(entry.path), volume.size_of(entry)
        attributes = {} if self._convention == "none" else volume.attributes(entry.path)
        if self._text and (text := self._shown.as_text(entry.path)) is not None:
            chunks, size, attributes = iter([text]), len(text), self._shown.inherited(attributes)
        wrapping = conventions.wrap(self._convention, volume, entry, attributes, size)
        path, draft = self._place(entry, folder, wrapping), os.path.join(folder, self._draft)
        mtime = self._undated if entry.mtime is None else entry.mtime
        mode = self._shown.permissions(entry)
        contents = itertools.chain([wrapping.header], chunks)
        hostfiles.write_file(path, contents, draft, mtime, mode, wrapping.xattrs)
        self._made.add(_identity(path))
        if wrapping.sidecar:
            hostfiles.write_file(path + INF, [wrapping.sidecar], draft, mtime)
            self._made.add(_identity(path + INF))

    def _place(self, entry: Entry, folder: str, wrapping: Wrapping) -> str:
        endings = [wrapping.suffix, *([INF] if wrapping.sidecar else [])]
        names = hostfiles.spellings(entry.host_name, max(map(len, endings)))
        while True:
            stem = os.path.join(folder, next(names))
            present = {_identity(stem + ending) for ending in endings} - {None}
            if present & self._spared:
                raise ExistsError(f"its copy would replace the image, {stem}")
            if not present & self._made:
                return stem + wrapping.suffix


def _identity(path: str) -> tuple[int, int] | None:
    status = hostfiles.status_of(path)
    return None if status is None else (status.st_dev, status.st_ino)
