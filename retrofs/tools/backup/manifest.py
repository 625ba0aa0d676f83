"""Reads a backup's manifest, trusting none of it. docs/backup.rst describes the format."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from retrofs import limits
from retrofs.errors import DamagedError, InvalidError, LimitError, NotFoundError
from retrofs.media.containers.base import VOLUME
from retrofs.tools import hostfiles
from retrofs.tools.backup import jsonstream
from retrofs.tools.backup.placement import SHUFFLED_BYTES
from retrofs.tools.backup.residue import Piece
from retrofs.tools.hostfiles import MANIFEST
from retrofs.tools.sectors import ORDERS

VERSION = 1
Fields = dict[str, Any]
Check = Callable[[Any], object]

_LISTS = ("entries", "residue")
_MOST_KEYS = 256
_LARGEST_FLOPPY = limits.TRACK_IMAGE_BYTES
_HEX_NOTES = ("prefix", "creator data")


class Manifest(NamedTuple):
    head: Fields
    entries: list[Fields]


def _is_count(value: Any, most: int = limits.VOLUME_BYTES) -> bool:
    return type(value) is int and 0 <= value <= most


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_hex(value: Any) -> bool:
    return _is_text(value) and re.fullmatch(r"(?:[0-9a-f]{2})*", value) is not None


def _optional(check: Check) -> Check:
    return lambda value: value is None or check(value)


def _list_of(check: Check) -> Check:
    return lambda value: isinstance(value, list) and all(map(check, value))


def _is_run(value: Any) -> bool:
    is_pair = isinstance(value, list) and len(value) == 2
    return is_pair and (value[0] is None or _is_count(value[0])) and _is_count(value[1])


def _is_span(value: Any) -> bool:
    return _is_run(value) and value[0] is not None


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and all(map(_is_text, value.values()))


def _are_notes(value: Any) -> bool:
    return (
        _is_table(value)
        and all(_is_hex(value.get(key, "")) for key in _HEX_NOTES)
        and re.fullmatch(r"25[0-5]|2[0-4][0-9]|1?[0-9]?[0-9]", value.get(VOLUME, "0")) is not None
        and not re.search("[\ud800-\udfff]", "".join(value.values()))
    )


def _is_geometry(value: Any) -> bool:
    if not (_list_of(lambda number: _is_count(number, 8192) and number)(value) and len(value) == 4):
        return False
    cylinders, heads, sectors, size = value
    fits = cylinders * heads * sectors * size <= _LARGEST_FLOPPY
    return bool(fits and size >= 128 and size.bit_count() == 1)


def _is_shuffle(value: Any) -> bool:
    fields: Fields = value if isinstance(value, dict) else {}
    unit, slots = fields.get("unit", 0), fields.get("slots", [])
    if not (unit and slots and _is_count(unit) and _list_of(_is_count)(slots)):
        return False
    return sorted(slots) == list(range(len(slots))) and unit * len(slots) <= SHUFFLED_BYTES


def _is_host_path(value: Any) -> bool:
    if not _is_text(value) or re.search("[\0\ud800-\udfff]", value):
        return False
    parts = value.split("/")
    unsafe = any(part in ("", ".", "..") or hostfiles.is_ours(part) for part in parts)
    return not unsafe and len(parts) <= limits.DIRECTORY_DEPTH + 1


_HEAD: dict[str, Check] = {
    "image": _is_text,
    "container": _is_text,
    "format": _is_text,
    "variant": _is_text,
    "partition": _optional(_is_count),
    "size": _is_count,
    "full_size": _is_count,
    "geometry": _optional(_is_geometry),
    "order": _optional(lambda value: _is_text(value) and value in ORDERS),
    "notes": _are_notes,
    "dsc": _optional(_is_hex),
    "unreadable": _list_of(_is_span),
    "shuffle": _optional(_is_shuffle),
}
_ENTRY: dict[str, Check] = {
    "path": _is_text,
    "type": lambda value: value in ("file", "dir"),
    "host": _optional(_is_host_path),
    "attributes": _is_table,
}
_FILE: dict[str, Check] = {
    "size": _is_count,
    "sha256": lambda value: _is_hex(value) and len(value) == 64,
    "extents": _list_of(_is_run),
}


def _bad(what: str) -> DamagedError:
    return DamagedError(f"{MANIFEST} is damaged: {what}")


def _require(fields: Any, checks: dict[str, Check], owner: str) -> None:
    for key, check in checks.items():
        if not (isinstance(fields, dict) and key in fields and check(fields[key])):
            raise _bad(f"{owner} has no valid {key!r}")


def _members(folder: str) -> Iterator[tuple[str, Any]]:
    path = os.path.join(folder, MANIFEST)
    status = hostfiles.status_of(path)
    if status is None or not stat.S_ISREG(status.st_mode):
        if not os.path.isdir(folder):
            raise NotFoundError(f"there is no folder {folder}: name the backup, then the new image")
        raise NotFoundError(
            f"{folder} is not the backup of one image: name the folder that holds its {MANIFEST}"
        )
    with open(path, encoding="utf-8-sig") as file:
        try:
            yield from jsonstream.Reader(file).members(_LISTS)
        except ValueError as error:
            raise _bad(f"it is not JSON ({error})") from None


def read(folder: str) -> Manifest:
    """All but the residue."""
    head: Fields = {}
    entries = []
    for key, value in _members(folder):
        if key == "version" and value != VERSION:
            raise InvalidError(f"{MANIFEST} has version {value!r:.20}: use a later retrofs")
        if key == "entries":
            entries.append(value)
        elif key != "residue":
            head[key] = value if key in _HEAD else None
        if len(entries) > 2 * limits.VOLUME_ENTRIES or len(head) > _MOST_KEYS:
            raise LimitError(f"{MANIFEST} lists more than any volume holds")
    if "version" not in head:
        raise _bad("it has no version")
    _require(head, _HEAD, "it")
    _check_shape(head)
    _check_entries(entries)
    return Manifest(head, entries)


def _check_shape(head: Fields) -> None:
    if head["order"] is not None:
        cylinders, heads, sectors, size = head["geometry"] or (0, 0, 0, 0)
        if (sectors, size) != (16, 256) or cylinders * heads > 160:
            raise _bad("its order does not fit its geometry")
    if any(offset + length > head["size"] for offset, length in head["unreadable"]):
        raise _bad("an unreadable sector lies past the end")


def _check_entries(entries: list[Fields]) -> None:
    kinds = {"": "dir"}
    for number, entry in enumerate(entries, 1):
        _require(entry, _ENTRY, f"entry {number}")
        host = entry["host"]
        if host is None:
            continue
        if host in kinds or kinds.get(host.rpartition("/")[0]) != "dir":
            raise _bad(f"entry {number} is listed twice, or before its directory")
        kinds[host] = entry["type"]
        if entry["type"] == "file":
            _require(entry, _FILE, f"entry {number}")
            if sum(length for _, length in entry["extents"]) != entry["size"]:
                raise _bad(f"the extents of entry {number} do not add up to its size")


def residue(folder: str, size: int) -> Iterator[Piece]:
    total = 0
    for key, piece in _members(folder):
        if key != "residue":
            continue
        _require(piece, {"spans": _list_of(_is_span)}, "its residue")
        data: dict[str, Check] = {"fill": lambda value: _is_count(value, 0xFF)}
        _require(piece, {"zlib": _is_text} if "zlib" in piece else data, "its residue")
        total += sum(length for _, length in piece["spans"])
        if total > size or any(offset + length > size for offset, length in piece["spans"]):
            raise _bad("its residue lies past the end of the image")
        yield piece
    if not total:
        raise _bad("it has no residue")
