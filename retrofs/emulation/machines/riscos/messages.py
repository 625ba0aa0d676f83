"""MessageTrans: the modules keep their texts in files of `token:text` lines."""

import re
from collections.abc import Mapping

from retrofs.emulation.cpu.arm2 import Flag
from retrofs.emulation.machines.riscos.kernel import Kernel, RefusalError, Registers
from retrofs.emulation.machines.riscos.variables import Variables

_PARAMETER = re.compile(r"%([0-3%])")


def parse_messages(file: bytes) -> dict[str, str]:
    """Tokens that share a text stand before it, split by slashes or on lines of their own."""
    texts: dict[str, str] = {}
    tokens: list[str] = []
    for line in file.decode("latin-1").split("\n"):
        if line and not line.startswith("#"):
            names, colon, text = line.partition(":")
            tokens += names.split("/")
            while colon and tokens:
                texts.setdefault(tokens.pop(), text.rstrip("\0"))
    return texts


class Messages:
    def __init__(self, kernel: Kernel, variables: Variables, files: Mapping[str, bytes]) -> None:
        self._kernel = kernel
        self._memory = kernel.memory
        self._variables = variables
        self._files = files
        self._global = parse_messages(files.get("Global", b""))
        self._open: dict[int, dict[str, str]] = {}
        kernel.handlers |= {
            0x41501: self._open_file,
            0x41502: lambda r: self._look_up(r, translate=False),
            0x41504: self._close_file,
            0x41506: self._look_up_error,
            0x41507: lambda r: self._look_up(r, translate=True),
        }

    def _open_file(self, r: Registers) -> None:
        folder = re.split("[.:]", ":" + self._memory.string(r[1]))[-2]
        self._open[r[0]] = parse_messages(self._files.get(folder, b""))

    def _close_file(self, r: Registers) -> None:
        self._open.pop(r[0], None)

    def _text(self, descriptor: int, request: str) -> str:
        token = re.split("[ ,):]", request)[0]
        for texts in (self._open.get(descriptor, {}), self._global):
            if token in texts:
                return texts[token]
        if request.startswith(":", len(token)):
            return request[len(token) + 1 :]
        raise RefusalError(f"Message token {token} not found", 0xAC2)

    def _filled(self, text: str, r: Registers) -> str:
        def parameter(found: re.Match[str]) -> str:
            if found[1] == "%":
                return "%"
            address = r[4 + int(found[1])]
            return self._memory.string(address) if address else found[0]

        return _PARAMETER.sub(parameter, text)

    def _look_up(self, r: Registers, translate: bool) -> None:
        text = self._text(r[0], self._memory.string(r[1]))
        if r[2]:
            text = self._filled(text, r)
            text = (self._variables.expand(text)[0] if translate else text)[: max(r[3] - 1, 0)]
            self._memory.put_string(r[2], text)
        else:
            r[2] = self._kernel.constant(text.encode("latin-1") + b"\n")
        r[3] = len(text)

    def _look_up_error(self, r: Registers) -> int:
        number = self._memory.word(r[0])
        text = self._filled(self._text(r[1], self._memory.string(r[0] + 4)), r)
        if not r[2]:
            raise RefusalError(text, number)
        self._memory.put_words(r[2], number)
        self._memory.put_string(r[2] + 4, text[: max(r[3] - 5, 0)])
        r[0] = r[2]
        return Flag.V
