"""The shape of a FAT disk, as far as the BIOS and the choice of a kernel need it."""

from typing import NamedTuple

from construct import Int8ul, Int16ul, Padding, Struct

from retrofs.emulation.machines.dos.entries import ENTRY_BYTES
from retrofs.errors import UnsupportedError
from retrofs.media.device import BlockDevice, Geometry

SECTOR = 512
BPB_START = 11
_MOST_FAT12_CLUSTERS = 4084

BPB = Struct(
    Padding(BPB_START),
    "sector_bytes" / Int16ul,
    "cluster_sectors" / Int8ul,
    "reserved_sectors" / Int16ul,
    "tables" / Int8ul,
    "root_entries" / Int16ul,
    "sectors" / Int16ul,
    "media" / Int8ul,
    "table_sectors" / Int16ul,
    "track_sectors" / Int16ul,
    "heads" / Int16ul,
    "hidden_sectors" / Int16ul,
)


class Layout(NamedTuple):
    sectors: int
    cluster_sectors: int
    table_sectors: int
    root_entries: int
    track_sectors: int
    heads: int
    reserved_sectors: int = 1
    tables: int = 2

    @property
    def root_sector(self) -> int:
        return self.reserved_sectors + self.tables * self.table_sectors

    @property
    def data_sector(self) -> int:
        return self.root_sector + -(-self.root_entries * ENTRY_BYTES // SECTOR)

    @property
    def clusters(self) -> int:
        return (self.sectors - self.data_sector) // self.cluster_sectors

    @property
    def is_fat12(self) -> bool:
        return self.clusters <= _MOST_FAT12_CLUSTERS

    @property
    def geometry(self) -> Geometry:
        cylinders = -(-self.sectors // (self.heads * self.track_sectors))
        return Geometry(cylinders, self.heads, self.track_sectors, SECTOR)


# The floppies that PC DOS knows by the first byte of their allocation table alone.
_BY_TABLE_ID = {
    0xFE: Layout(320, 1, 1, 64, 8, 1),
    0xFF: Layout(640, 2, 1, 112, 8, 2),
    0xFC: Layout(360, 1, 2, 64, 9, 1),
    0xFD: Layout(720, 2, 2, 112, 9, 2),
}


def stated(disk: BlockDevice) -> Layout | None:
    """What the BPB says, if there is one."""
    bpb = BPB.parse(disk.read(0, SECTOR))
    layout = Layout._make(bpb[name] for name in Layout._fields)
    if bpb.sector_bytes != SECTOR or not _is_plausible(layout):
        return None
    # Formatters that never meant the disk for a BIOS leave its geometry out.
    if not (1 <= layout.track_sectors <= 63 and 1 <= layout.heads <= 255):
        return layout._replace(track_sectors=1, heads=1)
    return layout


def identify(disk: BlockDevice) -> Layout:
    if layout := stated(disk):
        return layout
    implied = _implied(disk)
    if implied is None or implied.sectors != disk.size // SECTOR:
        raise UnsupportedError("the PC reads only FAT disks of 512-byte sectors, up to 32 MB")
    return implied


def is_standard(disk: BlockDevice, layout: Layout) -> bool:
    """Whether a kernel that ignores the BPB of a floppy reads this one aright."""
    return _implied(disk) == layout


def _implied(disk: BlockDevice) -> Layout | None:
    return _BY_TABLE_ID.get(disk.read(SECTOR, 1)[0])


def _is_plausible(layout: Layout) -> bool:
    return (
        layout.cluster_sectors.bit_count() == 1
        and layout.tables in (1, 2)
        and all((layout.reserved_sectors, layout.table_sectors, layout.root_entries))
        and layout.clusters > 0
    )
