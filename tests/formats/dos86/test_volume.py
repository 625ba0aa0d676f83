import errno

import pytest

from retrofs.errors import RetrofsError, UnknownFormatError
from retrofs.tools.fsck import mend_all
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise

FAT_1, FAT_2, ROOT = 0x1A00, 0x1D00, 0x2000


@pytest.mark.parametrize(
    ("variant", "size", "first_data_sector", "clusters", "cluster_bytes"),
    [
        ("8sd-16", 256256, 72, 482, 512),
        ("8sd", 256256, 80, 480, 512),
        ("8dsdd-msdos", 1261568, 11, 1221, 1024),
        ("8dsdd", 1261568, 9, 1223, 1024),
        ("5sd-16", 92160, 70, 325, 256),
        ("5sd", 92160, 78, 321, 256),
        ("8ssdd", 630784, 6, 610, 1024),
        ("8sd-msdos", 256256, 30, 493, 512),
        ("northstar", 89600, 42, 308, 256),
    ],
)
def test_each_geometry(variant, size, first_data_sector, clusters, cluster_bytes):
    volume = volumes.fresh(f"86dos:{variant}")
    assert volume.free_bytes == clusters * cluster_bytes
    volume.save("/A", [noise(128)])
    image = image_of(volume)
    assert (len(image), image.index(noise(128))) == (size, first_data_sector * volume.sector_bytes)


def test_a_16_byte_entry_is_padded_to_whole_records_and_its_chain_ends_in_fff():
    volume = volumes.fresh("86dos:8sd-16")
    volume.save("/read.me", [b"x" * 600])
    image = image_of(volume)
    assert image[ROOT : ROOT + 17] == b"READ    ME \2\0\x80\2\0\xe5"
    assert image[FAT_1 : FAT_1 + 7] == b"\xff\xff\xff\3\xf0\xff\0"
    assert image[FAT_1:FAT_2] == image[FAT_2:ROOT]
    assert image[0x2400:0x2800] == b"x" * 600 + b"\x1a" * 40 + b"\xe5" * 384


def test_a_32_byte_entry_keeps_the_exact_size_and_no_attribute():
    volume = volumes.fresh("86dos:8sd")
    volume.save("/A", [b"x" * 200])
    volume.create("/EMPTY")
    image = image_of(volume)
    assert image[FAT_1 : FAT_1 + 3] == b"\xfe\xff\xff"
    assert image[ROOT + 11 : ROOT + 22] == bytes(11)
    assert image[ROOT + 26 : ROOT + 32] == b"\2\0\xc8\0\0\0"
    assert image[ROOT + 58 : ROOT + 64] == bytes(6)
    assert image[ROOT + 64 : 0x2800 : 32] == b"\xe5" * 62


def test_a_chain_grows_to_the_nearest_free_cluster():
    volume = volumes.fresh("86dos:8sd")
    for cluster in range(2, 24):
        volume.save(f"/C{cluster}", [noise(512)])
    for cluster in (12, 13, 16, 18):
        volume.unlink(f"/C{cluster}")
    volume.truncate("/C20", 5 * 512)
    assert [volume.table.links[cluster] for cluster in (20, 18, 16, 13)] == [18, 16, 13, 12]


def test_00_ends_no_directory_before_ms_dos():
    volume = volumes.fresh("86dos:8sd")
    volume.create("/A")
    volume.save("/B", [noise(10)])
    volume.cache.write(ROOT, bytes(32))
    assert contents(volumes.remount(volume)) == {"/B": noise(10)}


def test_the_long_chain_that_011_leaves_is_no_fault():
    volume = volumes.fresh("86dos:8sd-16")
    volume.save("/A", [noise(2048)])
    volume.cache.write(ROOT + 13, b"\x80\0\0")
    volume = volumes.remount(volume)
    assert (faults(volume), volume.read("/A")) == ([], noise(2048)[:128])
    volume.unlink("/A")
    assert volume.free_bytes == volume.total_bytes


def test_odd_and_duplicate_names_stay_reachable():
    volume = volumes.fresh("86dos:8sd")
    names = (b"A+B     C/D", b" " * 11, b"lower      ", b"SAME       ", b"SAME       ")
    for number, name in enumerate(names):
        volume.save(f"/F{number}", [bytes([number])])
        volume.cache.write(ROOT + 32 * number, name)
    shown = ["/A+B.C%2FD", "/%20", "/lower", "/SAME", "/SAME%~2"]
    assert contents(volumes.remount(volume)) == {path: bytes([n]) for n, path in enumerate(shown)}


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("NINELONGS", errno.ENAMETOOLONG),
        ("A.LONG", errno.ENAMETOOLONG),
        *((name, errno.EINVAL) for name in ("A?", "A~", "A.", "A..B", ".X", "con.txt", "\xc9")),
    ],
)
def test_names_that_the_kernel_could_not_open_are_refused(name, code):
    with pytest.raises(RetrofsError) as caught:
        volumes.fresh("86dos:8sd").create(name)
    assert caught.value.errno == code


@pytest.mark.parametrize("variant", ["8dsdd", "8dsdd-msdos"])
@pytest.mark.parametrize(
    "first", [bytes(2048), b"\xe5" * 2048, noise(2048), b"text " * 500], ids=range(4)
)
@pytest.mark.parametrize("count", [1, 127])
def test_the_two_double_sided_layouts_are_told_apart(variant, first, count):
    volume = volumes.fresh(f"86dos:{variant}")
    volume.save("/FIRST", [first])
    for number in range(1, count):
        volume.create(f"/F{number}")
    assert volumes.remount(volume).variant == variant


def test_an_ms_dos_directory_with_no_end_marker_left_is_still_recognised():
    volume = volumes.fresh("86dos:8dsdd-msdos")
    for number in range(192):
        volume.save(f"/F{number}", [noise(10, number)])
    assert contents(volumes.remount(volume)) == contents(volume)


def test_ms_dos_2_subdirectories_and_labels_are_read_whatever_the_fat_id():
    volume = volumes.populated("86dos:8dsdd-msdos2")
    volume.set_label("SCP DISK")
    for offset in (0x400, 0xC00):
        volume.cache.write(offset, b"\xff")
    found = volumes.remount(volume)
    assert (found.label, contents(found), faults(found)) == ("SCP DISK", contents(volume), [])


def test_stray_values_in_the_fat_are_work_for_fsck():
    volume = volumes.real("86dos/86dos-114-raw")
    volume.table.set(480, 0xE5E)
    volume = volumes.remount(volume)
    assert [fault[0] for fault in faults(volume)] == ["leak"]
    mend_all(volume)
    assert faults(volume) == []


def test_deleted_entries_that_point_into_live_files_are_lost():
    assert "lost" in {deleted.confidence for deleted in volumes.real("86dos/86dos-110").deleted()}


@pytest.mark.parametrize("length", [60000, 256256 + 128])
def test_a_cut_or_padded_image_is_recognised(length):
    image = corpus.image_bytes("86dos/86dos-114-raw").ljust(length, b"\0")[:length]
    volume = volumes.mount(image)
    assert volume.read("/COMMAND.COM") == volumes.real("86dos/86dos-114").read("/COMMAND.COM")
    assert {fault[0] for fault in faults(volume)} == ({"truncated"} if length < 256256 else set())


@pytest.mark.parametrize("filler", [0x00, 0xE5, 0xF6])
def test_a_blank_medium_is_not_claimed(filler):
    with pytest.raises(UnknownFormatError):
        volumes.mount(bytes([filler]) * 256256, "86dos")
