import errno
import itertools
import subprocess
import sys

import pytest

from retrofs.errors import RetrofsError
from retrofs.image import open_image
from retrofs.tools.mkfs import make_image
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise, remount

DISKS = corpus.disks("appledos", where=lambda manifest: manifest["format"])
TYPES = ["T", "I", "A", "B", "S", "R", "A2", "B2", "$06"]
AWKWARD = [
    b"",
    b"\0",
    b"A\0",
    b"\0A",
    bytes(1000),
    b"A" * 256,
    noise(252),
    b"A" + bytes(700) + b"B",
]


def sector(volume, track, number):
    return image_of(volume)[(16 * track + number) * 256 :][:256]


def raw_view(volume):
    return volumes.mount(image_of(volume), raw=True)


@pytest.fixture
def volume():
    made = volumes.fresh("dos33")
    yield made
    assert faults(remount(made)) == []


@pytest.mark.parametrize(
    ("kind", "free"), [("dos33", 496), ("dos32", 403), ("dos33:40-track", 576)]
)
def test_a_new_disk_has_the_room_that_init_leaves(kind, free):
    assert volumes.fresh(kind).free_bytes == free * 256


def test_each_file_starts_a_track_from_its_top_and_the_18th_turns_round(volume):
    for number in range(18):
        volume.save(f"/F{number}#061234", [b"data"])
    assert sector(volume, 17, 15)[0x0B:0x10] == bytes([18, 15, 4]) + b"\xc6\xb0"
    assert sector(volume, 18, 15)[0x0C:0x10] == bytes([18, 14, 0, 0])
    assert sector(volume, 18, 14)[:8] == b"\x34\x12\4\0data"
    assert volume.stat("/F17").fields["track"] == 16
    assert sector(volume, 17, 0)[0x30:0x32] == bytes([16, 0xFF])


def test_a_far_byte_costs_every_list_with_its_position_and_one_sector(volume):
    volume.create("/A#040000")
    volume.write("/A", 400 * 256, b"\xc1")
    assert volume.free_bytes == (496 - 5) * 256
    positions = [sector(volume, 18, 15 - n)[5:7] for n in range(4)]
    assert positions == [(122 * n).to_bytes(2, "little") for n in range(4)]


def test_zeros_that_arrive_piece_by_piece_stay_holes(volume):
    volume.create("/A#040000")
    for position in range(0, 20000, 1000):
        volume.write("/A", position, bytes(1000))
    assert volume.meta(volume.stat("/A"))["data_sectors"] == 1
    assert remount(volume).read("/A") == bytes(20000)


def test_the_largest_file_has_491_sectors(volume):
    volume.save("/A#f20000", [noise(491 * 256)])
    assert volume.free_bytes == 0


def test_a_header_limits_a_file_to_65535_bytes(volume):
    volume.save("/B", [noise(65535)])
    volume.create("/T#040000")
    volume.truncate("/T", 65536)
    for call in (lambda: volume.write("/B", 65535, b"x"), lambda: volume.rename("/T", "/T#060000")):
        with pytest.raises(RetrofsError) as caught:
            call()
        assert caught.value.errno == errno.EFBIG


@pytest.mark.parametrize("kind", TYPES)
def test_every_type_reads_back_exactly_and_survives_becoming_any_other(volume, kind):
    files = {f"/F{number}": data for number, data in enumerate(AWKWARD)}
    for path, data in files.items():
        volume.save(path, [data], {"apple.type": kind})
    for other, back in itertools.product(TYPES, (False, True)):
        volume = remount(volume)
        assert contents(volume) == files
        for path in files:
            volume.set_attributes(path, {"type": kind if back else other})
    assert (contents(remount(volume)), faults(volume)) == (files, [])


def test_a_length_is_noted_only_where_dos_cannot_tell_it(volume):
    volume.save("/A#040000", [b"\xc1\x8d"])
    assert sector(volume, 18, 15)[7:12] == bytes(5)
    volume.write("/A", 2, b"\0")
    assert sector(volume, 18, 15)[7:10] == bytes([1, 253, 0])
    volume.truncate("/A", 1)
    assert sector(volume, 18, 15)[7:12] == bytes(5)


def test_a_note_is_ignored_once_the_data_has_changed(volume):
    volume.save("/A#f20000", [b"abc"])
    volume.cache.write((18 * 16 + 14) * 256, b"x")
    assert remount(volume).read("/A") == b"xbc" + bytes(253)


def test_sectors_past_the_stated_length_stay_until_the_file_is_truncated():
    volume = volumes.real("appledos/sparse")
    free, before = volume.free_bytes, raw_view(volume).read("/OVERSIZED BIN")
    volume.write("/OVERSIZED BIN", 7, b"xy")
    volume.finish("/OVERSIZED BIN")
    assert raw_view(volume).read("/OVERSIZED BIN")[13:] == before[13:]
    volume.set_attributes("/OVERSIZED BIN", {"type": "A"})
    assert raw_view(volume).read("/OVERSIZED BIN")[11:-2] == before[13:]
    volume.truncate("/OVERSIZED BIN", 3)
    assert volume.free_bytes == free + 31 * 256


@pytest.mark.parametrize("name", DISKS)
def test_raw_sectors_match_the_manifest(name):
    volume = volumes.real(name, raw=True)
    expected = [file["meta"]["raw_sha256"] for file in corpus.manifest(name)["files"]]
    assert [corpus.sha256(data) for data in contents(volume).values()] == expected


def oddities():
    volume = volumes.fresh("dos33")
    volume.save("/GAP", [b"a" + bytes(900) + b"b"], {"apple.holes": "1-2"})
    volume.save("/FULL#040000", [b"a" + bytes(900) + b"b"], {"apple.holes": "none"})
    volume.save("/NOTED#f20000", [b"abc"], {"apple.sector_count": "999"})
    volume.save("/LIAR", [noise(252)], {"apple.length": "5000", "apple.locked": "1"})
    volume = remount(volume)
    found = [volume.attributes(entry.path) for entry in volume.listdir()]
    assert (found[0]["apple.holes"], found[1]["apple.holes"]) == ("1-2", "none")
    assert (found[2]["apple.sector_count"], found[3]["apple.length"]) == ("999", "5000")
    return volume


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("name", ["", "appledos/master31", "appledos/sparse"])
def test_attributes_carry_everything_before_or_after_the_contents(name, early, raw):
    source = volumes.real(name) if name else oddities()
    view = raw_view(source) if raw else source
    copy = volumes.mount(volumes.blank("dos33:40-track"), raw=raw)
    for entry in source.listdir():
        attributes = sorted(source.attributes(entry.path).items(), reverse=early)
        first = early or entry.size > 0xFFFF
        copy.create(entry.path)
        for key, value in attributes if first else ():
            copy.set_attributes(entry.path, {key: value})
        copy.write(entry.path, 0, view.read(entry.path))
        for key, value in () if first else attributes:
            copy.set_attributes(entry.path, {key: value})
        copy.finish(entry.path)
    copy = remount(copy)
    assert contents(copy) == contents(source)
    for entry in source.listdir():
        assert copy.attributes(entry.path) == source.attributes(entry.path)
        assert not raw or copy.meta(copy.stat(entry.path)) == source.meta(entry)


@pytest.mark.parametrize("name", ["", "appledos/sparse", "appledos/caverns"])
def test_setting_what_is_there_changes_no_byte(name):
    volume = volumes.real(name) if name else oddities()
    for entry in volume.listdir():
        volume.set_attributes(entry.path, volume.attributes(entry.path))
    assert not volume.cache.dirty


def test_odd_names_can_be_made_and_stay_reachable(volume):
    paths = ["/%08%08HEAD", "/a%2Fb,c", "/ LEAD", "/%20", "/X%23060000", "/SAME", "/SAME%~2"]
    for path in paths:
        volume.save(path, [path.encode()])
    assert contents(remount(volume)) == {path: path.encode() for path in paths}
    assert sector(volume, 17, 15)[0x0E:0x15] == b"\x88\x88\xc8\xc5\xc1\xc4\xa0"
    with pytest.raises(RetrofsError, match="space"):
        volume.create("/TRAIL ")


@pytest.mark.parametrize("suffix", ["#040000", "#fa0000", "#fc0801", "#06bf00", "#f30000"])
def test_a_suffix_sets_the_type_and_comes_back(volume, suffix):
    volume.save(f"/A{suffix}", [b"x"])
    assert volume.names.suffix(remount(volume).attributes("/A")) == suffix


@pytest.mark.parametrize(("name", "variant"), [("a.po", "35-track-prodos"), ("a.dsk", "35-track")])
def test_the_extension_orders_a_new_disk_whatever_the_system_disk_has(tmp_path, name, variant):
    system = corpus.unpack("appledos/master33-1983", tmp_path)
    make_image(tmp_path / name, Options(format="dos33"), system_from=system)
    volume = volumes.mount((tmp_path / name).read_bytes())
    assert (volume.variant, list(contents(volume))) == (variant, ["/HELLO"])


@pytest.mark.parametrize("variant", ["35-track", "35-track-prodos", "35-track-physical"])
def test_a_catalog_of_one_sector_leaves_the_order_to_the_files(variant):
    volume = volumes.fresh(f"dos33:{variant}")
    volume.save("/A", [noise(600)])
    volume.cache.write((17 * 16 + 15) * 256 + 1, bytes(2))
    assert volumes.mount(image_of(volume), extension=".po").variant == variant


@pytest.mark.parametrize("variant", ["35-track", "35-track-prodos"])
def test_emptying_a_disk_with_a_short_catalog_keeps_its_order(variant):
    volume = volumes.fresh(f"dos33:{variant}")
    volume.save("/A", [noise(3000)])
    # The rest of INIT's chain stays, for a wrong order to stray into.
    volume.cache.write((17 * 16 + 12) * 256 + 1, bytes(2))
    volume = remount(volume)
    volume.truncate("/A", 0)
    volume.unlink("/A")
    assert remount(volume).variant == variant


@pytest.mark.parametrize("variant", ["35-track", "35-track-prodos", "35-track-physical"])
@pytest.mark.parametrize("length", range(1, 15))
def test_a_catalog_that_was_cut_short_still_shows_the_order(variant, length):
    volume = volumes.fresh(f"dos33:{variant}")
    volume.cache.write((17 * 16 + 16 - length) * 256 + 1, bytes(2))
    assert remount(volume).variant == variant


@pytest.mark.parametrize("sector", [1, 2, 13])
def test_a_catalog_pointer_gone_astray_does_not_change_the_order(sector):
    volume = volumes.real("appledos/master33-1983")
    volume.cache.write(17 * 16 * 256 + 2, bytes([sector]))
    assert remount(volume).variant == volume.variant


def test_a_13_sector_disk_copied_onto_16_sectors_keeps_its_map():
    old = volumes.real("appledos/master321")
    tracks = [image_of(old)[at : at + 13 * 256] for at in range(0, old.volume_bytes, 13 * 256)]
    volume = volumes.mount(b"".join(track.ljust(16 * 256, b"\xff") for track in tracks))
    assert (contents(volume), faults(volume)) == (contents(old), [])
    for each in (old, volume):
        each.unlink(max(each.walk(), key=lambda entry: entry.size).path, force=True)
        each.save("/NEW", [noise(5000)])
    copy = image_of(volume)
    assert b"".join(copy[at:][: 13 * 256] for at in range(0, len(copy), 4096)) == image_of(old)


def test_the_other_half_of_a_hybrid_disk_is_left_alone():
    before = corpus.media_file("CiderPress2/TestData/hybrid/dos-prodos.do").read_bytes()
    volume = volumes.mount(before)
    assert volumes.fill(volume)
    assert image_of(volume)[: 17 * 4096] == before[: 17 * 4096]


def diskii(*arguments):
    if sys.version_info < (3, 11):
        pytest.skip("diskii needs Python 3.11")
    corpus.require_program("diskii")
    subprocess.run(["diskii", *map(str, arguments)], check=True, capture_output=True)


@pytest.mark.parametrize(("kind", "name"), [("dos33", "a.dsk"), ("dos32", "a.d13")])
def test_diskii_reads_what_we_wrote(tmp_path, kind, name):
    volume = volumes.fresh(kind)
    # Not type B: diskii takes its load address for its length.
    volume.save("/BIG#fc0801", [noise(40000)])
    (tmp_path / name).write_bytes(image_of(volume))
    diskii("extract", tmp_path / name, "--raw", "-o", tmp_path / "out")
    assert (tmp_path / "out" / "BIG").read_bytes() == noise(40000)


def test_we_read_what_diskii_wrote(tmp_path):
    (tmp_path / "a.dsk").write_bytes(volumes.blank("dos33"))
    (tmp_path / "DATA").write_bytes(noise(5000))
    diskii("add", "--type", "B", tmp_path / "a.dsk", tmp_path / "DATA")
    with open_image(tmp_path / "a.dsk", options=Options(raw=True)) as image:
        assert noise(5000) in image.volume.read("/DATA")
