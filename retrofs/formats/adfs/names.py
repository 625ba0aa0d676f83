"""ADFS names. A host sees `/` and `.` exchanged, and may give a type as a suffix."""

import re

from retrofs.errors import InvalidError, NameTooLongError
from retrofs.formats.adfs import stamps
from retrofs.volume import NameRules, values
from retrofs.volume.names import ascii_upper

LOAD, EXEC, TYPE, ACCESS = "acorn.load", "acorn.exec", "acorn.type", "acorn.attr"

_SWAP = str.maketrans("/.", "./")
_SUFFIX = re.compile(r"(.+),(?:([0-9a-f]{3})|([0-9a-f]{1,8})-([0-9a-f]{1,8}))\Z", re.I | re.S)
_TEXT = re.compile(rb"[^\0-\x1f]*")
_RESERVED = '.:*#$&@^\\"'
_EIGHT_BIT_UPPER = {code: code - 0x20 for code in range(0x60, 0x7F)}
_LATIN_UPPER = {
    code: code - 0x20 for code in (*range(0x61, 0x7B), *range(0xE0, 0xFF)) if code != 0xF7
}


def decoded(field: bytes | bytearray) -> str:
    """A field that a control code ends, or spaces fill."""
    found = _TEXT.match(field)
    assert found is not None
    return found[0].decode("latin-1").rstrip(" ")


def encoded(text: str, width: int) -> bytes:
    return f"{text}\r".encode("latin-1")[:width].ljust(width, b"\0")


def check_text(what: str, text: str, longest: int) -> str:
    """For titles and disc names."""
    if len(text) > longest:
        raise NameTooLongError(f"a {what} has at most {longest} characters")
    if not all(" " <= character <= "\xff" for character in text):
        raise InvalidError(f"{text!r} cannot be a {what}: use Latin-1 without control codes")
    return text


class ADFSNames(NameRules):
    def __init__(self, directories: str) -> None:
        self.longest = 255 if directories == "big" else 10
        self._eight_bit = directories == "old"

    def check(self, native: str) -> str:
        shown = self.to_host(native)
        if len(native) > self.longest:
            raise NameTooLongError(f"{shown}: names here have at most {self.longest} characters")
        last, reserved = ("~", _RESERVED) if self._eight_bit else ("\xff", f"{_RESERVED}%|")
        if any(not " " < letter <= last or letter in f"{reserved}\x7f" for letter in native):
            alphabet = "ASCII" if self._eight_bit else "Latin-1"
            refused = " ".join(reserved.translate(_SWAP))
            raise InvalidError(f"{shown}: names here take {alphabet} without spaces or {refused}")
        return native

    def to_host(self, native: str) -> str:
        host = super().to_host(native.translate(_SWAP))
        if "," in host and (found := _SUFFIX.match(host)):
            return f"{found[1]}%2C{host[found.end(1) + 1 :]}"
        return host

    def from_host(self, host: str) -> str:
        return super().from_host(host).translate(_SWAP)

    def fold(self, native: str) -> str:
        """This is also the order of a directory."""
        if self._eight_bit:
            return native.translate(_EIGHT_BIT_UPPER)
        return native.upper() if native.isascii() else native.translate(_LATIN_UPPER)

    def in_order(self, first: str, second: str) -> bool:
        """By any kernel's rules: they differ over punctuation and accents."""
        return self.fold(first) <= self.fold(second) or ascii_upper(first) <= ascii_upper(second)

    def split_suffix(self, host: str) -> tuple[str, dict[str, str]]:
        found = _SUFFIX.match(host) if "," in host else None
        if found is None:
            return host, {}
        if found[2]:
            return found[1], {TYPE: found[2].upper()}
        words = {LOAD: found[3].upper().zfill(8), EXEC: found[4].upper().zfill(8)}
        return found[1], (words | {TYPE: words[LOAD][3:6]} if is_dated(words) else words)

    def suffix(self, attributes: dict[str, str]) -> str:
        if LOAD in attributes and EXEC in attributes and not is_dated(attributes):
            return f",{attributes[LOAD]}-{attributes[EXEC]}".lower()
        return f",{attributes[TYPE]}".lower() if TYPE in attributes else ""


def is_dated(attributes: dict[str, str]) -> bool:
    """Whether a type and a date say all that load and exec do."""
    words = (values.parse_hex(name, attributes.get(name, "0"), 8) for name in (LOAD, EXEC))
    return stamps.seconds(*words) is not None
