"""What every writable container promises."""

import gzip
import random

import pytest

from retrofs.errors import DiskFullError, ReadOnlyError
from retrofs.media.containers import CONTAINERS, open_container
from retrofs.media.device import Geometry, MemoryDevice
from tests.support import corpus
from tests.support.containers import APPLE_13, APPLE_16, HostFile, contents, encoded, noise, opened

MADE = [
    *((kind, shape) for kind in ("2mg", "nib", "woz1", "woz2") for shape in (APPLE_16, APPLE_13)),
    ("nib", Geometry(40, 1, 16, 256)),
    ("woz2", Geometry(40, 1, 16, 256)),
    ("imd", Geometry(40, 2, 9, 512)),
]
made = pytest.mark.parametrize(("kind", "geometry"), MADE)


def is_writable_container(manifest):
    return (manifest["image"] or "").endswith((".nib.gz", ".woz.gz", ".2mg.gz", ".imd.gz"))


def assert_edits_as_raw(image):
    file = HostFile(image)
    device = open_container(file, "image")
    raw = MemoryDevice(contents(device))
    chance = random.Random(1)
    for batch in range(1, 4):
        starts = sorted(chance.sample(range(0, device.size - 3000, 3000), 6))
        writes = [
            (at + chance.randrange(999), noise(chance.randrange(1, 2000), at)) for at in starts
        ]
        device.commit(writes)
        raw.commit(writes)
        assert file.batches == batch
    assert contents(device) == contents(opened(file.data)) == raw.data
    assert opened(file.data).extras == opened(image).extras


@made
def test_edits_equal_those_on_a_raw_image(kind, geometry):
    image = encoded(kind, geometry)
    device = opened(image)
    assert (device.container, device.geometry) == (kind, geometry)
    assert contents(device) == noise(geometry.size)
    assert_edits_as_raw(image)


@pytest.mark.parametrize("name", corpus.disks(where=is_writable_container))
def test_edits_of_real_images_equal_those_on_a_raw_image(name):
    image = bytearray(corpus.image_bytes(name))
    if image.startswith(b"WOZ"):
        image[8:12], image[22] = bytes(4), 0
    assert_edits_as_raw(image)


@made
def test_a_failed_batch_changes_nothing_and_can_be_repeated(kind, geometry):
    file = HostFile(encoded(kind, geometry))
    device = open_container(file, "image")
    before = contents(device)
    file.failing = True
    with pytest.raises(OSError, match="refused"):
        device.commit([(5000, b"new")])
    assert contents(device) == before
    file.failing = False
    device.commit([(5000, b"new")])
    assert contents(opened(file.data)) == before[:5000] + b"new" + before[5003:]


@made
def test_undoing_a_write_restores_the_file(kind, geometry):
    image = encoded(kind, geometry, {"comment": "kept"})
    file = HostFile(image)
    device = open_container(file, "image")
    old = device.read(5000, 700)
    device.commit([(5000, bytes(700))])
    assert file.data != image
    device.commit([(5000, old)])
    assert file.data == image


@made
def test_the_medium_has_an_end(kind, geometry):
    device = opened(encoded(kind, geometry))
    assert device.read(geometry.size - 1, 3) == noise(geometry.size)[-1:] + bytes(2)
    with pytest.raises(DiskFullError):
        device.commit([(geometry.size - 1, b"ab")])


@pytest.mark.parametrize("kind", ["2mg", "woz1", "woz2"])
def test_the_write_protect_flag_is_honoured(kind):
    device = opened(encoded(kind, APPLE_16, {"write-protect": "yes"}))
    assert "write-protect" in device.read_only
    with pytest.raises(ReadOnlyError):
        device.commit([(0, b"x")])


@pytest.mark.parametrize("kind", ["2mg", "nib", "woz2", "imd"])
def test_a_container_inside_gzip_is_read_only(kind):
    device = opened(gzip.compress(encoded(kind, APPLE_16), 1))
    assert device.container == f"gzip+{kind}"
    with pytest.raises(ReadOnlyError, match="overlay"):
        device.commit([(0, b"x")])


def test_the_table_lists_what_can_be_written():
    assert {kind.name for kind in CONTAINERS if kind.writable} == {"raw", "hdf", *dict(MADE)}
