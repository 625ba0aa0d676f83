"""The kernel's calls on one drive, through the file control blocks that every DOS accepts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from retrofs import limits
from retrofs.emulation.cpu.i8086.state import CARRY
from retrofs.emulation.machine import NativePath
from retrofs.emulation.machines.dos.entries import (
    DIRECTORY,
    ENTRY_BYTES,
    HIDDEN,
    SYSTEM,
    Entry,
)
from retrofs.emulation.machines.dos.kernel import Kernel
from retrofs.emulation.machines.dos.session import (
    ARGUMENT,
    SCRATCH,
    TRANSFER_AREA,
    Function,
    Session,
)
from retrofs.errors import EmulationError

ANY_NAME = b"?" * 11

_FCB_BYTES, _EXTENSION_BYTES = 37, 7
_FCB = ARGUMENT + _EXTENSION_BYTES
_RECORD_SIZE, _RANDOM_RECORD = 14, 33
_CHUNK = 0x8000
_FAILED = 0xFF
_LONGEST_PATH = 64


class Space(NamedTuple):
    clusters: int
    cluster_bytes: int
    free_clusters: int


class Files:
    """Every method needs the session to be borrowed."""

    def __init__(self, session: Session, kernel: Kernel, drive: str) -> None:
        self.session = session
        self.kernel = kernel
        self._memory = session.cpu.memory
        self._drive = drive
        self._number = ord(drive) - ord("A") + 1

    def search(self, pattern: bytes = ANY_NAME, attributes: int = DIRECTORY) -> Iterator[Entry]:
        """The matching entries of the current directory. No other call may come between two."""
        self._prepare(pattern, attributes)
        bare = self.kernel.returns_bare_entries
        skipped = 0 if bare else 1 + _FCB - self._argument
        function = Function.SEARCH_FIRST
        for _ in range(limits.DIRECTORY_ENTRIES):
            if not self._succeeds(function):
                return
            yield Entry.parse(
                self._memory.read(SCRATCH, TRANSFER_AREA + skipped, ENTRY_BYTES), bare
            )
            function = Function.SEARCH_NEXT
        raise EmulationError("the kernel lists a directory without end")

    def read(self, name: bytes, most: int) -> bytes:
        """A file's bytes, or a little over `most` of them."""
        self._open(Function.OPEN, name)
        record = self.kernel.record_bytes
        data = bytearray()
        while len(data) <= most:
            cpu = self.session.call(Function.READ_BLOCK, dx=self._argument, cx=_CHUNK // record)
            data += self._memory.read(SCRATCH, TRANSFER_AREA, cpu.cx * record)
            if cpu.al or not cpu.cx:
                break
        if self.kernel.has_directories:
            self._succeeds(Function.CLOSE)
        return bytes(data)

    def create(self, name: bytes, data: bytes) -> None:
        # 0.11 would make a second file of the same name.
        if self.kernel.returns_bare_entries and next(self.search(name), None):
            self.delete(name)
        self._open(Function.CREATE, name)
        self._write(data)

    def append(self, entry: Entry, data: bytes) -> None:
        self._open(Function.OPEN, entry.stored_name)
        self._set_field(_RANDOM_RECORD, entry.size // self.kernel.record_bytes, 4)
        self._write(data)

    def rename(self, name: bytes, new_name: bytes) -> None:
        self._prepare(name + bytes(5) + new_name, DIRECTORY)
        self._demand(Function.RENAME)

    def delete(self, name: bytes) -> None:
        self._prepare(name)
        self._demand(Function.DELETE)

    def remove_directory(self, path: NativePath) -> None:
        if not self._path_call(Function.REMOVE_DIRECTORY, path):
            raise EmulationError("the kernel refuses to remove the directory")

    def enter(self, path: NativePath) -> bool:
        if not self.kernel.has_directories:
            return not path
        return self._path_call(Function.CHANGE_DIRECTORY, path)

    @contextmanager
    def within(self, path: NativePath) -> Iterator[None]:
        """Make a directory current for a while, and write out all buffers after."""
        previous = self._current_directory()
        try:
            if not self.enter(path):
                raise EmulationError(f"the kernel finds no directory {'/'.join(path)}")
            yield
        finally:
            self.enter(previous)
        self.flush()

    def flush(self) -> None:
        default = self.session.call(Function.CURRENT_DRIVE).al
        self.session.call(Function.RESET_DISKS)
        self.session.call(Function.SELECT_DRIVE, dl=default)

    def space(self) -> Space:
        """Before DOS 2 this marks the allocation table as changed, so use it on a copy."""
        if self.kernel.has_directories:
            cpu = self.session.call(Function.FREE_SPACE, dl=self._number)
            if cpu.ax == 0xFFFF:
                raise EmulationError(f"the kernel has no drive {self._drive}")
            return Space(cpu.dx, cpu.ax * cpu.cx, cpu.bx)
        default = self.session.call(Function.CURRENT_DRIVE).al
        self.session.call(Function.SELECT_DRIVE, dl=self._number - 1)
        # The earliest kernels leave CX alone and count in 128-byte records.
        cpu = self.session.call(Function.ALLOCATION_TABLE, cx=128)
        clusters, cluster_bytes = cpu.dx, cpu.al * cpu.cx
        table = int.from_bytes(self._memory.read(cpu.ds, cpu.bx, 2 * clusters), "little")
        self.session.call(Function.SELECT_DRIVE, dl=default)
        free = sum(not table >> 12 * number & 0xFFF for number in range(2, clusters + 2))
        return Space(clusters, cluster_bytes, free)

    @property
    def _argument(self) -> int:
        """The control block, with the extension that reaches hidden files where it is known."""
        return ARGUMENT if self.kernel.has_attributes else _FCB

    def _prepare(self, name: bytes, attributes: int = 0, hidden: bool = True) -> None:
        extension = bytes([0xFF, 0, 0, 0, 0, 0, attributes | (HIDDEN | SYSTEM if hidden else 0)])
        block = (bytes([self._number]) + name).ljust(_FCB_BYTES, b"\0")
        self._memory.write(SCRATCH, ARGUMENT, extension + block)

    def _set_field(self, offset: int, value: int, length: int) -> None:
        self._memory.write(SCRATCH, _FCB + offset, value.to_bytes(length, "little"))

    def _succeeds(self, function: Function) -> bool:
        return self.session.call(function, dx=self._argument).al != _FAILED

    def _demand(self, function: Function) -> None:
        if not self._succeeds(function):
            raise EmulationError(f"the kernel refuses to {function.name.lower()} the file")

    def _open(self, function: Function, name: bytes) -> None:
        self._prepare(name, hidden=function is Function.OPEN)
        self._demand(function)
        if self.kernel.record_bytes == 1:
            self._set_field(_RECORD_SIZE, 1, 2)

    def _write(self, data: bytes) -> None:
        """Write at the open file's position and close it. Ctrl-Z fills up a last record."""
        record, full = self.kernel.record_bytes, False
        data += b"\x1a" * (-len(data) % record)
        for start in range(0, len(data), _CHUNK):
            chunk = data[start : start + _CHUNK]
            self._memory.write(SCRATCH, TRANSFER_AREA, chunk)
            cpu = self.session.call(
                Function.WRITE_BLOCK, dx=self._argument, cx=len(chunk) // record
            )
            if full := bool(cpu.al):
                break
        self._demand(Function.CLOSE)
        if full:
            raise EmulationError("the kernel refuses to write: the disk is full or the file locked")

    def _current_directory(self) -> NativePath:
        if not self.kernel.has_directories:
            return ()
        self._memory.write(SCRATCH, ARGUMENT, b"\0")
        self.session.call(Function.CURRENT_DIRECTORY, dl=self._number, si=ARGUMENT)
        text = self._memory.read(SCRATCH, ARGUMENT, _LONGEST_PATH).partition(b"\0")[0]
        return tuple(text.decode("latin-1").split("\\")) if text else ()

    def _path_call(self, function: Function, path: NativePath) -> bool:
        text = "\\".join(path)
        if len(text) >= _LONGEST_PATH:
            return False
        argument = f"{self._drive}:\\{text}\0".encode("latin-1", "replace")
        self._memory.write(SCRATCH, ARGUMENT, argument)
        return not self.session.call(function).status & CARRY
