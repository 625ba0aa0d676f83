"""BBC BASIC II to V: lines of CR, number, length and tokens, up to a CR and $FF.

Programs that were crunched hold keywords and line numbers where typing would not make them. Those
are listed in braces, as in `IFa{THEN}{100}`. A program that lists better in the other dialect than
in the codec's own begins with the line `{BASIC II}` or `{BASIC V}`.
"""

import re
from functools import cache

from retrofs.text import bbc_keywords as effect
from retrofs.text.bbc_keywords import Keyword, keywords
from retrofs.text.listing import Basic, Line, Piece, Program, literal, piece

_SETTINGS = {False: "{BASIC II}", True: "{BASIC V}"}
_LINE_START = b"\r"
_END = b"\r\xff"
_LINE_HEADER = 4
_LINE_NUMBER = 0x8D
_ASSIGNED = 0x40
_ELSE, _BLOCK_ELSE = b"\x8b", b"\xcc"
_LAST_NUMBER = 0xFEFF
# BASIC V gave these tokens other uses.
_COMMANDS = range(0xC6, 0xCE)

_NAME = re.compile("[0-9A-Z_`a-z]*")
_ITEM = re.compile(
    r"""(?P<string>"[^"]*"?)|(?P<gap>[ \t,]+)|(?P<hex>&[0-9A-F]*)|(?P<digits>[0-9]+)"""
    r"|(?P<name>[A-Z_`a-z][0-9A-Z_`a-z]*)|\{(?P<forced>[A-Z$(]+|[0-9]{1,5})\}|.",
    re.DOTALL,
)
_FRACTION = re.compile("[0-9.]*")
_HEX_DIGITS_OF_FIVE = re.compile("[0-9A-Fa-f]*")


def _reference(number: int) -> bytes:
    """Spread over three bytes that cannot be mistaken for tokens or a CR."""
    high, low = divmod(number, 0x100)
    top_bits = (low >> 6 << 4 | high >> 6 << 2) ^ 0x54
    return bytes([_LINE_NUMBER, top_bits, low & 0x3F | 0x40, high & 0x3F | 0x40])


def _referred(reference: bytes) -> int:
    _, top_bits, low, high = reference
    return (high ^ top_bits << 4 & 0xC0) << 8 | low ^ top_bits << 2 & 0xC0


@cache
def _character(byte: int) -> Piece:
    printable = 0x20 <= byte < 0x7F or byte > 0xA0
    return piece(bytes([byte]), chr(byte)) if printable else piece(bytes([byte]))


class _Dialect:
    def __init__(self, five: bool) -> None:
        self._five = five
        self._last_reference = _LAST_NUMBER if five else 0x7FFF
        self._by_word = {keyword.word: keyword for keyword in keywords(five)}
        self._by_initial: dict[str, list[Keyword]] = {}
        self._by_token: dict[bytes, Keyword] = {}
        for keyword in keywords(five):
            self._by_initial.setdefault(keyword.word[0], []).append(keyword)
            self._by_token.setdefault(keyword.token, keyword)
            if effect.PSEUDO_VARIABLE in keyword.effects:
                self._by_token[bytes([keyword.token[0] + _ASSIGNED])] = keyword
        if five:
            self._by_token[_BLOCK_ELSE] = self._by_token[_ELSE]
        self._pieces = {
            token: piece(token, keyword.word, f"{{{keyword.word}}}")
            for token, keyword in self._by_token.items()
        }
        self._commands = {each for token, each in self._pieces.items() if token[0] in _COMMANDS}

    def pieces(self, body: bytes) -> list[Piece]:
        pieces = []
        quoted = is_text = False
        at = 0
        while at < len(body):
            byte = body[at]
            quoted ^= byte == ord('"')
            found = _character(byte)
            if byte >= 0x7F and not (quoted or is_text):
                reference = body[at : at + 4]
                if byte == _LINE_NUMBER and len(reference) == 4:
                    number = _referred(reference)
                    found = piece(reference, str(number), f"{{{number}}}")
                elif keyword := self._pieces.get(body[at : at + 2], self._pieces.get(found.native)):
                    found = keyword
                    is_text = effect.REST_IS_TEXT in self._by_token[found.native].effects
                else:
                    found = piece(found.native)
            pieces.append(found)
            at += len(found.native)
        return pieces

    def is_natural(self, body: bytes) -> bool:
        """Whether a line needs no escape and holds no command, which a program cannot run."""
        pieces = self.pieces(body)
        if not self._five and any(each in self._commands for each in pieces):
            return False
        text = "".join(each.spellings[0] for each in pieces)
        return "{$" not in text and self.tokenise(text) == body

    def _keyword(self, text: str, at: int, name: str) -> tuple[Keyword, int] | None:
        """The keyword, whole or abbreviated, with which a name begins, and where it ends."""
        abbreviated = text.startswith(".", at + len(name))
        for keyword in self._by_initial.get(name[0], ()):
            if text.startswith(keyword.word, at):
                end = at + len(keyword.word)
            elif abbreviated and keyword.word.startswith(name):
                end = at + len(name) + 1
            else:
                continue
            if effect.WHOLE_WORD in keyword.effects and _end(_NAME, text, end) > end:
                return None
            return keyword, end
        return None

    def tokenise(self, text: str) -> bytes:
        body = bytearray()
        # The line's own number leaves the interpreter expecting more of them.
        starting = numbers = True
        at = 0
        while item := _ITEM.match(text, at):
            kind, end = item.lastgroup, item.end()
            found = self._keyword(text, at, item[0]) if kind == "name" else None
            if kind == "forced" and item[kind] in self._by_word:
                found = self._by_word[item[kind]], end
            if found:
                (word, token, effects), at = found
                if starting and effect.PSEUDO_VARIABLE in effects:
                    token = bytes([token[0] + _ASSIGNED])
                elif self._five and token == _ELSE and not body.strip(b" "):
                    token = _BLOCK_ELSE
                if effect.MID_STATEMENT in effects or effect.STARTS_STATEMENT in effects:
                    starting, numbers = effect.STARTS_STATEMENT in effects, False
                numbers |= effect.TAKES_LINE_NUMBERS in effects
                end = _end(_NAME, text, at) if word in ("FN", "PROC") else at
                end = len(text) if effect.REST_IS_TEXT in effects else end
                body += token + literal(text[at:end])
            elif kind == "forced" and item[kind].isdigit() and int(item[kind]) <= 0xFFFF:
                body += _reference(int(item[kind]))
            elif kind == "digits" and numbers and int(item[0]) <= self._last_reference:
                body += _reference(int(item[0]))
            elif kind == "gap":
                body += literal(item[0].replace("\t", " "))
            else:
                if item[0] == "*" and starting:
                    end = len(text)
                elif kind == "digits" or item[0] == ".":
                    end = _end(_FRACTION, text, at)
                elif kind == "hex" and self._five:
                    end = _end(_HEX_DIGITS_OF_FIVE, text, end)
                elif kind == "forced":
                    end = at + 1
                body += literal(text[at:end])
                if kind != "hex" and (kind != "string" or self._five):
                    starting, numbers = item[0] == ":", False
            at = end
        return bytes(body)


def _end(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at


_dialect = cache(_Dialect)


class BbcBasic(Basic):
    title = "BBC BASIC"
    last_typed_number = last_number = _LAST_NUMBER
    longest_body = 0xFF - _LINE_HEADER
    keeps_empty_lines = True
    number_format = "{:>5}"
    foreign_character = re.compile("[^\0-\xff]")
    setting_pattern = re.compile("|".join(map(re.escape, _SETTINGS.values())))

    def __init__(self, five: bool) -> None:
        self._five = five

    def _chosen(self, setting: str) -> _Dialect:
        return _dialect(setting == _SETTINGS[True] if setting else self._five)

    def split(self, native: bytes) -> Program | None:
        lines = []
        at = 0
        while not native.startswith(_END, at):
            header = native[at : at + _LINE_HEADER]
            if len(header) < _LINE_HEADER or header[:1] != _LINE_START or header[3] < _LINE_HEADER:
                return None
            body = native[at + _LINE_HEADER : at + header[3]]
            lines.append(Line(int.from_bytes(header[1:3], "big"), body))
            at += header[3]
        return Program(lines, native[at + len(_END) :], self._setting(lines))

    def _setting(self, lines: list[Line]) -> str:
        """The dialect in which more lines could have been typed."""
        own, other = _dialect(self._five), _dialect(not self._five)
        awkward = {body for _, body in lines if not own.is_natural(body)}
        if any(other.is_natural(body) for body in awkward) and len(awkward) > len(
            {body for _, body in lines if not other.is_natural(body)}
        ):
            return _SETTINGS[not self._five]
        return ""

    def join(self, program: Program) -> bytes:
        lines = (
            _LINE_START + number.to_bytes(2, "big") + bytes([_LINE_HEADER + len(body)]) + body
            for number, body in program.lines
        )
        return b"".join(lines) + _END + program.after

    def show(self, body: bytes, setting: str) -> str:
        return self.spell(self._chosen(setting).pieces(body), setting)

    def tokenise(self, text: str, setting: str) -> bytes:
        return self._chosen(setting).tokenise(text)


BBC_BASIC = BbcBasic(five=True)
# For the discs of 8-bit machines, where SUM, WHILE and the like are ordinary names.
BBC_BASIC_II = BbcBasic(five=False)
