"""The run loop and its cache of decoded instructions."""

from collections.abc import Callable
from functools import partial

from retrofs.emulation.cpu.i8086 import opcodes
from retrofs.emulation.cpu.i8086.decoder import Decoder
from retrofs.emulation.cpu.i8086.memory import Memory, linear
from retrofs.emulation.cpu.i8086.state import TRAP, Diversion, State, Step

_SINGLE_STEP = 1
# Decoding takes about as long as running this many instructions, and counts as much.
_DECODING_COST = 20


class Pause(Exception):  # noqa: N818
    """Raised by a port or a hook to stop the processor before the current instruction."""


class Cpu(State):
    def __init__(self, memory: Memory) -> None:
        super().__init__(memory)
        self._hooks: dict[int, Callable[[], None]] = {}

    def hook(self, address: int, callback: Callable[[], None] | None) -> None:
        """Call back before the instruction at a linear address runs. The callback may jump."""
        if callback is None:
            self._hooks.pop(address, None)
        else:
            self._hooks[address] = callback
        self.memory.forget(address)

    def run(self, count: int) -> None:
        """Run `count` instructions, or up to a HLT. A Pause passes through to the caller."""
        self.halted = False
        while count and not self.halted:
            count -= self._trace() if self.control & TRAP else self._run_freely(count)

    def _run_freely(self, count: int) -> int:
        find, location, done = self.memory.decoded.get, self.location, 0
        try:
            for done in range(1, count + 1):  # noqa: B007
                location = (find(location) or self._decode(location))()
        except Diversion as diversion:
            location = diversion.location
        finally:
            self.location = location
            self.executed += done
        return done

    def _trace(self) -> int:
        stack = self.ss
        self._run_freely(1)
        # Nothing interrupts between the loading of SS and that of SP.
        if self.ss == stack:
            self.location = self.interrupt(_SINGLE_STEP, self.location)
        return 1

    def _decode(self, location: int) -> Step:
        code = Decoder(self, location)
        step = opcodes.build(code)
        if callback := self._hooks.get(linear(*divmod(location, 0x10000))):
            step = partial(self._run_hooked, callback, location, step)
        self.memory.remember(location, code.length, step)
        self.executed += _DECODING_COST
        return step

    def _run_hooked(self, callback: Callable[[], None], location: int, step: Step) -> int:
        self.location = location
        callback()
        return step() if self.location == location else self.location
