"""Weighs a layout by what the disk shows when it is read that way."""

import contextlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from retrofs.errors import DamagedError
from retrofs.formats.chained import ChainTable
from retrofs.formats.dosdir import layout
from retrofs.formats.dosdir.layout import DELETED, END, Shape
from retrofs.formats.records import Fields
from retrofs.media.cache import BlockCache
from retrofs.media.device import BlockDevice
from retrofs.volume import Grade

_SAMPLED_ENTRIES = 12
# Disks were often read a few tracks further than they were formatted.
_SURPLUS = 1.08
_LOWEST_MEDIA = 0xF0
# NUL pads some tools' names, and 05 stands for E5.
_CONTROLS = bytes(code for code in range(1, 32) if code != 5)


class Evidence(NamedTuple):
    # Root entries whose chains fit them.
    whole: int
    has_id: bool
    fits: bool
    broken: int
    junk: int

    @property
    def rank(self) -> tuple[int, bool, bool, int]:
        """Greater for the likelier of two layouts."""
        return self.whole, self.has_id, self.fits, -self.junk

    def grade(self, declared: bool = False) -> Grade | None:
        """`declared` says that the disk itself names the layout."""
        signs = self.has_id + self.fits + declared
        if not (self.whole or self.has_id or declared):
            return None
        if self.junk > self.whole + self.broken:
            return Grade.MAYBE if self.has_id and declared else Grade.BARELY
        if self.has_id and signs > 1:
            sound = (self.whole or declared) and not (self.broken or self.junk)
            return Grade.CERTAIN if sound else Grade.GOOD
        likely = signs > 1 or self.whole > self.broken + self.junk
        return Grade.MAYBE if likely else Grade.BARELY


def read_or_blank(device: BlockDevice, offset: int, length: int) -> bytes:
    """What is unreadable shows as E5, which says nothing either way."""
    try:
        return device.read(offset, length)
    except DamagedError:
        return bytes([DELETED]) * length


def fits(device: BlockDevice, shape: Shape) -> bool:
    return shape.size <= device.size <= shape.size * _SURPLUS


def is_mistakable(device: BlockDevice, false: Shape, true: Shape) -> bool:
    """Whether both layouts find the same entries and chains, but not the same data."""
    alike = (false.fat_offset, false.root_offset) == (true.fat_offset, true.root_offset)
    moved = (false.data_offset, false.cluster_bytes) != (true.data_offset, true.cluster_bytes)
    return alike and moved and fits(device, false) >= fits(device, true)


def media_of(device: BlockDevice, shape: Shape) -> int | None:
    """The first byte of a FAT that begins as one should."""
    for copy in range(shape.fats):
        with contextlib.suppress(DamagedError):
            start = device.read(shape.fat_offset + copy * shape.fat_bytes, 3)
            return start[0] if start[0] >= _LOWEST_MEDIA and start[1:] == b"\xff\xff" else None
    return None


def split_slots(data: bytes, shape: Shape) -> Iterator[bytes]:
    size = shape.entry_bytes
    return (data[at : at + size] for at in range(0, len(data), size))


def root_slots(device: BlockDevice, shape: Shape) -> Iterator[bytes]:
    end = shape.root_offset + shape.root_bytes
    for offset in range(shape.root_offset, end, shape.sector_bytes):
        length = min(shape.sector_bytes, end - offset)
        yield from split_slots(read_or_blank(device, offset, length), shape)


def live_entries(slots: Iterable[bytes], shape: Shape) -> Iterator[Fields]:
    for slot in slots:
        if slot[0] == END and shape.ms_dos:
            return
        if slot[0] not in (END, DELETED):
            fields = layout.parse_entry(slot)
            if fields["first"] or not fields["attr"] & layout.LABEL:
                yield fields


def is_junk(fields: Fields, shape: Shape) -> bool:
    if fields["name"].translate(None, _CONTROLS) != fields["name"]:
        return True
    return bool(fields["size"] > shape.size and fields["first"] > shape.clusters + 1)


def weigh(device: BlockDevice, shape: Shape, has_id: bool) -> Evidence:
    sample = list(islice(live_entries(root_slots(device, shape), shape), _SAMPLED_ENTRIES))
    named = [fields for fields in sample if not is_junk(fields, shape)]
    filled = [fields for fields in named if fields["first"] or fields["size"]]
    whole = 0
    if filled:
        with contextlib.suppress(DamagedError):
            table = ChainTable(BlockCache(device), shape.table())
            whole = sum(_is_whole(device, shape, table, fields) for fields in filled)
    return Evidence(
        whole, has_id, fits(device, shape), len(filled) - whole, len(sample) - len(named)
    )


def _is_whole(device: BlockDevice, shape: Shape, table: ChainTable, fields: Fields) -> bool:
    chain = table.follow(fields["first"])
    if chain.fault:
        return False
    if fields["attr"] & layout.DIRECTORY:
        return read_or_blank(device, shape.cluster_offset(fields["first"]), 2) == b". "
    needed: int = -(-fields["size"] // shape.cluster_bytes)
    return sum(count for _, count in chain.runs) == needed
