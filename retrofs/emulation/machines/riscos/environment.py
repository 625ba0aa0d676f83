"""What the modules ask about the computer: its clock, its settings, and memory to borrow."""

from retrofs.emulation.cpu.arm2 import WORD, Flag
from retrofs.emulation.machines.riscos.kernel import Kernel, Registers
from retrofs.emulation.machines.riscos.territory import now

_READ_CMOS = 0xA1
_FIRST_BYTE_VARIABLE = 0xA6
_READS_TIME = (1, 14)
_SCRATCH_SPACE = 0x4000


class Environment:
    def __init__(self, kernel: Kernel) -> None:
        self._memory = kernel.memory
        self._ticks = 0
        self._command = kernel.claim(256)
        self._start_time = kernel.claim(8)
        # To compact a zone FileCore scans down from here for a set bit, and counts on finding one.
        self._memory.put_words(_SCRATCH_SPACE - 4, WORD)
        kernel.handlers |= {
            0x06: self._byte,
            0x07: self._word,
            0x10: self._get_environment,
            0x33: lambda r: None,  # OS_UpCall
            0x3A: lambda r: 0,  # OS_ValidateAddress
            0x41: self._lend_nothing,  # OS_ClaimScreenMemory
            0x42: self._monotonic_time,
            0x58: lambda r: None,  # OS_ReadSysInfo
            0x6E: lambda r: None,  # OS_SynchroniseCodeAreas
            0x400EE: self._lend_nothing,  # Wimp_ClaimFreeMemory
        }

    def _byte(self, r: Registers) -> None:
        """Every setting is zero. So a long name is an error, and is never cut short."""
        if r[0] == _READ_CMOS:
            r[2] = 0
        elif r[0] >= _FIRST_BYTE_VARIABLE:
            r[1] = 0

    def _word(self, r: Registers) -> None:
        if r[0] in _READS_TIME:
            self._memory.write(r[1], now().to_bytes(5, "little"))

    def _get_environment(self, r: Registers) -> None:
        r[:3] = self._command, 0x8000, self._start_time

    def _monotonic_time(self, r: Registers) -> None:
        self._ticks += 1
        r[0] = self._ticks

    def _lend_nothing(self, r: Registers) -> int:
        r[1] = r[2] = 0
        return Flag.C
