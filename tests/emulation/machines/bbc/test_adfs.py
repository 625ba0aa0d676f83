"""The real ADFS 1.30, from RETROFS_MEDIA, on the corpus's old-directory discs."""

import random

import pytest

from retrofs.emulation.machines import bbc
from retrofs.errors import EmulationError, InvalidError, NotFoundError, UnsupportedError
from retrofs.media.device import MemoryDevice
from retrofs.media.views import interleaved_sides
from tests.support.corpus import disks, image_bytes, manifest, media_file, sha256

OLD = disks("adfs", where=lambda described: described["volume"].get("directories") == "old")
# On `s-160k`: the root's four entries, and its subdirectory.
TEST1, TEST2, TEST3, TESTDIR = (0x205 + 26 * number for number in range(4))
SUBDIRECTORY = 0xA00


@pytest.fixture
def roms():
    for published in bbc.PUBLISHED:
        media_file(f"b-em/{published.path}")


def disc(name="adfs/s-160k"):
    device = MemoryDevice(image_bytes(name))
    if manifest(name)["volume"].get("interleaved"):
        device = interleaved_sides(device, 80, 4096)
    return MemoryDevice(device.read(0, device.size))


def files(machine):
    return {".".join(file.path): file for file in machine.survey().files}


def noise(length):
    return random.Random(length).randbytes(length)


@pytest.mark.parametrize("name", OLD)
def test_the_survey_agrees_with_the_manifest(name, roms):
    described, device = manifest(name), disc(name)
    listing = bbc.boot(device).survey()
    found = {file.path: file for file in listing.files if not file.is_dir}
    for expected in described["files"]:
        file = found[tuple(expected["path"])]
        assert sha256(file.data) == expected["sha256"]
        assert file.meta == {key: expected["meta"][key] for key in ("load", "exec", "attr")}
    assert len(found) == len(described["files"]) or described["condition"] == "damaged"
    directories = [list(file.path) for file in listing.files if file.is_dir]
    assert sorted(directories) == sorted(described["dirs"])
    assert listing.free_bytes == described["volume"]["free_bytes"]
    assert device.data == disc(name).data


def test_the_prompt_outlives_a_survey(roms):
    machine = bbc.boot(disc())
    assert "Acorn ADFS" in machine.banner
    assert "159,232 Bytes Free" in machine.type_line("*FREE")
    machine.type_line("*DIR TestDir")
    machine.type_line("answer=6*7")
    assert "Test1" in files(machine)
    machine.create(("New",), b"x")
    machine.rename(("New",), "Newer")
    assert "Test11" in machine.type_line("*CAT")
    assert machine.type_line("PRINT answer").split() == ["PRINT", "answer", "42", ">"]


def test_the_kernel_creates_extends_renames_and_deletes(roms):
    device = disc()
    machine = bbc.boot(device)
    machine.type_line("*CDIR Sub")
    machine.create(("Sub", "Grown"), noise(20000))
    machine.create(("Exact",), noise(0x4000))
    machine.create(("Empty",), b"")
    machine.append(("Sub", "Grown"), noise(700))
    machine.rename(("Sub", "Grown"), "Renamed")
    machine.type_line("*ACCESS Sub R")
    machine.rename(("Sub",), "Moved")
    machine.delete(("Test2",))
    machine.settle()
    found = files(bbc.boot(device))
    assert found["Moved.Renamed"].data == noise(20000) + noise(700)
    assert (found["Exact"].data, found["Empty"].data) == (noise(0x4000), b"")
    assert not {"Test2", "Sub", "Moved.Grown"} & found.keys()


def test_refusals_carry_the_kernels_words(roms):
    machine = bbc.boot(disc())
    with pytest.raises(EmulationError, match="Disc full"):
        machine.create(("Huge",), bytes(200_000))
    with pytest.raises(EmulationError, match="Not found"):
        machine.delete(("Missing",))
    with pytest.raises(EmulationError, match="Not found"):
        machine.append(("Missing",), b"x")
    with pytest.raises(InvalidError):
        machine.delete(("Test*",))
    assert "Test3" in machine.type_line("*CAT")


def test_a_read_only_disc_is_not_written(roms):
    device = disc()
    device.read_only = "for the test"
    with pytest.raises(EmulationError, match="Disc error"):
        bbc.boot(device).create(("New",), b"x")
    assert device.data == disc().data


def test_what_adfs_will_not_read_is_beyond_the_kernel(roms):
    device = disc()
    device.data[TEST1] &= 0x7F
    device.data[TEST3 + 5 : TEST3 + 7] = b"#\r"
    found = files(bbc.boot(device))
    assert [name for name, file in found.items() if file.beyond_kernel] == ["Test1", "Test3#"]
    assert found["Test2"].data


def test_a_misplaced_entry_hides_files(roms):
    device = disc()
    device.data[TEST1] = ord("Z") | 0x80
    assert "does not find" in files(bbc.boot(device))["Test2"].error


def test_a_broken_directory_spoils_only_itself(roms):
    device = disc()
    device.data[SUBDIRECTORY] ^= 1
    found = files(bbc.boot(device))
    assert "Broken directory" in found["TestDir"].error
    assert found["Test3"].data


def test_a_file_off_the_disc_spoils_only_itself(roms):
    device = disc()
    device.data[TEST2 + 24] = 1
    found = files(bbc.boot(device))
    assert [name for name, file in found.items() if file.error] == ["Test2"]


def test_a_cycle_of_directories_ends(roms):
    device = disc()
    device.data[TESTDIR + 22] = 2
    assert "another path" in files(bbc.boot(device))["TestDir.TestDir"].error


def test_a_bad_map_is_unsupported(roms):
    device = disc()
    device.data[0xFF] ^= 1
    with pytest.raises(UnsupportedError, match="cannot mount"):
        bbc.boot(device)


@pytest.mark.parametrize("name", ["adfs/d-800k", "adfs/f-1600k"])
def test_new_directories_are_unsupported(name):
    with pytest.raises(UnsupportedError, match="old directories"):
        bbc.boot(disc(name))


def test_it_names_a_rom_that_is_missing_or_wrong(monkeypatch, tmp_path):
    monkeypatch.setenv("RETROFS_MEDIA", str(tmp_path))
    with pytest.raises(NotFoundError, match=r"os12\.rom from github\.com/stardot/b-em"):
        bbc.boot(disc())
    (tmp_path / "os12.rom").write_bytes(bytes(0x4000))
    with pytest.raises(UnsupportedError, match="is not roms/os/os12"):
        bbc.boot(disc())


def test_no_disc_is_a_system():
    assert not bbc.is_bootable(disc())
    with pytest.raises(InvalidError, match="no system disk"):
        bbc.boot(disc(), disc())
