"""A 48K Apple II with a Disk II in slot 6: the wiring, and bounded runs."""

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.emulation.devices.disk2 import DiskII
from retrofs.emulation.machines.apple.diskette import Diskette
from retrofs.emulation.machines.apple.monitor import RAM_END, SLOT_16, Monitor
from retrofs.emulation.machines.apple.rwts import RwtsTrap
from retrofs.errors import EmulationError

# Rows of sixteen addresses.
KEYBOARD, KEY_STROBE, DISK = 0xC000, 0xC010, 0xC080 + SLOT_16
SLICE = 20_000
# A program that looks this often in one slice for a key that is not there is waiting for it.
IDLE_POLLS = 1000


class Board:
    """Indexing it reaches the page of soft switches."""

    def __init__(self, cpu: Mos6502, *, controller: bool) -> None:
        self.cpu = cpu
        self.monitor = Monitor(cpu)
        self._card = DiskII()
        self._diskettes: list[Diskette | None] = [None, None]
        self._rwts = RwtsTrap(cpu, self._diskettes)
        self._polls = 0
        if not controller:
            self._rwts.install()
        page = RAM_END >> 8
        cpu.writes[page:] = [bytearray(len(cpu.memory))] * (256 - page)
        cpu.reads[page] = cpu.writes[page] = self

    @property
    def uses_controller(self) -> bool:
        """Also true of a modified DOS whose RWTS the trap does not know."""
        return not self._rwts.calls

    def insert(self, drive: int, diskette: Diskette) -> None:
        self._diskettes[drive - 1] = self._card.drives[drive - 1].medium = diskette

    def run(self, budget: int) -> None:
        """Run until a trap stops the processor or a program waits for a key."""
        try:
            for _ in range(0, budget, SLICE):
                self._polls = 0
                if self.cpu.run(SLICE) or self._polls > IDLE_POLLS:
                    return
        except EmulationError as error:
            if self.cpu.pc >= RAM_END and self.cpu.pc not in self.cpu.traps:
                message = f"the program needs the Apple's ROM, at ${self.cpu.pc:04X}"
                raise EmulationError(message) from error
            raise
        finally:
            for diskette in filter(None, self._diskettes):
                diskette.flush()
        raise EmulationError(f"the Apple hung: still busy after {budget} instructions")

    def __getitem__(self, address: int) -> int:
        row, keys = address & 0xFFF0, self.monitor.keys
        if row == DISK:
            return self._card[address]
        if row == KEYBOARD:
            if keys:
                return keys[0]
            self._polls += 1
        elif address == KEY_STROBE and keys:
            keys.popleft()
        return 0

    def __setitem__(self, address: int, value: int) -> None:
        if address & 0xFFF0 == DISK:
            self._card[address] = value
        elif address == KEY_STROBE:
            self[address]
