"""What a volume asks of either kind of map, in terms of its entries."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator

from retrofs.formats.adfs.layout import Shape
from retrofs.formats.adfs.listing import ADFSEntry, Listing, write_through
from retrofs.formats.adfs.newmap import NewMap
from retrofs.formats.adfs.oldmap import OldMap
from retrofs.media.cache import BlockCache
from retrofs.media.device import Span
from retrofs.volume import Claim, Extents, Fault
from retrofs.volume.files import CHUNK_BYTES

# Gives a directory's listing, reading it if need be.
Opener = Callable[[ADFSEntry], Listing | None]


class Space(ABC):
    map: OldMap | NewMap
    # The address of a file that owns nothing.
    nowhere: int
    # False on a damaged disc, where only the entry concerned may be moved.
    may_rearrange = True
    # True while nothing but moves precedes in the transaction, so that each can be committed.
    may_flush = False

    def __init__(self, cache: BlockCache, shape: Shape, opener: Opener) -> None:
        self._cache, self._shape, self._open = cache, shape, opener
        self.root = ADFSEntry()

    @abstractmethod
    def locate(self, entry: ADFSEntry) -> None:
        """Set `extents` by the entry's address and size, and `damage` if they fall short."""

    @abstractmethod
    def resize(self, entry: ADFSEntry, size: int, parent: ADFSEntry) -> None:
        """The entry is stored if it moves or shrinks, and others may move to make room."""

    @abstractmethod
    def release(self, entry: ADFSEntry) -> None:
        """Free the space of an entry that is no longer listed."""

    @abstractmethod
    def copy_out(self, entry: ADFSEntry, parent: ADFSEntry) -> None:
        """Move the entry to space of its own, leaving to others what they also use."""

    @abstractmethod
    def system_claims(self) -> Iterable[Claim]: ...

    def claims(self, entry: ADFSEntry) -> Iterable[Span]:
        return entry.extents.spans()

    def faults(self) -> Iterable[Fault]:
        return self.map.faults()

    def enter(self, entry: ADFSEntry) -> None:
        """Take note of an entry that has been read."""
        self.locate(entry)

    def is_tied_to_directory(self, entry: ADFSEntry) -> bool:
        return False

    def finish(self, entry: ADFSEntry) -> None:  # noqa: B027
        """The file has stopped growing."""

    def settle(self) -> None:  # noqa: B027
        """Called after space has been claimed or freed, once every entry is listed."""

    def listings(self) -> Iterator[Listing]:
        pending = [self.root]
        while pending:
            if listing := self._open(pending.pop()):
                yield listing
                pending += (entry for entry in listing.entries if entry.is_dir)

    def _store(self, entry: ADFSEntry) -> None:
        if entry.home is not None:
            entry.home.store(entry)

    def _repoint(self, entry: ADFSEntry, address: int) -> None:
        """A directory must have been read before it moved."""
        entry.address = address
        self.locate(entry)
        self._store(entry)
        if entry.is_dir:
            entry.identity = address
        for child in entry.listing.entries if entry.listing else ():
            if child.is_dir and (listing := self._open(child)) and not child.damage:
                listing.parent = address
                listing.write()

    def _copy(self, source: Extents, target: Extents, length: int, overlap: int = 0) -> None:
        """Where the two may overlap, the sign of `overlap` is the direction of the move."""
        positions = range(0, length, CHUNK_BYTES)
        for position in reversed(positions) if overlap > 0 else positions:
            size = min(CHUNK_BYTES, length - position)
            spans = source.spans(position, size)
            if spans != target.spans(position, size):
                data = b"".join([self._cache.read(*span) for span in spans])
                write_through(self._cache, target, position, data)
            if not overlap:
                self._flush_if_full()

    def _flush_if_full(self) -> None:
        if self.may_flush and self._cache.full:
            self._cache.flush()
