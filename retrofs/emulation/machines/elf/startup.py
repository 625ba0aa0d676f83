"""Finds a kernel for a disk and starts it."""

from retrofs.emulation.devices.sector_store import SECTOR, SectorStore
from retrofs.emulation.machines.elf.board import KERNEL_START, Board, is_kernel
from retrofs.emulation.machines.elf.dialects import dialect_of
from retrofs.emulation.machines.elf.elfos import ElfOS
from retrofs.emulation.machines.elf.superblock import WHOLE_LUMP, Superblock, read_superblock
from retrofs.emulation.outside import Published
from retrofs.errors import DamagedError, EmulationError
from retrofs.media.device import BlockDevice, MemoryDevice

_VERSIONS = {
    Published("dmadole/MiniROM-romdisk", "files/os/kernel"): (4, 3, 4),
    Published("etxmato/emma_02", "data/Elf2K/elf2k-installation.ide"): (4, 1, 0),
    Published("rileym65/ElfosV5", "kernel.229"): (5, 1, 1),
}
PUBLISHED = tuple(_VERSIONS)
_KERNEL_BYTES = 0x2000 - KERNEL_START


def is_bootable(disk: BlockDevice) -> bool:
    """Whether the disk's own boot sector gets as far as a kernel."""
    try:
        return Board(_medium(disk, scratch=True)).load_from_disk()
    except (EmulationError, DamagedError):
        return False


def boot(
    disk: BlockDevice,
    system: BlockDevice | None = None,
    *,
    controller: bool = False,
    rom: bytes | None = None,
) -> ElfOS:
    """`system` is a bootable disk or a kernel file. `rom` is a real BIOS to use instead of ours."""
    superblock = read_superblock(disk)
    if system is None:
        system = disk if is_bootable(disk) else _published_for(superblock)
    if system.size <= _KERNEL_BYTES and is_kernel(code := system.read(0, system.size)):
        board = Board(_medium(disk), controller=controller, rom=rom)
        board.load_kernel(code)
        return ElfOS(board, superblock)
    if is_bootable(system):
        board = Board(_medium(system, scratch=True), controller=controller, rom=rom)
        if board.load_from_disk():
            board.drive.medium = _medium(disk)
            return ElfOS(board, superblock)
    raise EmulationError("the system is neither a bootable Elf/OS disk nor a kernel file")


def _medium(disk: BlockDevice, *, scratch: bool = False) -> SectorStore:
    sectors = max(read_superblock(disk).sectors, disk.size // SECTOR)
    return SectorStore(disk, sectors, scratch=scratch)


def _published_for(disk: Superblock) -> BlockDevice:
    dialects = {file: dialect_of(version) for file, version in _VERSIONS.items()}
    able = [file for file in PUBLISHED if dialects[file].can_read(disk)]
    if not able:
        raise EmulationError(
            f"no kernel reads type 2 with {disk.sectors_per_lump} sectors to a lump"
        )
    # A kernel with the disk's own kind of directories comes first.
    able.sort(key=lambda file: dialects[file].rewritten != (disk.root_eof == WHOLE_LUMP))
    return MemoryDevice(next((file for file in able if file.find()), able[0]).read())
