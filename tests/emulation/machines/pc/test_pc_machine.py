"""PC DOS and FreeDOS with other disks than their own."""

import random
import subprocess

import pytest

from retrofs.emulation.machines import pc
from retrofs.errors import NotFoundError, UnsupportedError
from retrofs.media.device import MemoryDevice
from tests.support import corpus
from tests.support.dos import assert_matches_manifest, contents, disk, publish

PC_DOS_1, PC_DOS_2, FREEDOS = "fat/pcdos-110-160k", "fat/pcdos-210-180k", "fat/freedos-lfn-720k"


def mtools(program, image, *arguments):
    corpus.require_program(program)
    command = [program, "-i", image, *arguments]
    return subprocess.run(command, check=True, capture_output=True).stdout


def formatted(folder, *options):
    mtools("mformat", folder / "disk.img", "-C", *options, "::")
    return MemoryDevice((folder / "disk.img").read_bytes())


@pytest.mark.parametrize(
    ("system", "name", "drive"),
    [
        (PC_DOS_1, "fat/msdos-125-320k", "B"),
        (PC_DOS_2, "fat/mt-msdos4-beta-360k", "B"),
        (PC_DOS_2, "fat/msx-720k", "C"),
        (PC_DOS_2, "fat/atari-st-720k", "C"),
    ],
)
def test_a_system_reads_another_disk(system, name, drive):
    machine = pc.boot(disk(name), disk(system))
    assert machine.drive == drive
    assert_matches_manifest(machine.survey(), name)


def test_files_with_long_names_are_read_by_their_short_ones():
    files = corpus.manifest(FREEDOS)["files"]
    listing = pc.boot(disk(FREEDOS), disk(PC_DOS_2)).survey()
    found = [(file.path[-1], corpus.sha256(file.data)) for file in listing.files if not file.is_dir]
    assert sorted(found) == sorted(
        (file["meta"].get("short_name", file["path"][-1]), file["sha256"]) for file in files
    )
    assert listing.complaints == []


@pytest.mark.parametrize("kilobytes", ["360", "1440"])
def test_mtools_reads_what_pc_dos_2_writes_in_subdirectories(kilobytes, tmp_path):
    device, data = formatted(tmp_path, "-f", kilobytes), random.Random(5).randbytes(70_001)
    start = device.read(0, 515)
    machine = pc.boot(device, disk(PC_DOS_2))
    for line in (f"{machine.drive}:", "MKDIR ONE", "MKDIR GONE", "CHDIR ONE", "MKDIR TWO"):
        machine.type_line(line)
    machine.create(("ONE", "TWO", "OLD"), data[:1000])
    machine.append(("ONE", "TWO", "OLD"), data[1000:])
    machine.rename(("ONE", "TWO", "OLD"), "NEW.BIN")
    machine.delete(("GONE",))
    assert f"{machine.drive}:\\ONE\n" in machine.type_line("CHDIR")
    listing = machine.survey()
    assert contents(listing) == {"ONE": None, "ONE/TWO": None, "ONE/TWO/NEW.BIN": data}
    assert (listing.complaints, device.read(0, 515)) == ([], start)
    (tmp_path / "disk.img").write_bytes(device.data)
    assert mtools("mtype", tmp_path / "disk.img", "::ONE/TWO/NEW.BIN") == data


@pytest.mark.parametrize(
    ("system", "name"),
    [(PC_DOS_1, PC_DOS_2), (PC_DOS_1, "fat/msx-720k")],
)
def test_a_disk_that_the_kernel_would_misread_is_refused(system, name):
    with pytest.raises(UnsupportedError, match="cannot read"):
        pc.boot(disk(name), disk(system))


def test_subdirectories_are_refused_under_dos_1():
    device = disk(PC_DOS_1)
    pc.boot(device, disk(PC_DOS_2)).type_line("MKDIR B:SUB")
    with pytest.raises(UnsupportedError, match="subdirectories"):
        pc.boot(device)


def test_fat16_is_refused_under_dos_2_and_left_to_freedos(tmp_path):
    device = formatted(tmp_path, "-T", "8192", "-c", "1", "-h", "2", "-s", "32")
    with pytest.raises(UnsupportedError, match="FAT16"):
        pc.boot(device, disk(PC_DOS_2))
    # Slow to boot, so tried only with outside media.
    corpus.media_file("freedosbootdisks")
    machine, data = pc.boot(device), random.Random(6).randbytes(50_000)
    assert machine.kernel == "FreeDOS build 2040"
    machine.type_line("MKDIR C:\\SUB")
    machine.create(("SUB", "DATA"), data)
    assert contents(machine.survey()) == {"SUB": None, "SUB/DATA": data}
    (tmp_path / "disk.img").write_bytes(device.data)
    assert mtools("mtype", tmp_path / "disk.img", "::SUB/DATA") == data


def test_start_up_files_are_passed_over():
    device = disk(PC_DOS_2)
    machine = pc.boot(device)
    machine.create(("AUTOEXEC.BAT",), b"ERASE *.EXE\r\n")
    machine.create(("CONFIG.SYS",), b"SHELL=NONE.COM\r\n")
    rebooted = pc.boot(device)
    assert "SORT" in rebooted.type_line("DIR *.EXE")
    assert "ERASE" in rebooted.type_line("TYPE AUTOEXEC.BAT")


def test_only_a_disk_with_a_system_is_bootable(tmp_path):
    assert pc.is_bootable(disk(PC_DOS_1))
    for device in (formatted(tmp_path, "-f", "360"), disk("fat/msx-720k"), MemoryDevice()):
        assert not pc.is_bootable(device)


def test_a_data_disk_takes_its_system_from_the_media_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("RETROFS_MEDIA", raising=False)
    with pytest.raises(NotFoundError, match=r"github\.com/sergev/tiltti"):
        pc.boot(disk("fat/msx-720k"))
    publish(PC_DOS_2, tmp_path, monkeypatch)
    assert pc.boot(disk("fat/msx-720k")).kernel == "PC DOS 2.10"
