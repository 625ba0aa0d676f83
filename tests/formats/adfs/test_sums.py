"""The closed forms against the loops that the kernels run."""

import random
import struct

import pytest

from retrofs.formats.adfs import sums


def folded(word):
    return (word ^ word >> 8 ^ word >> 16 ^ word >> 24) & 0xFF


def with_carry(numbers, bits):
    total = 0
    for number in reversed(numbers):
        total = total % (1 << bits) + (total >> bits) + number
    return total % (1 << bits)


@pytest.mark.parametrize("alphabet", [range(256), (0, 0xFF), (0xFF,), (0,), (0, 0, 0, 1, 0xFE)])
def test_every_sum(alphabet):
    chance = random.Random(1)
    for count in range(1, 140):
        data = bytes(chance.choices(alphabet, k=4 * count))
        words = struct.unpack(f"<{count}I", data)
        mixed = 0
        for word in words:
            mixed = word ^ (mixed >> 13 | mixed << 19) & 0xFFFFFFFF
        assert sums.mix(data) == folded(mixed)
        assert sums.byte_sum(data) == with_carry(data, 8)
        zone = folded(with_carry([words[0] & ~0xFF, *words[1:]], 32))
        assert sums.zone_check(int.from_bytes(data, "little")) == zone


def test_the_eight_bit_sum_of_an_empty_sector_is_accepted():
    assert sums.is_summed(b"\7" + bytes(254) + b"\6")
    assert sums.is_summed(b"\7" + bytes(254) + b"\7")
    assert not sums.is_summed(b"\7\1" + bytes(253) + b"\7")
