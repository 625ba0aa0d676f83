"""Each SCP system with each kind of disk in its other drives."""

import random

import pytest

from retrofs.emulation.machines import scp
from retrofs.errors import NotFoundError, UnsupportedError
from retrofs.media.device import MemoryDevice
from tests.support.dos import assert_matches_manifest, contents, disk, publish

SYSTEMS = {
    "0.11": "86dos/86dos-011",
    "0.34": "86dos/86dos-034",
    "1.00": "86dos/86dos-100",
    "1.10": "86dos/86dos-110",
    "1.14": "86dos/86dos-114",
    "1.25": "86dos/scp-msdos-125-dsdd",
}
# Size, offset and length of the first table, its first byte, and the drive under each system.
LAYOUTS = {
    "8-inch 16": (256256, 0x1A00, 768, 0xFF, "B B B B C -"),
    "8-inch 32": (256256, 0x1A00, 768, 0xFE, "- - B B C D"),
    "8-inch MS-DOS": (256256, 0x80, 768, 0xFE, "- - - - - B"),
    "5-inch 16": (92160, 0x1B00, 512, 0xFF, "C C C C - -"),
    "5-inch 32": (92160, 0x1B00, 512, 0xFE, "- - C C - -"),
    "double 128": (1261568, 0x400, 2048, 0xFE, "- - - - F D"),
    "double 192": (1261568, 0x400, 2048, 0xFE, "- - - - - B"),
}


def blank(layout):
    size, offset, length, first, _ = LAYOUTS[layout]
    device = MemoryDevice(b"\xe5" * size)
    device.commit([(offset, bytes([first, 0xFF, 0xFF]).ljust(length, b"\0") * 2)])
    if layout == "double 192":
        device.commit([(0x1400 + 32 * slot, b"\0") for slot in range(192)])
    return device


@pytest.mark.parametrize("version", SYSTEMS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_system_writes_and_reads_the_layouts_that_it_knows(layout, version):
    drive = dict(zip(SYSTEMS, LAYOUTS[layout][-1].split(), strict=True))[version]
    device, system = blank(layout), disk(SYSTEMS[version])
    if drive == "-":
        with pytest.raises(UnsupportedError, match="cannot read"):
            scp.boot(device, system)
        return
    machine = scp.boot(device, system)
    assert (machine.drive, device.data) == (drive, blank(layout).data)
    data = random.Random(4).randbytes(5 * 1024)
    machine.create(("EMPTY",), b"")
    machine.create(("DATA.BIN",), data)
    listing = machine.survey()
    assert (contents(listing), listing.complaints) == ({"EMPTY": b"", "DATA.BIN": data}, [])
    assert data in device.data


@pytest.mark.parametrize(("version", "other"), [("1.14", "0.11"), ("1.25", "1.10")])
def test_a_later_system_reads_an_earlier_disk(version, other):
    machine = scp.boot(disk(SYSTEMS[other]), disk(SYSTEMS[version]))
    assert_matches_manifest(machine.survey(), SYSTEMS[other])


def test_clear_and_sys_make_a_bootable_disk():
    device = blank("8-inch 32")
    assert not scp.is_bootable(device)
    machine = scp.boot(device, disk(SYSTEMS["1.14"]))
    for line in ("CLEAR C:", "Y", "SYS C:", "COPY COMMAND.COM C:"):
        machine.type_line(line)
    assert scp.is_bootable(device)
    assert list(contents(scp.boot(device).survey())) == ["86DOS.SYS", "COMMAND.COM"]


def test_the_systems_own_formatter_works_the_controller():
    device = blank("8-inch 32")
    machine = scp.boot(device, disk(SYSTEMS["1.14"]))
    for line in ("INIT", "C"):
        machine.type_line(line)
    assert device.data == b"\xe5" * device.size


@pytest.mark.parametrize("system", [SYSTEMS["0.34"], SYSTEMS["0.11"]])
def test_chkdsk_finds_a_lost_cluster_whichever_disk_has_it(system):
    device = disk(SYSTEMS["0.34"])
    device.commit([(0x1A00 + 600, b"\xff\x0f")])
    assert scp.boot(device, disk(system)).survey().complaints == [
        "512 bytes unallocated disk space freed"
    ]


def test_a_partial_record_is_beyond_the_first_kernels():
    device = blank("8-inch 16")
    scp.boot(device, disk(SYSTEMS["1.14"])).create(("ODD",), bytes(200))
    (file,) = scp.boot(device, disk(SYSTEMS["0.34"])).survey().files
    assert (file.data, file.beyond_kernel) == (None, True)


def test_subdirectories_and_foreign_disks_are_refused():
    with_directory = blank("double 192")
    with_directory.commit([(0x1400, b"SUB        \x10")])
    for device in (with_directory, disk("86dos/foreign-ucsd"), MemoryDevice()):
        assert not scp.is_bootable(device)
        with pytest.raises(UnsupportedError):
            scp.boot(device)


def test_a_data_disk_takes_its_system_from_the_media_folder(tmp_path, monkeypatch):
    publish(SYSTEMS["1.14"], tmp_path, monkeypatch)
    with pytest.raises(NotFoundError, match=r"86-DOS1\.10/86dos\.imd from github\.com/Sek13H"):
        scp.boot(blank("5-inch 32"))
    publish(SYSTEMS["1.00"], tmp_path, monkeypatch)
    assert scp.boot(blank("5-inch 32")).kernel == "86-DOS 1.00"
