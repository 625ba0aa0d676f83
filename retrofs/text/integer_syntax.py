"""Integer BASIC's grammar. The token for a word or sign depends on where in it that stands."""

import re
from functools import cache

from retrofs.errors import InvalidError
from retrofs.text.listing import RAW, RAW_RANGE

# By token. Those in braces are commands, which only a patch can put into a program.
SPELLINGS = """
    HIMEM: _ _ : LOAD SAVE CON RUN RUN DEL , NEW CLR AUTO , MAN
    {HIMEM:} {LOMEM:} + - * / = # >= > <= <> < AND OR MOD
    ^ + ( , THEN THEN , , " " ( ! ! ( PEEK RND
    SGN ABS PDL RNDX ( + - NOT ( = # LEN( ASC( SCRN( , (
    $ $ ( , , ; ; ; , , , TEXT GR CALL DIM DIM
    TAB END INPUT INPUT INPUT FOR = TO STEP NEXT , RETURN GOSUB REM LET GOTO
    IF PRINT PRINT PRINT POKE , COLOR= PLOT , HLIN , AT VLIN , AT VTAB
    = = ) ) LIST , LIST POP NODSP NODSP NOTRACE DSP DSP TRACE PR# IN#
""".split()  # noqa: SIM905
END_OF_LINE, COLON, OPEN_QUOTE, CLOSE_QUOTE, REM = 0x01, 0x03, 0x28, 0x29, 0x5D
HIGH_BIT = 0x80
DIGITS = range(0xB0, 0xBA)

# The first alternative that matches is final. Hex is a token; ? is optional and * repeats.
_GRAMMAR = {
    "line": "statement further* 03?",
    "further": "03 statement",
    "statement": """
        51 | 52 string_target input* | 53 string input* | 54 variable input*
        | 55 name 56 sum 57 sum step? | 59 name next* | 5B | 5C sum | 5D remark
        | 4B | 4C | 4D sum | 4E string_size size* | 4F array_size size* | 50 sum
        | 5E assignment | 5F sum | 60 sum then | 61 string print* | 62 sum print* | 63
        | 64 sum 65 sum | 66 sum | 67 sum 68 sum | 69 sum 6A sum 6B sum | 6C sum 6D sum 6E sum
        | 6F sum | 74 number list_end? | 76 | 77 | 78 string_name | 79 name | 7A
        | 7B string_name | 7C name | 7D | 7E sum | 7F sum | assignment | 10 sum | 11 sum | bytes
    """,
    "input": "26 string_target | 27 variable",
    "step": "58 sum",
    "next": "5A name",
    "size": "43 string_size | 44 array_size",
    "string_size": "string_name 22 sum 72",
    "array_size": "name 34 sum 72",
    "then": "24 number | 25 statement",
    "print": "45 string | 46 sum | 47 | 48 string | 49 sum | 4A",
    "list_end": "75 number",
    "assignment": "string_target 70 string | variable 71 sum",
    "sum": "operand operation*",
    "operation": "operator operand",
    "operator": "12 | 13 | 14 | 15 | 16 | 17 | 18 | 19 | 1A | 1B | 1C | 1D | 1E | 1F | 20",
    "operand": """
        35 operand | 36 operand | 37 operand | number | 38 sum 72 | string 39 string
        | string 3A string | 3B string 72 | 3C string 72 | 3D sum 3E sum 72 | function 3F sum 72
        | variable
    """,
    "function": "2E | 2F | 30 | 31 | 32",
    "variable": "name subscript?",
    "subscript": "2D sum 72",
    "string": "28 quoted 29 | string_name substring?",
    "substring": "2A sum substring_end? 72",
    "substring_end": "23 sum",
    "string_target": "string_name position?",
    "position": "42 sum 72",
    "string_name": "name 40",
}
_LARGEST_NUMBER = 32767
_DEEPEST = 150
_GAP = "[ \t]*"


def _spaced(word: str) -> str:
    return _GAP + _GAP.join(map(re.escape, word))


@cache
def _patterns() -> dict[str, re.Pattern[str]]:
    name_end = "|".join(map(_spaced, ("THEN", "TO", "STEP", "AND", "OR", "MOD", "AT")))
    patterns = {
        "name": f"{_GAP}[A-Z](?:(?!{name_end}){_GAP}[A-Z0-9])*",
        # A renumbering program leaves the first digit of the old number in front of the new.
        "number": f"{_GAP}([{chr(RAW + DIGITS[0])}-{chr(RAW + DIGITS[-1])}]?)((?:{_GAP}[0-9])+)",
        "quoted": '[^"]*',
        "remark": ".*",
        "bytes": f"{_GAP}[{RAW_RANGE}]+",
    } | {f"{token:02X}": _spaced(word) for token, word in enumerate(SPELLINGS)}
    return {item: re.compile(pattern, re.IGNORECASE) for item, pattern in patterns.items()}


@cache
def _alternatives(rule: str) -> list[list[str]]:
    return [alternative.split() for alternative in _GRAMMAR[rule].split("|")]


def _native(text: str) -> bytes:
    return bytes(code - RAW if code >= RAW else code | HIGH_BIT for code in map(ord, text))


def _tokens(item: str, match: re.Match[str]) -> bytes:
    if item == "number":
        digits = "".join(match[2].split())
        if int(digits) > _LARGEST_NUMBER:
            raise InvalidError(f"Integer BASIC has no numbers above {_LARGEST_NUMBER}")
        return _native(match[1] or digits[0]) + int(digits).to_bytes(2, "little")
    if item in ("name", "bytes"):
        return _native("".join(match[0].split()).upper())
    return _native(match[0]) if item in ("quoted", "remark") else bytes.fromhex(item)


# The tokens, and where the text goes on.
_Match = tuple[bytes, int] | None


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._known: dict[tuple[str, int], _Match] = {}
        self.furthest = 0

    def item(self, item: str, at: int, depth: int = 0) -> _Match:
        if item not in _GRAMMAR:
            match = _patterns()[item].match(self._text, at)
            if match is None:
                return None
            self.furthest = max(self.furthest, match.end())
            return _tokens(item, match), match.end()
        if depth > _DEEPEST:
            raise InvalidError("nested too deeply for Integer BASIC")
        if (item, at) not in self._known:
            for items in _alternatives(item):
                self._known[item, at] = found = self._sequence(items, at, depth + 1)
                if found:
                    break
        return self._known[item, at]

    def _sequence(self, items: list[str], at: int, depth: int) -> _Match:
        tokens = b""
        for item in items:
            while found := self.item(item.rstrip("?*"), at, depth):
                tokens, at = tokens + found[0], found[1]
                if item[-1] != "*":
                    break
            if not found and item[-1] not in "?*":
                return None
        return tokens, at


def parse(text: str) -> bytes:
    """The tokens of what follows a line's number."""
    parser = _Parser(text)
    tokens, end = parser.item("line", 0) or (b"", 0)
    if text[end:].strip(" \t"):
        rest = text[parser.furthest :].strip()[:20]
        where = f"at {rest!r}" if rest else "at the end"
        raise InvalidError(f"Integer BASIC syntax error {where}")
    return tokens
