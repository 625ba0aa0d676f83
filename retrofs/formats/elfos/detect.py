"""Recognises Elf/OS, which has no magic number, by the agreement of sector 0 with the table."""

from retrofs import limits
from retrofs.errors import LimitError
from retrofs.formats.elfos import layout
from retrofs.formats.elfos.layout import ENTRY, SECTOR, SYSTEM, Shape
from retrofs.media.device import BlockDevice
from retrofs.media.views import Window
from retrofs.volume import Grade, Match, Options

_MOST_LUMPS = {1: 0xFFFF, 2: 1 << 23}


def variants(options: Options) -> dict[str, str]:
    return {
        "type1": "16-bit table, directories as before Elf/OS 5; up to 256 MiB",
        "type1-v5": "16-bit table, directories as Elf/OS 5 keeps them",
        "type2": "32-bit table, for Elf/OS 5; up to 32 GiB",
    }


def partitions(device: BlockDevice) -> dict[int, BlockDevice]:
    """Mini/DOS's parti driver starts each volume where the one before it ends."""
    found: dict[int, BlockDevice] = {}
    start = 0
    while start < device.size and len(found) < limits.PARTITIONS:
        # Open-ended, since an emulator's image may stop short of the last volume's end.
        rest = Window(device, start)
        match = probe(rest, Options())
        if match is None or match.grade is Grade.BARELY:
            break
        found[len(found) + 1] = rest
        start += SYSTEM.parse(rest.read(0, SECTOR), layout.SYSTEM_OFFSET)["sectors"] * SECTOR
    return found


def probe(device: BlockDevice, options: Options) -> Match | None:
    sector = device.read(0, SECTOR)
    system = SYSTEM.parse(sector, layout.SYSTEM_OFFSET)
    root = ENTRY.parse(sector, layout.ROOT_ENTRY_OFFSET)
    per_lump = system["sectors_per_lump"]
    if system["type"] not in _MOST_LUMPS or per_lump.bit_count() != 1:
        return None
    lumps = system["lumps"] >> 16 if system["type"] == 1 else system["lumps"]
    # A card larger than a type 1 table can map has sectors to spare.
    sectors = min(system["sectors"], lumps * per_lump + per_lump - 1)
    shape = Shape(system["type"], sectors, per_lump, system["root_sector"])
    root_lump, misaligned = divmod(shape.root_sector, per_lump)
    blocks = shape.table().blocks
    if misaligned or root_lump not in blocks or device.size <= layout.TABLE_OFFSET:
        return None
    system_links = device.read(layout.TABLE_OFFSET, blocks.start * shape.link_bytes)
    agreements = (
        lumps == min(system["sectors"] // per_lump, _MOST_LUMPS[shape.type]),
        root["first"] & 0xFFFF == root_lump,
        not system_links.strip(b"\xff"),
    )
    if not any(agreements):
        return None
    if sectors * SECTOR > limits.VOLUME_BYTES or shape.lumps > _MOST_LUMPS[shape.type]:
        if sum(agreements) < 2:
            return None
        raise LimitError(f"the volume is larger than {limits.VOLUME_BYTES >> 30} GiB")
    if shape.type == 2:
        variant = "type2"
    else:
        variant = "type1-v5" if root["eof"] == layout.WHOLE_LUMPS else "type1"
    if options.variant is not None and (options.variant == "type2") != (shape.type == 2):
        return None
    grade = (Grade.BARELY, Grade.MAYBE, Grade.CERTAIN)[sum(agreements) - 1]
    return Match(grade, options.variant or variant, device, shape)
