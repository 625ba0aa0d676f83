"""The screen as a stream of text, and the keyboard as a queue."""

from collections import deque
from functools import partial

from retrofs.emulation.cpu.arm2 import PC_BITS, WORD, Flag
from retrofs.emulation.machines.riscos.kernel import Kernel, Registers, WaitingForKey

_WIDTH = 80
_ESCAPE = 27
_DELETE = 127
_WRITE_IMMEDIATE = 0x100


class Console:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._memory = kernel.memory
        self._shown: list[str] = []
        # None when nobody is there to type, so that every question is escaped from.
        self.keys: deque[int] | None = None
        kernel.handlers |= {
            0x00: lambda r: self.write(chr(r[0] & 255)),
            0x01: self._write_inline,
            0x02: self._write_string,
            0x03: lambda r: self.write("\n"),
            0x04: self._read_key,
            0x2C: lambda r: 0,  # OS_ReadEscapeState
            0x31: self._read_variables,
            0x46: lambda r: self.write(self._memory.read(r[0], r[1]).decode("latin-1")),
            0x59: self._confirm,
        }
        for code in range(256):
            kernel.handlers[_WRITE_IMMEDIATE + code] = partial(self._write_immediate, code)

    def write(self, text: str) -> None:
        for character in text:
            if ord(character) == _DELETE:
                if self._shown and self._shown[-1] != "\n":
                    self._shown.pop()
            elif character == "\n" or character >= " ":
                self._shown.append(character)

    def take(self) -> str:
        """What has appeared since last time."""
        text = "".join(self._shown)
        self._shown.clear()
        return text

    def _write_immediate(self, code: int, r: Registers) -> None:
        self.write(chr(code))

    def _write_inline(self, r: Registers) -> None:
        text = self._memory.string(r[14] & PC_BITS, until_nul=True)
        self.write(text)
        r[14] = (r[14] + (len(text) + 4 & ~3)) & WORD

    def _write_string(self, r: Registers) -> None:
        text = self._memory.string(r[0], until_nul=True)
        self.write(text)
        r[0] += len(text) + 1

    def _read_variables(self, r: Registers) -> None:
        """The modules ask only for the width of the window."""
        self._memory.put_words(r[1], _WIDTH)

    def _read_key(self, r: Registers) -> int:
        if self.keys is None or self._kernel.depth > 1:
            r[0] = _ESCAPE
        elif self.keys:
            r[0] = self.keys.popleft()
        else:
            raise WaitingForKey
        return Flag.C if r[0] == _ESCAPE else 0

    def _confirm(self, r: Registers) -> int:
        flags = self._read_key(r)
        r[0] = ord(chr(r[0]).lower())
        return flags | (Flag.Z if r[0] == ord("y") else 0)
