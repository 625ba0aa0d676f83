"""PC DOS, or a DOS like it, at its prompt."""

import re
from contextlib import suppress

from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.emulation.machine import NativeListing, Progress
from retrofs.emulation.machines.dos.disks import with_published
from retrofs.emulation.machines.dos.entries import ENTRY_BYTES, has_subdirectories
from retrofs.emulation.machines.dos.files import Space
from retrofs.emulation.machines.dos.kernel import Kernel
from retrofs.emulation.machines.dos.machine import DosMachine
from retrofs.emulation.machines.dos.session import Function, Session
from retrofs.emulation.machines.pc import drive_parameters, layouts
from retrofs.emulation.machines.pc.bios import Bios
from retrofs.emulation.machines.pc.disk_service import HARD_DISK
from retrofs.emulation.machines.pc.hard_disk import HardDisk
from retrofs.emulation.machines.pc.layouts import SECTOR, Layout
from retrofs.emulation.outside import Published
from retrofs.errors import DamagedError, EmulationError, UnsupportedError
from retrofs.media.device import BlockDevice

_PC_DOS_2 = Published("sergev/tiltti", "images/pcdos2.10-180k.img")
_FREEDOS = Published("codercowboy/freedosbootdisks", "scripts/lib/v86.freedos.boot.disk.img")
_COMPAQ_DOS = Published("sergev/tiltti", "images/msdos1.25-320k.img")
_PC_DOS_1 = Published("sergev/tiltti", "images/pcdos1.10-160k.img")
PUBLISHED = (_PC_DOS_2, _FREEDOS, _COMPAQ_DOS, _PC_DOS_1)

_BOOT_OFFSET = 0x7C00
_BOOT_BUDGET = 10_000_000
_INT_13H = b"\xcd\x13"
# DOS 1 has no call that tells its version.
_DOS_1 = (1, 25)
_SIGN_ON = re.compile(r"(IBM|COMPAQ) Personal Computer DOS\s+Version (\d\.\d+)")
_BRANDS = {"IBM": "PC DOS", "COMPAQ": "Compaq DOS"}
_FREEDOS_SIGN_ON = re.compile(r"FreeDOS kernel\b.*?\bbuild (\d+)")
# What the CHKDSK of PC DOS 2 says of a media byte that came after its time, or from Atari.
_UNKNOWN_MEDIA = "Probable non-DOS disk."


class PcMachine(DosMachine):
    """With a separate system, a standard 5.25-inch floppy is B and any other volume is C."""

    def _start(self, disk: BlockDevice, system: BlockDevice | None) -> tuple[Session, Kernel]:
        layout = layouts.identify(disk)
        bios = Bios()
        if system is None:
            self.drive = "A"
        elif layouts.is_standard(disk, layout):
            self.drive = "B"
            bios.disks.media[1] = Medium(disk, layout.geometry)
        else:
            self.drive = "C"
            hard_disk = HardDisk(disk, layout)
            bios.disks.media[HARD_DISK] = Medium(hard_disk, hard_disk.geometry)
        session, self.banner = _boot(bios, disk if system is None else system)
        kernel = _kernel(session, self.banner)
        if obstacle := _obstacle(kernel, disk, layout):
            raise UnsupportedError(f"{kernel.name} cannot read {obstacle}")
        if kernel.has_directories:
            with session.borrowed():
                if self.drive == "C" and not drive_parameters.match(session, self.drive, layout):
                    drive_parameters.impose(session, self.drive, disk.read(0, SECTOR))
                if not drive_parameters.match(session, self.drive, layout):
                    raise UnsupportedError(f"{kernel.name} cannot read a disk with this BPB")
        return session, kernel

    def survey(self, progress: Progress | None = None) -> NativeListing:
        listing = super().survey(progress)
        listing.complaints = [line for line in listing.complaints if line != _UNKNOWN_MEDIA]
        return listing

    def _meta_keys(self) -> tuple[str, ...]:
        return ("attr", "date", "time", "first_cluster")

    def _free_bytes(self, space: Space) -> int | None:
        return space.free_clusters * space.cluster_bytes


def _boot(bios: Bios, disk: BlockDevice) -> tuple[Session, str]:
    boot_sector = disk.read(0, SECTOR)
    if _INT_13H not in boot_sector:
        raise EmulationError("the disk has no boot sector for a PC")
    bios.disks.media[0] = Medium(disk, layouts.identify(disk).geometry)
    bios.cpu.memory.write(0, _BOOT_OFFSET, boot_sector)
    bios.cpu.location, bios.cpu.sp = _BOOT_OFFSET, _BOOT_OFFSET
    session = Session(bios.cpu, bios.console)
    return session, session.boot(_BOOT_BUDGET, list(bios.disks.media.values()))


def _kernel(session: Session, banner: str) -> Kernel:
    with session.borrowed():
        cpu = session.call(Function.VERSION)
        major, minor = (cpu.al, cpu.ah) if cpu.al else _DOS_1
    if found := _FREEDOS_SIGN_ON.search(banner):
        return Kernel(f"FreeDOS build {found[1]}", (major, minor))
    if found := _SIGN_ON.search(banner):
        return Kernel(f"{_BRANDS[found[1]]} {found[2]}", (major, minor))
    return Kernel(f"MS-DOS {major}.{minor:02}" if major > 1 else "MS-DOS 1", (major, minor))


def _obstacle(kernel: Kernel, disk: BlockDevice, layout: Layout) -> str | None:
    if kernel.version < (3, 0) and not layout.is_fat12:
        return "FAT16"
    if kernel.name.startswith("FreeDOS") and layouts.stated(disk) is None:
        return "a disk without a BPB"
    if kernel.has_directories:
        return None
    if layout.track_sectors != 8 or not layouts.is_standard(disk, layout):
        return "any disk but those of 160K and 320K"
    root = disk.read(layout.root_sector * SECTOR, layout.root_entries * ENTRY_BYTES)
    return "subdirectories" if has_subdirectories(root) else None


def is_bootable(disk: BlockDevice) -> bool:
    try:
        _boot(Bios(), disk)
    except (DamagedError, EmulationError, UnsupportedError):
        return False
    return True


def boot(disk: BlockDevice, system: BlockDevice | None = None) -> PcMachine:
    """Boot `system`, or else the disk itself, or else a system from RETROFS_MEDIA."""
    if system is not None:
        return PcMachine(disk, system)
    with suppress(EmulationError):
        return PcMachine(disk)
    suitable = PUBLISHED if layouts.identify(disk).is_fat12 else (_FREEDOS,)
    return with_published(suitable, lambda found: PcMachine(disk, found))
