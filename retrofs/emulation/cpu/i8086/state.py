"""The registers and flags, the stack, and the entry to an interrupt."""

from collections.abc import Callable
from typing import NamedTuple

from retrofs.emulation.cpu.i8086.memory import Memory

AX, CX, DX, BX, SP, BP, SI, DI = range(8)
ES, CS, SS, DS = range(4)

CARRY, PARITY, AUXILIARY, ZERO, SIGN = 0x01, 0x04, 0x10, 0x40, 0x80
TRAP, INTERRUPTS, DIRECTION, OVERFLOW = 0x100, 0x200, 0x400, 0x800
STATUS_FLAGS = CARRY | PARITY | AUXILIARY | ZERO | SIGN | OVERFLOW
CONTROL_FLAGS = TRAP | INTERRUPTS | DIRECTION
_ALWAYS_SET = 0xF002

# Runs one instruction and returns the location of the next: CS << 16 | IP.
Step = Callable[[], int]


class Diversion(Exception):  # noqa: N818
    """Leaves the run loop after an instruction that halts or that sets the trap flag."""

    def __init__(self, location: int) -> None:
        self.location = location


class Context(NamedTuple):
    """All that a program would find changed after another one has run."""

    registers: tuple[int, ...]
    segments: tuple[int, ...]
    ip: int
    flags: int


class _Register:
    """A register, or half of one, under its name. Instructions index the banks instead."""

    def __init__(self, bank: str, index: int, mask: int = 0xFFFF, shift: int = 0) -> None:
        self._bank, self._index, self._mask, self._shift = bank, index, mask, shift

    def __get__(self, state: "State", owner: type) -> int:
        bank: list[int] = getattr(state, self._bank)
        return bank[self._index] >> self._shift & self._mask

    def __set__(self, state: "State", value: int) -> None:
        bank = getattr(state, self._bank)
        kept = bank[self._index] & ~(self._mask << self._shift)
        bank[self._index] = kept | (value & self._mask) << self._shift


class State:
    ax, cx, dx, bx, sp, bp, si, di = (_Register("registers", index) for index in range(8))
    al, cl, dl, bl = (_Register("registers", index, 0xFF) for index in range(4))
    ah, ch, dh, bh = (_Register("registers", index, 0xFF, 8) for index in range(4))
    es, cs, ss, ds = (_Register("segments", index) for index in range(4))

    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self.registers = [0] * 8
        self.segments = [0, 0xFFFF, 0, 0]
        self.ip = 0
        # The flags are kept in two parts, so that arithmetic can replace its own at one stroke.
        self.status = 0
        self.control = 0
        self.halted = False
        # Instructions so far. Each round of a repeated one counts.
        self.executed = 0
        # Byte-wide ports. Those not listed read FF and ignore writes.
        self.inputs: dict[int, Callable[[], int]] = {}
        self.outputs: dict[int, Callable[[int], None]] = {}

    @property
    def flags(self) -> int:
        return self.status | self.control | _ALWAYS_SET

    @flags.setter
    def flags(self, value: int) -> None:
        self.status = value & STATUS_FLAGS
        self.control = value & CONTROL_FLAGS

    @property
    def location(self) -> int:
        return self.segments[CS] << 16 | self.ip

    @location.setter
    def location(self, value: int) -> None:
        self.segments[CS], self.ip = divmod(value, 0x10000)

    @property
    def context(self) -> Context:
        return Context(tuple(self.registers), tuple(self.segments), self.ip, self.flags)

    @context.setter
    def context(self, value: Context) -> None:
        self.registers[:], self.segments[:], self.ip, self.flags = value

    def push(self, value: int) -> None:
        self.registers[SP] = top = self.registers[SP] - 2 & 0xFFFF
        self.memory.write_word(self.segments[SS], top, value)

    def pop(self) -> int:
        top = self.registers[SP]
        self.registers[SP] = top + 2 & 0xFFFF
        return self.memory.read_word(self.segments[SS], top)

    def jump_far(self, segment: int, offset: int) -> int:
        self.segments[CS] = segment
        return segment << 16 | offset

    def vector(self, number: int) -> tuple[int, int]:
        """The segment and offset of an interrupt's handler."""
        return self.memory.read_word(0, number * 4 + 2), self.memory.read_word(0, number * 4)

    def interrupt(self, number: int, resume: int) -> int:
        """Stack the flags and the location `resume`; return the handler's location."""
        handler = self.vector(number)
        self.push(self.flags)
        self.push(resume >> 16)
        self.push(resume & 0xFFFF)
        self.control &= DIRECTION
        return self.jump_far(*handler)

    def set_stacked_flag(self, flag: int, value: bool) -> None:
        """At the entry of an interrupt handler, change a flag that its IRET will restore."""
        offset = self.sp + 4 & 0xFFFF
        flags = self.memory.read_word(self.ss, offset)
        self.memory.write_word(self.ss, offset, flags | flag if value else flags & ~flag)
