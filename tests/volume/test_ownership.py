import pytest

from retrofs import limits
from retrofs.errors import DamagedError, LimitError
from retrofs.tools.fsck import mend_all
from tests.support import volumes
from tests.support.volumes import contents, faults, noise, remount


@pytest.fixture
def volume():
    made = volumes.fresh("elfos:type1")
    made.save("/a", [noise(10000, 1)])
    made.save("/b", [noise(10000, 2)])
    made.mkdir("/d")
    made.mkdir("/d/e")
    return made


def point(volume, path, first):
    entry = volume.stat(path)
    entry.first = first
    volume._store(entry)
    return remount(volume)


def test_files_that_share_blocks_are_both_doubted_and_each_gets_a_copy(volume):
    volume = point(volume, "/b", volume.stat("/a").first)
    assert [fault[:2] for fault in faults(volume)] == [
        *(("cross-link", "/a"), ("cross-link", "/b"), ("leak", None))
    ]
    with pytest.raises(DamagedError, match="shares lump 4 with /b"):
        volume.read("/a")
    mend_all(volume)
    assert volume.read("/a") == volume.read("/b") == noise(10000, 1)
    assert volume.read("/FILE0001").startswith(noise(10000, 2))
    assert faults(volume) == []


def test_a_directory_inside_itself_ends_the_walk(volume):
    volume = point(volume, "/d/e", volume.stat("/d").first)
    assert [entry.path for entry in volume.walk()] == ["/a", "/b", "/d", "/d/e"]
    assert ("loop", "/d/e", "is the same directory as /d") in faults(volume)
    mend_all(volume)
    assert "/d/e" not in contents(volume)
    assert faults(volume) == []


def test_an_unreadable_sector_spoils_only_the_file_whose_bytes_it_holds(volume):
    spans = [(volume.stat("/a").extents.offset_of(512), 512)]
    spans += [(volume.stat("/b").extents.offset_of(11776), 512)]
    volume = remount(volume)
    volume.cache.device.unreadable = lambda: spans
    assert [fault[:2] for fault in faults(volume)] == [("unreadable", "/a"), ("unreadable", "/b")]
    assert list(volume.ownership().broken) == ["/a"]


def test_directories_past_the_depth_limit_are_neither_made_nor_read(monkeypatch):
    volume = volumes.fresh("elfos")
    for depth in range(1, limits.DIRECTORY_DEPTH + 1):
        volume.mkdir("/d" * depth)
    with pytest.raises(LimitError):
        volume.mkdir("/d" * (limits.DIRECTORY_DEPTH + 1))
    volume.mkdir("/other")
    with pytest.raises(LimitError):
        volume.rename("/d", "/other/d")
    monkeypatch.setattr(limits, "DIRECTORY_DEPTH", 10)
    with pytest.raises(LimitError, match="more than 10 deep"):
        contents(remount(volume))
