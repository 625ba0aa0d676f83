"""86-DOS or SCP's MS-DOS at its prompt."""

from retrofs.emulation.machines.dos.disks import with_published
from retrofs.emulation.machines.dos.files import Space
from retrofs.emulation.machines.dos.kernel import Kernel
from retrofs.emulation.machines.dos.machine import DosMachine
from retrofs.emulation.machines.dos.session import Session
from retrofs.emulation.machines.scp import layouts
from retrofs.emulation.machines.scp.computer import Computer
from retrofs.emulation.machines.scp.systems import SYSTEMS
from retrofs.errors import DamagedError, EmulationError, UnsupportedError
from retrofs.media.device import BlockDevice

# 86-DOS 0.11 believes in five more clusters than a 5-inch disk has.
_OVERCOUNT = (layouts.SMALL_16, 330)


class ScpMachine(DosMachine):
    def _start(self, disk: BlockDevice, system: BlockDevice | None) -> tuple[Session, Kernel]:
        self._layout = layouts.identify(disk)
        computer = Computer(disk if system is None else system)
        self.banner = computer.banner
        self.drive = "A" if system is None else computer.insert(disk, self._layout)
        return computer.session, computer.kernel

    def _meta_keys(self) -> tuple[str, ...]:
        return self._layout.meta_keys

    def _free_bytes(self, space: Space) -> int | None:
        if (self._layout, space.clusters) == _OVERCOUNT:
            return None
        if space.clusters != self._layout.clusters:
            raise UnsupportedError(f"this {self.kernel} misreads any {self._layout.description}")
        return space.free_clusters * space.cluster_bytes


def is_bootable(disk: BlockDevice) -> bool:
    try:
        Computer(disk)
    except (DamagedError, EmulationError, UnsupportedError):
        return False
    return True


def boot(disk: BlockDevice, system: BlockDevice | None = None) -> ScpMachine:
    """Boot `system`, or else the disk itself, or else a system from RETROFS_MEDIA."""
    if system is not None or is_bootable(disk):
        return ScpMachine(disk, system)
    layout = layouts.identify(disk)
    suitable = [known.published for known in SYSTEMS if layout in known.bays]
    return with_published(suitable, lambda found: ScpMachine(disk, found))
