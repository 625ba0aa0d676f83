"""The Ellipse DMA channel, through its registers."""

import struct

import pytest

from retrofs.emulation.devices.ellipse_dma import DmaChannel


def copy(control, count, target, source):
    """From bank 1 to bank 2. Returns each (target, source) and the registers afterwards."""
    moves, charged = [], []
    channel = DmaChannel(lambda address: address, lambda *move: moves.append(move), charged.append)
    for register, value in enumerate(struct.pack("<BBHHH", 2, 1, count, target, source), 8):
        channel.write(register, value)
    channel.write(0, control)
    assert sum(charged) == len(moves)
    return moves, struct.unpack("<xBH4xBBHHH", bytes(map(channel.read, range(16))))


def test_addresses_advance_and_wrap_within_their_banks():
    moves, registers = copy(0x90, 2, 0xFFFF, 0x10)
    assert moves == [(0x2FFFF, 0x10010), (0x20000, 0x10011)]
    assert registers == (0, 2, 2, 1, 2, 0x0001, 0x12)


@pytest.mark.parametrize(
    ("control", "second", "after"),
    [(0x94, (0x20006, 0x10009), (7, 9)), (0x98, (0x20005, 0x1000A), (5, 11))],
)
def test_a_fixed_address_stays(control, second, after):
    moves, registers = copy(control, 2, 5, 9)
    assert (moves[1], registers[-2:]) == (second, after)


def test_a_count_of_zero_is_a_whole_bank():
    assert len(copy(0x80, 0, 0, 0)[0]) == 0x10000


def test_nothing_moves_without_the_go_bit():
    assert copy(0x10, 2, 0, 0)[0] == []
