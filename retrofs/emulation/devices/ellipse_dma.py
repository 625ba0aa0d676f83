"""One DMA channel of the Ellipse 1100. A copy is over as soon as it is started."""

import struct
from collections.abc import Callable, Iterable
from itertools import chain, repeat

from retrofs.errors import EmulationError

CONTROL, STATUS, COPIED = 0, 1, 2
TARGET_BANK, SOURCE_BANK, COUNT, TARGET, SOURCE = 8, 9, 10, 12, 14

GO = 0x80
RESET_COUNTER = 0x10
FIXED_TARGET = 0x08
FIXED_SOURCE = 0x04

_BANK = 0x10000
_REGISTERS = struct.Struct("<BxH4xBBHHH")


def _addresses(bank: int, offset: int, count: int, fixed: int) -> Iterable[int]:
    start = bank * _BANK
    if fixed:
        return repeat(start + offset, count)
    end = offset + count
    return chain(range(start + offset, start + min(end, _BANK)), range(start, start + end - _BANK))


class DmaChannel:
    """`charge` is told the length of each copy, so that the machine can bound its runs."""

    def __init__(
        self,
        read: Callable[[int], int],
        write: Callable[[int, int], None],
        charge: Callable[[int], None],
    ) -> None:
        self._read_bus = read
        self._write_bus = write
        self._charge = charge
        self._registers = bytearray(_REGISTERS.size)
        self._copying = False

    def read(self, register: int) -> int:
        return self._registers[register]

    def write(self, register: int, value: int) -> None:
        if register >= TARGET_BANK:
            self._registers[register] = value
        elif register == CONTROL:
            self._registers[CONTROL] = value & 0x8F
            if value & RESET_COUNTER:
                self._registers[COPIED : COPIED + 2] = bytes(2)
            if value & GO:
                self._copy()

    def _copy(self) -> None:
        if self._copying:
            raise EmulationError("a DMA copy runs over the DMA registers")
        control, copied, to_bank, from_bank, count, to, source = _REGISTERS.unpack(self._registers)
        length = count or _BANK
        self._charge(length)
        targets = _addresses(to_bank, to, length, control & FIXED_TARGET)
        sources = _addresses(from_bank, source, length, control & FIXED_SOURCE)
        read, write = self._read_bus, self._write_bus
        self._copying = True
        try:
            for target, origin in zip(targets, sources, strict=True):
                write(target, read(origin))
        finally:
            self._copying = False
        to = to if control & FIXED_TARGET else (to + length) % _BANK
        source = source if control & FIXED_SOURCE else (source + length) % _BANK
        copied = (copied + length) % _BANK
        self._registers[:] = _REGISTERS.pack(control, copied, to_bank, from_bank, count, to, source)
