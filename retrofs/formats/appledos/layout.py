"""Apple DOS's on-disk structures. Words are little-endian."""

from typing import NamedTuple

from construct import Bytes, Int8ub, Int16ul

from retrofs.formats.records import Record

SECTOR = 256
SECTORS_PER_TRACK = {"dos33": 16, "dos32": 13}
BOOT_TRACKS = 3
CATALOG_TRACK = 17
USUAL_TRACKS = 35
MOST_TRACKS = 50
# All that the VTOC can map, as on either half of an 800K disk.
WIDE_SECTORS = 32
WIDE_BYTES = MOST_TRACKS * WIDE_SECTORS * SECTOR
PAIRS = 122
NAME_BYTES = 30
LOCKED = 0x80
# In an entry's track byte. DOS takes any with the high bit for deleted.
NEVER_USED, DELETED, FIRST_DELETED = 0x00, 0xFF, 0x80

VTOC = Record(
    "junk" / Int8ub,
    "track" / Int8ub,
    "sector" / Int8ub,
    "release" / Int8ub,
    "unused_04" / Bytes(2),
    "volume" / Int8ub,
    "unused_07" / Bytes(32),
    "pairs" / Int8ub,
    "unused_28" / Bytes(8),
    "last_track" / Int8ub,
    "direction" / Int8ub,
    "unused_32" / Bytes(2),
    "tracks" / Int8ub,
    "sectors" / Int8ub,
    "sector_bytes" / Int16ul,
    # 32 big-endian bits a track, the last sector's first. 1 is free.
    "map" / Bytes(4 * MOST_TRACKS),
)

# How the VTOC, a catalog sector and a track/sector list all start.
LINK = Record("junk" / Int8ub, "track" / Int8ub, "sector" / Int8ub)

ENTRY = Record(
    "track" / Int8ub,
    "sector" / Int8ub,
    "type" / Int8ub,
    "name" / Bytes(NAME_BYTES),
    "count" / Int16ul,
)
ENTRY_OFFSETS = range(0x0B, SECTOR, ENTRY.size)

LIST = Record(
    "junk" / Int8ub,
    "track" / Int8ub,
    "sector" / Int8ub,
    "unused" / Bytes(2),
    # The place in the file of the sector that the first pair names.
    "position" / Int16ul,
    "note" / Bytes(5),
    "pairs" / Bytes(2 * PAIRS),
)

# Our own use of the first list's `note`, which DOS neither reads nor changes.
LENGTH_NOTE = Record("version" / Int8ub, "slack" / Int16ul, "checksum" / Int16ul)
LENGTH_NOTE_VERSION = 1

BINARY_HEADER = Record("load_address" / Int16ul, "length" / Int16ul)
PROGRAM_HEADER = Record("length" / Int16ul)
NO_HEADER = Record()


class FileType(NamedTuple):
    name: str
    bits: int
    prodos: int
    header: Record = NO_HEADER


# In the order of their bits.
TYPES = (
    TEXT := FileType("T", 0x00, 0x04),
    FileType("I", 0x01, 0xFA, PROGRAM_HEADER),
    APPLESOFT := FileType("A", 0x02, 0xFC, PROGRAM_HEADER),
    BINARY := FileType("B", 0x04, 0x06, BINARY_HEADER),
    FileType("S", 0x08, 0xF2),
    FileType("R", 0x10, 0xFE),
    FileType("A2", 0x20, 0xF3),
    FileType("B2", 0x40, 0xF4),
)


def type_of(type_byte: int) -> FileType:
    """CATALOG goes by the highest bit."""
    return TYPES[(type_byte & ~LOCKED).bit_length()]


class Shape(NamedTuple):
    """Sectors are numbered through the disk from 0."""

    tracks: int
    sectors: int
    # How many sectors the image holds, if it is cut short.
    present: int

    @property
    def vtoc(self) -> int:
        return CATALOG_TRACK * self.sectors

    def number(self, track: int, sector: int) -> int | None:
        """None for a pointer that is off the disk, or that means none."""
        if 0 < track < self.tracks and sector < self.sectors:
            return track * self.sectors + sector
        return None

    def pointer(self, number: int) -> dict[str, int]:
        return {"track": number // self.sectors, "sector": number % self.sectors}

    def mapped_sectors(self, vtoc: dict[str, int]) -> int:
        """A 13-sector disk that was copied onto a 16-sector one keeps its VTOC."""
        is_copy = (vtoc["sectors"], self.sectors) == (SECTORS_PER_TRACK["dos32"], 16)
        return vtoc["sectors"] if is_copy else self.sectors

    def catalog_start(self, vtoc: dict[str, int]) -> int:
        """Where the VTOC's pointer is useless, the sector that INIT would have named."""
        first = self.number(vtoc["track"], vtoc["sector"])
        return self.vtoc + self.sectors - 1 if first is None or first == self.vtoc else first


class Variant(NamedTuple):
    tracks: int
    sectors: int
    order: str


VARIANTS = {
    "dos33": {
        "35-track": Variant(35, 16, "dos"),
        "40-track": Variant(40, 16, "dos"),
        "35-track-prodos": Variant(35, 16, "prodos"),
        "40-track-prodos": Variant(40, 16, "prodos"),
        "35-track-physical": Variant(35, 16, "physical"),
        "400k": Variant(MOST_TRACKS, WIDE_SECTORS, "dos"),
    },
    "dos32": {"13-sector": Variant(35, 13, "dos")},
}
EXTENSION_ORDERS = {".do": "dos", ".dsk": "dos", ".po": "prodos"}
