"""Volumes whose disks have other sides or sectors than they use, as a track image shows."""

import itertools

import pytest

from retrofs.errors import DamagedError, UnknownFormatError
from retrofs.media.containers.encode import encode
from retrofs.media.device import Geometry, MemoryDevice
from tests.support import volumes
from tests.support.commands import retrofs, succeeds
from tests.support.containers import contents as sectors_of
from tests.support.containers import imd_file, imd_track, opened
from tests.support.volumes import contents, faults, image_of, noise

CASES = [
    ("fat:180k", Geometry(40, 1, 9, 512), Geometry(40, 2, 9, 512)),
    ("fat:320k", Geometry(40, 2, 8, 512), Geometry(40, 2, 9, 512)),
    ("fat:160k", Geometry(40, 1, 8, 512), Geometry(40, 2, 9, 512)),
    ("adfs:S", Geometry(40, 1, 16, 256), Geometry(40, 2, 16, 256)),
]


def laid(raw, used, disk):
    """Each sector of the volume under its own address, and noise under the others."""
    size, places = disk.sector_bytes, itertools.product(*map(range, used[:3]))
    ours = {place: raw[size * number : size * (number + 1)] for number, place in enumerate(places)}
    everywhere = itertools.product(*map(range, disk[:3]))
    data = b"".join(ours.get(place) or noise(size, sum(place)) for place in everywhere)
    return encode("imd", MemoryDevice(data), disk, {})


@pytest.mark.parametrize(("kind", "used", "disk"), CASES)
class TestADiskWithMoreThanItsVolumeUses:
    @pytest.mark.parametrize("is_named", [False, True])
    def test_it_is_read_and_written_as_its_raw_twin(self, kind, used, disk, is_named):
        raw = image_of(volumes.populated(kind))
        volume = volumes.mount(laid(raw, used, disk), kind if is_named else "")
        assert (contents(volume), faults(volume)) == (contents(volumes.mount(raw)), [])
        volumes.fill(volume)
        expected = laid(volume.cache.read(0, used.size), used, disk)
        assert sectors_of(opened(image_of(volume))) == sectors_of(opened(expected))

    def test_a_raw_copy_has_only_the_volume(self, kind, used, disk, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        raw = image_of(volumes.populated(kind))
        (tmp_path / "old.imd").write_bytes(image := laid(raw, used, disk))
        assert "does not use" in succeeds("convert", "old.imd", "converted.img").err
        succeeds("backup", "old.imd", "out")
        for name in ("restored.img", "restored.imd"):
            succeeds("restore", "out", name)
        for name in ("converted.img", "restored.img"):
            assert (tmp_path / name).read_bytes() == raw
        restored = (tmp_path / "restored.imd").read_bytes()
        assert sectors_of(opened(restored)) == sectors_of(opened(image))
        (tmp_path / "out/BIG").write_bytes(noise(50_000))
        succeeds("restore", "out", "edited.imd")
        assert succeeds("cat", "edited.imd", "BIG").data == noise(50_000)

    def test_restore_adds_a_file_to_an_empty_one(self, kind, used, disk, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "old.imd").write_bytes(laid(volumes.blank(kind), used, disk))
        succeeds("backup", "old.imd", "out")
        (tmp_path / "out/BIG").write_bytes(noise(50_000))
        succeeds("restore", "out", "new.imd")
        assert succeeds("cat", "new.imd", "BIG").data == noise(50_000)


@pytest.mark.parametrize("named", ["", "adfs:M"])
def test_an_m_disc_that_was_once_an_l_disc_is_read_from_its_first_side(named):
    raw = image_of(volumes.populated("adfs:M"))
    image = laid(raw, Geometry(80, 1, 16, 256), Geometry(80, 2, 16, 256))
    assert contents(volumes.mount(image, named)) == contents(volumes.mount(raw))


def test_a_disk_without_a_bpb_is_placed_by_its_media_byte():
    raw = bytes(512) + image_of(volumes.populated("fat:160k"))[512:]
    assert contents(volumes.mount(laid(raw, *CASES[2][1:]))) == contents(volumes.mount(raw))


def test_a_side_that_was_not_captured_gives_eio_and_no_wrong_bytes(tmp_path):
    original = volumes.populated("fat:360k")
    image = laid(image_of(original), Geometry(40, 2, 9, 512), Geometry(40, 1, 9, 512))
    with pytest.raises(DamagedError):
        volumes.mount(image).read("/BIG")
    (tmp_path / "half.imd").write_bytes(image)
    assert retrofs("backup", tmp_path / "half.imd", tmp_path / "out").code == 1
    succeeds("restore", tmp_path / "out", tmp_path / "new.imd")
    assert sectors_of(opened((tmp_path / "new.imd").read_bytes())) == sectors_of(opened(image))


def test_a_volume_that_was_copied_onto_another_geometry_is_read_straight_through():
    raw = image_of(volumes.populated("fat:360k"))
    image = encode("imd", MemoryDevice(raw), Geometry(80, 1, 9, 512), {})
    assert contents(volumes.mount(image)) == contents(volumes.mount(raw))


def test_a_fat_on_track_0_does_not_claim_a_games_own_tracks():
    raw = bytes(512) + volumes.blank("fat:160k")[512:]
    first = [(number + 1, b"\1" + raw[512 * number :][:512]) for number in range(8)]
    others = [(101 + number, b"\2x") for number in range(5)]
    tracks = [imd_track(cylinder, others, size_code=3) for cylinder in range(1, 40)]
    with pytest.raises(UnknownFormatError):
        volumes.mount(imd_file([imd_track(0, first, size_code=2), *tracks]))
