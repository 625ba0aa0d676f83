"""RISC OS's own FileSwitch, FileCore and DOSFS, on an ARM2 with the kernel's calls imitated."""

from retrofs.emulation.machines.riscos.machine import RiscOS
from retrofs.emulation.machines.riscos.media import identify
from retrofs.emulation.machines.riscos.releases import PUBLISHED, find_release
from retrofs.media.device import BlockDevice

__all__ = ["PUBLISHED", "RiscOS", "boot", "is_bootable"]


def boot(disk: BlockDevice, system: BlockDevice | None = None) -> RiscOS:
    """Start on a linear disc, from a RISC OS 3.10 ROM or else from what RETROFS_MEDIA holds."""
    medium = identify(disk)
    return RiscOS(find_release(system, medium.is_fat), disk, medium)


def is_bootable(disk: BlockDevice) -> bool:
    """No disc carries the kernel: RISC OS is in ROM."""
    return False
