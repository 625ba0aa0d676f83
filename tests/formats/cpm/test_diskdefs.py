"""Layouts from a diskdefs file, with cpmtools as the judge."""

import os
import subprocess

import pytest

from retrofs import formats
from retrofs.errors import InvalidError, UnknownFormatError
from retrofs.formats.cpm import diskdefs
from retrofs.formats.cpm.layout import DISKDEFS
from retrofs.image import open_image
from retrofs.tools.mkfs import make_image
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, noise

COMMON = "seclen 512, sectrk 32, maxdir 64, boottrk 1"
LAYOUTS = {
    "mask0": "tracks 16, blocksize 1024",
    "mask1": "tracks 32, blocksize 2048",
    "mask3": "tracks 64, blocksize 4096",
    "mask7": "tracks 128, blocksize 8192",
    "mask15": "tracks 256, blocksize 16384",
    "wide0": "tracks 80, blocksize 2048, dirblks 3",
    "wide1": "tracks 80, blocksize 4096, skew 3",
    "wide3": "tracks 160, blocksize 8192, os 3",
    "wide7": "tracks 300, blocksize 16384",
    "wasteful": "tracks 32, blocksize 2048, logicalextents 1",
    "table": "tracks 32, blocksize 2048, skewtab " + ",".join(str(n * 5 % 32) for n in range(32)),
    "shifted": "tracks 32, blocksize 2048, offset 2trk",
}
LENGTHS = {"osb1sssd": 70001} | dict.fromkeys(("mask7", "mask15", "wide7"), 600001)


def definition(name, settings):
    return "\n".join([f"diskdef {name}", *f"{COMMON}, {settings}".split(", "), "end", ""])


@pytest.fixture
def folder(tmp_path):
    """cpmtools looks for a diskdefs file in the current folder first."""
    (tmp_path / "diskdefs").write_text("".join(map(definition, LAYOUTS, LAYOUTS.values())))
    return tmp_path


def peer(folder, program, variant, *arguments):
    corpus.require_program(program)
    command = [program, "-f", variant, *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def options_for(folder, variant):
    if variant in DISKDEFS:
        (folder / "diskdefs").unlink()
        return Options(format="cpm", variant=variant)
    return Options(format="cpm", variant=variant, diskdefs=str(folder / "diskdefs"))


def long_file(variant):
    """Three entries or more under every extent mask."""
    return noise(LENGTHS.get(variant, 150001))


@pytest.mark.parametrize("variant", [*DISKDEFS, *LAYOUTS])
def test_cpmtools_reads_and_passes_what_we_wrote(folder, variant):
    options = options_for(folder, variant)
    files = {"0:long.bin": long_file(variant), "3:full": noise(16384), "0:empty": b""}
    make_image(folder / "disk", options)
    with open_image(folder / "disk", True, options) as image:
        for name, data in files.items():
            image.volume.save(name.removeprefix("0:").replace(":", "/"), [data])
    assert "Error" not in peer(folder, "fsck.cpm", variant, "-n", "disk")
    for name, data in files.items():
        peer(folder, "cpmcp", variant, "disk", name, "out")
        assert (folder / "out").read_bytes() == data


@pytest.mark.parametrize("variant", [*DISKDEFS, *LAYOUTS])
def test_we_read_and_extend_what_cpmtools_wrote(folder, variant):
    options = options_for(folder, variant)
    (folder / "in").write_bytes(long_file(variant))
    if variant == "shifted":
        # mkfs.cpm takes no notice of an offset.
        make_image(folder / "disk", options)
    else:
        # Without -t it leaves a CP/M 3 label with dates that fsck.cpm objects to.
        peer(folder, "mkfs.cpm", variant, *["-t"] * ("os 3" in LAYOUTS.get(variant, "")), "disk")
    peer(folder, "cpmcp", variant, "disk", "in", "5:long.bin")
    with open_image(folder / "disk", True, Options() if variant in DISKDEFS else options) as image:
        assert image.volume.variant == variant
        assert contents(image.volume) == {"/5": None, "/5/LONG.BIN": long_file(variant)}
        image.volume.save("/MORE", [noise(5000)])
        assert faults(image.volume) == []
    assert "Error" not in peer(folder, "fsck.cpm", variant, "-n", "disk")
    peer(folder, "cpmcp", variant, "disk", "0:more", "out")
    assert (folder / "out").read_bytes() == noise(5000)


def test_cpmtools_and_we_agree_on_dates_and_flags(folder):
    options = options_for(folder, "wide3")
    peer(folder, "mkfs.cpm", "wide3", "-t", "-L", "mine", "disk")
    (folder / "in").write_bytes(b"x")
    os.utime(folder / "in", (600_000_000, 600_000_000))
    peer(folder, "cpmcp", "wide3", "-p", "disk", "in", "0:theirs")
    peer(folder, "cpmchattr", "wide3", "disk", "s", "0:theirs")
    with open_image(folder / "disk", True, options) as image:
        volume = image.volume
        assert (volume.label, volume.stat("/THEIRS").mtime) == ("MINE", 600_000_000)
        assert volume.attributes("/THEIRS")["cpm.system"] == "1"
        volume.save("/OURS", [b"y"], {"cpm.read_only": "1"})
        volume.set_mtime("/OURS", 900_000_000)
    assert "Error" not in peer(folder, "fsck.cpm", "wide3", "-n", "disk")
    assert "-r--r--r--" in peer(folder, "cpmls", "wide3", "-l", "disk", "0:ours")
    peer(folder, "cpmcp", "wide3", "-p", "disk", "0:ours", "out")
    assert (folder / "out").stat().st_mtime == 900_000_000


def written(options):
    device = volumes.MemoryDevice()
    volumes.format_device(device, options)
    volume = formats.open_volume(device, options)
    for number in range(8):
        volume.save(f"/F{number}", [noise(5000 * number + 1)])
    volume.flush()
    return device.data


def test_a_given_layout_is_found_by_content(folder):
    options = options_for(folder, "wide1")
    assert volumes.mount(written(options), diskdefs=options.diskdefs).variant == "wide1"


def test_an_installed_layout_is_taken_only_without_a_rival(folder, monkeypatch):
    monkeypatch.setattr(diskdefs, "INSTALLED", [str(folder / "diskdefs")])
    image = written(Options(format="cpm", variant="mask3"))
    assert volumes.mount(image).variant == "mask3"
    with pytest.raises(UnknownFormatError):
        volumes.mount(image, diskdefs=os.devnull)
    with (folder / "diskdefs").open("a") as file:
        file.write("nonsense\n" + definition("rival", LAYOUTS["mask3"] + ", maxdir 128"))
    with pytest.raises(UnknownFormatError):
        volumes.mount(image)
    assert volumes.mount(image, variant="mask3").free_bytes


@pytest.mark.parametrize("name", ["elfs/test-9305888", "86dos/86dos-110", "appledos/prodos"])
def test_other_disks_do_not_cost_the_reading_of_cpmtools_file(name, monkeypatch):
    monkeypatch.setattr(diskdefs, "definitions", None)
    device = volumes.MemoryDevice(corpus.image_bytes(name))
    assert formats.by_name("cpm").probe(device, Options()) is None


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ("tracks many", "defs:6: tracks cannot be 'many'"),
        ("tracks 9, colour red", "defs:7: unknown keyword 'colour'"),
        ("tracks 9", "defs:1: x: needs a blocksize"),
        ("tracks 99, blocksize 1024", "defs:1: x: more than 256 blocks"),
        ("tracks 9, blocksize 1024, skewtab 0,1", "defs:1: x: skewtab must name"),
        ("tracks 9, blocksize 1024, dirblks 1", "defs:1: x: dirblks must be at least 2"),
        ("tracks 9, blocksize 1024, logicalextents 2", "defs:1: x: an entry cannot hold"),
        ("tracks 999999999, blocksize 1024", "defs:1: x: is larger"),
    ],
)
def test_an_error_names_file_and_line(tmp_path, settings, complaint):
    (tmp_path / "defs").write_text(definition("x", settings))
    with pytest.raises(InvalidError, match=complaint):
        volumes.mount(volumes.blank("cpm"), diskdefs=str(tmp_path / "defs"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(**layouts):
        (tmp_path / "installed").write_text("".join(map(definition, layouts, layouts.values())))
        monkeypatch.setattr(diskdefs, "INSTALLED", [str(tmp_path / "installed")])

    return install


def holding(variant, files):
    device, options = volumes.MemoryDevice(), Options(format="cpm", variant=variant)
    volumes.format_device(device, options)
    volume = formats.open_volume(device, options)
    for number, data in enumerate(files):
        volume.save(f"/F{number}", [data])
    volume.flush()
    return device.data


SKEWS = {f"skew{step}": f"{LAYOUTS['mask1']}, skew {step}" for step in (3, 5)}


@pytest.mark.parametrize("variant", SKEWS)
def test_layouts_that_show_one_directory_are_told_by_the_data(install, variant):
    install(**SKEWS)
    volume = volumes.mount(holding(variant, [noise(100)]))
    assert (volume.variant, volume.read("/F0")) == (variant, noise(100))


def test_a_gap_in_the_directory_tells_against_a_skew(install):
    swapped = ",".join(map(str, [0, 2, 1, *range(3, 32)]))
    install(swapped=f"{LAYOUTS['mask1']}, skewtab {swapped}", plain=LAYOUTS["mask1"])
    assert volumes.mount(holding("plain", [b"x"] * 20)).variant == "plain"


def test_an_installed_layout_that_finds_only_filler_in_the_files_is_not_taken(install):
    install(**SKEWS)
    image = holding("skew3", [noise(100)])
    install(skew5=SKEWS["skew5"])
    with pytest.raises(UnknownFormatError, match="CP/M disk of unknown layout"):
        volumes.mount(image)


def test_a_double_sided_cpm_86_disk_is_not_read_in_the_wrong_order(install):
    install(pc="tracks 20, blocksize 2048")
    image = holding("pc", [noise(30000)])
    assert volumes.mount(image).variant == "pc"
    image[511] = 1
    with pytest.raises(UnknownFormatError, match="CP/M-86"):
        volumes.mount(image)


@pytest.mark.parametrize("variant", SKEWS)
def test_deleting_files_does_not_hide_an_installed_layout(install, variant):
    install(**SKEWS)
    volume = volumes.mount(holding(variant, [noise(100), b"", noise(5000)]))
    for path in ("/F0", "/F2", "/F1"):
        volume.unlink(path)
        assert volumes.remount(volume).variant == variant


def test_an_installed_layout_with_too_short_a_directory_is_not_taken(install):
    install(long=f"{LAYOUTS['mask1']}, maxdir 128")
    image = holding("long", [noise(100)])
    install(short=f"{LAYOUTS['mask1']}, maxdir 64")
    with pytest.raises(UnknownFormatError, match="CP/M disk of unknown layout"):
        volumes.mount(image)


def test_a_smaller_disk_is_not_taken_for_a_short_image_of_a_larger(install):
    install(small="seclen 128, sectrk 18, tracks 40, boottrk 3, blocksize 1024, maxdir 64")
    image = holding("small", [noise(80_000)])
    install()
    with pytest.raises(UnknownFormatError, match="CP/M disk of unknown layout"):
        volumes.mount(image)
