"""What FAT adds to 86-DOS's structures, and the standard floppies."""

from typing import NamedTuple

from construct import Bytes, Int8ul, Int16ul, Int32ul

from retrofs.formats.dosdir.layout import Shape
from retrofs.formats.records import Fields, Record

SECTOR = 512
BOOT_SIGNATURE = b"\x55\xaa"
# As `extension`, says that a serial number, a label and a type follow.
WITH_LABEL = 0x29
NO_LABEL = "NO NAME"

BOOT = Record(
    "jump" / Bytes(3),
    "maker" / Bytes(8),
    "sector_bytes" / Int16ul,
    "sectors_per_cluster" / Int8ul,
    "reserved_sectors" / Int16ul,
    "fats" / Int8ul,
    "root_entries" / Int16ul,
    "sectors" / Int16ul,
    "media" / Int8ul,
    "fat_sectors" / Int16ul,
    "sectors_per_track" / Int16ul,
    "heads" / Int16ul,
    "hidden_sectors" / Int16ul,
    # Before DOS 4 boot code may start here.
    "hidden_sectors_high" / Int16ul,
    "many_sectors" / Int32ul,
    "drive" / Int8ul,
    "state" / Int8ul,
    "extension" / Int8ul,
    "serial" / Int32ul,
    "label" / Bytes(11),
    "type" / Bytes(8),
)

# One of the slots that hold a long name, last part first, before the file's own.
LONG_PART = Record(
    "number" / Int8ul,
    "start" / Bytes(10),
    "attr" / Int8ul,
    "kind" / Int8ul,
    "checksum" / Int8ul,
    "middle" / Bytes(12),
    "first" / Int16ul,
    "end" / Bytes(4),
)
LAST_PART = 0x40

# In the first of an entry's reserved bytes.
LOWER_STEM, LOWER_EXTENSION = 0x08, 0x10
CASE_BITS = LOWER_STEM | LOWER_EXTENSION


class Medium(NamedTuple):
    description: str
    heads: int
    sectors_per_track: int
    shape: Shape


# After the sector size: sectors, sectors per cluster, reserved sectors, FAT sectors, root entries
# and the media byte. The first floppy of each size is the usual one.
FLOPPIES = {
    "160k": Medium('5.25" single-sided, DOS 1', 1, 8, Shape(SECTOR, 320, 1, 1, 1, 64, 0xFE)),
    "180k": Medium('5.25" single-sided', 1, 9, Shape(SECTOR, 360, 1, 1, 2, 64, 0xFC)),
    "320k": Medium('5.25" double-sided, DOS 1.1', 2, 8, Shape(SECTOR, 640, 2, 1, 1, 112, 0xFF)),
    "360k": Medium('5.25" double-sided', 2, 9, Shape(SECTOR, 720, 2, 1, 2, 112, 0xFD)),
    "640k": Medium('3.5" with 8 sectors a track', 2, 8, Shape(SECTOR, 1280, 2, 1, 2, 112, 0xFB)),
    "720k": Medium('3.5" double density, MSX too', 2, 9, Shape(SECTOR, 1440, 2, 1, 3, 112, 0xF9)),
    "1200k": Medium('5.25" high density', 2, 15, Shape(SECTOR, 2400, 1, 1, 7, 224, 0xF9)),
    "1440k": Medium('3.5" high density', 2, 18, Shape(SECTOR, 2880, 1, 1, 9, 224, 0xF0)),
    "2880k": Medium('3.5" extra density', 2, 36, Shape(SECTOR, 5760, 2, 1, 9, 240, 0xF0)),
    "msx-360k": Medium("MSX single-sided", 1, 9, Shape(SECTOR, 720, 2, 1, 2, 112, 0xF8)),
    "atari-720k": Medium("Atari ST double-sided", 2, 9, Shape(SECTOR, 1440, 2, 1, 5, 112, 0xF9)),
}
# DOS Plus on Acorn's Master 512 has no boot sector: its one FAT comes first.
ACORN_800K = Shape(1024, 800, 1, 0, 2, 192, 0xFD, fats=1)


def declared_shape(boot: Fields) -> Shape | None:
    """What the BPB says, if there is one."""
    shape = Shape(
        boot["sector_bytes"],
        boot["sectors"] or boot["many_sectors"],
        boot["sectors_per_cluster"],
        # Some Atari formatters write 0, and TOS still skips the boot sector.
        boot["reserved_sectors"] or 1,
        boot["fat_sectors"],
        boot["root_entries"],
        boot["media"],
        boot["fats"],
    )
    powers = shape.sector_bytes.bit_count() == shape.sectors_per_cluster.bit_count() == 1
    if not powers or shape.sector_bytes < 128 or shape.cluster_bytes > 256 << 10:
        return None
    sound = 1 <= shape.fats <= 4 and shape.fat_sectors and shape.root_entries
    return shape if sound and shape.clusters > 0 else None


def has_label_field(boot: Fields) -> bool:
    """Boot code may hold the extension's mark by chance, so the type must agree."""
    return bool(boot["extension"] == WITH_LABEL and boot["type"].startswith(b"FAT"))
