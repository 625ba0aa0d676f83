"""Applesoft BASIC: lines of link, number, tokens and a zero."""

import re
from functools import cache

from retrofs.errors import InvalidError
from retrofs.text.listing import RAW, Basic, Line, Piece, Program, literal, piece

# From token $80 on. The interpreter takes the first that matches, not the longest.
KEYWORDS = """
    END FOR NEXT DATA INPUT DEL DIM READ GR TEXT PR# IN# CALL PLOT HLIN VLIN
    HGR2 HGR HCOLOR= HPLOT DRAW XDRAW HTAB HOME ROT= SCALE= SHLOAD TRACE NOTRACE NORMAL INVERSE
    FLASH COLOR= POP VTAB HIMEM: LOMEM: ONERR RESUME RECALL STORE SPEED= LET GOTO RUN IF RESTORE &
    GOSUB RETURN REM STOP ON WAIT LOAD SAVE DEF POKE PRINT CONT LIST CLEAR GET NEW
    TAB( TO FN SPC( THEN AT NOT STEP + - * / ^ AND OR > = < SGN INT ABS USR FRE SCRN(
    PDL POS SQR RND LOG EXP COS SIN TAN ATN PEEK LEN STR$ VAL ASC CHR$ LEFT$ RIGHT$ MID$
""".split()  # noqa: SIM905
_FIRST_TOKEN = 0x80
_DATA, _REM, _PRINT = (_FIRST_TOKEN + KEYWORDS.index(word) for word in ("DATA", "REM", "PRINT"))
_USUAL_ORIGIN = 0x801
_END = b"\0\0"
_LINE_HEADER = 4
_TOP_OF_MEMORY = 0x10000

_STRING = re.compile('"[^"]*"?')
_DATA_TEXT = re.compile('(?:"[^"]*"?|[^":])*')
_ORIGIN = re.compile(r"\{origin \$([0-9A-F]{4})\}")


@cache
def _keyword_pattern() -> re.Pattern[str]:
    """Group n is keyword n - 1. Spaces count for nothing, except to tell AT from ATN and A TO."""
    spaced = (
        "[ \t]*".join(map(re.escape, word)) + ("(?![NO])" if word == "AT" else "")
        for word in KEYWORDS
    )
    return re.compile("|".join(f"({word})" for word in spaced), re.IGNORECASE)


@cache
def _character(byte: int) -> Piece:
    return piece(bytes([byte]), chr(byte)) if 0x20 <= byte < 0x7F else piece(bytes([byte]))


class Applesoft(Basic):
    title = "Applesoft"
    last_typed_number = 63999
    longest_body = 250
    number_format = "{} "
    setting_pattern = _ORIGIN

    def split(self, native: bytes) -> Program | None:
        lines = []
        origin = None
        at = 0
        while not native.startswith(_END, at):
            end = native.find(0, at + _LINE_HEADER) + 1
            link = int.from_bytes(native[at : at + 2], "little")
            origin = link - end if origin is None else origin
            if not end or origin < 0 or link != origin + end:
                return None
            number = int.from_bytes(native[at + 2 : at + _LINE_HEADER], "little")
            lines.append(Line(number, native[at + _LINE_HEADER : end - 1]))
            at = end
        if any(len(line.body) > self.longest_body for line in lines):
            return None
        setting = "" if origin in (None, _USUAL_ORIGIN) else f"{{origin ${origin:04X}}}"
        return Program(lines, native[at + len(_END) :], setting)

    def join(self, program: Program) -> bytes:
        moved = _ORIGIN.fullmatch(program.setting)
        origin = int(moved[1], 16) if moved else _USUAL_ORIGIN
        native = bytearray()
        for number, body in program.lines:
            link = origin + len(native) + _LINE_HEADER + len(body) + 1
            if link >= _TOP_OF_MEMORY:
                raise InvalidError(f"Applesoft line {number} lies past the end of memory")
            if 0 in body:
                raise InvalidError(f"Applesoft line {number} cannot hold a zero byte")
            native += link.to_bytes(2, "little") + number.to_bytes(2, "little") + body + b"\0"
        return bytes(native) + _END + program.after

    def show(self, body: bytes, setting: str) -> str:
        pieces = []
        quoted = in_data = in_remark = False
        for at, byte in enumerate(body, 1):
            quoted ^= byte == ord('"')
            in_data &= quoted or byte != ord(":")
            if quoted or in_data or in_remark or not 0 <= byte - _FIRST_TOKEN < len(KEYWORDS):
                pieces.append(_character(byte))
                continue
            in_data, in_remark = byte == _DATA, byte == _REM
            # LIST adds a space after these too, but it would be taken for part of their text.
            gap = "" if in_data or in_remark or at == len(body) else " "
            pieces.append(piece(bytes([byte]), f" {KEYWORDS[byte - _FIRST_TOKEN]}{gap}"))
        return self.spell(pieces, setting)

    def tokenise(self, text: str, setting: str) -> bytes:
        """As the ROM does it, and like the enhanced IIe folding lower case outside of texts."""
        body = bytearray()
        at = 0
        while at < len(text):
            character = text[at]
            if character in " \t":
                at += 1
            elif string := _STRING.match(text, at):
                body += literal(string[0])
                at = string.end()
            elif keyword := _keyword_pattern().match(text, at):
                body.append(_FIRST_TOKEN + (keyword.lastindex or 0) - 1)
                at = keyword.end()
                if body[-1] == _REM:
                    return bytes(body + literal(text[at:]))
                if body[-1] == _DATA and (data := _DATA_TEXT.match(text, at)):
                    body += literal(data[0])
                    at = data.end()
            else:
                body.append(_PRINT if character == "?" else ord(character.upper()) % RAW)
                at += 1
        return bytes(body)


APPLESOFT = Applesoft()
