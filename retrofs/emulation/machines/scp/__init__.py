"""Seattle Computer Products' 8086 system, which runs 86-DOS and SCP's MS-DOS 1.25."""

from retrofs.emulation.machines.scp.machine import boot, is_bootable
from retrofs.emulation.machines.scp.rdcpm import read_cpm
from retrofs.emulation.machines.scp.systems import PUBLISHED

__all__ = ["PUBLISHED", "boot", "is_bootable", "read_cpm"]
