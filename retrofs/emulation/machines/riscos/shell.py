"""The * prompt: the modules' own commands, and a few that the kernel would supply."""

import re
import textwrap
from collections import deque
from collections.abc import Callable
from functools import partial

from retrofs.emulation.machines.riscos.console import Console
from retrofs.emulation.machines.riscos.files import Files
from retrofs.emulation.machines.riscos.kernel import (
    BUDGET,
    Entry,
    Kernel,
    RefusalError,
    Registers,
    WaitingForKey,
)
from retrofs.emulation.machines.riscos.modules import Command, Modules

PROMPT = "*"
_LONGEST_LINE = 255
# One command may copy or check a whole disc.
_COMMAND_BUDGET = 10 * BUDGET
_LINE = re.compile(r"[ *]*([^ .:$&@^%\\\"<|]*)(\.?) *(.*)")
_ARGUMENT = re.compile(r'"[^"]*"|[^ ]+')


class Shell:
    def __init__(self, kernel: Kernel, modules: Modules, console: Console, files: Files) -> None:
        self._kernel = kernel
        self._console = console
        self._files = files
        self._tail = kernel.claim(_LONGEST_LINE + 1)
        self._asking = False
        # Commands that must not run, each with the reason.
        self.withheld: dict[str, str] = {}
        own: dict[str, tuple[int, Callable[[str], object]]] = {
            "Delete": (1, files.delete),
            "Remove": (1, files.remove),
            "Type": (1, self._type),
            "Help": (0, self._help),
            "ADFS": (0, lambda _: files.select()),
        }
        self._commands = [*modules.commands()] + [
            Command(name, Entry(kernel.subroutine(partial(self._own, action)), 0), count, count)
            for name, (count, action) in own.items()
        ]

    def type_line(self, line: str) -> str:
        """Run a command, or answer the question that one has asked, a character to a key."""
        text = line.encode("latin-1", "replace")
        console = self._console
        answering, self._asking = self._asking, False
        console.keys = deque((text or b"\r") if answering else b"")
        try:
            if answering:
                self._kernel.resume(_COMMAND_BUDGET)
            else:
                console.write(text.decode("latin-1") + "\n")
                self.run(text.decode("latin-1"))
        except WaitingForKey:
            self._asking = True
            return console.take()
        except RefusalError as error:
            console.write(f"{error} (Error number &{error.number:X})\n")
        finally:
            console.keys = None
        return console.take() + PROMPT

    def abandon(self) -> None:
        """Press Escape, if a command is waiting for an answer."""
        while self._asking:
            self.type_line("\x1b")

    def run(self, line: str, budget: int = _COMMAND_BUDGET) -> None:
        parts = _LINE.fullmatch(line)
        if parts is None or len(line) > _LONGEST_LINE:
            raise RefusalError("Line too long", 0x1E1)
        name, abbreviated, tail = parts.groups()
        if not name and not abbreviated and tail[:1] in ("", "|"):
            return
        command = self._find(name or ("Cat" if abbreviated else tail), bool(abbreviated))
        if command.name in self.withheld:
            raise RefusalError(self.withheld[command.name], 0xFE)
        count = len(_ARGUMENT.findall(tail))
        if not command.fewest_arguments <= count <= command.most_arguments:
            raise RefusalError(f"Wrong number of parameters for *{command.name}", 0xDC)
        self._kernel.memory.put_string(self._tail, tail)
        self._kernel.call(command.entry, {0: self._tail, 1: count}, budget)

    def _find(self, name: str, abbreviated: bool) -> Command:
        for command in self._commands:
            if command.name[: len(name) if abbreviated else None].lower() == name.lower():
                return command
        raise RefusalError(f"Command '{name}' not known: *Help lists them", 0xFE)

    def _own(self, action: Callable[[str], object], r: Registers) -> None:
        action(self._kernel.memory.string(r[0]).strip())

    def _type(self, name: str) -> None:
        text = re.sub("\r\n|\n\r|\r", "\n", self._files.read(name).decode("latin-1"))
        self._console.write(text if text.endswith("\n") else text + "\n")

    def _help(self, _: str) -> None:
        names = sorted(command.name for command in self._commands)
        self._console.write(textwrap.fill(" ".join(names), 79) + "\n")
