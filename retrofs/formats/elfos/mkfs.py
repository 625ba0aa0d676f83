"""Lays out an empty Elf/OS volume as the native formatters do."""

from retrofs.errors import InvalidError
from retrofs.formats.elfos import layout
from retrofs.formats.elfos.layout import ENTRY, LAST_LUMP, SECTOR, SECTORS_PER_LUMP, SYSTEM, Shape
from retrofs.media.device import BlockDevice
from retrofs.volume import Options

_LUMP = SECTORS_PER_LUMP * SECTOR
_DEFAULT_BYTES = 32 << 20
_FEWEST_LUMPS = 16
# In type 2 the root has to start within the first 65,536 sectors.
_MOST_LUMPS = {1: 0xFFFF, 2: (0xFFF8 - 26) * 128}


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    size = size or _DEFAULT_BYTES
    variant = options.variant or ("type1" if size <= 256 << 20 else "type2")
    kind, version_5 = (2 if variant == "type2" else 1), variant != "type1"
    if size < _FEWEST_LUMPS * _LUMP or (kind == 1 and size > 256 << 20):
        raise InvalidError("a type1 volume is 64K to 256M, and a type2 volume 64K to 32G")
    lumps = min(size // _LUMP, _MOST_LUMPS[kind])
    # Kernels ignore the lump count: only an unusable entry after the last lump stops them.
    table_end = layout.TABLE_OFFSET // SECTOR + lumps * 2 * kind // SECTOR + 1
    root_lump = (table_end + SECTORS_PER_LUMP - 1 + version_5) // SECTORS_PER_LUMP
    shape = Shape(kind, lumps * SECTORS_PER_LUMP, SECTORS_PER_LUMP, root_lump * SECTORS_PER_LUMP)
    unusable, last = b"\xff" * shape.link_bytes, LAST_LUMP.to_bytes(shape.link_bytes, "big")
    table_end = layout.TABLE_OFFSET + lumps * shape.link_bytes
    writes = [
        (layout.SYSTEM_OFFSET, _system_fields(shape, version_5)),
        (layout.ROOT_ENTRY_OFFSET, _root_entry(root_lump, version_5)),
        (layout.TABLE_OFFSET, unusable * root_lump + last),
        (table_end, b"\xff" * (root_lump * _LUMP - table_end)),
    ]
    if lumps > LAST_LUMP:
        mark = last if version_5 else unusable
        writes.append((layout.TABLE_OFFSET + LAST_LUMP * shape.link_bytes, mark))
    device.commit(writes, lumps * _LUMP)


def _system_fields(shape: Shape, version_5: bool) -> bytes:
    fields = SYSTEM.blank(
        sectors=shape.sectors,
        type=shape.type,
        root_sector=shape.root_sector,
        sectors_per_lump=shape.sectors_per_lump,
        lumps=shape.lumps << 16 if shape.type == 1 else shape.lumps,
    )
    if version_5:
        fields.update(formatter=2, long_root_sector=shape.root_sector)
    return SYSTEM.build(fields)


def _root_entry(lump: int, version_5: bool) -> bytes:
    eof = layout.WHOLE_LUMPS if version_5 else 0
    return ENTRY.build(ENTRY.blank(first=lump, eof=eof, flags=layout.DIRECTORY, name=b"MD"))
