"""The BIOS services that DOS needs, each a hook on an IRET where the ROM would be.

The hooks are at the vectors' targets, since DOS puts handlers of its own in front.
"""

from collections.abc import Callable

from retrofs.emulation.cpu.i8086 import Cpu, Memory
from retrofs.emulation.cpu.i8086.memory import linear
from retrofs.emulation.cpu.i8086.state import CARRY, ZERO
from retrofs.emulation.machines.dos.console import Console
from retrofs.emulation.machines.pc.disk_service import FLOPPY_DRIVES, DiskService
from retrofs.errors import EmulationError

_KILOBYTES = 512
# Floppy drives and an 80-column colour screen.
_EQUIPMENT = (FLOPPY_DRIVES - 1) << 6 | 0x21
_ROM, _DATA_AREA = 0xF000, 0x40
_IRET = 0xCF
_HANDLERS, _DISKETTE_TABLE, _DISKETTE_VECTOR = 0xE000, 0xEFC7, 0x1E
_DISKETTE_PARAMETERS = bytes.fromhex("df 02 25 02 09 2a ff 50 f6 0f 02")
_TEXT_MODE, _COLUMNS = 3, 80
# The BIOS data area's words, by offset.
_DATA_WORDS = {0x10: _EQUIPMENT, 0x13: _KILOBYTES, 0x49: _TEXT_MODE, 0x4A: _COLUMNS}
_TICKS = 0x6C
_TICKS_PER_DAY = 0x1800B0


class Bios:
    def __init__(self) -> None:
        self.cpu = Cpu(Memory(_KILOBYTES << 10))
        self.console = Console()
        self.disks = DiskService(self.cpu)
        services: dict[int, Callable[[], None]] = {
            0x10: self._video,
            0x11: lambda: setattr(self.cpu, "ax", _EQUIPMENT),
            0x12: lambda: setattr(self.cpu, "ax", _KILOBYTES),
            0x13: self._disk,
            0x14: self._absent_port,
            0x15: self._unsupported,
            0x16: self._keyboard,
            0x17: self._absent_port,
            0x18: self._restart,
            0x19: self._restart,
            0x1A: self._clock,
        }
        self._fill_memory()
        for number, service in services.items():
            self.cpu.hook(linear(_ROM, _HANDLERS + number), service)

    def _fill_memory(self) -> None:
        memory = self.cpu.memory
        for offset, data in (
            (_HANDLERS, bytes([_IRET]) * 256),
            (_DISKETTE_TABLE, _DISKETTE_PARAMETERS),
        ):
            start = linear(_ROM, offset)
            memory.cells[start : start + len(data)] = data
        for number in range(256):
            target = _DISKETTE_TABLE if number == _DISKETTE_VECTOR else _HANDLERS + number
            memory.write_word(0, number * 4, target)
            memory.write_word(0, number * 4 + 2, _ROM)
        for offset, value in _DATA_WORDS.items():
            memory.write_word(_DATA_AREA, offset, value)

    def _video(self) -> None:
        cpu = self.cpu
        if cpu.ah == 0x0E:
            self.console.show(cpu.al)
        elif cpu.ah == 0x0F:
            cpu.al, cpu.ah, cpu.bh = _TEXT_MODE, _COLUMNS, 0
        elif cpu.ah == 0x03:
            cpu.dx = 0

    def _disk(self) -> None:
        self.console.note_activity()
        self.disks.serve()

    def _keyboard(self) -> None:
        cpu, function = self.cpu, self.cpu.ah & ~0x10
        if function == 0:
            cpu.ax = self.console.read_key()
        elif function == 1:
            self._tick()
            ready = self.console.poll()
            cpu.set_stacked_flag(ZERO, not ready)
            cpu.ax = self.console.keys[0] if ready else 0
        elif function == 2:
            cpu.al = 0

    def _clock(self) -> None:
        cpu = self.cpu
        if cpu.ah == 0:
            cpu.cx, cpu.dx = divmod(self._tick(), 0x10000)
            cpu.al = 0
        elif cpu.ah == 1:
            self._set_ticks(cpu.cx << 16 | cpu.dx)
        else:
            self._unsupported()

    def _tick(self) -> int:
        """Time passes only while the guest waits for it or for a key."""
        ticks = int.from_bytes(self.cpu.memory.read(_DATA_AREA, _TICKS, 4), "little")
        self._set_ticks((ticks + 1) % _TICKS_PER_DAY)
        return ticks

    def _set_ticks(self, ticks: int) -> None:
        self.cpu.memory.write(_DATA_AREA, _TICKS, ticks.to_bytes(4, "little"))

    def _absent_port(self) -> None:
        """Report a time-out, as the serial and printer services both code it."""
        self.cpu.ah = 0x81

    def _unsupported(self) -> None:
        self.cpu.ah = 0x86
        self.cpu.set_stacked_flag(CARRY, True)

    def _restart(self) -> None:
        raise EmulationError("the system asks for a restart or for the ROM's BASIC")
