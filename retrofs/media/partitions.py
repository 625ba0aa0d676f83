"""PC partition tables, numbered as Linux does: 1 to 4 primary, logical ones from 5."""

from typing import Any

from construct import Bytes, Int8ul, Int32ul, Struct

from retrofs import limits
from retrofs.media.device import BlockDevice
from retrofs.media.views import Window

_SECTOR = 512
_TABLE_OFFSET = 0x1BE
_SIGNATURE = b"\x55\xaa"
_EXTENDED = (0x05, 0x0F, 0x85)

PARTITION = Struct(
    "status" / Int8ul,
    "first_chs" / Bytes(3),
    "kind" / Int8ul,
    "last_chs" / Bytes(3),
    "first" / Int32ul,
    "sectors" / Int32ul,
)


def _table(device: BlockDevice, sector: int) -> list[tuple[int, Any]]:
    data = device.read(sector * _SECTOR, _SECTOR)
    if not data.endswith(_SIGNATURE):
        return []
    rows = PARTITION[4].parse(data[_TABLE_OFFSET:])
    if any(row.status not in (0, 0x80) for row in rows):
        return []
    return [(n, row) for n, row in enumerate(rows, 1) if row.kind and row.first and row.sectors]


def partitions(device: BlockDevice) -> dict[int, BlockDevice]:
    found: dict[int, BlockDevice] = {}

    def add(number: int, first: int, sectors: int) -> None:
        if first * _SECTOR < device.size:
            found[number] = Window(device, first * _SECTOR, sectors * _SECTOR)

    extended = None
    for number, row in _table(device, 0):
        if row.kind in _EXTENDED:
            extended = row.first
        else:
            add(number, row.first, row.sectors)
    link, number = extended, 5
    visited: set[int] = set()
    while extended and link and link not in visited and len(visited) < limits.PARTITIONS:
        visited.add(link)
        here, link = link, None
        for _, row in _table(device, here):
            if row.kind in _EXTENDED:
                link = extended + row.first
            else:
                add(number, here + row.first, row.sectors)
                number += 1
    return found
