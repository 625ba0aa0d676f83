"""Copies host files and trees into a volume."""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from retrofs import formats, limits
from retrofs.errors import (
    ExistsError,
    InvalidError,
    IsDirectoryError,
    LimitError,
    NotDirectoryError,
    RetrofsError,
)
from retrofs.fuse.presentation import Attributes
from retrofs.fuse.scratch import is_finder_litter
from retrofs.tools import conventions, hostfiles
from retrofs.volume import Volume
from retrofs.volume.tree import join_path

# A transaction is held in memory. A command with more than this makes one for each file.
ONE_TRANSACTION_BYTES = 64 << 20


class Item(NamedTuple):
    host: str
    status: os.stat_result
    path: str
    attributes: Attributes
    start: int
    length: int

    @property
    def is_dir(self) -> bool:
        return stat.S_ISDIR(self.status.st_mode)


@contextlib.contextmanager
def naming(host: str) -> Iterator[None]:
    """Put the host file's name before the cause of an error."""
    try:
        yield
    except RetrofsError as error:
        if str(error).lstrip("/").startswith(f"{os.path.basename(host)}: "):
            raise
        raise type(error)(f"{host}: {error}") from None


class Putter:
    def __init__(self, volume: Volume[Any], text: bool = False, recognise: bool = True) -> None:
        self._volume, self._text, self._recognise = volume, text, recognise
        self._shown = formats.by_name(volume.format).operations()(volume)
        # The host file that each path was filled from.
        self.sources: dict[str, str] = {}

    def plan(self, hosts: list[str], target: str, recursive: bool) -> list[Item]:
        """Each directory comes before its contents."""
        hosts = self.without_sidecars([host.rstrip("/") or "/" for host in dict.fromkeys(hosts)])
        for host in hosts:
            if os.path.isdir(host) and not recursive:
                raise IsDirectoryError(f"{host}: is a directory: give -r")
        found = self._volume.find(target)
        is_folder = target.endswith("/") and (len(hosts) > 1 or not os.path.isdir(hosts[0]))
        # A missing directory is for the volume to refuse: some exist only once they hold a file.
        if found.is_dir if found else is_folder:
            directory = found.path if found else "/" + target.strip("/")
            return [item for host in hosts for item in self._tree(self.item(host, directory))]
        if len(hosts) > 1 or is_folder:
            raise NotDirectoryError(f"{target}: not a directory")
        item = self.item(hosts[0], "/")
        typed = self._volume.names.split_suffix(target)[1]
        return list(self._tree(item._replace(path=target, attributes=item.attributes | typed)))

    def without_sidecars(self, hosts: list[str]) -> list[str]:
        if not self._recognise:
            return hosts
        files = filter(os.path.isfile, hosts)
        sidecars = {conventions.sidecar_of(self._volume, host) for host in files}
        return [host for host in hosts if host not in sidecars]

    def item(self, host: str, directory: str) -> Item:
        status = os.stat(host)
        with naming(host):
            if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
                raise InvalidError("is neither a file nor a directory")
            name, *rest = conventions.unwrap(self._shown, host, status, self._recognise)
        if name in ("", ".", ".."):
            return Item(host, status, directory, {}, 0, 0)
        return Item._make((host, status, join_path(directory, str(name)), *rest))

    def _tree(self, item: Item, depth: int = 0) -> Iterator[Item]:
        yield item
        if not item.is_dir:
            return
        if depth > limits.DIRECTORY_DEPTH:
            raise LimitError(f"folders are nested more than {limits.DIRECTORY_DEPTH} deep")
        hosts = [
            os.path.join(item.host, name)
            for name in sorted(os.listdir(item.host))
            if not (is_finder_litter(name) or hostfiles.is_ours(name))
        ]
        for host in self.without_sidecars(hosts):
            yield from self._tree(self.item(host, item.path), depth + 1)

    def store_all(self, items: list[Item], advance: Callable[[], None] = lambda: None) -> None:
        fits = sum(item.length for item in items) <= ONE_TRANSACTION_BYTES
        with self._volume.transaction() if fits else contextlib.nullcontext():
            made = [item for item in items if item.is_dir and not self._volume.find(item.path)]
            for item in items:
                with naming(item.host), self._volume.transaction():
                    self._store(item)
                advance()
            # Filling a directory may change its date.
            for item in reversed(made):
                with naming(item.host):
                    self._describe(item, item.attributes)

    def _store(self, item: Item) -> None:
        volume, mode = self._volume, item.status.st_mode
        old = volume.find(item.path)
        if item.is_dir:
            if old is None or not old.is_dir:
                volume.mkdir(item.path)
            return
        if old is not None:
            if old.path in self.sources:
                raise ExistsError(f"has the same name on the disk as {self.sources[old.path]}")
            # A program stays one when it is replaced by a file that the host cannot run.
            mode |= self._shown.permissions(volume.writable_file(item.path)) & 0o111
        attributes = item.attributes
        if self._text:
            attributes = self._shown.inherited(attributes)
        self._shown.save(item.path, self._contents(item), attributes, self._converts(item))
        self._shown.set_mode(item.path, mode)
        self._describe(item, attributes)
        self.sources[volume.stat(item.path).path] = item.host

    def _contents(self, item: Item) -> Iterable[bytes]:
        return hostfiles.read_chunks(item.host, item.start, item.length)

    def _converts(self, item: Item) -> bool:
        if not self._text or item.length <= limits.TEXT_BYTES:
            return self._text
        from retrofs.text import looks_like_text

        if looks_like_text(next(iter(self._contents(item))).rpartition(b"\n")[0] or b"\0"):
            raise LimitError(f"--text converts at most {limits.TEXT_BYTES >> 20} MiB")
        return False

    def _describe(self, item: Item, attributes: Attributes) -> None:
        """Attributes come last, since some of them hold a date of their own."""
        self._volume.set_mtime(item.path, item.status.st_mtime)
        self._volume.set_attributes(item.path, attributes)
