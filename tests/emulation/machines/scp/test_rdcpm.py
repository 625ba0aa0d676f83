"""RDCPM against the manifests of real CP/M disks."""

import pytest

from retrofs.emulation.machines import scp
from retrofs.errors import NotFoundError, UnsupportedError
from retrofs.media.device import MemoryDevice
from tests.support import corpus
from tests.support.dos import contents, disk, publish

DIRECTORY = 52 * 128


def small_disk(*entries):
    """Up to four directory entries: user, name, extent, records and blocks."""
    device = MemoryDevice(b"\xe5" * 256256)
    for slot, (user, name, extent, records, blocks) in enumerate(entries):
        entry = bytes([user, *name, extent, 0, 0, records, *blocks]).ljust(32, b"\0")
        device.commit([(DIRECTORY + 32 * slot, entry)])
    return device


def test_a_real_disk_reads_as_its_manifest_says():
    files = corpus.manifest("cpm/cpm3-3740")["files"]
    listing = scp.read_cpm(disk("cpm/cpm3-3740"), [], disk("86dos/86dos-114"))
    found = {file.path[0]: file for file in listing.files}
    assert set(found) == {file["path"][0] for file in files}
    assert found.pop("HELP.HLP").beyond_kernel
    for file in files:
        if read := found.get(file["path"][0]):
            assert len(read.data) == 128 * file["meta"]["records"]
            assert corpus.sha256(read.data[: file["size"]]) == file["sha256"]


@pytest.mark.parametrize("system", ["86dos/86dos-100", "86dos/scp-msdos-125-dsdd"])
def test_odd_files_are_read_or_marked_as_beyond_it(system):
    device = small_disk(
        (0, b"A+B/C   D  ", 0, 1, [2]),
        (0, b"HOLE       ", 0, 24, [3, 0, 4]),
        (1, b"USER1      ", 0, 1, [5]),
        (0, b"EMPTY      ", 0, 0, []),
    )
    listing = scp.read_cpm(device, ["EMPTY", "USER1"], disk(system))
    assert {file.path[0]: file.beyond_kernel or file.data for file in listing.files} == {
        "A+B/C.D": b"\xe5" * 128,
        "HOLE": True,
        "EMPTY": True,
        "USER1": True,
    }


@pytest.mark.parametrize("system", ["86dos/86dos-034", "86dos/86dos-110"])
def test_an_rdcpm_that_pads_or_crashes_is_refused(system):
    with pytest.raises(UnsupportedError):
        scp.read_cpm(disk("cpm/cpm22-dri-3740"), [], disk(system))


def test_other_disk_formats_are_refused():
    with pytest.raises(UnsupportedError):
        scp.read_cpm(disk("cpm/kaypro2-cpm22"), [])


def test_the_system_comes_from_the_media_folder(tmp_path, monkeypatch):
    publish("86dos/86dos-034", tmp_path, monkeypatch)
    with pytest.raises(NotFoundError, match="86dos114"):
        scp.read_cpm(small_disk(), [])
    publish("86dos/86dos-114", tmp_path, monkeypatch)
    assert contents(scp.read_cpm(small_disk(), [])) == {}
