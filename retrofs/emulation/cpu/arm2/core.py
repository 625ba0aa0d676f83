"""The fetch loop and the processor's input pins."""

from collections.abc import Container
from mmap import mmap

from retrofs.emulation.cpu.arm2.decoder import decode
from retrofs.emulation.cpu.arm2.state import (
    ADDRESS_SPACE,
    FIQ_DISABLE,
    IRQ_DISABLE,
    Operation,
    State,
    Trap,
)

# A program that runs wild through data must not fill the host's memory with closures.
_DECODED_WORDS = 1 << 15


class Arm2(State):
    """An ARM2 on flat memory from address 0. An access past the end of the memory aborts."""

    def __init__(self, memory: bytearray | mmap) -> None:
        super().__init__(memory)
        # By word rather than by address, so that code may change itself freely.
        self._decoded: dict[int, tuple[tuple[bool, ...], Operation]] = {}

    def run(self, budget: int, stops: Container[int] = ()) -> int:
        """Run `budget` instructions, or until a jump or a trap lands in `stops`; say how many ran.

        Nothing is held between calls but the visible state, so whoever handles a stop may save
        that, run other code, and resume.
        """
        r, words, decoded, pc = self.r, self.words, self._decoded, self.pc
        for count in range(budget):
            try:
                passes, operation = decoded[words[pc >> 2]]
            except LookupError:
                pc %= ADDRESS_SPACE
                passes, operation = self._fetch(pc)
            if passes[self.flags]:
                r[15] = pc + 8
                target = operation()
                if target is not None:
                    if target in stops:
                        self.pc = target
                        return count + 1
                    pc = target
                    continue
            pc += 4
        self.pc = pc % ADDRESS_SPACE
        return max(budget, 0)

    def reset(self) -> None:
        self.pc = self.take_trap(Trap.RESET, self.pc)

    def interrupt(self, fast: bool = False) -> bool:
        """Raise IRQ or FIQ before the next instruction. False if it is disabled."""
        if self.control & (FIQ_DISABLE if fast else IRQ_DISABLE):
            return False
        self.pc = self.take_trap(Trap.FIQ if fast else Trap.IRQ, self.pc + 4)
        return True

    def _fetch(self, pc: int) -> tuple[tuple[bool, ...], Operation]:
        if pc >= len(self.bytes):
            return (True,) * 16, lambda: self.take_trap(Trap.PREFETCH_ABORT, pc + 4)
        if len(self._decoded) >= _DECODED_WORDS:
            self._decoded.clear()
        word = self.words[pc >> 2]
        instruction = self._decoded[word] = decode(self, word)
        return instruction
