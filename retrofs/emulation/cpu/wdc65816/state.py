"""The registers of the 65C816, its instruction stream and its stack."""

from collections.abc import Callable
from typing import NamedTuple

Read = Callable[[int], int]
Write = Callable[[int, int], None]

NARROW_INDEX = 0x10
NARROW_MEMORY = 0x20


class Width(NamedTuple):
    size: int
    mask: int
    sign: int


BYTE = Width(1, 0xFF, 0x80)
WORD = Width(2, 0xFFFF, 0x8000)


class Registers(NamedTuple):
    a: int = 0
    x: int = 0
    y: int = 0
    s: int = 0x01FF
    d: int = 0
    dbr: int = 0
    pbr: int = 0
    pc: int = 0
    p: int = 0x34
    e: int = 1


class State:
    """A flag is set when its attribute is not zero; `carry` is always 0 or 1."""

    def __init__(self, read: Read, write: Write) -> None:
        self.read = read
        self.write = write
        self.waiting = self.stopped = False
        self.registers = Registers()

    @property
    def registers(self) -> Registers:
        return Registers(
            self.a, self.x, self.y, self.s, self.d, self.dbr, self.pbr, self.pc, self.p, self.e
        )

    @registers.setter
    def registers(self, saved: Registers) -> None:
        self.a, self.x, self.y, s, self.d, self.dbr, self.pbr, self.pc, p, self.e = saved
        self.p = p
        self.move_stack(s)

    @property
    def p(self) -> int:
        return (
            bool(self.negative) << 7
            | bool(self.overflow) << 6
            | self.widths
            | bool(self.decimal) << 3
            | bool(self.masked) << 2
            | bool(self.zero) << 1
            | self.carry
        )

    @p.setter
    def p(self, flags: int) -> None:
        self.negative = flags & 0x80
        self.overflow = flags & 0x40
        self.widths = (0xFF if self.e else flags) & (NARROW_MEMORY | NARROW_INDEX)
        self.decimal = flags & 0x08
        self.masked = flags & 0x04
        self.zero = flags & 0x02
        self.carry = flags & 0x01
        if self.widths & NARROW_INDEX:
            self.x &= 0xFF
            self.y &= 0xFF

    def test(self, value: int, width: Width) -> int:
        """Set N and Z by a value, and return it."""
        self.negative = value & width.sign
        self.zero = not value
        return value

    def set_a(self, value: int, width: Width) -> None:
        self.a = self.a & ~width.mask | value
        self.negative = value & width.sign
        self.zero = not value

    def fetch_byte(self) -> int:
        pc = self.pc
        self.pc = pc + 1 & 0xFFFF
        return self.read(self.pbr << 16 | pc)

    def fetch_word(self) -> int:
        bank, pc = self.pbr << 16, self.pc
        self.pc = pc + 2 & 0xFFFF
        return self.read(bank | pc) | self.read(bank | pc + 1 & 0xFFFF) << 8

    def word_in_bank(self, bank: int, offset: int) -> int:
        bank <<= 16
        return self.read(bank | offset & 0xFFFF) | self.read(bank | offset + 1 & 0xFFFF) << 8

    def move_stack(self, s: int) -> None:
        self.s = 0x100 | s & 0xFF if self.e else s & 0xFFFF

    def push(self, value: int, size: int) -> None:
        """As the instructions of the 6502 do: in emulation mode no byte leaves page 1."""
        for shift in range(8 * size - 8, -8, -8):
            self.write(self.s, value >> shift & 0xFF)
            self.move_stack(self.s - 1)

    def pull(self, size: int) -> int:
        value = 0
        for shift in range(0, 8 * size, 8):
            self.move_stack(self.s + 1)
            value |= self.read(self.s) << shift
        return value

    def push_unconfined(self, value: int, size: int) -> None:
        """As the newer instructions do: S returns to page 1 only after the last byte."""
        for index in range(size):
            self.write(self.s - index & 0xFFFF, value >> 8 * (size - 1 - index) & 0xFF)
        self.move_stack(self.s - size)

    def pull_unconfined(self, size: int) -> int:
        value = 0
        for index in range(size):
            value |= self.read(self.s + 1 + index & 0xFFFF) << 8 * index
        self.move_stack(self.s + size)
        return value


Handler = Callable[[State], None]
