"""An Apple DOS volume: its files' attributes, its volume number, and DOS on its boot tracks."""

import contextlib
import re
from collections.abc import Iterable

from retrofs.errors import DamagedError, InvalidError, UnsupportedError
from retrofs.formats.appledos import length, names
from retrofs.formats.appledos.entries import AppleEntry
from retrofs.formats.appledos.layout import BINARY, LOCKED, NAME_BYTES, SECTOR, TEXT, WIDE_SECTORS
from retrofs.formats.appledos.lists import BLANK
from retrofs.formats.appledos.rescue import AppleRescue
from retrofs.volume import Extents, values

_NO_HOLES = "none"
_RANGE = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")


def _parse_number(name: str, text: str, greatest: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) > greatest:
        raise InvalidError(f"{name} must be a number up to {greatest}, not {text!r}")
    return int(text)


def _ranges_text(indices: Iterable[int]) -> str:
    runs = Extents((index, 1) for index in indices).spans()
    return ",".join(f"{first}-{first + count - 1}" for first, count in runs) or _NO_HOLES


def _parse_ranges(text: str) -> frozenset[int]:
    indices: set[int] = set()
    for part in () if text == _NO_HOLES else text.split(","):
        found = _RANGE.fullmatch(part)
        if not found:
            raise InvalidError(f"holes must be {_NO_HOLES} or like 0-3,7-9, not {text!r}")
        indices.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return frozenset(indices)


def _parse_name(text: str) -> bytes:
    if not re.fullmatch(r"[0-9A-Fa-f]{60}", text):
        raise InvalidError(f"name_hex must be {2 * NAME_BYTES} hex digits, not {text!r}")
    return bytes.fromhex(text)


class AppleDOSVolume(AppleRescue):
    prefix = "apple"

    def _attributes(self, entry: AppleEntry) -> dict[str, str]:
        if entry.is_dir:
            return {"volume": str(self.stamp)}
        fields, header = entry.fields, entry.header()
        found = {
            "type": names.type_text(fields["type"] & ~LOCKED),
            "locked": values.flag_text(entry.locked),
        }
        if "load_address" in header:
            found["load_address"] = f"{header['load_address']:04X}"
        if fields["name"] != names.encode(entry.name):
            found["name_hex"] = fields["name"].hex()
        if fields["count"] != entry.file.count or not entry.file.lists:
            found["sector_count"] = str(fields["count"])
        with contextlib.suppress(DamagedError):
            found |= self._oddities(entry, header.get("length"))
        return found

    def _oddities(self, entry: AppleEntry, stated: int | None) -> dict[str, str]:
        """What writing the file's bytes, or its sectors, to another disk would not reproduce."""
        file, found = entry.file, {}
        if stated is not None and stated > file.length - entry.kind.header.size:
            found["length"] = str(stated)
        elif not entry.kind.header.size and (noted := length.noted_length(file)) is not None:
            found["length"] = str(noted)
        if entry.kind is TEXT:
            shown = -(-entry.size // SECTOR)
            odd = any(data == BLANK and at < shown - 1 for at, data in file.contents().items())
        else:
            odd = len(file.data) < file.end
        if odd:
            found["holes"] = _ranges_text(at for at in range(file.end) if at not in file.data)
        return found

    def _set_attribute(self, entry: AppleEntry, name: str, value: str) -> None:
        fields = entry.fields
        if entry.is_dir:
            if name != "volume":
                raise self.unknown_attribute(entry, name)
            self._set_stamp(_parse_number(name, value, 0xFF))
        elif name == "type":
            self._retype(entry, names.parse_type(value))
        elif name == "locked":
            fields["type"] = values.with_flag(fields["type"], LOCKED, name, value)
            entry.locked = bool(fields["type"] & LOCKED)
        elif name == "load_address":
            self._set_load_address(entry, values.parse_hex(name, value, 4))
        elif name == "name_hex":
            entry.wanted_name = _parse_name(value)
            self._move(entry, self.root, entry.name)
        elif name == "sector_count":
            fields["count"] = entry.wanted_count = _parse_number(name, value, 0xFFFF)
            if entry.borrows and not entry.file.lists and fields["count"] > 1:
                self._edit(entry)
        elif name == "length":
            entry.wanted_length = _parse_number(name, value, self.max_file_bytes)
            if entry.file.end and self._attributes(entry).get(name) != value:
                self._edit(entry)
        elif name == "holes":
            entry.wanted_holes = _parse_ranges(value)
            if entry.file.end and self._attributes(entry).get(name) != value:
                self._edit(entry)
                self._place_holes(entry)
        else:
            raise self.unknown_attribute(entry, name)

    def _set_load_address(self, entry: AppleEntry, address: int) -> None:
        entry.load_address = address
        header = entry.header()
        if entry.kind is not BINARY or header.get("load_address") == address:
            return
        if header or not entry.raw:
            data = BINARY.header.build({"length": 0, **header, "load_address": address})
            file = entry.file if 0 in entry.file.data else self._edit(entry)
            file.write(0, data, lambda _: False)

    def meta(self, entry: AppleEntry) -> dict[str, object]:
        if entry.is_dir:
            return {"volume_number": self.stamp, "dos_release": self.disk.vtoc["release"]}
        file, header = entry.file, entry.header()
        found: dict[str, object] = {
            "type": entry.kind.name[0],
            "type_byte": entry.fields["type"],
            "locked": entry.locked,
            "load_address": header.get("load_address"),
            "sector_count": entry.fields["count"],
            "ts_lists": max(1, len(file.lists)),
            "data_sectors": len(file.data),
            "holes": file.end - len(file.data),
            "raw_size": file.length,
        }
        if header:
            found["header_length"] = header["length"]
        if entry.fields["name"] != names.encode(entry.name) or not entry.name.isprintable():
            found["name_hex"] = entry.fields["name"].hex()
        return found

    def is_decoration(self, entry: AppleEntry) -> bool:
        return not (entry.is_dir or entry.file.lists or entry.damage)

    @property
    def stamp(self) -> int:
        number: int = self.disk.vtoc["volume"]
        return number

    def _set_stamp(self, stamp: int) -> None:
        self.disk.vtoc["volume"] = stamp & 0xFF
        self.disk.store()

    def install_system(self, source: "AppleDOSVolume") -> None:
        sectors, boot = source.layout.sectors, source._boot_sectors()
        if WIDE_SECTORS in (sectors, self.layout.sectors):
            raise UnsupportedError("half of an 800K disk neither boots nor lends its DOS")
        if boot[: 2 * sectors] != list(range(2 * sectors)) or any(
            len(set(source.disk.read(number))) == 1 for number in (0, sectors)
        ):
            raise InvalidError("the system disk has no DOS on its boot tracks")
        for number in boot:
            self.cache.write(number * SECTOR, source.disk.read(number))
        # Each release keeps the name of the program that it runs first somewhere on track 1.
        track = source.cache.read(sectors * SECTOR, sectors * SECTOR)
        named = [
            entry for entry in source.listdir() if entry.name and entry.fields["name"] in track
        ]
        if named:
            self.copy_from(source, max(named, key=lambda entry: len(entry.name)).path)
