"""Teledisk: run-length coded sectors, in the "advanced" form also compressed as a whole."""

from collections.abc import Iterator
from functools import cache

from construct import Bytes, Int8ul, Int16ul, Struct

from retrofs.errors import DamagedError, ReadOnlyError, UnsupportedError
from retrofs.media.containers import floppy, lzhuf
from retrofs.media.containers.base import (
    COMMENT,
    DATE,
    WAY_TO_WRITE,
    host_text,
    require_track_image_size,
    whole_file,
)
from retrofs.media.containers.floppy import FloppyContainer, Sector, Track
from retrofs.media.device import BlockDevice

HEADER = Struct(
    "magic" / Bytes(2),
    "sequence" / Int8ul,
    "set_id" / Int8ul,
    "version" / Int8ul,
    "rate" / Int8ul,
    "drive_type" / Int8ul,
    "stepping" / Int8ul,
    "dos_allocation" / Int8ul,
    "sides" / Int8ul,
    "crc" / Int16ul,
)
COMMENT_HEADER = Struct("crc" / Int16ul, "length" / Int16ul, "date" / Bytes(6))
TRACK_HEADER = Struct("count" / Int8ul, "cylinder" / Int8ul, "head" / Int8ul, "crc" / Int8ul)
SECTOR_HEADER = Struct(
    "cylinder" / Int8ul,
    "head" / Int8ul,
    "number" / Int8ul,
    "size_code" / Int8ul,
    "flags" / Int8ul,
    "crc" / Int8ul,
)

_POLYNOMIAL = 0xA097
_FIRST_LZHUF_VERSION = 20
_HAS_COMMENT = 0x80
_FM = 0x80
_LAST_TRACK = b"\xff"
_DATA_ERROR, _DELETED, _UNALLOCATED, _NO_DATA, _NO_ID = 0x02, 0x04, 0x10, 0x20, 0x40
_LITERAL, _PAIRS, _RUNS = range(3)


@cache
def _crc_table() -> list[int]:
    table = [byte << 8 for byte in range(256)]
    for _ in range(8):
        table = [(value << 1 ^ (_POLYNOMIAL if value >> 15 else 0)) & 0xFFFF for value in table]
    return table


def crc16(data: bytes) -> int:
    table, crc = _crc_table(), 0
    for byte in data:
        crc = (crc & 0xFF) << 8 ^ table[crc >> 8 ^ byte]
    return crc


def _expand(block: bytes, size: int) -> bytes | None:
    """A sector from its method byte and coded data, or None if they do not make `size` bytes."""
    if not block or block[0] > _RUNS:
        return None
    method, at = block[0], 1
    data = block[1:] if method == _LITERAL else b""
    while method != _LITERAL and len(data) < size and at + 2 <= len(block):
        first, second = block[at : at + 2]
        if method == _PAIRS:
            length, repeats = 2, first | second << 8
        else:
            length, repeats = (2 * first, second) if first else (second, 1)
        data += block[at + 2 : at + 2 + length] * repeats
        at += 2 + length
    return data if len(data) == size else None


class _Parser:
    """Pulls no more through the decompressor than it needs, so that nonsense fails early."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._buffer = bytearray()
        self._taken = self._decoded = 0

    def _take(self, length: int) -> bytes:
        self._taken += length
        require_track_image_size(self._taken, "teledisk")
        while len(self._buffer) < length:
            chunk = next(self._chunks, None)
            if chunk is None:
                raise DamagedError("teledisk file is cut short")
            self._buffer += chunk
        data = bytes(self._buffer[:length])
        del self._buffer[:length]
        return data

    def comment(self) -> dict[str, str]:
        stored = self._take(COMMENT_HEADER.sizeof())
        header = COMMENT_HEADER.parse(stored)
        text = self._take(header.length)
        if crc16(stored[2:] + text) != header.crc:
            raise DamagedError("teledisk comment fails its crc")
        year, month, day, hour, minute, second = header.date
        date = f"{day:02}/{month + 1:02}/{year + 1900} {hour:02}:{minute:02}:{second:02}"
        return {COMMENT: host_text(text), DATE: date}

    def tracks(self, rate: int) -> Iterator[Track]:
        for _ in range(floppy.MOST_TRACKS + 1):
            stored = self._take(1)
            if stored == _LAST_TRACK:
                return
            stored += self._take(TRACK_HEADER.sizeof() - 1)
            header = TRACK_HEADER.parse(stored)
            if crc16(stored[:-1]) & 0xFF != header.crc:
                raise DamagedError("teledisk file has a corrupt track header")
            mode = max(0, 2 - (rate & 3)) + (
                0 if (rate | header.head) & _FM else floppy.FIRST_MFM_MODE
            )
            sectors = [self._sector() for _ in range(header["count"])]
            yield Track(mode, header.cylinder, header.head & 1, list(filter(None, sectors)))
        raise DamagedError(f"teledisk file has more than {floppy.MOST_TRACKS} tracks")

    def _sector(self) -> Sector | None:
        header = SECTOR_HEADER.parse(self._take(SECTOR_HEADER.sizeof()))
        flags = header.flags
        size = 128 << min(header.size_code, floppy.LARGEST_SIZE_CODE)
        self._decoded += size
        require_track_image_size(self._decoded, "teledisk")
        data_error = bool(flags & _DATA_ERROR)
        if flags & _NO_DATA or header.size_code > floppy.LARGEST_SIZE_CODE + 1:
            data = None
        elif flags & _UNALLOCATED:
            data = b"\0"
        else:
            data = _expand(self._take(Int16ul.parse(self._take(2))), size)
            data_error |= data is None or crc16(data) & 0xFF != header.crc
        if flags & _NO_ID:
            return None
        deleted = bool(flags & _DELETED)
        return Sector(header.cylinder, header.head, header.number, size, data, deleted, data_error)


class Teledisk(FloppyContainer):
    def __init__(self, file: BlockDevice) -> None:
        super().__init__(file, "td0")
        self.read_only = f"a teledisk file cannot be written ({WAY_TO_WRITE})"
        header = HEADER.parse(file.read(0, HEADER.sizeof()))
        body = whole_file(file, "teledisk")[HEADER.sizeof() :]
        compressed = header.magic == b"td"
        if header.sequence:
            raise UnsupportedError("teledisk file is a later part of a set that spans several")
        if compressed and header.version < _FIRST_LZHUF_VERSION:
            raise UnsupportedError("teledisk 1.x compression is not supported")
        parser = _Parser(lzhuf.expand(body) if compressed else iter([body]))
        if header.stepping & _HAS_COMMENT:
            self.note(parser.comment())
        self.set_tracks(list(parser.tracks(header.rate)), "teledisk")

    def store(self, sectors: dict[int, bytes]) -> None:
        raise ReadOnlyError(self.read_only or "")


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    stored = file.read(0, HEADER.sizeof())
    if crc16(stored[:-2]) == HEADER.parse(stored).crc:
        return Teledisk(file)
    if name.lower().endswith(".td0"):
        raise DamagedError("teledisk header fails its crc")
    return file
