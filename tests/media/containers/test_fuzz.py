"""Cut and mutated containers. RETROFS_FUZZ_RUNS sets the number of mutations for each."""

import contextlib
import gzip
import os
import random
import zipfile

import pytest

from retrofs.errors import RetrofsError
from retrofs.media.containers import open_container
from retrofs.media.device import Geometry
from tests.support import corpus
from tests.support.containers import (
    APPLE_13,
    APPLE_16,
    HostFile,
    encoded,
    imd_file,
    imd_track,
    noise,
    opened,
    td0_file,
    zipped,
)

RUNS = int(os.environ.get("RETROFS_FUZZ_RUNS", "100"))
TELEDISK_TRACK = [(1, 0, b"AB" * 128, b"\1\x80\0AB"), (2, 0, b"ab" * 128, b"\2\0\2ab\1\x7fab")]
IMAGEDISK_TRACK = [(2, b"\2a"), (1, b"\3" + noise(256)), (3, b"\0")]


def without_crc(image):
    return image[:8] + bytes(4) + image[12:]


def small_imd():
    return imd_file(imd_track(n, IMAGEDISK_TRACK, head=0x80, maps=b"\1\2\3") for n in range(4))


SEEDS = {
    "a.2mg": lambda: encoded("2mg", APPLE_16, {"comment": "text"}),
    "nibbles.2mg": lambda: encoded("2mg", APPLE_13),
    "a.nib": lambda: encoded("nib", APPLE_16),
    "one.woz": lambda: without_crc(encoded("woz1", APPLE_13)),
    "two.woz": lambda: without_crc(encoded("woz2", APPLE_16, {"meta": "title\tA\n"})),
    "a.imd": small_imd,
    "a.td0": lambda: td0_file([TELEDISK_TRACK] * 3),
    "lzhuf.td0": lambda: corpus.image_bytes("fat/transylvania-360k")[:1500],
    "a.hdf": lambda: bytes(512) + corpus.image_bytes("adfs/f-1600k")[:8192],
    "a.gz": lambda: gzip.compress(small_imd(), mtime=0),
    "a.zip": lambda: zipped([("d/a.imd", small_imd()), ("readme", b"hello")]),
    "bzip2.zip": lambda: zipped([("a.imd", small_imd())], zipfile.ZIP_BZIP2),
}


def mutated(image, chance):
    image = bytearray(image)
    for _ in range(chance.choice([1, 1, 2, 5, 20])):
        # Headers and the first track, which is the one read, get most of the attention.
        at = chance.randrange(min(len(image), chance.choice([64, 512, 8192, 8192, len(image)])))
        length = chance.choice([1, 1, 2, 4, 40, 500])
        action = chance.random()
        if action < 0.05:
            del image[at + 1 : at + length]
        elif action < 0.1:
            image[at:at] = chance.randbytes(length)
        else:
            new = chance.choice([chance.randbytes(length), bytes(length), b"\xff" * length])
            image[at : at + length] = new[: len(image) - at]
    return image


def exercise(image, name, chance):
    file = HostFile(image)
    try:
        device = open_container(file, name)
        at = chance.randrange(8) * 256
        with contextlib.suppress(RetrofsError):
            assert len(device.read(at, 600)) == 600
        device.commit([(at, data := chance.randbytes(256))])
    except RetrofsError as error:
        assert "\n" not in str(error)
        assert file.data == image
    else:
        if device is not file and device.container != "hdf":
            assert opened(file.data, name).read(at, 256) == data


@pytest.mark.parametrize("name", SEEDS)
@pytest.mark.timeout(180 + RUNS // 10)
def test_mutations_end_in_our_errors_or_in_writes_that_read_back(name):
    image = SEEDS[name]()
    for run in range(RUNS):
        chance = random.Random(f"{name} {run}")
        exercise(mutated(image, chance), name, chance)


@pytest.mark.parametrize("name", sorted(set(SEEDS) - {"a.hdf"}))
@pytest.mark.parametrize("share", [0.1, 0.37, 0.9])
def test_cut_files_are_refused(name, share):
    image = encoded("imd", Geometry(40, 1, 9, 512)) if name == "a.imd" else SEEDS[name]()
    with pytest.raises(RetrofsError, match="cut short"):
        opened(image[: int(len(image) * share) + 5], name)
