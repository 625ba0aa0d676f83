"""Seeded random instructions, run on our core and on unicorn's 32-bit ARM."""

import random
import struct

import pytest
import unicorn
from unicorn import arm_const

from retrofs.emulation.cpu.arm2 import Arm2

CASES = 4000
MEMORY = 0x8000
CODE = 0x7000
REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(15)]
EDGES = [0, 1, 2, 31, 32, 33, 64, 255, 256, 0x7FFFFFFF, 0x80000000, 0x80000001, 0xFFFFFFFF]


def data_processing(rng, r):
    opcode = rng.randrange(16)
    sets_flags = 8 <= opcode < 12 or rng.getrandbits(1)
    n = 0 if opcode in (13, 15) else rng.randrange(16)
    d = 0 if 8 <= opcode < 12 else rng.randrange(15)
    shift = rng.randrange(4) << 5 | rng.randrange(15)
    forms = [
        1 << 25 | rng.getrandbits(12),
        rng.randrange(15),
        rng.choice([0, 1, 31, rng.randrange(32)]) << 7 | shift,
    ]
    if n != 15:
        forms.append(rng.randrange(15) << 8 | 0x10 | shift)
    return opcode << 21 | sets_flags << 20 | n << 16 | d << 12 | rng.choice(forms)


def multiply(rng, r):
    d, m = rng.sample(range(15), 2)
    accumulates = rng.getrandbits(1)
    n = rng.randrange(15) * accumulates
    operands = d << 16 | n << 12 | rng.randrange(15) << 8 | m
    return accumulates << 21 | rng.getrandbits(1) << 20 | operands | 0x90


def single_transfer(rng, r):
    """Word addresses are aligned: later ARMs do not rotate."""
    n, d, m = rng.sample(range(15), 3)
    options = rng.getrandbits(6) << 20
    unit = 1 if options & 1 << 22 else 4
    r[n] = rng.randrange(0x2000, 0x5000, unit)
    offset = rng.randrange(0, 0x1000, unit)
    if options & 1 << 25:
        kind, count = rng.randrange(4), rng.randrange(1, 8)
        small = rng.randrange(0, 32, unit)
        r[m] = -small << count & 0xFFFFFFFF if kind == 2 else small << count * (kind > 0)
        offset = count << 7 | kind << 5 | m
    return 1 << 26 | options | n << 16 | d << 12 | offset


def block_transfer(rng, r):
    n = rng.randrange(15)
    options = rng.getrandbits(5) << 20 & ~(1 << 22)
    listed = rng.getrandbits(15) | 1 << (n + 1) % 15
    if options & 1 << 21:
        listed &= ~(1 << n)
    r[n] = rng.randrange(0x2000, 0x5000, 4)
    return 4 << 25 | options | n << 16 | listed


def branch(rng, r):
    return 5 << 25 | rng.getrandbits(1) << 24 | rng.randrange(-0x800, 0x200) & 0xFFFFFF


@pytest.mark.parametrize(
    "make", [data_processing, multiply, single_transfer, block_transfer, branch]
)
def test_same_registers_flags_and_memory(make):
    rng = random.Random(make.__name__)
    memory = bytearray(rng.randbytes(MEMORY))
    ours = Arm2(memory)
    theirs = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_ARM)
    theirs.mem_map(0, MEMORY)
    theirs.mem_write(0, bytes(memory))
    supervisor = theirs.reg_read(arm_const.UC_ARM_REG_CPSR) & 0x0FFFFFFF

    for _ in range(CASES * (5 if make is data_processing else 1)):
        r = [rng.choice(EDGES) if rng.random() < 0.4 else rng.getrandbits(32) for _ in range(15)]
        word = rng.choice([14, rng.randrange(15)]) << 28 | make(rng, r)
        flags = rng.randrange(16)

        memory[CODE : CODE + 4] = struct.pack("<I", word)
        ours.r[:15], ours.flags, ours.pc = r, flags, CODE
        ours.run(1)

        theirs.mem_write(CODE, struct.pack("<I", word))
        theirs.ctl_remove_cache(CODE, CODE + 4)
        theirs.reg_write(arm_const.UC_ARM_REG_CPSR, flags << 28 | supervisor)
        for register, value in zip(REGISTERS, r, strict=True):
            theirs.reg_write(register, value)
        theirs.emu_start(CODE, CODE + 4, count=1)

        expected = [theirs.reg_read(register) for register in REGISTERS]
        if make is branch and expected[14] != r[14]:
            expected[14] |= ours.status
        case = f"{word:08X} with flags {flags:04b} on {[hex(value) for value in r]}"
        assert ours.r[:15] == expected, case
        assert ours.flags == theirs.reg_read(arm_const.UC_ARM_REG_CPSR) >> 28, case
        assert ours.pc == theirs.reg_read(arm_const.UC_ARM_REG_PC), case
        assert memory == theirs.mem_read(0, MEMORY), case
