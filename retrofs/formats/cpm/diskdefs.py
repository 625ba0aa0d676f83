"""Reads layouts in the syntax of cpmtools' diskdefs file."""

import os
import re
from typing import NamedTuple

from retrofs import limits
from retrofs.errors import InvalidError, cause
from retrofs.formats.cpm.layout import DISKDEFS, ENTRY, LOGICAL_EXTENT, RECORD, Diskdef, skewed
from retrofs.volume import Options

INSTALLED = (
    "/etc/cpmtools/diskdefs",
    "/usr/share/cpmtools/diskdefs",
    "/usr/share/diskdefs",
    "/usr/local/share/diskdefs",
    "/opt/homebrew/share/diskdefs",
)

_LONGEST_FILE = 1 << 20
_MOST_SKEWED_SECTORS = 1 << 19
_MOST_SKEWED_A_TRACK = 1024
_REQUIRED = ("seclen", "tracks", "sectrk", "blocksize", "maxdir")
_NUMBER = r"[0-9]{1,12}"
_SYNTAX = {
    **dict.fromkeys(
        (*_REQUIRED, "boottrk", "bootsec", "dirblks", "skew", "logicalextents"), _NUMBER
    ),
    "skewtab": rf"{_NUMBER}(?: ?, ?{_NUMBER})*",
    "offset": rf"{_NUMBER}(?:[kmts][a-z]*)?",
    "os": r"2\.2|3|isx|p2dos|zsys",
    # These tell libdsk how to drive a real disk.
    **dict.fromkeys(("libdsk:format", "sides", "datarate", "fm"), r".+"),
}


class Definition(NamedTuple):
    """A layout as written. An impossible one is an error only for those who use it."""

    place: str
    settings: dict[str, str]

    def layout(self) -> Diskdef:
        try:
            return _layout(self.settings)
        except InvalidError as error:
            raise InvalidError(f"{self.place}: {error}") from None


def definitions(options: Options) -> dict[str, Definition]:
    """Those of the user's file, or else of cpmtools' own, whose faults are not the user's."""
    if options.diskdefs is not None:
        return _parse(options.diskdefs, strict=True)
    path = next((path for path in INSTALLED if os.access(path, os.R_OK)), None)
    found = _parse(path, strict=False) if path else {}
    return {name: definition for name, definition in found.items() if name not in DISKDEFS}


def usable(found: dict[str, Definition]) -> dict[str, Diskdef]:
    """If none is, the first one's fault is raised."""
    layouts, errors = {}, []
    for name, definition in found.items():
        try:
            layouts[name] = definition.layout()
        except InvalidError as error:
            errors.append(error)
    if errors and not layouts:
        raise errors[0]
    return layouts


def named(name: str, options: Options) -> Diskdef:
    if name in DISKDEFS and options.diskdefs is None:
        return DISKDEFS[name]
    found = definitions(options)
    return found[name].layout() if name in found else DISKDEFS[name]


def _read(path: str) -> str:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_LONGEST_FILE + 1)
    except OSError as error:
        raise InvalidError(cause(error)) from error
    if len(text) > _LONGEST_FILE:
        raise InvalidError(f"{path}: is too long for a diskdefs file")
    return text


def _parse(path: str, strict: bool) -> dict[str, Definition]:
    found: dict[str, Definition] = {}
    current: Definition | None = None
    for number, line in enumerate(_read(path).split("\n"), 1):
        words = line.partition("#")[0].partition(";")[0].split()
        if not words:
            continue
        keyword, value = words[0].lower(), " ".join(words[1:]).lower()
        if keyword == "diskdef" and len(words) == 2:
            # cpmtools' own file leaves out an `end`, and the first of two namesakes counts.
            current = Definition(f"{path}:{number}: {words[1]}", {})
            found.setdefault(words[1], current)
        elif keyword == "end" and current:
            current = None
        elif current and keyword in _SYNTAX and re.fullmatch(_SYNTAX[keyword], value):
            current.settings[keyword] = value
        elif strict:
            raise InvalidError(f"{path}:{number}: {_complaint(keyword, value, current)}")
        elif current:
            current.settings["unreadable"] = _complaint(keyword, value, current)
    return found


def _complaint(keyword: str, value: str, current: Definition | None) -> str:
    if current is None or keyword == "diskdef":
        return "expected diskdef and a name"
    if keyword in _SYNTAX:
        return f"{keyword} cannot be {value[:40]!r}"
    return f"unknown keyword {keyword[:40]!r}"


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise InvalidError(complaint)


def _layout(settings: dict[str, str]) -> Diskdef:
    _require("unreadable" not in settings, settings.get("unreadable", ""))
    numbers = {key: int(value) for key, value in settings.items() if _SYNTAX[key] == _NUMBER}
    for key in _REQUIRED:
        _require(numbers.get(key), f"needs a {key} above 0")
    _require({"boottrk", "bootsec"} & numbers.keys(), "needs a boottrk")
    sector_bytes, tracks, sectors, block_bytes, entries = (numbers[key] for key in _REQUIRED)
    _require(block_bytes in (1024, 2048, 4096, 8192, 16384), "blocksize must be 1024 to 16384")
    _require(sector_bytes >= RECORD, f"seclen must be at least {RECORD}")
    _require(block_bytes % sector_bytes == 0, "seclen must divide blocksize")
    _require(entries <= limits.DIRECTORY_ENTRIES, f"maxdir is over {limits.DIRECTORY_ENTRIES}")
    needed = -(-entries * ENTRY.size // block_bytes)
    layout = Diskdef(
        tracks,
        sectors,
        sector_bytes,
        numbers.get("bootsec", numbers.get("boottrk", 0) * sectors),
        block_bytes,
        entries,
        numbers.get("dirblks") or needed,
        _skew(settings, tracks, sectors),
        _offset(settings.get("offset", "0"), sectors, sector_bytes),
        numbers.get("logicalextents", 0),
        settings.get("os", "2.2"),
    )
    _require(layout.offset + layout.size <= limits.VOLUME_BYTES, "is larger than any volume")
    _require(layout.directory_blocks >= needed, f"dirblks must be at least {needed}")
    _require(layout.directory_blocks < layout.blocks <= 0x10000, "must have 2 to 65536 blocks")
    reach = layout.pointers * block_bytes
    _require(reach >= LOGICAL_EXTENT, "more than 256 blocks need a blocksize above 1024")
    _require(layout.entry_bytes <= reach, "an entry cannot hold so many logicalextents")
    return layout


def _skew(settings: dict[str, str], tracks: int, sectors: int) -> tuple[int, ...]:
    step = int(settings.get("skew", "0"))
    if "skewtab" not in settings and step <= 1:
        return ()
    fits = sectors <= _MOST_SKEWED_A_TRACK and tracks * sectors <= _MOST_SKEWED_SECTORS
    _require(fits, "has too many sectors to be skewed")
    if "skewtab" not in settings:
        return skewed(sectors, step)
    _require(step <= 1, "cannot have both skew and skewtab")
    table = [int(number) for number in settings["skewtab"].split(",")]
    _require(
        sorted(table) == list(range(sectors)), f"skewtab must name 0 to {sectors - 1} once each"
    )
    return () if table == sorted(table) else tuple(table)


def _offset(text: str, sectors: int, sector_bytes: int) -> int:
    digits = text.rstrip("abcdefghijklmnopqrstuvwxyz")
    units = {"": 1, "k": 1 << 10, "m": 1 << 20, "t": sectors * sector_bytes, "s": sector_bytes}
    return int(digits) * units[text[len(digits) :][:1]]
