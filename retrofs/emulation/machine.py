"""What every emulated system offers: a prompt, and its kernel's own file calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

# Names as the kernel stores them, one Latin-1 character per byte.
NativePath = tuple[str, ...]
# Told the size of each file that has been read.
Progress = Callable[[int], None]


@dataclass
class NativeFile:
    """One directory entry as the kernel reports it."""

    path: NativePath
    is_dir: bool = False
    # What the kernel's read calls returned; None for a directory, or when `error` says why not.
    data: bytes | None = None
    error: str | None = None
    # True when `error` is a known limit of this kernel rather than a fault of the disk.
    beyond_kernel: bool = False
    meta: dict[str, object] = field(default_factory=dict)


@dataclass
class NativeListing:
    """A whole disk as the kernel reports it."""

    files: list[NativeFile]
    # None when the kernel has no way to tell.
    free_bytes: int | None = None
    # What the system's own checker objected to.
    complaints: list[str] = field(default_factory=list)


class Machine(ABC):
    """A booted system, waiting at its prompt, with the disk under test in a drive.

    Every call is bounded by an instruction budget. A crash, a hang or a refusal is an
    EmulationError.
    """

    # The kernel's name and version, such as "Elf/OS 4.1.0".
    kernel: str
    # All that the console showed up to and including the first prompt.
    banner: str

    @abstractmethod
    def type_line(self, line: str) -> str:
        """Type a line and return what the console shows until the system next waits for keys."""

    @abstractmethod
    def survey(self, progress: Progress | None = None) -> NativeListing:
        """List and read everything on the disk under test, which stays unchanged."""

    @abstractmethod
    def create(self, path: NativePath, data: bytes) -> None: ...

    @abstractmethod
    def append(self, path: NativePath, data: bytes) -> None: ...

    @abstractmethod
    def rename(self, path: NativePath, name: str) -> None: ...

    @abstractmethod
    def delete(self, path: NativePath) -> None: ...

    def settle(self) -> None:  # noqa: B027
        """Have the kernel write out whatever it still holds in memory."""
