"""What a disk shows when it is read under one layout, before any is chosen."""

import contextlib
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from retrofs.errors import DamagedError
from retrofs.formats.cpm.layout import ENTRY, FILLER, LABEL, RECORD, STAMPS, USERS, VACANT, Diskdef
from retrofs.formats.cpm.parts import Part, is_legible
from retrofs.media.device import BlockDevice

_PIECE = 4096
_HEAD_BYTES = 64 << 10
_SAMPLED_ENTRIES = 32
_PC_DOUBLE_SIDED_BYTES = 320 << 10
_PC_SIDES_OFFSET = 511
_EXTENT_OFFSET = ENTRY.offsets["extent_low"]
_NEVER_USED = FILLER * ENTRY.size
# Some slot that holds the first entry of a file that has data, or had.
_SOME_FILE = (
    rb"(?s)(?:.{32})*?[\0-\x0f\xe5][!-Z][ -Z]{7}[ -Z\xa0-\xda]{3}[\0-\x0f].\0[\1-\x80][^\0]"
)


def _sector(device: BlockDevice, layout: Diskdef, position: int) -> bytes:
    """The one at this many bytes from block 0."""
    unit = layout.sector_bytes
    slot = layout.slot_of(layout.boot_sectors + position // unit)
    return device.read(layout.offset + slot * unit, unit)


def slots(device: BlockDevice, layout: Diskdef) -> Iterator[bytes]:
    end = layout.entries * ENTRY.size
    for position in range(0, end, layout.sector_bytes):
        with contextlib.suppress(DamagedError):
            data = _sector(device, layout, position)[: end - position]
            yield from (data[at : at + ENTRY.size] for at in range(0, len(data), ENTRY.size))


def _unwritten(device: BlockDevice, layout: Diskdef) -> Iterator[bool]:
    """For some entries, deleted ones too, whether their first record is as it was formatted."""
    parts = (
        Part(layout, 0, slot)
        for slot in slots(device, layout)
        if slot[0] < USERS or (slot[0] == VACANT and is_legible(slot))
    )
    firsts = (part.blocks[0] for part in parts if part.blocks[0] in layout.file_blocks)
    for block in islice(firsts, _SAMPLED_ENTRIES):
        with contextlib.suppress(DamagedError):
            yield _sector(device, layout, block * layout.block_bytes).startswith(FILLER * RECORD)


def is_mostly_unwritten(device: BlockDevice, layout: Diskdef) -> bool:
    found = list(_unwritten(device, layout))
    return 2 * sum(found) > len(found)


def gaps(device: BlockDevice, layout: Diskdef) -> int:
    """CP/M takes the first vacant slot, so no file's entry follows one that was never used."""
    owned = (slot for slot in slots(device, layout) if slot[0] < USERS or slot[0] == VACANT)
    used = (slot != _NEVER_USED for slot in owned)
    return sum(after and not before for before, after in pairwise(used))


def doubts(device: BlockDevice, layout: Diskdef) -> int:
    """Signs of a wrong skew: gaps, and data that was never written."""
    return gaps(device, layout) + sum(_unwritten(device, layout))


def ends_directory(device: BlockDevice, layout: Diskdef) -> bool:
    """Whether the block behind the directory holds data, and so is not more of a longer one."""
    with contextlib.suppress(DamagedError):
        data = _sector(device, layout, layout.directory_blocks * layout.block_bytes)
        found = (data[at : at + ENTRY.size] for at in range(0, len(data), ENTRY.size))
        return not all(slot[0] in (VACANT, STAMPS) or _is_entry(slot) for slot in found)
    return False


def _is_entry(slot: bytes) -> bool:
    return slot[0] <= LABEL and is_legible(slot) and slot[_EXTENT_OFFSET] < ord(" ")


def runs_out_and_back(device: BlockDevice) -> bool:
    """CP/M-86 on the IBM PC fills one side and returns along the other, as no layout can say."""
    with contextlib.suppress(DamagedError):
        return device.size == _PC_DOUBLE_SIDED_BYTES and device.read(_PC_SIDES_OFFSET, 1) == b"\1"
    return False


def may_hold_files(device: BlockDevice) -> bool:
    """Whether there is something like a directory, under whatever layout."""
    for offset in range(0, min(device.size, _HEAD_BYTES), _PIECE):
        with contextlib.suppress(DamagedError):
            if re.match(_SOME_FILE, device.read(offset, _PIECE)):
                return True
    return False
