"""Reads a package's table. Too little marks it as one for it to be claimed unasked."""

import re

from retrofs.formats.elfpkg import layout
from retrofs.formats.elfpkg.layout import MEMORY_BYTES, PLACE, ROM_ADDRESS, Item, Package
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.volume import Grade, Match, Options

_LONGEST_HEX = 8 * MEMORY_BYTES
_NAME = rb"([!-~]{1,20})\0"


def variants(options: Options) -> dict[str, str]:
    return {"rom": "a package or an installer's ROM", "rom-hex": "the same in Intel HEX"}


def probe(device: BlockDevice, options: Options) -> Match | None:
    if device.size <= _LONGEST_HEX and device.read(0, 1) == b":" and options.variant != "rom":
        return _probe_hex(device)
    if device.size > MEMORY_BYTES or options.variant == "rom-hex":
        return None
    package = _find(device.read(0, device.size), 0)
    return package and Match(Grade.BARELY, "rom", device, package)


def _probe_hex(device: BlockDevice) -> Match | None:
    from retrofs.formats.elfpkg import hexfile

    origin, image = hexfile.decode(device.read(0, device.size))
    package, view = _find(image, origin), MemoryDevice(image)
    view.container = device.container
    return package and Match(Grade.BARELY, "rom-hex", view, package)


def _find(image: bytes, origin: int) -> Package | None:
    """The table starts the image, or else the ROM in an image of more memory than that."""
    package = _read_table(image, 0, origin or None)
    if package is None and origin < ROM_ADDRESS:
        return _read_table(image, ROM_ADDRESS - origin, origin)
    return package


def _read_table(image: bytes, table: int, origin: int | None) -> Package | None:
    position = table + layout.LONG_BRANCH_BYTES * image.startswith(layout.LONG_BRANCH, table)
    pattern, rows = re.compile(_NAME), []
    while (name := pattern.match(image, position)) and name.end() + PLACE.size < len(image):
        rows.append((name[1].decode(), name.end(), PLACE.parse(image, name.end())))
        position = name.end() + PLACE.size
    if not rows or image[position]:
        return None
    if origin is None:
        # The manual speaks of offsets, but the table of a ROM holds addresses.
        origin = ROM_ADDRESS if rows[0][2]["start"] > ROM_ADDRESS else 0
    items = [
        Item(name, at + PLACE.offsets["header"], row["start"] - origin, row["end"] - row["start"])
        for name, at, row in rows
    ]
    if any(item.start <= position or item.length < 0 for item in items):
        return None
    return Package(table, position + 1 - table, items)
