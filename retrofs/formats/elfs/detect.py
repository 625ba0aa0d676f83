"""Recognises ELFS by its master block and the entry that the root has for itself."""

from retrofs.errors import DamagedError
from retrofs.formats.elfs import layout
from retrofs.formats.elfs.layout import CHUNK, EARLY, EARLY_ENTRY, FLOPPIES, MASTER, SECTOR, Shape
from retrofs.formats.records import Fields
from retrofs.media.device import BlockDevice
from retrofs.volume import Grade, Match, Options


def variants(options: Options) -> dict[str, str]:
    floppies = {name: f"{row.sectors_per_track} sectors a track" for name, row in FLOPPIES.items()}
    return {**floppies, EARLY: "entries as the first kernels laid them out; read-only"}


def probe(device: BlockDevice, options: Options) -> Match | None:
    master = MASTER.parse(device.read(layout.MASTER_OFFSET, MASTER.size))
    if master["chunk_shift"] != layout.CHUNK_SHIFT:
        return None
    floppy = _floppy(device, master)
    shape = _shape(master, max(device.size, FLOPPIES[floppy].size))
    if shape is None:
        return None
    try:
        dot = EARLY_ENTRY.parse(device.read(shape.data_offset, EARLY_ENTRY.size))
    except DamagedError:
        dot = EARLY_ENTRY.blank()
    has_magic = master["magic"] == layout.MAGIC
    has_root = dot["kind"] == layout.DIRECTORY and dot["stem"].rstrip() == b"."
    is_early = has_root and (dot["first"], dot["size"]) == (layout.ROOT_CHUNK, 0)
    if not (has_magic or has_root) or options.variant not in (None, EARLY, floppy):
        return None
    grade = Grade.CERTAIN if has_magic and has_root else Grade.MAYBE
    return Match(grade, options.variant or (EARLY if is_early else floppy), device, shape)


def _floppy(device: BlockDevice, master: Fields) -> str:
    per_track = 2 * master["chunks_per_track"]
    votes = {
        name: (row.size == device.size)
        + (row.media == master["media"])
        + (row.sectors_per_track == per_track)
        for name, row in FLOPPIES.items()
    }
    return max(votes, key=votes.__getitem__)


def _shape(master: Fields, size: int) -> Shape | None:
    """Older disks name more chunks than the medium has."""
    data_offset, table_bytes = master["first_sector"] * SECTOR, master["table_sectors"] * SECTOR
    links = min(table_bytes // layout.LINK_BYTES, layout.BAD_CHUNK)
    last = min(master["last_chunk"], (size - data_offset) // CHUNK, links - 1)
    if master["link_bytes"] not in (0, layout.LINK_BYTES) or last < layout.ROOT_CHUNK:
        return None
    if data_offset % CHUNK or data_offset < layout.TABLE_OFFSET + table_bytes:
        return None
    return Shape(size, data_offset, last)
