"""The 65C816 against its data sheet, and against outside vectors from RETROFS_MEDIA."""

import json
from collections import defaultdict
from itertools import cycle

import pytest

from retrofs.emulation.cpu.wdc65816 import Registers, Wdc65816
from tests.support.corpus import media_file

NATIVE = Registers(pc=0x8000, s=0x1FF0, p=0, e=0)
CPUTEST_CASES = 1610
# Bytes per instruction with 8-bit registers, from the opcode matrix. Dashes transfer control.
LENGTHS = """
    -2-2222212113334 2222222213113334 -2-2222212113334 2222222213113334
    -22232221211-334 222232221311-334 -2322222121--334 222222221311-334
    2232222212113334 2222222213113334 2222222212113334 2222222213113334
    2222222212113334 222222221311-334 2222222212113334 222232221311-334
"""


def processor(code="", cells=(), **registers):
    memory = defaultdict(int, cells)
    cpu = Wdc65816(memory.__getitem__, memory.__setitem__)
    cpu.registers = NATIVE._replace(**registers)
    memory.update(enumerate(bytes.fromhex(code), cpu.pbr << 16 | cpu.pc))
    return cpu, memory


@pytest.mark.parametrize("e", [0, 1])
def test_every_instruction_has_its_length(e):
    lengths = "".join(LENGTHS.split())
    assert len(lengths) == 256
    for opcode, length in enumerate(lengths):
        if length != "-":
            cpu, _ = processor(f"{opcode:02x}", p=0x30, e=e)
            cpu.run(1)
            assert cpu.pc == 0x8000 + int(length), hex(opcode)


@pytest.mark.parametrize(
    ("code", "address"),
    [
        ("81 10", 0x7E3000),
        ("83 10", 0x002000),
        ("85 10", 0x000110),
        ("87 10", 0x052000),
        ("8d ff ff", 0x7EFFFF),
        ("8f 56 34 12", 0x123456),
        ("91 10", 0x7E2006),
        ("92 10", 0x7E2000),
        ("93 02", 0x7E4006),
        ("95 20", 0x000124),
        ("97 10", 0x052006),
        ("99 ff ff", 0x7F0005),
        ("9d 00 10", 0x7E1004),
        ("9f 56 34 12", 0x12345A),
    ],
)
def test_addressing_modes(code, address):
    pointers = {0x111: 0x20, 0x112: 0x05, 0x115: 0x30, 0x1FF3: 0x40}
    cpu, memory = processor(code, pointers, a=0xBEEF, x=4, y=6, d=0x100, dbr=0x7E)
    cpu.run(1)
    assert (memory[address], memory[address + 1]) == (0xEF, 0xBE)


@pytest.mark.parametrize(
    ("code", "before", "after"),
    [
        ("69 01 00", {"a": 0x7FFF}, {"a": 0x8000, "p": 0xC0}),
        ("69 01", {"a": 0x12FF, "p": 0x20}, {"a": 0x1200, "p": 0x23}),
        ("69 01 00", {"a": 0x9999, "p": 0x08}, {"a": 0, "p": 0x0B}),
        ("e9 01 00", {"a": 0x1000, "p": 0x09}, {"a": 0x0999, "p": 0x09}),
        ("e9 01 00", {"a": 0x8000, "p": 0x01}, {"a": 0x7FFF, "p": 0x41}),
        ("c9 02 00", {"a": 1}, {"p": 0x80}),
        ("89 00 c0", {"a": 1}, {"p": 0x02}),
        ("6a", {"a": 0x0003, "p": 0x01}, {"a": 0x8001, "p": 0x81}),
        ("2a", {"a": 0x5580, "p": 0x20}, {"a": 0x5500, "p": 0x23}),
        ("eb", {"a": 0x8000}, {"a": 0x0080, "p": 0x80}),
        ("e2 10", {"x": 0x1234}, {"x": 0x34, "p": 0x10}),
        ("fb", {"y": 0x1234, "p": 0x01}, {"y": 0x34, "s": 0x1F0, "p": 0x30, "e": 1}),
        ("48", {"s": 0x100, "e": 1}, {"s": 0x1FF}),
        ("80 fe", {}, {"pc": 0x8000}),
        ("82 00 80", {"pbr": 3}, {"pc": 0x0003, "pbr": 3}),
        ("22 56 34 12", {}, {"pc": 0x3456, "pbr": 0x12, "s": 0x1FED}),
    ],
)
def test_results(code, before, after):
    cpu, _ = processor(code, **before)
    cpu.run(1)
    assert {name: getattr(cpu, name) for name in after} == after


def test_block_move_repeats_until_the_count_runs_out():
    cpu, memory = processor("54 02 01", enumerate(b"abc", 0x010010), a=2, x=0x10, y=0x20)
    cpu.run(3)
    assert bytes(memory[0x020020 + index] for index in range(4)) == b"abc\0"
    assert (cpu.a, cpu.dbr, cpu.pc) == (0xFFFF, 2, 0x8003)


@pytest.mark.parametrize(
    ("line", "e", "vector"),
    [("irq", 0, 0xFFEE), ("nmi", 0, 0xFFEA), ("irq", 1, 0xFFFE), ("nmi", 1, 0xFFFA)],
)
def test_an_interrupt_ends_a_wait_and_returns(line, e, vector):
    cpu, memory = processor("cb", {vector + 1: 0x90, 0x9000: 0x40}, p=0x38, e=e)
    assert not cpu.run(10)
    waiting = cpu.registers
    getattr(cpu, line)()
    assert (cpu.pc, cpu.p, memory[cpu.s + 1]) == (0x9000, 0x34, 0x28 if e else 0x38)
    cpu.run(1)
    assert cpu.registers == waiting


def test_a_masked_interrupt_only_ends_the_wait():
    cpu, _ = processor("cb e8", p=0x04)
    cpu.run(10)
    cpu.irq()
    cpu.run(1)
    assert (cpu.x, cpu.pc) == (1, 0x8002)


def test_nothing_runs_after_stp():
    cpu, _ = processor("db e8")
    cpu.run(10)
    cpu.nmi()
    cpu.run(10)
    assert (cpu.x, cpu.pc) == (0, 0x8001)


def test_traps_stand_for_subroutines_and_end_runs():
    cpu, _ = processor("22 00 00 01 42 00")
    cpu.traps.update({0x010000: cpu.return_long, 0x8006: lambda: True})
    cpu.replace("WDM", lambda state: setattr(state, "a", state.fetch_byte() + 7))
    assert cpu.run(10)
    assert (cpu.a, cpu.s) == (7, NATIVE.s)


@pytest.mark.parametrize("mode", ["n", "e"])
def test_single_step_vectors(mode):
    """The first 1000 cases of whichever of the 512 files are there."""
    cpu, memory = processor()
    passed = 0
    for path in sorted(media_file("65816/v1").glob(f"*.{mode}.json")):
        # The vectors cut a block move short after 100 cycles, in the middle of a fetch.
        if path.name[:2] in ("44", "54"):
            continue
        for case in json.loads(path.read_text())[:1000]:
            initial, final = case["initial"], case["final"]
            memory.clear()
            memory.update(initial.pop("ram"))
            cpu.registers = Registers(**initial)
            cpu.waiting = cpu.stopped = False
            cpu.run(1)
            cells = final.pop("ram")
            assert [[address, memory[address]] for address, _ in cells] == cells, case["name"]
            assert cpu.registers == Registers(**final), case["name"]
            passed += 1
    assert passed


def test_cputest_rom_passes_every_case():
    """The ROM of a release of gilyon/snes-tests, on as much of a SNES as it needs."""
    rom = media_file("snes-tests/cputest/cputest-full.sfc").read_bytes()
    ram = bytearray(0x20000)
    vertical_blank = cycle([0, 0x80])
    screen = bytearray()

    def read(address):
        bank, offset = divmod(address, 0x10000)
        if bank in (0x7E, 0x7F):
            return ram[address - 0x7E0000]
        if offset >= 0x8000:
            return rom[(bank * 0x8000 + offset - 0x8000) % len(rom)]
        return ram[offset] if offset < 0x2000 else next(vertical_blank)

    def write(address, value):
        bank, offset = divmod(address, 0x10000)
        if bank in (0x7E, 0x7F):
            ram[address - 0x7E0000] = value
        elif offset < 0x2000:
            ram[offset] = value
        elif offset == 0x2118:
            screen.append(value)

    cpu = Wdc65816(read, write)
    cpu.pc = cpu.word_in_bank(0, 0xFFFC)
    cpu.run(600_000)
    assert b"Failed" not in screen
    assert screen.endswith(b"%04XSuccess" % (CPUTEST_CASES - 1))
