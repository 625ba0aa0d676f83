"""The boot block of a hard disc, or of a floppy with several zones."""

import struct

from retrofs.errors import DiskFullError
from retrofs.formats.adfs import layout, sums
from retrofs.formats.adfs.layout import BOOT_BLOCK, BOOT_OFFSET, DISC_RECORD, SMALL_DISC_BYTES
from retrofs.formats.records import Fields
from retrofs.media.cache import BlockCache

# The first list holds byte addresses. A second, for what lies past 512 MiB, holds sectors.
_ENDS = (0x20000000, 0x40000000)


def _defect_lists(lists: list[list[int]]) -> bytes:
    data = b""
    for defects, end in zip(lists, _ENDS, strict=False):
        words = struct.pack(f"<{len(defects)}I", *sorted(defects))
        data += words + struct.pack("<I", end | sums.mix(words))
    return data


def new_block(record: Fields) -> bytes:
    defects = _defect_lists([[], []] if record["large"] else [[]])
    fields = BOOT_BLOCK.blank(defects=defects, record=DISC_RECORD.build(record))
    return sums.summed(BOOT_BLOCK.build(fields))


class BootBlock:
    def __init__(self, cache: BlockCache) -> None:
        self._cache = cache
        self._fields = BOOT_BLOCK.parse(cache.read(BOOT_OFFSET, BOOT_BLOCK.size))
        self.record = DISC_RECORD.parse(self._fields["record"])

    @property
    def is_summed(self) -> bool:
        return sums.is_summed(BOOT_BLOCK.build(self._fields))

    def write(self) -> None:
        self._fields["record"] = DISC_RECORD.build(self.record)
        self._cache.update(BOOT_OFFSET, sums.summed(BOOT_BLOCK.build(self._fields)))

    def defects(self) -> list[list[int]]:
        """Each list that has an end."""
        ends = _ENDS if layout.disc_size(self.record) > SMALL_DISC_BYTES else _ENDS[:1]
        lists: list[list[int]] = []
        current: list[int] = []
        for (word,) in struct.iter_unpack("<I", self._fields["defects"]):
            if len(lists) < len(ends) and word & ~0xFF == ends[len(lists)]:
                lists.append(current)
                current = []
            else:
                current.append(word)
        return lists

    def add_defect(self, offset: int, sector: int) -> None:
        lists, room = self.defects(), self._fields["defects"]
        which = int(offset >= SMALL_DISC_BYTES)
        if which >= len(lists):
            return
        lists[which].append(offset // sector if which else offset - offset % sector)
        data = _defect_lists(lists)
        if len(data) > len(room):
            raise DiskFullError("the defect list is full")
        self._fields["defects"] = data + room[len(data) :]
        self.write()
