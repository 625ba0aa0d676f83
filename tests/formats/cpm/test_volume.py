import errno
import time

import pytest

from retrofs.errors import DamagedError, RetrofsError, UnknownFormatError
from retrofs.formats.cpm.layout import DISKDEFS
from retrofs.media.device import MemoryDevice
from retrofs.tools.fsck import mend_all
from retrofs.tools.mkfs import format_device
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise, remount

FILES = {"/A": noise(40000, 1), "/B.COM": noise(3000, 2)}


def slot(volume, number):
    return volume.cache.read(volume.layout.start + 32 * number, 32)


def patched(*patches):
    """A has slots 0 to 2 and blocks 2 to 41; B.COM has slot 3 and blocks 42 to 44."""
    volume = volumes.fresh("cpm:ibm-3740")
    for path, data in FILES.items():
        volume.save(path, [data])
    for number, offset, data in patches:
        volume.cache.write(volume.layout.start + 32 * number + offset, bytes(data))
    return remount(volume)


def refusal(call, *arguments):
    with pytest.raises(RetrofsError) as caught:
        call(*arguments)
    return caught.value.errno


@pytest.mark.parametrize("variant", DISKDEFS)
def test_a_layout_is_told_new_in_use_and_emptied(variant):
    volume = volumes.fresh(f"cpm:{variant}")
    assert remount(volume).variant == variant
    volume.create("/A")
    assert remount(volume).variant == variant
    volume.save("/A", [noise(30000)])
    assert remount(volume).variant == variant
    volume.unlink("/A")
    assert remount(volume).variant == variant


def test_a_blank_medium_is_cpm_only_when_asked():
    with pytest.raises(UnknownFormatError, match="blank"):
        volumes.mount(b"\xe5" * 256256)
    assert volumes.mount(b"\xe5" * 256256, "cpm").free_bytes == 241 * 1024


def test_an_empty_directory_before_foreign_data_is_not_claimed():
    with pytest.raises(UnknownFormatError):
        volumes.mount(volumes.blank("cpm:kpiv")[:20000] + noise(389600))


@pytest.mark.parametrize(
    ("variant", "size", "counts"),
    [
        ("ibm-3740", 0, ["00000000"]),
        ("ibm-3740", 16384, ["00000080"]),
        ("ibm-3740", 16385, ["00000080", "01010001"]),
        ("kpiv", 16385, ["01010001"]),
        ("kpiv", 40000, ["01000080", "02400039"]),
    ],
)
def test_extent_numbers_and_counts(variant, size, counts):
    volume = volumes.fresh(f"cpm:{variant}")
    volume.save("/A", [noise(70000)])
    volume.save("/A", [noise(size)])
    assert [slot(volume, n)[12:16].hex() for n in range(len(counts))] == counts
    assert slot(volume, len(counts))[0] == 0xE5


def test_the_last_record_is_padded_as_text_ends():
    volume = volumes.fresh("cpm")
    volume.save("/A.TXT", [b"text"])
    assert volumes.mount(image_of(volume), raw=True).read("/A.TXT") == b"text".ljust(128, b"\x1a")


def test_kaypros_reserved_blocks_are_never_allocated():
    volume = volumes.fresh("cpm:kpii")
    volume.save("/A", [b"x"])
    assert slot(volume, 0)[16] == 4


def test_flags_go_on_every_entry_and_survive_a_rename():
    volume = patched()
    volume.set_attributes("/A", {"system": "1", "flags": "02"})
    volume.rename("/A", "/new.x")
    assert {slot(volume, n)[:12] for n in range(3)} == {b"\0N\xc5W     X\xa0 "}


def test_user_areas_are_directories():
    volume = patched()
    volume.mkdir("/3")
    assert refusal(volume.create, "/" + "N" * 9) == errno.ENAMETOOLONG
    assert volume.listdir("/3") == []
    assert {refusal(volume.mkdir, path) for path in ("/0", "/16", "/3/4", "/03")} == {errno.EPERM}
    volume.rename("/A", "/3/B.COM")
    volume.save("/15/C", [b"c"])
    volume.rename("/3", "/4")
    assert refusal(volume.rmdir, "/4") == errno.ENOTEMPTY
    assert refusal(volume.rename, "/4", "/DIR") == errno.EPERM
    assert contents(remount(volume)) == {
        "/4": None,
        "/4/B.COM": FILES["/A"],
        "/15": None,
        "/15/C": b"c",
        "/B.COM": FILES["/B.COM"],
    }


def test_holes_read_as_zeros_and_are_filled_only_by_data():
    volume = patched((0, 17, [0]), (1, 0, [0xE5]))
    expected = bytearray(FILES["/A"])
    expected[1024:2048], expected[16384:32768] = bytes(1024), bytes(16384)
    assert (volume.read("/A"), faults(volume)) == (expected, [])
    free = volume.free_bytes
    expected[20000] = 1
    volume.write("/A", 0, bytes(expected))
    assert (remount(volume).read("/A"), volume.free_bytes) == (expected, free - 1024)
    assert slot(volume, 1)[12:16] == bytes([1, 0, 0, 32])


def test_labels_and_stamps_are_read_and_updated():
    volume = volumes.real("cpm/cpm3-stamps-3740")
    assert volume.label == "SYS1"
    assert volume.meta(volume.stat("/PIP.COM"))["mtime"] == "2019-10-24T20:47:00"
    created = volume.attributes("/PIP.COM")["cpm.created"]
    volume.write("/PIP.COM", 0, b"x")
    volume.create("/NEW")
    volume.set_label("work")
    volume = remount(volume)
    assert (volume.label, slot(volume, 0)[12]) == ("WORK", 0x31)
    assert volume.attributes("/PIP.COM")["cpm.created"] == created
    assert all(abs(volume.stat(path).mtime - time.time()) < 120 for path in ("/PIP.COM", "/NEW"))


def test_a_dated_disk_is_copied_with_its_dates():
    source, copy = volumes.real("cpm/cpm3-stamps-3740"), patched()
    copy.set_attributes("/", source.attributes("/"))
    for path in ("/CCP.COM", "/PIP.COM"):
        copy.copy_from(source, path)
        assert remount(copy).meta(remount(copy).stat(path)) == source.meta(source.stat(path))
    assert FILES.items() <= contents(remount(copy)).items()
    assert slot(copy, copy.directory.statuses.index(0x20))[12] == 0x31


def test_a_password_follows_its_file():
    secret = b"\x80\x55\0\0" + b"\x02\x03\x04\x05\x06\x07\x08\x09" + bytes(8)
    volume = patched((9, 0, b"\x10B       COM" + secret))
    assert (contents(volume), faults(volume)) == (FILES, [])
    volume.rename("/B.COM", "/2/C")
    assert slot(volume, 9) == b"\x12C          " + secret
    volume.set_attributes("/A", remount(volume).attributes("/2/C"))
    assert slot(volume, 4) == b"\x10A          " + secret
    volume.unlink("/2/C")
    assert slot(volume, 9)[0] == 0xE5


def test_an_unknown_entry_survives_with_the_blocks_that_it_names():
    strange = b"\x81CDOS LABEL " + bytes(4) + bytes([50]) + bytes(15)
    volume = patched((4, 0, strange))
    before = volume.cache.read(volume.layout.start + 50 * 1024, 1024)
    volumes.fill(volume)
    assert slot(volume, 4) == strange
    assert volume.cache.read(volume.layout.start + 50 * 1024, 1024) == before


@pytest.mark.parametrize(
    ("kind", "patch", "is_whole"),
    [
        ("cross-link", (3, 17, [5]), False),
        ("cross-link", (3, 20, [5]), True),
        ("bad-chain", (3, 17, [250]), False),
        ("bad-chain", (3, 17, [1]), False),
        ("bad-chain", (3, 25, [250]), True),
        ("bad-entry", (3, 15, [0x90]), False),
        ("bad-entry", (8, 0, b"\0B       COM" + bytes(20)), True),
    ],
)
def test_damage_is_found_and_mended(kind, patch, is_whole):
    volume = patched(patch)
    assert {fault[0] for fault in faults(volume)} == {kind}
    if is_whole:
        assert volume.read("/B.COM") == FILES["/B.COM"]
    else:
        with pytest.raises(DamagedError):
            volume.read("/B.COM")
    mend_all(volume)
    volume = remount(volume)
    assert (faults(volume), volume.read("/A")) == ([], FILES["/A"])
    assert volume.read("/B.COM")[:1024] == FILES["/B.COM"][:1024]


def test_a_cut_off_image_loses_only_the_files_past_its_end():
    volume = volumes.mount(image_of(patched())[: 15 * 26 * 128], "cpm")
    assert volume.read("/A") == FILES["/A"]
    with pytest.raises(DamagedError):
        volume.read("/B.COM")


def test_a_deleted_file_comes_back_until_its_blocks_are_used():
    volume = patched()
    before = image_of(volume)
    volume.unlink("/A")
    (deleted,) = volume.deleted()
    assert (deleted.name, deleted.size, deleted.confidence) == ("A", 40000, "certain")
    volume.undelete(deleted, "A")
    assert image_of(volume) == before
    volume.unlink("/A")
    volume.write("/B.COM", 5000, b"x")
    assert [deleted.confidence for deleted in volume.deleted()] == ["lost"]


def test_a_system_is_copied_with_what_lies_behind_the_directory(tmp_path):
    device, system = MemoryDevice(), corpus.unpack("cpm/kaypro2-cpm22", tmp_path)
    format_device(device, Options(format="cpm"), system_from=system)
    original = system.read_bytes()
    assert device.data[:9216] == original[:5120] + b"\xe5" * 2048 + original[7168:9216]
    assert volumes.mount(device.data).variant == "kpii"


def test_a_file_may_lie_in_reserved_blocks_which_stay_reserved():
    volume = volumes.fresh("cpm:kpii")
    free, data = volume.free_bytes, noise(3072)
    volume.cache.write(volume.layout.start, b"\0OLD        \0\0\0\x18\2\3\4".ljust(32, b"\0"))
    volume.cache.write(volume.layout.start + 2048, data)
    volume = remount(volume)
    assert (volume.variant, faults(volume), volume.read("/OLD")) == ("kpii", [], data)
    volume.write("/OLD", 0, b"new")
    assert remount(volume).read("/OLD") == b"new" + data[3:]
    volume.unlink("/OLD")
    assert (volume.free_bytes, faults(volume)) == (free, [])
    volume.save("/A", [b"x"])
    assert slot(volume, 0)[16] == 4
