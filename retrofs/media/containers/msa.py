"""The Atari ST's Magic Shadow Archiver: whole tracks, each plain or run-length coded."""

from construct import Bytes, Int8ub, Int16ub, Struct

from retrofs.errors import DamagedError, ReadOnlyError
from retrofs.media.containers.base import WAY_TO_WRITE, SectorContainer, whole_file
from retrofs.media.device import BlockDevice, Geometry

HEADER = Struct(
    "magic" / Bytes(2),
    "sectors" / Int16ub,
    "last_head" / Int16ub,
    "first_cylinder" / Int16ub,
    "last_cylinder" / Int16ub,
)
# Follows the escape byte.
RUN = Struct("value" / Int8ub, "count" / Int16ub)

_ESCAPE = b"\xe5"
_SECTOR = 512
_MOST_SECTORS = 44
_MOST_CYLINDERS = 90


def _expand(coded: bytes, size: int) -> bytes | None:
    """None if it does not make `size` bytes."""
    if len(coded) == size:
        return coded
    data, at = bytearray(), 0
    while (escape := coded.find(_ESCAPE, at)) >= 0:
        data += coded[at:escape]
        at = escape + 1 + RUN.sizeof()
        if at > len(coded) or len(data) > size:
            return None
        run = RUN.parse(coded[escape + 1 : at])
        data += bytes([run.value]) * run["count"]
    data += coded[at:]
    return bytes(data) if len(data) == size else None


class MagicShadow(SectorContainer):
    def __init__(self, file: BlockDevice, geometry: Geometry, first_cylinder: int) -> None:
        super().__init__(file, "msa")
        self.read_only = f"an msa file cannot be written ({WAY_TO_WRITE})"
        self.geometry = self._shape = geometry
        self.set_sector_sizes([_SECTOR] * (geometry.size // _SECTOR))
        self._coded: dict[int, bytes] = {}
        self._tracks: dict[int, bytes | None] = {}
        data, at = whole_file(file, "msa"), HEADER.sizeof()
        for track in range(first_cylinder * geometry.heads, geometry.cylinders * geometry.heads):
            start = at + Int16ub.sizeof()
            at = start + int.from_bytes(data[at:start], "big")
            if at <= len(data):
                self._coded[track] = data[start:at]

    def sector(self, index: int) -> bytes:
        track, within = divmod(index, self._shape.sectors)
        if track not in self._tracks:
            self._tracks[track] = _expand(
                self._coded.get(track, b""), self._shape.sectors * _SECTOR
            )
        if (data := self._tracks[track]) is None:
            cylinder, head = divmod(track, self._shape.heads)
            cause = "is corrupt" if track in self._coded else "is missing"
            raise DamagedError(f"track {cylinder} side {head} {cause}")
        return data[within * _SECTOR : (within + 1) * _SECTOR]

    def store(self, sectors: dict[int, bytes]) -> None:
        raise ReadOnlyError(self.read_only or "")


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    header = HEADER.parse(file.read(0, HEADER.sizeof()))
    cylinders = header.last_cylinder + 1
    is_floppy = 0 < header.sectors <= _MOST_SECTORS and header.last_head <= 1
    if is_floppy and header.first_cylinder < cylinders <= _MOST_CYLINDERS:
        geometry = Geometry(cylinders, header.last_head + 1, header.sectors, _SECTOR)
        return MagicShadow(file, geometry, header.first_cylinder)
    if name.lower().endswith(".msa"):
        raise DamagedError("msa header is corrupt")
    return file
