"""Elf/OS and Mini/DOS: booting, the prompt, surveys of real disks, and native writes."""

import random

import pytest

from retrofs.emulation.devices.sector_store import SectorStore
from retrofs.emulation.machines import elf
from retrofs.emulation.machines.elf import elfos, firmware
from retrofs.emulation.machines.elf.board import Board
from retrofs.errors import EmulationError, NotFoundError
from retrofs.media.device import MemoryDevice
from tests.support.corpus import disks, image_bytes, manifest, media_file, sha256

CORPUS_KERNELS = {
    "Elf/OS 0.2.8": "elfos/elf-vt100-028",
    "Elf/OS 0.3.2": "elfos/pico-032",
    "Elf/OS 4.1.0": "elfos/pico-410",
}
OUTSIDE_KERNELS = {
    "Mini/DOS 4.3.4": "MiniROM-romdisk/files/os/kernel",
    "Elf/OS 5.1.1": "ElfosV5/kernel.229",
}
KERNELS = [*CORPUS_KERNELS, *OUTSIDE_KERNELS]
BOOTABLE = disks("elfos", where=lambda disk: disk["volume"].get("bootable"))
DATA_DISKS = disks("elfos", where=lambda disk: disk["volume"].get("bootable") is False)
TABLE = 0x2200
ROOT = 24 * 512
SAYS_HI = bytes.fromhex("20 00 00 07 20 00 d4 ff 66 68 69 00 d5")


def disk_named(name):
    return MemoryDevice(image_bytes(name))


def system(kernel):
    if kernel in CORPUS_KERNELS:
        return disk_named(CORPUS_KERNELS[kernel])
    return MemoryDevice(media_file(OUTSIDE_KERNELS[kernel]).read_bytes())


def blank(kernel="", lumps=64):
    """An empty disk whose root is lump 3, with the kernel's kind of directories."""
    eof_and_flags = "0fff 05" if "5.1" in kernel else "0000 01"
    disk = MemoryDevice()
    disk.commit(
        [
            (0x100, bytes.fromhex(f"{lumps * 8:08x} 01 0018 000000 08 {lumps:04x}")),
            (0x12C, bytes.fromhex(f"00000003 {eof_and_flags}")),
            (TABLE, (b"\xff" * 6 + b"\xfe\xfe").ljust(2 * lumps, b"\0").ljust(512, b"\xff")),
        ]
    )
    return disk


def on_blank(kernel, lumps=64):
    disk = blank(kernel, lumps)
    return elf.boot(disk, system(kernel)), disk


def contents(machine):
    return {file.path: file.error or file.data for file in machine.survey().files}


def assert_survey_matches(name, machine, beyond=()):
    described, sizes = manifest(name), []
    listing = machine.survey(sizes.append)
    found = {file.path: file for file in listing.files}
    assert sum(sizes) == sum(len(file.data or b"") for file in listing.files)
    assert {path[-1] for path, file in found.items() if file.beyond_kernel} == set(beyond)
    for directory in described["dir_meta"]:
        file = found.pop(tuple(directory["path"]))
        assert (file.is_dir, file.error, file.meta) == (True, None, directory["meta"])
    for expected in described["files"]:
        file = found.pop(tuple(expected["path"]))
        if not file.beyond_kernel:
            assert file.error is None
            assert (sha256(file.data), file.meta) == (expected["sha256"], expected["meta"])
    assert list(found) == ([("MANY", "f127")] if "crosslink" in name else [])
    assert listing.free_bytes == described["volume"]["free_bytes"]


@pytest.mark.parametrize("name", BOOTABLE)
def test_survey_by_the_disks_own_kernel(name):
    disk = disk_named(name)
    assert elf.is_bootable(disk)
    machine = elf.boot(disk)
    assert machine.kernel == "Elf/OS " + manifest(name)["volume"]["kernel"].split()[0]
    assert machine.banner.endswith("Ready\n: ")
    assert_survey_matches(name, machine)
    assert disk.data == image_bytes(name)


@pytest.mark.parametrize("name", DATA_DISKS)
def test_survey_by_a_published_kernel(name):
    for path in OUTSIDE_KERNELS.values():
        media_file(path)
    disk = disk_named(name)
    assert not elf.is_bootable(disk)
    machine = elf.boot(disk)
    assert machine.kernel == ("Elf/OS 5.1.1" if "511" in name else "Mini/DOS 4.3.4")
    assert_survey_matches(name, machine)


@pytest.mark.parametrize("kernel", KERNELS)
def test_any_kernel_reads_another_kernels_disk(kernel):
    source = system(kernel)
    before = bytes(source.data)
    machine = elf.boot(disk_named("elfos/made-023"), source)
    assert machine.kernel == kernel
    assert_survey_matches("elfos/made-023", machine)
    assert source.data == before


def test_an_old_kernel_reads_a_version_5_disk_but_for_some_names():
    name = "elfos/made-511-type1-lostlump"
    machine = elf.boot(disk_named(name), system("Elf/OS 4.1.0"))
    assert_survey_matches(name, machine, beyond=["NINETEEN_CHARS_xx19", "cost$"])


def test_a_bare_kernel_file_serves_as_the_system():
    kernel = MemoryDevice(image_bytes("elfos/pico-410")[512 : 15 * 512])
    assert elf.boot(blank(), kernel, controller=True).survey().free_bytes == 60 * 4096


def test_refusals_name_their_cause(monkeypatch):
    monkeypatch.delenv("RETROFS_MEDIA", raising=False)
    type_2, foreign = disk_named("elfos/made-511-type2"), disk_named("elfos/rca-microdos")
    with pytest.raises(NotFoundError, match=r"kernel\.229 from github\.com/rileym65/ElfosV5"):
        elf.boot(type_2)
    with pytest.raises(EmulationError, match="cannot read a type 2 disk"):
        elf.boot(type_2, system("Elf/OS 4.1.0"))
    with pytest.raises(EmulationError, match="neither a bootable"):
        elf.boot(blank(), foreign)
    with pytest.raises(EmulationError, match="does not describe"):
        elf.boot(foreign)


def test_boot_code_without_a_kernel_is_not_bootable():
    disk = disk_named("elfos/pico-410")
    disk.commit([(512, bytes(512))])
    assert not elf.is_bootable(disk)


@pytest.mark.parametrize("name", BOOTABLE)
def test_commands(name):
    machine = elf.boot(disk_named(name))
    spell = str.upper if "0.2" in machine.kernel else str.lower
    machine.create(("note",), b"some words\r\n")
    assert "some words" in machine.type_line(spell("type") + " note")
    for command, rest in [("mkdir", "d"), ("copy", "note /d/other"), ("del", "note")]:
        assert machine.type_line(f"{spell(command)} {rest}").endswith("Ready\n: ")
    listed = machine.type_line(spell("dir")).split()
    assert "d/" in listed
    assert "note" not in listed
    assert "some words" in machine.type_line(spell("type") + " /d/other")
    assert "not found" in machine.type_line("nonsense")


def test_mini_dos_runs_its_utilities_and_makes_a_disk_bootable():
    machine, disk = on_blank("Mini/DOS 4.3.4")
    files = media_file("MiniROM-romdisk/files")
    for directory, names in {"bin": ["dir", "free", "sys"], "os": ["kernel"]}.items():
        machine.mkdir((directory,))
        for name in names:
            machine.create((directory, name), (files / directory / name).read_bytes())
    for slot in range(3):
        disk.data[4 * 4096 + 32 * slot + 6] |= 0x02
    machine = elf.boot(disk, system("Mini/DOS 4.3.4"))
    assert "sys" in machine.type_line("dir /bin/").split()
    assert not elf.is_bootable(disk)
    assert "loader installed" in machine.type_line("sys //0")
    assert elf.is_bootable(disk)
    assert elf.boot(disk).kernel == "Mini/DOS 4.3.4"


def test_a_disk_from_the_version_5_installer_boots(monkeypatch):
    rom = bytearray(firmware.rom())
    for line in media_file("ElfosV5/eosinst1.intel").read_text().split():
        record = bytes.fromhex(line[1:])
        start = int.from_bytes(record[1:3], "big") - firmware.ROM_START
        rom[start : start + record[0]] = record[4:-1]
    disk = MemoryDevice()
    with monkeypatch.context() as patch:
        patch.setattr(firmware, "rom", lambda: bytes(rom))
        board = Board(SectorStore(disk, 8192))
    board.cpu.r[0] = firmware.ROM_START
    board.run(10**8)
    assert "Finished" in board.console.tear_off()
    assert elf.is_bootable(disk)
    machine = elf.boot(disk)
    assert machine.kernel == "Elf/OS 5.0.3"
    assert "kernel" in machine.type_line("dir /os/")
    assert contents(machine)["os", "kernel"].startswith(b"\xc0")


def test_programs_that_go_wrong_are_errors(monkeypatch):
    monkeypatch.setattr(elfos, "COMMAND_BUDGET", 10**7)
    header = SAYS_HI[:6]
    for code, message in [("30 00", "hangs"), ("00", "halts"), ("d4 90 00", "ROM at 9000h")]:
        machine, _ = on_blank("Elf/OS 0.2.8")
        machine.create(("HI",), SAYS_HI)
        machine.create(("BAD",), header + bytes.fromhex(code).ljust(7, b"\0"))
        assert machine.type_line("HI").split()[:2] == ["HI", "hi"]
        with pytest.raises(EmulationError, match=message):
            machine.type_line("BAD")


@pytest.mark.parametrize("kernel", KERNELS)
def test_writes_are_read_by_another_kernel(kernel):
    machine, disk = on_blank(kernel)
    data = random.Random(3).randbytes(9000)
    folder = ("a_long_folder_name", "inner")
    machine.mkdir(folder[:1])
    machine.mkdir(folder)
    expected = {folder[:1]: None, folder: None}
    for first, second in [(0, 0), (0, 5), (100, 412), (512, 3584), (4096, 1), (4000, 5000)]:
        path = (*folder, f"f{first}-{second}")
        machine.create(path, data[:first])
        machine.append(path, data[first : first + second])
        expected[path] = data[: first + second]
    machine.create(("doomed",), data)
    machine.mkdir(("empty",))
    machine.delete(("doomed",))
    machine.delete(("empty",))
    machine.rename(path, "renamed")
    expected[(*folder, "renamed")] = expected.pop(path)
    machine.settle()
    assert contents(machine) == expected
    other = elf.boot(disk, system("Elf/OS 4.1.0"))
    assert contents(other) == expected
    assert other.survey().free_bytes == (60 - 2 - 10) * 4096


@pytest.mark.parametrize("kernel", KERNELS)
def test_unsafe_writes_are_refused(kernel):
    machine, disk = on_blank(kernel, lumps=7)
    machine.create(("a",), b"a")
    machine.create(("b",), b"b")
    before = bytes(disk.data)
    for message, call, *arguments in [
        ("full", machine.create, ("c",), bytes(4096)),
        ("full", machine.append, ("a",), bytes(8191)),
        ("exists", machine.create, ("a",), b""),
        ("exists", machine.rename, ("a",), "b"),
        ("no such name", machine.rename, ("a",), "x/y"),
        ("no such name", machine.mkdir, ("x" * 21,)),
        ("finds no", machine.delete, ("c",)),
    ]:
        with pytest.raises(EmulationError, match=message):
            call(*arguments)
    assert disk.data == before
    machine.create(("c",), bytes(4095))
    assert machine.survey().free_bytes == 0


@pytest.mark.parametrize(("kernel", "slots"), [("Elf/OS 4.1.0", 127), ("Elf/OS 5.1.1", 128)])
def test_a_directory_is_not_lengthened(kernel, slots):
    disk = blank(kernel)
    entries = [(b"\0\0\0\x3f" + bytes(8) + b"%d" % n).ljust(32, b"\0") for n in range(slots - 1)]
    disk.commit([(ROOT, b"".join(entries))])
    if slots == 127:
        disk.commit([(0x130, (126 * 32).to_bytes(2, "big"))])
    machine = elf.boot(disk, system(kernel))
    machine.create(("last",), b"")
    with pytest.raises(EmulationError, match="lengthen"):
        machine.create(("more",), b"")


@pytest.mark.parametrize(
    ("offset", "patch", "message", "beyond"),
    [
        (TABLE + 10, b"\x00\x05", "loops at 5", False),
        (TABLE + 10, b"\x00\x00", "leads to 0000h", False),
        (TABLE + 10, b"\x7f\x00", "leads to 7F00h", False),
        (ROOT + 32 + 12, b"a\0", "earlier entry", True),
        (ROOT + 32 + 12, b"x/a\0", "for another", True),
        (ROOT + 32 + 12, b"b?\0", "cannot open", True),
    ],
)
def test_a_bad_entry_spoils_only_itself(offset, patch, message, beyond):
    machine, disk = on_blank("Elf/OS 4.1.0")
    for name in "abc":
        machine.create((name,), name.encode())
    disk.commit([(offset, patch)])
    first, second, third = elf.boot(disk, system("Elf/OS 4.1.0")).survey().files
    assert (first.data, third.data) == (b"a", b"c")
    assert (second.data, second.beyond_kernel) == (None, beyond)
    assert message in second.error


def test_a_directory_inside_itself_is_listed_once():
    machine, disk = on_blank("Elf/OS 4.1.0")
    machine.mkdir(("d",))
    machine.mkdir(("d", "e"))
    disk.commit([(4 * 4096, b"\0\0\0\4\0\x20")])
    found = contents(elf.boot(disk, system("Elf/OS 4.1.0")))
    assert found == {("d",): None, ("d", "e"): "the directory is one that was already listed"}
