"""A file or directory of a volume, and where its bytes lie."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, Generic, TypeVar

from retrofs.volume.faults import Fault

# An offset on the volume, or None for a hole, and a length.
Run = tuple[int | None, int]


class Extents:
    """A file's bytes as runs on the volume. Seeking is a bisection."""

    __slots__ = ("_offsets", "_starts", "length")

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self._offsets: list[int | None] = []
        self._starts: list[int] = []
        self.length = 0
        for offset, length in runs:
            self.append(offset, length)

    def append(self, offset: int | None, length: int) -> None:
        if not length:
            return
        if not self._offsets or offset != self._next_offset():
            self._offsets.append(offset)
            self._starts.append(self.length)
        self.length += length

    def _next_offset(self) -> int | None:
        last = self._offsets[-1]
        return None if last is None else last + self.length - self._starts[-1]

    def cut(self, length: int) -> None:
        kept = bisect_right(self._starts, length - 1)
        del self._offsets[kept:], self._starts[kept:]
        self.length = min(self.length, length)

    def runs(self, position: int = 0, length: int | None = None) -> Iterator[Run]:
        end = self.length if length is None else min(self.length, position + length)
        index = bisect_right(self._starts, position)
        while position < end:
            stop = min(end, self._starts[index]) if index < len(self._starts) else end
            offset = self._offsets[index - 1]
            if offset is not None:
                offset += position - self._starts[index - 1]
            yield offset, stop - position
            position = stop
            index += 1

    def spans(self, position: int = 0, length: int | None = None) -> list[tuple[int, int]]:
        """The runs without the holes."""
        return [(at, size) for at, size in self.runs(position, length) if at is not None]

    def offset_of(self, position: int) -> int:
        index = bisect_right(self._starts, position) - 1
        offset = self._offsets[index]
        assert offset is not None
        assert position < self.length
        return offset + position - self._starts[index]


class Entry:
    """Formats add their own fields. An entry is valid until a transaction fails."""

    # The native name, decoded but not escaped.
    name = ""
    is_dir = False
    size = 0
    # Seconds since 1970, or None without a valid date.
    mtime: float | None = None
    locked = False
    executable = False
    # Tells duplicates of one name apart: the entry's place in its directory.
    slot: Hashable = 0
    # For a directory, where its contents lie: no two may share that.
    identity: Hashable = None
    # What makes the contents unreadable, or a directory's listing incomplete.
    damage: Fault | None = None

    # The rest is kept by Volume.
    host_name = ""
    parent: Any = None
    children: "Children[Any] | None" = None
    # Whether this directory is another one over again, and so owns and holds nothing.
    is_alias = False
    # Whether the date was set by a change that nobody has read yet.
    stamped = False

    @property
    def path(self) -> str:
        parts = []
        entry = self
        while entry.parent is not None:
            parts.append(entry.host_name)
            entry = entry.parent
        return "/" + "/".join(reversed(parts))


E = TypeVar("E", bound=Entry)


class Children(Generic[E]):
    """A directory's entries by host name. An exact spelling wins over a folded one."""

    def __init__(self) -> None:
        self.exact: dict[str, E] = {}
        self._folded: dict[str, list[E]] = {}

    def __iter__(self) -> Iterator[E]:
        return iter(self.exact.values())

    def __len__(self) -> int:
        return len(self.exact)

    def find(self, name: str, folded: str) -> E | None:
        if name in self.exact:
            return self.exact[name]
        alike = self._folded.get(folded)
        return alike[0] if alike else None

    def add(self, entry: E, folded: str) -> None:
        self.exact[entry.host_name] = entry
        self._folded.setdefault(folded, []).append(entry)

    def remove(self, entry: E, folded: str) -> None:
        del self.exact[entry.host_name]
        self._folded[folded].remove(entry)
        if not self._folded[folded]:
            del self._folded[folded]
