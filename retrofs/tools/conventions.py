"""The ways that hosts carry native metadata: suffixes, .inf sidecars, AppleSingle and xattrs."""

import errno
import os
import re
from typing import Any, NamedTuple

from construct import Const, ConstructError, Int16ub, Int32ub, Padding, PrefixedArray, Struct

from retrofs.errors import DamagedError, InvalidError, UnsupportedError
from retrofs.fuse.presentation import Attributes, Presentation
from retrofs.volume import Entry, Volume, values
from retrofs.volume.names import without_duplicate_mark

INF = ".inf"
_AS = ".as"
_XATTR = "user."
# The attribute prefix of the disks that a convention is made for.
_PREFIXES = {"inf": "acorn", "applesingle": "apple"}
_HEAD_BYTES = 4096

_LOAD, _EXEC, _ACCESS = "acorn.load", "acorn.exec", "acorn.attr"
_INF_LINE = re.compile(
    r'\s*(?:TAPE\s+)?(?:"[^"]*"|\S+)\s+([0-9A-F]{1,8})\s+([0-9A-F]{1,8})(?:\s+(.*))?',
    re.IGNORECASE | re.ASCII,
)
_ACCESS_BITS = {"R": 0x01, "W": 0x02, "E": 0x04, "L": 0x08, "r": 0x10, "w": 0x20, "/": 0}

_APPLESINGLE_MAGIC = b"\0\5\x16\0"
APPLESINGLE = Struct(
    Const(_APPLESINGLE_MAGIC),
    "version" / Int32ub,
    Padding(16),
    "parts" / PrefixedArray(Int16ub, Struct("id" / Int32ub, "at" / Int32ub, "size" / Int32ub)),
)
PRODOS_INFO = Struct("access" / Int16ub, "type" / Int16ub, "aux" / Int32ub)
_VERSION_2 = 0x20000
_DATA, _RESOURCES, _NAME, _INFO = 1, 2, 3, 11
_UNLOCKED, _LOCKED, _MAY_WRITE = 0xC3, 0x01, 0x02
_APPLE_LOCK = "apple.locked"


class Wrapping(NamedTuple):
    """What goes round a file's bytes on the host."""

    suffix: str = ""
    header: bytes = b""
    sidecar: bytes | None = None
    xattrs: dict[str, bytes] | None = None


class Unwrapped(NamedTuple):
    name: str
    attributes: Attributes
    # Where in the host file its bytes lie.
    start: int
    length: int


def require_usable(convention: str, volume: Volume[Any]) -> None:
    if _PREFIXES.get(convention, volume.prefix) != volume.prefix:
        raise InvalidError(f"--meta {convention} has no place for {volume.format} attributes")
    if convention == "xattr" and not hasattr(os, "setxattr"):
        raise UnsupportedError("Python cannot set extended attributes on this host")


def wrap(
    convention: str, volume: Volume[Any], entry: Entry, attributes: Attributes, size: int
) -> Wrapping:
    if convention == "xattr":
        return Wrapping(xattrs={_XATTR + key: value.encode() for key, value in attributes.items()})
    if convention == "none" or entry.is_dir:
        return Wrapping()
    if convention == "inf":
        return Wrapping(sidecar=_inf_line(entry.name, volume.attributes(entry.path), size))
    suffix = volume.names.suffix(attributes)
    if convention == "suffix":
        return Wrapping(suffix)
    return Wrapping(_AS, _applesingle_header(entry, suffix, size))


def unwrap(shown: Presentation, path: str, status: os.stat_result, recognise: bool) -> Unwrapped:
    """A suffix overrules a sidecar, and that overrules extended attributes."""
    names, prefix = shown.volume.names, shown.volume.prefix
    name, size = os.path.basename(path), status.st_size
    bare, typed = names.split_suffix(name)
    is_file = os.path.isfile(path)
    if not (recognise and is_file):
        literal = names.to_host(names.from_host(name)) if bare != name else name
        return Unwrapped(literal, _xattrs(shown, path) if recognise else {}, 0, size)
    attributes = _xattrs(shown, path)
    if prefix == _PREFIXES["applesingle"] and not (typed or attributes):
        head = _head(path)
        if head.startswith(_APPLESINGLE_MAGIC):
            return _open_applesingle(shown.volume, path, head, size)
    if sidecar := sidecar_of(shown.volume, path):
        attributes |= _inf_attributes(sidecar)
    return Unwrapped(bare, attributes | typed, 0, size)


def _head(path: str, start: int = 0, length: int = _HEAD_BYTES) -> bytes:
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(min(length, _HEAD_BYTES))


def _xattrs(shown: Presentation, path: str) -> Attributes:
    try:
        present = os.listxattr(path) if hasattr(os, "listxattr") else []
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return {}
    return {
        name.removeprefix(_XATTR): os.getxattr(path, name).decode(errors="replace")
        for name in present
        if name.startswith(_XATTR) and shown.takes_attribute(name.removeprefix(_XATTR))
    }


def _inf_line(name: str, attributes: Attributes, size: int) -> bytes:
    load, run, access = (int(attributes[key], 16) for key in (_LOAD, _EXEC, _ACCESS))
    word = re.sub(r'[\0- "]', lambda found: f"%{ord(found[0]):02X}", name) or '""'
    return f"{word} {load:08X} {run:08X} {size:08X} {access:02X}\n".encode("latin-1", "replace")


def sidecar_of(volume: Volume[Any], path: str) -> str | None:
    """On other disks, and with other contents, NAME.inf is a file like any other."""
    if volume.prefix != _PREFIXES["inf"]:
        return None
    beside = (path + INF, path + INF.upper())
    return next((inf for inf in beside if os.path.isfile(inf) and _inf_attributes(inf)), None)


def _inf_attributes(path: str) -> Attributes:
    text = _head(path).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    found = _INF_LINE.fullmatch(re.split("[\r\n]", text.strip())[0])
    if not found:
        return {}
    attributes = {_LOAD: _address(found[1]), _EXEC: _address(found[2])}
    for place, word in enumerate((found[3] or "").split()[:2]):
        if word.upper() in ("L", "LOCKED"):
            attributes[_ACCESS] = f"{_ACCESS_BITS['L'] | _ACCESS_BITS['R']:02X}"
        elif place and re.fullmatch("[0-9A-Fa-f]{2}", word):
            attributes[_ACCESS] = word.upper()
        elif set(word) <= set(_ACCESS_BITS) and word != "E":
            attributes[_ACCESS] = f"{sum(_ACCESS_BITS[letter] for letter in set(word)):02X}"
    return attributes


def _address(digits: str) -> str:
    """DFS tools write the I/O processor's addresses with six digits."""
    is_short = len(digits) == 6 and digits.upper().startswith("FF")
    return digits.upper().rjust(8, "F" if is_short else "0")


def _applesingle_header(entry: Entry, suffix: str, size: int) -> bytes:
    kind, aux = divmod(int(suffix[1:], 16), 0x10000)
    access = _LOCKED if entry.locked else _UNLOCKED
    name, info = (
        entry.name.encode(),
        PRODOS_INFO.build({"access": access, "type": kind, "aux": aux}),
    )
    sizes = {_NAME: len(name), _INFO: len(info), _DATA: size}
    parts = [{"id": part, "at": 0, "size": length} for part, length in sizes.items()]
    position = len(APPLESINGLE.build({"version": _VERSION_2, "parts": parts}))
    for part in parts:
        part["at"], position = position, position + part["size"]
    header: bytes = APPLESINGLE.build({"version": _VERSION_2, "parts": parts}) + name + info
    return header


def _open_applesingle(volume: Volume[Any], path: str, head: bytes, size: int) -> Unwrapped:
    way_out = "--meta none copies it as it is"
    try:
        parts = {part.id: (part.at, part.size) for part in APPLESINGLE.parse(head).parts}
        info = PRODOS_INFO.parse(_head(path, *parts[_INFO])) if _INFO in parts else None
    except ConstructError:
        raise DamagedError(f"its AppleSingle header is cut short ({way_out})") from None
    if any(at + length > size for at, length in parts.values()):
        raise DamagedError(f"its AppleSingle contents are cut short ({way_out})")
    if parts.get(_RESOURCES, (0, 0))[1]:
        raise InvalidError(f"its resource fork cannot be stored ({way_out})")
    name = re.sub(r"(?i)(?<=.)\.as\Z", "", os.path.basename(path))
    if stored := _head(path, *parts.get(_NAME, (0, 0))):
        mark = name[len(without_duplicate_mark(name)) :]
        name = volume.names.to_host(stored.decode(errors="replace")) + mark
    attributes = {}
    if info:
        attributes = volume.names.split_suffix(f"_#{info.type & 0xFF:02x}{info.aux & 0xFFFF:04x}")[
            1
        ]
        attributes[_APPLE_LOCK] = values.flag_text(not info.access & _MAY_WRITE)
    return Unwrapped(name, attributes, *parts.get(_DATA, (0, 0)))
