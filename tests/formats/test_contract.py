"""What every format and variant has to do alike."""

import errno
import time

import pytest

from retrofs.errors import RetrofsError
from retrofs.volume import Use
from tests.support import volumes
from tests.support.volumes import contents, faults, fill, image_of, noise, remount, stored

pytestmark = pytest.mark.parametrize("kind", volumes.VARIANTS)


@pytest.fixture
def volume(kind):
    made = volumes.fresh(kind)
    yield made
    assert faults(volumes.mount(image_of(made), kind)) == []


def refused(call, *arguments):
    with pytest.raises(RetrofsError) as caught:
        call(*arguments)
    return caught.value.errno


def test_a_new_volume_is_empty_and_detected(kind, volume):
    found = remount(volume)
    assert (found.format, contents(found)) == (kind.partition(":")[0], {})
    assert 0 < volume.free_bytes <= volume.total_bytes


def test_files_of_awkward_sizes_come_back(kind, volume):
    unit = volume.block_bytes
    sizes = sorted({0, 1, 127, 128, 252, 254, 256, unit - 1, unit, unit + 1, 2 * unit, 16384})
    files = {f"/S{size}": noise(size, size) for size in sizes}
    for path, data in files.items():
        volume.save(path, [data])
    assert contents(remount(volume)) == {path: stored(kind, data) for path, data in files.items()}


def test_writes_at_any_offset_and_gaps_read_as_zeros(volume):
    volume.save("/OLD", [b"\xff" * 12800])
    volume.unlink("/OLD")
    volume.create("/A")
    volume.write("/A", 5000, b"x" * 120)
    volume.write("/A", 10, b"start")
    assert remount(volume).read("/A") == bytes(10) + b"start" + bytes(4985) + b"x" * 120
    assert volume.read("/A", 5110, 100) == b"x" * 10
    assert volume.read("/A", 9000, 100) == b""


def test_truncating_down_and_up_leaves_no_old_bytes(volume):
    free = volume.free_bytes
    volume.save("/A", [noise(9000)])
    volume.truncate("/A", 100)
    volume.truncate("/A", 8192)
    assert remount(volume).read("/A") == noise(9000)[:100] + bytes(8092)
    volume.unlink("/A")
    assert volume.free_bytes == free


def test_a_shorter_overwrite_leaves_no_tail(volume):
    volume.save("/A", [noise(9000)])
    volume.save("/A", [noise(256, 1)])
    assert remount(volume).read("/A") == noise(256, 1)


def test_files_that_grow_in_turn_keep_their_own_bytes(volume):
    for path in ("/A", "/B"):
        volume.create(path)
    for turn in range(16):
        for seed, path in enumerate(("/A", "/B")):
            volume.write(path, turn * 1280, noise(20480, seed)[turn * 1280 : (turn + 1) * 1280])
    assert contents(remount(volume)) == {"/A": noise(20480, 0), "/B": noise(20480, 1)}


def test_a_failed_growth_changes_nothing(volume):
    volume.save("/A", [noise(1024)])
    before = image_of(volume)
    assert refused(volume.truncate, "/A", volume.volume_bytes * 2) in (errno.ENOSPC, errno.EFBIG)
    assert refused(volume.write, "/A", 1 << 40, b"x") in (errno.ENOSPC, errno.EFBIG)
    assert image_of(volume) == before
    assert volume.read("/A") == noise(1024)


def test_filling_stays_inside_the_free_space_and_gives_it_back(kind, volume):
    before, free = image_of(volume), volume.free_bytes
    boot = [claim for claim in volume.used_space() if claim.owner.startswith("boot")]
    kept = [volume.cache.read(claim.offset, claim.length) for claim in boot]
    files = fill(volume)
    assert volume.free_bytes <= max(4 * volume.block_bytes, 4096) or len(files) > 40
    assert contents(remount(volume)) == files
    assert len(image_of(volume)) == len(before)
    assert [volume.cache.read(claim.offset, claim.length) for claim in boot] == kept
    assert faults(volume) == []
    for path in files:
        volume.unlink(path)
    assert volume.free_bytes == remount(volume).free_bytes == free


def test_many_names_fit_or_fail_cleanly_and_deleted_slots_are_reused(volume):
    made = []
    try:
        while len(made) < 150:
            made.append(volume.create(f"/N{len(made)}").path)
    except RetrofsError as error:
        failure = error.errno
    else:
        failure = errno.ENOSPC
    assert failure == errno.ENOSPC
    assert len(made) >= 40
    for path in made[3:9]:
        volume.unlink(path)
    added = [volume.create(f"/M{number}").path for number in range(6)]
    assert sorted(contents(remount(volume))) == sorted(made[:3] + made[9:] + added)


def test_rename_replaces_and_frees(volume):
    free = volume.free_bytes
    volume.save("/A", [noise(1280, 1)])
    volume.save("/B", [noise(5120, 2)])
    volume.rename("/A", "/B")
    volume.rename("/B", "/B")
    assert contents(remount(volume)) == {"/B": noise(1280, 1)}
    volume.unlink("/B")
    assert volume.free_bytes == free


def test_a_case_only_rename_loses_nothing(volume):
    volume.save("/NAME", [noise(128)])
    volume.rename("/NAME", "/name")
    shown = "/NAME" if volume.names.upper_only else "/name"
    assert contents(remount(volume)) == {shown: noise(128)}
    assert (volume.find("/NAME") is None) == volume.names.case_sensitive


def test_each_refusal_has_its_errno(volume):
    volume.create("/A")
    before = image_of(volume)
    assert refused(volume.create, "/A") == errno.EEXIST
    assert refused(volume.read, "/NONE") == errno.ENOENT
    assert refused(volume.unlink, "/NONE") == errno.ENOENT
    assert refused(volume.rename, "/NONE", "/A") == errno.ENOENT
    assert refused(volume.create, "/NONE/B") == errno.ENOENT
    assert refused(volume.create, "/A/B") == errno.ENOTDIR
    assert refused(volume.rmdir, "/A") == errno.ENOTDIR
    assert refused(volume.read, "/") == errno.EISDIR
    assert refused(volume.create, "/" + "N" * 300) == errno.ENAMETOOLONG
    assert refused(volume.rename, "/A", "/" + "N" * 300) == errno.ENAMETOOLONG
    assert refused(volume.create, "/\U0001f4be*") == errno.EINVAL
    assert refused(volume.set_attributes, "/A", {"nonsense": "1"}) == errno.ENOTSUP
    assert image_of(volume) == before


def test_directories_or_eperm(volume):
    if not volume.hierarchical:
        assert refused(volume.mkdir, "/DIR") == errno.EPERM
        return
    free = volume.free_bytes
    for path in ("/ONE", "/ONE/SUB", "/TWO"):
        volume.mkdir(path)
    volume.save("/ONE/SUB/LEAF", [noise(3000)])
    assert refused(volume.rmdir, "/ONE") == errno.ENOTEMPTY
    assert refused(volume.unlink, "/ONE") == errno.EISDIR
    assert refused(volume.rename, "/ONE", "/ONE/SUB/IN") == errno.EINVAL
    assert refused(volume.rename, "/TWO", "/ONE") == errno.ENOTEMPTY
    assert refused(volume.rename, "/ONE/SUB/LEAF", "/TWO") == errno.EISDIR
    assert refused(volume.rename, "/TWO", "/ONE/SUB/LEAF") == errno.ENOTDIR
    volume.rename("/ONE/SUB", "/TWO/SUB")
    volume.rename("/TWO", "/two")
    volume.rename("/two", "/ONE")
    assert contents(remount(volume)) == {
        "/ONE": None,
        "/ONE/SUB": None,
        "/ONE/SUB/LEAF": noise(3000),
    }
    assert faults(remount(volume)) == []
    volume.rename("/ONE/SUB/LEAF", "/LEAF")
    volume.rmdir("/ONE/SUB")
    volume.rmdir("/ONE")
    volume.unlink("/LEAF")
    assert volume.free_bytes == free


def test_a_date_is_kept_or_accepted(volume):
    volume.create("/A")
    moment = time.mktime((1991, 3, 4, 5, 6, 8, 0, 0, -1))
    for seconds in (0, -5, 2**40, moment):
        volume.set_mtime("/A", seconds)
    shown = remount(volume).stat("/A").mtime
    assert shown is None or 0 <= moment - shown < 86400


def test_attributes_carry_everything_to_another_disk(kind):
    source, copy = volumes.populated(kind), volumes.fresh(kind)
    for entry in source.listdir():
        copy.copy_from(source, entry.path)
    copy = remount(copy)
    assert contents(copy) == contents(source)
    for entry in source.walk():
        assert copy.attributes(entry.path) == source.attributes(entry.path)


def test_setting_what_is_already_there_changes_nothing(volume):
    volume.save("/A", [noise(1280)])
    before = image_of(volume)
    for path in ("/", "/A"):
        volume.set_attributes(path, volume.attributes(path))
    assert image_of(volume) == before


def test_the_map_covers_the_volume_and_knows_each_file(kind):
    volume = volumes.populated(kind)
    claims = volume.ownership().claims
    assert sum(claim.length for claim in claims) == volume.volume_bytes
    assert sum(claim.length for claim in claims if claim.use is Use.FREE) == volume.free_bytes
    for offset, _ in volume.extents(volume.stat("/BIG")).spans():
        assert volume.owner_of(offset)[2:] == (Use.FILE, "/BIG")
    assert 0 < volume.largest_free() <= volume.free_bytes


def test_a_failed_transaction_undoes_all_its_steps(kind):
    volume = volumes.populated(kind)
    before, files = image_of(volume), contents(volume)

    def several_steps():
        with volume.transaction():
            volume.unlink("/BIG")
            volume.save("/F0", [noise(5000, 77)])
            volume.rename("/F2", "/MOVED")
            volume.create("/" + "N" * 300)

    assert refused(several_steps) == errno.ENAMETOOLONG
    assert (image_of(volume), contents(volume)) == (before, files)
