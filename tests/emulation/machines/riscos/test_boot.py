"""What is settled before any module runs, and so needs no RISC OS."""

import pytest

from retrofs.emulation.machines import riscos
from retrofs.emulation.machines.riscos.media import identify
from retrofs.errors import InvalidError, NotFoundError, UnknownFormatError, UnsupportedError
from retrofs.media.device import MemoryDevice
from tests.support import corpus


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("adfs/s-160k", (8, 16, 2, 2)),
        ("adfs/master512-boot", (8, 16, 2, 2)),
        ("adfs/d-800k", (10, 5, 2, 2)),
        ("adfs/e-riscdev-ide", (10, 5, 2, 2)),
        ("adfs/f-1600k", (10, 10, 2, 4)),
        ("fat/pcdos-110-160k", (9, 8, 1, 2)),
        ("fat/atari-st-720k", (9, 9, 2, 2)),
    ],
)
def test_geometry(disc, name, shape):
    assert identify(disc(name))[:4] == shape
    assert not riscos.is_bootable(disc(name))


def test_a_file_that_holds_a_boot_block_misleads_nothing(disc):
    disk = disc("adfs/m-320k")
    disk.commit([(0xC00, disc("adfs/f-1600k").read(0xC00, 512))])
    assert identify(disk)[:4] == (8, 16, 2, 2)


@pytest.mark.parametrize("name", ["eplus-800k", "fplus-1600k", "scsi-short"])
def test_discs_beyond_filecore(disc, name):
    with pytest.raises(UnsupportedError):
        riscos.boot(disc(f"adfs/{name}"))


def test_foreign_disc():
    with pytest.raises(UnknownFormatError):
        riscos.boot(MemoryDevice(bytes(143360)))


def test_says_what_is_needed(disc, monkeypatch, tmp_path):
    monkeypatch.setenv("RETROFS_MEDIA", str(tmp_path))
    with pytest.raises(NotFoundError, match=r"riscos\.rom from github\.com/MiSTer-devel"):
        riscos.boot(disc("adfs/d-800k"))


def test_wrong_rom(disc):
    with pytest.raises(InvalidError, match=r"not the RISC OS 3\.10 ROM"):
        riscos.boot(disc("adfs/d-800k"), MemoryDevice(bytes(1000)))


def test_falls_back_on_the_rom(disc, monkeypatch, tmp_path):
    (tmp_path / "riscos.rom").symlink_to(corpus.media_file("Archie_MiSTer/releases/riscos.rom"))
    monkeypatch.setenv("RETROFS_MEDIA", str(tmp_path))
    assert riscos.boot(disc("adfs/d-800k")).kernel == "RISC OS 3.10 (FileCore 2.41)"
