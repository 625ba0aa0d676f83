"""Lays out an empty ELFS floppy as native FORMAT does, but one that the kernel will mount."""

import os

from retrofs.errors import InvalidError
from retrofs.formats.elfs import layout
from retrofs.formats.elfs.layout import CHUNK, ENTRY, FLOPPIES, MASTER, PARTITION, SECTOR, Floppy
from retrofs.formats.elfs.names import name_fields
from retrofs.media.device import BlockDevice
from retrofs.volume import Options

_USUAL = "1280k"
_ELFS_PARTITION = 2


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    floppy = _floppy(options.variant, size)
    data_offset = layout.TABLE_OFFSET + floppy.table_sectors * SECTOR
    # The native formatters leave the last kilobyte unused.
    last_chunk = (floppy.size - data_offset) // CHUNK - 1
    table = b"\xff" * 2 * layout.LINK_BYTES + bytes((last_chunk - 1) * layout.LINK_BYTES)
    dot = layout.blank_entry(is_dir=True) | name_fields(".") | {"first": layout.ROOT_CHUNK}
    writes = [
        (0, layout.NOT_BOOTABLE),
        (layout.PARTITION_OFFSET, _partition(floppy)),
        (layout.MASTER_OFFSET, _master(floppy, data_offset, last_chunk)),
        (layout.TABLE_OFFSET, table.ljust(floppy.table_sectors * SECTOR, b"\xff")),
        (data_offset, ENTRY.build(dot).ljust(CHUNK, b"\xff")),
    ]
    device.commit(writes, floppy.size)


def _floppy(variant: str | None, size: int | None) -> Floppy:
    if variant == layout.EARLY:
        raise InvalidError("disks of the early layout can only be read")
    if variant is None and size is None:
        return FLOPPIES[_USUAL]
    for name, floppy in FLOPPIES.items():
        if variant in (None, name) and size in (None, floppy.size):
            return floppy
    raise InvalidError(f"an elfs disk has the size that its variant names: {', '.join(FLOPPIES)}")


def _partition(floppy: Floppy) -> bytes:
    fields = PARTITION.blank(
        type=_ELFS_PARTITION,
        last_track=layout.TRACKS - 1,
        first_sector=1,
        last_sector=floppy.sectors_per_track - 1,
    )
    return PARTITION.build(fields)


def _master(floppy: Floppy, data_offset: int, last_chunk: int) -> bytes:
    fields = MASTER.blank(
        magic=layout.MAGIC,
        media=floppy.media,
        volume_number=int.from_bytes(os.urandom(2), "little"),
        chunk_shift=layout.CHUNK_SHIFT,
        last_chunk=last_chunk,
        chunks_per_track=floppy.sectors_per_track * SECTOR // CHUNK,
        table_sectors=floppy.table_sectors,
        link_bytes=layout.LINK_BYTES,
        label=b" " * layout.LABEL_LENGTH,
        total_hint=(last_chunk + 1) * CHUNK,
        free_hint=last_chunk * CHUNK,
        first_sector=data_offset // SECTOR,
    )
    return MASTER.build(fields)
