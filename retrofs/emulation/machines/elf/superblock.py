"""The few fields of sector 0 that say which kernels can be trusted with a disk."""

import struct
from typing import NamedTuple

from retrofs import limits
from retrofs.emulation.devices.sector_store import SECTOR
from retrofs.errors import EmulationError
from retrofs.media.device import BlockDevice

_FIELDS = struct.Struct(">256xIB5xB33xIH")
# The eof that version 5 gives every directory.
WHOLE_LUMP = 0x0FFF


class Superblock(NamedTuple):
    sectors: int
    table_type: int
    sectors_per_lump: int
    root_lump: int
    root_eof: int

    @property
    def lumps(self) -> int:
        return min(self.sectors // self.sectors_per_lump, 1 << 16 * self.table_type)

    @property
    def lump_bytes(self) -> int:
        return self.sectors_per_lump * SECTOR


def read_superblock(disk: BlockDevice) -> Superblock:
    found = Superblock(*_FIELDS.unpack_from(disk.read(0, SECTOR)))
    if (
        found.table_type not in (1, 2)
        or found.sectors_per_lump.bit_count() != 1
        or not 0 < found.sectors <= limits.VOLUME_BYTES // SECTOR
    ):
        raise EmulationError("sector 0 does not describe an Elf/OS disk")
    return found
