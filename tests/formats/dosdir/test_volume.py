"""What 86-DOS and FAT do alike."""

import errno
import itertools

import pytest

from retrofs import formats
from retrofs.errors import RetrofsError
from retrofs.media.device import MemoryDevice
from retrofs.tools.fsck import mend_all
from retrofs.volume import Options
from tests.support import volumes
from tests.support.volumes import contents, faults, image_of, noise

BOTH = pytest.mark.parametrize("kind", ["86dos:8sd-msdos", "fat:360k"])


def patched(volume, offset, data):
    volume.cache.write(offset, data)
    return volumes.remount(volume)


@BOTH
def test_old_entries_past_the_end_marker_stay_hidden_as_it_moves(kind):
    volume = volumes.fresh(kind)
    ghost = b"GHOST   TXT".ljust(32, b"\0")
    volume = patched(volume, volume.layout.root_offset + 32, ghost * 8)
    assert contents(volume) == {}
    for name in "ABC":
        volume.create(name)
    assert list(contents(volumes.remount(volume))) == ["/A", "/B", "/C"]


@BOTH
def test_deleting_changes_one_byte_of_the_entry_and_undelete_brings_it_back(kind):
    volume = volumes.fresh(kind)
    volume.save("/NOTES.TXT", [noise(3000)])
    before, root = image_of(volume), volume.layout.root_offset
    volume.unlink("/NOTES.TXT")
    assert image_of(volume)[root:] == b"\xe5" + before[root + 1 :]
    (deleted,) = volume.deleted()
    assert (deleted.name, deleted.size, deleted.confidence) == ("_OTES.TXT", 3000, "likely")
    volume.undelete(deleted, "NOTES.TXT")
    assert image_of(volume) == before


@pytest.mark.parametrize("kind", [k for k in volumes.VARIANTS if k.startswith(("86dos", "fat"))])
def test_a_new_disk_is_detected_as_its_variant_and_has_no_deleted_files(kind):
    assert volumes.kind_of(volumes.remount(volumes.populated(kind))) == kind
    assert volumes.fresh(kind).deleted() == []


@BOTH
@pytest.mark.parametrize("copy", [0, 1])
def test_a_damaged_fat_is_restored_from_the_sound_one(kind, copy):
    volume = volumes.populated(kind)
    before = image_of(volume)
    volume = patched(volume, volume.table.layout.offsets[copy] + 12, bytes(30))
    assert faults(volume)[0][0] == "bad-sum"
    mend_all(volume)
    assert image_of(volume) == before


@BOTH
def test_a_leak_in_the_first_fat_is_saved_though_the_second_calls_it_free(kind):
    volume = volumes.fresh(kind)
    volume = patched(volume, volume.layout.fat_offset + 3, b"\xff\x0f")
    mend_all(volume)
    assert (list(contents(volume)), faults(volume)) == (["/FILE0001"], [])


@BOTH
def test_unknown_fields_and_a_bad_date_carry_over_in_any_order(kind):
    source = volumes.fresh(kind)
    source.save("/A", [noise(10)])
    root = source.layout.root_offset
    source = patched(source, root + 11, b"\xc6\0\x64" + bytes(range(1, 9)) + b"\x11\x22\0\0")
    assert source.stat("/A").mtime is None
    for order in itertools.permutations(source.attributes("/A").items(), 3):
        copy = volumes.fresh(kind)
        copy.save("/A", [noise(10)], dict(order) | source.attributes("/A"))
        assert image_of(copy)[root : root + 32] == image_of(source)[root : root + 32]


SYSTEM_FILES = pytest.mark.parametrize(
    ("disk", "name"),
    [
        ("86dos/86dos-114-raw", "86DOS.SYS"),
        ("86dos/scp-msdos-125-dsdd", "MSDOS.SYS"),
        ("fat/pcdos-210-180k", "IBMBIO.COM"),
    ],
)


@SYSTEM_FILES
def test_a_system_file_is_rewritten_where_it_lies(disk, name):
    volume = volumes.real(disk)
    entry = volume.stat(name)
    spans, size = entry.extents.spans(), entry.size
    volume.truncate(name, 0)
    for position in range(0, size, 700):
        volume.write(name, position, noise(size)[position : position + 700])
    assert volumes.remount(volume).stat(name).extents.spans() == spans


@SYSTEM_FILES
def test_what_would_move_or_split_a_system_file_is_refused(disk, name):
    volume = volumes.real(disk)
    volume.save("/NEW", [noise(100)])
    before = image_of(volume)
    for call, *arguments in (
        (volume.rename, "/NEW", name),
        (volume.truncate, name, volume.stat(name).size + 2048),
    ):
        with pytest.raises(RetrofsError) as caught:
            call(*arguments)
        assert caught.value.errno == errno.EPERM
    assert image_of(volume) == before


def test_repair_moves_the_file_that_is_cross_linked_with_the_kernel():
    volume = volumes.real("86dos/86dos-114-raw")
    spans = volume.stat("/86DOS.SYS").extents.spans()
    intruder = volume.save("/NEW", [noise(1024)])
    volume.table.set(intruder.first, 13)
    volume = volumes.remount(volume)
    mend_all(volume)
    assert (volume.stat("/86DOS.SYS").extents.spans(), faults(volume)) == (spans, [])


@pytest.mark.parametrize("kind", volumes.VARIANTS)
def test_no_other_formats_disk_is_claimed(kind):
    others = [formats.by_name(name) for name in ("86dos", "fat") if not kind.startswith(name)]
    for image in (volumes.blank(kind), image_of(volumes.populated(kind))):
        assert [row.name for row in others if row.probe(MemoryDevice(image), Options())] == []
