"""Tells the kinds of SCP disk apart, since a kernel reads the wrong kind without complaint."""

from typing import NamedTuple

from retrofs.emulation.machines.dos.entries import (
    DELETED,
    ENTRY_BYTES,
    NEVER_USED,
    Entry,
    has_subdirectories,
    slots,
)
from retrofs.errors import UnsupportedError
from retrofs.media.device import BlockDevice, Geometry

LARGE, SMALL = Geometry(77, 1, 26, 128), Geometry(40, 1, 18, 128)
DOUBLE = Geometry(77, 2, 8, 1024)

# Some images carry a few bytes more than their sectors.
_SURPLUS = 2048
_SHORT_ID, _LONG_ID = b"\xff\xff\xff", b"\xfe\xff\xff"
_SHORT_META = ("first_cluster",)
_DATED_META = (*_SHORT_META, "attr", "date")
_TIMED_META = (*_DATED_META, "time")


class Layout(NamedTuple):
    description: str
    geometry: Geometry
    table_offset: int
    # How the allocation table may start.
    table_ids: tuple[bytes, ...]
    clusters: int
    meta_keys: tuple[str, ...]


LARGE_16 = Layout("8-inch disk with 16-byte entries", LARGE, 0x1A00, (_SHORT_ID,), 482, _SHORT_META)
LARGE_32 = Layout("8-inch disk with 32-byte entries", LARGE, 0x1A00, (_LONG_ID,), 480, _DATED_META)
LARGE_MSDOS = Layout(
    "single-density MS-DOS disk", LARGE, 0x80, (_SHORT_ID, _LONG_ID), 493, _TIMED_META
)
SMALL_16 = Layout("5-inch disk with 16-byte entries", SMALL, 0x1B00, (_SHORT_ID,), 325, _SHORT_META)
SMALL_32 = Layout("5-inch disk with 32-byte entries", SMALL, 0x1B00, (_LONG_ID,), 321, _DATED_META)
DOUBLE_128 = Layout(
    "double-density disk with 128 entries", DOUBLE, 0x400, (_LONG_ID,), 1223, _DATED_META
)
DOUBLE_192 = Layout(
    "double-density disk with 192 entries", DOUBLE, 0x400, (_SHORT_ID, _LONG_ID), 1221, _TIMED_META
)
_LAYOUTS = (LARGE_16, LARGE_32, LARGE_MSDOS, SMALL_16, SMALL_32, DOUBLE_128, DOUBLE_192)

# Where MS-DOS keeps the root directory: offset and length.
_ROOTS = {LARGE_MSDOS: (0x680, 68 * ENTRY_BYTES), DOUBLE_192: (0x1400, 192 * ENTRY_BYTES)}


def fits(disk: BlockDevice, geometry: Geometry) -> bool:
    return 0 <= disk.size - geometry.size < _SURPLUS


def identify(disk: BlockDevice) -> Layout:
    layout = _match(disk)
    if layout in _ROOTS and has_subdirectories(disk.read(*_ROOTS[layout])):
        raise UnsupportedError("no published SCP system reads the subdirectories of MS-DOS 2")
    return layout


def _match(disk: BlockDevice) -> Layout:
    for layout in _LAYOUTS:
        if fits(disk, layout.geometry) and disk.read(layout.table_offset, 3) in layout.table_ids:
            return DOUBLE_192 if layout is DOUBLE_128 and _has_192_entries(disk) else layout
    raise UnsupportedError("no published 86-DOS or SCP MS-DOS system reads a disk of this layout")


def _has_192_entries(disk: BlockDevice) -> bool:
    entries = slots(disk.read(*_ROOTS[DOUBLE_192]))
    common, extra = entries[:128], entries[128:]
    # Only MS-DOS marks a slot with 00, and it does so from the first unused one on.
    if any(entry.stored_name[0] == NEVER_USED for entry in common):
        return True
    return (
        all(map(_could_be_entry, extra))
        and any(entry.stored_name[0] != DELETED for entry in extra)
        and any(_is_file(entry) for entry in entries[127:])
    )


def _is_file(entry: Entry) -> bool:
    """Whether the slot holds a file, or did before it was deleted."""
    legible = all(0x20 <= byte < 0x7F for byte in entry.stored_name[1:])
    return legible and entry.first_cluster < DOUBLE_192.clusters + 2 and entry.size < DOUBLE.size


def _could_be_entry(entry: Entry) -> bool:
    return entry.stored_name[0] in (NEVER_USED, DELETED) or _is_file(entry)
