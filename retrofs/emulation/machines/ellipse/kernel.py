"""The calls of Ellipse DOS, made from a spare bank while its shell waits for a key."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

from retrofs.emulation.cpu.wdc65816 import Registers
from retrofs.emulation.machine import NativePath
from retrofs.emulation.machines.ellipse.board import BANK, TOP_BANK, Board
from retrofs.emulation.machines.tree_walk import BeyondKernelError
from retrofs.errors import EmulationError

CHUNK = 1024
ENTRY_BYTES = 32

_BUSY_FLAG = 0x80_4024
_CALL_BUDGET = 5_000_000
_LONGEST_PATH = 255
_SPARE = TOP_BANK * BANK
# What the shell's own unfinished call relies on: the kernel's temporaries, its busy flag, the
# caller's bank number, and whatever is in the bank that we borrow.
_SHELL_STATE = {0x80_4000: 0x1E, _BUSY_FLAG: 1, 0x80_404F: 1, _SPARE: BANK}
_CALLER, _PATH, _NEW_NAME, _SEARCH, _BUFFER = 0x0100, 0x0200, 0x0400, 0x0600, 0x1000
_BUFFER_BYTES = 0x8000
_CALL_KERNEL = bytes.fromhex("22 00 00 81")
# In a search block, after the entry and the drive: its chunk, its offset and the next chunk.
_POSITION_AT, _POSITION = 0x22, struct.Struct("<HHH")
_BEFORE_FIRST_SLOT = -ENTRY_BYTES & 0xFFFF
_END_OF_CHAIN = 0xFFFF
_READING, _UPDATING = 1, 3
_NO_MORE_FILES = 0x0D
_REASONS = {
    0x01: "no such call",
    0x03: "file not found",
    0x05: "invalid path",
    0x06: "drive not ready",
    0x08: "access denied",
    0x0A: "drive full",
    0x0F: "path not found",
}


class _Call(IntEnum):
    FLUSH = 0x0D
    SET_DRIVE = 0x0E
    OPEN = 0x0F
    CLOSE = 0x10
    FIND_FIRST = 0x11
    FIND_NEXT = 0x12
    CREATE = 0x16
    RENAME = 0x17
    GET_ATTRIBUTES = 0x1F
    READ = 0x21
    WRITE = 0x22
    FREE_SPACE = 0x35
    MKDIR = 0x36
    GET_DRIVE = 0x3E


class _Found(NamedTuple):
    entry: bytes
    chunk: int
    offset: int
    next_chunk: int


class Kernel:
    """Calls are made inside `changing` or `looking_at`. Drive A is number 1."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._cpu = board.cpu
        self._stack = 0

    @contextmanager
    def changing(self, drive: int) -> Iterator[None]:
        """Afterwards the disk is up to date and the shell is where it was."""
        with self._interrupted():
            previous = self._call(_Call.GET_DRIVE)
            self._switch_to(drive)
            try:
                yield
            finally:
                self._write_back(drive)
                self._switch_to(previous)

    @contextmanager
    def looking_at(self, drive: int) -> Iterator[None]:
        """Afterwards the machine and its disks are as they were."""
        with self._board.undone(), self._interrupted():
            self._switch_to(drive)
            yield

    def free_chunks(self, drive: int = 0) -> int:
        return self._call(_Call.FREE_SPACE, drive)

    def directory(self, path: NativePath) -> list[list[bytes]]:
        """The entries in use, chunk by chunk.

        A search that runs on into another chunk starts there two bytes off, and so misses some
        entries and shows deleted ones. One search therefore finds the chunks, and each chunk
        is then searched from its own start. An empty pattern matches more names than `*` does.
        """
        self._put_path((*path, ""))
        self._call(_Call.FIND_FIRST, x=_PATH, y=_SEARCH)
        chunks: dict[int, None] = {}
        seen = set()
        for found in chain([self._found()], self._search()):
            if (found.chunk, found.offset) in seen:
                raise EmulationError(f"the directory's chain loops at chunk {found.chunk}")
            seen.add((found.chunk, found.offset))
            chunks |= dict.fromkeys([found.chunk, found.next_chunk])
        if 0 in chunks:
            raise EmulationError("the directory's chain leads to a free chunk")
        return [self._entries_in(chunk) for chunk in chunks if chunk != _END_OF_CHAIN]

    def read_file(self, path: NativePath, most: int) -> bytes:
        with self._opened(_Call.OPEN, path, _READING) as handle:
            return self._read_all(handle, most)

    def create(self, path: NativePath, data: bytes) -> None:
        with self._opened(_Call.CREATE, path, _UPDATING) as handle:
            self._write(handle, data)

    def append(self, path: NativePath, data: bytes) -> None:
        with self._opened(_Call.OPEN, path, _UPDATING) as handle:
            # Seeking does not work.
            self._read_all(handle, CHUNK)
            self._write(handle, data)

    def rename(self, path: NativePath, name: str) -> None:
        self._put_path(path)
        self._board.store(_SPARE + _NEW_NAME, name.encode("latin-1") + b"\0")
        self._call(_Call.RENAME, x=_PATH, y=_NEW_NAME)

    def mkdir_in_root(self, name: str) -> None:
        # A directory lands wherever the last name was found.
        self._put_path((".",))
        self._call(_Call.GET_ATTRIBUTES, x=_PATH)
        self._put_path((name,))
        self._call(_Call.MKDIR, x=_PATH)

    @contextmanager
    def _interrupted(self) -> Iterator[None]:
        board, cpu = self._board, self._cpu
        returned = _SPARE + _CALLER + len(_CALL_KERNEL)
        registers = cpu.registers
        saved = {address: board.load(address, length) for address, length in _SHELL_STATE.items()}
        self._stack = registers.s
        board.store(_SPARE, (bytes(_CALLER) + _CALL_KERNEL).ljust(BANK, b"\0"))
        cpu.traps[returned] = lambda: True
        try:
            yield
        finally:
            del cpu.traps[returned]
            for address, data in saved.items():
                board.store(address, data)
            cpu.registers = registers

    def _switch_to(self, drive: int) -> None:
        # Unlike the call that changes drives, this one first writes out the other disk.
        if not (self._attempt(_Call.FREE_SPACE, drive) and self._attempt(_Call.SET_DRIVE, drive)):
            raise EmulationError("Ellipse DOS refuses to mount the disk")

    def _write_back(self, drive: int) -> None:
        """Only closing a handle writes the caches, and only a later call clears the dirty flag."""
        self.free_chunks(drive)
        self._call(_Call.CLOSE, 0xFF)
        self._call(_Call.FLUSH)

    def _found(self) -> _Found:
        block = self._board.load(_SPARE + _SEARCH, _POSITION_AT + _POSITION.size)
        return _Found(block[:ENTRY_BYTES], *_POSITION.unpack_from(block, _POSITION_AT))

    def _search(self) -> Iterator[_Found]:
        while self._attempt(_Call.FIND_NEXT, y=_SEARCH):
            yield self._found()
        if self._cpu.a != _NO_MORE_FILES:
            raise self._refusal(_Call.FIND_NEXT)

    def _entries_in(self, chunk: int) -> list[bytes]:
        position = _POSITION.pack(chunk, _BEFORE_FIRST_SLOT, _END_OF_CHAIN)
        self._board.store(_SPARE + _SEARCH + _POSITION_AT, position)
        return [found.entry for found in self._search()]

    @contextmanager
    def _opened(self, call: _Call, path: NativePath, mode: int) -> Iterator[int]:
        self._put_path(path)
        self._call(call, mode, x=_PATH)
        handle = self._cpu.x
        yield handle
        self._call(_Call.CLOSE, 0xFF, x=handle)

    def _read_all(self, handle: int, most: int) -> bytes:
        data = bytearray()
        while len(data) <= most:
            self._call(_Call.READ, x=handle, y=_BUFFER_BYTES, d=_BUFFER)
            if not self._cpu.y:
                return bytes(data)
            data += self._board.load(_SPARE + _BUFFER, self._cpu.y)
        raise EmulationError("the file is longer than the disk has room for")

    def _write(self, handle: int, data: bytes) -> None:
        if data:
            self._board.store(_SPARE + _BUFFER, data)
            self._call(_Call.WRITE, x=handle, y=len(data), d=_BUFFER)

    def _put_path(self, path: NativePath) -> None:
        # The kernel skips the spaces within a stored name.
        text = "".join("\\" + name.replace(" ", "") for name in path).encode("latin-1")
        if len(text) > _LONGEST_PATH:
            raise BeyondKernelError("the path is too long for Ellipse DOS")
        self._board.store(_SPARE + _PATH, text + b"\0")

    def _call(self, call: _Call, low: int = 0, **registers: int) -> int:
        if not self._attempt(call, low, **registers):
            raise self._refusal(call)
        return self._cpu.a

    def _attempt(self, call: _Call, low: int = 0, *, x: int = 0, y: int = 0, d: int = 0) -> bool:
        cpu = self._cpu
        cpu.registers = Registers(
            call << 8 | low, x, y, self._stack, d, TOP_BANK, TOP_BANK, _CALLER, p=0x04, e=0
        )
        self._board.write(_BUSY_FLAG, 0)
        self._board.run(_CALL_BUDGET)
        if cpu.pbr != TOP_BANK:
            raise EmulationError(f"Ellipse DOS does not return from call ${call:02X}")
        return not cpu.carry

    def _refusal(self, call: _Call) -> EmulationError:
        reason = _REASONS.get(self._cpu.a, f"error ${self._cpu.a:02X}")
        return EmulationError(f"Ellipse DOS refuses call ${call:02X}: {reason}")
