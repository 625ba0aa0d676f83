"""A soft-sectored floppy disk whose sectors, numbered from 1, lie in a block device."""

from retrofs.media.device import BlockDevice, Geometry


class Medium:
    def __init__(self, device: BlockDevice, geometry: Geometry) -> None:
        self.device = device
        self.geometry = geometry
        self.write_protected = device.read_only is not None

    @property
    def double_density(self) -> bool:
        return self.geometry.sector_bytes >= 512

    def holds(self, cylinder: int, head: int, sector: int = 1) -> bool:
        cylinders, heads, sectors, _ = self.geometry
        return cylinder < cylinders and head < heads and 1 <= sector <= sectors

    def read(self, cylinder: int, head: int, sector: int) -> bytes:
        """A sector's bytes. One that the image marks as lost is a DamagedError."""
        return self.device.read(self._offset(cylinder, head, sector), self.geometry.sector_bytes)

    def write(self, cylinder: int, head: int, sector: int, data: bytes) -> None:
        self.device.commit([(self._offset(cylinder, head, sector), data)])

    def _offset(self, cylinder: int, head: int, sector: int) -> int:
        _, heads, sectors, sector_bytes = self.geometry
        return ((cylinder * heads + head) * sectors + sector - 1) * sector_bytes
