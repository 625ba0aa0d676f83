"""Stands in for the Disk II's two boot ROMs, in slot 6."""

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.emulation.machines.apple.diskette import Diskette
from retrofs.emulation.machines.apple.monitor import RAM_END, SLOT_16
from retrofs.errors import EmulationError
from retrofs.media.containers.gcr import FIVE_AND_THREE

READ_16, READ_13 = 0xC65C, 0xC65D
# The ROMs' variables.
TARGET, SLOT, SECTOR, TRACK = 0x26, 0x2B, 0x3D, 0x41
BOOT_16, BOOT_13 = 0x0800, 0x0300
LOW_VALUES, LOW_COUNT = 0x0800, 154
ROM_ORDER_START = b"\x99\xb9\x00\x08"


def _rom_order(sector: bytes) -> bytes:
    """The 13-sector ROM unpacks a sector differently from DOS; images hold either result."""
    if sector.startswith(ROM_ORDER_START):
        return sector
    return b"".join(sector[250 + column :: -5] for column in range(5)) + bytes([sector[255] >> 3])


class Bootstrap:
    def __init__(self, cpu: Mos6502, diskette: Diskette) -> None:
        self._cpu = cpu
        self._diskette = diskette

    def start(self) -> None:
        cpu = self._cpu
        cpu.x = cpu.memory[SLOT] = SLOT_16
        if self._diskette.sectors == 16:
            cpu.traps[READ_16] = self._read_16
            cpu.set_word(TARGET, BOOT_16)
            cpu.pc = READ_16
        else:
            cpu.traps[READ_13] = self._read_13
            self._store(BOOT_13, _rom_order(self._sector(0, 0)))
            cpu.pc, cpu.y = BOOT_13 + 1, LOW_COUNT - 1

    def _read_16(self) -> None:
        cpu, memory = self._cpu, self._cpu.memory
        while True:
            self._store(cpu.word(TARGET), self._sector(memory[TRACK], memory[SECTOR]))
            memory[TARGET + 1] += 1
            memory[SECTOR] += 1
            if memory[SECTOR] >= memory[BOOT_16]:
                break
        cpu.pc, cpu.x = BOOT_16 + 1, memory[SLOT]

    def _read_13(self) -> None:
        """Leaves the five-bit values for the boot sector to put together."""
        cpu = self._cpu
        values = FIVE_AND_THREE._split(self._sector(0, cpu.memory[SECTOR]))
        shifted = bytes(value << 3 for value in values)
        self._store(LOW_VALUES, shifted[:LOW_COUNT][::-1])
        self._store(cpu.word(TARGET), shifted[LOW_COUNT:])
        cpu.leave()

    def _sector(self, track: int, number: int) -> bytes:
        numbers = self._diskette.encoding.numbers
        data = self._diskette.read(track, numbers.index(number)) if number in numbers else None
        if data is None:
            raise EmulationError(f"the boot code cannot read track {track}, sector {number}")
        return data

    def _store(self, address: int, data: bytes) -> None:
        if address + len(data) > RAM_END:
            raise EmulationError(f"the boot code loads outside memory, at ${address:04X}")
        self._cpu.memory[address : address + len(data)] = data
