"""Apple DOS 3.3, 3.2.1 and 3.2 on an Apple II without its ROMs."""

from retrofs.emulation.machine import Machine
from retrofs.emulation.machines.apple.diskette import Diskette
from retrofs.emulation.machines.apple.dos import AppleDos
from retrofs.emulation.outside import Published
from retrofs.errors import EmulationError, NotFoundError, UnsupportedError
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.media.views import apple_order

# System masters and their sector order, by sectors per track.
_MASTERS = {
    16: (Published("fadden/CiderPress2", "TestData/dos33/system-master-1983.po"), "prodos"),
    13: (Published("fadden/CiderPress2", "TestData/dos32/3.2.1-master.d13"), "dos"),
}
PUBLISHED = tuple(master for master, _ in _MASTERS.values())


def is_bootable(disk: BlockDevice) -> bool:
    """Whether the disk, write-protected, starts a DOS whose file manager we can call."""
    try:
        AppleDos(disk)
    except (EmulationError, UnsupportedError):
        return False
    return True


def boot(
    disk: BlockDevice, system: BlockDevice | None = None, *, controller: bool = False
) -> Machine:
    """`disk` ends up in drive 1; a separate system disk moves to drive 2, write-protected."""
    diskette = Diskette(disk)
    if system is None and not is_bootable(disk):
        system = _published_master(diskette.sectors)
    if system is not None and Diskette(system).sectors != diskette.sectors:
        needed = "3.3" if diskette.sectors == 16 else "3.2"
        raise UnsupportedError(f"only DOS {needed} reads a {diskette.sectors}-sector disk")
    try:
        machine = AppleDos(system or disk, controller=controller)
    except EmulationError as error:
        raise EmulationError(f"the system disk does not boot: {error}") from error
    machine.insert(diskette, keep_system=system is not None)
    return machine


def _published_master(sectors: int) -> BlockDevice:
    master, order = _MASTERS[sectors]
    try:
        return apple_order(MemoryDevice(master.read()), order)
    except NotFoundError as error:
        raise NotFoundError(f"the disk does not start DOS 3.2 or 3.3, so it {error}") from error
