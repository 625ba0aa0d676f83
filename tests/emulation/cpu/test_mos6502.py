"""The 6502 core against py65 and Klaus Dormann's functional test."""

import random

import pytest
from py65.devices.mpu6502 import MPU

from retrofs.emulation.cpu.mos6502 import OPCODES, Mos6502, instruction_length
from retrofs.errors import EmulationError
from tests.support.corpus import media_file

CASES = 500
DECIMAL, ZERO, UNSTORED = 0x08, 0x02, 0x30
EDGES = (0x00, 0x01, 0x7F, 0x80, 0xFE, 0xFF)
DOCUMENTED = {opcode: entry for opcode, entry in enumerate(MPU.disassemble) if entry[0] != "???"}


class Wrapping(bytearray):
    """py65 lets an operand's address run past $FFFF."""

    def __getitem__(self, address):
        return super().__getitem__(address & 0xFFFF)


def loaded(code, at=0x200):
    cpu = Mos6502()
    cpu.memory[at : at + len(code)] = code
    cpu.pc = at
    return cpu


def step_both(cpu, peer):
    peer.pc, peer.a, peer.x, peer.y, peer.sp, peer.p = cpu.registers
    peer.p |= UNSTORED
    peer.step()
    cpu.run(1)
    return peer.pc, peer.a, peer.x, peer.y, peer.sp, peer.p & ~UNSTORED | 0x20


def test_the_opcodes_and_their_lengths_are_the_documented_ones():
    lengths = {"imp": 1, "acc": 1, "abs": 3, "abx": 3, "aby": 3, "ind": 3}
    assert len(OPCODES) == 151
    assert {opcode: instruction_length(opcode) for opcode in OPCODES} == {
        opcode: lengths.get(mode, 2) for opcode, (_, mode) in DOCUMENTED.items()
    }


@pytest.mark.parametrize("opcode", DOCUMENTED, ids="{:02X}".format)
def test_an_opcode_agrees_with_py65(opcode):
    rng = random.Random(opcode)
    cpu = Mos6502()
    cpu.memory[:] = rng.randbytes(0x10000)
    peer = MPU(Wrapping(cpu.memory))

    def byte():
        return rng.choice(EDGES) if rng.random() < 0.3 else rng.randrange(256)

    for _ in range(CASES):
        # py65 fetches JSR's target only after it has pushed, so keep clear of the stack.
        pc = rng.choice((0xFF, rng.randrange(2, 256))) << 8 | byte()
        cpu.registers = pc, byte(), byte(), byte(), byte(), rng.randrange(256)
        if DOCUMENTED[opcode][0] in ("ADC", "SBC"):
            cpu.decimal = 0
        for offset, value in enumerate((opcode, byte(), byte())):
            cpu.memory[pc + offset & 0xFFFF] = peer.memory[pc + offset & 0xFFFF] = value
        before = cpu.registers
        assert step_both(cpu, peer) == cpu.registers, before
        assert cpu.memory == peer.memory, before


@pytest.mark.parametrize(("opcode", "ignored"), [(0x69, ZERO), (0xE9, 0)], ids=["ADC", "SBC"])
def test_all_decimal_operands_agree_with_py65(opcode, ignored):
    """py65's Z after a decimal ADC is not the chip's, which the next test covers."""
    numbers = [int(str(number), 16) for number in range(100)]
    cpu, peer = Mos6502(), MPU()
    for value in numbers:
        cpu.memory[:2] = peer.memory[:2] = opcode, value
        for a in numbers:
            for carry in (0, 1):
                cpu.registers = 0, a, 0, 0, 0xFF, DECIMAL | carry
                _, result, *_, flags = step_both(cpu, peer)
                assert (cpu.a, cpu.status | ignored) == (result, flags | ignored), (a, value)


@pytest.mark.parametrize(("a", "value", "result", "zero"), [(0x99, 1, 0, 0), (0x80, 0x80, 0x60, 2)])
def test_decimal_addition_takes_z_from_the_binary_sum(a, value, result, zero):
    cpu = loaded(bytes([0xF8, 0xA9, a, 0x69, value]))
    cpu.run(3)
    assert (cpu.a, cpu.carry, cpu.status & ZERO) == (result, 1, zero)


def test_klaus_dormanns_functional_test_reaches_its_end():
    image = media_file("6502_65C02_functional_tests/bin_files/6502_functional_test.bin")
    cpu = loaded(image.read_bytes(), at=0)
    cpu.pc = 0x400
    cpu.traps[0x3469] = lambda: True
    assert cpu.run(31_000_000), f"stuck at ${cpu.pc:04X}"


def test_an_undocumented_opcode_is_an_error():
    with pytest.raises(EmulationError, match=r"\$02 at \$0201"):
        loaded(b"\xea\x02").run(2)


def test_interrupts_obey_the_mask_and_return():
    cpu = loaded(b"\x40", at=0x300)
    cpu.memory[0xFFFA:] = b"\x00\x03\x00\x02\x00\x04"
    cpu.reset()
    cpu.irq()
    assert cpu.pc == 0x200
    cpu.nmi()
    assert (cpu.pc, cpu.memory[0x1FD:0x200]) == (0x300, b"\x24\x00\x02")
    cpu.run(1)
    assert (cpu.pc, cpu.sp) == (0x200, 0xFF)
    cpu.masked = 0
    cpu.irq()
    assert (cpu.pc, cpu.masked) == (0x400, 1)


def test_traps_watch_replace_or_stop():
    cpu = loaded(b"\xe8\x20\x00\x90\xe8")
    seen = []
    cpu.traps = {0x200: lambda: seen.append(cpu.x), 0x9000: cpu.leave, 0x205: lambda: True}
    assert cpu.run(10)
    assert (seen, cpu.x, cpu.pc, cpu.sp) == ([0], 2, 0x205, 0xFF)


def test_operands_go_through_the_page_tables():
    cpu = loaded(b"\xee\x05\xc0")
    cpu.reads[0xC0], cpu.writes[0xC0] = {0xC005: 7}, {}
    assert not cpu.run(1)
    assert (cpu.writes[0xC0], cpu.memory[0xC005]) == ({0xC005: 8}, 0)
