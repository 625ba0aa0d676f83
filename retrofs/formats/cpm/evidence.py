"""What a disk shows when it is read under one layout, before any is chosen."""

import contextlib
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from retrofs.errors import DamagedError
from retrofs.formats.cpm.layout import ENTRY, FILLER, RECORD, USERS, Diskdef
from retrofs.formats.cpm.parts import Part
from retrofs.media.device import BlockDevice

_PIECE = 4096
_HEAD_BYTES = 64 << 10
_SAMPLED_ENTRIES = 32
_PC_DOUBLE_SIDED_BYTES = 320 << 10
_PC_SIDES_OFFSET = 511
_NEVER_USED = FILLER * ENTRY.size
# Some slot that holds the first entry of a file that has data.
_SOME_FILE = rb"(?s)(?:.{32})*?[\0-\x0f][!-Z][ -Z]{7}[ -Z\xa0-\xda]{3}[\0-\x0f].\0[\1-\x80][^\0]"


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
    """For some entries, whether their first record is still as the formatter left it."""
    parts = (Part(layout, 0, slot) for slot in slots(device, layout) if slot[0] < USERS)
    firsts = (part.blocks[0] for part in parts if part.blocks[0] in layout.file_blocks)
    for block in islice(firsts, _SAMPLED_ENTRIES):
        with contextlib.suppress(DamagedError):
            yield _sector(device, layout, block * layout.block_bytes).startswith(FILLER * RECORD)


def is_mostly_unwritten(device: BlockDevice, layout: Diskdef) -> bool:
    found = list(_unwritten(device, layout))
    return 2 * sum(found) > len(found)


def doubts(device: BlockDevice, layout: Diskdef) -> int:
    """Signs of a wrong skew: data that was never written, and gaps, which CP/M does not leave."""
    used = (slot != _NEVER_USED for slot in slots(device, layout))
    gaps = sum(after and not before for before, after in pairwise(used))
    return gaps + sum(_unwritten(device, layout))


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
