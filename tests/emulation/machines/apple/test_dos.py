"""Real DOS 3.2, 3.2.1 and 3.3 kernels, booted from the corpus."""

import random

import pytest

from retrofs.emulation.machines import apple
from retrofs.errors import (
    DamagedError,
    EmulationError,
    InvalidError,
    NotFoundError,
    UnsupportedError,
)
from retrofs.media.containers import open_container
from retrofs.media.device import MemoryDevice
from retrofs.media.views import apple_order
from tests.support.corpus import disks, image_bytes, manifest, media_file, sha256

SYSTEMS = {16: "forty", 13: "master321"}
META = ("type", "type_byte", "locked", "sector_count")
both_generations = pytest.mark.parametrize("sectors", SYSTEMS)
both_paths = pytest.mark.parametrize("controller", [False, True])


def disk(name):
    described = manifest(f"appledos/{name}")
    device = open_container(
        MemoryDevice(image_bytes(f"appledos/{name}")), described["image"].removesuffix(".gz")
    )
    if described["volume"].get("order") == "prodos":
        device = apple_order(device, "prodos")
    return MemoryDevice(device.read(0, device.size))


def is_surveyed(described):
    """`master32` has the same files as `master32-romboot`."""
    return described["format"] and described["image"] != "master32.woz.gz"


def initialised(sectors=16, options=""):
    device = MemoryDevice(bytes(35 * sectors * 256))
    apple.boot(device, disk(SYSTEMS[sectors])).type_line(f"INIT HELLO{options}")
    return device


def at(track, sector, sectors=16):
    return (track * sectors + sector) * 256


def files(machine):
    return {file.path[0]: file for file in machine.survey().files}


def noise(length):
    return random.Random(length).randbytes(length)


def with_program(code, sectors=16):
    machine = apple.boot(initialised(sectors))
    program = bytes.fromhex(code)
    machine.create(("PROGRAM",), bytes([0x00, 0x03, len(program), 0]) + program)
    return machine


@pytest.mark.parametrize("name", disks("appledos", where=is_surveyed))
def test_the_survey_agrees_with_the_manifest(name):
    described = manifest(name)
    device = disk(name.partition("/")[2])
    before, sizes = bytes(device.data), []
    system = SYSTEMS[described["volume"]["sectors_per_track"]]
    machine = apple.boot(device, None if apple.is_bootable(device) else disk(system))
    listing = machine.survey(sizes.append)
    assert [list(file.path) for file in listing.files] == [f["path"] for f in described["files"]]
    seen = set()
    for file, expected in zip(listing.files, described["files"], strict=True):
        assert file.beyond_kernel == (file.path in seen)
        seen.add(file.path)
        if not file.beyond_kernel:
            assert sha256(file.data) == expected["meta"]["raw_sha256"], file.path
            assert file.meta == {key: expected["meta"][key] for key in META}
    assert sizes == [len(file.data) for file in listing.files if not file.beyond_kernel]
    assert not listing.complaints
    assert device.data == before


@both_paths
@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("master33-1983", "3.3"),
        ("master33-1980", "3.3"),
        ("init33", "3.3"),
        ("master321", "3.2.1"),
        ("master32", "3.2"),
        ("master32-romboot", "3.2"),
    ],
)
def test_a_disk_boots_to_the_prompt_and_catalogs(name, version, controller):
    machine = apple.boot(disk(name), controller=controller)
    assert machine.kernel == f"Apple DOS {version}"
    assert machine.banner.endswith("\n]")
    lines = machine.type_line("CATALOG").splitlines()
    names = [file["path"][0] for file in manifest(f"appledos/{name}")["files"]]
    assert [line[7:].rstrip() for line in lines[4:-2]] == names
    assert lines[-1] == "]"


@pytest.mark.parametrize("name", ["prodos", "bootonly"])
def test_without_a_dos_it_says_where_one_is_published(name, monkeypatch):
    monkeypatch.delenv("RETROFS_MEDIA", raising=False)
    assert not apple.is_bootable(disk(name))
    with pytest.raises(NotFoundError, match=r"TestData/dos3.*github\.com/fadden/CiderPress2"):
        apple.boot(disk(name))


@both_generations
def test_a_data_disk_is_read_by_the_published_master(sectors):
    for published in apple.PUBLISHED:
        media_file(f"CiderPress2/{published.path}")
    device = initialised(sectors)
    device.data[:256] = bytes(256)
    assert list(files(apple.boot(device))) == ["HELLO"]


def test_what_a_kernel_cannot_read_is_unsupported():
    with pytest.raises(UnsupportedError, match=r"only DOS 3\.2 "):
        apple.boot(disk("master321"), disk("forty"))
    with pytest.raises(UnsupportedError, match="35 to 40 tracks"):
        apple.boot(MemoryDevice(bytes(819200)), disk("forty"))
    with pytest.raises(UnsupportedError, match="no catalog"):
        apple.boot(MemoryDevice(b"\xe5" * 143360), disk("forty")).survey()


def test_arbitrary_boot_code_is_not_bootable():
    for seed in range(40):
        size = (116480, 143360)[seed % 2]
        assert not apple.is_bootable(MemoryDevice(random.Random(seed).randbytes(size)))


@both_generations
def test_the_trap_and_the_controller_read_and_write_alike(sectors):
    results = []
    for controller in (False, True):
        device = initialised(sectors)
        machine = apple.boot(device, controller=controller)
        machine.create(("ONE",), noise(1000))
        machine.create(("TWO",), noise(300), type_byte=0x80)
        machine.append(("ONE",), noise(512))
        machine.rename(("ONE",), "THREE")
        machine.delete(("HELLO",))
        lines = ["BSAVE CODE,A$9D00,L600", "VERIFY CODE", "VERIFY CODE,V7", "CATALOG"]
        results.append(([machine.type_line(line) for line in lines], files(machine), device.data))
    assert results[0] == results[1]
    console, found, _ = results[0]
    assert "VOLUME MISMATCH" in console[2]
    assert found["THREE"].data == noise(1000) + bytes(24) + noise(512)
    assert found["TWO"].meta == {"type": "T", "type_byte": 0x80, "locked": True, "sector_count": 3}


def test_the_trap_and_the_controller_format_alike():
    images = []
    for controller in (False, True):
        device = MemoryDevice(b"\x55" * 143360)
        apple.boot(device, disk("forty"), controller=controller).type_line("INIT HELLO,V9")
        images.append(device.data)
    assert images[0] == images[1]
    assert b"\x55" * 16 not in images[0]


@both_paths
def test_an_unreadable_sector_is_an_io_error_in_its_file_only(controller):
    class Scratched(MemoryDevice):
        def read(self, offset, length):
            if offset == at(19, 14):
                raise DamagedError("scratched")
            return super().read(offset, length)

    device = initialised()
    apple.boot(device).create(("HURT",), noise(256))
    found = files(apple.boot(Scratched(device.data), controller=controller))
    assert (found["HELLO"].error, found["HURT"].error) == (None, "DOS refused READ: I/O error")


@both_paths
def test_the_system_disk_and_a_read_only_disk_are_never_written(controller):
    device, system = initialised(), disk("forty")
    device.read_only = "for the test"
    machine = apple.boot(device, system, controller=controller)
    assert "WRITE PROTECTED" in machine.type_line("DELETE HELLO,D2")
    with pytest.raises(EmulationError, match="write protected"):
        machine.delete(("HELLO",))
    assert (device.data, system.data) == (initialised().data, disk("forty").data)


@both_generations
def test_a_disk_boots_with_the_volume_that_init_gave_it(sectors):
    assert "DISK VOLUME 009" in apple.boot(initialised(sectors, ",V9")).type_line("CATALOG")


@both_generations
def test_commands_at_the_prompt(sectors):
    machine = apple.boot(initialised(sectors))
    machine.create(("DATA",), b"\x00\x09\x05\x00HELLO")
    machine.type_line("BLOAD DATA")
    machine.survey()
    for line in ("BSAVE COPY,A$900,L5", "LOCK COPY", "RENAME DATA,KEPT"):
        assert machine.type_line(line) == f"{line}\n]"
    assert "FILE LOCKED" in machine.type_line("DELETE COPY")
    assert "FILE NOT FOUND" in machine.type_line("BLOAD DATA")
    assert "NO BASIC" in machine.type_line("PRINT 1")
    found = files(machine)
    assert found["COPY"].data[:9] == found["KEPT"].data[:9]


@both_generations
@pytest.mark.parametrize(
    ("code", "shown"),
    [
        pytest.param("a9c8 20edfd a9c9 20edfd 4cd003", "HI\n]", id="COUT, then warm start"),
        pytest.param("a9c8 20f0fd 60", "H\n]", id="COUT1, then RTS"),
        pytest.param("a92f 20dafd 208efd 4cd003", "2F\n\n]", id="PRBYTE and CROUT"),
    ],
)
def test_brun_runs_a_program(code, shown, sectors):
    assert with_program(code, sectors).type_line("BRUN PROGRAM") == f"BRUN PROGRAM{shown}"


def test_dos_hangs_when_a_program_that_printed_returns(monkeypatch):
    """Its output hook overwrites the stack pointer that BRUN saved; programs end in JMP $3D0."""
    monkeypatch.setattr(apple.dos, "TRAPPED_BUDGET", 200_000)
    with pytest.raises(EmulationError, match="hung"):
        with_program("a9c8 20edfd 60").type_line("BRUN PROGRAM")


def test_a_program_may_poll_the_keyboard():
    machine = with_program("ad00c0 10fb 8d10c0 20f0fd 60")
    assert machine.type_line("BRUN PROGRAM") == "BRUN PROGRAM"
    assert machine.type_line("K").startswith("K\n]")


def test_apples_fid_counts_the_free_sectors():
    machine = apple.boot(disk("master33-1983"))
    shown = [machine.type_line(line) for line in ("BRUN FID", "3", "6", "1")]
    free = manifest("appledos/master33-1983")["volume"]["free_sectors"]
    assert f"{free:04} SECTORS FREE" in shown[-1]


@pytest.mark.parametrize(
    ("code", "cause"),
    [("00", r"BRK instruction at \$0300"), ("2000f8", r"ROM, at \$F800"), ("4c0003", "hung")],
)
def test_a_crash_is_an_error_and_the_prompt_comes_back(code, cause, monkeypatch):
    monkeypatch.setattr(apple.dos, "TRAPPED_BUDGET", 200_000)
    machine = with_program(code)
    with pytest.raises(EmulationError, match=cause):
        machine.type_line("BRUN PROGRAM")
    assert "B 002 PROGRAM" in machine.type_line("CATALOG")


def test_a_second_list_without_its_offset_loses_data():
    device, data = initialised(), noise(124 * 256)
    machine = apple.boot(device)
    machine.create(("LONG",), data)
    assert files(machine)["LONG"].data == data
    first = at(19, 15)
    device.data[at(*device.data[first + 1 : first + 3]) + 5] = 0
    assert files(machine)["LONG"].data == data[: 122 * 256]


def test_loops_end_in_errors():
    device = initialised()
    machine = apple.boot(device)
    device.data[at(18, 15) + 1 : at(18, 15) + 3] = 18, 15
    assert "hung" in files(machine)["HELLO"].error
    catalog = at(17, 15)
    device.data[catalog + 1 : catalog + 3] = 17, 15
    device.data[catalog + 11 : catalog + 256] = device.data[catalog + 11 : catalog + 46] * 7
    with pytest.raises(EmulationError, match="hung"):
        machine.survey()


def test_a_catalog_that_runs_off_the_disk_is_a_complaint():
    device = initialised()
    catalog = at(17, 15)
    device.data[catalog + 1] = 99
    device.data[catalog + 46 : catalog + 256 : 35] = b"\xff" * 6
    listing = apple.boot(device).survey()
    assert [file.path for file in listing.files] == [("HELLO",)]
    assert listing.complaints == ["DOS refused CATALOG: I/O error"]


def test_a_full_disk_keeps_the_partial_file():
    machine = apple.boot(disk("master321"))
    with pytest.raises(EmulationError, match="disk full"):
        machine.create(("BIG",), noise(20000))
    assert " BIG " in machine.type_line("CATALOG")
    machine.delete(("BIG",))
    machine.create(("SMALL",), b"x")
    assert "B 002 SMALL" in machine.type_line("CATALOG")


def test_file_calls_replace_create_and_refuse():
    machine = apple.boot(initialised())
    machine.create(("HELLO",), noise(600))
    machine.create(("HELLO",), b"")
    machine.append(("NEW",), b"x", type_byte=0x10)
    found = files(machine)
    assert (found["HELLO"].data, found["NEW"].meta["type"]) == (b"", "R")
    with pytest.raises(EmulationError, match="file not found"):
        machine.append(("MISSING",), b"x")
    for path in (("A", "B"), ("X" * 31,), ("\xe9",)):
        with pytest.raises(InvalidError):
            machine.create(path, b"")


def test_an_inverse_name_can_be_renamed():
    machine = apple.boot(disk("master31"), disk("master321"))
    machine.rename(("\x08\x05\x0c\x0c\x0f",), "PLAIN")
    assert "I 002 PLAIN" in machine.type_line("CATALOG")
