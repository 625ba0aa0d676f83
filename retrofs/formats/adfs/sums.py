"""The three check bytes of ADFS, in closed forms that need no loop over the data."""

import struct

_WORD = 0xFFFFFFFF
# Eight rotations by 13 bits bring each bit back to its place within a byte.
_PERIOD = 32
_PERIOD_WORDS = struct.Struct(">8I")


def _fold(word: int) -> int:
    word ^= word >> 16
    return (word ^ word >> 8) & 0xFF


def _carried(total: int, mask: int) -> int:
    """What adding with an end-around carry makes of a plain total."""
    return total and (total - 1) % mask + 1


def byte_sum(data: bytes) -> int:
    """The sum of the old map and the boot block: backwards, dropping only the last carry."""
    return _carried(sum(data[1:]), 0xFF) + data[0] & 0xFF


def is_summed(sector: bytes) -> bool:
    """8-bit ADFS starts from 255, which shows only when there is nothing to carry into."""
    if not any(sector[1:-1]) and sector[-1] == sector[0] - 1 & 0xFF:
        return True
    return sector[-1] == byte_sum(sector[:-1])


def summed(sector: bytes) -> bytes:
    return sector[:-1] + bytes([byte_sum(sector[:-1])])


def zone_check(bits: int) -> int:
    """Of a map block read as one little-endian number."""
    return _fold(_carried(bits >> 32, _WORD) + (bits & 0xFFFFFF00) & _WORD)


def mix(words: bytes | bytearray) -> int:
    """The check byte of directories and defect lists. XOR of the inputs is XOR of the results."""
    value, width = int.from_bytes(words, "big"), len(words)
    while width > _PERIOD:
        width = -(-width // (2 * _PERIOD)) * _PERIOD
        high = value >> 8 * width
        value ^= high ^ high << 8 * width
    check = 0
    for word in _PERIOD_WORDS.unpack(value.to_bytes(_PERIOD, "big")):
        check = (check >> 5 | check << 3) & 0xFF ^ _fold(word)
    return check


def mix_within(words: bytes | bytearray, following: int) -> int:
    """What these words add to a mix in which so many bytes follow them."""
    return mix(words + bytes(following % _PERIOD))


def singly(data: bytes | bytearray) -> bytearray:
    """Each byte as a word of its own."""
    words = bytearray(4 * len(data))
    words[::4] = data
    return words
