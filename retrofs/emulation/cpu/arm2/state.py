"""Registers, banks, the status bits of R15, and how a trap changes them."""

from collections.abc import Callable
from enum import IntEnum
from mmap import mmap

WORD = 0xFFFFFFFF
ADDRESS_SPACE = 1 << 26
PC_BITS = ADDRESS_SPACE - 4
IRQ_DISABLE = 1 << 27
FIQ_DISABLE = 1 << 26

# A decoded instruction. It returns where it jumps to, if it does.
Operation = Callable[[], int | None]


class Flag:
    """The bits of `State.flags`."""

    N, Z, C, V = 8, 4, 2, 1


class Mode:
    USER, FIQ, IRQ, SUPERVISOR = range(4)


class Trap(IntEnum):
    """Each trap by the address of its vector."""

    RESET = 0x00
    UNDEFINED_INSTRUCTION = 0x04
    SOFTWARE_INTERRUPT = 0x08
    PREFETCH_ABORT = 0x0C
    DATA_ABORT = 0x10
    ADDRESS_EXCEPTION = 0x14
    IRQ = 0x18
    FIQ = 0x1C


# The mode that a trap enters and the interrupts that it disables.
_USUAL_ENTRY = Mode.SUPERVISOR | IRQ_DISABLE
_ENTRIES = {
    Trap.RESET: Mode.SUPERVISOR | IRQ_DISABLE | FIQ_DISABLE,
    Trap.IRQ: Mode.IRQ | IRQ_DISABLE,
    Trap.FIQ: Mode.FIQ | IRQ_DISABLE | FIQ_DISABLE,
}


class State:
    """What a program can see. Words lie in `memory` in the byte order of the host."""

    def __init__(self, memory: bytearray | mmap) -> None:
        self.bytes = memoryview(memory)[:ADDRESS_SPACE]
        self.words = self.bytes.cast("I")
        # The current bank. While an instruction runs, r[15] is its address plus 8.
        self.r = [0] * 16
        # The address of the next instruction.
        self.pc = 0
        self.flags = 0
        # The interrupt masks and the mode, at their places in R15.
        self.control = _ENTRIES[Trap.RESET]
        self._other_r8_to_r12 = [0] * 5
        self._r13_and_r14 = [[0, 0] for _ in range(4)]

    @property
    def mode(self) -> int:
        return self.control & 3

    @property
    def status(self) -> int:
        """R15 without the program counter."""
        return self.flags << 28 | self.control

    def set_status(self, value: int) -> None:
        """Take all the status bits from `value`, and change banks to suit."""
        old, new = self.control & 3, value & 3
        self.flags = value >> 28
        self.control = value & (IRQ_DISABLE | FIQ_DISABLE | 3)
        if old != new:
            r = self.r
            self._r13_and_r14[old] = r[13:15]
            r[13:15] = self._r13_and_r14[new]
            if Mode.FIQ in (old, new):
                r[8:13], self._other_r8_to_r12 = self._other_r8_to_r12, r[8:13]

    def write_status(self, value: int) -> None:
        """Set the status as an instruction does: user mode reaches only the flags."""
        if self.control & 3:
            self.set_status(value)
        else:
            self.flags = value >> 28

    def r15(self, ahead: int = 0) -> int:
        """The program counter as the running instruction sees it, with the status."""
        return (self.r[15] + ahead) & PC_BITS | self.flags << 28 | self.control

    def take_trap(self, trap: Trap, link: int) -> int:
        """Enter the trap's mode with `link` and the old status in R14; returns the vector."""
        status = self.status
        self.set_status(status & ~3 | _ENTRIES.get(trap, _USUAL_ENTRY))
        self.r[14] = link & PC_BITS | status
        return trap.value

    def refuse_address(self, address: int) -> int:
        """Trap a transfer that found no memory."""
        trap = Trap.DATA_ABORT if address < ADDRESS_SPACE else Trap.ADDRESS_EXCEPTION
        return self.take_trap(trap, self.r[15])
