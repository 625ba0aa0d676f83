"""ImageDisk: a comment, then tracks of sector records, those of one repeated byte compressed."""

import re
from collections.abc import Iterator

from construct import Int8ul, Int16ul, Struct

from retrofs.errors import DamagedError
from retrofs.media.containers import floppy
from retrofs.media.containers.base import COMMENT, CREATOR, DATE, host_text, whole_file
from retrofs.media.containers.floppy import FloppyContainer, Sector, Track
from retrofs.media.device import BlockDevice

TRACK_HEADER = Struct(
    "mode" / Int8ul, "cylinder" / Int8ul, "head" / Int8ul, "count" / Int8ul, "size_code" / Int8ul
)
COMMENT_END = b"\x1a"
_CYLINDER_MAP = 0x80
_HEAD_MAP = 0x40
# In place of a size code: each sector's size follows the maps.
_SIZE_TABLE = 0xFF
# A record's type is 0 for no data, else 1 plus these.
_COMPRESSED, _DELETED, _DATA_ERROR = 1, 2, 4
_LAST_TYPE = 8

_SIGNATURE = re.compile(r"IMD ([^:\n]*): *([\d/ ]+ [\d: ]+)")
# What transfer programs append to fill a block.
_PADDING = re.compile(rb"[\0\x1a]*")


class _Parser:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = data.find(COMMENT_END) + 1
        if not self._at:
            raise DamagedError("imagedisk file is cut short in its comment")

    def _take(self, length: int) -> bytes:
        self._at += length
        if self._at > len(self._data):
            raise DamagedError("imagedisk file is cut short")
        return self._data[self._at - length : self._at]

    def _corrupt(self, what: str) -> DamagedError:
        return DamagedError(f"imagedisk file has a corrupt {what} before byte {self._at}")

    def tracks(self) -> Iterator[Track]:
        for _ in range(floppy.MOST_TRACKS + 1):
            if _PADDING.fullmatch(self._data, self._at):
                return
            yield self._track()
        raise self._corrupt("run of tracks")

    def _track(self) -> Track:
        header = TRACK_HEADER.parse(self._take(TRACK_HEADER.sizeof()))
        count, head = header["count"], header.head & ~(_CYLINDER_MAP | _HEAD_MAP)
        sized = header.size_code <= floppy.LARGEST_SIZE_CODE or header.size_code == _SIZE_TABLE
        if header.mode not in floppy.MODES or head > 1 or not sized:
            raise self._corrupt("track header")
        numbers = self._take(count)
        cylinders = self._take(count) if header.head & _CYLINDER_MAP else [header.cylinder] * count
        heads = self._take(count) if header.head & _HEAD_MAP else [head] * count
        if header.size_code == _SIZE_TABLE:
            sizes = list(Int16ul[count].parse(self._take(2 * count)))
            if not all(size >= 128 for size in sizes):
                raise self._corrupt("table of sector sizes")
        else:
            sizes = [128 << header.size_code] * count
        ids = zip(cylinders, heads, numbers, sizes, strict=True)
        return Track(header.mode, header.cylinder, head, [self._sector(*each) for each in ids])

    def _sector(self, cylinder: int, head: int, number: int, size: int) -> Sector:
        offset = self._at
        kind = self._take(1)[0]
        if kind > _LAST_TYPE:
            raise self._corrupt("sector record")
        flags = max(kind - 1, 0)
        data = self._take(1 if flags & _COMPRESSED else size) if kind else None
        deleted, data_error = bool(flags & _DELETED), bool(flags & _DATA_ERROR)
        return Sector(cylinder, head, number, size, data, deleted, data_error, offset)


def _record(sector: Sector) -> bytes:
    if sector.data is None:
        return b"\0"
    compressed = len(sector.data) == 1
    flags = _COMPRESSED * compressed | _DELETED * sector.deleted | _DATA_ERROR * sector.data_error
    return bytes([1 + flags]) + sector.data


def build_track(track: Track) -> bytes:
    sectors = track.sectors
    head, maps = track.head, bytes(sector.number for sector in sectors)
    if any(sector.cylinder != track.cylinder for sector in sectors):
        head |= _CYLINDER_MAP
        maps += bytes(sector.cylinder for sector in sectors)
    if any(sector.head != track.head for sector in sectors):
        head |= _HEAD_MAP
        maps += bytes(sector.head for sector in sectors)
    sizes = [sector.size for sector in sectors]
    for size_code in range(floppy.LARGEST_SIZE_CODE + 1):
        if set(sizes) <= {128 << size_code}:
            break
    else:
        size_code = _SIZE_TABLE
        maps += Int16ul[len(sizes)].build(sizes)
    header: bytes = TRACK_HEADER.build(
        track._asdict() | {"head": head, "count": len(sectors), "size_code": size_code}
    )
    return header + maps + b"".join(map(_record, sectors))


def _heading(data: bytes) -> dict[str, str]:
    first, _, rest = host_text(data[: data.index(COMMENT_END)]).partition("\n")
    signature = _SIGNATURE.match(first)
    if signature is None:
        return {CREATOR: first, COMMENT: rest.strip()}
    comment = f"{first[signature.end() :]}\n{rest}".strip()
    return {CREATOR: f"IMD {signature[1]}", DATE: signature[2].strip(), COMMENT: comment}


class ImageDisk(FloppyContainer):
    def __init__(self, file: BlockDevice) -> None:
        super().__init__(file, "imd")
        self._load(whole_file(file, "imagedisk"))
        self.note(_heading(self._data))

    def _load(self, data: bytes) -> None:
        self._data = data
        self.set_tracks(list(_Parser(data).tracks()), "imagedisk")

    def store(self, sectors: dict[int, bytes]) -> None:
        replacements = []
        for index, data in sectors.items():
            if not self.places[index].records:
                raise self.fault(index, "is missing")
            for old in self.places[index].records:
                # A full record stays full: some emulators cannot write to compressed ones.
                compress = len(old.data or b"") == 1 and data.count(data[0]) == len(data)
                new = old._replace(data=data[:1] if compress else data, data_error=False)
                replacements.append((old.offset, len(_record(old)), _record(new)))
        replacements.sort()
        image = bytearray(self._data)
        for offset, length, record in reversed(replacements):
            image[offset : offset + length] = record
        writes = []
        for offset, length, record in replacements:
            if len(record) != length:
                writes.append((offset, bytes(image[offset:])))
                break
            writes.append((offset, record))
        self.below.commit(writes, None if len(image) == len(self._data) else len(image))
        self._load(bytes(image))


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    return ImageDisk(file)
