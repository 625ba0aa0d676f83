"""Runs a DOS from its boot sector to the prompt, types at it, and calls its kernel."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

from retrofs.emulation.cpu.i8086 import Cpu, Pause
from retrofs.emulation.cpu.i8086.memory import linear
from retrofs.emulation.cpu.i8086.state import CARRY, INTERRUPTS, Context
from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.emulation.machines.dos.console import Console
from retrofs.errors import EmulationError

# Our calls work in a segment above the memory that DOS knows of.
SCRATCH = 0xD000
ARGUMENT, TRANSFER_AREA = 0x100, 0x1000
_STACK_TOP = TRANSFER_AREA
_CALL = b"\xcd\x21\xf4"  # INT 21h; HLT

# In instructions.
_COMMAND_BUDGET = 60_000_000
_CALL_BUDGET = 5_000_000
_SLICE = 2000

# Where CALL 5, the entry for programs translated from CP/M, lands.
_CPM_ENTRY = 0xC0
_PROMPT = re.compile(r"(?:^|\n)[A-P](?::|>|:\\\S*>) ?\Z")
_QUESTION = re.compile(r"\b(?:date|time)\b[^\n]*: *\Z", re.IGNORECASE)
_MOST_QUESTIONS = 4
# 86-DOS 1.00 has no clock and insists on a date.
_DATE_DEMANDED, _DATE = "today's date", "1-1-80"
_START_UP_FILES = re.compile(rb"(?:[^\0]*[:\\])?(?:AUTOEXEC\.BAT|(?:FD)?CONFIG\.SYS)\0", re.I)


class Function(IntEnum):
    RESET_DISKS = 0x0D
    SELECT_DRIVE = 0x0E
    OPEN = 0x0F
    CLOSE = 0x10
    SEARCH_FIRST = 0x11
    SEARCH_NEXT = 0x12
    DELETE = 0x13
    CREATE = 0x16
    RENAME = 0x17
    CURRENT_DRIVE = 0x19
    SET_TRANSFER_AREA = 0x1A
    ALLOCATION_TABLE = 0x1B
    READ_BLOCK = 0x27
    WRITE_BLOCK = 0x28
    VERSION = 0x30
    DRIVE_PARAMETERS = 0x32
    FREE_SPACE = 0x36
    REMOVE_DIRECTORY = 0x3A
    CHANGE_DIRECTORY = 0x3B
    OPEN_HANDLE = 0x3D
    ATTRIBUTES = 0x43
    CURRENT_DIRECTORY = 0x47
    FIND_FIRST = 0x4E
    TRANSLATE_BPB = 0x53


_KEYBOARD_FUNCTIONS = (0x01, 0x07, 0x08, 0x0A, 0x0C, 0x3F)
# What a program may call in a loop while it waits for a key.
_IDLE_FUNCTIONS = (0x06, 0x0B, 0x2A, 0x2C, 0x44)
_PATH_LOOKUPS = (Function.OPEN_HANDLE, Function.ATTRIBUTES, Function.FIND_FIRST)
_FILE_NOT_FOUND = 2


def last_words(text: str) -> str:
    """The end of what the console showed, on one line."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[-100:]


class _Checkpoint:
    """The registers and the return addresses, which the entry for CALL 5 rearranges."""

    def __init__(self, cpu: Cpu) -> None:
        self._context = cpu.context
        self._frame = cpu.memory.read(cpu.ss, cpu.sp, 6)

    def restore(self, cpu: Cpu) -> None:
        cpu.context = self._context
        cpu.memory.write(cpu.ss, cpu.sp, self._frame)


class Session:
    def __init__(self, cpu: Cpu, console: Console) -> None:
        self.cpu = cpu
        self.console = console
        self.at_prompt = False
        self._booting = True
        self._entry: int | None = None
        # The guest as it entered the kernel, if its latest call was one that reads keys.
        self._waiting_call: _Checkpoint | None = None
        self._transfer_area = (0, 0x80)
        cpu.hook(_CPM_ENTRY, lambda: self._note_call(cpu.cl))

    def boot(self, budget: int, media: Sequence[Medium]) -> str:
        """Run to the first prompt and return what was shown.

        AUTOEXEC.BAT and CONFIG.SYS are passed over, and nothing can write to `media` meanwhile.
        """
        writable = [medium for medium in media if not medium.write_protected]
        for medium in writable:
            medium.write_protected = True
        banner = self._converse(None, budget)
        for _ in range(_MOST_QUESTIONS):
            if question := _QUESTION.search(banner):
                demanded = _DATE_DEMANDED in banner[: question.end()].rpartition("\n")[2]
                banner += self._converse(_DATE if demanded else "", budget)
        if not self.at_prompt or self._entry is None:
            raise EmulationError(f"the system stops short of its prompt: {last_words(banner)}")
        self._booting = False
        for medium in writable:
            medium.write_protected = False
        # Now that DOS has sized its memory, ours can appear.
        self.cpu.memory.size = linear(SCRATCH + 0x1000, 0)
        return banner

    def type_line(self, line: str) -> str:
        return self._converse(line, _COMMAND_BUDGET)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Set the command interpreter aside, so that `call` can be used.

        The kernel is not re-entrant, so the call that was waiting for keys starts afresh after.
        """
        if not self.at_prompt:
            raise EmulationError("a program is waiting for keys: answer it first")
        waiting_call, (segment, offset) = self._waiting_call, self._transfer_area
        resume = waiting_call or _Checkpoint(self.cpu)
        try:
            self.call(Function.SET_TRANSFER_AREA, dx=TRANSFER_AREA)
            yield
        finally:
            self.call(Function.SET_TRANSFER_AREA, ds=segment, dx=offset)
            resume.restore(self.cpu)
            self._waiting_call = waiting_call

    def call(self, function: Function, **registers: int) -> Cpu:
        """INT 21h, with DS:DX at ARGUMENT unless given. The result is in the registers."""
        cpu = self.cpu
        cpu.memory.write(SCRATCH, 0, _CALL)
        cpu.context = Context((0,) * 8, (SCRATCH,) * 4, 0, INTERRUPTS)
        cpu.sp, cpu.dx, cpu.ah = _STACK_TOP, ARGUMENT, function
        for name, value in registers.items():
            setattr(cpu, name, value)
        self.console.note_activity()
        try:
            self._run(_CALL_BUDGET, until=SCRATCH << 16 | len(_CALL))
        except Pause:
            said = last_words(self.console.tear_off())
            raise EmulationError(f"the kernel gave up: {said}") from None
        return cpu

    def _converse(self, line: str | None, budget: int) -> str:
        if line is not None:
            self.console.type_line(line)
        self.at_prompt = False
        try:
            self._run(budget)
        except Pause:
            pass
        finally:
            self.console.keys.clear()
        shown = self.console.tear_off()
        self.at_prompt = _PROMPT.search(shown) is not None
        return shown

    def _run(self, budget: int, until: int | None = None) -> None:
        cpu = self.cpu
        limit = cpu.executed + budget
        while cpu.executed < limit:
            self._follow_entry()
            cpu.run(_SLICE)
            if cpu.halted:
                if cpu.location == until:
                    return
                if not cpu.control & INTERRUPTS:
                    break
                cpu.executed += _SLICE
        said = last_words(self.console.tear_off())
        raise EmulationError(f"the system hangs at {cpu.cs:04X}:{cpu.ip:04X} {said}".rstrip())

    def _follow_entry(self) -> None:
        """Keep a hook on whatever INT 21h leads to, once a system has claimed the vector."""
        entry = linear(*self.cpu.vector(0x21))
        if entry != self._entry and 0 < entry < self.cpu.memory.size:
            if self._entry is not None:
                self.cpu.hook(self._entry, None)
            self.cpu.hook(entry, self._enter_kernel)
            self._entry = entry

    def _enter_kernel(self) -> None:
        self._note_call(self.cpu.ah)
        if self._booting:
            self._hide_start_up_files()

    def _note_call(self, function: int) -> None:
        cpu = self.cpu
        self._waiting_call = _Checkpoint(cpu) if function in _KEYBOARD_FUNCTIONS else None
        # A kernel may look for Ctrl-C at every call.
        if function not in _IDLE_FUNCTIONS:
            self.console.note_activity()
        if function == Function.SET_TRANSFER_AREA:
            self._transfer_area = cpu.ds, cpu.dx
        elif function == Function.RESET_DISKS and cpu.ds != SCRATCH:
            self._transfer_area = cpu.ds, 0x80

    def _hide_start_up_files(self) -> None:
        """They could do anything: the one on SCP's MS-DOS disk formats drive B."""
        cpu = self.cpu
        argument = cpu.memory.read(cpu.ds, cpu.dx, 32)
        if cpu.ah == Function.OPEN and argument[1:12] == b"AUTOEXECBAT":
            cpu.al = 0xFF
        elif cpu.ah in _PATH_LOOKUPS and _START_UP_FILES.match(argument):
            cpu.ax = _FILE_NOT_FOUND
            cpu.set_stacked_flag(CARRY, True)
        else:
            return
        cpu.ip, cpu.cs, cpu.flags = cpu.pop(), cpu.pop(), cpu.pop()
