"""The trapped BIOS against our sector driver on the IDE model, and against a real ROM."""

import random

import pytest

from retrofs.emulation.devices.sector_store import SectorStore
from retrofs.emulation.machines import elf
from retrofs.emulation.machines.elf.board import Board
from retrofs.media.device import MemoryDevice
from tests.support.corpus import image_bytes, media_file

R7, R8, RB, RC, RD, RE, RF = 7, 8, 11, 12, 13, 14, 15
RETURNED = 0x5000
TEXTS = {
    0x3000: b"12345 x",
    0x3100: b"  1fFEh,",
    0x3200: b"12399",
    0x3300: b"go on",
    0x3400: b"en\xe4g\xef",
    0x3500: b"12345 x",
    0x3600: b"\x07\x04\x31",
}


def real_rom():
    return media_file("emma_02/data/Elf2K/v88.bin").read_bytes().ljust(0x8000, b"\xff")


@pytest.fixture(params=["our driver", "real ROM"])
def untrapped(request):
    return {"controller": True} if request.param == "our driver" else {"rom": real_rom()}


def call(board, entry, registers, d=0):
    cpu = board.cpu
    cpu.r[2:7] = 0x7000, entry, 0xFFE0, 0xFFF1, RETURNED
    for number, value in registers.items():
        cpu.r[number] = value
    cpu.x, cpu.p, cpu.d = 2, 3, d
    cpu.set_trap(RETURNED, lambda: True)
    board.run(10**7)
    assert (cpu.pc, cpu.r[2]) == (RETURNED, 0x7002)
    return cpu


def test_sector_calls_agree(untrapped):
    data = random.Random(2).randbytes(512)
    for options in ({}, untrapped):
        disk = MemoryDevice()
        board = Board(SectorStore(disk, 0x10300), **options)
        board.cpu.write(0x3000, data)
        assert not call(board, 0xFF36, {RD: 0}).df
        sector = {R8: 0xE001, R7: 0x0203, RC: 0x1234, RE: 0x5600}
        for entry, buffer in ((0xFF39, 0x3000), (0xFF3C, 0x4001)):
            cpu = call(board, entry, sector | {RF: buffer})
            assert (cpu.df, cpu.r[RF], cpu.r[RE] >> 8) == (0, buffer + 512, 0x56)
            assert (cpu.r[R7], cpu.r[R8], cpu.r[RC]) == (0x0203, 0xE001, 0x1234)
        assert disk.read(0x10203 * 512, 512) == data == cpu.memory[0x4001:0x4201]
        assert call(board, 0xFF3C, {R8: 0xE001, R7: 0x0300, RF: 0x4001}).df


def test_a_session_agrees(untrapped):
    outcomes = []
    for options in ({}, untrapped):
        disk = MemoryDevice(image_bytes("elfos/elf2k-028"))
        machine = elf.boot(disk, **options)
        assert (0xFF3C in machine._board.cpu._traps) == (not options)
        shown = [machine.type_line(line) for line in ("MKDIR D", "COPY /BIN/DIR /D/X", "DIR /D/")]
        machine.create(("NEW",), bytes(range(256)) * 20)
        outcomes.append(
            (machine.banner, [text.split() for text in shown], machine.survey(), disk.data)
        )
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize(
    ("entry", "given", "results"),
    [
        (0xFF12, {RF: 0x3000, RD: 0x3500}, ["d", RF, RD]),
        (0xFF12, {RF: 0x3000, RD: 0x3200}, ["d", RF, RD]),
        (0xFF12, {RF: 0x3200, RD: 0x3000}, ["d", RF, RD]),
        (0xFF12, {RF: 0x3000, RD: 0x3700}, ["d", RF, RD]),
        (0xFF15, {RF: 0x3100}, [RF]),
        (0xFF18, {RF: 0x3000, RD: 0x3700}, [RF, RD]),
        (0xFF1B, {RF: 0x3000, RD: 0x3002, RC: 9}, [RF, RD, RC]),
        (0xFF30, {RF: 300, RD: 200}, [RB, RC]),
        (0xFF33, {RF: 50000, RD: 7}, [RB, RF]),
        (0xFF45, {RF: 0x3102}, [RF, RD]),
        (0xFF48, {RF: 0x3700, RD: 0x12AB}, [RF]),
        (0xFF4B, {RF: 0x3700, RD: 0x0FAB}, [RF]),
        (0xFF5D, {RF: 0x3000}, ["df", RF, RD]),
        (0xFF5D, {RF: 0x3300}, ["df", RF, RD]),
        (0xFF60, {RF: 0x3700, RD: 50001}, [RF]),
        (0xFF60, {RF: 0x3700, RD: 0}, [RF]),
        (0xFF63, {RF: 0x3700, RD: 50001}, [RF]),
        (0xFF6F, {RF: 0x3300, R7: 0x3400}, ["df", RF, RD]),
        (0xFF6F, {RF: 0x3000, R7: 0x3400}, ["df", RF]),
        (0xFF7B, {RF: 0x3000}, ["df", "d", RF]),
        (0xFF7B, {RF: 0x3102}, ["df", "d", RF]),
        (0xFF7B, {RF: 0x3300}, ["df", RF]),
    ],
)
def test_library_agrees_with_the_real_rom(entry, given, results):
    outcomes = []
    for rom in (None, real_rom()):
        board = Board(SectorStore(MemoryDevice(), 0), rom=rom)
        for address, text in TEXTS.items():
            board.cpu.write(address, text)
        cpu = call(board, entry, given)
        values = [getattr(cpu, name) if isinstance(name, str) else cpu.r[name] for name in results]
        outcomes.append((values, cpu.memory[0x3000:0x3800]))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("entry", [0xFF5A, 0xFF72, 0xFF75, 0xFF78, 0xFF7E])
def test_character_classes_agree_with_the_real_rom(entry):
    boards = [Board(SectorStore(MemoryDevice(), 0), rom=rom) for rom in (None, real_rom())]
    ours, real = ([call(board, entry, {}, d).df for d in range(256)] for board in boards)
    assert [chr(d) for d in range(256) if ours[d] != real[d]] == []
