"""The WDC 65C816, in native and in emulation mode."""

from retrofs.emulation.cpu.wdc65816.processor import Wdc65816
from retrofs.emulation.cpu.wdc65816.state import Registers

__all__ = ["Registers", "Wdc65816"]
