"""Apple DOS names, which may be any 30 bytes, and CiderPress's #ttaaaa suffixes."""

import re

from retrofs.errors import InvalidError, NameTooLongError
from retrofs.formats.appledos.layout import APPLESOFT, BINARY, NAME_BYTES, TYPES, FileType, type_of
from retrofs.volume import NameRules, values

TYPE, LOAD_ADDRESS = "apple.type", "apple.load_address"

_SUFFIX = re.compile(r"(.+)#([0-9A-Fa-f]{2})([0-9A-Fa-f]{4})\Z", re.DOTALL)
_APPLESOFT_START = 0x0801
_LOW_BITS = bytes(range(0x80)) * 2
_HIGH_BITS = bytes(range(0x80, 0x100)) * 2


def decode(stored: bytes) -> str:
    return stored.translate(_LOW_BITS).decode().rstrip(" ")


def encode(name: str) -> bytes:
    return name.ljust(NAME_BYTES).encode().translate(_HIGH_BITS)


def type_text(bits: int) -> str:
    kind = type_of(bits)
    return kind.name if kind.bits == bits else f"${bits:02X}"


def parse_type(text: str) -> int:
    for kind in TYPES:
        if kind.name == text.upper():
            return kind.bits
    if not re.fullmatch(r"(\$|0x)[0-7]?[0-9A-Fa-f]", text):
        known = ", ".join(kind.name for kind in TYPES)
        raise InvalidError(f"type must be {known} or $00 to $7F, not {text!r}")
    return values.parse_hex("type", text, 2)


def type_named(attributes: dict[str, str]) -> FileType:
    return type_of(parse_type(attributes.get(TYPE, BINARY.name)))


class AppleNames(NameRules):
    longest = NAME_BYTES
    case_sensitive = True
    allows_duplicates = True

    def check(self, native: str) -> str:
        if len(native) > self.longest:
            raise NameTooLongError(f"{native}: names here have at most {self.longest} characters")
        if not native.isascii():
            raise InvalidError(f"{native}: names here take only ASCII")
        # One space is how a name of nothing but padding is spelled.
        if native.endswith(" ") and native != " ":
            raise InvalidError(f"{native!r}: names here cannot end with a space")
        return native.rstrip(" ")

    def to_host(self, native: str) -> str:
        host = super().to_host(native)
        return "%23".join(host.rsplit("#", 1)) if _SUFFIX.match(host) else host

    def split_suffix(self, host: str) -> tuple[str, dict[str, str]]:
        found = _SUFFIX.match(host) if "#" in host else None
        if not found:
            return host, {}
        kind = next((kind for kind in TYPES if kind.prodos == int(found[2], 16)), BINARY)
        address = {LOAD_ADDRESS: found[3].upper()} if kind is BINARY else {}
        return found[1], {TYPE: kind.name, **address}

    def suffix(self, attributes: dict[str, str]) -> str:
        if TYPE not in attributes:
            return ""
        kind = type_named(attributes)
        address = values.parse_hex("load_address", attributes.get(LOAD_ADDRESS, "0"), 4)
        return f"#{kind.prodos:02x}{_APPLESOFT_START if kind is APPLESOFT else address:04x}"
