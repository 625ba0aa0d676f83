"""Text as host programs save it, in whatever encoding and with whatever line ends."""

import codecs
import re

from retrofs.errors import InvalidError

# The control characters but bell, backspace, tabs, line ends, form feed and escape.
BINARY_CHARACTER = re.compile(r"[\x00-\x06\x0e-\x1a\x1c-\x1f\x7f-\x9f]")

# UTF-32 first: its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END = "\x1a"


def _encoding(host: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if host.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zeros that fill nearly every other byte.
    for high_byte, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if len(host) % 2 == 0 and host[high_byte::2].count(0) > 0.4 * len(host):
            return encoding
    return "utf-8"


def _tidied(text: str) -> str:
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def looks_like_text(host: bytes) -> bool:
    """True also of text in an 8-bit code page, so that it is refused rather than stored wrong."""
    encoding = _encoding(host)
    text = _tidied(host.decode(encoding, "replace"))
    if BINARY_CHARACTER.search(text):
        return False
    if encoding == "utf-8" and "\ufffd" not in text:
        return True
    return 3 * len(text.encode("ascii", "ignore")) >= 2 * len(text)


def host_lines(host: bytes) -> list[str]:
    """Without their ends, accents composed."""
    encoding = _encoding(host)
    try:
        text = _tidied(host.decode(encoding))
    except UnicodeDecodeError as error:
        line = _tidied(host[: error.start].decode(encoding)).count("\n") + 1
        family = encoding.removesuffix("-le").removesuffix("-be").upper()
        raise line_error(
            line, f"byte {host[error.start]:#04x} is not {family} (save the file as UTF-8)"
        ) from None
    if not text.isascii():
        import unicodedata

        text = unicodedata.normalize("NFC", text)
    return text.removesuffix("\n").split("\n") if text else []


def line_error(line: int, cause: str) -> InvalidError:
    return InvalidError(f"line {line}: {cause}")


def unstorable(character: str, where: str) -> str:
    code = f"U+{ord(character):04X}"
    shown = f"'{character}' ({code})" if character.isprintable() else code
    return f"{shown} cannot be stored in {where}"
