"""Ellipse DOS: booting, the prompt, surveys of real disks, and native writes."""

import pytest

from retrofs.emulation.machines import ellipse
from retrofs.errors import EmulationError, NotFoundError
from retrofs.media.device import MemoryDevice
from tests.support.corpus import disks, image_bytes, manifest, media_file, sha256

UNREADABLE = {
    "elfs/data-960k-t4": "refuses to mount",
    "elfs/edos-71357ef": "early layout",
    "elfs/hellow-d99cda4": "refuses to mount",
    "elfs/test-9305888": "leads to a free chunk",
}
BOOTABLE = ["elfs/edos-9305888", "elfs/edos-9db6336"]
DIRTY, TABLE, ROOT = 0x207, 0x400, 0x1000


def disk_named(name):
    return MemoryDevice(image_bytes(name))


def booted(disk):
    return ellipse.boot(disk, disk_named("elfs/edos-9305888"))


def contents(machine):
    return {file.path: file.error or file.data for file in machine.survey().files}


def assert_survey_matches(name, machine):
    described, sizes = manifest(name), []
    listing = machine.survey(sizes.append)
    assert sorted(list(file.path) for file in listing.files if file.is_dir) == sorted(
        described["dirs"]
    )
    found = {file.path: (sha256(file.data), file.meta) for file in listing.files if not file.is_dir}
    for file in described["files"]:
        del file["meta"]["chunks"]
    assert found == {
        tuple(file["path"]): (file["sha256"], file["meta"]) for file in described["files"]
    }
    assert sum(sizes) == sum(file["size"] for file in described["files"])
    volume = described["volume"]
    assert listing.free_bytes == volume.get("kernel_free_bytes", volume["free_bytes"])


@pytest.mark.parametrize("name", [name for name in disks("elfs") if name not in UNREADABLE])
def test_survey(name):
    media_file("ellipse1100/rom/edos.img")
    disk = disk_named(name)
    assert ellipse.is_bootable(disk) == (name in BOOTABLE)
    machine = ellipse.boot(disk)
    assert machine.drive == ("A" if name in BOOTABLE else "B")
    assert machine.banner.endswith("A:\\>")
    assert_survey_matches(name, machine)
    assert disk.data == image_bytes(name)


@pytest.mark.parametrize(("name", "message"), UNREADABLE.items())
def test_disks_that_the_kernel_cannot_read(name, message):
    disk = disk_named(name)
    assert not ellipse.is_bootable(disk)
    with pytest.raises(EmulationError, match=message):
        booted(disk).survey()


def test_the_native_960k_layout_is_refused_only_for_its_table_size():
    disk = disk_named("elfs/data-960k-t4")
    disk.data[0x216] = 5
    assert_survey_matches("elfs/data-960k-t4", booted(disk))


def test_a_survey_leaves_a_dirty_disk_dirty():
    disk = disk_named("elfs/elfsdisk-9305888")
    disk.data[DIRTY] = 0x80
    booted(disk).survey()
    assert disk.data[DIRTY] == 0x80


def test_refusals_name_their_cause(monkeypatch):
    monkeypatch.delenv("RETROFS_MEDIA", raising=False)
    disk = disk_named("elfs/data-960k")
    with pytest.raises(NotFoundError, match=r"edos\.img from github\.com/hisahi/ellipse1100"):
        ellipse.boot(disk)
    with pytest.raises(EmulationError, match="not an Ellipse DOS disk"):
        ellipse.boot(disk, disk)
    with pytest.raises(EmulationError, match="floppies"):
        ellipse.boot(MemoryDevice(bytes(1000)))


def test_a_boot_sector_of_our_own_loads_a_kernel_through_the_controller_and_dma():
    loader = bytes.fromhex(
        "a9 81 70 8f 58 70 00  a9 00 02 8f 5a 70 00  a9 2b 00 8f 5e 70 00"  # banks, count, source
        "a9 03 00 8f 29 70 00  a9 01 00 8f 28 70 00"  # read sector 3
        "a9 94 00 8f 50 70 00  5c 04 00 81"  # copy it and enter it
    )
    # Print the prompt at $81:0020, then echo keys for ever.
    kernel = bytes.fromhex("4b ab a9 20 00 22 f0 3f 01  22 f4 7f 01 22 f4 3f 01 80 f6")
    disk = MemoryDevice(bytes(960 * 1024))
    disk.commit([(0, b"ELLIPSE@" + loader), (3 * 512 + 4, kernel), (3 * 512 + 0x20, b"A:>")])
    machine = ellipse.boot(disk)
    assert (machine.banner, machine.type_line("echo")) == ("A:>", "echo\n")


def test_commands():
    system = disk_named("elfs/edos-9305888")
    disk = disk_named("elfs/elfsdisk-9305888")
    machine = ellipse.boot(disk, system)
    assert "CONSOLE" in machine.type_line("DIR")
    assert "Hello" in machine.type_line("HELLO")
    machine.type_line("TOUCH SPARE")
    machine.create(("NOTE.TXT",), b"some words\r")
    assert machine.type_line("B:").endswith("B:\\>")
    assert "some words" in machine.type_line("TYPE NOTE.TXT")
    machine.type_line("REN NOTE.TXT OTHER.TXT")
    machine.settle()
    assert "OTHER" in machine.type_line("DIR")
    assert contents(booted(disk)) == {("OTHER.TXT",): b"some words\r"}
    assert not disk.data[DIRTY]
    assert system.data == image_bytes("elfs/edos-9305888")


def test_an_early_system_disk_has_a_prompt_but_no_writes():
    machine = ellipse.boot(disk_named("elfs/edos-9db6336"))
    assert "CONSOLE" in machine.type_line("DIR")
    with pytest.raises(EmulationError, match="cannot write"):
        machine.create(("A",), b"")


@pytest.mark.parametrize("name", ["elfs/elfsdisk-9305888", "elfs/edos-9305888"])
def test_writes(name):
    media_file("ellipse1100/rom/edos.img")
    disk = disk_named(name)
    machine = ellipse.boot(disk)
    expected, free = contents(machine), machine.survey().free_bytes
    data = bytes(range(256)) * 4
    machine.mkdir(("SUB",))
    expected["SUB",] = None
    for first, second in [(0, 0), (0, 7), (500, 524), (1024, 0)]:
        path = ("SUB", f"F{first}.{second}")
        machine.create(path, data[:first])
        machine.append(path, data[first : first + second])
        expected[path] = data[: first + second]
    machine.mkdir(("LATER",))
    machine.rename(path, "NEW")
    expected |= {("LATER",): None, ("SUB", "NEW"): expected.pop(path)}
    assert not disk.data[DIRTY]
    assert "LATER" in machine.type_line(f"DIR {machine.drive}:")
    again = booted(disk)
    assert contents(again) == expected
    assert again.survey().free_bytes == free - 6 * 1024


def test_unsafe_writes_are_refused():
    disk = disk_named("elfs/data-1600k")
    machine = booted(disk)
    machine.create(("FILLER",), b"")
    before = bytes(disk.data)
    for message, call, *arguments in [
        ("deletes", machine.delete, ("SIZE1.BIN",)),
        ("grows past", machine.create, ("BIG",), bytes(1025)),
        ("grows past", machine.append, ("SIZE1.BIN",), bytes(1024)),
        ("exists", machine.create, ("SIZE1.BIN",), b""),
        ("first chunk is full", machine.create, ("NEW",), b""),
        ("wrong entry", machine.rename, ("SIZE1.BIN",), "NEW"),
        ("only in the root", machine.mkdir, ("A", "B")),
        ("no such name", machine.create, ("lower",), b""),
        ("finds no", machine.append, ("ABSENT",), b""),
    ]:
        with pytest.raises(EmulationError, match=message):
            call(*arguments)
    assert disk.data == before


def entry(name, kind=0):
    """An empty file in chunk 9."""
    return bytes([kind, 0]) + name.ljust(10) + b".   " + bytes(14) + b"\x09\0"


@pytest.mark.parametrize("head", [entry(b"A"), entry(b"\xc9T\xc9"), entry(b"GONE", 0xC0)])
def test_the_first_slot_of_a_later_chunk_is_listed_as_it_is(head):
    disk = disk_named("elfs/elfsdisk-9305888")
    second = (head + entry(b"lower")).ljust(1024, b"\xff")
    disk.commit([(TABLE + 2, b"\x02\0\xff\xff"), (ROOT + 1024, second)])
    *files, last = booted(disk).survey().files
    names = [] if head[0] else [head[2:12].decode("latin-1").rstrip()]
    assert [(file.path, file.data) for file in files] == [((name,), b"") for name in names]
    assert (last.path, last.beyond_kernel) == (("lower",), True)


def test_a_directory_whose_chain_loops_is_an_error():
    disk = disk_named("elfs/elfsdisk-9305888")
    disk.commit([(TABLE + 2, b"\x01\0")])
    with pytest.raises(EmulationError, match="loops"):
        booted(disk).survey()
