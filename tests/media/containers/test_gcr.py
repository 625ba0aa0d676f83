import pytest

from retrofs.media.containers import gcr
from retrofs.media.containers.woz import WozImage
from retrofs.media.device import MemoryDevice
from tests.support import corpus
from tests.support.containers import noise

each_encoding = pytest.mark.parametrize("encoding", gcr.ENCODINGS.values(), ids=gcr.ENCODINGS)


@each_encoding
def test_any_one_wrong_disk_byte_fails_the_field(encoding):
    data = noise(256)
    field = encoding.encode(data)
    assert encoding.decode(field) == data
    for at, byte in enumerate(field):
        other = encoding.alphabet[encoding.alphabet.index(byte) - 1]
        for wrong in (other, 0xD5):
            assert encoding.decode(field[:at] + bytes([wrong]) + field[at + 1 :]) is None
    assert encoding.decode(field[:-1]) is None


@each_encoding
@pytest.mark.parametrize("length", [6384, 6656])
def test_a_track_reads_from_any_starting_point(encoding, length):
    data = noise(256 * encoding.sectors)
    laid = gcr.lay_track(encoding, 7, data, volume=9, length=length)
    assert len(laid) == length
    first = laid.index(encoding.address_mark)
    for turn in [*range(first - 2, first + 30), *range(0, length, 211)]:
        track = laid[turn:] + laid[:turn]
        found = {each.number: each for each in gcr.scan_track(track, encoding)}
        assert {(each.volume, each.track) for each in found.values()} == {(9, 7)}
        assert (
            b"".join(gcr.read_sector(track, found[n], encoding) for n in encoding.numbers) == data
        )


def test_thirteen_sectors_are_laid_as_the_formatter_lays_them():
    track = gcr.lay_track(gcr.FIVE_AND_THREE, 0, b"")
    numbers = [found.number for found in gcr.scan_track(track, gcr.FIVE_AND_THREE)]
    assert numbers == [0, 10, 7, 4, 1, 11, 8, 5, 2, 12, 9, 6, 3]


def assert_encodes_as_on_disk(image, encoding):
    nibbles = WozImage(MemoryDevice(image)).load_track(1).nibbles
    fields = gcr.scan_track(nibbles, encoding)
    assert len(fields) == encoding.sectors
    for found in fields:
        assert encoding.data_field(gcr.read_sector(nibbles, found, encoding))[:-1] in nibbles * 2
        assert encoding.address_field(254, 1, found.number)[:-1] in nibbles * 2


def test_5_and_3_gives_the_bytes_of_a_real_disk():
    assert_encodes_as_on_disk(corpus.image_bytes("appledos/master32"), gcr.FIVE_AND_THREE)


def test_6_and_2_gives_the_bytes_of_a_real_disk():
    image = corpus.media_file("CiderPress2/TestData/woz/dos33master_2.woz").read_bytes()
    assert_encodes_as_on_disk(image, gcr.SIX_AND_TWO)
