"""A directory entry as the kernel's search returns it."""

import re
import struct
from datetime import datetime
from typing import NamedTuple

_FIELDS = struct.Struct("<BB14s5x5sIH")
_ATTRIBUTES = {"read_only": 0x01, "hidden": 0x02, "system": 0x04, "archive": 0x20}
# Shift and width of the year, month, day, hour, minute and second.
_STAMP = ((26, 8), (22, 4), (17, 5), (12, 5), (7, 5), (0, 7))


class Entry(NamedTuple):
    kind: int
    attributes: int
    name_field: bytes
    stamp: bytes
    size: int
    first_chunk: int

    @classmethod
    def parse(cls, raw: bytes) -> "Entry":
        return cls(*_FIELDS.unpack(raw))

    @property
    def is_dir(self) -> bool:
        return bool(self.kind & 0x40)

    @property
    def name(self) -> str:
        text = self.name_field.decode("latin-1")
        base, extension = text[:10].rstrip(" "), text[11:].rstrip(" ")
        return f"{base}.{extension}" if extension else base

    @property
    def can_be_opened(self) -> bool:
        """Calls fold their argument to upper case and split it at colons and backslashes."""
        return re.fullmatch(r"[^a-z\\:\0]+", self.name) is not None

    def meta(self) -> dict[str, object]:
        meta: dict[str, object] = {
            key: bool(self.attributes & bit) for key, bit in _ATTRIBUTES.items()
        }
        meta.update(
            attributes=self.attributes, modified=self._modified(), first_chunk=self.first_chunk
        )
        if not self.name_field.isascii():
            meta["name_field_hex"] = self.name_field.hex()
        return meta

    def _modified(self) -> str | None:
        stamp = int.from_bytes(self.stamp, "big")
        year, month, day, hour, minute, second = (
            (stamp >> at) % (1 << bits) for at, bits in _STAMP
        )
        try:
            return datetime(1980 + year, month, day, hour, minute, second).isoformat()
        except ValueError:
            return None
