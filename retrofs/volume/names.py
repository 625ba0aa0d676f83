"""The reversible mapping between native names and those that a host sees."""

import re
import unicodedata

from retrofs.errors import InvalidError

# The second and later entries of one name in a directory are NAME%~2, NAME%~3 and so on.
DUPLICATE_MARK = "%~"
_DUPLICATE = re.compile(r"(.+)%~[1-9][0-9]*\Z", re.DOTALL)
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f/]|%(?=[0-9A-Fa-f]{2}|~[0-9])")
_ESCAPE = re.compile(r"%([0-9A-Fa-f]{2})")
_UNUSABLE = {"": "%20", ".": "%2E", "..": "%2E%2E"}


def escape(native: str) -> str:
    if native in _UNUSABLE:
        return _UNUSABLE[native]
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", native)


def unescape(host: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), host) if "%" in host else host


def without_duplicate_mark(host: str) -> str:
    found = _DUPLICATE.match(host) if DUPLICATE_MARK in host else None
    return found[1] if found else host


def printable(text: str) -> str:
    """Text from a disk or a host, with nothing in it that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() or character == "\xa0" else _spelled(character)
        for character in text
    )


def _spelled(character: str) -> str:
    if ord(character) < 0x100:
        return f"%{ord(character):02X}"
    errors = "surrogateescape" if "\udc80" <= character <= "\udcff" else "surrogatepass"
    return "".join(f"%{byte:02X}" for byte in character.encode("utf-8", errors))


class NameRules:
    """One format's names. A format gives `check` and whatever else it does differently."""

    longest = 255
    case_sensitive = False
    # Whether `case=lower` applies.
    upper_only = False
    allows_duplicates = False

    def check(self, native: str) -> str:
        """The name as a new entry stores it; else InvalidError or NameTooLongError."""
        raise InvalidError("this format takes no new names")

    def to_host(self, native: str) -> str:
        return escape(native)

    def from_host(self, host: str) -> str:
        # macOS spells accented letters in two code points.
        return unescape(host if host.isascii() else unicodedata.normalize("NFC", host))

    def fold(self, native: str) -> str:
        """Equal for names that the native system takes for the same."""
        return native if self.case_sensitive else ascii_upper(native)

    def split_suffix(self, host: str) -> tuple[str, dict[str, str]]:
        """A host name without its type suffix, and the attributes that the suffix stands for."""
        return host, {}

    def suffix(self, attributes: dict[str, str]) -> str:
        """The reverse of `split_suffix`."""
        return ""


_ASCII_UPPER = {code: code - 0x20 for code in range(ord("a"), ord("z") + 1)}


def ascii_upper(text: str) -> str:
    return text.upper() if text.isascii() else text.translate(_ASCII_UPPER)
