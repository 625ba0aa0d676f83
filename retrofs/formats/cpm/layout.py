"""CP/M's on-disk structures, and the parameters that no disk records. Words are little-endian."""

from typing import NamedTuple

from construct import Bytes, Int8ub, Int16ul

from retrofs.formats.records import Record

RECORD = 128
LOGICAL_EXTENT = 16384
USERS = 16
# Status bytes other than user numbers.
PASSWORD, LABEL, STAMPS, VACANT = 0x10, 0x20, 0x21, 0xE5
CDOS_LABEL = 0x81
FILLER = bytes([VACANT])
# The high bits of a name's eleven bytes, the first as bit 0.
FLAGS = {"read_only": 0x100, "system": 0x200, "archived": 0x400}
STEM_FLAGS = 0xFF

ENTRY = Record(
    "status" / Int8ub,
    "name" / Bytes(11),
    "extent_low" / Int8ub,
    "last_bytes" / Int8ub,
    "extent_high" / Int8ub,
    "records" / Int8ub,
    "blocks" / Bytes(16),
)

# A label, or a file's password.
GUARD = Record(
    "status" / Int8ub,
    "name" / Bytes(11),
    "mode" / Int8ub,
    "password" / Bytes(11),
    "dates" / Bytes(8),
)
LABEL_EXISTS, LABEL_STAMPS = 0x01, 0x30

# Every fourth slot may hold one of these for each of the three before it.
STAMP = Record("created" / Bytes(4), "updated" / Bytes(4), "password_mode" / Int8ub)
STAMP_OFFSETS = (1, 11, 21)
# Day 1 is 1 January 1978. The time is in BCD.
DATE = Record("day" / Int16ul, "hour" / Int8ub, "minute" / Int8ub)


def skewed(sectors: int, skew: int) -> tuple[int, ...]:
    """Steps round the track, moving on by one wherever it has already been."""
    table: dict[int, None] = {}
    position = 0
    while len(table) < sectors:
        while position in table:
            position = (position + 1) % sectors
        table[position] = None
        position = (position + skew) % sectors
    return tuple(table)


class Diskdef(NamedTuple):
    """A layout, as cpmtools defines them."""

    tracks: int
    sectors: int
    sector_bytes: int
    boot_sectors: int
    block_bytes: int
    entries: int
    directory_blocks: int
    # Where each logical sector lies in its track; empty when they are in order.
    skew: tuple[int, ...] = ()
    offset: int = 0
    # How many an entry holds; 0 for as many as its block numbers can.
    logical_extents: int = 0
    system: str = "2.2"

    @property
    def size(self) -> int:
        return self.tracks * self.sectors * self.sector_bytes

    @property
    def start(self) -> int:
        """Where the directory, which is block 0, lies on the volume."""
        return self.boot_sectors * self.sector_bytes

    @property
    def blocks(self) -> int:
        return (self.size - self.start) // self.block_bytes

    @property
    def file_blocks(self) -> range:
        """Those that a file may name. CP/M reads reserved blocks, though it never allocates one."""
        return range(-(-self.entries * ENTRY.size // self.block_bytes), self.blocks)

    @property
    def pointers(self) -> int:
        return 16 if self.blocks <= 256 else 8

    @property
    def entry_bytes(self) -> int:
        """How much of a file one directory entry covers."""
        return self.logical_extents * LOGICAL_EXTENT or self.pointers * self.block_bytes

    def slot_of(self, sector: int) -> int:
        """Where the image keeps a logical sector. Boot tracks are not skewed."""
        track, within = divmod(sector, self.sectors)
        if not self.skew or track < self.boot_sectors // self.sectors:
            return sector
        return track * self.sectors + self.skew[within]


DISKDEFS = {
    "ibm-3740": Diskdef(77, 26, 128, 52, 1024, 64, 2, skewed(26, 6)),
    "kpii": Diskdef(40, 10, 512, 10, 1024, 64, 4),
    "kpiv": Diskdef(80, 10, 512, 10, 2048, 64, 2),
    "osb1sssd": Diskdef(40, 10, 256, 30, 2048, 64, 1, skewed(10, 2)),
    "osborne1": Diskdef(40, 5, 1024, 15, 1024, 64, 2),
}
