"""Reads one instruction's bytes and turns its operands into closures."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from retrofs.emulation.cpu.i8086.alu import BYTE, WORD, Width
from retrofs.emulation.cpu.i8086.state import BP, BX, DI, DS, SI, SS, State
from retrofs.errors import EmulationError

Source = Callable[[], int]

REPEAT_UNEQUAL, REPEAT_EQUAL = 0xF2, 0xF3
_LOCK = 0xF0
_SEGMENT_PREFIXES = (0x26, 0x2E, 0x36, 0x3E)
_PREFIXES = frozenset((*_SEGMENT_PREFIXES, _LOCK, REPEAT_UNEQUAL, REPEAT_EQUAL))
_MOST_PREFIXES = 16
# The registers that each value of the r/m field adds up.
_BASES = ((BX, SI), (BX, DI), (BP, SI), (BP, DI), (SI,), (DI,), (BP,), (BX,))


class Operand(NamedTuple):
    read: Source
    write: Callable[[int], None]


class Address(NamedTuple):
    segment: int
    offset: Source


def constant(value: int) -> Source:
    return lambda: value


def _slot(bank: list[int], index: int) -> Operand:
    def write(value: int) -> None:
        bank[index] = value

    return Operand(lambda: bank[index], write)


def _half(registers: list[int], number: int) -> Operand:
    index = number & 3

    def write_low(value: int) -> None:
        registers[index] = registers[index] & 0xFF00 | value

    def write_high(value: int) -> None:
        registers[index] = registers[index] & 0xFF | value << 8

    if number < 4:
        return Operand(lambda: registers[index] & 0xFF, write_low)
    return Operand(lambda: registers[index] >> 8, write_high)


class Decoder:
    """A cursor that starts just past the prefixes and the opcode at `location`."""

    def __init__(self, cpu: State, location: int) -> None:
        self.cpu = cpu
        self.location = location
        self.length = 0
        self.repeat: int | None = None
        self._override: int | None = None
        while (opcode := self.fetch(BYTE)) in _PREFIXES and self.length < _MOST_PREFIXES:
            if opcode in _SEGMENT_PREFIXES:
                self._override = opcode >> 3 & 3
            elif opcode != _LOCK:
                self.repeat = opcode
        self.opcode = opcode
        self.width = WORD if opcode & 1 else BYTE
        # Meaningless for an instruction without a ModR/M byte.
        self.modrm = cpu.memory.read_byte(*divmod(self.following, 0x10000))
        self.reg_field = self.modrm >> 3 & 7

    @property
    def following(self) -> int:
        """The location after the bytes fetched so far."""
        return self.relative(0)

    def relative(self, distance: int) -> int:
        return self.location & 0xFFFF0000 | self.location + self.length + distance & 0xFFFF

    def undefined(self) -> EmulationError:
        segment, offset = divmod(self.location, 0x10000)
        return EmulationError(
            f"opcode {self.opcode:02X} at {segment:04X}:{offset:04X} is no 8086 instruction"
        )

    def fetch(self, width: Width) -> int:
        value = self.cpu.memory.read_word(*divmod(self.following, 0x10000)) & width.mask
        self.length += width.bits // 8
        return value

    def fetch_signed(self, width: Width) -> int:
        return width.signed(self.fetch(width))

    def immediate(self, width: Width) -> Source:
        return constant(self.fetch(width))

    def register(self, number: int, width: Width) -> Operand:
        return (_slot if width is WORD else _half)(self.cpu.registers, number)

    def segment_register(self, number: int) -> Operand:
        return _slot(self.cpu.segments, number & 3)

    def data_segment(self, default: int = DS) -> int:
        return default if self._override is None else self._override

    def at(self, address: Address, width: Width) -> Operand:
        memory, segments = self.cpu.memory, self.cpu.segments
        read = memory.read_word if width is WORD else memory.read_byte
        write = memory.write_word if width is WORD else memory.write_byte
        segment, offset = address
        return Operand(
            lambda: read(segments[segment], offset()),
            lambda value: write(segments[segment], offset(), value),
        )

    def operand(self, width: Width) -> Operand:
        """The register or memory that the ModR/M byte names."""
        modrm = self.fetch(BYTE)
        if modrm >= 0xC0:
            return self.register(modrm & 7, width)
        return self.at(self._address(modrm), width)

    def pair(self) -> tuple[Operand, Operand]:
        """Target and source of a ModR/M instruction whose bit 1 gives the direction."""
        other, register = self.operand(self.width), self.register(self.reg_field, self.width)
        return (register, other) if self.opcode & 2 else (other, register)

    def address(self) -> Address:
        """What the ModR/M byte names, where only memory makes sense."""
        modrm = self.fetch(BYTE)
        if modrm >= 0xC0:
            raise self.undefined()
        return self._address(modrm)

    def far_pointer(self) -> tuple[Source, Source]:
        """The segment and the offset stored where the ModR/M byte points."""
        address = self.address()
        upper = Address(address.segment, lambda: address.offset() + 2 & 0xFFFF)
        return self.at(upper, WORD).read, self.at(address, WORD).read

    def _address(self, modrm: int) -> Address:
        mode, bases = modrm >> 6, _BASES[modrm & 7]
        if mode == 0 and bases == (BP,):
            return Address(self.data_segment(), self.immediate(WORD))
        displacement = self.fetch_signed(BYTE if mode == 1 else WORD) if mode else 0
        registers, first, last = self.cpu.registers, bases[0], bases[-1]
        within = partial(Address, self.data_segment(SS if first == BP else DS))
        if first == last:
            return within(lambda: registers[first] + displacement & 0xFFFF)
        return within(lambda: registers[first] + registers[last] + displacement & 0xFFFF)
