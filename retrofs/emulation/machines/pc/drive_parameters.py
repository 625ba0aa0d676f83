"""The kernel's idea of a volume's layout, which from DOS 2 on a program can read and set."""

from construct import Int16ul, Padding, Struct

from retrofs.emulation.machines.dos.session import ARGUMENT, SCRATCH, Function, Session
from retrofs.emulation.machines.pc.layouts import BPB_START, Layout

_BLOCK = Struct(
    Padding(6),
    "reserved_sectors" / Int16ul,
    Padding(3),
    "data_sector" / Int16ul,
    "last_cluster" / Int16ul,
)


def _locate(session: Session, drive: str) -> tuple[int, int] | None:
    cpu = session.call(Function.DRIVE_PARAMETERS, dl=ord(drive) - ord("A") + 1)
    return None if cpu.al == 0xFF else (cpu.ds, cpu.bx)


def match(session: Session, drive: str, layout: Layout) -> bool:
    if (address := _locate(session, drive)) is None:
        return False
    block = _BLOCK.parse(session.cpu.memory.read(*address, _BLOCK.sizeof()))
    believed = block.reserved_sectors, block.data_sector, block.last_cluster
    return believed == (layout.reserved_sectors, layout.data_sector, layout.clusters + 1)


def impose(session: Session, drive: str, boot_sector: bytes) -> None:
    """Have the kernel take up a BPB. PC DOS 2 guesses a hard disk's from the partition's size."""
    if address := _locate(session, drive):
        session.cpu.memory.write(SCRATCH, ARGUMENT, boot_sector[BPB_START:])
        session.call(Function.TRANSLATE_BPB, si=ARGUMENT, es=address[0], bp=address[1])
        session.call(Function.RESET_DISKS)
