"""2MG: a header, then sectors in DOS or ProDOS order or nibbles, then a comment."""

from construct import Bytes, Const, Default, Int16ul, Int32ul, Padded, Struct

from retrofs.errors import DamagedError
from retrofs.media.containers.base import (
    COMMENT,
    CREATOR,
    VOLUME,
    Container,
    HeaderContainer,
    host_text,
)
from retrofs.media.device import BlockDevice, Geometry
from retrofs.media.views import APPLE_SECTOR, Window, apple_order

HEADER = Padded(
    64,
    Struct(
        "magic" / Const(b"2IMG"),
        "creator" / Bytes(4),
        "header_bytes" / Default(Int16ul, 64),
        "version" / Default(Int16ul, 1),
        "kind" / Int32ul,
        "flags" / Int32ul,
        "blocks" / Int32ul,
        "data_offset" / Int32ul,
        "data_bytes" / Int32ul,
        "comment_offset" / Int32ul,
        "comment_bytes" / Int32ul,
        "creator_offset" / Int32ul,
        "creator_bytes" / Int32ul,
    ),
)
DOS_ORDER, PRODOS_ORDER, NIBBLES = range(3)
WRITE_PROTECTED = 1 << 31
HAS_VOLUME = 1 << 8
BLOCK = 512
CREATOR_DATA = "creator data"
# 5.25-inch disks, by size. Any other image is a run of blocks.
FLOPPIES = {
    geometry.size: geometry
    for geometry in (
        Geometry(35, 1, 13, APPLE_SECTOR),
        *(Geometry(tracks, 1, 16, APPLE_SECTOR) for tracks in range(35, 51)),
    )
}

_HEADER_FIELD_BYTES = 48
_LONGEST_TRAILER = 1 << 20


def _sectors(data: BlockDevice, kind: int) -> Container:
    if kind == NIBBLES:
        from retrofs.media.containers.nib import NibImage

        return NibImage(data, "2mg")
    geometry = FLOPPIES.get(data.size)
    reordered = kind == PRODOS_ORDER and geometry is not None and geometry.sectors == 16
    image = HeaderContainer(apple_order(data, "prodos" if reordered else "dos"), "2mg")
    image.geometry = geometry
    return image


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    header = HEADER.parse(file.read(0, HEADER.sizeof()))
    start, length = header.data_offset, header.data_bytes or header.blocks * BLOCK
    if max(start + length, HEADER.sizeof()) > file.size:
        raise DamagedError("2mg image is cut short")
    if header.kind > NIBBLES or start < _HEADER_FIELD_BYTES or not length:
        raise DamagedError("2mg header is corrupt")

    def trailer(offset: int, count: int) -> bytes:
        if offset < start + length or offset >= file.size:
            return b""
        return file.read(offset, min(count, file.size - offset, _LONGEST_TRAILER))

    image = _sectors(Window(file, start, length), header.kind)
    image.note(
        {
            CREATOR: header.creator.decode("latin-1").strip("\0"),
            COMMENT: host_text(trailer(header.comment_offset, header.comment_bytes)),
            CREATOR_DATA: trailer(header.creator_offset, header.creator_bytes).hex(),
        }
    )
    if header.flags & HAS_VOLUME and VOLUME not in image.extras:
        image.note({VOLUME: str(header.flags & 0xFF)})
    if header.flags & WRITE_PROTECTED:
        image.write_protect()
    return image
