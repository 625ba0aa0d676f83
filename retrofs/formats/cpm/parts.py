"""One directory entry of a file. CP/M calls it an extent, as it does each 16K of a file."""

import struct

from retrofs.formats.cpm.layout import ENTRY, LOGICAL_EXTENT, RECORD, Diskdef

_LOW_BITS = bytes(range(0x80)) * 2
_LOW_EXTENTS = 32
_MOST_RECORDS = LOGICAL_EXTENT // RECORD
_POINTERS = {16: struct.Struct("16B"), 8: struct.Struct("<8H")}


def bare(name: bytes) -> bytes:
    """Without its flags."""
    return name.translate(_LOW_BITS)


def is_legible(slot: bytes) -> bool:
    name = bare(slot[1:12]).decode()
    return name.isprintable() and not name.isspace() and len(set(slot[:13])) > 1


class Part:
    def __init__(self, layout: Diskdef, slot: int, data: bytes) -> None:
        self._layout, self.slot = layout, slot
        self.fields = ENTRY.parse(data)
        self.key = bare(self.fields["name"])
        # Block 0 is a hole.
        self.blocks: list[int] = list(_POINTERS[layout.pointers].unpack(self.fields["blocks"]))

    def encode(self) -> bytes:
        self.fields["blocks"] = _POINTERS[len(self.blocks)].pack(*self.blocks)
        return ENTRY.build(self.fields)

    @property
    def extent(self) -> int:
        """The last logical extent that it uses."""
        high, low = self.fields["extent_high"] & 0x3F, self.fields["extent_low"] % _LOW_EXTENTS
        return int(high * _LOW_EXTENTS + low)

    @property
    def number(self) -> int:
        """Its place among the file's entries."""
        return self.extent * LOGICAL_EXTENT // self._layout.entry_bytes

    @property
    def end(self) -> int:
        """Where in the file its last record ends."""
        return int(
            self.extent * LOGICAL_EXTENT + min(self.fields["records"], _MOST_RECORDS) * RECORD
        )

    @property
    def exact_end(self) -> int:
        count: int = self.fields["last_bytes"]
        if not self.fields["records"] or not 0 < count < RECORD:
            return self.end
        return self.end - (count if self._layout.system == "isx" else RECORD - count)

    def end_at(self, size: int) -> None:
        extent = max(0, size - 1) // LOGICAL_EXTENT
        high, low = divmod(extent, _LOW_EXTENTS)
        self.fields.update(
            extent_low=low,
            extent_high=high,
            records=-(-(size - extent * LOGICAL_EXTENT) // RECORD),
            last_bytes=(-size if self._layout.system == "isx" else size) % RECORD,
        )

    @property
    def blocks_needed(self) -> int:
        return -(-(self.end - self.number * self._layout.entry_bytes) // self._layout.block_bytes)

    @property
    def miscounts(self) -> bool:
        fields = self.fields
        return bool(fields["records"] > _MOST_RECORDS or fields["extent_low"] >= _LOW_EXTENTS)

    def strays(self) -> list[int]:
        """The places of the block numbers that are off the disk or in the directory."""
        valid = self._layout.file_blocks
        return [at for at, block in enumerate(self.blocks) if block and block not in valid]
