import errno

import pytest

from retrofs.errors import DamagedError, RetrofsError
from retrofs.tools.fsck import mend_all
from tests.support import volumes
from tests.support.volumes import faults, image_of, noise

TABLE = 0x2200


def link(image, lump, width=2):
    return int.from_bytes(image[TABLE + lump * width :][:width], "big")


@pytest.mark.parametrize(("size", "lumps", "eof"), [(0, 1, 0), (4095, 1, 4095), (4096, 2, 0)])
def test_a_file_owns_one_lump_more_than_it_fills(size, lumps, eof):
    volume = volumes.fresh("elfos:type1")
    volume.save("/f", [noise(size)])
    image = image_of(volume)
    assert image[3 * 4096 :][:6] == b"\0\0\0\4" + eof.to_bytes(2, "big")
    assert [link(image, 4 + n) for n in range(lumps + 1)] == [5] * (lumps - 1) + [0xFEFE, 0]


@pytest.mark.parametrize(
    ("variant", "lumps", "root"),
    [("type1", 6656, 48), ("type1-v5", 61035, 264), ("type2", 1024, 32), ("type2", 6656, 72)],
)
def test_the_root_lies_where_native_formatters_put_it(variant, lumps, root):
    assert (
        int.from_bytes(volumes.fresh(f"elfos:{variant}", lumps * 4096).cache.read(0x105, 2), "big")
        == root
    )


def test_an_unusable_entry_follows_the_last_lump_even_at_1792_lumps():
    assert link(volumes.blank("elfos:type1", 1792 * 4096), 1792) == 0xFFFF


def test_lump_fefe_is_never_allocated():
    volume = volumes.real("elfos/made-511-type2")
    volume.table.claim(None, 300, 0xFEFE - 2 - 300)
    volume.table.free[:300] = bytes(300)
    assert volume.table.allocate(None, 4) == [(0xFEFC, 2), (0xFEFF, 2)]


@pytest.mark.parametrize(("variant", "lumps", "eof"), [("type1", 2, 0), ("type1-v5", 1, 0xFFF)])
def test_128_entries_in_each_convention(variant, lumps, eof):
    volume = volumes.fresh(f"elfos:{variant}")
    volume.save("/junk", [b"\x55" * 600_000])
    volume.unlink("/junk")
    volume.mkdir("/d")
    for number in range(128):
        volume.create(f"/d/f{number}")
    volume = volumes.remount(volume)
    meta = volume.meta(volume.stat("/d"))
    assert (meta["lumps"], meta["eof"], len(volume.listdir("/d"))) == (lumps, eof, 128)
    assert not any(volume.read_extents(volume.stat("/d").extents, 4096))


@pytest.mark.parametrize(
    ("disk", "name", "code"),
    [
        ("pico-410", "x" * 19, errno.ENAMETOOLONG),
        ("pico-410", "cost$", errno.EINVAL),
        ("made-minidos-434", "x" * 20, errno.ENAMETOOLONG),
        ("made-511-type2", "a b", errno.EINVAL),
    ],
)
def test_names_that_the_disks_kernel_could_not_open_are_refused(disk, name, code):
    volume = volumes.real(f"elfos/{disk}")
    with pytest.raises(RetrofsError) as caught:
        volume.create(name)
    assert caught.value.errno == code
    assert volume.create(name[:-1].strip()).name == name[:-1].strip()


def test_dot_names_slashes_and_duplicates_stay_reachable():
    volume = volumes.fresh("elfos:type1")
    for number in range(4):
        volume.save(f"/f{number}", [bytes([number])])
    image = bytearray(image_of(volume))
    for number, name in enumerate((b"..\0", b"a/b\0", b"same\0", b"same\0")):
        image[3 * 4096 + 32 * number + 12 : 3 * 4096 + 32 * number + 12 + len(name)] = name
    expected = {"/%2E%2E": b"\0", "/a%2Fb": b"\1", "/same": b"\2", "/same%~2": b"\3"}
    assert volumes.contents(volumes.mount(image)) == expected


def test_an_eof_of_1000h_reads_as_a_full_lump_and_is_never_written_back():
    volume = volumes.fresh("elfos:type1-v5")
    entry = volume.save("/f", [noise(4095)])
    volume.cache.write(volume.root.extents.offset_of(4), b"\x10\0")
    volume = volumes.remount(volume)
    assert volume.read("/f") == noise(4095) + b"\0"
    volume.set_attributes("/f", {"hidden": "1"})
    entry = volumes.remount(volume).stat("/f")
    assert (entry.size, entry.fields["eof"]) == (4096, 0)


def test_a_short_image_grows_on_write():
    volume = volumes.real("elfos/pico-032")
    before = len(image_of(volume))
    volume.save("/big", [noise(300_000)])
    assert len(image_of(volume)) > before
    assert volumes.remount(volume).read("/big") == noise(300_000)


def test_a_label_is_kept():
    volume = volumes.fresh("elfos")
    assert volume.label is None
    volume.set_label("Work-Disk")
    assert volumes.remount(volume).label == "Work-Disk"


@pytest.mark.parametrize(("value", "kind"), [(4, "loop"), (0, "bad-chain"), (9999, "bad-chain")])
def test_a_broken_chain_gives_eio_for_that_file_until_it_is_mended(value, kind):
    volume = volumes.fresh("elfos:type1")
    volume.save("/a", [noise(20000, 1)])
    volume.save("/b", [noise(5000, 2)])
    volume.table.set(6, value)
    volume = volumes.remount(volume)
    assert (kind, "/a") in [fault[:2] for fault in faults(volume)]
    with pytest.raises(DamagedError):
        volume.read("/a")
    assert volume.read("/b") == noise(5000, 2)
    mend_all(volume)
    assert faults(volume) == []
    assert (volume.read("/a") + volume.read("/FILE0001"))[:20000] == noise(20000, 1)
