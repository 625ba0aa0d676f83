import struct

import pytest

from retrofs.errors import DamagedError, ReadOnlyError
from retrofs.media.device import Geometry
from tests.support.containers import contents, noise, opened

# Two sectors each. A track that is stored whole may hold the escape byte as it is.
PLAIN = b"\xe5" + noise(1023)
CODED, EXPANDED = b"ab\xe5\xe5\0\1\xe5z\3\xfcc", b"ab\xe5" + b"z" * 1020 + b"c"


def msa_file(*tracks, first=0):
    header = struct.pack(">5H", 0x0E0F, 2, 1, first, first + len(tracks) // 2 - 1)
    return header + b"".join(struct.pack(">H", len(track)) + track for track in tracks)


def test_tracks_are_read_plain_or_coded_and_never_written():
    device = opened(msa_file(PLAIN, CODED, CODED, PLAIN))
    assert (device.container, device.geometry) == ("msa", Geometry(2, 2, 2, 512))
    assert contents(device) == PLAIN + EXPANDED + EXPANDED + PLAIN
    with pytest.raises(ReadOnlyError, match="overlay"):
        device.commit([(0, b"x")])


@pytest.mark.parametrize("track", [b"", b"short", b"\xe5a\4", b"\xe5a\xff\xff" * 999])
def test_a_corrupt_track_spoils_no_other(track):
    device = opened(msa_file(track, CODED))
    assert (device.unreadable(), device.read(1024, 1024)) == ([(0, 512), (512, 512)], EXPANDED)


def test_tracks_that_are_left_out_or_cut_off_are_missing():
    device = opened(msa_file(CODED, PLAIN, first=1)[:-1])
    assert device.read(2048, 1024) == EXPANDED
    for offset in (0, 3072):
        with pytest.raises(DamagedError, match="is missing"):
            device.read(offset, 1)


def test_a_false_header_is_a_raw_image_unless_it_is_named_msa():
    image = b"\x0e\x0f\0" + noise(999)
    assert contents(opened(image)) == image
    with pytest.raises(DamagedError, match="header"):
        opened(image, "disk.MSA")
