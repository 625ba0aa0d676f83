"""The bytes of a whole track in IBM's formats, as a WD controller reads and writes them."""

import re
from binascii import crc_hqx
from collections.abc import Iterator
from typing import NamedTuple

from retrofs.emulation.devices.floppy_medium import Medium

_ID_MARK, _DATA_MARK = b"\xfe", b"\xfb"
# F7 has the controller write a CRC, so it ends both fields and occurs in neither.
_FORMATTED_SECTOR = re.compile(rb"\xfe(.)(.)(.)(.)\xf7[^\xf7-\xfe]*\xfb([^\xf7]*)\xf7", re.DOTALL)


class _Recording(NamedTuple):
    gap: bytes
    zeros: int
    sync: bytes


_FM, _MFM = _Recording(b"\xff" * 11, 6, b""), _Recording(b"\x4e" * 22, 12, b"\xa1" * 3)


def capacity(medium: Medium) -> int:
    """The bytes that pass the head in one turn."""
    return (5208 if medium.geometry.cylinders == 77 else 3125) << medium.double_density


def _with_crc(medium: Medium, mark: bytes, data: bytes) -> bytes:
    sync = (_MFM if medium.double_density else _FM).sync
    return data + crc_hqx(sync + mark + data, 0xFFFF).to_bytes(2, "big")


def id_field(medium: Medium, cylinder: int, head: int, sector: int) -> bytes:
    size_code = (medium.geometry.sector_bytes >> 8).bit_length()
    return _with_crc(medium, _ID_MARK, bytes([cylinder, head, sector, size_code]))


def encode(medium: Medium, cylinder: int, head: int) -> bytes:
    gap, zeros, sync = _MFM if medium.double_density else _FM
    lead = gap + bytes(zeros) + sync
    track = b""
    for sector in range(1, medium.geometry.sectors + 1):
        data = _with_crc(medium, _DATA_MARK, medium.read(cylinder, head, sector))
        track += lead + _ID_MARK + id_field(medium, cylinder, head, sector)
        track += lead + _DATA_MARK + data
    return track.ljust(capacity(medium), gap[:1])


def formatted_sectors(written: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and contents of each sector that a Write Track command lays down."""
    for found in _FORMATTED_SECTOR.finditer(written):
        yield found[3][0], found[5]
