"""The fetch loop of the 65C816, with its traps and interrupt lines."""

from collections.abc import Callable

from retrofs.emulation.cpu.wdc65816 import flow
from retrofs.emulation.cpu.wdc65816.opcodes import INSTRUCTIONS, handlers
from retrofs.emulation.cpu.wdc65816.state import Handler, Read, State, Write


class Wdc65816(State):
    """The processor as it comes out of reset, but for the program counter."""

    def __init__(self, read: Read, write: Write) -> None:
        super().__init__(read, write)
        # Called in place of the instruction at a 24-bit address. True ends the run.
        self.traps: dict[int, Callable[[], bool | None]] = {}
        self._tables = {widths: list(handlers(widths)) for widths in range(0, 0x40, 0x10)}

    def replace(self, instruction: str, handler: Handler) -> None:
        """Give an instruction, such as WDM, a meaning of the machine's own."""
        for table in self._tables.values():
            table[INSTRUCTIONS.index(instruction)] = handler

    def run(self, budget: int) -> bool:
        """True when a trap ends the run, False at WAI or STP or after `budget` instructions."""
        read, tables, traps = self.read, self._tables, self.traps
        for _ in range(budget):
            pc = self.pc
            address = self.pbr << 16 | pc
            if self.waiting or self.stopped:
                break
            if address not in traps:
                self.pc = pc + 1 & 0xFFFF
                tables[self.widths][read(address)](self)
            elif traps[address]():
                return True
        return False

    def return_long(self) -> None:
        """End a trap that stands for a subroutine."""
        flow.return_long(self)

    def irq(self) -> None:
        self.waiting = False
        if not self.masked and not self.stopped:
            flow.take_interrupt(self, "IRQ")

    def nmi(self) -> None:
        self.waiting = False
        if not self.stopped:
            flow.take_interrupt(self, "NMI")
