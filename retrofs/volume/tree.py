"""Paths, and the cache of parsed directories."""

from collections.abc import Hashable, Iterator

from retrofs import limits
from retrofs.errors import DamagedError, LimitError, NotDirectoryError, NotFoundError
from retrofs.volume.driver import Driver
from retrofs.volume.entry import Children, E
from retrofs.volume.faults import Fault, FaultKind
from retrofs.volume.names import DUPLICATE_MARK, without_duplicate_mark

_REMEMBERED_PATHS = 4096


def split_path(path: str) -> tuple[str, str]:
    directory, _, name = path.rstrip("/").rpartition("/")
    return directory or "/", name


def join_path(directory: str, name: str) -> str:
    return f"{directory.rstrip('/')}/{name}"


class Tree(Driver[E]):
    """Paths use `/` and host spelling, and start at the root with or without a leading `/`."""

    def __init__(self) -> None:
        # A duplicate keeps its mark while the volume is open, even once the first is deleted.
        self._marked: dict[tuple[Hashable, Hashable], str] = {}
        # Creating a file asks for the same key several times over.
        self._last_key = "/", "//"
        self._reload()

    def _reload(self) -> None:
        self._by_path: dict[str, E] = {}
        self._entry_count = 0
        self.root = self._load()
        self._directories: dict[Hashable, E] = {self.root.identity: self.root}

    def key(self, host_name: str) -> str:
        """Equal for all spellings of one name."""
        if host_name != self._last_key[0]:
            plain = without_duplicate_mark(host_name)
            folded = self.names.fold(self.names.from_host(plain))
            self._last_key = host_name, f"{folded}/{host_name[len(plain) :]}"
        return self._last_key[1]

    def children(self, directory: E) -> Children[E]:
        if directory.children is None:
            if not directory.is_dir:
                raise NotDirectoryError(f"{directory.path}: not a directory")
            self._read_directory(directory)
        assert directory.children is not None
        return directory.children

    def _read_directory(self, directory: E) -> None:
        found: list[E] = []
        self._require_room(directory, 0)
        try:
            for entry in () if directory.is_alias else self._scan(directory):
                found.append(entry)
                self._require_count(directory, len(found))
        except DamagedError as error:
            directory.damage = directory.damage or Fault(FaultKind.BAD_ENTRY, str(error))
        directory.children = Children()
        copies: dict[str, int] = {}
        for entry in found:
            self._adopt(directory, entry, self._unique_name(directory, entry, copies))
            if entry.is_dir:
                self._claim_directory(entry)

    def _require_room(self, directory: E, added: int) -> None:
        if directory.path.count("/") + added > limits.DIRECTORY_DEPTH:
            raise LimitError(f"directories are nested more than {limits.DIRECTORY_DEPTH} deep")

    def _require_count(self, directory: E, count: int) -> None:
        if count > limits.DIRECTORY_ENTRIES:
            raise LimitError(f"{directory.path}: more than {limits.DIRECTORY_ENTRIES} entries")
        if self._entry_count > limits.VOLUME_ENTRIES:
            raise LimitError(f"the volume has more than {limits.VOLUME_ENTRIES} entries")

    def _claim_directory(self, entry: E) -> None:
        other = self._directories.get(entry.identity)
        alive = other is not None and (other.parent is not None or other is self.root)
        if other and alive and entry.identity is not None and other.identity == entry.identity:
            entry.is_alias = True
            entry.damage = Fault(FaultKind.LOOP, f"is the same directory as {other.path}")
        else:
            self._directories[entry.identity] = entry

    def _shown(self, native: str) -> str:
        if self.options.lower_case and self.names.upper_only:
            lower = native.lower()
            if self.names.fold(lower) == native:
                native = lower
        return self.names.to_host(native)

    def _unique_name(self, directory: E, entry: E, copies: dict[str, int]) -> str:
        assert directory.children is not None
        taken = directory.children.exact
        plain = self._shown(entry.name)
        name = self._marked.get((directory.identity, entry.slot), plain) if self._marked else plain
        if without_duplicate_mark(name) != plain:
            name = plain
        while name in taken:
            copies[plain] = copies.get(plain, 1) + 1
            name = f"{plain}{DUPLICATE_MARK}{copies[plain]}"
        return name

    def _adopt(self, directory: E, entry: E, host_name: str) -> None:
        entry.parent, entry.host_name = directory, host_name
        self.children(directory).add(entry, self.key(host_name))
        self._entry_count += 1
        if without_duplicate_mark(host_name) != host_name:
            self._marked[directory.identity, entry.slot] = host_name

    def _disown(self, entry: E, slot: Hashable) -> None:
        self.children(entry.parent).remove(entry, self.key(entry.host_name))
        self._marked.pop((entry.parent.identity, slot), None)
        self._entry_count -= 1
        self._by_path.clear()
        entry.parent = None

    def child(self, directory: E, name: str) -> E | None:
        children = self.children(directory)
        if name in children.exact:
            return children.exact[name]
        bare = self.names.split_suffix(name)[0]
        return children.find(bare, self.key(bare))

    def find(self, path: str) -> E | None:
        entry = self._by_path.get(path)
        if entry is not None:
            return entry
        entry = self.root
        for name in path.split("/"):
            if name == "..":
                entry = entry.parent or entry
            elif name and name != ".":
                entry = self.child(entry, name)
                if entry is None:
                    return None
        if len(self._by_path) >= _REMEMBERED_PATHS:
            self._by_path.clear()
        self._by_path[path] = entry
        return entry

    def stat(self, path: str) -> E:
        entry = self.find(path)
        if entry is None:
            raise NotFoundError(f"{path}: no such file or directory")
        return entry

    def listdir(self, path: str = "/") -> list[E]:
        """Of a damaged directory, the entries that can still be found."""
        directory = self.stat(path)
        entries = list(self.children(directory))
        if directory.damage and not entries and directory is not self.root:
            raise DamagedError(f"{directory.path}: {directory.damage.message}")
        return entries

    def walk(self, path: str = "/") -> Iterator[E]:
        """Everything below a directory, each directory before its contents."""
        pending = [iter(list(self.children(self.stat(path))))]
        while pending:
            entry = next(pending[-1], None)
            if entry is None:
                pending.pop()
                continue
            if entry.is_dir:
                pending.append(iter(list(self.children(entry))))
            yield entry
