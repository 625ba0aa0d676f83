"""CP/M names: eleven bytes whose high bits are flags."""

from retrofs.errors import InvalidError
from retrofs.formats.chained.names import join_name, padded_parts, require_fit
from retrofs.formats.cpm.parts import bare
from retrofs.volume import NameRules

_STEM_LENGTH = 8
_DELIMITERS = "<>,;:=?*[]"


def decode(field: bytes) -> str:
    text = bare(field).decode()
    return join_name(text[:_STEM_LENGTH], text[_STEM_LENGTH:])


def encode(name: str) -> bytes:
    return "".join(padded_parts(name, _STEM_LENGTH)).encode()


def flags_of(field: bytes) -> int:
    return sum(1 << at for at, byte in enumerate(field) if byte & 0x80)


def with_flags(field: bytes, flags: int) -> bytes:
    return bytes(byte & 0x7F | (flags >> at & 1) << 7 for at, byte in enumerate(field))


class CPMNames(NameRules):
    longest = 12
    upper_only = True

    def check(self, native: str) -> str:
        require_fit(native, _STEM_LENGTH)
        if not (native.isascii() and native.isprintable()) or set(native) & set(_DELIMITERS):
            raise InvalidError(f"{native}: names here are ASCII without {' '.join(_DELIMITERS)}")
        if native[0] in ". ":
            raise InvalidError(f"{native}: names here cannot start with a dot or a blank")
        return native.upper()
