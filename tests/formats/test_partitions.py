"""Images that hold several volumes, in each of the ways that they do."""

import gzip
import struct

import pytest

from tests.support import corpus, volumes
from tests.support.commands import fails, succeeds
from tests.support.volumes import contents, faults


def marked(kind, number):
    volume = volumes.fresh(kind)
    volume.save("/NUMBER", [bytes([number])])
    return volumes.image_of(volume)


def with_table(first, second):
    starts = {1: first, 1 + len(first) // 512: second}
    rows = b"".join(
        bytes([0, 0, 0, 0, 1, 0, 0, 0]) + struct.pack("<II", start, len(volume) // 512)
        for start, volume in starts.items()
    )
    return (bytes(0x1BE) + rows).ljust(510, b"\0") + b"\x55\xaa" + first + second


def back_to_back(first, second):
    return first + second


def block_by_block(first, second):
    return b"".join(first[at : at + 256] + second[at : at + 256] for at in range(0, 409600, 256))


SCHEMES = {
    "mbr": ("fat:720k", with_table),
    "parti": ("elfos", back_to_back),
    "unidos": ("dos33:400k", back_to_back),
    "ozdos": ("dos33:400k", block_by_block),
}


@pytest.fixture(params=SCHEMES)
def disk(request, tmp_path):
    kind, join = SCHEMES[request.param]
    (tmp_path / "disk").write_bytes(join(marked(kind, 1), marked(kind, 2)))
    return tmp_path / "disk"


@pytest.mark.parametrize(("filled", "other"), [(None, 2), (1, 2), (2, 1)])
def test_filling_one_volume_leaves_the_other_alone(disk, filled, other):
    volume = volumes.mount(disk.read_bytes(), partition=filled)
    files = {"/NUMBER": bytes([filled or 1])} | volumes.fill(volume)
    image = volumes.image_of(volume)
    assert len(image) == disk.stat().st_size
    assert contents(volumes.mount(image, partition=filled)) == files
    neighbour = volumes.mount(image, partition=other)
    assert (contents(neighbour), faults(neighbour)) == ({"/NUMBER": bytes([other])}, [])


@pytest.mark.parametrize("command", ["identify", "ls", "fsck"])
def test_the_user_hears_of_the_others_until_one_is_named(disk, command):
    assert "has partitions 1, 2" in succeeds(command, disk).err
    assert succeeds(command, "--partition", 1, disk).err == ""
    assert "(it has: 1, 2)" in fails("ls", "--partition", 3, disk)


def test_a_backup_of_one_volume_restores_both(disk, tmp_path):
    assert "has partitions 1, 2" in succeeds("backup", disk, tmp_path / "first").err
    succeeds("backup", "--partition", 2, disk, tmp_path / "second")
    for name in ("first", "second"):
        succeeds("restore", "--force", tmp_path / name, tmp_path / "new")
        assert (tmp_path / "new").read_bytes() == disk.read_bytes()
    (tmp_path / "second/NUMBER").write_bytes(b"edited")
    succeeds("restore", "--force", tmp_path / "second", tmp_path / "new")
    shown = [succeeds("cat", "--partition", n, tmp_path / "new", "NUMBER").data for n in (1, 2)]
    assert shown == [b"\1", b"edited"]


def test_one_volumes_backup_does_not_replace_anothers(disk, tmp_path):
    succeeds("backup", "--partition", 1, disk, tmp_path / "out")
    assert "made with --partition 1" in fails("backup", "--partition", 2, disk, tmp_path / "out")
    assert (tmp_path / "out/NUMBER").read_bytes() == b"\1"


def test_the_last_elfos_volume_of_a_short_image_grows():
    short = corpus.image_bytes("elfos/pico-410")
    volume = volumes.mount(marked("elfos", 1) + short, partition=2)
    volume.save("/big", [volumes.noise(1 << 20)])
    tail = volumes.mount(volumes.image_of(volume)[1 << 20 :])
    assert contents(tail) == contents(volumes.mount(short)) | {"/big": volumes.noise(1 << 20)}


@pytest.mark.parametrize(
    ("system", "names"),
    [("UniDOS", "HELLO HELLO2"), ("AmDOS", "HELLO HELLO2"), ("OzDOS", "HELLO2 HELLO")],
)
def test_real_800k_apple_disks(system, names):
    path = corpus.media_file(f"CiderPress2/TestData/dos800/{system}-sample.po.gz")
    for number, name in enumerate(names.split(), 1):
        volume = volumes.mount(gzip.decompress(path.read_bytes()), partition=number)
        assert (list(contents(volume)), faults(volume)) == ([f"/{name}"], [])
        assert volume.attributes(f"/{name}")["apple.type"] == "A"
