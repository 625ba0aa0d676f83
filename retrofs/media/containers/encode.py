"""New container files from sectors, and what each kind of container cannot keep."""

import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from construct import Const, Int8ub, Int16ub, Struct

from retrofs.errors import DamagedError, InvalidError
from retrofs.media.containers import floppy, gcr, hdf, imd, twomg, woz
from retrofs.media.containers.base import COMMENT, CREATOR, DATE, VOLUME, WRITE_PROTECT
from retrofs.media.containers.bitstream import SYNC_BITS, to_bits, to_bytes
from retrofs.media.containers.floppy import FloppyContainer, Sector, Track
from retrofs.media.device import BlockDevice, Geometry, Layer
from retrofs.media.views import APPLE_SECTOR

Notes = dict[str, str]

# A SCSI MODE SELECT parameter list: block size, then the drive's shape.
DSC = Struct(
    Const(bytes.fromhex("00000008000000000000010001")),
    "cylinders" / Int16ub,
    "heads" / Int8ub,
    Const(bytes.fromhex("008000800001")),
)
_DSC_TRACK_BYTES = 33 * 256
_DSC_HEADS = range(4, 17)

_OUR_NAME = "retrofs"
_OUR_2MG_CODE = b"rtfs"
_APPLE_TRACKS = range(35, 41)
# In sync bytes. They bring a track to about 51,000 bits, one turn at 300 rpm.
_WOZ_LEAD_IN = 48
_WOZ_GAPS = {16: 20, 13: 38}
_WOZ_BOOT_FORMATS = {16: 1, 13: 2}
_WOZ_BIT_TIMING = 32
_WOZ_FIRST_BLOCK = 3
# Sectors per track and their size, where Acorn numbers them from 0.
_NUMBERED_FROM_ZERO = {(16, 256), (10, 256), (5, 1024), (10, 1024)}
_KAYPRO = (40, 10, 512)


def _salvage(sectors: BlockDevice, offset: int, length: int) -> bytes | None:
    try:
        return sectors.read(offset, length)
    except DamagedError:
        return None


def _plain(sectors: BlockDevice, size: int) -> bytes:
    """With zeros for what cannot be read."""
    pieces, done = [], 0
    for offset, length in sorted(sectors.unreadable()):
        pieces += [sectors.read(done, offset - done), bytes(length)]
        done = offset + length
    return b"".join([*pieces, sectors.read(done, size - done)])


def _is_apple(geometry: Geometry | None) -> bool:
    return geometry in [
        Geometry(tracks, 1, count, APPLE_SECTOR)
        for tracks in _APPLE_TRACKS
        for count in gcr.ENCODINGS
    ]


def _apple_tracks(
    sectors: BlockDevice, geometry: Geometry | None
) -> Iterator[tuple[gcr.Encoding, int, bytes, set[int]]]:
    """Encoding, number, data and unreadable sectors of each track."""
    if geometry is None or not _is_apple(geometry) or sectors.size > geometry.size:
        raise InvalidError("nibble and woz images hold only 35 to 40 tracks of 13 or 16 sectors")
    for track in range(geometry.cylinders):
        data = [
            _salvage(sectors, (track * geometry.sectors + sector) * APPLE_SECTOR, APPLE_SECTOR)
            for sector in range(geometry.sectors)
        ]
        lost = {sector for sector, content in enumerate(data) if content is None}
        whole = b"".join(content or bytes(APPLE_SECTOR) for content in data)
        yield gcr.ENCODINGS[geometry.sectors], track, whole, lost


def _volume(notes: Notes) -> int:
    return int(notes.get(VOLUME, gcr.DEFAULT_VOLUME))


def _nib(sectors: BlockDevice, geometry: Geometry | None, notes: Notes) -> bytes:
    return b"".join(
        gcr.lay_track(encoding, track, data, _volume(notes), lost=lost)
        for encoding, track, data, lost in _apple_tracks(sectors, geometry)
    )


def _twomg(sectors: BlockDevice, geometry: Geometry | None, notes: Notes) -> bytes:
    size = max(sectors.size, geometry.size if geometry else 0)
    if geometry and _is_apple(geometry) and (geometry.sectors == 13 or sectors.unreadable()):
        kind, data = twomg.NIBBLES, _nib(sectors, geometry, notes)
    elif size and size % APPLE_SECTOR == 0 and size < 1 << 31:
        kind = twomg.DOS_ORDER if size in twomg.FLOPPIES else twomg.PRODOS_ORDER
        data = _plain(sectors, size)
    else:
        raise InvalidError("a 2mg image holds whole 256-byte sectors, up to 2 GiB")
    comment = notes.get(COMMENT, "").replace("\n", "\r").encode()
    private = bytes.fromhex(notes.get(twomg.CREATOR_DATA, ""))
    creator = notes.get(CREATOR, "").encode("latin-1", "replace")
    flags = twomg.HAS_VOLUME | _volume(notes) if VOLUME in notes else 0
    end = twomg.HEADER.sizeof() + len(data)
    header: bytes = twomg.HEADER.build(
        {
            "creator": creator if len(creator) == len(_OUR_2MG_CODE) else _OUR_2MG_CODE,
            "kind": kind,
            "flags": flags | twomg.WRITE_PROTECTED * (WRITE_PROTECT in notes),
            "blocks": size // twomg.BLOCK,
            "data_offset": twomg.HEADER.sizeof(),
            "data_bytes": len(data),
            "comment_offset": end if comment else 0,
            "comment_bytes": len(comment),
            "creator_offset": end + len(comment) if private else 0,
            "creator_bytes": len(private),
        }
    )
    return header + data + comment + private


def _woz_bits(encoding: gcr.Encoding, track: int, data: bytes, lost: set[int], volume: int) -> str:
    gap = SYNC_BITS * _WOZ_GAPS[encoding.sectors]
    return SYNC_BITS * _WOZ_LEAD_IN + "".join(
        to_bits(address) + SYNC_BITS * gcr.DATA_GAP + to_bits(field) + gap
        for address, field in gcr.track_fields(encoding, track, data, volume, lost)
    )


def _woz_meta(notes: Notes) -> bytes:
    rows = notes.get(woz.META, "")
    if COMMENT in notes:
        one_line = " ".join(notes[COMMENT].replace("|", "/").split())
        rows = f"notes\t{one_line}\n{rows}"
    return rows.encode()


def _woz(version: int, sectors: BlockDevice, geometry: Geometry | None, notes: Notes) -> bytes:
    tracks = [_woz_bits(*track, _volume(notes)) for track in _apple_tracks(sectors, geometry)]
    assert geometry is not None
    # All tracks are of one length.
    bit_count, used = len(tracks[0]), len(to_bytes(tracks[0]))
    info = {
        "version": version,
        "disk_type": woz.FIVE_INCH,
        "write_protected": WRITE_PROTECT in notes,
        "creator": notes.get(CREATOR, _OUR_NAME).encode("ascii", "replace")[:32].ljust(32),
    }
    if version == 1:
        trailer = woz.TRACK_1.build({"bytes_used": used, "bit_count": bit_count})
        trks = b"".join(to_bytes(t).ljust(woz.TRACK_1_BIT_BYTES, b"\0") + trailer for t in tracks)
    else:
        blocks = -(-used // woz.BLOCK)
        info |= {
            "sides": 1,
            "boot_sector_format": _WOZ_BOOT_FORMATS[geometry.sectors],
            "bit_timing": _WOZ_BIT_TIMING,
            "largest_track": blocks,
        }
        firsts = range(_WOZ_FIRST_BLOCK, _WOZ_FIRST_BLOCK + len(tracks) * blocks, blocks)
        table = b"".join(
            woz.TRACK_2.build({"first_block": first, "blocks": blocks, "bit_count": bit_count})
            for first in firsts
        )
        trks = table.ljust(woz.MAP_ENTRIES * woz.TRACK_2.sizeof(), b"\0")
        trks += b"".join(to_bytes(bits).ljust(blocks * woz.BLOCK, b"\0") for bits in tracks)
    # The head also picks a track up from a quarter of a track away.
    tmap = bytes(
        woz.NO_TRACK if quarter % 4 == 2 or quarter + 1 >= 4 * len(tracks) else (quarter + 1) // 4
        for quarter in range(woz.MAP_ENTRIES)
    )
    chunks = {
        b"INFO": woz.INFO.build(info),
        b"TMAP": tmap,
        b"TRKS": trks,
        b"META": _woz_meta(notes),
    }
    body = b"".join(
        woz.CHUNK.build({"id": name, "size": len(content)}) + content
        for name, content in chunks.items()
        if content
    )
    header: bytes = woz.HEADER.build(
        {"magic": b"WOZ%d" % version, "guard": woz.GUARD, "crc": zlib.crc32(body)}
    )
    return header + body


def _recorded_tracks(sectors: BlockDevice) -> list[Track] | None:
    """The tracks as an ImageDisk or Teledisk source has them, with the data now in `sectors`."""
    source = sectors
    while isinstance(source, Layer) and not isinstance(source, FloppyContainer):
        source = source.below
    if not isinstance(source, FloppyContainer) or source.size != sectors.size:
        return None
    current = {}
    offset = 0
    for place in source.places:
        data = _salvage(sectors, offset, place.size)
        if data is not None:
            if not place.records:
                return None
            for record in place.records:
                current[id(record)] = record._replace(data=data, data_error=False)
        offset += place.size
    return [
        track._replace(sectors=[current.get(id(record), record) for record in track.sectors])
        for track in source.tracks
    ]


def _regular_tracks(sectors: BlockDevice, geometry: Geometry | None) -> Iterator[Track]:
    if geometry is None:
        raise InvalidError("an imagedisk file needs a floppy's geometry, and this image has none")
    cylinders, heads, count, size = geometry
    if not (cylinders < 256 and heads <= 2 and count < 256 and geometry.size <= 4 << 20):
        raise InvalidError("an imagedisk file holds only a floppy disk")
    if sectors.size > geometry.size:
        raise InvalidError(f"{sectors.size - geometry.size} bytes lie past the disk's last track")
    single_density = size == 128 or count * size <= 2560 * (size == 256)
    fast = count * size > (3125 if single_density else 6250)
    mode = (0 if single_density else floppy.FIRST_MFM_MODE) + (0 if fast else 2)
    first = 0 if (count, size) in _NUMBERED_FROM_ZERO else 1
    for track in range(cylinders * heads):
        cylinder, head = divmod(track, heads)
        data = [_salvage(sectors, (track * count + n) * size, size) for n in range(count)]
        # A Kaypro's second side calls itself the first, and numbers its sectors on from there.
        side, start = (0, head * count) if (cylinders, count, size) == _KAYPRO else (head, first)
        records = [Sector(cylinder, side, n, size, each) for n, each in enumerate(data, start)]
        yield Track(mode, cylinder, head, records)


def _imd(sectors: BlockDevice, geometry: Geometry | None, notes: Notes) -> bytes:
    tracks = _recorded_tracks(sectors) or _regular_tracks(sectors, geometry)
    date = notes.get(DATE) or time.strftime("%d/%m/%Y %H:%M:%S")
    lines = [f"IMD 1.18: {date}", *notes.get(COMMENT, "").replace("\x1a", "").splitlines(), ""]
    return "\r\n".join(lines).encode() + imd.COMMENT_END + b"".join(map(imd.build_track, tracks))


def _hdf(sectors: BlockDevice, geometry: Geometry | None, notes: Notes) -> bytes:
    return hdf.prefix(notes) + _plain(sectors, sectors.size)


class _Target(NamedTuple):
    build: Callable[[BlockDevice, Geometry | None, Notes], bytes]
    keeps: tuple[str, ...]
    marks_unreadable: bool


_WOZ_KEEPS = (VOLUME, WRITE_PROTECT, CREATOR, COMMENT, woz.META)
_IMD_KEEPS = (COMMENT, DATE, floppy.SECTOR_LAYOUT, floppy.DELETED_MARKS, floppy.EXTRA_SECTORS)
_TARGETS = {
    "2mg": _Target(_twomg, (VOLUME, WRITE_PROTECT, COMMENT, twomg.CREATOR_DATA), False),
    "nib": _Target(_nib, (VOLUME,), True),
    "woz1": _Target(partial(_woz, 1), _WOZ_KEEPS, True),
    "woz2": _Target(partial(_woz, 2), _WOZ_KEEPS, True),
    "imd": _Target(_imd, _IMD_KEEPS, True),
    "hdf": _Target(_hdf, (hdf.PREFIX,), False),
}


def encode(container: str, sectors: BlockDevice, geometry: Geometry | None, notes: Notes) -> bytes:
    """A whole image file. `notes` are the source's `extras`; Apple sectors come in DOS order.

    A hard disc is better copied in pieces, behind `hdf.prefix(notes)`.
    """
    if container not in _TARGETS:
        raise InvalidError(f"cannot make a {container} image (choose from {', '.join(_TARGETS)})")
    return _TARGETS[container].build(sectors, geometry, notes)


def losses(container: str, sectors: BlockDevice, geometry: Geometry | None) -> list[str]:
    """One line for each thing about `sectors` that `container`, which may be "raw", cannot keep."""
    target = _TARGETS.get(container)
    kept = set(target.keeps if target else ())
    if container == "2mg" and len(sectors.extras.get(CREATOR, "")) == len(_OUR_2MG_CODE):
        kept.add(CREATOR)
    if container == "imd" and _recorded_tracks(sectors) is None:
        kept &= {COMMENT, DATE}
    if _volume(sectors.extras) == gcr.DEFAULT_VOLUME:
        kept.add(VOLUME)
    lines = [
        f"{key}: {_abridged(value)}" for key, value in sectors.extras.items() if key not in kept
    ]
    marked = (target and target.marks_unreadable) or (container == "2mg" and _is_apple(geometry))
    if not marked and (lost := sectors.unreadable()):
        lines.append(f"unreadable sectors: {len(lost)}, which become zeros")
    return lines


def _abridged(value: str) -> str:
    line = " ".join("".join(c if c.isprintable() else " " for c in value).split())
    return line if len(line) <= 60 else f"{line[:57]}..."


def dsc(size: int) -> bytes:
    """The geometry file that goes with a BeebSCSI .dat of `size` bytes."""
    tracks = max(1, -(-size // _DSC_TRACK_BYTES))
    choices = [heads for heads in _DSC_HEADS if -(-tracks // heads) <= 0xFFFF]
    if not choices:
        raise InvalidError("disc is too large for a .dsc file")
    heads = min(choices, key=lambda heads: -tracks % heads)
    described: bytes = DSC.build({"cylinders": -(-tracks // heads), "heads": heads})
    return described
