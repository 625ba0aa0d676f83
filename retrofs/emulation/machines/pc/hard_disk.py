"""Shows a volume as the one partition of a hard disk, since PC DOS 2 knows only four floppies."""

from collections.abc import Sequence

from construct import Const, Int8ul, Int16ul, Int32ul, Padding, Struct

from retrofs.emulation.machines.pc.layouts import BPB, BPB_START, SECTOR, Layout
from retrofs.media.device import BlockDevice, Geometry, Layer, Write

_HEADS, _TRACK_SECTORS = 4, 17
_START = _TRACK_SECTORS * SECTOR
_FAT12, _FAT16 = 1, 4
_SIGNATURE = b"\x55\xaa"
# A jump, and the name of a formatter whose BPB every DOS trusts.
_BOOT_START = b"\xeb\x2c\x90IBM  2.0"

_MASTER_BOOT_RECORD = Struct(
    Padding(0x1BE),
    "active" / Const(b"\x80"),
    "first_head_sector_cylinder" / Const(b"\1\1\0"),
    "type" / Int8ul,
    "last_head" / Int8ul,
    "last_cylinder_sector" / Int16ul,
    "first" / Int32ul,
    "sectors" / Int32ul,
    Padding(48),
    Const(_SIGNATURE),
)


def cylinder_sector(cylinder: int, sector: int) -> int:
    """The two as INT 13h packs them into CX."""
    return (cylinder & 0xFF) << 8 | cylinder >> 8 << 6 | sector


class HardDisk(Layer):
    """The first track and the volume's boot sector are made up, and writes to them are dropped."""

    geometry: Geometry

    def __init__(self, volume: BlockDevice, layout: Layout) -> None:
        super().__init__(volume)
        track, sector = divmod(_TRACK_SECTORS + layout.sectors - 1, _TRACK_SECTORS)
        cylinder, head = divmod(track, _HEADS)
        # By custom the last cylinder is kept for diagnostics.
        self.geometry = Geometry(cylinder + 2, _HEADS, _TRACK_SECTORS, SECTOR)
        table = _MASTER_BOOT_RECORD.build(
            {
                "type": _FAT12 if layout.is_fat12 else _FAT16,
                "last_head": head,
                "last_cylinder_sector": cylinder_sector(cylinder, sector + 1),
                "first": _TRACK_SECTORS,
                "sectors": layout.sectors,
            }
        )
        bpb = BPB.parse(volume.read(0, SECTOR))
        bpb.heads, bpb.track_sectors, bpb.hidden_sectors = _HEADS, _TRACK_SECTORS, _TRACK_SECTORS
        boot_sector = (_BOOT_START + BPB.build(bpb)[BPB_START:]).ljust(SECTOR - 2, b"\0")
        self._made_up: bytes = table.ljust(_START, b"\0") + boot_sector + _SIGNATURE

    @property
    def size(self) -> int:
        return self.geometry.size

    def read(self, offset: int, length: int) -> bytes:
        head = self._made_up[offset : offset + length]
        if len(head) == length:
            return head
        return head + self.below.read(offset + len(head) - _START, length - len(head))

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        first = len(self._made_up)
        self.below.commit([(at - _START, data) for at, data in writes if at >= first])
