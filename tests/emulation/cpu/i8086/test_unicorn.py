"""Seeded random instructions on the core and on unicorn, where an 8086 and a 386 agree."""

import random

import pytest
import unicorn
from unicorn import x86_const

from retrofs.emulation.cpu.i8086 import Cpu, Memory
from retrofs.emulation.cpu.i8086.state import (
    AUXILIARY,
    CARRY,
    CONTROL_FLAGS,
    OVERFLOW,
    PARITY,
    SIGN,
    STATUS_FLAGS,
    TRAP,
    ZERO,
)

ROUNDS = 25
RAM = 0x30000
CODE_SEGMENT = 0x2000
GENERAL = ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")
REGISTERS = (*GENERAL, "es", "ss", "ds", "cs", "ip", "flags")
EDGES = (0, 1, 0x7F, 0x80, 0xFF, 0x100, 0x7FFF, 0x8000, 0xFF80)

STRINGS = (*range(0xA4, 0xA8), *range(0xAA, 0xB0))
# PUSH SP, PUSHF and the ports differ by design, and unicorn does not enter interrupts.
PLAIN = (
    *(opcode for opcode in range(0x40) if opcode not in (0x0F, 0x26, 0x2E, 0x36, 0x3E)),
    *(opcode for opcode in range(0x40, 0x60) if opcode != 0x54),
    *range(0x70, 0x80),
    *range(0x84, 0x8C),
    0x8D,
    *range(0x90, 0x9B),
    *range(0x9D, 0xC0),
    *(0xC2, 0xC3, 0xC4, 0xC5, 0xCA, 0xCB, 0xCF, 0xD4, 0xD5, 0xD7),
    *range(0xE0, 0xE4),
    *range(0xE8, 0xEC),
    0xF5,
    *range(0xF8, 0xFE),
)
FIELDS = {
    **dict.fromkeys(range(0x80, 0x84), range(8)),
    **dict.fromkeys(range(0xD0, 0xD4), (0, 1, 2, 3, 4, 5, 7)),
    **dict.fromkeys((0xF6, 0xF7), (0, 2, 3, 4, 5, 6, 7)),
    **dict.fromkeys((0x8F, 0xC6, 0xC7), (0,)),
    0x8C: range(4),
    0x8E: (0, 3),
    0xFE: (0, 1),
    0xFF: range(7),
}
FORMS = [(opcode, None) for opcode in PLAIN]
FORMS += [(opcode, field) for opcode, fields in FIELDS.items() for field in fields]


def undefined_flags(opcode, field):
    if opcode in (0xF6, 0xF7) and field >= 4:
        return STATUS_FLAGS if field >= 6 else SIGN | ZERO | AUXILIARY | PARITY
    if opcode in range(0xD0, 0xD4):
        return AUXILIARY | (OVERFLOW if opcode & 2 else 0)
    if opcode in (0x37, 0x3F):
        return OVERFLOW | SIGN | ZERO | PARITY
    if opcode in (0xD4, 0xD5):
        return OVERFLOW | AUXILIARY | CARRY
    return OVERFLOW if opcode in (0x27, 0x2F) else 0


def instruction(rng, opcode, field):
    modrm = rng.randrange(1, 256)
    if field is not None:
        modrm = modrm & 0xC7 | field << 3
    if opcode in (0x8D, 0xC4, 0xC5) or (opcode == 0xFF and (field in (3, 5) or modrm == 0xF4)):
        modrm &= 0xBF
    # No CS prefix: unicorn restarts an instruction that writes to its own page, and loses flags.
    prefixes = rng.choice([[], [], [0x26], [0x36], [0x3E]])
    if opcode in STRINGS:
        prefixes += rng.choice([[], [0xF2], [0xF3]])
    return bytes([*prefixes, opcode, modrm]) + rng.randbytes(4)


def registers(rng, opcode, field):
    values = {name: rng.choice([rng.choice(EDGES), rng.randrange(0xFF00)]) for name in GENERAL}
    values |= {name: rng.randrange(0x1000) for name in ("es", "ss", "ds")}
    # A 386 does not wrap a word at the end of a segment.
    values |= {name: rng.randrange(0x100, 0xFF00) for name in ("sp", "si", "di")}
    values |= {"cs": CODE_SEGMENT, "ip": 0x100, "flags": rng.getrandbits(12) & ~TRAP | 2}
    if opcode in STRINGS or opcode in (0xD2, 0xD3):
        values["cx"] = rng.randrange(32)
    if opcode in (0x27, 0x2F, 0x37, 0x3F):
        # The two differ on what no decimal sum or difference leaves in AL.
        values["ax"] = values["ax"] & 0xFF00 | rng.randrange(6, 0x9A)
    if opcode in (0xF6, 0xF7) and field >= 6:
        # Small enough for most quotients to fit.
        values["dx"], values["ax"] = rng.randrange(0x100), rng.randrange(0x400)
    return values


@pytest.fixture
def machine():
    machine = unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_16)
    machine.mem_map(0, 0x110000)
    return machine


def run_unicorn(machine, ram, values, opcode):
    """The registers and RAM afterwards, or None after a divide error."""
    machine.mem_write(0, ram)
    machine.ctl_remove_cache(0, RAM)
    # Unicorn remembers a divide error, and would take the next for a double fault.
    fresh = machine.context_save()
    numbers = {name: getattr(x86_const, f"UC_X86_REG_{name.upper()}") for name in REGISTERS}
    for name in REGISTERS:
        machine.reg_write(numbers[name], values[name])
    start = CODE_SEGMENT * 16 + values["ip"]
    reached = []

    def stop_at_the_next(machine, address, size, _):
        if reached and (opcode not in STRINGS or address != start):
            machine.emu_stop()
        reached.append(address)

    hook = machine.hook_add(unicorn.UC_HOOK_CODE, stop_at_the_next)
    try:
        machine.emu_start(start, -1)
    except unicorn.UcError:
        machine.context_restore(fresh)
        return None
    finally:
        machine.hook_del(hook)
    found = {name: machine.reg_read(number) for name, number in numbers.items()}
    found["ip"] = reached[-1] - found["cs"] * 16 & 0xFFFF
    return found, machine.mem_read(0, RAM)


@pytest.mark.parametrize(("opcode", "field"), FORMS)
def test_instruction_matches_unicorn(machine, opcode, field):
    rng = random.Random(f"{opcode}/{field}")
    ram = bytearray(rng.randbytes(RAM))
    cpu, compared = Cpu(Memory()), 0
    for _ in range(ROUNDS):
        code, values = instruction(rng, opcode, field), registers(rng, opcode, field)
        start = CODE_SEGMENT * 16 + values["ip"]
        ram[start : start + len(code)] = code
        if opcode in (0x9D, 0xCF):
            ram[values["ss"] * 16 + values["sp"] + (5 if opcode == 0xCF else 1)] &= ~(TRAP >> 8)
        outcome = run_unicorn(machine, bytes(ram), values, opcode)
        if outcome is None:
            continue
        expected, expected_ram = outcome
        cpu.memory.write(0, 0, ram)
        for name, value in values.items():
            setattr(cpu, name, value)
        cpu.run(1)
        while opcode in STRINGS and cpu.ip == values["ip"]:
            cpu.run(1)
        found = {name: getattr(cpu, name) for name in REGISTERS}
        for state in (found, expected):
            state["flags"] &= (STATUS_FLAGS | CONTROL_FLAGS) & ~undefined_flags(opcode, field)
        assert found == expected, code.hex()
        assert cpu.memory.cells.startswith(expected_ram), code.hex()
        compared += 1
    assert compared >= ROUNDS // 2
