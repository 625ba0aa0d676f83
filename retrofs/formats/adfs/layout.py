"""ADFS's on-disk structures and its variants. Numbers are little-endian."""

from typing import NamedTuple

from construct import Bytes, BytesInteger, Int8ul, Int16ul, Int32ul

from retrofs.formats.records import Fields, Record

# The old map counts in these, whatever the sector size.
OLD_UNIT = 256
OLD_MAP_BYTES = 512
OLD_EXTENTS = 82
TRACK_BYTES = 4096
CYLINDERS = 80
BOOT_OFFSET = 0xC00
BOOT_END = 0xE00
HEADER_BITS = 32
# Zone 0 also holds the disc record.
RECORD_BITS = 480
SMALL_DISC_BYTES = 512 << 20
DEFECT_ID, SYSTEM_ID = 1, 2
HUGO, NICK, BIG_START, BIG_END = b"Hugo", b"Nick", b"SBPr", b"oven"

READ, WRITE, LOCKED, DIRECTORY = 0x01, 0x02, 0x04, 0x08

OLD_MAP = Record(
    "starts" / Bytes(3 * OLD_EXTENTS),
    "reserved" / Int8ul,
    "name_even" / Bytes(5),
    "size" / BytesInteger(3, swapped=True),
    "first_sum" / Int8ul,
    "lengths" / Bytes(3 * OLD_EXTENTS),
    "name_odd" / Bytes(5),
    "disc_id" / Int16ul,
    "boot_option" / Int8ul,
    "end" / Int8ul,
    "second_sum" / Int8ul,
)

DISC_RECORD = Record(
    "log2_sector" / Int8ul,
    "sectors" / Int8ul,
    "heads" / Int8ul,
    "density" / Int8ul,
    "id_bits" / Int8ul,
    "log2_unit" / Int8ul,
    "skew" / Int8ul,
    "boot_option" / Int8ul,
    "first_sector" / Int8ul,
    "zones" / Int8ul,
    "zone_spare" / Int16ul,
    "root" / Int32ul,
    "size" / Int32ul,
    "disc_id" / Int16ul,
    "name" / Bytes(10),
    "disc_type" / Int32ul,
    "size_high" / Int32ul,
    "log2_share" / Int8ul,
    "large" / Int8ul,
    "zones_high" / Int8ul,
    "unused" / Int8ul,
    "version" / Int32ul,
    "root_size" / Int32ul,
    "reserved" / Bytes(8),
)
RECORD_OFFSET = HEADER_BITS // 8

BOOT_BLOCK = Record(
    "defects" / Bytes(0x1B0),
    "driver" / Bytes(0x10),
    "record" / Bytes(DISC_RECORD.size),
    "partition" / Bytes(3),
    "sum" / Int8ul,
)

HEAD = Record("sequence" / Int8ul, "signature" / Bytes(4))

ENTRY = Record(
    "name" / Bytes(10),
    "load" / Int32ul,
    "exec" / Int32ul,
    "length" / Int32ul,
    "address" / Bytes(3),
    # The attributes, or in an old directory the sequence number of the entry's last change.
    "last" / Int8ul,
)

OLD_TAIL = Record(
    "end" / Int8ul,
    "name" / Bytes(10),
    "parent" / Bytes(3),
    "title" / Bytes(19),
    "reserved" / Bytes(14),
    "sequence" / Int8ul,
    "signature" / Bytes(4),
    "check" / Int8ul,
)

NEW_TAIL = Record(
    "end" / Int8ul,
    "reserved" / Bytes(2),
    "parent" / Bytes(3),
    "title" / Bytes(19),
    "name" / Bytes(10),
    "sequence" / Int8ul,
    "signature" / Bytes(4),
    "check" / Int8ul,
)

BIG_HEAD = Record(
    "sequence" / Int8ul,
    "version" / Bytes(3),
    "signature" / Bytes(4),
    "name_length" / Int32ul,
    "size" / Int32ul,
    "entries" / Int32ul,
    "heap_size" / Int32ul,
    "parent" / Int32ul,
)

BIG_ENTRY = Record(
    "load" / Int32ul,
    "exec" / Int32ul,
    "length" / Int32ul,
    "address" / Int32ul,
    "access" / Int8ul,
    "unused" / Bytes(3),
    "name_length" / Int32ul,
    "name_offset" / Int32ul,
)

BIG_TAIL = Record(
    "signature" / Bytes(4), "sequence" / Int8ul, "reserved" / Bytes(2), "check" / Int8ul
)

# By kind of directory. A big one grows in steps of its first size.
DIRECTORY_BYTES = {"old": 1280, "new": 2048, "big": 2048}
OLD_MAP_ROOTS = {"old": 0x200, "new": 0x400}


class Variant(NamedTuple):
    description: str
    # None for a hard disc.
    size: int | None
    directories: str
    new_map: bool = False


VARIANTS = {
    "S": Variant("160K floppy, old map and directories", 160 << 10, "old"),
    "M": Variant("320K floppy, old map and directories", 320 << 10, "old"),
    "L": Variant("640K floppy, stored cylinder by cylinder", 640 << 10, "old"),
    "L-linear": Variant("640K floppy, stored side by side", 640 << 10, "old"),
    "D": Variant("800K floppy, old map and new directories", 800 << 10, "new"),
    "E": Variant("800K floppy, new map", 800 << 10, "new", new_map=True),
    "E+": Variant("800K floppy, big directories", 800 << 10, "big", new_map=True),
    "F": Variant("1600K floppy, new map", 1600 << 10, "new", new_map=True),
    "F+": Variant("1600K floppy, big directories", 1600 << 10, "big", new_map=True),
    "hd": Variant("RISC OS hard disc, new map", None, "new", new_map=True),
    "hd+": Variant("RISC OS hard disc, big directories", None, "big", new_map=True),
    "hd-old": Variant("8-bit hard disc, under 512 MiB", None, "old"),
    "hd-old-arc": Variant("early Archimedes hard disc, old map, under 512 MiB", None, "new"),
}

_FLOPPY = {"log2_sector": 10, "heads": 2, "id_bits": 15, "skew": 1}
# The disc records of new-map floppies, by size.
FLOPPY_RECORDS = {
    800 << 10: dict(_FLOPPY, sectors=5, density=2, log2_unit=7, zones=1, zone_spare=1312),
    1600 << 10: dict(_FLOPPY, sectors=10, density=4, log2_unit=6, zones=4, zone_spare=1600),
}


def rounded(length: int, unit: int) -> int:
    return length + -length % unit


class Zoning(NamedTuple):
    """The shape of a new map. Sizes are in bytes."""

    sector: int
    # What one bit of the map stands for.
    unit: int
    id_bits: int
    zones: int
    zone_bits: int

    @classmethod
    def of(cls, record: Fields) -> "Zoning":
        sector = 1 << record["log2_sector"]
        zones = record["zones"] | record["zones_high"] << 8
        zone_bits = 8 * sector - record["zone_spare"]
        return cls(sector, 1 << record["log2_unit"], record["id_bits"], zones, zone_bits)

    @property
    def granule(self) -> int:
        return max(self.sector, self.unit)

    @property
    def smallest(self) -> int:
        """The shortest fragment."""
        return rounded((self.id_bits + 1) * self.unit, self.granule)

    @property
    def ids_per_zone(self) -> int:
        return self.zone_bits // (self.id_bits + 1)

    @property
    def map_offset(self) -> int:
        return self.start_of(self.zones // 2)

    @property
    def map_bytes(self) -> int:
        """Of one copy."""
        return self.zones * self.sector

    def start_of(self, zone: int) -> int:
        return max(0, zone * self.zone_bits - RECORD_BITS) * self.unit

    def zone_at(self, offset: int) -> int:
        return (offset // self.unit + RECORD_BITS) // self.zone_bits


class Shape(NamedTuple):
    directories: str
    size: int
    sector: int
    has_boot_block: bool = False
    # None for an old map.
    zoning: Zoning | None = None


def disc_size(record: Fields) -> int:
    size: int = record["size"] | record["size_high"] << 32
    return size
