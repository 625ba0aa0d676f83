"""Boot sectors, partitions, labels and flags."""

import struct

import pytest

from retrofs.errors import InvalidError, UnknownFormatError
from retrofs.formats import open_volume
from retrofs.tools.fsck import mend_all
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.scratched import Scratched
from tests.support.volumes import contents, faults, image_of, noise


@pytest.mark.parametrize("variant", ["160k", "180k", "320k", "360k", "720k", "1200k", "msx-360k"])
def test_a_floppy_without_a_bpb_is_known_by_its_size_and_fat_id(variant):
    volume = volumes.populated(f"fat:{variant}")
    found = volumes.mount(noise(512) + image_of(volume)[512:])
    assert (found.variant, contents(found)) == (variant, contents(volume))


@pytest.mark.parametrize(("disk", "other"), [("320k", "160k"), ("360k", "720k"), ("180k", "360k")])
def test_a_false_bpb_loses_to_the_layout_that_the_files_fit(disk, other):
    volume = volumes.populated(f"fat:{disk}")
    found = volumes.mount(volumes.blank(f"fat:{other}")[:512] + image_of(volume)[512:])
    assert (found.variant, contents(found), faults(found)) == (disk, contents(volume), [])


@pytest.mark.parametrize(("offset", "value"), [(0x12, 1), (0x11, 0x40), (0x0D, 4)])
def test_a_bpb_that_only_moves_the_data_is_mended_before_anything_is_written(offset, value):
    original = image_of(volumes.populated("fat:2880k"))
    spoilt = bytearray(original)
    spoilt[offset] = value
    volume = volumes.mount(spoilt)
    assert faults(volume) == [
        ("bad-entry", None, "the boot sector puts the files where they are not")
    ]
    mend_all(volume)
    assert image_of(volume) == original


@pytest.mark.parametrize("lost", [0, 512])
def test_an_unreadable_boot_sector_or_first_fat_loses_no_file(lost):
    volume = volumes.populated("fat:360k")
    device = Scratched(image_of(volume))
    device.lost = lost, 512
    assert contents(open_volume(device, Options())) == contents(volume)


def test_an_atari_disk_needs_no_fat_id_and_keeps_its_boot_sector():
    image = bytearray(corpus.image_bytes("fat/atari-st-720k"))
    image[0x200:0x203] = image[0xC00:0xC03] = bytes(3)
    volume = volumes.mount(image)
    volume.set_label("GAMES")
    assert (volume.variant, volumes.remount(volume).label) == ("atari-720k", "GAMES")
    assert image_of(volume)[:512] == image[:512]


def test_a_label_is_kept_in_both_places_and_can_be_removed():
    volume = volumes.fresh("fat:360k")
    volume.set_label("WORK 1")
    assert (
        image_of(volume)[0x2B:0x36] + b"\x08" == image_of(volume)[0xA00:0xA0C] == b"WORK 1     \x08"
    )
    assert contents(volumes.remount(volume)) == {}
    volume.set_label("")
    assert (volumes.remount(volume).label, image_of(volume)[0x2B:0x36]) == (None, b"NO NAME    ")


def test_the_stamp_is_the_serial_number():
    volume = volumes.real("fat/freedos-lfn-720k")
    volume.restamp()
    assert volumes.remount(volume).stamp == 0xE4C95CE9
    assert volumes.real("fat/pcdos-110-160k").stamp is None


def test_a_change_sets_the_archive_flag_unless_the_file_is_being_copied_in():
    volume = volumes.fresh("fat:360k")
    volume.create("/A")
    volume.set_attributes("/A", {"archive": "0"})
    volume.write("/A", 0, b"copied")
    volume = volumes.remount(volume)
    assert volume.attributes("/A")["fat.archive"] == "0"
    volume.write("/A", 0, b"edited")
    assert volume.attributes("/A")["fat.archive"] == "1"


def partition_table(*rows):
    entries = b"".join(struct.pack("<4xB3xII", *row) for row in rows)
    return (bytes(0x1BE) + entries).ljust(510, b"\0") + b"\x55\xaa"


@pytest.fixture(scope="module")
def hard_disk():
    """Partition 1 is FAT16; 5 and 6 are logical and FAT12."""
    images = []
    for number, kind in ((1, "fat:fat16"), (5, "fat:360k"), (6, "fat:720k")):
        volume = volumes.fresh(kind)
        volume.save("/NUMBER", [bytes([number])])
        images.append(image_of(volume))
    first, second, third = (len(image) // 512 for image in images)
    tables = (
        partition_table((4, 1, first), (5, 1 + first, 2 + second + third)),
        partition_table((1, 1, second), (5, 1 + second, 1 + third)),
        partition_table((1, 1, third)),
    )
    return b"".join(table + image for table, image in zip(tables, images, strict=True))


@pytest.mark.parametrize("partition", [None, 1, 5, 6])
@pytest.mark.parametrize("kind", ["", "fat"])
def test_filling_one_partition_leaves_the_others_alone(hard_disk, partition, kind):
    volume = volumes.mount(hard_disk, kind, partition=partition)
    assert contents(volume) == {"/NUMBER": bytes([partition or 1])}
    volumes.fill(volume)
    image, start = image_of(volume), volume.cache.device.start
    end = start + volume.volume_bytes
    assert (image[:start], image[end:]) == (hard_disk[:start], hard_disk[end:])
    assert faults(volumes.mount(image, partition=partition)) == []


def test_a_stale_bpb_in_the_partition_table_is_not_a_volume():
    inner = image_of(volumes.populated("fat:720k"))
    stale = volumes.blank("fat:1440k")[:0x1BE] + partition_table((1, 1440, 1440))[0x1BE:]
    assert volumes.mount(stale.ljust(len(inner), b"\0") + inner).variant == "720k"


@pytest.mark.parametrize("filler", [0x00, 0xE5, 0xF6])
def test_a_blank_medium_is_not_claimed(filler):
    with pytest.raises(UnknownFormatError):
        volumes.mount(bytes([filler]) * 368640, "fat")


@pytest.mark.parametrize(
    ("size", "variant"), [(737280, "720k"), (1 << 20, "fat12"), (16 << 20, "fat16")]
)
def test_the_size_implies_the_variant(size, variant):
    assert volumes.fresh("fat", size).variant == variant


@pytest.mark.parametrize(
    ("variant", "size"), [("360k", 1 << 20), ("fat16", 1 << 20), ("fat12", 1 << 30), ("fat12", 512)]
)
def test_a_size_that_the_variant_cannot_have_is_refused(variant, size):
    with pytest.raises(InvalidError):
        volumes.blank(f"fat:{variant}", size)


def test_a_master_512_disk_has_its_one_fat_where_a_boot_sector_would_be():
    entry = b"OLD     TXT".ljust(26, b"\0") + struct.pack("<HI", 2, 1500)
    head = b"\xfd\xff\xff\x03\xf0\xff".ljust(0x800, b"\0") + entry
    volume = volumes.mount((head.ljust(0x2000, b"\0") + noise(1500)).ljust(800 << 10, b"\xe5"))
    assert (volume.variant, volume.free_bytes) == ("fat12", 790 << 10)
    volume.set_label("GEM")
    filled = volumes.fill(volume)
    volume = volumes.mount(image_of(volume), "fat:fat12")
    assert contents(volume) == {"/OLD.TXT": noise(1500), **filled}
    assert (volume.label, faults(volume)) == ("GEM", [])
