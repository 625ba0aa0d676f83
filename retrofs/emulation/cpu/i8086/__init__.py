"""The Intel 8086. Each instruction is decoded once, into a closure that returns what runs next."""

from retrofs.emulation.cpu.i8086.core import Cpu, Pause
from retrofs.emulation.cpu.i8086.memory import Memory

__all__ = ["Cpu", "Memory", "Pause"]
