"""What every DOS does alike, on each bootable disk of the corpus."""

import random

import pytest

from retrofs.emulation.machines import pc, scp
from retrofs.emulation.machines.dos.disks import Copy
from retrofs.errors import EmulationError, InvalidError
from retrofs.media.device import MemoryDevice
from tests.support.dos import assert_matches_manifest, contents, disk

KERNELS = {
    "86dos/86dos-011": "86-DOS 0.11",
    "86dos/86dos-034": "86-DOS 0.34",
    "86dos/86dos-100": "86-DOS 1.00",
    "86dos/86dos-110": "86-DOS 1.10",
    "86dos/86dos-114": "86-DOS 1.14",
    "86dos/scp-msdos-125-dsdd": "MS-DOS 1.25",
    "fat/pcdos-110-160k": "PC DOS 1.10",
    "fat/msdos-125-320k": "Compaq DOS 1.12",
    "fat/pcdos-210-180k": "PC DOS 2.10",
}
PC_DOS_1, PC_DOS_2 = "fat/pcdos-110-160k", "fat/pcdos-210-180k"
# On the 160K disk.
FIRST_TABLE, ROOT, FIRST_DATA = 0x200, 0x600, 0xE00


def package(name):
    return pc if name.startswith("fat/") else scp


@pytest.mark.parametrize("name", KERNELS)
def test_a_disk_boots_and_reads_itself_unchanged(name):
    device, sizes = disk(name), []
    machine = package(name).boot(device)
    assert (machine.kernel, machine.drive) == (KERNELS[name], "A")
    assert machine.banner.endswith(("\nA:", "\nA>"))
    listing = machine.survey(sizes.append)
    assert_matches_manifest(listing, name)
    assert sizes == [len(file.data) for file in listing.files]
    assert device.data == disk(name).data


@pytest.mark.parametrize("name", KERNELS)
def test_calls_and_commands_take_turns(name):
    device = disk(name)
    machine = package(name).boot(device)
    first, second = b"first line".ljust(128), b"second line\r\n".ljust(128, b"\x1a")
    machine.create(("NOTE.TXT",), b"replaced")
    machine.create(("NOTE.TXT",), first)
    machine.append(("NOTE.TXT",), second)
    machine.rename(("NOTE.TXT",), "MEMO.TXT")
    assert "first line" in machine.type_line("TYPE MEMO.TXT")
    machine.type_line("COPY MEMO.TXT COPY.TXT")
    machine.delete(("MEMO.TXT",))
    with pytest.raises(EmulationError):
        machine.delete(("NOTE.TXT",))
    machine.settle()
    rebooted = package(name).boot(device)
    assert "second line" in rebooted.type_line("TYPE COPY.TXT")
    listed = rebooted.type_line("DIR ????????.TXT")
    assert ("COPY" in listed, "MEMO" in listed, "NOTE" in listed) == (True, False, False)


@pytest.mark.parametrize("name", ["86dos/86dos-011", "86dos/86dos-114", PC_DOS_2])
def test_a_full_disk_is_refused_and_the_system_is_never_written(name):
    system = disk(name)
    machine = package(name).boot(disk(name), system)
    with pytest.raises(EmulationError, match="full"):
        machine.create(("BIG",), random.Random(3).randbytes(250_000))
    machine.type_line("ERASE A:EDLIN.COM")
    assert "EDLIN" not in machine.type_line("DIR A:")
    assert "EDLIN" in machine.type_line(f"DIR {machine.drive}:")
    assert system.data == disk(name).data


def test_a_disk_that_has_lost_its_system_can_still_be_surveyed():
    machine = pc.boot(disk(PC_DOS_1))
    machine.delete(("COMMAND.COM",))
    assert "COMMAND.COM" not in contents(machine.survey())


def test_a_program_runs_and_one_that_waits_blocks_file_calls():
    machine = pc.boot(disk(PC_DOS_1))
    assert machine.type_line("DEBUG").endswith("-")
    with pytest.raises(EmulationError, match="waiting for keys"):
        machine.create(("X",), b"")
    assert "0005  FFFF" in machine.type_line("H 2 3")
    assert "IP=0102" in machine.type_line("E 100 90 90") + machine.type_line("T 2")
    assert machine.type_line("Q").endswith("A>")


def test_a_program_that_never_ends_is_an_error():
    machine = pc.boot(disk(PC_DOS_1))
    # hlt; jmp back
    machine.create(("HANG.COM",), bytes.fromhex("f4 ebfd"))
    with pytest.raises(EmulationError, match="hangs"):
        machine.type_line("HANG")


@pytest.mark.parametrize("name", ["TOOLONGNAME", "A.LONG", "????????.???", "*.*", "\u0416"])
def test_a_name_that_dos_would_take_for_others_is_refused(name):
    with pytest.raises(InvalidError):
        pc.boot(disk(PC_DOS_1)).delete((name,))


@pytest.mark.parametrize("system", [PC_DOS_1, PC_DOS_2])
def test_names_that_open_something_else_are_beyond_the_kernel(system):
    device = disk(PC_DOS_1)
    names = (b"command com", b"COMMAND COM", b"COMMAN? COM", b"CON        ")
    device.commit([(ROOT + 32 * slot, name) for slot, name in enumerate(names, start=8)])
    files = pc.boot(device, disk(system)).survey().files
    assert [(slot, file.beyond_kernel) for slot, file in enumerate(files) if file.data is None] == [
        (slot, True) for slot in range(8, 12)
    ]


@pytest.mark.parametrize("system", [PC_DOS_1, PC_DOS_2])
def test_a_broken_chain_is_an_error_and_chkdsk_repairs_only_a_copy(system):
    device = disk(PC_DOS_1)
    device.commit([(FIRST_TABLE + 6, b"\xff\xff\xff")])
    before = bytes(device.data)
    listing = pc.boot(device, disk(system)).survey()
    assert [(f.path, f.beyond_kernel) for f in listing.files if f.error] == [
        (("IBMBIO.COM",), False)
    ]
    assert any("IBMBIO" in line for line in listing.complaints)
    assert device.data == before


class Scratched(MemoryDevice):
    def unreadable(self):
        return [(FIRST_DATA, 512)]


@pytest.mark.parametrize("system", [PC_DOS_1, PC_DOS_2])
def test_a_lost_sector_spoils_only_its_file(system):
    listing = pc.boot(Copy(Scratched(disk(PC_DOS_1).data)), disk(system)).survey()
    assert [file.path for file in listing.files if file.error] == [("IBMBIO.COM",)]
