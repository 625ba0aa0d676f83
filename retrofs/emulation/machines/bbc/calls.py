"""The operating system's filing calls, made as a machine-code program would make them."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from retrofs.emulation.machines.bbc.board import OS_START, SIDEWAYS, Board
from retrofs.errors import EmulationError, NameTooLongError

OSFIND, OSGBPB, OSARGS, OSFILE, OSWORD, OSCLI = 0xFFCE, 0xFFD1, 0xFFDA, 0xFFDD, 0xFFF1, 0xFFF7
BRKV, ERROR_POINTER, CURRENT_ROM = 0x0202, 0xFD, 0xF4
# Addresses in the device pages, where no code can be.
RETURNED, FAILED = 0xFD00, 0xFD01
# Memory that we borrow from the language. OSARGS wants its argument in zero page.
ARGUMENT, BLOCK, TEXT, BUFFER, BUFFER_BYTES = 0x70, 0x2E00, 0x2F00, 0x3000, 0x4000
BORROWED = (
    slice(ARGUMENT, ARGUMENT + 4),
    slice(CURRENT_ROM, CURRENT_ROM + 1),
    slice(BRKV, BRKV + 2),
    slice(BLOCK, BUFFER + BUFFER_BYTES),
    slice(SIDEWAYS, OS_START),
)
# With these high bits an address is in the I/O processor, never across the Tube.
IO_BUFFER = 0xFFFF0000 | BUFFER
FILE_BLOCK, TRANSFER_BLOCK = struct.Struct("<H4I"), struct.Struct("<B3I")
READ_INFO, DELETE, CREATE = 5, 6, 7
PUT_BYTES, GET_BYTES, READ_NAMES = 2, 4, 8
FOR_INPUT, FOR_UPDATE = 0x40, 0xC0
SET_POINTER, READ_EXTENT = 1, 2
READ_FREE_SPACE = 0x71
NOTHING, FILE, DIRECTORY = 0, 1, 2
MOST_ENTRIES = 47
BUDGET = 3_000_000
# Growing a file may copy all of it.
WRITE_BUDGET = 60_000_000


class Info(NamedTuple):
    kind: int
    load: int
    exec: int
    length: int
    attributes: int


class RefusedError(EmulationError):
    """The filing system raised an error."""


class Calls:
    """To be used inside `session` only."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._cpu = board.cpu
        self._cpu.traps |= dict.fromkeys((RETURNED, FAILED), lambda: True)

    @contextmanager
    def session(self) -> Iterator[None]:
        with self._board.borrowing(*BORROWED):
            self._cpu.set_word(BRKV, FAILED)
            yield

    def command(self, line: str) -> str:
        self._board.take_output()
        self._put_text(line)
        self._call(OSCLI, 0, TEXT)
        return self._board.take_output()

    def names(self) -> list[str]:
        """The entries of the current directory."""
        left = self._transfer(READ_NAMES, 0, MOST_ENTRIES)
        names, at, memory = [], BUFFER, self._cpu.memory
        for _ in range(MOST_ENTRIES - left):
            end = at + 1 + memory[at]
            names.append(memory[at + 1 : end].decode("latin-1").rstrip(" "))
            at = end
        return names

    def info(self, name: str) -> Info:
        self._file_call(READ_INFO, name)
        return Info(self._cpu.a, *FILE_BLOCK.unpack_from(self._cpu.memory, BLOCK)[1:])

    def create(self, name: str, length: int) -> None:
        self._file_call(CREATE, name, length)

    def delete(self, name: str) -> None:
        self._file_call(DELETE, name)
        if self._cpu.a == NOTHING:
            raise RefusedError("ADFS says: Not found")

    def free_bytes(self) -> int:
        self._call(OSWORD, READ_FREE_SPACE, BLOCK)
        return int.from_bytes(self._cpu.memory[BLOCK : BLOCK + 4], "little")

    def read(self, name: str) -> bytes:
        data = bytearray()
        with self._opened(name, FOR_INPUT) as handle:
            left = 0
            while not left:
                left = self._transfer(GET_BYTES, handle, BUFFER_BYTES)
                data += self._cpu.memory[BUFFER : BUFFER + BUFFER_BYTES - left]
        return bytes(data)

    def write(self, name: str, data: bytes, *, at_end: bool) -> None:
        with self._opened(name, FOR_UPDATE) as handle:
            if at_end:
                self._call(OSARGS, READ_EXTENT, handle << 8 | ARGUMENT)
                self._call(OSARGS, SET_POINTER, handle << 8 | ARGUMENT)
            for start in range(0, len(data), BUFFER_BYTES):
                piece = data[start : start + BUFFER_BYTES]
                self._cpu.memory[BUFFER : BUFFER + len(piece)] = piece
                self._transfer(PUT_BYTES, handle, len(piece), WRITE_BUDGET)

    def flush(self) -> None:
        self._call(OSARGS, 0xFF, ARGUMENT)

    @contextmanager
    def _opened(self, name: str, mode: int) -> Iterator[int]:
        self._put_text(name)
        self._call(OSFIND, mode, TEXT)
        handle = self._cpu.a
        if not handle:
            raise RefusedError("ADFS says: Not found")
        try:
            yield handle
        except RefusedError:
            with suppress(RefusedError):
                self._call(OSFIND, 0, handle << 8)
            raise
        self._call(OSFIND, 0, handle << 8)

    def _file_call(self, reason: int, name: str, length: int = 0) -> None:
        self._put_text(name)
        FILE_BLOCK.pack_into(self._cpu.memory, BLOCK, TEXT, 0, 0, 0, length)
        self._call(OSFILE, reason, BLOCK)

    def _transfer(self, reason: int, handle: int, count: int, budget: int = BUDGET) -> int:
        """Returns how much of `count` was not moved."""
        TRANSFER_BLOCK.pack_into(self._cpu.memory, BLOCK, handle, IO_BUFFER, count, 0)
        self._call(OSGBPB, reason, BLOCK, budget)
        return int(TRANSFER_BLOCK.unpack_from(self._cpu.memory, BLOCK)[2])

    def _put_text(self, text: str) -> None:
        if TEXT + len(text) >= BUFFER:
            raise NameTooLongError("the path is too long for one ADFS call")
        self._cpu.memory[TEXT : TEXT + len(text) + 1] = text.encode("latin-1") + b"\r"

    def _call(self, routine: int, a: int, yx: int, budget: int = BUDGET) -> None:
        cpu, sp = self._cpu, self._cpu.sp
        cpu.a, cpu.x, cpu.y = a, yx & 0xFF, yx >> 8
        cpu.call(routine, then=RETURNED)
        try:
            self._board.run(budget)
        finally:
            cpu.sp = sp
        if cpu.pc == FAILED:
            start = cpu.word(ERROR_POINTER) + 1
            message = cpu.memory[start : start + 80].partition(b"\0")[0]
            raise RefusedError(f"ADFS says: {message.decode('latin-1')}")
        if cpu.pc != RETURNED:
            raise EmulationError("ADFS stopped for a key in the middle of a call")
