"""Elf/OS's on-disk structures. Numbers are big-endian."""

from typing import NamedTuple

from construct import Bytes, Int8ub, Int16ub, Int32ub

from retrofs.formats.chained import TableLayout
from retrofs.formats.records import Record

SECTOR = 512
SECTORS_PER_LUMP = 8
SYSTEM_OFFSET = 0x100
ROOT_ENTRY_OFFSET = 0x12C
KERNEL_OFFSET = SECTOR
KERNEL_VERSION_OFFSET = KERNEL_OFFSET + 0x100
TABLE_OFFSET = 17 * SECTOR
LAST_LUMP = 0xFEFE
EPOCH = 1972
# The eof of a directory that is used to the end of its last lump, as 5.x keeps them.
WHOLE_LUMPS = 0x0FFF

DIRECTORY = 0x01
FLAGS = {"executable": 0x02, "write_protected": 0x04, "hidden": 0x08, "archive": 0x10}
OTHER_FLAGS = 0xE0

SYSTEM = Record(
    "sectors" / Int32ub,
    "type" / Int8ub,
    "root_sector" / Int16ub,
    "formatter" / Int8ub,
    "unused" / Bytes(2),
    "sectors_per_lump" / Int8ub,
    # Type 1 uses only the first two bytes.
    "lumps" / Int32ub,
    "spare" / Int8ub,
    "long_root_sector" / Int32ub,
)

ENTRY = Record(
    "first" / Int32ub,
    "eof" / Int16ub,
    "flags" / Int8ub,
    "date" / Int16ub,
    "time" / Int16ub,
    "aux" / Int8ub,
    "name" / Bytes(20),
)


class Shape(NamedTuple):
    type: int
    sectors: int
    sectors_per_lump: int
    root_sector: int

    @property
    def lumps(self) -> int:
        return self.sectors // self.sectors_per_lump

    @property
    def link_bytes(self) -> int:
        return 2 * self.type

    def table(self) -> TableLayout:
        table_end = TABLE_OFFSET + self.lumps * self.link_bytes
        first = -(-table_end // (self.sectors_per_lump * SECTOR))
        return TableLayout(
            offsets=(TABLE_OFFSET,),
            bits=8 * self.link_bytes,
            byte_order="big",
            blocks=range(first, self.lumps),
            end_mark=LAST_LUMP,
            end_marks=(LAST_LUMP,),
            bad_mark=(1 << 8 * self.link_bytes) - 1,
            # A link to this lump would read as the end of the chain.
            reserved=(LAST_LUMP,) if self.lumps > LAST_LUMP else (),
        )
