"""RISC OS file types, which DOSFS keeps where Windows keeps case bits and the creation time."""

from retrofs.errors import InvalidError
from retrofs.formats.fat.layout import CASE_BITS

ATTRIBUTE = "acorn.type"
# The type of a file that has none, stored as zero.
UNTYPED = 0xFE4
# With these bits set other systems would misspell the 8.3 name, or take it for a dummy.
MISLEADING_BITS = CASE_BITS | 0x20


def file_type(reserved: bytes) -> int | None:
    """None unless the bytes are such as Windows would not have written."""
    low, high = reserved[:2]
    has_creation_date = any(reserved[4:6])
    if low & ~CASE_BITS or (0 < high < 0x10 and not has_creation_date):
        return low | (high & 0x0F) << 8
    return None


def without_type(reserved: bytes) -> bytes:
    if file_type(reserved) is None:
        return reserved
    return bytes([0, reserved[1] & 0xF0]) + reserved[2:]


def with_type(reserved: bytes, wanted: int | None) -> bytes:
    if wanted is None:
        return without_type(reserved)
    typed = bytes([wanted & 0xFF, reserved[1] & 0xF0 | wanted >> 8]) + reserved[2:]
    if file_type(typed) != wanted:
        raise InvalidError(f"type {wanted:03X} could not be told from what Windows stores here")
    return typed
