import gzip
import struct
import subprocess
import sys
import time
import tracemalloc
import warnings
import zipfile

import pytest

from retrofs import limits
from retrofs.errors import (
    DamagedError,
    IsDirectoryError,
    LimitError,
    UnknownFormatError,
    UnsupportedError,
)
from retrofs.media.containers import (
    inner_name,
    is_zip,
    open_container,
    open_zip_member,
    zip_members,
)
from tests.support import corpus
from tests.support.containers import APPLE_16, HostFile, contents, encoded, noise, opened, zipped

DISK = noise(5000)
METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2]


def is_raw(manifest):
    image = manifest["image"] or ""
    return image.endswith((".img.gz", ".dsk.gz", ".adl.gz", ".adf.gz", ".dat.gz", ".do.gz"))


@pytest.mark.parametrize("name", corpus.disks(where=is_raw))
def test_a_raw_image_is_itself_whatever_its_name(name):
    file = HostFile(corpus.image_bytes(name))
    for misnomer in ("a.nib", "a.woz", "a.hdf", "a.imd", "a.gz"):
        assert open_container(file, misnomer) is file


def test_a_raw_image_loads_no_parser():
    script = (
        "import sys; from retrofs.media import containers, device;"
        "containers.open_container(device.MemoryDevice(bytes(9999)), 'a.img');"
        "print(*{'construct', 'zipfile', 'retrofs.media.containers.gcr'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""


def test_gzip_members_join_and_padding_is_ignored():
    device = opened(gzip.compress(DISK) * 2 + b"\x1a" * 70, "folder/Disk.po.GZ")
    assert (device.container, contents(device)) == ("gzip", DISK * 2)
    assert inner_name(device, "other") == "Disk.po"


def test_a_damaged_second_gzip_member_is_not_dropped_in_silence():
    with pytest.raises(DamagedError, match="stray data"):
        opened(gzip.compress(DISK) + b"?" + gzip.compress(DISK)[1:])


def test_a_large_image_is_not_held_in_memory():
    packed = gzip.compress(DISK + bytes(48 << 20) + DISK + bytes(1 << 20), 1)
    tracemalloc.start()
    device = opened(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 << 20
    assert device.size == (49 << 20) + 10000
    assert device.read(0, 5001) == device.read((48 << 20) + 5000, 5001) == DISK + b"\0"
    assert device.read(device.size - 5, 10) == bytes(10)
    device.close()
    assert device.below.closed


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped([("a.img", data)])])
def test_inflation_stops_at_the_limit(monkeypatch, pack):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 3 << 20)
    file = HostFile(pack(bytes(4 << 20)))
    with pytest.raises(LimitError, match="more than 3 MiB"):
        open_container(file, "bomb")
    assert not file.closed


@pytest.mark.parametrize("method", METHODS)
def test_a_zip_member_cannot_outgrow_its_stated_size(method):
    image = bytearray(zipped([("a.img", bytes(1 << 20))], method))
    struct.pack_into("<I", image, image.rindex(b"PK\1\2") + 24, 100)
    with pytest.raises(DamagedError, match=r"a\.img is corrupt"):
        opened(image)


def test_archives_nest_only_so_deep():
    image = DISK
    for _ in range(limits.NESTING_DEPTH):
        image = gzip.compress(image)
    assert contents(opened(image)) == DISK
    with pytest.raises(LimitError, match="inside each other"):
        opened(zipped([("a.gz", image)]))


@pytest.mark.parametrize("method", METHODS)
def test_one_image_among_its_companions(method):
    companions = ["README", "d/notes.TXT", "scsi0.dsc", "__MACOSX/._a.woz", ".DS_Store", "d/"]
    files = [("d/a.woz", encoded("woz2", APPLE_16)), *((name, b"") for name in companions)]
    device = opened(zipped(files, method))
    assert (device.container, contents(device)) == ("zip+woz2", noise(APPLE_16.size))
    assert inner_name(device, "a.zip") == "a.woz"


def test_several_images_are_a_collection():
    file = HostFile(zipped([("a.img", DISK), ("more/b.img", b"b")]))
    assert is_zip(file)
    assert not is_zip(HostFile(DISK))
    with pytest.raises(IsDirectoryError, match=r"2 images \(mount it"):
        open_container(file, "a.zip")
    first, second = zip_members(file)
    assert (second.parts, second.size) == (("more", "b.img"), 1)
    assert time.localtime(second.mtime)[:6] == (1987, 6, 5, 4, 3, 2)
    member = open_zip_member(file, first)
    assert contents(member) == DISK
    member.close()
    assert not file.closed


def test_member_paths_are_safe_and_distinct():
    names = ["../../a.img", "/a.img", "dos\\b", "dos", "..", "bell\a", "x" * 300 + ".po", "a.img"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = HostFile(zipped([(name, b"") for name in names]))
    assert ["/".join(member.parts) for member in zip_members(file)] == [
        *("a.img", "a~2.img", "dos/b", "dos~2", "unnamed", "bell%07"),
        *("x" * 237 + ".po", "a~3.img"),
    ]


def test_zip_refusals(monkeypatch):
    with pytest.raises(UnknownFormatError, match="no disk image"):
        opened(zipped([]))
    with pytest.raises(UnsupportedError, match="lzma"):
        opened(zipped([("a.img", DISK)], zipfile.ZIP_LZMA))
    locked = bytearray(zipped([("a.img", DISK)]))
    locked[locked.rindex(b"PK\1\2") + 8] |= 1
    with pytest.raises(UnsupportedError, match="encrypted"):
        opened(locked)
    monkeypatch.setattr(limits, "DIRECTORY_ENTRIES", 2)
    with pytest.raises(LimitError, match="more than 2 members"):
        opened(zipped([(name, b"") for name in "abc"]))
