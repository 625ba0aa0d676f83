"""The hardware: an 8086, RAM, the CPU Support Card and a floppy card. No ROM is needed."""

import re

from retrofs.emulation.cpu.i8086 import Cpu, Memory
from retrofs.emulation.devices.floppy_cards import Cromemco, FloppyCard, Tarbell
from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.emulation.devices.wd1793 import Wd1771, Wd1793
from retrofs.emulation.machines.dos.console import Console
from retrofs.emulation.machines.dos.kernel import Kernel
from retrofs.emulation.machines.dos.session import Session, last_words
from retrofs.emulation.machines.scp import layouts, systems
from retrofs.emulation.machines.scp.layouts import Layout
from retrofs.errors import EmulationError, UnsupportedError
from retrofs.media.device import BlockDevice

_RAM = 256 << 10
_BOOT_OFFSET = 0x200
_BOOT_BUDGET = 2_000_000
_CLOCK_DATA, _CONSOLE_DATA, _CONSOLE_STATUS = 0xF4, 0xF6, 0xF7
# The printer and the auxiliary line, on the Support Card or on a serial card, take anything.
_OTHER_STATUS_PORTS = (0xFD, 0x11, 0x13)
_READY_TO_SEND, _KEY_READY = 0x01, 0x02
_OUT = 0xE6
_SIGN_ON = re.compile(r"(86-DOS|MS-DOS) +version (\d)\.(\d\d)", re.IGNORECASE)


class Computer:
    """Boots from `disk` in drive A."""

    def __init__(self, disk: BlockDevice) -> None:
        layout = layouts.identify(disk)
        medium = Medium(disk, layout.geometry)
        boot_sector = medium.read(0, 0, 1)
        self._card = _card_for(boot_sector, layout)
        self._card.drives[0].medium = medium
        self.session = _wire(self._card)
        self.session.cpu.memory.write(0, _BOOT_OFFSET, boot_sector)
        self.session.cpu.location = _BOOT_OFFSET
        self.banner = self.session.boot(_BOOT_BUDGET, [medium])
        self.kernel = _kernel(self.banner)

    def insert(self, disk: BlockDevice, layout: Layout) -> str:
        """Put a disk in the drive where this system expects its kind. Returns the letter."""
        bay = systems.bays(self.kernel.version, self._card).get(layout)
        if bay is None:
            raise UnsupportedError(f"this {self.kernel.name} cannot read any {layout.description}")
        drive = self._card.drives[bay.unit]
        drive.medium = Medium(disk, layout.geometry)
        if bay.shares_positioner:
            drive.positioner = self._card.drives[0].positioner
        return bay.letter


def _card_for(boot_sector: bytes, layout: Layout) -> FloppyCard:
    """The card whose command register the boot sector writes to."""
    if bytes([_OUT, Tarbell.base]) in boot_sector:
        return Tarbell(Wd1793())
    if bytes([_OUT, Cromemco.base]) in boot_sector:
        late = layout is layouts.LARGE_MSDOS or layout.geometry == layouts.DOUBLE
        return Cromemco(Wd1793() if late else Wd1771())
    raise EmulationError("the disk has no boot sector for a Cromemco or Tarbell controller")


def _wire(card: FloppyCard) -> Session:
    cpu, console = Cpu(Memory(_RAM)), Console()

    def write_command(command: int) -> None:
        console.note_activity()
        card.outputs[card.base](command)

    cpu.inputs.update(card.inputs)
    cpu.inputs.update(dict.fromkeys(_OTHER_STATUS_PORTS, lambda: _READY_TO_SEND))
    cpu.inputs[_CLOCK_DATA] = lambda: 0
    cpu.inputs[_CONSOLE_DATA] = console.read_key
    cpu.inputs[_CONSOLE_STATUS] = lambda: _READY_TO_SEND | (_KEY_READY if console.poll() else 0)
    cpu.outputs.update(card.outputs)
    cpu.outputs[card.base] = write_command
    cpu.outputs[_CONSOLE_DATA] = lambda value: console.show(value & 0x7F)
    return Session(cpu, console)


def _kernel(banner: str) -> Kernel:
    found = _SIGN_ON.search(banner)
    if found is None:
        raise UnsupportedError(f"the system is of no known version: {last_words(banner)}")
    name, major, minor = found.groups()
    return Kernel(f"{name} {major}.{minor}", (int(major), int(minor)))
