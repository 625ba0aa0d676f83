"""Lays out an empty FAT volume: a standard floppy, or any size with the smallest clusters."""

import os

from retrofs.errors import InvalidError
from retrofs.formats.dosdir.directories import LABEL_LENGTH
from retrofs.formats.dosdir.layout import DELETED, ENTRY, MOST_CLUSTERS, Shape
from retrofs.formats.fat import layout
from retrofs.formats.fat.layout import BOOT, FLOPPIES, SECTOR, Medium
from retrofs.media.device import BlockDevice
from retrofs.volume import Options

_DEFAULT_BYTES = {12: 8 << 20, 16: 32 << 20}
_LARGEST_FAT12_BY_DEFAULT = 15 << 20
# Systems disagree on what 4,085 and 4,086 clusters mean.
_FEWEST_CLUSTERS = {12: 16, 16: 4087}
_HARD_DISK = 0xF8
# INT 18h, by which a BIOS learns that there is nothing to boot; then a loop.
_BOOT_CODE = b"\xcd\x18\xeb\xfe"
# An ST runs a boot sector whose words add up to this.
_ATARI_BOOT_SUM = 0x1234


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    variant = options.variant or _usual_variant(size, options.extension)
    medium = FLOPPIES.get(variant) or _hard_disk(int(variant.removeprefix("fat")), size)
    shape = medium.shape
    if variant in FLOPPIES and size not in (None, shape.size):
        raise InvalidError(f"a {variant} disk has {shape.size} bytes; fat12 takes any size")
    writes = [(0, _boot_sector(medium, for_atari=variant.startswith("atari")))]
    writes += [(offset, shape.fat_id) for offset in shape.table().offsets]
    if variant == "160k":
        # PC DOS 1.00 knows no end marker.
        free_slot = bytes([DELETED]).ljust(ENTRY.size, b"\0")
        writes.append((shape.root_offset, free_slot * shape.root_entries))
    device.commit(writes, shape.size)


def _usual_variant(size: int | None, extension: str) -> str:
    if extension == ".st" and size in (None, FLOPPIES["atari-720k"].shape.size):
        return "atari-720k"
    if size is None:
        return "1440k"
    floppies = (name for name, floppy in FLOPPIES.items() if floppy.shape.size == size)
    return next(floppies, "fat12" if size <= _LARGEST_FAT12_BY_DEFAULT else "fat16")


def _hard_disk(bits: int, size: int | None) -> Medium:
    sectors = (size or _DEFAULT_BYTES[bits]) // SECTOR
    entries = 512 if sectors > 2048 else 112
    for per_cluster in (1, 2, 4, 8, 16, 32, 64):
        fat_sectors = -(-(sectors // per_cluster + 2) * bits // (8 * SECTOR))
        shape = Shape(SECTOR, sectors, per_cluster, 1, fat_sectors, entries, _HARD_DISK)
        if _FEWEST_CLUSTERS[bits] <= shape.clusters <= MOST_CLUSTERS[bits]:
            return Medium("", *((16, 63) if sectors > 65536 else (4, 32)), shape)
    raise InvalidError("a fat12 volume is 16K to 127M, and a fat16 volume 3M to 2047M")


def _boot_sector(medium: Medium, for_atari: bool) -> bytes:
    shape = medium.shape
    fields = BOOT.blank(
        **shape._asdict(),
        jump=bytes([0xEB, BOOT.size - 2, 0x90]),
        maker=b"RETROFS ",
        sectors_per_track=medium.sectors_per_track,
        heads=medium.heads,
        drive=0 if medium in FLOPPIES.values() else 0x80,
        extension=layout.WITH_LABEL,
        serial=int.from_bytes(os.urandom(4), "little"),
        label=layout.NO_LABEL.ljust(LABEL_LENGTH).encode(),
        type=f"FAT{shape.bits}   ".encode(),
    )
    if shape.sectors > 0xFFFF:
        fields.update(sectors=0, many_sectors=shape.sectors)
    if for_atari:
        # TOS tells that a disk was changed by these three bytes.
        fields["maker"] = b"RETRO" + os.urandom(3)
    sector = (BOOT.build(fields) + _BOOT_CODE).ljust(SECTOR - 2, b"\0")
    sector += bytes(2) if for_atari else layout.BOOT_SIGNATURE
    runs_on_an_st = ((sum(sector[::2]) << 8) + sum(sector[1::2])) & 0xFFFF == _ATARI_BOOT_SUM
    return _boot_sector(medium, for_atari) if runs_on_an_st else sector
