"""The ARM2: 26-bit addresses, with the flags and the mode in R15."""

from retrofs.emulation.cpu.arm2.core import Arm2
from retrofs.emulation.cpu.arm2.state import ADDRESS_SPACE, PC_BITS, WORD, Flag, Mode, Trap

__all__ = ["ADDRESS_SPACE", "PC_BITS", "WORD", "Arm2", "Flag", "Mode", "Trap"]
