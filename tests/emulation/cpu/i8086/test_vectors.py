"""The core against SingleStepTests/8086, which were recorded from a real chip."""

import gzip
import json
import os

import pytest

from retrofs.emulation.cpu.i8086 import Cpu, Memory
from tests.support.corpus import MEDIA, media_file

# Each file has 2000 cases.
CASES = min(int(os.environ.get("RETROFS_VECTOR_CASES", 100)), 2000)
STRING_OPCODES = {"A4", "A5", "A6", "A7", "AA", "AB", "AC", "AD", "AE", "AF"}
DIVISIONS = {"F6.6", "F6.7", "F7.6", "F7.7", "D4"}
DIVIDE_HANDLER = 0x400


def documented():
    """The name of each documented instruction's file, and the flags that it defines."""
    if MEDIA is None or not (MEDIA / "8086/v1/metadata.json").exists():
        return [("00", 0xFFFF)]
    found = []
    for opcode, entry in json.loads((MEDIA / "8086/v1/metadata.json").read_text())[
        "opcodes"
    ].items():
        whole = (MEDIA / f"8086/v1/{opcode}.json.gz").exists()
        for field, form in entry.get("reg", {"0": entry}).items():
            name = opcode if whole else f"{opcode}.{field}"
            wanted = form["status"] in ("normal", "fpu") or opcode == "82"
            if wanted and (MEDIA / f"8086/v1/{name}.json.gz").exists():
                found.append((name, form.get("flags-mask", 0xFFFF)))
    return sorted(dict(found).items())


def cases(name):
    text = gzip.decompress(media_file(f"8086/v1/{name}.json.gz").read_bytes()).decode()
    decoder, position = json.JSONDecoder(), 0
    for _ in range(CASES):
        case, position = decoder.raw_decode(text, text.index("{", position))
        yield case


def passes(cpu, case, name, defined):
    for register, value in case["initial"]["regs"].items():
        setattr(cpu, register, value)
    for address, value in case["initial"]["ram"]:
        cpu.memory.write_byte(address >> 4, address & 15, value)
    start = cpu.location
    cpu.run(1)
    while name in STRING_OPCODES and cpu.location == start:
        cpu.run(1)
    expected = case["initial"]["regs"] | case["final"]["regs"]
    masks = {}
    if name in DIVISIONS and cpu.location == DIVIDE_HANDLER:
        # The flags of a division that fails are all undefined, on the stack too.
        defined &= 0xF72A
        for byte in (0, 1):
            masks[cpu.ss * 16 + (cpu.sp + 4 + byte) % 0x10000 & 0xFFFFF] = defined >> 8 * byte
    return (
        not (cpu.flags ^ expected.pop("flags")) & defined
        and all(getattr(cpu, register) == value for register, value in expected.items())
        and not any(
            (cpu.memory.cells[address] ^ value) & masks.get(address, 0xFF)
            for address, value in case["final"]["ram"]
        )
    )


@pytest.mark.parametrize(("name", "defined"), documented())
def test_instruction_matches_the_chip(name, defined):
    cpu = Cpu(Memory())
    assert [case["name"] for case in cases(name) if not passes(cpu, case, name, defined)] == []
