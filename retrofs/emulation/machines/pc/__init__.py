"""An IBM PC whose BIOS is written in Python, for PC DOS and its relatives."""

from retrofs.emulation.machines.pc.machine import PUBLISHED, boot, is_bootable

__all__ = ["PUBLISHED", "boot", "is_bootable"]
