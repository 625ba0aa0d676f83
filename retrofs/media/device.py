"""The block device interface that images, containers and views all share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

Write = tuple[int, bytes]
Span = tuple[int, int]  # offset, length


class Geometry(NamedTuple):
    cylinders: int
    heads: int
    sectors: int
    sector_bytes: int

    @property
    def size(self) -> int:
        return self.cylinders * self.heads * self.sectors * self.sector_bytes


class BlockDevice(ABC):
    """A run of bytes that changes only in whole batches."""

    container = "raw"
    # Why writes are refused, or None.
    read_only: str | None = None
    # Whether a write past the end extends the device.
    growable = False
    # Whether a crash leaves each batch either whole or absent.
    atomic = True
    # Known only when the container records it.
    geometry: Geometry | None = None
    # What the container holds and a raw dump would lose. Replaced, never changed in place.
    extras: dict[str, str] = {}  # noqa: RUF012

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def read(self, offset: int, length: int) -> bytes:
        """Exactly `length` bytes, zeros past the end. An unreadable sector is a DamagedError."""

    @abstractmethod
    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        """Apply writes that do not overlap, at any alignment, then set the size if given.

        After an error the same batch may be committed again.
        """

    def unreadable(self) -> list[Span]:
        """The sectors that the container marks as lost."""
        return []

    def sync(self) -> None:  # noqa: B027
        """Make every committed batch survive a power cut."""

    def close(self) -> None:  # noqa: B027
        """Release this device and those below it."""


class Layer(BlockDevice):
    """A device that presents another one differently."""

    def __init__(self, below: BlockDevice) -> None:
        self.below = below
        self.container = below.container
        self.read_only = below.read_only
        self.growable = below.growable
        self.atomic = below.atomic
        self.geometry = below.geometry
        self.extras = below.extras

    def sync(self) -> None:
        self.below.sync()

    def close(self) -> None:
        self.below.close()


class MemoryDevice(BlockDevice):
    growable = True

    def __init__(self, data: bytes | bytearray = b"") -> None:
        self.data = bytearray(data)

    @property
    def size(self) -> int:
        return len(self.data)

    def read(self, offset: int, length: int) -> bytes:
        return bytes(self.data[offset : offset + length]).ljust(length, b"\0")

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        for offset, data in writes:
            self._extend(offset)
            self.data[offset : offset + len(data)] = data
        if size is not None:
            self._extend(size)
            del self.data[size:]

    def _extend(self, size: int) -> None:
        if size > len(self.data):
            self.data += bytes(size - len(self.data))
