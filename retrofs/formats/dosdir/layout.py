"""The structures that 86-DOS handed down to FAT. Numbers are little-endian."""

from typing import NamedTuple

from construct import Bytes, Int8ul, Int16ul, Int24ul, Int32ul

from retrofs.formats.chained import TableLayout
from retrofs.formats.records import Fields, Record

EPOCH = 1980
STEM_LENGTH = 8
FIRST_CLUSTER = 2
MOST_CLUSTERS = {12: 4084, 16: 65524}
# What the first byte of a slot can say.
END, DELETED = 0x00, 0xE5

FLAGS = {"read_only": 0x01, "hidden": 0x02, "system": 0x04, "archive": 0x20}
LABEL = 0x08
DIRECTORY = 0x10
LONG_NAME = 0x0F

ENTRY = Record(
    "name" / Bytes(11),
    "attr" / Int8ul,
    # Windows, OS/2, DR DOS and RISC OS each have their own use for these.
    "reserved" / Bytes(10),
    "time" / Int16ul,
    "date" / Int16ul,
    "first" / Int16ul,
    "size" / Int32ul,
)
SMALL_ENTRY = Record("name" / Bytes(11), "first" / Int16ul, "size" / Int24ul)
ATTR_OFFSET = ENTRY.offsets["attr"]
_BLANK = ENTRY.blank()


class Shape(NamedTuple):
    sector_bytes: int
    sectors: int
    sectors_per_cluster: int
    reserved_sectors: int
    fat_sectors: int
    root_entries: int
    media: int
    fats: int = 2
    entry_bytes: int = ENTRY.size
    # Whether 00 ends a directory and clusters can be marked bad, as from MS-DOS 1.25 on.
    ms_dos: bool = True

    @property
    def size(self) -> int:
        return self.sectors * self.sector_bytes

    @property
    def cluster_bytes(self) -> int:
        return self.sectors_per_cluster * self.sector_bytes

    @property
    def fat_bytes(self) -> int:
        return self.fat_sectors * self.sector_bytes

    @property
    def fat_offset(self) -> int:
        return self.reserved_sectors * self.sector_bytes

    @property
    def root_offset(self) -> int:
        return self.fat_offset + self.fats * self.fat_bytes

    @property
    def root_bytes(self) -> int:
        return self.root_entries * self.entry_bytes

    @property
    def data_offset(self) -> int:
        return self.root_offset + self.root_bytes + -self.root_bytes % self.sector_bytes

    @property
    def clusters(self) -> int:
        return (self.size - self.data_offset) // self.cluster_bytes

    @property
    def bits(self) -> int:
        return 12 if self.clusters <= MOST_CLUSTERS[12] else 16

    @property
    def fat_id(self) -> bytes:
        """The two entries that stand for no cluster."""
        return bytes([self.media]).ljust(FIRST_CLUSTER * self.bits // 8, b"\xff")

    def cluster_offset(self, cluster: int) -> int:
        return self.data_offset + (cluster - FIRST_CLUSTER) * self.cluster_bytes

    def table(self) -> TableLayout:
        bits = self.bits
        top = (1 << bits) - 1
        stop = min(FIRST_CLUSTER + self.clusters, 8 * self.fat_bytes // bits, top - 8)
        return TableLayout(
            offsets=tuple(range(self.fat_offset, self.root_offset, self.fat_bytes)),
            bits=bits,
            byte_order="little",
            blocks=range(FIRST_CLUSTER, stop),
            end_mark=top,
            end_marks=range(top - 7, top + 1),
            bad_mark=top - 8 if self.ms_dos else None,
        )


def parse_entry(slot: bytes) -> Fields:
    """What a 16-byte entry lacks reads as zero."""
    return ENTRY.parse(slot) if len(slot) == ENTRY.size else _BLANK | SMALL_ENTRY.parse(slot)


def is_long_name(slot: bytes) -> bool:
    return slot[ATTR_OFFSET] & 0x3F == LONG_NAME


def is_label(slot: bytes) -> bool:
    live = len(slot) == ENTRY.size and slot[0] not in (END, DELETED)
    return live and slot[ATTR_OFFSET] & ~0x27 == LABEL and not is_long_name(slot)
