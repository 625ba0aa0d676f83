"""The kernel's own write calls, and the * prompt."""

import random
import struct

import pytest

from retrofs.errors import EmulationError
from retrofs.media.device import MemoryDevice

DISCS = [
    *(f"adfs/{name}" for name in ("s-160k", "master-welcome", "d-800k", "e-riscdev-ide")),
    *("adfs/f-1600k", "adfs/hd-newmap-512m", "fat/msx-720k", "fat/msdos-125-320k"),
]


def contents(machine):
    listing = machine.survey()
    assert listing.complaints == []
    assert not [file for file in listing.files if file.error]
    return {file.path: file.data for file in listing.files}


def summed(block):
    total = 0
    for byte in reversed(block):
        total = (total & 255) + (total >> 8) + byte
    return block + bytes([total & 255])


@pytest.mark.parametrize("name", DISCS)
def test_write_calls(boot, disc, name):
    disk, data = disc(name), random.Random(1).randbytes(9000)
    machine = boot(disk)
    machine.mkdir(("NEW",))
    expected = contents(machine)
    machine.create(("NEW", "GROWN"), data[:1500])
    machine.create(("NEW", "GONE"), data)
    machine.create(("NEW", "EMPTY"), b"")
    machine.append(("NEW", "GROWN"), data[1500:])
    machine.rename(("NEW", "GROWN"), "MOVED")
    machine.delete(("NEW", "GONE"))
    machine.settle()
    assert expected["NEW",] is None
    assert contents(boot(disk)) == expected | {("NEW", "MOVED"): data, ("NEW", "EMPTY"): b""}


def test_file_across_both_sides_of_an_l_disc(boot, disc):
    disk, data = disc("adfs/master-welcome"), random.Random(2).randbytes(200_000)
    boot(disk).create(("Big",), data)
    start = disk.read(0, disk.size).index(data)
    assert start < 320 << 10 < start + len(data)


def test_file_larger_than_the_buffer(boot, disc):
    machine, data = boot(disc("adfs/hd-newmap-512m")), random.Random(3).randbytes(9_000_001)
    machine.create(("Big",), data)
    assert contents(machine)["Big",] == data


def test_old_map_hard_disc(boot, disc):
    size = 20 * 4 * 32 * 256 * 8
    starts, lengths = bytearray(255), bytearray(255)
    starts[0], starts[0xFC:] = 0x0E, (size >> 8).to_bytes(3, "little")
    lengths[:3], lengths[0xFE] = ((size >> 8) - 0x0E).to_bytes(3, "little"), 3
    floppy = disc("adfs/d-800k")
    emptier = boot(floppy)
    emptier.type_line("Wipe * FR~C")
    record = struct.pack("<4B8xII", 8, 32, 4, 0, 0x400, size)
    boot_block = (struct.pack("<I", 0x20000000).ljust(0x1C0, b"\0") + record).ljust(511, b"\0")
    head = summed(starts) + summed(lengths) + floppy.read(0x200, 0xA00) + summed(boot_block)
    machine = boot(MemoryDevice(head.ljust(size, b"\0")))
    machine.create(("Big",), b"x" * 2_000_000)
    assert contents(machine) == {("Big",): b"x" * 2_000_000}


@pytest.mark.parametrize(
    ("name", "native", "stored"),
    [
        ("adfs/f-1600k", "<a>/\xa0?", b"<a>/\xa0?"),
        ("fat/msx-720k", "$A^#&.@%", b"$A^#&   @% "),
    ],
)
def test_odd_names(boot, disc, name, native, stored):
    disk = disc(name)
    machine = boot(disk)
    machine.create((native,), b"odd")
    assert stored in disk.data
    assert contents(machine)[native,] == b"odd"


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("create", [("Huge",), bytes(900_000)], "Disc full|no more available space"),
        ("create", [("ElevenChars",), b""], "Bad name|Name not recognised"),
        ("append", [("Absent",), b"x"], "not found"),
        ("delete", [("Absent",)], "not found"),
        ("delete", [("TestDir",)], "not empty"),
        ("delete", [("Test*",)], "no way to spell"),
        ("rename", [("Test1",), "Test2"], "exists|Bad rename"),
    ],
)
def test_refusals(boot, disc, call, arguments, message):
    machine = boot(disc("adfs/d-800k"))
    before = contents(machine)
    with pytest.raises(EmulationError, match=message):
        getattr(machine, call)(*arguments)
    machine.create(("After",), b"x")
    assert contents(machine) == before | {("After",): b"x"}


def test_read_only_disc(boot, disc):
    disk = disc("adfs/f-1600k")
    disk.read_only, before = "write-protected", bytes(disk.data)
    with pytest.raises(EmulationError, match="Protected disc"):
        boot(disk).create(("New",), b"x")
    assert disk.data == before


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("Cat", "TestDir      D/"),
        ("*.", "Dir. ADFS::ADFSF.$"),
        ("ex TestDir", "Test11"),
        ("Info Test1", "BASIC     16:38:41 04-Apr-2018   31  bytes"),
        ("Fr.", "Bytes free &0018A800"),
        ("Map", "new map, new directories"),
        ("CheckMap", "\nMap good\n"),
        ("Count * R", "6 files counted"),
        ("Verify", "Verified OK"),
        ("Help", "CheckMap"),
        ("Info Absent", "not found (Error number &D6)"),
        ("Rename Test1", "Wrong number of parameters"),
        ("Nonsense", "not known"),
        ("x" * 300, "too long"),
        ("", "\n"),
    ],
)
def test_commands_that_show(boot, disc, line, shown):
    machine = boot(disc("adfs/f-1600k"))
    assert machine.banner.endswith("\n*")
    output = machine.type_line(line)
    assert output.startswith(f"{line}\n")
    assert output.endswith("\n*")
    assert shown in output


@pytest.mark.parametrize("name", ["adfs/m-320k", "adfs/d-800k", "adfs/f-1600k"])
def test_commands_that_change(boot, disc, name):
    machine = boot(disc(name))
    machine.create(("Text",), b"one\rtwo\r" * 500)
    expected = contents(machine)
    for line in [
        "CDir New",
        "Copy Text New.Copy ~C",
        "Delete Test1",
        "Dir New",
        "Rename Copy Moved",
        "Access Moved LR",
        "SetType Moved Text",
    ]:
        assert "Error" not in machine.type_line(line)
    assert "one\ntwo\n" * 500 in machine.type_line("Type Moved")
    assert "LR/     Text" in machine.type_line("Info Moved")
    del expected["Test1",]
    assert contents(machine) == expected | {("New",): None, ("New", "Moved"): expected["Text",]}


def test_a_question_waits_for_its_answer(boot, disc):
    machine = boot(disc("adfs/f-1600k"))
    assert machine.type_line("Wipe Test#").endswith("Test1 (Y/N/Quiet/Abandon) ? ")
    assert machine.type_line("n").endswith("Test2 (Y/N/Quiet/Abandon) ? ")
    assert machine.type_line("y").endswith("Test3 (Y/N/Quiet/Abandon) ? ")
    machine.create(("Later",), b"")
    assert machine.type_line("Free").startswith("Free\nBytes free")
    names = [path[0] for path in contents(machine) if len(path) == 1]
    assert names == ["Later", "Test1", "Test3", "TestDir"]


@pytest.mark.parametrize("name", ["adfs/m-320k", "adfs/f-1600k"])
def test_compaction_loses_nothing(boot, disc, name):
    machine = boot(disc(name))
    machine.delete(("Test1",))
    before = contents(machine)
    is_faulty = "2.98" in machine.kernel and name == "adfs/m-320k"
    shown = machine.type_line("Compact")
    assert "cannot compact an old map" in shown if is_faulty else shown == "Compact\n*"
    assert contents(machine) == before


def test_a_crash_is_an_error_and_restarts(boot, disc):
    machine = boot(disc("adfs/f-1600k"))
    machine.create(("Wild",), struct.pack("<I", 0xE3A0F000))  # MOV pc, #0
    machine.type_line("SetType Wild FFC")
    with pytest.raises(EmulationError, match="crashed"):
        machine.type_line("Run Wild")
    assert "TestDir" in machine.type_line("Cat")
