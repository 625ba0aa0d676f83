import gzip

import pytest

from retrofs.errors import InvalidError
from retrofs.media.containers import open_container
from retrofs.media.containers.encode import DSC, dsc, encode, losses
from retrofs.media.device import Geometry, MemoryDevice
from tests.support import corpus
from tests.support.containers import (
    APPLE_16,
    HostFile,
    contents,
    encoded,
    imd_file,
    imd_track,
    noise,
    opened,
)

NOTES = {"volume number": "17", "write-protect": "yes", "comment": "Side two", "creator": "XGS!"}


def lost_keys(container, device):
    return {line.partition(":")[0] for line in losses(container, device, device.geometry)}


@pytest.mark.parametrize("target", ["2mg", "nib", "woz1", "woz2", "imd"])
def test_each_extra_is_carried_over_or_reported(target):
    source = opened(encoded("2mg", APPLE_16, NOTES))
    assert source.extras == NOTES
    made = opened(encode(target, source, APPLE_16, source.extras))
    carried = {key for key, value in NOTES.items() if made.extras.get(key) == value}
    if made.extras.get("meta") == "notes\tSide two\n":
        carried.add("comment")
    assert lost_keys(target, source) == set(NOTES) - carried
    assert lost_keys("raw", source) == set(NOTES)


def test_woz_metadata_passes_between_versions():
    source = opened(encoded("woz1", APPLE_16, {"meta": "title\tCaf\xe9\n"}))
    assert opened(encode("woz2", source, APPLE_16, source.extras)).extras == source.extras


def test_imagedisk_keeps_layout_and_marks():
    data = noise(256)
    records = [(3, b"\3" + data), (1, b"\0"), (2, b"\5" + data)]
    image = imd_file([imd_track(0, records, head=0x40, mode=4, maps=b"\1\1\1")])
    source = opened(image)
    assert encode("imd", source, source.geometry, source.extras) == image
    assert lost_keys("imd", source) == {"creator"}
    assert {"deleted marks", "unreadable sectors", "comment"} <= lost_keys("raw", source)


@pytest.mark.parametrize(
    ("container", "size", "geometry"),
    [
        ("nib", 368640, Geometry(40, 2, 9, 512)),
        ("woz2", APPLE_16.size + 1, APPLE_16),
        ("imd", 1024, None),
        ("imd", 2048, Geometry(1, 1, 2, 512)),
        ("2mg", 1000, None),
        ("td0", 1024, None),
    ],
)
def test_what_does_not_fit_is_refused(container, size, geometry):
    with pytest.raises(InvalidError):
        encode(container, MemoryDevice(bytes(size)), geometry, {})


@pytest.mark.parametrize("name", ["adfs/f-1600k", "adfs/scsi-short"])
def test_an_hdf_prefix_is_found_and_kept(name):
    disc = corpus.image_bytes(name)
    file = HostFile(encode("hdf", MemoryDevice(disc), None, {"prefix": "c0de"}))
    device = open_container(file, "disc")
    assert (device.container, contents(device)) == ("hdf", disc)
    device.commit([(len(disc), b"more")], len(disc) + 9)
    assert file.data == b"\xc0\xde".ljust(512, b"\0") + disc + b"more" + bytes(5)
    assert device.extras == {"prefix": "c0de"}


def test_dsc_has_the_form_of_a_real_one():
    corpus.require(corpus.CORPUS, "RETROFS_CORPUS is not set")
    real = gzip.decompress((corpus.CORPUS / "adfs/scsi-short.dsc.gz").read_bytes())
    assert dsc(306 * 4 * 33 * 256) == real


@pytest.mark.parametrize("size", [1, 10 << 20, (512 << 20) - 256])
def test_dsc_covers_the_disc(size):
    shape = DSC.parse(dsc(size))
    assert 0 <= shape.cylinders * shape.heads * 33 * 256 - size < shape.heads * 33 * 256
