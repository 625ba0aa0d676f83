"""Each kind of damage to a chain or a directory, and its repair, in every format with dots."""

import pytest

from retrofs.errors import DamagedError
from retrofs.formats import open_volume
from retrofs.tools.fsck import mend_all
from retrofs.volume import Options
from tests.support import volumes
from tests.support.scratched import Scratched
from tests.support.volumes import contents, faults, noise

pytestmark = pytest.mark.parametrize(
    "kind", ["86dos:8dsdd-msdos2", "fat:360k", "fat:fat16", "elfs:960k"]
)


@pytest.fixture
def volume(kind):
    made = volumes.fresh(kind)
    made.save("/A", [noise(5 * made.block_bytes, 1)])
    made.save("/B", [noise(3 * made.block_bytes, 2)])
    made.mkdir("/D")
    made.mkdir("/D/E")
    made.save("/D/E/C", [noise(10, 3)])
    return made


def found(volume):
    return {fault[:2] for fault in faults(volumes.remount(volume))}


def repaired(volume):
    volume = volumes.remount(volume)
    assert "damaged" in volume.read_only
    mend_all(volume)
    volume = volumes.remount(volume)
    assert faults(volume) == []
    return volume


def point(volume, path, block):
    entry = volume.stat(path)
    entry.first = block
    volume._store(entry)


@pytest.mark.parametrize(
    ("link", "fault"), [("itself", "loop"), ("free", "bad-chain"), ("outside", "bad-chain")]
)
def test_a_broken_chain_spoils_one_file_and_its_tail_is_saved(volume, link, fault):
    files, second = contents(volume), volume.stat("/A").first + 1
    links = {"itself": second, "free": 0, "outside": volume.table.layout.blocks.stop}
    volume.table.set(second, links[link])
    assert (fault, "/A") in found(volume)
    with pytest.raises(DamagedError):
        volumes.remount(volume).read("/A")
    after = contents(repaired(volume))
    after["/A"] += after.pop("/FILE0001")
    assert after == files


def test_cross_linked_files_each_get_a_copy(volume):
    files, unit = contents(volume), volume.block_bytes
    volume.table.set(volume.stat("/B").first, volume.stat("/A").first + 3)
    assert {("cross-link", "/A"), ("cross-link", "/B")} <= found(volume)
    after = contents(repaired(volume))
    assert after["/A"] == files["/A"]
    assert after["/B"] == files["/B"][:unit] + files["/A"][3 * unit :]
    assert after["/FILE0001"] == files["/B"][unit:]


def test_a_wrong_parent_link_is_corrected(volume):
    before = volumes.image_of(volume)
    volume._link_directory(volume.stat("/D/E"), volume.root)
    assert found(volume) == {("bad-entry", "/D/E")}
    assert volumes.image_of(repaired(volume)) == before


def test_a_moved_directory_names_its_new_parent(volume):
    volume.rename("/D/E", "/E")
    dots = [volume._decode(volume._read_slot(volume.stat("/E"), slot)) for slot in (0, 1)]
    expected = [(".", volume.stat("/E").first), ("..", volume.root.first)]
    assert [(dot.name, dot.first) for dot in dots] == expected


def test_a_directory_that_contains_itself_is_cut_off(volume):
    point(volume, "/D/E", volume.stat("/D").first)
    assert ("loop", "/D/E") in found(volume)
    assert any(
        data and data.startswith(noise(10, 3)) for data in contents(repaired(volume)).values()
    )


def test_a_directory_overwritten_with_data_lists_nothing_and_becomes_a_file(volume):
    data = noise(volume.block_bytes, 5)
    volume.cache.write(volume.stat("/D/E").extents.offset_of(0), data)
    with pytest.raises(DamagedError, match="holds no directory"):
        volumes.remount(volume).listdir("/D/E")
    assert repaired(volume).read("/D/E") == data


def test_an_unreadable_block_of_a_directory_hides_only_its_own_entries(volume):
    for number in range(70):
        volume.create(f"/D/N{number}")
    device = Scratched(volumes.image_of(volume))
    device.lost = volume.stat("/D").extents.offset_of(volume.block_bytes), 512
    volume = open_volume(device, Options())
    assert len(volume.listdir("/D")) == 71 - volume.block_bytes // 32
    assert volume.find("/D/N69")
    assert volume.read_only


def test_a_defect_is_never_allocated(volume):
    offset = next(iter(volume.free_spans()))[0]
    volume.add_defect(offset)
    volume = volumes.remount(volume)
    volume.save("/NEW", [noise(5000)])
    assert [claim.offset for claim in volume.defects()] == [offset]
    assert faults(volume) == []
