"""System variables, and GSTrans, which expands them and the | escapes."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

from retrofs.emulation.cpu.arm2 import WORD, Flag
from retrofs.emulation.machines.riscos.kernel import Kernel, RefusalError, Registers

_KEEP_QUOTES = 1 << 31
_KEEP_BARS = 1 << 30
_SPACE_ENDS = 1 << 29
_STRING, _NUMBER, _MACRO = range(3)
_CODE = 16
_PIECE = re.compile(r"<[^<> ]+>|\|!\|.|\|!.|\|.|.", re.DOTALL)
_BASE = re.compile(r"&|([0-9]+)_")
_DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"


def parse_number(text: str, base: int = 10) -> tuple[int, int] | None:
    """The value of a leading `12`, `&C` or `2_1100`, and how many characters it takes."""
    start = 0
    if prefix := _BASE.match(text):
        base, start = int(prefix[1] or 16), prefix.end()
    if not 2 <= base <= len(_DIGITS):
        return None
    digits = re.match(f"[{_DIGITS[:base]}]+", text[start:].lower())
    return (int(digits[0], base), start + digits.end()) if digits else None


class Variables:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._memory = kernel.memory
        self._values: dict[str, str] = {}
        self._unread: Iterator[int] = iter(())
        kernel.handlers |= {
            0x23: self._read_value,
            0x24: self._set_value,
            0x25: self._start_reading,
            0x26: self._read_character,
            0x27: self._translate,
        }

    def expand(self, text: str, options: int = _KEEP_QUOTES) -> tuple[str, int]:
        """The translation, and how much of `text` it used."""
        quoted = text.startswith('"') and not options & _KEEP_QUOTES
        parts: list[str] = []
        for found in _PIECE.finditer(text, int(quoted)):
            piece = found[0]
            if piece == '"' if quoted else piece == " " and options & _SPACE_ENDS:
                return "".join(parts), found.start() + quoted
            if len(piece) > 1 and piece[0] == "<":
                piece = self._bracketed(piece[1:-1])
            elif len(piece) > 1 and not options & _KEEP_BARS:
                piece = _escaped(piece[1:])
            parts.append(piece)
        return "".join(parts), len(text)

    def _bracketed(self, name: str) -> str:
        number = parse_number(name)
        if number and number[1] == len(name):
            return chr(number[0] & 255)
        return self._values.get(name.lower(), "")

    def _source(self, address: int) -> tuple[int, str]:
        text = self._memory.string(address)
        stripped = text.lstrip(" ")
        return address + len(text) - len(stripped), stripped

    def _translate(self, r: Registers) -> int:
        start, text = self._source(r[0])
        result, used = self.expand(text, r[2])
        room = r[2] & _SPACE_ENDS - 1
        self._memory.write(r[1], (result + "\0").encode("latin-1")[:room])
        r[0], r[2] = start + used + 1, min(len(result), room)
        return Flag.C if len(result) >= room else 0

    def _start_reading(self, r: Registers) -> int:
        r[0], text = self._source(r[0])
        self._unread = iter(self.expand(text, r[2])[0].encode("latin-1"))
        r[1] = ord(text[0]) if text else 0
        return 0 if text else Flag.Z

    def _read_character(self, r: Registers) -> int:
        character = next(self._unread, None)
        r[1] = character or 0
        return Flag.C if character is None else 0

    def _name(self, address: int) -> str:
        return self._memory.string(address).partition(" ")[0].lower()

    def _read_value(self, r: Registers) -> None:
        pattern = self._name(r[0])
        after = self._name(r[3]) if r[3] and "*" in pattern else ""
        names = [name for name in self._values if name > after and fnmatchcase(name, pattern)]
        if not names:
            r[2] = 0
            raise RefusalError(f"System variable '{pattern}' not found", 0x124)
        value = self._values[min(names)].encode("latin-1")
        r[3], r[4] = self._kernel.constant(min(names).encode("latin-1")), _STRING
        if r[2] >> 31 or len(value) > r[2]:
            r[2] = ~len(value) & WORD if r[2] >> 31 else len(value)
            raise RefusalError("Buffer overflow", 0x1E4)
        self._memory.write(r[1], value)
        r[2] = len(value)

    def _set_value(self, r: Registers) -> None:
        name = self._name(r[0])
        if r[2] >> 31:
            self._values.pop(name, None)
        elif r[4] == _NUMBER:
            self._values[name] = str(self._memory.word(r[1]))
        elif r[4] == _STRING:
            self._values[name] = self.expand(self._memory.string(r[1]), 0)[0]
        elif r[4] == _MACRO:
            self._values[name] = self._memory.string(r[1])
        elif r[4] != _CODE:
            self._values[name] = self._memory.read(r[1], r[2]).decode("latin-1")


def _escaped(text: str) -> str:
    """What follows a bar: a control code, or after ! a character with its top bit set."""
    if len(text) > 1:
        return chr(ord(_escaped(text[2]) if len(text) > 2 else text[1]) | 128)
    if text == "?":
        return "\x7f"
    return chr(ord(text) & 31) if "@" <= text <= "~" and text != "|" else text
