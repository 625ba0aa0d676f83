"""The addressing modes that name an operand in memory."""

from collections.abc import Callable
from typing import NamedTuple

from retrofs.emulation.cpu.wdc65816.state import State

_BANK_0 = 0xFFFF
_ALL_BANKS = 0xFFFFFF


class Mode(NamedTuple):
    # Consumes the operand bytes and returns the address that they lead to.
    locate: Callable[[State], int]
    # Where the second byte of a word wraps round.
    wrap: int = _ALL_BANKS


def _direct(cpu: State, offset: int) -> int:
    if cpu.e and not cpu.d & 0xFF:
        return cpu.d | offset & 0xFF
    return cpu.d + offset & _BANK_0


def _indirect(cpu: State) -> int:
    offset = cpu.fetch_byte()
    return cpu.dbr << 16 | cpu.read(_direct(cpu, offset)) | cpu.read(_direct(cpu, offset + 1)) << 8


def _indexed_indirect(cpu: State) -> int:
    low = _direct(cpu, cpu.fetch_byte() + cpu.x)
    # In emulation mode this pointer stays within a page even when D is not aligned.
    high = low & 0xFF00 | low + 1 & 0xFF if cpu.e else low + 1 & _BANK_0
    return cpu.dbr << 16 | cpu.read(low) | cpu.read(high) << 8


def _indirect_long(cpu: State) -> int:
    return long_pointer(cpu, cpu.d + cpu.fetch_byte())


def _stack_indirect(cpu: State) -> int:
    return cpu.dbr << 16 | cpu.word_in_bank(0, cpu.s + cpu.fetch_byte())


def long_pointer(cpu: State, offset: int) -> int:
    return cpu.word_in_bank(0, offset) | cpu.read(offset + 2 & _BANK_0) << 16


def absolute_long(cpu: State) -> int:
    return cpu.fetch_word() | cpu.fetch_byte() << 16


# Under the data sheet's names.
MODES = {
    "a": Mode(lambda cpu: cpu.dbr << 16 | cpu.fetch_word()),
    "a,x": Mode(lambda cpu: (cpu.dbr << 16 | cpu.fetch_word()) + cpu.x & _ALL_BANKS),
    "a,y": Mode(lambda cpu: (cpu.dbr << 16 | cpu.fetch_word()) + cpu.y & _ALL_BANKS),
    "al": Mode(absolute_long),
    "al,x": Mode(lambda cpu: absolute_long(cpu) + cpu.x & _ALL_BANKS),
    "d": Mode(lambda cpu: cpu.d + cpu.fetch_byte() & _BANK_0, _BANK_0),
    "d,x": Mode(lambda cpu: _direct(cpu, cpu.fetch_byte() + cpu.x), _BANK_0),
    "d,y": Mode(lambda cpu: _direct(cpu, cpu.fetch_byte() + cpu.y), _BANK_0),
    "(d)": Mode(_indirect),
    "(d,x)": Mode(_indexed_indirect),
    "(d),y": Mode(lambda cpu: _indirect(cpu) + cpu.y & _ALL_BANKS),
    "[d]": Mode(_indirect_long),
    "[d],y": Mode(lambda cpu: _indirect_long(cpu) + cpu.y & _ALL_BANKS),
    "d,s": Mode(lambda cpu: cpu.s + cpu.fetch_byte() & _BANK_0, _BANK_0),
    "(d,s),y": Mode(lambda cpu: _stack_indirect(cpu) + cpu.y & _ALL_BANKS),
}
