"""A BBC Model B with a Winchester: the wiring, a teletype console, and bounded runs."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from zlib import crc32

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.emulation.devices.scsi import HostAdapter, ScsiDisc
from retrofs.emulation.outside import Published
from retrofs.errors import EmulationError, UnsupportedError

OS_ROM = Published("stardot/b-em", "roms/os/os12.rom")
BASIC_ROM = Published("stardot/b-em", "roms/general/basic2.rom")
ADFS_ROM = Published("stardot/b-em", "roms/general/adfs130.rom")
# The traps and the workspace that we read belong to exactly these versions.
CHECKSUMS = {OS_ROM: 0x3C14FC70, BASIC_ROM: 0x79434781, ADFS_ROM: 0xD3855588}
SIDEWAYS_SLOTS = {15: BASIC_ROM, 14: ADFS_ROM}

SIDEWAYS, OS_START, ROM_BYTES = 0x8000, 0xC000, 0x4000
# Three pages of devices hide part of the OS ROM.
FRED, SHEILA, DEVICES_END = 0xFC00, 0xFE00, 0xFF00
WINCHESTER, ROM_SELECT = 0xFC40, 0xFE30
WRITE_CHARACTER, READ_CHARACTER = 0xE0A4, 0xDEC5
SLICE = 500
EMPTY_SLOT = b"\xff" * ROM_BYTES
# How many bytes of parameters follow a VDU control code.
VDU_PARAMETERS = {1: 1, 17: 1, 18: 2, 19: 5, 22: 1, 23: 9, 24: 8, 25: 5, 28: 4, 29: 4, 31: 2}


def _rom(published: Published) -> bytes:
    image = published.read()
    if crc32(image) != CHECKSUMS[published]:
        raise UnsupportedError(f"{published.find()} is not {published}")
    return image


def screen_text(codes: bytes) -> str:
    """What the VDU driver would show, less graphics and colours."""
    shown, skip = [], 0
    for code in codes:
        if skip:
            skip -= 1
        elif code == 0x0A or 0x20 <= code < 0x7F:
            shown.append(chr(code))
        else:
            skip = VDU_PARAMETERS.get(code, 0)
    return "".join(shown)


class Board:
    """Indexing it reaches the pages of devices."""

    def __init__(self, disc: ScsiDisc) -> None:
        self.cpu = cpu = Mos6502()
        self.keys: deque[int] = deque()
        self._output = bytearray()
        self._adapter = HostAdapter(disc)
        cpu.memory[OS_START:] = _rom(OS_ROM)
        self._slots = {slot: _rom(published) for slot, published in SIDEWAYS_SLOTS.items()}
        page = SIDEWAYS >> 8
        cpu.writes[page:] = [bytearray(len(cpu.memory))] * (256 - page)
        for page in range(FRED >> 8, DEVICES_END >> 8):
            cpu.reads[page] = cpu.writes[page] = self
        cpu.traps |= {WRITE_CHARACTER: self._show, READ_CHARACTER: self._take_key}
        cpu.reset()

    def run(self, budget: int) -> None:
        """Run until a trap stops the processor."""
        left = budget
        while left > 0:
            steps = SLICE
            if self._adapter.interrupting:
                # ADFS may unmask interrupts for a single instruction.
                steps = 1
                self.cpu.irq()
            if self.cpu.run(steps):
                return
            left -= steps
        raise EmulationError(f"the BBC Micro hung: still busy after {budget} instructions")

    def take_output(self) -> str:
        output = screen_text(bytes(self._output))
        self._output.clear()
        return output

    @contextmanager
    def borrowing(self, *spans: slice) -> Iterator[None]:
        """The registers and these parts of memory are put back afterwards."""
        cpu = self.cpu
        registers, saved = cpu.registers, [cpu.memory[span] for span in spans]
        try:
            yield
        finally:
            cpu.registers = registers
            for span, content in zip(spans, saved, strict=True):
                cpu.memory[span] = content
            self._output.clear()

    def __getitem__(self, address: int) -> int:
        if address & 0xFFFC == WINCHESTER:
            return self._adapter[address]
        return 0 if address >= SHEILA else 0xFF

    def __setitem__(self, address: int, value: int) -> None:
        if address & 0xFFFC == WINCHESTER:
            self._adapter[address] = value
        elif address & 0xFFF0 == ROM_SELECT:
            self.cpu.memory[SIDEWAYS:OS_START] = self._slots.get(value & 0x0F, EMPTY_SLOT)

    def _show(self) -> None:
        self._output.append(self.cpu.a)
        self.cpu.leave()

    def _take_key(self) -> bool:
        if not self.keys:
            return True
        self.cpu.a, self.cpu.carry = self.keys.popleft(), 0
        self.cpu.leave()
        return False
