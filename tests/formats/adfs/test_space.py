"""Moving, compacting and sharing: a write fails only on a disc that is full."""

import pytest

from retrofs.errors import DiskFullError
from retrofs.image import open_image
from retrofs.media import cache
from retrofs.tools.mkfs import make_image
from retrofs.volume import Options
from tests.formats.adfs.workloads import grind, grown_in_pieces
from tests.support import volumes
from tests.support.volumes import contents, faults, image_of, noise, remount


def assert_holds(volume, files):
    found = remount(volume)
    assert (faults(found), found.free_bytes) == ([], volume.free_bytes)
    assert contents(found) == files
    if not volume.layout.zoning:
        assert not [claim for claim in found.used_space() if claim.use.value == "unowned"]


def count_writes(volume, monkeypatch):
    written, write = [], volume.cache.write
    monkeypatch.setattr(
        volume.cache, "write", lambda at, data: (written.append(len(data)), write(at, data))
    )
    return written


@pytest.mark.parametrize("atomic", [True, False])
@pytest.mark.parametrize("variant", ["S", "L", "D", "E", "E+", "F", "F+"])
def test_a_disc_that_is_kept_nearly_full(variant, atomic):
    volume = volumes.fresh(f"adfs:{variant}")
    volume.cache.device.atomic = atomic
    for seed in range(2):
        assert_holds(volume, grind(volume, 350, seed))


def test_a_real_disc_with_shared_fragments_under_the_same_work():
    volume = volumes.real("adfs/e-riscdev-ide")
    assert_holds(volume, grind(volume, 600))


@pytest.mark.parametrize("variant", ["S", "D", "hd-old-arc", "E", "F", "hd"])
def test_one_file_can_grow_over_all_the_scattered_free_space(variant):
    volume = volumes.fresh(f"adfs:{variant}")
    volume.mkdir("/Early")
    files = volumes.fill(volume)
    volume.rmdir("/Early")
    for path in list(files)[:20:2]:
        volume.unlink(path)
        del files[path]
    volume.mkdir("/Dir")
    volume.mkdir("/Dir/Sub")
    more = noise(volume.free_bytes, 99)
    volume.write("/FILL9", len(files["/FILL9"]), more)
    files["/FILL9"] += more
    assert volume.free_bytes == 0
    assert_holds(volume, files | {"/Dir": None, "/Dir/Sub": None})


@pytest.mark.parametrize("variant", ["L", "L-linear"])
def test_deleting_never_overflows_the_list_of_free_extents(variant):
    volume, files = volumes.fresh(f"adfs:{variant}"), {}
    for number in range(240):
        if number % 40 == 0:
            files[volume.mkdir(f"/D{number // 40}").path] = None
        path = f"/D{number // 40}/F{number}"
        files[path] = noise(300, number)
        volume.save(path, [files[path]])
    for path in [path for path in files if files[path]][::2]:
        volume.unlink(path)
        del files[path]
    assert 70 * 3 < image_of(volume)[0x1FE] <= 82 * 3
    assert_holds(volume, files)


@pytest.mark.parametrize("variant", ["hd-old", "hd"])
def test_files_that_grow_in_turn_until_the_disc_is_full_are_seldom_moved(variant, monkeypatch):
    volume = volumes.fresh(f"adfs:{variant}")
    free, files = volume.free_bytes, {volume.create(f"/{name}").path: b"" for name in "ABC"}
    written = count_writes(volume, monkeypatch)
    for turn in range(free // 8192):
        path = list(files)[turn % 3]
        volume.write(path, len(files[path]), noise(8192, turn))
        files[path] += noise(8192, turn)
    assert sum(written) < 6 * free
    assert_holds(volume, files)


def test_moving_a_large_file_needs_little_memory(tmp_path, monkeypatch):
    make_image(tmp_path / "disc", Options(format="adfs", variant="hd-old"), 40 << 20)
    with open_image(tmp_path / "disc", writable=True) as image:
        volume, batches = image.volume, []
        volume.save("/A", [noise(16 << 20)])
        volume.save("/B", [b"wedge"])
        volume.flush()
        commit = volume.cache.device.commit
        monkeypatch.setattr(
            volume.cache.device,
            "commit",
            lambda writes: (batches.append(sum(len(data) for _, data in writes)), commit(writes)),
        )
        volume.write("/A", 16 << 20, b"more")
        volume.flush()
        assert max(batches) < 2 * cache.DIRTY_BYTES < sum(batches)
        assert volume.read("/A") == noise(16 << 20) + b"more"


def test_a_file_grown_in_pieces_goes_round_the_zones_under_an_id_of_its_first():
    volume, data = grown_in_pieces("adfs:F")
    entry, zoning = volume.stat("/Long"), volume.layout.zoning
    zones = [zoning.zone_at(at) for at, _ in volume.space.map.objects[entry.address >> 8]]
    assert list(dict.fromkeys(zones)) == [2, 3, 0, 1]
    assert entry.address == 2 * 412 << 8
    assert remount(volume).read("/Long") == data


def test_a_file_that_gets_large_takes_the_holes_before_it_at_once():
    volume = volumes.fresh("adfs:hd", 12 << 20)
    for path in ("/Hole", "/Wedge"):
        volume.save(path, [b"x"])
    volume.unlink("/Hole")
    data = noise(5 << 20)
    volume.save("/A", [data[: 1 << 20], data[1 << 20 :]])
    assert volume.stat("/A").extents.offset_of(0) < volume.stat("/Wedge").extents.offset_of(0)
    assert_holds(volume, {"/A": data, "/Wedge": b"x"})


def test_a_fragment_has_a_least_size_and_a_short_remainder_goes_with_it():
    volume = volumes.fresh("adfs:E")
    free = volume.free_bytes
    volume.save("/A", [b"x"])
    assert free - volume.free_bytes == 2048
    volume.save("/B", [bytes(volume.free_bytes - 1024)])
    assert volume.free_bytes == 0


def test_a_shared_fragment_is_freed_by_its_last_user_and_left_by_one_that_moves():
    volume = volumes.real("adfs/eplus-800k")
    free, files = volume.free_bytes, contents(volume)
    assert volume.stat("/Test1").address >> 8 == volume.stat("/Test2").address >> 8
    volume.rename("/Test1", "/TestDir/Moved")
    assert volume.free_bytes == free - 2048
    volume.unlink("/TestDir/Moved")
    assert (volume.free_bytes, volume.read("/Test2")) == (free, files["/Test2"])
    volume.unlink("/Test2")
    assert (volume.free_bytes, faults(remount(volume))) == (free + 2048, [])


def test_small_files_share_fragments_once_the_disc_is_full():
    volume, files = volumes.fresh("adfs:E+"), {}
    free = volume.free_bytes
    with pytest.raises(DiskFullError):
        for number in range(1000):
            volume.save(f"/F{number}", [noise(1000, number)])
            files[f"/F{number}"] = noise(1000, number)
    assert len(files) > 750
    assert_holds(volume, files)
    for path in files:
        volume.unlink(path)
    assert volume.free_bytes == free
