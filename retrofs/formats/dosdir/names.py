"""The eleven bytes of an 8.3 name."""

from retrofs.formats.chained.names import join_name, padded_parts
from retrofs.formats.dosdir.layout import STEM_LENGTH

CODE_PAGE = "cp437"
# A name that starts with E5 would pass for deleted.
_E5_STAND_IN = b"\x05"


def decode_text(field: bytes) -> str:
    if field.startswith(_E5_STAND_IN):
        field = b"\xe5" + field[1:]
    return field.decode() if field.isascii() else field.decode(CODE_PAGE)


def encode_text(text: str) -> bytes:
    field = text.encode() if text.isascii() else text.encode(CODE_PAGE)
    return _E5_STAND_IN + field[1:] if field.startswith(b"\xe5") else field


def decode_name(field: bytes) -> str:
    text = decode_text(field)
    return join_name(text[:STEM_LENGTH], text[STEM_LENGTH:])


def encode_name(name: str) -> bytes:
    return encode_text("".join(padded_parts(name, STEM_LENGTH)))


def in_code_page(text: str) -> bool:
    return text.isascii() or len(text.encode(CODE_PAGE, "ignore")) == len(text)
