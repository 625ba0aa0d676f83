"""INT 13h."""

from retrofs.emulation.cpu.i8086 import Cpu
from retrofs.emulation.cpu.i8086.state import CARRY
from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.emulation.machines.pc.hard_disk import cylinder_sector
from retrofs.emulation.machines.pc.layouts import SECTOR
from retrofs.errors import DamagedError

HARD_DISK = 0x80
FLOPPY_DRIVES = 2

_RESET, _STATUS, _READ, _WRITE, _VERIFY, _FORMAT, _PARAMETERS = 0, 1, 2, 3, 4, 5, 8
_DONE, _BAD_COMMAND, _PROTECTED, _NOT_FOUND, _BAD_CRC, _NOT_READY = 0, 1, 3, 4, 0x10, 0x80
_FORMAT_FILLER = b"\xf6"


class DiskService:
    """As on a PC/XT, which can tell the geometry of a hard disk but not of a floppy."""

    def __init__(self, cpu: Cpu) -> None:
        self._cpu = cpu
        self.media: dict[int, Medium] = {}

    def serve(self) -> None:
        cpu = self._cpu
        cpu.ah = self._dispatch(cpu.ah, self.media.get(cpu.dl))
        cpu.set_stacked_flag(CARRY, cpu.ah != _DONE)

    def _dispatch(self, function: int, medium: Medium | None) -> int:
        if function in (_RESET, _STATUS):
            return _DONE
        if function == _PARAMETERS and medium and self._cpu.dl == HARD_DISK:
            return self._describe(medium)
        if function not in (_READ, _WRITE, _VERIFY, _FORMAT):
            return _BAD_COMMAND
        if medium is None:
            return _NOT_READY
        if function in (_WRITE, _FORMAT) and medium.write_protected:
            return _PROTECTED
        return self._format(medium) if function == _FORMAT else self._transfer(function, medium)

    def _describe(self, medium: Medium) -> int:
        cpu, (cylinders, heads, sectors, _) = self._cpu, medium.geometry
        cpu.cx, cpu.dh, cpu.dl = cylinder_sector(cylinders - 1, sectors), heads - 1, 1
        return _DONE

    def _format(self, medium: Medium) -> int:
        cpu = self._cpu
        if cpu.dl == HARD_DISK or not medium.holds(cpu.ch, cpu.dh):
            return _NOT_FOUND
        for sector in range(1, medium.geometry.sectors + 1):
            medium.write(cpu.ch, cpu.dh, sector, _FORMAT_FILLER * SECTOR)
        return _DONE

    def _transfer(self, function: int, medium: Medium) -> int:
        cpu, (_, heads, sectors, _) = self._cpu, medium.geometry
        cylinder, head, sector = cpu.ch | cpu.cl >> 6 << 8, cpu.dh, cpu.cl & 0x3F
        count, cpu.al = cpu.al, 0
        for offset in range(cpu.bx, cpu.bx + count * SECTOR, SECTOR):
            if not medium.holds(cylinder, head, sector):
                return _NOT_FOUND
            try:
                if function == _WRITE:
                    medium.write(cylinder, head, sector, cpu.memory.read(cpu.es, offset, SECTOR))
                else:
                    data = medium.read(cylinder, head, sector)
                    if function == _READ:
                        cpu.memory.write(cpu.es, offset, data)
            except DamagedError:
                return _BAD_CRC
            cpu.al += 1
            # Counted as if by instructions, so that the budget bounds a loop of transfers.
            cpu.executed += SECTOR // 4
            track = cylinder * heads + head + (sector == sectors)
            (cylinder, head), sector = divmod(track, heads), sector % sectors + 1
        return _DONE
