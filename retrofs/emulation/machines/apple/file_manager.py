"""Calls DOS's file manager through the vectors in page 3, as a machine-code program would."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum

from retrofs.emulation.machines.apple.board import Board
from retrofs.emulation.machines.apple.monitor import INPUT_HOOK, JMP, OUTPUT_HOOK, RAM_END, SLOT_16
from retrofs.errors import EmulationError
from retrofs.media.views import APPLE_SECTOR

ENTRY, FIND_PARAMETERS = 0x03D6, 0x03DC
# From DOS 3.2 on the entry first tests X, which says whether a file may be created.
PROLOGUE = b"\xe0\x00"
RETURNED = 0xC810
# Memory that we borrow, below any DOS.
LIST_BUFFER, DATA_BUFFER, RECORD, WORK_AREA, NAME, NEW_NAME = (
    0x800,
    0x900,
    0xA00,
    0xB00,
    0xB40,
    0xB60,
)
BORROWED = (slice(LIST_BUFFER, 0xC00), slice(OUTPUT_HOOK, INPUT_HOOK + 2))
# Offsets in the parameter list, in the work area and in a track/sector list.
TYPE, RESULT, BUFFERS = 7, 10, 12
LIST_FIRST, LIST_END, SECTOR_COUNT = 11, 13, 29
PAIRS, PAIRS_PER_LIST = 12, 122
POSITION_AND_RANGE = 4
RECORDS = 0x10000
# Instructions for one call. Through the controller a bad sector is tried hundreds of times.
TRAPPED_BUDGET, CONTROLLER_BUDGET = 600_000, 20_000_000

END_OF_DATA, NOT_FOUND = 5, 6
REFUSALS = {
    4: "write protected",
    END_OF_DATA: "end of data",
    NOT_FOUND: "file not found",
    7: "volume mismatch",
    8: "I/O error",
    9: "disk full",
    10: "file locked",
}


class Function(IntEnum):
    OPEN = 1
    CLOSE = 2
    READ = 3
    WRITE = 4
    DELETE = 5
    CATALOG = 6
    LOCK = 7
    RENAME = 9


class RefusedError(EmulationError):
    """The file manager returned an error code."""


def _words(*values: int) -> bytes:
    return b"".join(value.to_bytes(2, "little") for value in values)


class FileManager:
    """Works on drive 1, on one file at a time, and only inside `session`."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._cpu = cpu = board.cpu
        entry = cpu.word(ENTRY + 1)
        if cpu.memory[ENTRY] != JMP or not cpu.memory.startswith(PROLOGUE, entry):
            raise EmulationError("the disk does not start DOS 3.2 or 3.3")
        cpu.traps[RETURNED] = lambda: True
        with self.session():
            self._run(FIND_PARAMETERS)
            self._parameters = cpu.a << 8 | cpu.y
        if not entry < self._parameters < RAM_END - APPLE_SECTOR:
            raise EmulationError("the disk's DOS has no parameter list")
        # The file manager, and the gaps above it where patches to CATALOG are put.
        self.code = range(entry, RAM_END)

    @contextmanager
    def session(self) -> Iterator[None]:
        """Whatever waits at the prompt gets its registers and memory back afterwards."""
        cpu = self._cpu
        registers, saved = cpu.registers, [cpu.memory[span] for span in BORROWED]
        self._board.monitor.unhook()
        try:
            yield
        finally:
            cpu.registers = registers
            for span, content in zip(BORROWED, saved, strict=True):
                cpu.memory[span] = content
            self._board.monitor.take_output()

    @property
    def sector_count(self) -> int:
        """What the catalog says of the open file. CATALOG prints only its low byte."""
        return self._cpu.word(WORK_AREA + SECTOR_COUNT)

    def catalog(self) -> tuple[bytes, str | None]:
        """What CATALOG printed, and the error that cut it short."""
        try:
            self._call_by_name(Function.CATALOG, b"")
        except RefusedError as error:
            return self._board.monitor.take_output(), str(error)
        return self._board.monitor.take_output(), None

    def open(self, name: bytes, new_type: int | None = None) -> int:
        """Returns the type byte. With `new_type`, a file that is missing is created."""
        self._call_by_name(Function.OPEN, name, APPLE_SECTOR, new_type)
        return self._cpu.memory[self._parameters + TYPE]

    @contextmanager
    def writing(self, name: bytes, new_type: int | None) -> Iterator[None]:
        self.open(name, new_type)
        try:
            yield
        except RefusedError:
            with suppress(RefusedError):
                self._call(Function.CLOSE)
            raise
        self._call(Function.CLOSE)

    def delete(self, name: bytes) -> None:
        self._call_by_name(Function.DELETE, name)

    def lock(self, name: bytes) -> None:
        self._call_by_name(Function.LOCK, name)

    def rename(self, name: bytes, new_name: bytes) -> None:
        self._cpu.memory[NEW_NAME : NEW_NAME + len(new_name)] = new_name
        self._call_by_name(Function.RENAME, name, NEW_NAME)

    def records(self, length: int = APPLE_SECTOR) -> Iterator[tuple[int, bytes | None]]:
        """Each READ of the open file: the sector's number, and its bytes or None for a hole."""
        record = 0
        while record < RECORDS:
            fields = _words(record, 0, length, RECORD)
            if self._call(Function.READ, fields, allowed=END_OF_DATA) != END_OF_DATA:
                yield record, bytes(self._cpu.memory[RECORD : RECORD + length])
                record += 1
                continue
            # A hole and the end give the same code, but only a hole lies inside a list.
            first = self._cpu.word(WORK_AREA + LIST_FIRST)
            end = self._cpu.word(WORK_AREA + LIST_END)
            if not first <= record < end:
                return
            yield record, None
            record = self._after_hole(record, first, end)

    def write(self, record: int, data: bytes) -> None:
        for start in range(0, len(data), APPLE_SECTOR):
            piece = data[start : start + APPLE_SECTOR]
            self._cpu.memory[RECORD : RECORD + len(piece)] = piece
            number = record + start // APPLE_SECTOR
            if number >= RECORDS:
                raise RefusedError("DOS cannot number that many sectors in one file")
            # WRITE moves one byte more than it is asked to.
            self._call(Function.WRITE, _words(number, 0, len(piece) - 1, RECORD))

    def _after_hole(self, record: int, first: int, end: int) -> int:
        """Saves asking for each of the empty pairs in the list that DOS has loaded."""
        tracks = self._cpu.memory[LIST_BUFFER + PAIRS : LIST_BUFFER + APPLE_SECTOR : 2]
        record += 1
        while record < min(end, first + PAIRS_PER_LIST) and not tracks[record - first]:
            record += 1
        return record

    def _call_by_name(
        self, function: Function, name: bytes, argument: int = 0, new_type: int | None = None
    ) -> None:
        self._cpu.memory[NAME : NAME + len(name)] = name
        any_volume, drive = 0, 1
        place = bytes([any_volume, drive, SLOT_16 >> 4, new_type or 0])
        # A file that has just been created is still reported as not found.
        allowed = 0 if new_type is None else NOT_FOUND
        self._call(function, _words(argument) + place + _words(NAME), allowed)

    def _call(self, function: Function, fields: bytes = b"", allowed: int = 0) -> int:
        memory, at = self._cpu.memory, self._parameters
        memory[at : at + 2 + len(fields)] = bytes([function, POSITION_AND_RANGE]) + fields
        memory[at + BUFFERS : at + BUFFERS + 6] = _words(WORK_AREA, LIST_BUFFER, DATA_BUFFER)
        self._cpu.x = int(allowed != NOT_FOUND)
        self._run(ENTRY)
        result = memory[at + RESULT]
        if result not in (0, allowed):
            reason = REFUSALS.get(result, f"error {result}")
            raise RefusedError(f"DOS refused {function.name}: {reason}")
        return result

    def _run(self, routine: int) -> None:
        cpu, sp = self._cpu, self._cpu.sp
        cpu.call(routine, then=RETURNED)
        try:
            self._board.run(CONTROLLER_BUDGET if self._board.uses_controller else TRAPPED_BUDGET)
        finally:
            cpu.sp = sp
        if cpu.pc != RETURNED:
            raise EmulationError("DOS stopped for a key in the middle of a call")
