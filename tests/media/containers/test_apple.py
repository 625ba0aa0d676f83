import gzip
import struct
import subprocess
import zlib

import pytest

from retrofs.errors import DamagedError, UnknownFormatError, UnsupportedError
from retrofs.media.containers import gcr, open_container
from retrofs.media.containers.bitstream import to_bits, to_bytes
from retrofs.media.containers.encode import encode
from retrofs.media.views import apple_order
from tests.support import corpus
from tests.support.basic import dos_files
from tests.support.containers import APPLE_13, APPLE_16, HostFile, contents, encoded, noise, opened

TRACK = gcr.NIB_TRACK_BYTES
REAL = ["master31", "master32", "master33-1980", "merlin-oddnames", "init33"]


def outside(path):
    return corpus.media_file(f"CiderPress2/TestData/{path}").read_bytes()


@pytest.mark.parametrize("name", REAL)
def test_real_disks_hold_the_files_of_their_manifests(name):
    device = opened(corpus.image_bytes(f"appledos/{name}"))
    files = corpus.manifest(f"appledos/{name}")["files"]
    expected = {file["meta"]["raw_sha256"] for file in files if file["meta"]["raw_size"]}
    assert expected
    assert expected <= {
        corpus.sha256(data) for _, data in dos_files(device, device.geometry.sectors)
    }
    assert device.unreadable() == []


@pytest.mark.parametrize(
    "twins",
    [
        ("woz/dos33master_1.woz", "woz/dos33master_2.woz"),
        ("nib/dos321-master.nib", "2img/dos32-nib-disk.2mg"),
    ],
)
def test_one_disk_in_two_containers_reads_alike(twins):
    first, second = (contents(opened(outside(path))) for path in twins)
    assert first == second


def test_flux_tracks_are_read_but_not_written():
    image = bytearray(outside("woz/prodos-flux.woz"))
    image[8:12], image[22] = bytes(4), 0
    device = opened(image)
    assert device.unreadable() == []
    assert "flux" in device.read_only


@pytest.mark.parametrize(
    "path", ["nib/aw-init.nib", "dos32/3.2.1-blank.nib", "nib/dos33-master.nb2"]
)
def test_every_sector_of_another_tools_nibbles_can_be_written(path):
    assert_fills(outside(path))


def test_every_sector_of_a_real_thirteen_sector_disk_can_be_written():
    assert_fills(corpus.image_bytes("appledos/master31"))


def assert_fills(image):
    file = HostFile(image)
    device = open_container(file, "image")
    device.commit([(0, noise(device.size))])
    assert len(file.data) == len(image)
    assert contents(opened(file.data)) == noise(device.size)


def edited_track(geometry, edit):
    """A nibble image whose track 3 went through `edit(track, its address fields)`."""
    image = bytearray(encoded("nib", geometry))
    track = image[3 * TRACK : 4 * TRACK]
    edit(track, gcr.scan_track(bytes(track), gcr.ENCODINGS[geometry.sectors]))
    image[3 * TRACK : 4 * TRACK] = track[:TRACK].ljust(TRACK, b"\xff")
    return image


def bad_byte(track, fields):
    track[fields[13].data_at + 50] = 0xD5


def no_data_mark(track, fields):
    track[fields[13].data_at] = 0xFF


def no_end_mark(track, fields):
    track[fields[13].data_at + 346] = 0xFF


def bad_address(track, fields):
    track[fields[13].start - 4] ^= 1


def wrong_track(track, fields):
    track[fields[13].start - 14 : fields[13].start] = gcr.SIX_AND_TWO.address_field(254, 4, 13)


@pytest.mark.parametrize("edit", [bad_byte, no_data_mark, no_end_mark, bad_address, wrong_track])
def test_damage_costs_one_sector(edit):
    device = opened(edited_track(APPLE_16, edit))
    lost = (3 * 16 + 1) * 256
    assert device.unreadable() == [(lost, 256)]
    with pytest.raises(DamagedError, match="track 3 sector 1 "):
        device.read(lost - 1, 2)
    assert device.read(0, lost) == noise(APPLE_16.size)[:lost]


@pytest.mark.parametrize("edit", [bad_byte, no_data_mark, no_end_mark])
@pytest.mark.parametrize("kind", ["nib", "woz1", "woz2", "2mg"])
def test_an_unreadable_sector_stays_marked_until_it_is_wholly_written(edit, kind):
    source = opened(edited_track(APPLE_16, edit))
    file = HostFile(encode(kind, source, APPLE_16, {}))
    device = open_container(file, "image")
    [(lost, _)] = device.unreadable()
    with pytest.raises(DamagedError):
        device.commit([(lost, b"part")])
    device.commit([(lost, noise(APPLE_16.size)[lost : lost + 256])])
    assert contents(opened(file.data)) == noise(APPLE_16.size)


def test_a_sector_without_an_address_field_cannot_be_written():
    file = HostFile(edited_track(APPLE_16, bad_address))
    with pytest.raises(DamagedError, match="track 3 sector 1 is missing"):
        open_container(file, "image").commit([(0, bytes(APPLE_16.size))])
    assert file.batches == 0


def test_an_end_mark_that_a_whole_track_shares_is_accepted():
    def protect(track, fields):
        for found in fields:
            track[found.data_at + 346] = 0xED

    assert contents(opened(edited_track(APPLE_16, protect))) == noise(APPLE_16.size)


def test_thirteen_sectors_that_lost_only_their_mark_are_damage():
    def unmark(track, fields):
        track[fields[0].data_at] = 0xFF

    assert opened(edited_track(APPLE_13, unmark)).unreadable() == [(3 * 13 * 256, 256)]


def test_a_data_field_is_laid_where_a_capture_left_too_little_room():
    def shorten(track, fields):
        track[fields[0].start : fields[0].limit] = b"\xff" * 380

    image = edited_track(APPLE_13, shorten)
    assert opened(image).read(3 * 13 * 256, 256) == bytes(256)
    assert_fills(image)


def test_both_copies_of_a_sector_captured_twice_are_written():
    def repeat(track, fields):
        sectors = [track[found.start - 14 : found.start + 365] for found in fields]
        track[:] = b"".join([*sectors, sectors[0]])

    file = HostFile(edited_track(APPLE_16, repeat))
    open_container(file, "image").commit([(3 * 4096, bytes(256))])
    assert file.data.count(gcr.SIX_AND_TWO.data_field(bytes(256))) == 2


def with_bits(image, edit):
    """A WOZ 1 image whose track 3 went through `edit`, without a CRC."""
    image, at = bytearray(image), 256 + 3 * TRACK
    (count,) = struct.unpack_from("<H", image, at + 6648)
    bits = edit(to_bits(image[at : at + 6646])[:count])
    image[at : at + 6646] = to_bytes(bits).ljust(6646, b"\0")
    struct.pack_into("<H", image, at + 6648, len(bits))
    image[8:12] = bytes(4)
    return image


@pytest.mark.parametrize("turn", [3, 485, 531, 700, 2001])
@pytest.mark.parametrize("blank", [False, True])
def test_a_bit_loop_may_start_anywhere(turn, blank):
    first = gcr.FIVE_AND_THREE.data_field(noise(APPLE_13.size)[3 * 13 * 256 :][:256])

    def edit(bits):
        if blank:
            bits = bits.replace(to_bits(first), "111111110" * 371)
        return bits[turn:] + bits[:turn]

    image = with_bits(encoded("woz1", APPLE_13), edit)
    file = HostFile(image)
    device = open_container(file, "image")
    assert (device.read(3 * 13 * 256, 256) == bytes(256)) == blank
    expected = bytearray(contents(device))
    expected[3 * 13 * 256 : 4 * 13 * 256] = new = noise(13 * 256, seed=5)
    device.commit([(3 * 13 * 256, new)])
    assert contents(opened(file.data)) == expected
    assert file.data[8:12] == struct.pack("<I", zlib.crc32(file.data[12:]))
    start, end = 256 + 3 * TRACK, 256 + 3 * TRACK + 6646
    assert (file.data[12:start], file.data[end:]) == (image[12:start], image[end:])


def test_timing_bits_inside_a_field_survive_a_write():
    old = gcr.SIX_AND_TWO.data_field(noise(APPLE_16.size)[3 * 4096 :][:256])
    new = gcr.SIX_AND_TWO.data_field(bytes(256))

    def stretched(field):
        return to_bits(field[:99]) + "0" + to_bits(field[99:])

    image = encoded("woz1", APPLE_16)
    file = HostFile(with_bits(image, lambda bits: bits.replace(to_bits(old), stretched(old))))
    open_container(file, "image").commit([(3 * 4096, bytes(256))])
    wanted = with_bits(image, lambda bits: bits.replace(to_bits(old), stretched(new)))
    assert file.data[12:] == wanted[12:]


def test_a_woz_info_chunk_may_lack_its_padding():
    image = encoded("woz1", APPLE_16)
    info = (
        b"INFO" + struct.pack("<I", 46) + image[20:66] + b"JUNK" + struct.pack("<I", 6) + bytes(6)
    )
    assert contents(opened(image[:8] + bytes(4) + info + image[80:])) == noise(APPLE_16.size)


def test_woz_faults_are_named():
    image = encoded("woz2", APPLE_16)
    with pytest.raises(DamagedError, match="crc"):
        opened(image[:9999] + b"\x55" + image[10000:])
    with pytest.raises(DamagedError, match="as text"):
        opened(image.replace(b"\r\n", b"\n", 1))
    with pytest.raises(UnsupportedError, match=r"5\.25-inch"):
        opened(image[:8] + bytes(4) + image[12:21] + b"\2" + image[22:])
    with pytest.raises(UnknownFormatError, match="unformatted"):
        opened(image[:8] + bytes(4) + image[12:1536].ljust(len(image) - 12, b"\0"))


def test_2mg_in_prodos_order_is_shown_in_dos_order_and_keeps_its_trailers():
    image = bytearray(encoded("2mg", APPLE_16, {"comment": "one\ntwo", "creator data": "c0de"}))
    image[12] = 1
    image[28:32] = bytes(4)
    file = HostFile(image)
    device = open_container(file, "image")
    assert contents(device) == contents(apple_order(HostFile(noise(APPLE_16.size)), "prodos"))
    device.commit([(256, b"first")])
    image[64 + 14 * 256 : 69 + 14 * 256] = b"first"
    assert file.data == image
    assert (device.extras["comment"], device.extras["creator data"]) == ("one\ntwo", "c0de")


def test_2mg_of_a_larger_disk_is_a_run_of_blocks():
    image = gzip.decompress(outside("2img/nonsense.2mg.gz"))
    assert contents(opened(image)) == image[64 : 64 + 819200]


def floptool(folder, image, source, target):
    corpus.require_program("floptool")
    (folder / "in").write_bytes(image)
    command = ["floptool", "flopconvert", source, target, "in", "out"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=60)
    return (folder / "out").read_bytes()


def assert_floptool_reads_our_writes(folder, image, source):
    file = HostFile(image)
    device = open_container(file, "image")
    expected = bytearray(contents(device))
    assert floptool(folder, image, source, "a2_16sect_dos") == expected
    for at in range(0, device.size, 3 * 256):
        expected[at : at + 256] = noise(256, at)
        device.commit([(at, noise(256, at))])
    assert floptool(folder, file.data, source, "a2_16sect_dos") == expected


@pytest.mark.parametrize(("kind", "source"), [("nib", "a2_nib"), ("woz1", "woz"), ("woz2", "woz")])
def test_floptool_reads_the_tracks_that_we_laid_and_edited(tmp_path, kind, source):
    assert_floptool_reads_our_writes(tmp_path, encoded(kind, APPLE_16), source)


def test_floptool_reads_its_own_tracks_after_our_edits(tmp_path):
    image = floptool(tmp_path, noise(APPLE_16.size), "a2_16sect_dos", "woz")
    assert contents(opened(image)) == noise(APPLE_16.size)
    assert_floptool_reads_our_writes(tmp_path, image, "woz")


def test_floptool_reads_our_2mg_of_an_800k_disk(tmp_path):
    image = encode("2mg", HostFile(noise(819200)), None, {})
    assert floptool(tmp_path, image, "apple_2mg", "apple_gcr") == noise(819200)
