"""The fast path: DOS's sector routine, RWTS, answered without the controller."""

from collections.abc import Sequence

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.emulation.machines.apple.diskette import Diskette
from retrofs.emulation.machines.apple.monitor import RAM_END, SLOT_16
from retrofs.media.views import APPLE_SECTOR

# Where RWTS lies for each size of memory. A master disk starts at the lowest and moves up.
ENTRIES = range(0x3D00, RAM_END, 0x1000)
# It begins by keeping the address of its parameter block in BLOCK_POINTER.
PROLOGUE = b"\x84\x48\x85\x49"
BLOCK_POINTER = 0x48
# Offsets in that block.
SLOT, DRIVE, VOLUME, TRACK, SECTOR, BUFFER = 1, 2, 3, 4, 5, 8
COMMAND, STATUS, VOLUME_FOUND = 12, 13, 14
SEEK, FORMAT = 0, 4
DONE, PROTECTED, WRONG_VOLUME, DRIVE_ERROR = 0, 0x10, 0x20, 0x40


class RwtsTrap:
    def __init__(self, cpu: Mos6502, diskettes: Sequence[Diskette | None]) -> None:
        self.calls = 0
        self._cpu = cpu
        self._diskettes = diskettes

    def install(self) -> None:
        self._cpu.traps.update(dict.fromkeys(ENTRIES, self._serve))

    def _serve(self) -> None:
        cpu = self._cpu
        block = cpu.a << 8 | cpu.y
        if not cpu.memory.startswith(PROLOGUE, cpu.pc) or block + VOLUME_FOUND >= RAM_END:
            return
        self.calls += 1
        cpu.set_word(BLOCK_POINTER, block)
        cpu.x = cpu.memory[block + SLOT]
        cpu.a = cpu.memory[block + STATUS] = self._perform(block)
        cpu.carry = int(cpu.a != DONE)
        cpu.leave()

    def _perform(self, block: int) -> int:
        memory = self._cpu.memory
        command, volume = memory[block + COMMAND], memory[block + VOLUME]
        track, sector = memory[block + TRACK], memory[block + SECTOR]
        diskette = self._diskettes[~memory[block + DRIVE] & 1]
        if command == SEEK:
            return DONE
        if diskette is None or memory[block + SLOT] != SLOT_16:
            return DRIVE_ERROR
        if command == FORMAT:
            if diskette.protected:
                # The formatters know no such status as "protected".
                return DRIVE_ERROR
            diskette.format(volume)
            return DONE
        if not diskette.holds(track, sector):
            return DRIVE_ERROR
        memory[block + VOLUME_FOUND] = diskette.volume
        if volume not in (0, diskette.volume):
            return WRONG_VOLUME
        transfer = self._read if command & 1 else self._write
        return transfer(diskette, track, sector, self._cpu.word(block + BUFFER))

    def _read(self, diskette: Diskette, track: int, sector: int, buffer: int) -> int:
        data = diskette.read(track, sector)
        if data is None:
            return DRIVE_ERROR
        data = data[: max(0, RAM_END - buffer)]
        self._cpu.memory[buffer : buffer + len(data)] = data
        return DONE

    def _write(self, diskette: Diskette, track: int, sector: int, buffer: int) -> int:
        if diskette.protected:
            return PROTECTED
        data = bytes(self._cpu.memory[buffer : buffer + APPLE_SECTOR])
        diskette.write(track, sector, data.ljust(APPLE_SECTOR, b"\0"))
        return DONE
