"""WOZ 1 and 2: the bits of each track, in chunks under one CRC."""

import zlib
from typing import NamedTuple

from construct import Bytes, Default, Flag, Int8ul, Int16ul, Int32ul, Padded, Struct

from retrofs.errors import DamagedError, UnsupportedError
from retrofs.media.containers.base import CREATOR, WAY_TO_WRITE, host_text, whole_file
from retrofs.media.containers.bitstream import BitTrack, flux_bits, to_bits, to_bytes
from retrofs.media.containers.nibbles import NibbleContainer, Track
from retrofs.media.device import BlockDevice

HEADER = Struct("magic" / Bytes(4), "guard" / Bytes(4), "crc" / Int32ul)
CHUNK = Struct("id" / Bytes(4), "size" / Int32ul)
# Some writers leave out the padding.
_FIRST_INFO_BYTES = 37
INFO = Padded(
    60,
    Struct(
        "version" / Int8ul,
        "disk_type" / Int8ul,
        "write_protected" / Flag,
        "synchronized" / Default(Flag, False),
        "cleaned" / Default(Flag, True),
        "creator" / Bytes(32),
        # From version 2 on.
        "sides" / Default(Int8ul, 0),
        "boot_sector_format" / Default(Int8ul, 0),
        "bit_timing" / Default(Int8ul, 0),
        "hardware" / Default(Int16ul, 0),
        "required_ram" / Default(Int16ul, 0),
        "largest_track" / Default(Int16ul, 0),
    ),
)
# Follows the bits of each track in version 1.
TRACK_1 = Padded(
    10, Struct("bytes_used" / Int16ul, "bit_count" / Int16ul, "splice" / Default(Int16ul, 0xFFFF))
)
TRACK_2 = Struct("first_block" / Int16ul, "blocks" / Int16ul, "bit_count" / Int32ul)

# Catches transfers that strip the high bit or change line ends.
GUARD = b"\xff\n\r\n"
META = "meta"
FIVE_INCH = 1
BLOCK = 512
MAP_ENTRIES = 160
NO_TRACK = 0xFF
TRACK_1_BIT_BYTES = 6646
_TRACK_1_BYTES = 6656
_CRC_OFFSET = 8
# Of bits or of flux timings: about twice what a turn of the disk can hold.
_MOST_PER_TRACK = 1 << 17


class _Stored(NamedTuple):
    offset: int
    length: int
    bit_count: int
    flux: bool = False


def _chunks(data: bytes) -> dict[bytes, tuple[int, bytes]]:
    """Offset and content by id."""
    chunks: dict[bytes, tuple[int, bytes]] = {}
    at = HEADER.sizeof()
    while at + CHUNK.sizeof() <= len(data):
        chunk = CHUNK.parse(data[at : at + CHUNK.sizeof()])
        at += CHUNK.sizeof()
        # Padding may follow the last chunk.
        if not chunk.id.isalnum() or chunk.id in chunks or len(chunks) == MAP_ENTRIES:
            break
        if at + chunk.size > len(data):
            raise DamagedError(f"woz image is cut short in its {chunk.id.decode()} chunk")
        chunks[chunk.id] = at, data[at : at + chunk.size]
        at += chunk.size
    for needed, least in ((b"INFO", _FIRST_INFO_BYTES), (b"TMAP", MAP_ENTRIES), (b"TRKS", 1)):
        if len(chunks.get(needed, (0, b""))[1]) < least:
            raise DamagedError(f"woz image lacks its {needed.decode()} chunk")
    return chunks


def _locate(version: int, trks: tuple[int, bytes], index: int, flux: bool) -> _Stored | None:
    """Where a track's data lies, or None if the entry points astray."""
    start, content = trks
    if version == 1:
        entry = content[index * _TRACK_1_BYTES :][TRACK_1_BIT_BYTES:_TRACK_1_BYTES]
        if len(entry) < TRACK_1.sizeof():
            return None
        offset, room = start + index * _TRACK_1_BYTES, TRACK_1_BIT_BYTES
        count = TRACK_1.parse(entry).bit_count
    else:
        table_bytes = MAP_ENTRIES * TRACK_2.sizeof()
        if index >= MAP_ENTRIES or len(content) < table_bytes:
            return None
        track = TRACK_2.parse(content[index * TRACK_2.sizeof() : table_bytes])
        offset, room, count = track.first_block * BLOCK, track.blocks * BLOCK, track.bit_count
        if count and not start + table_bytes <= offset <= start + len(content) - room:
            return None
    length = count if flux else -(-count // 8)
    if length > room or count > _MOST_PER_TRACK:
        return None
    return _Stored(offset, length, count, flux)


def _stored_tracks(version: int, chunks: dict[bytes, tuple[int, bytes]]) -> dict[int, _Stored]:
    tracks = {}
    for map_id in (b"TMAP", b"FLUX"):
        quarter_tracks = chunks.get(map_id, (0, b""))[1][:MAP_ENTRIES]
        for track, index in enumerate(quarter_tracks[::4]):
            if index != NO_TRACK:
                stored = _locate(version, chunks[b"TRKS"], index, flux=map_id == b"FLUX")
                if stored is None:
                    raise DamagedError(f"woz image has a corrupt entry for track {track}")
                tracks[track] = stored
    return tracks


class WozImage(NibbleContainer):
    def __init__(self, file: BlockDevice) -> None:
        self._data = data = whole_file(file, "woz")
        header = HEADER.parse(file.read(0, HEADER.sizeof()))
        if header.guard != GUARD:
            raise DamagedError("woz header is corrupt: the file may have been copied as text")
        chunks = _chunks(data)
        if header.crc not in (0, zlib.crc32(data[HEADER.sizeof() :])):
            raise DamagedError("woz image fails its crc (zero bytes 8 to 11 of a copy to read it)")
        info = INFO.parse(chunks[b"INFO"][1].ljust(INFO.sizeof(), b"\0"))
        if info.disk_type != FIVE_INCH:
            raise UnsupportedError("woz image is not of a 5.25-inch disk")
        version = int(header.magic[3:])
        self._stored = _stored_tracks(version, chunks)
        super().__init__(file, f"woz{version}", max(self._stored, default=0) + 1)
        creator = "".join(filter(str.isprintable, host_text(info.creator)))
        self.note(
            {CREATOR: creator, META: chunks.get(b"META", (0, b""))[1].decode(errors="replace")}
        )
        if any(stored.flux for stored in self._stored.values()):
            self.read_only = f"flux tracks cannot be written ({WAY_TO_WRITE})"
        if info.write_protected:
            self.write_protect()

    def _bits(self, stored: _Stored) -> str:
        data = self._data[stored.offset : stored.offset + stored.length]
        return flux_bits(data) if stored.flux else to_bits(data)

    def load_track(self, track: int) -> Track:
        stored = self._stored.get(track, _Stored(0, 0, 0))
        return BitTrack(self._bits(stored)[: _MOST_PER_TRACK if stored.flux else stored.bit_count])

    def store_tracks(self, tracks: dict[int, Track]) -> None:
        data = bytearray(self._data)
        writes = []
        for number, track in tracks.items():
            assert isinstance(track, BitTrack)
            stored = self._stored[number]
            packed = to_bytes(track.bits + self._bits(stored)[stored.bit_count :])
            data[stored.offset : stored.offset + stored.length] = packed
            writes.append((stored.offset, packed))
        crc = Int32ul.build(zlib.crc32(data[HEADER.sizeof() :]))
        self.below.commit([(_CRC_OFFSET, crc), *sorted(writes)])
        self._data = bytes(data)


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    return WozImage(file)
