"""What mkfs and the writers leave in the raw bytes, and how it is detected."""

import errno

import pytest

from retrofs import formats
from retrofs.errors import InvalidError, RetrofsError, UnknownFormatError
from retrofs.formats.adfs import sums
from retrofs.image import open_image
from retrofs.media.device import MemoryDevice
from retrofs.media.views import interleaved_sides
from retrofs.tools.mkfs import format_device, make_image
from retrofs.volume import Options, Use
from tests.formats.adfs.workloads import patched, word
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise, remount

FREE = {"S": 162048, "M": 325888, "L": 653568, "L-linear": 653568, "D": 816128}
FREE |= {"E": 815104, "E+": 815104, "F": 1624064, "F+": 1624064}
FREE |= {"hd-old": (4 << 20) - 1792, "hd-old-arc": (4 << 20) - 0xE00}


@pytest.mark.parametrize("variant", FREE)
def test_an_empty_disc_has_the_native_free_space(variant):
    found = volumes.mount(volumes.blank(f"adfs:{variant}"))
    assert (found.variant, found.free_bytes) == (variant, FREE[variant])
    assert volumes.fresh(f"adfs:{variant.lower()}").variant == variant


@pytest.mark.parametrize(("variant", "disc"), [("F", "f-1600k"), ("F+", "fplus-1600k")])
def test_the_boot_block_and_unused_zones_are_the_native_formatters(variant, disc):
    ours, theirs = volumes.blank(f"adfs:{variant}"), corpus.image_bytes(f"adfs/{disc}")
    for start, end in ((0xC00, 0xE00), (0xC6840, 0xC6C00), (0xC6C04, 0xC7000), (0xC7400, 0xC7800)):
        assert ours[start:end] == theirs[start:end]


@pytest.mark.parametrize(
    ("extension", "size", "variant"),
    [("", None, "E"), (".adl", None, "L"), (".adf", 1600 << 10, "F"), (".dat", 3 << 20, "hd-old")],
)
def test_the_size_or_the_extension_implies_a_variant(extension, size, variant):
    device = MemoryDevice()
    format_device(device, Options(format="adfs", extension=extension), size)
    assert volumes.mount(device.data).variant == variant


@pytest.mark.parametrize(
    ("variant", "size"), [("E", 1 << 20), ("hd", 1 << 20), ("hd-old", 1 << 30)]
)
def test_a_size_that_the_variant_lacks_is_refused(variant, size):
    with pytest.raises(InvalidError):
        formats.by_name("adfs").mkfs(MemoryDevice(), Options(variant=variant), size)


@pytest.mark.parametrize("variant", ["hd", "hd+"])
@pytest.mark.parametrize("size", [2 << 20, 20054016, 42336256 + 300, 512 << 20, 5 << 30, 32 << 30])
def test_hard_discs_of_any_size(tmp_path, variant, size):
    make_image(tmp_path / "disc", Options(format="adfs", variant=variant), size)
    with open_image(tmp_path / "disc", writable=True) as image:
        image.volume.save("/A", [noise(5000)])
    with open_image(tmp_path / "disc") as image:
        volume = image.volume
        assert (volume.variant, volume.read("/A"), faults(volume)) == (variant, noise(5000), [])
        assert volume.free_bytes > 0.98 * size


def test_l_is_stored_cylinder_by_cylinder():
    volume = volumes.fresh("adfs:L")
    volume.save("/A", [noise(400_000)])
    image, start = image_of(volume), 7 * 256
    assert image[2 * 4096 :][:4096] == noise(400_000)[4096 - start :][:4096]
    assert image[4096:8192] == noise(400_000)[80 * 4096 - start :][:4096]


def reordered(image):
    device = MemoryDevice()
    interleaved_sides(device, 80, 4096).commit([(0, image)])
    return device.data


def test_a_full_linear_disc_without_directories_is_told_from_its_interleaved_copy():
    volume = volumes.fresh("adfs:L-linear")
    files = volumes.fill(volume)
    for image, variant in ((image_of(volume), "L-linear"), (reordered(image_of(volume)), "L")):
        found = volumes.mount(image)
        assert (found.variant, contents(found)) == (variant, files)


def test_other_peoples_linear_discs_are_told_by_directories_or_by_blank_tracks():
    welcome = volumes.real("adfs/master-welcome")
    found = volumes.mount(welcome.cache.read(0, 640 << 10))
    assert (found.variant, contents(found)) == ("L-linear", contents(welcome))
    flat = volumes.fresh("adfs:L")
    flat.save("/A", [noise(30000)])
    assert volumes.mount(flat.cache.read(0, 640 << 10)).read("/A") == noise(30000)


def test_a_blank_medium_is_not_adfs():
    for filler in (b"\0", b"\xe5", b"\xff"):
        with pytest.raises(UnknownFormatError):
            volumes.mount(filler * 819200, "adfs")


def test_an_old_entry_keeps_its_access_in_the_name_and_the_sequence_in_its_last_byte():
    volume = volumes.fresh("adfs:S")
    volume.mkdir("/Games")
    volume.save("/A,ffff1900-ffff8023", [b"x" * 257])
    image = image_of(volume)
    assert image[0x205:0x21E].hex(" ") == (
        "c1 8d 00 00 00 00 00 00 00 00 00 19 ff ff 23 80 ff ff 01 01 00 00 0c 00 00"
    )
    assert image[0x21E] == image[0x200] == image[0x6FA]
    assert image[0x21F:0x225] == b"\xc7a\xed\xe5s\r"
    assert (word(image, 0x700 + 0x4D6, 3), image[0x6FF]) == (2, 0)
    assert (word(image, 0, 3), word(image, 0x100, 3), image[0x1FE]) == (14, 640 - 14, 3)


def test_sequence_numbers_count_in_bcd_and_the_disc_id_goes_up_once():
    volume = volumes.fresh("adfs:E")
    stamp, seen = volume.stamp, []
    for number in range(60):
        volume.create(f"/F{number}")
        seen.append(volume.cache.read(0x800, 1).hex())
    assert seen == [f"{number:02}" for number in range(2, 62)]
    assert remount(volume).stamp == (stamp + 1) & 0xFFFF


@pytest.mark.parametrize(
    ("variant", "order"),
    [("S", "a Ab Az {x ]x _x"), ("E", "a Ab Az ]x _x {x"), ("E+", "a Ab Az ]x _x {x")],
)
def test_entries_are_in_the_kernels_order(variant, order):
    volume = volumes.fresh(f"adfs:{variant}")
    for name in sorted(order.split()):
        volume.create(f"/{name}")
    assert [entry.name for entry in remount(volume).listdir()] == order.split()


@pytest.mark.parametrize(("variant", "room"), [("S", 47), ("D", 77)])
def test_a_full_directory_can_still_rename(variant, room):
    volume = volumes.fresh(f"adfs:{variant}")
    for number in range(room):
        volume.create(f"/F{number}")
    with pytest.raises(RetrofsError) as caught:
        volume.create("/More")
    volume.rename("/F0", "/Last")
    assert (caught.value.errno, remount(volume).listdir()[-1].name) == (errno.ENOSPC, "Last")


def test_a_big_directory_has_a_gapless_heap_and_backups_and_records_its_size():
    volume = volumes.fresh("adfs:E+")
    volume.save("/bb", [b"1"])
    volume.save("/alpha", [b"2"])
    image = image_of(volume)
    assert image[0x800 + 32 + 56 :][:12] == b"alpha\r\0\0bb\r\0"
    assert (word(image, 0xFF0), word(image, 0xFF4), image[0xFF8:0xFFC]) == (0x500, 0x400, b"oven")
    for number in range(100):
        volume.create(f"/{number:020}")
    assert word(image_of(volume), 4 + 48) == word(image_of(volume), 0x80C) == 6144


def test_a_moved_directory_gets_its_new_parent_and_name_and_keeps_its_title():
    volume = volumes.fresh("adfs:E")
    for path in ("/A", "/B"):
        volume.mkdir(path)
    volume.rename("/A", "/B/C")
    tail = volume.read_extents(volume.stat("/B/C").extents)
    assert word(tail, 0x7DA, 3) == volume.stat("/B").address
    assert (tail[0x7F0:0x7F2], tail[0x7DD:0x7DF]) == (b"C\r", b"A\r")


def test_a_short_image_grows():
    volume = volumes.real("adfs/scsi-short")
    volume.save("/New", [noise(1000)])
    assert len(image_of(volume)) == 24064 + 1000
    assert (remount(volume).read("/New"), faults(remount(volume))) == (noise(1000), [])


def test_a_file_servers_partition_and_its_pointers_survive():
    before = corpus.image_bytes("adfs/l3fs-hybrid")
    volume = volumes.mount(before)
    foreign = volume.cache.read(262144, 655360 - 262144)
    volume.unlink("/!ReadMe", force=True)
    volumes.fill(volume)
    volume.set_label("Mine")
    with pytest.raises(PermissionError):
        volume.set_attributes("/", {"disc_name": "Mine"})
    after = image_of(volume)
    assert (after[0xF6:0xFC], after[0x1F6:0x1FB]) == (before[0xF6:0xFC], before[0x1F6:0x1FB])
    assert volume.cache.read(262144, len(foreign)) == foreign


def test_dos_plus_behind_a_boot_file_is_never_reclaimed():
    volume = volumes.real("adfs/master512-boot")
    volume.unlink("/dosboot")
    assert remount(volume).free_bytes == 2304


@pytest.mark.parametrize("offset", [0x1000, 0x1400, 500_000, 0x18FFFF])
def test_a_defect_is_mapped_out_listed_and_avoided(offset):
    volume = volumes.fresh("adfs:F")
    volume.add_defect(offset)
    assert word(image_of(volume), 0xC00) == offset & ~1023
    volumes.fill(volume)
    volume = remount(volume)
    assert (volume.owner_of(offset).use, faults(volume)) == (Use.DEFECT, [])
    assert volume.cache.read(offset & ~1023, 1024) == bytes(1024)


def test_an_old_hard_disc_with_listed_defects_is_read_only():
    image = patched(volumes.blank("adfs:hd-old-arc"), (0xC00, b"\0\0\1\0\1\0\0\x20"))
    image[0xC00:0xE00] = sums.summed(bytes(image[0xC00:0xE00]))
    assert "defects" in volumes.mount(image).read_only


def test_a_system_disk_gives_its_boot_file_and_option():
    source, volume = volumes.real("adfs/master-welcome"), volumes.fresh("adfs:L")
    with volume.transaction():
        volume.install_system(source)
    assert (remount(volume).boot_option, volume.read("/!Boot")) == (3, source.read("/!Boot"))
