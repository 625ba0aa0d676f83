"""Each kind of damage with its repair, and undeleting."""

import pytest

from retrofs.errors import DamagedError
from retrofs.formats.adfs import sums
from retrofs.tools.fsck import mend_all
from tests.formats.adfs.workloads import patched
from tests.support import volumes
from tests.support.volumes import contents, faults, image_of, noise, remount

F_MAP = 0xC6800


def kinds(volume):
    return {kind for kind, _, _ in faults(volume)}


def repaired(volume):
    assert "damaged" in volume.read_only
    mend_all(volume)
    volume = remount(volume)
    assert faults(volume) == []
    return volume


def altered(kind, path, **fields):
    """A populated disc with one entry changed and its directory's frame right."""
    volume = volumes.populated(kind)
    entry = volume.stat(path)
    for name, value in fields.items():
        setattr(entry, name, value(volume) if callable(value) else value)
    entry.home.store(entry)
    return remount(volume)


@pytest.mark.parametrize(
    ("variant", "offsets"),
    [
        ("S", [0xFF]),
        ("L", [0xFE]),
        ("D", [0x1FF]),
        ("S", [0x200]),
        ("S", [0x6FB]),
        ("D", [0xBFF]),
        ("E", [0x44]),
        ("E", [0x444]),
        ("E", [0, 0x400]),
        ("E", [4]),
        ("E+", [0xFFF]),
        ("E+", [0x804]),
        ("F", [0xDC9]),
        ("F", [F_MAP + 0x810]),
        ("hd", [0xDFF]),
        ("hd-old-arc", [0xDFF]),
    ],
)
def test_a_bad_sum_frame_or_copy_loses_no_file(variant, offsets):
    sound = volumes.populated(f"adfs:{variant}")
    image = image_of(sound)
    volume = volumes.mount(patched(image, *((at, bytes([image[at] ^ 0x41])) for at in offsets)))
    assert (kinds(volume), contents(volume)) == ({"bad-sum"}, contents(sound))
    assert contents(repaired(volume)) == contents(sound)


@pytest.mark.parametrize(("variant", "offset"), [("S", 0x6FF), ("S", 0x6D6), ("F", 0xDFF)])
def test_what_no_kernel_minds_is_no_fault(variant, offset):
    image = patched(image_of(volumes.populated(f"adfs:{variant}")), (offset, b"\x5a"))
    assert faults(volumes.mount(image)) == []


def test_a_wrong_cross_check():
    volume = volumes.populated("adfs:F")
    volume.space.map.zones[0].set_cross_check(1)
    volume.restamp()
    assert "cross check" in faults(remount(volume))[0][2]
    assert contents(repaired(remount(volume))) == contents(volume)


def test_a_free_chain_that_misses_its_fragment_frees_nothing():
    volume = volumes.populated("adfs:E")
    volume.space.map.zones[0].bits += 1 << 8
    volume.restamp()
    assert "bad-chain" in kinds(remount(volume))
    mended = repaired(remount(volume))
    assert (mended.free_bytes, contents(mended).items() > contents(volume).items()) == (0, True)


def with_free_list(*extents):
    volume = volumes.populated("adfs:S")
    image = bytearray(image_of(volume))
    for index, (start, length) in enumerate(extents):
        image[3 * index : 3 * index + 3] = start.to_bytes(3, "little")
        image[256 + 3 * index : 259 + 3 * index] = length.to_bytes(3, "little")
    image[0x1FE] = 3 * len(extents)
    image[:512] = sums.summed(bytes(image[:256])) + sums.summed(bytes(image[256:512]))
    return volumes.mount(image), contents(volume)


@pytest.mark.parametrize(
    "extents", [[(500, 40), (540, 100)], [(600, 9), (500, 9)], [(500, 900)], [(2, 638)]]
)
def test_a_wrong_list_of_free_extents(extents):
    volume, files = with_free_list(*extents)
    volume = repaired(volume)
    files |= volumes.fill(volume)
    assert contents(remount(volume)) == files


@pytest.mark.parametrize("variant", ["S", "E", "F+"])
def test_cross_linked_files_each_get_a_copy(variant):
    volume = altered(f"adfs:{variant}", "/F0", address=lambda volume: volume.stat("/BIG").address)
    with pytest.raises(DamagedError):
        volume.read("/F0")
    volume = repaired(volume)
    assert (volume.read("/F0"), volume.read("/BIG")) == (noise(33000, 9)[:700], noise(33000, 9))


def test_sharing_across_directories_is_undone():
    volume = altered("adfs:E", "/DIR/NOTE", address=lambda volume: volume.stat("/F0").address + 2)
    entry = volume.stat("/F0")
    entry.address += 1
    entry.home.store(entry)
    volume = remount(volume)
    assert "in another directory" in faults(volume)[0][2]
    assert contents(repaired(remount(volume))).items() >= contents(volume).items()


def test_a_length_beyond_the_fragments_is_cut():
    volume = altered("adfs:E", "/F0", size=90000)
    with pytest.raises(DamagedError):
        volume.read("/F0")
    assert repaired(volume).read("/F0") == noise(700).ljust(2048, b"\0")


def test_a_missing_id_empties_the_file_and_its_fragment_is_saved():
    volume = repaired(altered("adfs:E", "/BIG", address=0x19000))
    assert (volume.read("/BIG"), volume.read("/FILE0001", 0, 33000)) == (b"", noise(33000, 9))


@pytest.mark.parametrize("variant", ["F", "F+"])
def test_a_lost_directory_comes_back_with_all_that_is_in_it(variant):
    volume = volumes.populated(f"adfs:{variant}")
    files = {path.replace("/DIR", "/FILE0001"): data for path, data in contents(volume).items()}
    volume.root.listing.remove(volume.stat("/DIR"))
    volume.root.listing.write()
    assert kinds(remount(volume)) == {"leak"}
    assert contents(repaired(remount(volume))) == files


@pytest.mark.parametrize("variant", ["S", "E"])
def test_a_directory_that_holds_itself_loses_that_entry(variant):
    volume = altered(f"adfs:{variant}", "/DIR/SUB", address=lambda volume: volume.root.address)
    assert "loop" in kinds(volume)
    assert repaired(volume).find("/DIR/SUB") is None


def test_a_wrong_parent_a_misplaced_entry_and_a_duplicate():
    sound = volumes.populated("adfs:S")
    parent = sound.stat("/DIR").extents.offset_of(0x4D6)
    image = patched(
        image_of(sound), (parent, b"\x09"), (0x205, b"\xda"), (0x205 + 4 * 26 + 1, b"\xb0")
    )
    volume = volumes.mount(image)
    assert [path for _, path, _ in faults(volume)] == ["/", "/F0%~2", "/DIR"]
    names = [entry.name for entry in repaired(volume).listdir()]
    assert names == ["DIR", "EMPTY", "F0", "F5", "FILE0001", "ZIG"]


def test_a_repair_never_passes_off_a_cut_off_file_as_whole():
    volume = volumes.real("adfs/l-truncated")
    before = faults(volume)
    mend_all(volume)
    assert faults(remount(volume)) == before


@pytest.mark.parametrize("variant", ["S", "D"])
def test_files_deleted_from_an_old_map_come_back_without_their_first_letter(variant):
    volume = volumes.fresh(f"adfs:{variant}")
    for seed, name in enumerate(("Alpha,1900-8023", "Beta", "Gamma")):
        volume.save(f"/{name}", [noise(3000, seed)])
    volume.unlink("/Beta")
    volume.unlink("/Alpha")
    volume.create("/Empty")
    volume = remount(volume)
    assert [found[1:4] for found in volume.deleted()] == [
        ("_lpha", 3000, "likely"),
        ("_eta", 3000, "likely"),
    ]
    volume.undelete(volume.deleted()[0], "Alpha")
    volume.save("/Over", [noise(3000, 7)])
    assert [found.confidence for found in volume.deleted()] == ["lost"]
    assert (volume.read("/Alpha"), volume.stat("/Alpha").load) == (noise(3000), 0x1900)
    assert faults(remount(volume)) == []


def test_a_new_map_keeps_only_the_name_of_a_deleted_file():
    found = volumes.populated("adfs:E").deleted()
    assert {trace.confidence for trace in found} == {"lost"}
    assert "_4" in [trace.name for trace in found]
