"""An entry, and what the three kinds of directory have in common."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right

from retrofs.formats.adfs import layout, stamps
from retrofs.formats.adfs.names import ADFSNames
from retrofs.media.cache import BlockCache
from retrofs.volume import Entry, Extents, Fault


class ADFSEntry(Entry):
    load = exec = address = 0
    # As new directories store it. In an old one, bit n is the top bit of the name's byte n.
    access = 0
    # The length field of a directory's entry, which no kernel relies on.
    length = 0
    extents = Extents()
    # The directory that lists this entry, and a directory's own contents once they are read.
    home: "Listing | None" = None
    listing: "Listing | None" = None

    # Which of load and exec have just been set by name, when, and whether the file was empty.
    given: frozenset[str] = frozenset()
    given_at = 0.0
    given_when_empty = False
    # Whether the date has been set by name since the contents changed.
    date_given = False

    def read_fields(self) -> None:
        self.locked = bool(self.access & layout.LOCKED)
        self.mtime = stamps.seconds(self.load, self.exec)

    def set_fields(self, load: int, exec_word: int, length: int, address: int, access: int) -> None:
        self.load, self.exec, self.address, self.access = load, exec_word, address, access
        self.is_dir = bool(access & layout.DIRECTORY)
        self.size = self.length = length
        self.read_fields()

    @property
    def stored_length(self) -> int:
        return self.length if self.is_dir else self.size


def write_through(cache: BlockCache, extents: Extents, position: int, data: bytes) -> None:
    done = 0
    for offset, length in extents.spans(position, len(data)):
        cache.write(offset, data[done : done + length])
        done += length


def next_sequence(number: int) -> int:
    """Sequence numbers count in BCD."""
    count = ((number >> 4) * 10 + (number & 15) + 1) % 100
    return count // 10 << 4 | count % 10


class Listing(ABC):
    """One directory in memory. `store` writes; after the other changes, call `write`."""

    name: str
    parent: int
    # None where directories have none.
    title: str | None = None
    # What is wrong with the frame of a directory whose entries could be read.
    flaw: Fault | None = None

    def __init__(self, cache: BlockCache, names: ADFSNames, directory: ADFSEntry) -> None:
        self._cache, self._names = cache, names
        self.directory = directory
        self.entries: list[ADFSEntry] = []

    @abstractmethod
    def parse(self, data: bytes) -> None:
        """A DamagedError means that this is no directory, or that its list breaks off."""

    @abstractmethod
    def start(self, name: str, parent: int, signature: bytes) -> None:
        """Become a new, empty directory."""

    @abstractmethod
    def write(self) -> None: ...

    @abstractmethod
    def store(self, entry: ADFSEntry) -> None:
        """Write one entry's fields, if they have changed."""

    @abstractmethod
    def bytes_needed(self, added: str | None = None, dropped: str | None = None) -> int:
        """The directory's size with one name more and one less; else DirectoryFullError."""

    @abstractmethod
    def _insert_row(self, index: int, entry: ADFSEntry) -> None: ...

    @abstractmethod
    def _remove_row(self, index: int, leave_trace: bool) -> None: ...

    def traces(self) -> list[ADFSEntry]:
        """What is left of entries behind the end of the list."""
        return []

    @property
    def has_room(self) -> bool:
        return True

    def add(self, entry: ADFSEntry) -> None:
        index = bisect_right(self.entries, self._key(entry), key=self._key)
        self._insert_row(index, entry)
        self.entries.insert(index, entry)
        entry.home = self

    def remove(self, entry: ADFSEntry, leave_trace: bool = False) -> None:
        index = self._index(entry)
        self._remove_row(index, leave_trace)
        del self.entries[index]

    def sort(self) -> None:
        entries = list(self.entries)
        for entry in reversed(entries):
            self.remove(entry)
        for entry in entries:
            self.add(entry)

    def _key(self, entry: ADFSEntry) -> str:
        return self._names.fold(entry.name)

    def _index(self, entry: ADFSEntry) -> int:
        index = bisect_left(self.entries, self._key(entry), key=self._key)
        if index < len(self.entries) and self.entries[index] is entry:
            return index
        return self.entries.index(entry)

    def _parsed(self, entry: ADFSEntry) -> None:
        entry.home = self
        self.entries.append(entry)

    def _put(self, position: int, data: bytes | bytearray) -> None:
        write_through(self._cache, self.directory.extents, position, bytes(data))
