import errno
import time

import pytest

from retrofs.errors import InvalidError, NotPermittedError, ReadOnlyError, RetrofsError
from retrofs.tools.fsck import mend_all
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise

TABLE, ROOT = 0x400, 0x1000


@pytest.fixture
def volume():
    return volumes.fresh("elfs:1280k")


def pointer(volume):
    return int.from_bytes(image_of(volume)[0x21A:0x21C], "little")


@pytest.mark.parametrize(("variant", "free"), [("960k", 954), ("1280k", 1274), ("1600k", 1593)])
def test_mkfs_writes_the_headers_that_native_format_does(variant, free):
    ours, theirs = volumes.blank(f"elfs:{variant}"), corpus.image_bytes(f"elfs/data-{variant}")
    for start, stop in ((0x1E0, 0x20A), (0x20C, 0x220), (0x230, 0x402)):
        assert ours[start:stop] == theirs[start:stop]
    assert volumes.mount(ours).free_bytes == free * 1024
    end = TABLE + 2 * (free + 2)
    assert set(ours[end : TABLE + 512 * ours[0x216]]) == {0xFF}


@pytest.mark.parametrize(
    ("size", "links"), [(0, "ffff0000"), (1024, "ffff0000"), (1025, "0300ffff")]
)
def test_an_entry_and_its_chain(volume, size, links):
    volume.save("/read.me", [noise(size)])
    volume.set_mtime("/read.me", time.mktime((1985, 1, 1, 0, 0, 0, 0, 0, -1)))
    image = image_of(volume)
    expected = b"\0\0READ      .ME " + bytes(5) + b"\0\x14\x42\0\0" + size.to_bytes(4, "little")
    assert image[ROOT + 32 : ROOT + 64] == expected + b"\2\0"
    assert image[TABLE + 4 : TABLE + 8].hex() == links


@pytest.mark.parametrize(("minute", "stored"), [(31, 31), (32, 31), (59, 31), (7, 7)])
def test_minutes_past_31_are_stored_as_31(volume, minute, stored):
    volume.create("/A")
    volume.set_mtime("/A", time.mktime((2001, 2, 3, 4, minute, 59, 0, 0, -1)))
    volume = volumes.remount(volume)
    assert volume.meta(volume.stat("/A"))["modified"] == f"2001-02-03T04:{stored:02}:59"


def test_new_directory_chunks_and_deleted_slots_are_ff(volume):
    volume.save("/JUNK", [noise(60000)])
    volume.unlink("/JUNK")
    assert image_of(volume)[ROOT + 32 : ROOT + 64] == b"\xff" * 32
    directory = volume.mkdir("/D")
    for number in range(31):
        volume.create(f"/D/F{number}")
    data = volume.read_extents(directory.extents)
    assert (data[:16], data[30:32]) == (b"\x40\0.         .   ", b"\2\0")
    assert (data[32:48], data[62:64]) == (b"\x40\0..        .   ", b"\1\0")
    assert data[1024 + 32 :] == b"\xff" * 992


def test_the_root_gives_back_the_chunks_that_it_grew_by(volume):
    free = volume.free_bytes
    paths = [volume.create(f"/F{number}").path for number in range(100)]
    for path in paths:
        volume.unlink(path)
    volume = volumes.remount(volume)
    assert (volume.free_bytes, faults(volume)) == (free, [])


def test_the_pointer_follows_the_name_dos_sys_in_the_root(volume):
    volume.mkdir("/D")
    volume.create("/D/DOS.SYS")
    assert pointer(volume) == 0
    volume.save("/dos.sys", [noise(3000)])
    assert pointer(volume) == 4
    volume.rename("/D/DOS.SYS", "/DOS.SYS")
    assert pointer(volume) == 3
    volume.rename("/DOS.SYS", "/OLD.SYS")
    assert pointer(volume) == 0
    volume.rename("/OLD.SYS", "/DOS.SYS")
    volume.truncate("/DOS.SYS", 0)
    assert pointer(volume) == 3
    volume.unlink("/DOS.SYS")
    assert pointer(volume) == 0


def test_a_wrong_pointer_is_corrected(volume):
    volume.create("/DOS.SYS")
    volume.cache.write(0x21A, b"\x09")
    volume = volumes.remount(volume)
    assert [fault[0] for fault in faults(volume)] == ["bad-entry"]
    mend_all(volume)
    assert (pointer(volume), faults(volume)) == (2, [])


def test_a_kernel_that_is_loaded_from_fixed_sectors_never_moves(volume):
    volume.save("/DOS.SYS", [noise(65536)])
    volume.create("/NEXT")
    volume.cache.write(0x21A, b"\0")
    volume = volumes.remount(volume)
    volume.truncate("/DOS.SYS", 0)
    volume.write("/DOS.SYS", 0, noise(65536, 1))
    with pytest.raises(NotPermittedError):
        volume.write("/DOS.SYS", 65536, b"more")
    with pytest.raises(NotPermittedError):
        volume.rename("/NEXT", "/DOS.SYS")
    assert image_of(volume)[10 * 512 :][:65536] == noise(65536, 1)
    assert (pointer(volume), faults(volume)) == (0, [])


def test_chunks_past_the_medium_are_never_allocated(volume):
    volume.cache.write(0x212, (1279).to_bytes(2, "little"))
    volume.cache.write(TABLE + 2 * 1276, bytes(8))
    volume = volumes.remount(volume)
    volume.save("/ALL", [noise(1275 * 1024)])
    assert (volume.free_bytes, len(image_of(volume)), faults(volume)) == (0, 1310720, [])


def test_the_early_layout_is_read_and_never_written(volume):
    volume.save("/A", [noise(3000)])
    image = bytearray(image_of(volume))
    for at in (ROOT + 26, ROOT + 58):
        image[at : at + 6] = image[at + 4 : at + 6] + image[at : at + 4]
    volume = volumes.mount(image)
    assert (volume.variant, contents(volume)) == ("early", {"/A": noise(3000)})
    with pytest.raises(ReadOnlyError):
        volume.create("/B")
    with pytest.raises(InvalidError):
        volumes.blank("elfs:early")


def test_a_file_whose_entry_was_only_marked_deleted_comes_back(volume):
    volume.save("/LETTER.TXT", [noise(3000)])
    before = image_of(volume)
    volume.cache.write(ROOT + 32, b"\xc0")
    volume.cache.write(TABLE + 4, bytes(6))
    volume = volumes.remount(volume)
    (deleted,) = volume.deleted()
    volume.undelete(deleted, deleted.name)
    assert image_of(volume) == before


def test_a_zeroed_slot_is_a_fault_and_is_freed(volume):
    before = image_of(volume)
    volume.cache.write(ROOT + 64, bytes(32))
    volume = volumes.remount(volume)
    assert faults(volume)
    mend_all(volume)
    assert image_of(volume) == before


def test_nothing_is_repaired_when_the_header_misplaces_the_chunks(volume):
    volume.save("/A", [noise(3000)])
    volume.cache.write(0x238, b"\x0a")
    volume = volumes.remount(volume)
    assert faults(volume)
    assert mend_all(volume) == []


@pytest.mark.parametrize("name", ["TENLETTERS.EXT", ".X", "CAF\xc9.\xa3", "{~}", "CON"])
def test_names_that_the_kernel_takes(volume, name):
    volume.create(name)
    assert list(contents(volumes.remount(volume))) == [f"/{name}"]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("ELEVENCHARS", errno.ENAMETOOLONG),
        *((n, errno.EINVAL) for n in ("A B", "A+", "A.", "\u03c3")),
    ],
)
def test_other_names_are_refused(volume, name, code):
    with pytest.raises(RetrofsError) as caught:
        volume.create(name)
    assert caught.value.errno == code


def test_a_real_disk_is_copied_with_every_field():
    source, copy = volumes.real("elfs/data-1280k"), volumes.fresh("elfs:1280k")
    source.set_attributes("/SIZE0.BIN", {"extra": "3FD80102030405"})
    for entry in source.listdir():
        copy.copy_from(source, entry.path)
    copy = volumes.remount(copy)
    for entry in source.walk():
        assert copy.stat(entry.path).fields | {"first": 0} == entry.fields | {"first": 0}


def test_label_and_stamp(volume):
    number = volume.stamp
    volume.set_label("Mixed Case 16 ch")
    volume.restamp()
    volume = volumes.remount(volume)
    assert (volume.label, volume.stamp) == ("Mixed Case 16 ch", (number + 1) % 65536)
