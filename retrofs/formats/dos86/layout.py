"""The disks that 86-DOS's I/O systems know. Nothing on a disk says which it is."""

from typing import NamedTuple

from retrofs.formats.dosdir.layout import Shape

RECORD = 128
# The FAT's first byte, by which 1.00 to 1.14 tell 16-byte entries from 32-byte ones.
SMALL_ENTRIES, LARGE_ENTRIES = 0xFF, 0xFE


class Variant(NamedTuple):
    description: str
    shape: Shape


def _86dos(*numbers: int, entry_bytes: int = 32) -> Shape:
    media = SMALL_ENTRIES if entry_bytes == 16 else LARGE_ENTRIES
    return Shape._make((*numbers, media, 2, entry_bytes, False))


def _ms_dos(*numbers: int) -> Shape:
    return _86dos(*numbers)._replace(ms_dos=True)


# Sector size, sectors, sectors per cluster, reserved sectors, FAT sectors and entries.
# The first variant of each size is the usual one.
VARIANTS = {
    "8sd": Variant('8" single density, 86-DOS 1.x', _86dos(128, 2002, 4, 52, 6, 64)),
    "8sd-16": Variant(
        '8" single density, 16-byte entries, 86-DOS 0.x',
        _86dos(128, 2002, 4, 52, 6, 64, entry_bytes=16),
    ),
    "8sd-msdos": Variant('8" single density, MS-DOS 1.25', _ms_dos(128, 2002, 4, 1, 6, 68)),
    "8ssdd": Variant('8" single-sided double density', _86dos(1024, 616, 1, 1, 1, 96)),
    "8dsdd": Variant(
        '8" double-sided double density, 86-DOS 1.x', _86dos(1024, 1232, 1, 1, 2, 128)
    ),
    "8dsdd-msdos": Variant(
        '8" double-sided double density, MS-DOS 1.25', _ms_dos(1024, 1232, 1, 1, 2, 192)
    ),
    "8dsdd-msdos2": Variant(
        "the same with MS-DOS 2's subdirectories and label", _ms_dos(1024, 1232, 1, 1, 2, 192)
    ),
    "5sd": Variant('5.25" single density, 86-DOS 1.x', _86dos(128, 720, 2, 54, 4, 64)),
    "5sd-16": Variant(
        '5.25" single density, 16-byte entries, 86-DOS 0.x',
        _86dos(128, 720, 2, 54, 4, 64, entry_bytes=16),
    ),
    "northstar": Variant('5.25" North Star', _86dos(256, 350, 1, 30, 2, 64)),
}
MS_DOS_2 = "8dsdd-msdos2"
