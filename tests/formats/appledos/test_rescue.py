import pytest

from retrofs.errors import DamagedError
from retrofs.formats import open_volume
from retrofs.tools.fsck import mend_all
from retrofs.volume import Options
from tests.support import volumes
from tests.support.scratched import Scratched
from tests.support.volumes import contents, faults, image_of, noise, remount


def at(track, sector, offset=0):
    return (16 * track + sector) * 256 + offset


def slot(number):
    return at(17, 15 - number // 7, 0x0B + 35 * (number % 7))


# A has its lists at 18/15 and 25/4, and B its list at 28/15.
FILES = {"/A": noise(40000, 1), "/B": noise(1000, 2)} | {f"/E{n}": b"" for n in range(7)}


def patched(*patches):
    volume = volumes.fresh("dos33")
    for path, data in FILES.items():
        volume.save(path, [data])
    for offset, data in patches:
        volume.cache.write(offset, bytes(data))
    return remount(volume)


def mended(volume):
    assert mend_all(volume)
    volume = remount(volume)
    assert faults(volume) == []
    return volume


@pytest.mark.parametrize(
    ("kind", "patch"),
    [
        ("used-but-free", (at(17, 0, 0x38 + 4 * 18), [0xFF])),
        ("bad-sum", (at(17, 0, 0x27), [0])),
        ("bad-sum", (at(17, 0), bytes(256))),
        ("bad-entry", (at(25, 4, 5), [0])),
        ("loop", (at(25, 4, 1), [18, 15])),
        ("loop", (at(17, 1, 1), [17, 15])),
        ("bad-chain", (at(17, 15, 1), [99, 0])),
        ("bad-chain", (at(17, 5, 1), [19, 3])),
        ("bad-chain", (at(28, 15, 0x40), [99, 0])),
        ("cross-link", (at(28, 15, 0x40), [19, 0])),
    ],
)
def test_a_fault_that_spoils_no_data_is_mended_without_loss(kind, patch):
    volume = patched(patch)
    assert kind in [fault[0] for fault in faults(volume)]
    assert volume.read("/A") == FILES["/A"]
    assert contents(mended(volume)) == FILES


@pytest.mark.parametrize(
    "patch",
    [
        (at(28, 15, 0x0E), [99, 0]),
        (at(28, 15, 0x0E), [19, 0]),
        (slot(1), [99, 0]),
        (slot(1), [18, 15]),
        (slot(1), [17, 14]),
    ],
)
def test_a_wrong_pointer_gives_eio_and_its_repair_spares_the_others(patch):
    volume = patched(patch)
    with pytest.raises(DamagedError):
        volume.read("/B")
    assert contents(mended(volume)) | {"/B": FILES["/B"]} == FILES


@pytest.mark.parametrize("target", [[127, 127], [29, 15]])
def test_a_decoration_is_listed_and_frees_nothing(target):
    volume = patched((slot(3), target), (slot(4), target))
    free = volume.free_bytes
    assert (faults(volume), contents(volume)) == ([], FILES)
    volume.unlink("/E1")
    volume.write("/E2", 0, b"own")
    volume = remount(volume)
    assert (volume.free_bytes, faults(volume)) == (free - 512, [])
    assert (volume.read("/E0"), volume.read("/E2")) == (b"", b"own")


CODE = bytes.fromhex("a9808d2c670a8d2b20c51fae6348") * 18


def test_a_decoration_may_point_at_code_which_nothing_then_overwrites():
    volume = patched((at(1, 15), CODE), (slot(3), [1, 15]), (slot(4), [1, 15]))
    assert (faults(volume), contents(volume)) == ([], FILES)
    volume.unlink("/E1")
    volume.write("/E2", 0, b"own")
    volumes.fill(volume)
    assert (volume.cache.read(at(1, 15), len(CODE)), faults(remount(volume))) == (CODE, [])


@pytest.mark.parametrize("pointer", [slot(1), at(18, 15, 1)])
def test_repair_writes_no_list_over_code(pointer):
    volume = mended(patched((at(1, 15), CODE), (pointer, [1, 15])))
    assert volume.cache.read(at(1, 15), len(CODE)) == CODE


def test_a_decoration_that_points_at_free_space_is_moved_before_a_file_lands_there():
    volume = patched((at(5, 15), CODE), (slot(3), [5, 15]))
    assert [path for _, path, _ in faults(volume)] == ["/E1"]
    assert contents(mended(volume)) == FILES


def test_a_games_data_in_the_catalogs_place_is_not_repaired():
    volume = patched(*((at(17, sector), CODE) for sector in range(1, 16)), (at(17, 15, 11), b"ab"))
    before = image_of(volume)
    assert (mend_all(volume), image_of(volume)) == ([], before)


def test_a_file_laid_in_the_catalogs_unused_end_is_whole():
    its_list = patched().cache.read(at(28, 15), 256)
    volume = patched((at(17, 1), its_list), (slot(1), [17, 1]))
    assert ([kind for kind, _, _ in faults(volume)], contents(volume)) == (["bad-chain"], FILES)
    assert contents(mended(volume)) == FILES


def test_an_entry_behind_the_end_stays_hidden_and_whole():
    volume = patched((slot(0), [0]))
    hidden = volume.cache.read(slot(1), 35)
    volume.save("/NEW", [b"x"])
    assert contents(remount(volume)) == {"/NEW": b"x"}
    assert hidden in image_of(volume)


def test_a_cut_off_image_loses_only_the_files_past_its_end():
    volume = volumes.mount(image_of(patched())[: at(28, 13)])
    assert volume.read("/A") == FILES["/A"]
    with pytest.raises(DamagedError):
        volume.read("/B")


def test_a_deleted_file_comes_back_with_its_attributes():
    volume = patched()
    volume.set_attributes("/A", {"load_address": "0803"})
    before = image_of(volume)
    volume.unlink("/A")
    assert volume.cache.read(slot(0), 33)[::32] == bytes([0xFF, 18])
    (deleted,) = volume.deleted()
    assert (deleted.name, deleted.size, deleted.confidence) == ("A", 40000, "certain")
    volume.undelete(deleted, "A")
    assert image_of(volume) == before


def test_a_deleted_file_whose_sectors_were_used_again_is_lost():
    volume = patched()
    volume.unlink("/A")
    volume.save("/B#f20000", [noise(110_000)])
    assert [deleted.confidence for deleted in volume.deleted()] == ["lost"]


@pytest.mark.parametrize("is_free", [False, True])
def test_an_unreadable_sector_is_no_fault_once_it_is_marked_used(is_free):
    device = Scratched(image_of(patched((at(17, 0, 0x38 + 4 * 5), [255, 254 + is_free]))))
    device.lost = at(5, 0), 256
    volume = open_volume(device, Options())
    assert [kind for kind, _, _ in faults(volume)] == ["unreadable"] * is_free
    assert [claim[:2] for claim in volume.defects()] == [device.lost] * (not is_free)
