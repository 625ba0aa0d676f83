"""All that a format has to supply. Volume builds everything else on these."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, ClassVar, Generic, NamedTuple

from retrofs import limits
from retrofs.errors import NotPermittedError, UnsupportedError
from retrofs.media.cache import BlockCache
from retrofs.media.device import BlockDevice, Span
from retrofs.volume.entry import E, Extents
from retrofs.volume.faults import Claim, Fault
from retrofs.volume.names import NameRules


class Options(NamedTuple):
    """How the user asked for an image to be read."""

    format: str | None = None
    variant: str | None = None
    partition: int | None = None
    # A file of CP/M layouts in cpmtools' syntax.
    diskdefs: str | None = None
    raw: bool = False
    lower_case: bool = False
    # In lower case with its dot. It only breaks ties.
    extension: str = ""


class Grade(IntEnum):
    """How sure a probe is. The best grade wins."""

    # Taken only when the user names the format or the variant.
    BARELY = 1
    MAYBE = 2
    GOOD = 3
    CERTAIN = 4


class Match(NamedTuple):
    grade: Grade
    variant: str
    # The device with its sectors in the volume's own order.
    view: BlockDevice
    # Whatever else the probe wants to hand to its Volume.
    layout: Any = None


class Deleted(NamedTuple):
    """A deleted file that has left a trace."""

    # The directory that held it, and its native name as far as it is known.
    directory: str
    name: str
    size: int
    # "certain", "likely", "doubtful", or "lost" when nothing can be recovered.
    confidence: str
    reason: str
    extents: Extents
    detail: object = None


class Driver(ABC, Generic[E]):
    """Hooks that change the volume run inside a transaction.

    A hook may fail at any point and leave anything half done: the cache is rolled back and
    `_load` starts afresh. Without a journal writes reach the image in the order they are made,
    so claim space before an entry points at it, and free it only afterwards.
    """

    # Attributes are named `<prefix>.<name>`.
    prefix: ClassVar[str]
    format: str
    variant: str
    names: NameRules
    hierarchical = False
    # Whether a lock also forbids deleting and renaming, as it does on the native system.
    lock_guards_entry = False
    # Whether files can be written under `raw`; if so their sizes and extents are the raw ones.
    raw_writable = False
    # Whether space that is marked used and has no owner is normal.
    keeps_unowned = False
    sector_bytes = 512
    # The unit of allocation.
    block_bytes: int
    max_file_bytes = limits.VOLUME_BYTES
    # The bytes that the volume covers, system areas included.
    volume_bytes: int

    cache: BlockCache
    options: Options

    # Reading

    @abstractmethod
    def _load(self) -> E:
        """Read the volume's tables, forgetting all that was cached, and return the root."""

    @abstractmethod
    def _scan(self, directory: E) -> Iterable[E]:
        """The live entries in native order. A DamagedError keeps those yielded before it."""

    @abstractmethod
    def _extents(self, entry: E) -> Extents:
        """Where the file's bytes lie from its first on. They may run past its size."""

    def _raw_extents(self, entry: E) -> Extents:
        """The file as whole sectors, native headers included."""
        sectors = -(-entry.size // self.sector_bytes)
        return Extents(self._extents(entry).runs(0, sectors * self.sector_bytes))

    @property
    @abstractmethod
    def total_bytes(self) -> int: ...

    @property
    @abstractmethod
    def free_bytes(self) -> int: ...

    @property
    def label(self) -> str | None:
        return None

    @abstractmethod
    def _attributes(self, entry: E) -> dict[str, str]:
        """Everything native that name, bytes and date lack, keyed without the prefix."""

    @abstractmethod
    def meta(self, entry: E) -> dict[str, object]:
        """The entry's native fields as JSON values."""

    def kernel_name(self, entry: E) -> str:
        """The name that the native kernel lists, one character per byte."""
        return entry.name

    def is_decoration(self, entry: E) -> bool:
        """Whether the entry is only there to be listed, so that the kernel cannot read it."""
        return False

    @property
    def kernel_free_bytes(self) -> int:
        """The free space as the native kernel counts it."""
        return self.free_bytes

    def _unwritable(self) -> str | None:
        """Why this volume must not be written though it is sound."""
        return None

    # Writing

    @abstractmethod
    def _create(self, parent: E, name: str, is_dir: bool) -> E:
        """Store a new, empty entry dated now. `name` has passed `names.check`."""

    @abstractmethod
    def _resize(self, entry: E, size: int) -> None:
        """Claim or free space and set `entry.size`. The caller fills new bytes, then stores."""

    def _put(self, entry: E, position: int, data: bytes) -> None:
        """Write within the file's size."""
        done = 0
        for offset, length in self._extents(entry).runs(position, len(data)):
            assert offset is not None, "a format with holes supplies its own _put"
            self.cache.write(offset, data[done : done + length])
            done += length

    @abstractmethod
    def _store(self, entry: E) -> None:
        """Write the entry's own fields back, with `cache.update`."""

    @abstractmethod
    def _delete(self, entry: E) -> None:
        """Remove a file or an empty directory and free its space."""

    @abstractmethod
    def _move(self, entry: E, parent: E, name: str) -> None:
        """Give the entry a free name in `parent`. `entry.parent` is still the old one."""

    def _set_mtime(self, entry: E, seconds: float) -> None:
        """Set the native date, clamped, and `entry.mtime` to what that reads as."""

    @abstractmethod
    def _set_attribute(self, entry: E, name: str, value: str) -> None:
        """Set one field; the caller stores. An unknown name is an UnsupportedError."""

    def _set_label(self, label: str) -> None:
        raise NotPermittedError(f"{self.format} disks have no label")

    def _finish(self, entry: E) -> None:
        """Called when the last writer has closed the file."""

    def install_system(self, source: Any) -> None:
        """Make this new volume bootable from another Volume of the same format."""
        raise UnsupportedError(f"{self.format} disks cannot be made bootable")

    # Ownership

    def claims(self, entry: E) -> Iterable[Span]:
        """All the space that the entry owns, as far as it can be followed."""
        return self._extents(entry).spans()

    @abstractmethod
    def system_claims(self) -> Iterable[Claim]:
        """Boot tracks, tables, defects: all of the volume that no entry owns and is not free."""

    @abstractmethod
    def free_spans(self) -> Iterable[Span]:
        """What the allocation map calls free."""

    def missing_spans(self) -> Iterable[Span]:
        """The part of the volume that a cut-off image lacks."""
        return [(self.cache.size, max(0, self.volume_bytes - self.cache.size))]

    def own_faults(self, entries: list[E]) -> Iterable[Fault]:
        """Faults that neither ownership nor `entry.damage` shows, such as bad sums."""
        return ()

    def block_name(self, offset: int) -> str:
        """A place on the volume in the native system's terms."""
        return f"sector {offset // self.sector_bytes}"

    def _mend(self, fault: Fault) -> str | None:
        """Mend a fault that has one safe answer and say what was done, or return None."""
        return None

    def _deleted(self, directory: E) -> Iterable[Deleted]:
        return ()

    def _revive(self, parent: E, deleted: Deleted, name: str) -> None:
        """Make a deleted file live again where it lies, overwriting no other one's data."""
        raise UnsupportedError(f"{self.format} files cannot be undeleted in place")

    # What RISC OS asks of an image filing system, where the format has it

    @property
    def boot_option(self) -> int | None:
        return None

    def _set_boot_option(self, option: int) -> None:
        raise NotPermittedError(f"{self.format} disks have no boot option")

    @property
    def stamp(self) -> int | None:
        """The number that tells one disk, or one state of it, from another."""
        return None

    def _set_stamp(self, stamp: int) -> None:
        raise NotPermittedError(f"{self.format} disks have no stamp")

    def _add_defect(self, offset: int) -> None:
        """Map out the free block at this offset."""
        raise NotPermittedError(f"{self.format} disks have no defect list")
