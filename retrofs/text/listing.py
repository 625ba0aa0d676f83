"""What the BASIC dialects share: numbered lines, and escapes for all that LIST would lose.

Within a line, `{$04}` is that byte and no other reading. `{65535}` is a line number that could not
be typed. Unnumbered lines in braces describe the file: `{unsorted}` keeps the lines in the order
given, `{after 4C00}` is bytes that follow the program, and a dialect may add its own.
"""

import re
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

from retrofs.errors import InvalidError
from retrofs.text.host import host_lines, line_error, unstorable

# Tokenisers see the escape for byte n as the private character RAW + n.
RAW = 0xE000
RAW_RANGE = f"{chr(RAW)}-{chr(RAW + 0xFF)}"

_ESCAPE = re.compile(r"\{\$([0-9A-Fa-f]{2})\}")
_NUMBERED = re.compile(r"[ \t]*(?:([0-9]+)|\{([0-9]+)\})(.*)", re.DOTALL)
_AFTER = re.compile(r"\{after ((?:[0-9A-Fa-f]{2})+)\}")
_UNSORTED = "{unsorted}"
_AFTER_BYTES_PER_LINE = 32
_LONGEST_TEXT = 4096
_MOST_SINGLE_REPAIRS = 32


class Line(NamedTuple):
    number: int
    body: bytes


class Program(NamedTuple):
    lines: list[Line]
    after: bytes = b""
    # The dialect's own unnumbered line, if it needs one.
    setting: str = ""


class Piece(NamedTuple):
    """Bytes of a line, and ways to write them from the most readable to the most exact."""

    native: bytes
    spellings: tuple[str, ...]


def escaped(native: bytes) -> str:
    return "".join(f"{{${byte:02X}}}" for byte in native)


def piece(native: bytes, *spellings: str) -> Piece:
    return Piece(native, (*spellings, escaped(native)))


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(RAW + int(match[1], 16)), text)


def literal(text: str) -> bytes:
    """Characters as their codes, escapes as their bytes."""
    return text.encode("utf-16-le")[::2]


class Basic(ABC):
    title: str
    # The highest that can be typed, and the highest that can be stored.
    last_typed_number: int
    last_number = 0xFFFF
    longest_body: int
    # Whether a number alone is an empty line, rather than no line.
    keeps_empty_lines = False
    number_format = "{}"
    foreign_character = re.compile("[^\0-\x7f]")
    setting_pattern: re.Pattern[str] | None = None

    @abstractmethod
    def split(self, native: bytes) -> Program | None:
        """None if the bytes lack the structure of a program."""

    @abstractmethod
    def join(self, program: Program) -> bytes: ...

    @abstractmethod
    def show(self, body: bytes, setting: str) -> str:
        """What follows the line number."""

    @abstractmethod
    def tokenise(self, text: str, setting: str) -> bytes:
        """What follows the line number, already `unescaped`. May raise an InvalidError."""

    def to_host(self, native: bytes) -> bytes | None:
        program = self.split(native)
        if program is None or (program.after and not program.lines):
            return None
        host = "".join(f"{row}\n" for row in self._rows(program)).encode()
        try:
            return host if self.to_native(host) == native else None
        except InvalidError:
            return None

    def _rows(self, program: Program) -> list[str]:
        rows = [program.setting] if program.setting else []
        if any(first.number >= second.number for first, second in pairwise(program.lines)):
            rows.append(_UNSORTED)
        for number, body in program.lines:
            text = self.show(body, program.setting)
            typable = number <= self.last_typed_number and (body or self.keeps_empty_lines)
            label = str(number) if typable and not text[:1].isdigit() else f"{{{number}}}"
            rows.append(self.number_format.format(label) + text)
        for start in range(0, len(program.after), _AFTER_BYTES_PER_LINE):
            chunk = program.after[start : start + _AFTER_BYTES_PER_LINE]
            rows.append(f"{{after {chunk.hex().upper()}}}")
        return rows

    def to_native(self, host: bytes, previous: bytes | None = None) -> bytes:
        """A listing holds all of its program, so `previous` has nothing to add."""
        rows = host_lines(host)
        settings = [
            row.strip()
            for row in rows
            if self.setting_pattern and self.setting_pattern.fullmatch(row.strip())
        ]
        setting = settings[0] if settings else ""
        unsorted = any(row.strip() == _UNSORTED for row in rows)
        lines: list[Line] = []
        after = bytearray()
        first_seen: dict[int, int] = {}
        for place, row in enumerate(rows, 1):
            if trailing := _AFTER.fullmatch(row.strip()):
                after += bytes.fromhex(trailing[1])
            elif row.strip() not in ("", _UNSORTED, setting):
                try:
                    line = self._line(row, setting)
                except InvalidError as error:
                    raise line_error(place, str(error)) from None
                if line is None:
                    continue
                earlier = first_seen.setdefault(line.number, place)
                if earlier != place and not unsorted:
                    raise line_error(place, f"number {line.number} is also that of line {earlier}")
                lines.append(line)
        return self.join(Program(lines if unsorted else sorted(lines), bytes(after), setting))

    def _line(self, row: str, setting: str) -> Line | None:
        if len(row) > _LONGEST_TEXT:
            raise InvalidError(f"too long for {self.title}")
        if foreign := self.foreign_character.search(row):
            raise InvalidError(unstorable(foreign[0], self.title))
        numbered = _NUMBERED.fullmatch(row)
        if numbered is None:
            raise InvalidError(f"a line of {self.title} must start with its number")
        typed, forced, text = numbered.groups()
        number, last = int(typed or forced), self.last_number if forced else self.last_typed_number
        if number > last:
            raise InvalidError(f"{self.title} has no line numbers above {last}")
        body = self.tokenise(unescaped(text), setting)
        if len(body) > self.longest_body:
            raise InvalidError(
                f"{self.title} line {number} takes {len(body)} bytes, and {self.longest_body} fit"
            )
        return Line(number, body) if body or forced or self.keeps_empty_lines else None

    def spell(self, pieces: list[Piece], setting: str) -> str:
        """The most readable text that tokenises back. It is made exact where it goes wrong."""
        body = b"".join(each.native for each in pieces)
        choices = [each.spellings for each in pieces]
        repairs = 0
        while True:
            text = "".join(spellings[0] for spellings in choices)
            tokenised = self.tokenise(unescaped(text), setting)
            open_choices = [n for n, spellings in enumerate(choices) if len(spellings) > 1]
            if tokenised == body or not open_choices:
                return text
            repairs += 1
            if repairs <= _MOST_SINGLE_REPAIRS:
                wrong = _first_wrong(pieces, tokenised)
                open_choices = [min(open_choices, key=lambda n: abs(n - wrong))]
            for n in open_choices:
                choices[n] = choices[n][1:]


def _first_wrong(pieces: list[Piece], tokenised: bytes) -> int:
    at = 0
    for index, each in enumerate(pieces):
        if not tokenised.startswith(each.native, at):
            return index
        at += len(each.native)
    return len(pieces)
