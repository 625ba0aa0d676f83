"""Puts the disks in the drives and starts Ellipse DOS."""

from contextlib import AbstractContextManager

from retrofs.emulation.devices.ellipse_floppy import SECTORS_PER_TRACK, TRACKS
from retrofs.emulation.devices.sector_store import SECTOR, SectorStore
from retrofs.emulation.machine import NativeListing, Progress
from retrofs.emulation.machines.ellipse.board import Board
from retrofs.emulation.machines.ellipse.dos import BOOT_BUDGET, EllipseDos
from retrofs.emulation.outside import Published
from retrofs.errors import DamagedError, EmulationError
from retrofs.media.device import BlockDevice, MemoryDevice

PUBLISHED = (Published("hisahi/ellipse1100", "rom/edos.img"),)

_BOOT_SIGNATURE = b"ELLIPSE@"
_KERNEL_ENTRY = 0x81_0004
_CHUNKS_PER_TRACK_AT = 0x214
_KERNEL_CHUNK_AT = 0x21A


class EarlyEllipseDos(EllipseDos):
    """A kernel with a prompt but unfinished file calls. The published one surveys its disk."""

    def survey(self, progress: Progress | None = None) -> NativeListing:
        copy = MemoryDevice(self._medium.device.read(0, self._medium.count * SECTOR))
        return boot(copy, MemoryDevice(PUBLISHED[0].read())).survey(progress)

    def settle(self) -> None:
        """It has no call that writes, so it holds nothing."""

    def _changing(self) -> AbstractContextManager[None]:
        raise EmulationError(f"this early Ellipse DOS cannot write: use {PUBLISHED[0]}")


def is_bootable(disk: BlockDevice) -> bool:
    """Whether the disk's own boot sector starts a kernel that asks for keys."""
    try:
        if disk.read(0, len(_BOOT_SIGNATURE)) != _BOOT_SIGNATURE:
            return False
        board = Board(_medium(disk, scratch=True), None)
        board.cpu.traps[_KERNEL_ENTRY] = lambda: True
        board.run(BOOT_BUDGET)
        if board.cpu.pbr != _KERNEL_ENTRY >> 16:
            return False
        del board.cpu.traps[_KERNEL_ENTRY]
        board.run(BOOT_BUDGET)
    except (EmulationError, DamagedError):
        return False
    return True


def boot(
    disk: BlockDevice, system: BlockDevice | None = None, *, controller: bool = False
) -> EllipseDos:
    """The kernel drives the floppy controller itself, so `controller` makes no difference."""
    medium = _medium(disk)
    if system is None and is_bootable(disk):
        kind = EarlyEllipseDos if _is_early(disk) else EllipseDos
        return kind(Board(medium, None), "A", medium)
    if system is None:
        system = MemoryDevice(PUBLISHED[0].read())
    if not is_bootable(system) or _is_early(system):
        raise EmulationError(f"the system is not an Ellipse DOS disk as recent as {PUBLISHED[0]}")
    return EllipseDos(Board(_medium(system, scratch=True), medium), "B", medium)


def _is_early(system: BlockDevice) -> bool:
    """Whether the disk loads its kernel from fixed sectors."""
    return system.read(_KERNEL_CHUNK_AT, 2) == bytes(2)


def _medium(disk: BlockDevice, *, scratch: bool = False) -> SectorStore:
    sizes = {sectors * TRACKS * SECTOR: sectors for sectors in SECTORS_PER_TRACK}
    # An image that was cut short or padded still says which floppy it was.
    sectors = sizes.get(disk.size) or 2 * disk.read(_CHUNKS_PER_TRACK_AT, 1)[0]
    if sectors not in SECTORS_PER_TRACK:
        raise EmulationError("the image is not one of the Ellipse 1100's floppies")
    return SectorStore(disk, sectors * TRACKS, scratch=scratch)
