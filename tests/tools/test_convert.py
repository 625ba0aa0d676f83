import gzip
import subprocess
import time
from pathlib import Path

import pytest

from retrofs.image import open_image
from retrofs.media.containers.encode import DSC, encode
from retrofs.media.device import Geometry, MemoryDevice
from tests.support import corpus, volumes
from tests.support.commands import fails, retrofs, succeeds
from tests.support.containers import contents, opened
from tests.support.volumes import noise

RAW = Path("disk.img")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def populate(kind, path=RAW):
    path.write_bytes(data := volumes.image_of(volumes.populated(kind)))
    return data


def read(path):
    return Path(path).read_bytes()


def edit(path, overlay=None):
    with open_image(path, writable=True, overlay=overlay) as image:
        image.volume.save("NEW", [noise(9000)])
        image.volume.write("BIG", 1000, noise(700))
        image.volume.unlink("F0")
        return image.medium.device.container


def files_of(path):
    with open_image(path) as image:
        return volumes.contents(image.volume)


@pytest.mark.parametrize(
    ("kind", "container"),
    [
        *((kind, each) for kind in ("dos33", "dos32") for each in ("2mg", "nib", "woz1", "woz2")),
        *((kind, "imd") for kind in ("fat", "86dos", "cpm", "elfs", "adfs:L", "adfs:E")),
        ("adfs:hd", "hdf"),
        ("fat:fat16", "2mg"),
        ("elfos", "2mg"),
    ],
)
def test_an_edit_through_a_container_equals_one_on_the_raw_image(kind, container, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1e9)
    populate(kind)
    succeeds("convert", "--container", container, RAW, "wrapped")
    assert (edit("wrapped"), edit(RAW)) == (container, "raw")
    succeeds("convert", "wrapped", "back.img")
    assert read("back.img") == read(RAW)


def test_prodos_order():
    data = populate("dos33")
    assert succeeds("convert", RAW, "disk.po").err == ""
    assert read("disk.po")[0x11100:0x11200] == data[0x11E00:0x11F00]
    succeeds("convert", "disk.po", "disk.woz")
    succeeds("convert", "--order", "physical", "disk.woz", "physical.img")
    assert files_of("physical.img") == files_of(RAW)
    succeeds("convert", "physical.img", "disk.do")
    assert read("disk.do") == data


def test_linear_order():
    data = populate("adfs:L")
    succeeds("convert", "--order", "linear", RAW, "linear.adf")
    assert read("linear.adf")[4096:8192] == data[8192:12288]
    assert files_of("linear.adf") == files_of(RAW)
    succeeds("convert", "linear.adf", "disk.adl")
    assert read("disk.adl") == data


def test_sectors_convert_without_a_file_system():
    Path("odd.po").write_bytes(noise(143360))
    assert "prodos order" in succeeds("convert", "odd.po", "odd.nib").err
    succeeds("convert", "odd.nib", "back.po")
    assert read("back.po") == noise(143360)


def test_an_overlay_is_merged_and_the_result_compressed():
    data = populate("fat")
    edit(RAW, overlay="changes")
    succeeds("convert", "--overlay", "changes", RAW, "merged.img.gz")
    assert volumes.mount(gzip.decompress(read("merged.img.gz"))).read("NEW") == noise(9000)
    assert read(RAW) == data


def test_a_large_2mg_keeps_its_comment():
    data = noise(2 << 20)
    Path("old.2mg").write_bytes(encode("2mg", MemoryDevice(data), None, {"comment": "Mine"}))
    assert "not kept" not in succeeds("convert", "old.2mg", "new.2mg").err
    assert read("new.2mg") == read("old.2mg")
    assert "not kept: comment: Mine" in succeeds("convert", "old.2mg", RAW).err


def test_an_unreadable_sector_stays_marked_where_it_can():
    volume = volumes.populated("fat:360k")
    offset = volume.extents(volume.stat("BIG")).offset_of(0)
    whole = encode("imd", MemoryDevice(volumes.image_of(volume)), Geometry(40, 2, 9, 512), {})
    record = b"\1" + volume.read("BIG", 0, 512)
    Path("old.imd").write_bytes(whole.replace(record, b"\0"))
    assert "unreadable sectors: 1" in succeeds("convert", "old.imd", RAW).err
    assert "BIG" in retrofs("backup", "old.imd", "out").err
    succeeds("restore", "out", "restored.imd")
    succeeds("convert", "old.imd", "new.imd")
    for name in ("restored.imd", "new.imd"):
        assert opened(read(name)).unreadable() == [(offset, 512)]


def test_a_dat_keeps_its_dsc():
    succeeds("mkfs", "-t", "adfs", "--size", "2M", "scsi0.dat")
    shape = DSC.parse(read("scsi0.dsc"))
    assert shape.cylinders * shape.heads * 33 * 256 >= 2 << 20
    Path("scsi0.dsc").write_bytes(own := DSC.build({"cylinders": 300, "heads": 2}))
    succeeds("convert", "scsi0.dat", "scsi1.dat")
    succeeds("backup", "scsi0.dat", "out")
    succeeds("restore", "out", "scsi2.dat")
    assert read("scsi1.dsc") == read("scsi2.dsc") == own


@pytest.mark.parametrize(
    ("kind", "name", "container"),
    [
        ("dos33", "new.2mg", "2mg"),
        ("dos33:35-track-prodos", "new.nib", "nib"),
        ("dos32", "new.woz", "woz2"),
        ("cpm", "new.imd", "imd"),
        ("adfs:L-linear", "new.imd", "imd"),
        ("adfs", "new.hdf", "raw"),
    ],
)
def test_mkfs_writes_the_container_of_the_extension(kind, name, container):
    options = volumes.options_of(kind)
    variant = ["--variant", options.variant] if options.variant else []
    succeeds("mkfs", "-t", options.format, *variant, name)
    with open_image(name, writable=True) as image:
        assert (image.volume.format, image.medium.device.container) == (options.format, container)
        image.volume.save("FILE", [noise(20480)])
    assert files_of(name) == {"/FILE": noise(20480)}


def test_libdsk_reads_our_imagedisk():
    corpus.require_program("dsktrans")
    data = populate("fat:720k")
    succeeds("convert", RAW, "disk.imd")
    command = ["dsktrans", "-itype", "imd", "-otype", "raw", "disk.imd", "theirs.img"]
    subprocess.run(command, check=True, capture_output=True)
    assert read("theirs.img") == data == contents(opened(read("disk.imd")))


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["new.woz"], "35 to 40 tracks"),
        (["new.td0"], "cannot be made"),
        (["new.img", "--order", "prodos"], "no prodos order"),
        (["new.img", "--container", "hdf"], "Acorn"),
        (["disk.img", "--force"], "another file"),
        (["taken"], "--force"),
    ],
)
def test_a_refusal_leaves_nothing_behind(words, reason):
    populate("fat")
    Path("taken").touch()
    assert reason in fails("convert", RAW, *words)
    assert sorted(path.name for path in Path().iterdir()) == ["disk.img", "taken"]


def test_a_kaypro_disk_gets_the_sector_numbers_that_a_kaypro_expects(tmp_path):
    (tmp_path / "raw").write_bytes(volumes.image_of(volumes.populated("cpm:kpiv")))
    succeeds("convert", tmp_path / "raw", tmp_path / "disk.imd")
    succeeds("convert", tmp_path / "disk.imd", tmp_path / "back")
    assert bytes(range(10, 20)) in (tmp_path / "disk.imd").read_bytes()[:8000]
    assert (tmp_path / "back").read_bytes() == (tmp_path / "raw").read_bytes()
