"""Long names, the case bits that often make them needless, and the 8.3 names beside them."""

import re
from collections.abc import Sequence

from retrofs.errors import InvalidError, NameTooLongError
from retrofs.formats.chained.names import EXTENSION_LENGTH, join_name
from retrofs.formats.dosdir.layout import LONG_NAME, STEM_LENGTH
from retrofs.formats.dosdir.names import decode_text, encode_name, in_code_page
from retrofs.formats.fat.layout import LAST_PART, LONG_PART, LOWER_EXTENSION, LOWER_STEM
from retrofs.volume import NameRules

_PART_BYTES = 26
MOST_PARTS = 20
_REFUSED = re.compile(r'[\x00-\x1f"*/:<>?\\|\ud800-\udfff]')
_SHORT_LETTERS = r"A-Z0-9!#$%&'()@^_`{}~\-"
_LETTER = r'[^\x00-\x20"*+,./:;<=>?\[\\\]|\x7f]'
_SHORT = re.compile(rf"{_LETTER}{{1,8}}(\.{_LETTER}{{1,3}})?")
_NOT_SHORT = re.compile(f"[^{_SHORT_LETTERS}]")
_DEVICE = re.compile(r"(CON|AUX|PRN|NUL|CLOCK\$|COM[1-9]|LPT[1-9])(\.|\Z)")


def _upper(text: str) -> str:
    """Letter by letter, as Windows does it."""
    if text.isascii():
        return text.upper()
    return "".join(letter.upper() if len(letter.upper()) == 1 else letter for letter in text)


class FATNames(NameRules):
    def check(self, native: str) -> str:
        if len(native.encode("utf-16-le", "surrogatepass")) > 2 * self.longest:
            raise NameTooLongError(f"{native}: names here have at most {self.longest} characters")
        if _REFUSED.search(native):
            raise InvalidError(f'{native}: names here are Unicode text without " * / : < > ? \\ |')
        if native.endswith((".", " ")):
            raise InvalidError(f"{native}: names here cannot end in a dot or a blank")
        return native

    def fold(self, native: str) -> str:
        return _upper(native)


def natural_short_name(name: str) -> bytes | None:
    """For a name that is an 8.3 name in all but case."""
    upper = _upper(name)
    fits = _SHORT.fullmatch(upper) and in_code_page(upper) and not _DEVICE.match(upper)
    return encode_name(upper) if fits else None


def fits_short_field(name: str) -> bool:
    """Looser than DOS's own rules, which real disks break."""
    if not name.isprintable() or not in_code_page(name) or name[:1] in ". ":
        return False
    field = encode_name(name)
    return len(field) == STEM_LENGTH + EXTENSION_LENGTH and cased_name(field, 0) == name


def cased_name(field: bytes, bits: int) -> str:
    text = decode_text(field)
    stem, extension = text[:STEM_LENGTH], text[STEM_LENGTH:]
    return join_name(
        stem.lower() if bits & LOWER_STEM else stem,
        extension.lower() if bits & LOWER_EXTENSION else extension,
    )


def case_bits(name: str, field: bytes) -> int | None:
    """Those that spell the short name as `name`, if any do. Readers agree only on ASCII."""
    choices = (0, LOWER_STEM, LOWER_EXTENSION, LOWER_STEM | LOWER_EXTENSION)
    usable = choices if name.isascii() else choices[:1]
    return next((bits for bits in usable if cased_name(field, bits) == name), None)


def checksum(field: bytes) -> int:
    total = 0
    for byte in field:
        total = (total >> 1 | total << 7) + byte & 0xFF
    return total


def long_parts(name: str, field: bytes) -> list[bytes]:
    """The slots of a long name, in their order on the disk."""
    text, total = name.encode("utf-16-le"), checksum(field)
    count = -(-len(text) // _PART_BYTES)
    text = (text + b"\0\0").ljust(count * _PART_BYTES, b"\xff")
    parts: list[bytes] = []
    for number in range(count, 0, -1):
        piece = text[(number - 1) * _PART_BYTES : number * _PART_BYTES]
        fields = LONG_PART.blank(start=piece[:10], middle=piece[10:22], end=piece[22:])
        fields.update(number=number if parts else number | LAST_PART, attr=LONG_NAME)
        parts.append(LONG_PART.build(fields | {"checksum": total}))
    return parts


def own_parts(preceding: Sequence[bytes], field: bytes) -> Sequence[bytes]:
    """Those of the long-name slots before an entry that are its own and make a whole name."""
    total = checksum(field)
    for number, slot in enumerate(reversed(preceding[-MOST_PARTS:]), 1):
        if slot[0] & ~LAST_PART != number or part_checksum(slot) != total:
            break
        if slot[0] & LAST_PART:
            return preceding[-number:]
    return ()


def part_checksum(slot: bytes) -> int:
    return slot[LONG_PART.offsets["checksum"]]


def long_name(parts: Sequence[bytes]) -> str:
    """Empty if they do not hold text."""
    pieces = map(LONG_PART.parse, reversed(parts))
    text = b"".join(piece["start"] + piece["middle"] + piece["end"] for piece in pieces)
    name = text.decode("utf-16-le", "surrogatepass").partition("\0")[0].rstrip("\uffff")
    return "" if re.search(r"[\ud800-\udfff]", name) else name


class ShortNames:
    """Those in use in one directory, with the slot of each."""

    def __init__(self) -> None:
        self.slots: dict[bytes, int] = {}
        self._next_tails: dict[tuple[str, str, int], int] = {}

    def invent(self, name: str) -> bytes:
        """A free name like LONGNA~1.TXT."""
        bare = _upper(name).replace(" ", "").lstrip(".")
        stem, extension = bare.rsplit(".", 1) if "." in bare else (bare, "")
        stem = _NOT_SHORT.sub("_", stem.replace(".", ""))
        extension = _NOT_SHORT.sub("_", extension[:EXTENSION_LENGTH])
        for digits in range(1, STEM_LENGTH):
            start = stem[: STEM_LENGTH - 1 - digits]
            key = start, extension, digits
            for tail in range(self._next_tails.get(key, 10 ** (digits - 1)), 10**digits):
                field = encode_name(join_name(f"{start}~{tail}", extension))
                if field not in self.slots:
                    return field
                # Only ~1 to ~9 are ever tried twice, which keeps a large directory linear.
                if digits > 1:
                    self._next_tails[key] = tail + 1
        raise AssertionError("a directory holds fewer entries than there are tails")
