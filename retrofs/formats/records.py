"""Flat construct layouts, parsed through struct because directories are scanned in bulk."""

import struct
from typing import Any

from construct import Bytes, FormatField, Struct

Fields = dict[str, Any]


class Record:
    """Takes named, fixed-size construct fields. Every byte is a field, so none is ever lost."""

    def __init__(self, *fields: Any) -> None:
        self.layout = Struct(*fields)
        self.size: int = self.layout.sizeof()
        self._names = [field.name for field in fields]
        numbers = [field.subcon for field in fields if isinstance(field.subcon, FormatField)]
        order = next((number.fmtstr[0] for number in numbers if number.length > 1), "<")
        self._slow: dict[str, Any] = {}
        self.offsets: dict[str, int] = {}
        codes = order
        for field in fields:
            self.offsets[field.name] = struct.calcsize(codes)
            kind = field.subcon
            if isinstance(kind, FormatField) and (kind.length == 1 or kind.fmtstr[0] == order):
                codes += kind.fmtstr[1]
            else:
                codes += f"{kind.sizeof()}s"
                if not isinstance(kind, Bytes):
                    self._slow[field.name] = kind
        self._packed = struct.Struct(codes)

    def parse(self, data: bytes, offset: int = 0) -> Fields:
        fields = dict(zip(self._names, self._packed.unpack_from(data, offset), strict=False))
        for name, kind in self._slow.items():
            fields[name] = kind.parse(fields[name])
        return fields

    def build(self, fields: Fields) -> bytes:
        """Short byte strings are padded with zeros."""
        if self._slow:
            fields = fields | {name: kind.build(fields[name]) for name, kind in self._slow.items()}
        return self._packed.pack(*[fields[name] for name in self._names])

    def blank(self, **fields: Any) -> Fields:
        """All zeros but for the given fields."""
        return self.parse(bytes(self.size)) | fields
