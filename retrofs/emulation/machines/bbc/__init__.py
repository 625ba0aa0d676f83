"""8-bit ADFS 1.30 on a BBC Micro, for discs with old directories."""

from retrofs.emulation.machine import Machine
from retrofs.emulation.machines.bbc.adfs import BbcAdfs
from retrofs.emulation.machines.bbc.board import ADFS_ROM, BASIC_ROM, OS_ROM
from retrofs.errors import InvalidError
from retrofs.media.device import BlockDevice

PUBLISHED = (OS_ROM, BASIC_ROM, ADFS_ROM)


def is_bootable(disk: BlockDevice) -> bool:
    """No disc holds this kernel: it is in ROM."""
    return False


def boot(
    disk: BlockDevice, system: BlockDevice | None = None, *, controller: bool = False
) -> Machine:
    """`disk` is linear. No call is trapped, so the SCSI model runs whatever `controller` says."""
    if system is not None:
        raise InvalidError("ADFS is in ROM and takes no system disk: use RETROFS_MEDIA")
    return BbcAdfs(disk)
