"""Turns an instruction word into its condition and a closure that carries it out."""

from collections.abc import Callable
from functools import cache

from retrofs.emulation.cpu.arm2.arithmetic import data_processing, multiply
from retrofs.emulation.cpu.arm2.state import PC_BITS, Operation, State, Trap
from retrofs.emulation.cpu.arm2.transfers import block_transfer, single_transfer

_LINK = 1 << 24

# The even conditions. Each odd one is the opposite of the one before it.
_CONDITIONS: tuple[Callable[[int, int, int, int], int], ...] = (
    lambda n, z, c, v: z,  # EQ
    lambda n, z, c, v: c,  # CS
    lambda n, z, c, v: n,  # MI
    lambda n, z, c, v: v,  # VS
    lambda n, z, c, v: c and not z,  # HI
    lambda n, z, c, v: n == v,  # GE
    lambda n, z, c, v: n == v and not z,  # GT
    lambda n, z, c, v: True,  # AL
)


def _branch(cpu: State, word: int) -> Operation:
    r, offset = cpu.r, (word & 0xFFFFFF) << 2

    def call() -> int:
        r[14] = cpu.r15(-4)
        return (r[15] + offset) & PC_BITS

    return call if word & _LINK else lambda: (r[15] + offset) & PC_BITS


def _software_interrupt(cpu: State, word: int) -> Operation:
    return lambda: cpu.take_trap(Trap.SOFTWARE_INTERRUPT, cpu.r[15] - 4)


def _undefined(cpu: State, word: int) -> Operation:
    return lambda: cpu.take_trap(Trap.UNDEFINED_INSTRUCTION, cpu.r[15] - 4)


# Mask, pattern and builder; the first match counts. No coprocessor is attached, so the
# instructions for one, which match nothing here, are undefined.
_ENCODINGS = (
    (0x0FC000F0, 0x00000090, multiply),
    (0x0E000090, 0x00000090, _undefined),
    (0x0C000000, 0x00000000, data_processing),
    (0x0E000010, 0x06000010, _undefined),
    (0x0C000000, 0x04000000, single_transfer),
    (0x0E000000, 0x08000000, block_transfer),
    (0x0E000000, 0x0A000000, _branch),
    (0x0F000000, 0x0F000000, _software_interrupt),
)


@cache
def _passes(condition: int) -> tuple[bool, ...]:
    test, opposite = _CONDITIONS[condition >> 1], bool(condition & 1)
    return tuple(
        bool(test(flags >> 3, flags >> 2 & 1, flags >> 1 & 1, flags & 1)) != opposite
        for flags in range(16)
    )


def decode(cpu: State, word: int) -> tuple[tuple[bool, ...], Operation]:
    """Whether the instruction runs, for each value of the flags, and what it then does."""
    build = next((each for mask, bits, each in _ENCODINGS if word & mask == bits), _undefined)
    return _passes(word >> 28), build(cpu, word)
