"""The kernel's file calls, made from outside while it waits at its prompt."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from retrofs.emulation.machine import NativePath
from retrofs.emulation.machines.elf import firmware
from retrofs.emulation.machines.elf.board import FIRST_DRIVE, Board
from retrofs.emulation.machines.elf.dialects import dialect_of, name_of
from retrofs.emulation.machines.elf.library import R7, R8, RA, RC, RD, RF, string_at
from retrofs.emulation.machines.tree_walk import BeyondKernelError
from retrofs.errors import EmulationError

_VERSION = slice(0x0400, 0x0403)
_CALL_BUDGET = 100_000_000
_RETURNED = 0xFFFD
# Program memory that is borrowed for the calls.
_SCRATCH = slice(0x2000, 0x4000)
_STACK, _DESCRIPTOR, _NEW_NAME, _SECTOR_BUFFER, _PATH = 0x21F0, 0x2200, 0x2240, 0x2300, 0x2500
_BUFFER, _BUFFER_BYTES = 0x3000, 0x1000
_CREATE = 1


class RefusedError(EmulationError):
    """A call returned with DF set."""


class _Call(IntEnum):
    OPEN = 0x0306
    READ = 0x0309
    WRITE = 0x030C
    SEEK = 0x030F
    CLOSE = 0x0312
    OPENDIR = 0x0315
    DELETE = 0x0318
    RENAME = 0x031B
    MKDIR = 0x0321
    CHDIR = 0x0324
    RMDIR = 0x0327
    RDLUMP = 0x032A
    RDLUMP32 = 0x040F


class Kernel:
    """Calls are made inside `interrupted`, or inside the board's `undone`."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._cpu = board.cpu
        self._cpu.set_trap(_RETURNED, lambda: True)
        version = tuple(self._cpu.memory[_VERSION])
        self.name = name_of(version)
        self.dialect = dialect_of(version)

    @contextmanager
    def interrupted(self) -> Iterator[None]:
        """Afterwards, whatever was running finds its registers and memory as it left them."""
        registers, scratch = self._cpu.registers, bytes(self._cpu.memory[_SCRATCH])
        try:
            yield
        finally:
            self._cpu.write(_SCRATCH.start, scratch)
            self._cpu.registers = registers

    def next_lump(self, lump: int) -> int:
        r = self._cpu.r
        if self.dialect.rewritten:
            self._enter(_Call.RDLUMP32, {R8: lump >> 16, R7: lump & 0xFFFF})
            return r[R8] << 16 | r[R7]
        self._enter(_Call.RDLUMP, {RA: lump})
        return r[RA]

    def read_directory(self, path: NativePath, most: int) -> bytes:
        self._new_descriptor()
        self._put_path(self._spell(path) + ("/" if path and not self.dialect.rewritten else ""))
        self._call(_Call.OPENDIR, {RF: _PATH, RD: _DESCRIPTOR})
        return self._read_all(self._cpu.r[RD], most)

    def read_file(self, path: NativePath, most: int) -> bytes:
        with self._opened(path):
            return self._read_all(_DESCRIPTOR, most)

    def create(self, path: NativePath, data: bytes) -> None:
        with self._opened(path, _CREATE):
            self._write_all(data)

    def write_at(self, path: NativePath, offset: int, data: bytes) -> None:
        with self._opened(path):
            self._enter(_Call.SEEK, {RD: _DESCRIPTOR, R8: offset >> 16, R7: offset & 0xFFFF, RC: 0})
            # DF means nothing here before version 4, so ask the descriptor where it is.
            if self._cpu.memory[_DESCRIPTOR : _DESCRIPTOR + 4] != offset.to_bytes(4, "big"):
                raise EmulationError(f"{self.name} fails to seek")
            self._write_all(data)

    def rename(self, path: NativePath, name: str) -> None:
        self._cpu.write(_NEW_NAME, name.encode("latin-1") + b"\0")
        self._call_on(path, _Call.RENAME, {RC: _NEW_NAME})

    def delete(self, path: NativePath) -> None:
        self._call_on(path, _Call.DELETE, {})

    def mkdir(self, path: NativePath) -> None:
        self._call_on(path, _Call.MKDIR, {})

    def rmdir(self, path: NativePath) -> None:
        self._call_on(path, _Call.RMDIR, {RA: _PATH})

    @contextmanager
    def _opened(self, path: NativePath, flags: int = 0) -> Iterator[None]:
        self._new_descriptor()
        self._call_on(path, _Call.OPEN, {RD: _DESCRIPTOR, R7: flags})
        yield
        # Mini/DOS sets DF after closing a file that was only read.
        self._enter(_Call.CLOSE, {RD: _DESCRIPTOR})

    def _new_descriptor(self) -> None:
        self._cpu.write(_DESCRIPTOR, bytes(4) + _SECTOR_BUFFER.to_bytes(2, "big") + bytes(26))

    def _read_all(self, descriptor: int, most: int) -> bytes:
        data = bytearray()
        while len(data) <= most:
            self._call(_Call.READ, {RD: descriptor, RF: _BUFFER, RC: _BUFFER_BYTES})
            count = self._cpu.r[RC]
            data += self._cpu.memory[_BUFFER : _BUFFER + count]
            if count < _BUFFER_BYTES:
                return bytes(data)
        raise EmulationError(f"{self.name} reads on past the end of the last lump")

    def _write_all(self, data: bytes) -> None:
        for start in range(0, len(data), _BUFFER_BYTES):
            piece = data[start : start + _BUFFER_BYTES]
            self._cpu.write(_BUFFER, piece)
            self._call(_Call.WRITE, {RD: _DESCRIPTOR, RF: _BUFFER, RC: len(piece)})

    def _spell(self, path: NativePath) -> str:
        if any(not name or "/" in name or " " in name for name in path):
            raise BeyondKernelError(f"{self.name} would take this name for another")
        spelled = "/" + "/".join(path)
        if len(spelled) > self.dialect.longest_path:
            raise BeyondKernelError(f"the path is too long for {self.name}")
        return spelled

    def _put_path(self, text: str) -> None:
        self._cpu.write(_PATH, text.encode("latin-1") + b"\0")

    def _call_on(self, path: NativePath, call: _Call, registers: dict[int, int]) -> None:
        spelled = self._spell(path)
        if not self.dialect.needs_chdir:
            self._put_path(spelled)
            self._call(call, {RF: _PATH} | registers)
            return
        previous = self._chdir("")
        self._chdir(spelled.removesuffix(path[-1]))
        try:
            self._put_path(path[-1])
            self._call(call, {RF: _PATH} | registers)
        finally:
            self._chdir(previous)

    def _chdir(self, directory: str) -> str:
        """Given no directory, this returns the current one."""
        self._put_path(directory)
        self._call(_Call.CHDIR, {RF: _PATH})
        self._cpu.r[RF] = _PATH
        return string_at(self._cpu, RF).decode("latin-1")

    def _call(self, call: _Call, registers: dict[int, int]) -> None:
        self._enter(call, registers)
        if self._cpu.df:
            raise RefusedError(f"{self.name} refuses o_{call.name.lower()}")

    def _enter(self, call: _Call, registers: dict[int, int]) -> None:
        cpu = self._cpu
        cpu.r[2:7] = _STACK, call.value, firmware.CALL, firmware.RETURN, _RETURNED
        cpu.r[R8] = FIRST_DRIVE
        for number, value in registers.items():
            cpu.r[number] = value
        cpu.x, cpu.p, cpu.df, cpu.idle = 2, 3, 0, False
        self._board.run(_CALL_BUDGET)
        if cpu.pc != _RETURNED:
            raise EmulationError(f"{self.name} does not return from o_{call.name.lower()}")
