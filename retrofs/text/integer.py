"""Integer BASIC: lines of length, number, tokens and an end token."""

from retrofs.errors import InvalidError
from retrofs.text.integer_syntax import (
    CLOSE_QUOTE,
    COLON,
    DIGITS,
    END_OF_LINE,
    HIGH_BIT,
    OPEN_QUOTE,
    REM,
    SPELLINGS,
    parse,
)
from retrofs.text.listing import Basic, Line, Program, escaped, unescaped

_LINE_OVERHEAD = 4


def _text(native: bytes, special: str = "{") -> str:
    """Characters in `special` would be taken for something else, and are escaped."""
    characters = (chr(byte ^ HIGH_BIT) for byte in native)
    return "".join(
        character
        if " " <= character <= "~" and character not in special
        else escaped(bytes([byte]))
        for byte, character in zip(native, characters, strict=True)
    )


def _number(native: bytes) -> str:
    digits = str(int.from_bytes(native[1:], "little"))
    if _text(native[:1]) == digits[0]:
        return digits
    return ("0" if native[0] == DIGITS[0] else escaped(native[:1])) + digits


def _statement(body: bytes, at: int) -> tuple[str, int]:
    """A statement spaced as LIST does it, and where it ends."""
    text = ""
    while at < len(body) and body[at] != COLON:
        token, end = body[at], at + 1
        if token in DIGITS:
            end += 2
            text += _number(body[at:end])
        elif token & HIGH_BIT:
            while end < len(body) and body[end] & HIGH_BIT:
                end += 1
            text += _text(body[at:end])
        elif token == OPEN_QUOTE:
            end = body.find(CLOSE_QUOTE, at) + 1 or len(body)
            text += '"{}"'.format(_text(body[at + 1 : end - 1], special='"{'))
        else:
            word = SPELLINGS[token]
            if (word[0].isalpha() or word == "^") and not text.endswith(" "):
                text += " "
            text += word
            if token == REM:
                return text + _text(body[end:]), len(body)
            if (word[-1].isalpha() or word == "^") and end < len(body):
                text += " "
        at = end
    return text, min(at, len(body))


class IntegerBasic(Basic):
    title = "Integer BASIC"
    last_typed_number = 32767
    longest_body = 0xFF - _LINE_OVERHEAD
    number_format = "{:>5} "

    def split(self, native: bytes) -> Program | None:
        lines = []
        at = 0
        while at < len(native):
            line = native[at : at + native[at]]
            if not _LINE_OVERHEAD <= len(line) == native[at] or line[-1] != END_OF_LINE:
                return None
            lines.append(Line(int.from_bytes(line[1:3], "little"), line[3:-1]))
            at += len(line)
        return Program(lines)

    def join(self, program: Program) -> bytes:
        if program.after:
            raise InvalidError("an Integer BASIC program cannot have bytes after its last line")
        return b"".join(
            bytes([len(body) + _LINE_OVERHEAD, *number.to_bytes(2, "little"), *body, END_OF_LINE])
            for number, body in program.lines
        )

    def show(self, body: bytes, setting: str) -> str:
        statements = []
        at = 0
        while at <= len(body):
            text, end = _statement(body, at)
            statements.append((text, body[at:end]))
            at = end + 1
        text = ":".join(text for text, _ in statements)
        if not self._gives(text, body):
            text = ":".join(
                text if self._gives(text, native) else escaped(native)
                for text, native in statements
            )
            if not self._gives(text, body):
                return escaped(body)
        return text.removeprefix(" ")

    def _gives(self, text: str, native: bytes) -> bool:
        try:
            return parse(unescaped(text)) == native
        except InvalidError:
            return False

    def tokenise(self, text: str, setting: str) -> bytes:
        return parse(text)


INTEGER_BASIC = IntegerBasic()
