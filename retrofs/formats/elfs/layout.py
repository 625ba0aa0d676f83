"""ELFS's on-disk structures. Numbers are little-endian, but for dates."""

from typing import NamedTuple

from construct import Bytes, Int8ul, Int16ul, Int32ul

from retrofs.formats.chained import TableLayout
from retrofs.formats.records import Fields, Record

SECTOR = 512
CHUNK_SHIFT = 10
CHUNK = 1 << CHUNK_SHIFT
TRACKS = 160
PARTITION_OFFSET = 0x1E0
MASTER_OFFSET = SECTOR
TABLE_OFFSET = 2 * SECTOR
MAGIC = b"ELFS"
BOOTABLE, NOT_BOOTABLE = b"ELLIPSE@", b"ELLIPSE."
ROOT_CHUNK = 1
LINK_BYTES = 2
LAST_CHUNK, BAD_CHUNK = 0xFFFF, 0xFFFE
STEM_LENGTH = 10
LABEL_LENGTH = 16
EARLY = "early"

# Bits of an entry's `kind`.
VACANT, DIRECTORY = 0x80, 0x40
FLAGS = {"read_only": 0x01, "hidden": 0x02, "system": 0x04, "archive": 0x20}

PARTITION = Record(
    "type" / Int8ul,
    "flags" / Int8ul,
    "first_track" / Int16ul,
    "last_track" / Int16ul,
    "first_sector" / Int8ul,
    "last_sector" / Int8ul,
)

# The FSMB, or file system master block.
MASTER = Record(
    "magic" / Bytes(4),
    "state" / Bytes(4),
    "media" / Int16ul,
    "volume_number" / Int16ul,
    "unused" / Bytes(4),
    "chunk_shift" / Int16ul,
    "last_chunk" / Int16ul,
    "chunks_per_track" / Int16ul,
    "table_sectors" / Int16ul,
    "link_bytes" / Int16ul,
    "kernel_chunk" / Int16ul,
    "spare" / Bytes(4),
    "label" / Bytes(LABEL_LENGTH),
    "total_hint" / Int32ul,
    "free_hint" / Int32ul,
    "first_sector" / Int32ul,
)

_ENTRY_START = (
    "kind" / Int8ul,
    "flags" / Int8ul,
    "stem" / Bytes(STEM_LENGTH),
    "dot" / Bytes(1),
    "extension" / Bytes(3),
    "reserved" / Bytes(5),
    "date" / Bytes(5),
)
ENTRY = Record(*_ENTRY_START, "size" / Int32ul, "first" / Int16ul)
EARLY_ENTRY = Record(*_ENTRY_START, "first" / Int16ul, "size" / Int32ul)


class Floppy(NamedTuple):
    media: int
    sectors_per_track: int
    table_sectors: int

    @property
    def size(self) -> int:
        return TRACKS * self.sectors_per_track * SECTOR


FLOPPIES = {
    # Native FORMAT gives this one 4 table sectors, which the kernel then refuses.
    "960k": Floppy(1, 12, 6),
    "1280k": Floppy(2, 16, 6),
    "1600k": Floppy(3, 20, 8),
}


class Shape(NamedTuple):
    size: int
    data_offset: int
    last_chunk: int

    def table(self) -> TableLayout:
        return TableLayout(
            offsets=(TABLE_OFFSET,),
            bits=8 * LINK_BYTES,
            byte_order="little",
            blocks=range(ROOT_CHUNK, self.last_chunk + 1),
            end_mark=LAST_CHUNK,
            end_marks=(LAST_CHUNK,),
            bad_mark=BAD_CHUNK,
        )


def blank_entry(is_dir: bool) -> Fields:
    return ENTRY.blank(kind=DIRECTORY if is_dir else 0, dot=b".")
