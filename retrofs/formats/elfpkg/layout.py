"""The table at the start of a package. Words are big-endian."""

from typing import NamedTuple

from construct import Bytes, Int16ub

from retrofs.formats.records import Record

MEMORY_BYTES = 0x10000
ROM_ADDRESS = 0x8000
# ROMs start with this instruction, which jumps over the table.
LONG_BRANCH, LONG_BRANCH_BYTES = b"\xc0", 3
HEADER_BYTES = 6

# Follows the name and its zero. `end` is the address after the last byte.
PLACE = Record("start" / Int16ub, "end" / Int16ub, "header" / Bytes(HEADER_BYTES))
HEADER = Record("load_address" / Int16ub, "load_length" / Int16ub, "exec_address" / Int16ub)


class Item(NamedTuple):
    """A program, in offsets from the start of the image."""

    name: str
    header: int
    start: int
    length: int


class Package(NamedTuple):
    table: int
    table_bytes: int
    items: list[Item]
