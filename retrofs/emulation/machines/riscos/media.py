"""Tells what a disc controller would find on a disc: its sectors, tracks and density."""

from typing import NamedTuple

from construct import Byte, Int16ul, Int32ul, Padding, Struct

from retrofs.errors import UnknownFormatError, UnsupportedError
from retrofs.media.device import BlockDevice

DISC_RECORD = Struct(
    "log2_sector" / Byte,
    "sectors" / Byte,
    "heads" / Byte,
    "density" / Byte,
    "id_bits" / Byte,
    "log2_map_unit" / Byte,
    Padding(2),
    "first_sector" / Byte,
    "zones" / Byte,
    "zone_spare" / Int16ul,
    Padding(4),
    "size" / Int32ul,
    Padding(16),
    "size_high" / Int32ul,
    Padding(4),
    "version" / Int32ul,
)
_PARAMETER_BLOCK = Struct(
    Padding(11),
    "sector_bytes" / Int16ul,
    Padding(3),
    "fats" / Byte,
    Padding(2),
    "total_sectors" / Int16ul,
    "media" / Byte,
    Padding(2),
    "sectors" / Int16ul,
    "heads" / Int16ul,
)

LARGEST_DISC = 1 << 29
_BOOT_RECORD = 0xDC0
_SIGNATURES = (b"Hugo", b"Nick")
_LARGEST_FLOPPY = 2880 << 10


class Medium(NamedTuple):
    log2_sector: int
    sectors: int
    heads: int
    density: int
    size: int
    is_fat: bool = False
    has_new_map: bool = False

    @property
    def drive(self) -> int:
        """FileCore numbers floppy drives from 0 and hard discs from 4."""
        return 0 if self.density else 4


# FileCore reads S and M as an L that ends early.
_L = Medium(8, 16, 2, 2, 640 << 10)
_D = Medium(10, 5, 2, 2, 800 << 10)
_BY_SIZE = {160 << 10: _L, 320 << 10: _L, _L.size: _L, _D.size: _D}
# Discs from before the parameter block, by the first bytes of the FAT.
_BY_FAT_ID = {
    b"\xfe\xff\xff": Medium(9, 8, 1, 2, 160 << 10, is_fat=True),
    b"\xff\xff\xff": Medium(9, 8, 2, 2, 320 << 10, is_fat=True),
}


def identify(disk: BlockDevice) -> Medium:
    """Judge by as little as possible: whether the disc is sound is for FileCore to say."""
    medium = (
        _by_record(disk, _BOOT_RECORD, confirm=True)
        or _old_directories(disk)
        or _old_map(disk)
        or _by_record(disk, 4)
        or _fat(disk)
        or _by_record(disk, _BOOT_RECORD)
        or _BY_SIZE.get(disk.size)
    )
    if medium is None:
        raise UnknownFormatError("neither an ADFS disc nor a FAT floppy that RISC OS knows")
    return medium


def _by_record(disk: BlockDevice, offset: int, confirm: bool = False) -> Medium | None:
    """With `confirm`, only a record that leads to a map: a file may lie where it was found."""
    stored = disk.read(offset, DISC_RECORD.sizeof())
    record = DISC_RECORD.parse(stored)
    if not (8 <= record.log2_sector <= 12 and record.sectors and record.heads and record.size):
        return None
    if record.density > 8 or record.id_bits > 21 or record.log2_map_unit > 20:
        return None
    if confirm:
        zone_bits = (8 << record.log2_sector) - record.zone_spare
        place = max(0, record.zones // 2 * zone_bits - 480) << record.log2_map_unit
        if disk.read(place + 4, 6) != stored[:6]:
            return None
    if record.id_bits:
        if record.version == 1:
            raise UnsupportedError("no published FileCore reads big directories (E+, F+)")
        if record.size > LARGEST_DISC or record.size_high or record.id_bits > 15:
            raise UnsupportedError("the RISC OS host takes at most 512 MiB and 15-bit fragment ids")
    shape = record.log2_sector, record.sectors, record.heads, record.density
    return Medium(*shape, record.size, has_new_map=bool(record.id_bits))


def _old_map_size(disk: BlockDevice) -> int:
    return int.from_bytes(disk.read(0xFC, 3), "little") << 8


def _old_directories(disk: BlockDevice) -> Medium | None:
    if disk.read(0x201, 4) != b"Hugo":
        return None
    # The map of a hybrid floppy may claim more than there is.
    if _old_map_size(disk) > _L.size and disk.size != _L.size:
        raise UnsupportedError("FileCore cannot mount an 8-bit hard disc: it has no boot block")
    return _L


def _old_map(disk: BlockDevice) -> Medium | None:
    # An E disc has the second copy of its map here.
    if disk.read(0x401, 4) not in _SIGNATURES:
        return None
    return _by_record(disk, _BOOT_RECORD) if _old_map_size(disk) > _D.size else _D


def _fat(disk: BlockDevice) -> Medium | None:
    block = _PARAMETER_BLOCK.parse(disk.read(0, _PARAMETER_BLOCK.sizeof()))
    size = block.total_sectors * block.sector_bytes
    if block.media < 0xF0 or block.fats not in (1, 2) or block.sector_bytes.bit_count() != 1:
        return _BY_FAT_ID.get(disk.read(512, 3))
    shaped = block.heads in (1, 2) and 0 < block.sectors <= 36
    if block.sector_bytes != 512 or not shaped or not 0 < size <= _LARGEST_FLOPPY:
        raise UnsupportedError("DOSFS is run only on floppies with 512-byte sectors")
    density = 2 if block.sectors <= 11 else 4 if block.sectors <= 22 else 8
    return Medium(9, block.sectors, block.heads, density, size, is_fat=True)
