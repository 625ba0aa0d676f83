import gzip
import itertools
import json
import os
import tracemalloc
from pathlib import Path

import pytest

from retrofs.image import open_image
from retrofs.tools import hostfiles
from retrofs.tools.hostfiles import KEPT, MANIFEST
from tests.support import corpus, volumes
from tests.support.commands import fails, retrofs, spawn, succeeds
from tests.support.containers import zipped
from tests.support.volumes import WRITABLE_FORMATS, noise

DISK, NEW, OUT = Path("disk.img"), Path("new.img"), Path("out")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def backed_up(kind="fat:360k"):
    DISK.write_bytes(volumes.image_of(volumes.populated(kind)))
    succeeds("backup", DISK, OUT)


def store(name, data, image=DISK):
    """The image keeps its time, as it would after `cp -p`."""
    before = image.stat()
    with open_image(image, writable=True) as opened:
        opened.volume.save(name, [data])
    os.utime(image, ns=(before.st_atime_ns, before.st_mtime_ns))


def files_of(image):
    with open_image(image) as opened:
        assert volumes.faults(opened.volume) == []
        return volumes.contents(opened.volume)


def stamps():
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in OUT.rglob("*")}


def everything_on(image):
    with open_image(image) as opened:
        volume, medium = opened.volume, opened.medium.device
        rows = [(e.path, e.mtime, volume.attributes(e.path), volume.meta(e)) for e in volume.walk()]
        spans = [(0, medium.size)]
        if volume.volume_bytes > 16 << 20:
            spans = [claim[:2] for claim in volume.used_space()]
        return medium.size, rows, [corpus.sha256(medium.read(*span)) for span in spans]


@pytest.mark.parametrize("name", corpus.disks(where=lambda disk: disk["condition"] == "clean"))
def test_a_real_disk_is_restored_whole(name):
    old = corpus.unpack(name, ".")
    new = old.with_name(f"new-{old.name}".replace(".td0", ".imd"))
    succeeds("backup", old, OUT)
    assert succeeds("restore", OUT, new).out == ""
    assert everything_on(new) == everything_on(old)
    entries = json.loads((OUT / MANIFEST).read_text())["entries"]
    copies = [(OUT / row["host"]).read_bytes() for row in entries if row["type"] == "file"]
    expected = [file["sha256"] for file in corpus.manifest(name)["files"]]
    assert sorted(map(corpus.sha256, copies)) == sorted(expected)


@pytest.mark.parametrize(
    "kind", [*WRITABLE_FORMATS, "dos33:35-track-prodos", "adfs:L", "adfs:L-linear", "adfs:F+"]
)
class TestEveryFormat:
    def test_the_same_bytes_come_back(self, kind):
        backed_up(kind)
        succeeds("restore", OUT, NEW)
        assert NEW.read_bytes() == DISK.read_bytes()

    def test_changes_are_taken_in(self, kind):
        backed_up(kind)
        changed = {"BIG": noise(512), "F0": noise(40960, 1), "ADDED": noise(1280, 2)}
        for name, data in {**changed, ".DS_Store": b"litter"}.items():
            (OUT / name).write_bytes(data)
        (OUT / "F2").unlink()
        said = succeeds("restore", OUT, NEW).out
        assert said.splitlines() == ["deleted F2", "edited BIG", "edited F0", "added ADDED"]
        expected = files_of(DISK) | {f"/{name}": data for name, data in changed.items()}
        del expected["/F2"]
        assert files_of(NEW) == expected

    def test_what_was_deleted_leaves_no_false_bytes_to_undelete(self, kind):
        backed_up(kind)
        (OUT / "F5").unlink()
        succeeds("restore", OUT, NEW)
        listed = retrofs("undelete", "--json", NEW).out
        assert f'"size": {len(files_of(DISK)["/F5"])}' not in listed


def test_a_full_disk_takes_a_file_in_place_of_another():
    volume = volumes.fresh("fat:360k")
    volumes.fill(volume)
    DISK.write_bytes(volumes.image_of(volume))
    succeeds("backup", DISK, OUT)
    (OUT / "FILL0").write_bytes(noise(40960))
    assert "full" in fails("restore", OUT, NEW)
    assert sorted(os.listdir()) == ["disk.img", "out"]
    (OUT / "FILL9").write_bytes(b"")
    succeeds("restore", OUT, NEW)
    assert files_of(NEW)["/FILL0"] == noise(40960)


def test_edited_and_renamed_files_keep_their_attributes():
    succeeds("mkfs", "-t", "dos33", DISK)
    for name in ("GAME#060803", "HELLO#fc0801"):
        store(name, name.encode())
    succeeds("attr", DISK, "GAME", "locked=1")
    succeeds("backup", DISK, OUT)
    (OUT / "GAME").write_bytes(b"better")
    (OUT / "HELLO").rename(OUT / "START")
    succeeds("restore", OUT, NEW)
    assert succeeds("attr", NEW, "GAME").out == succeeds("attr", DISK, "GAME").out
    assert succeeds("attr", NEW, "START").out == succeeds("attr", DISK, "HELLO").out


def test_swapped_files_and_renamed_twins_keep_their_attributes():
    succeeds("mkfs", "-t", "dos33", DISK)
    for name in ("A#060803", "B#fc0801"):
        store(name, name.encode())
    for name in ("LOW#060300", "HIGH#069000"):
        store(name, b"twin")
    succeeds("backup", DISK, OUT)
    for old, new in [("A", "T"), ("B", "A"), ("T", "B"), ("LOW", "LOW2"), ("HIGH", "HIGH2")]:
        (OUT / old).rename(OUT / new)
    succeeds("restore", OUT, NEW)
    for old, new in [("A", "B"), ("B", "A"), ("LOW", "LOW2"), ("HIGH", "HIGH2")]:
        assert succeeds("attr", NEW, new).out == succeeds("attr", DISK, old).out
        assert files_of(NEW)[f"/{new}"] == files_of(DISK)[f"/{old}"]


def test_a_renamed_directory_keeps_its_attributes_and_takes_in_changes():
    backed_up()
    succeeds("attr", DISK, "DIR/SUB", "hidden=1")
    succeeds("backup", DISK, OUT)
    (OUT / "DIR/SUB").rename(OUT / "DIR/DEEP")
    (OUT / "DIR").rename(OUT / "MOVED")
    (OUT / "MOVED/NOTE").write_bytes(b"edited")
    (OUT / "MOVED/DEEP/MORE").write_bytes(b"added")
    assert "renamed DIR to MOVED" in succeeds("restore", OUT, NEW).out
    expected = {
        path.replace("DIR", "MOVED").replace("SUB", "DEEP"): data
        for path, data in files_of(DISK).items()
    }
    assert files_of(NEW) == expected | {"/MOVED/NOTE": b"edited", "/MOVED/DEEP/MORE": b"added"}
    assert succeeds("attr", NEW, "MOVED/DEEP").out == succeeds("attr", DISK, "DIR/SUB").out


def test_a_new_directory_may_take_the_name_of_a_renamed_one():
    backed_up()
    (OUT / "DIR").rename(OUT / "OLD")
    (OUT / "dir").mkdir()
    (OUT / "dir/NOTE").write_bytes(b"added")
    succeeds("restore", OUT, NEW)
    moved = {path.replace("DIR", "OLD"): data for path, data in files_of(DISK).items()}
    found = {path.upper(): data for path, data in files_of(NEW).items()}
    assert found == moved | {"/DIR": None, "/DIR/NOTE": b"added"}


def test_directories_come_and_go():
    backed_up()
    (OUT / "NEW").mkdir()
    (OUT / "DIR").rename(OUT / "NEW/DIR")
    succeeds("restore", OUT, NEW)
    moved = {path.replace("DIR", "NEW/DIR"): data for path, data in files_of(DISK).items()}
    assert files_of(NEW) == moved | {"/NEW": None}


def test_a_partition_comes_back_with_its_neighbours():
    volume = volumes.image_of(volumes.populated("fat:fat16"))
    row = bytes([0x80, 0, 0, 0, 6, 0, 0, 0, 63, 0, 0, 0]) + (len(volume) // 512).to_bytes(
        4, "little"
    )
    table = (noise(0x1BE) + row).ljust(510, b"\0") + b"\x55\xaa"
    DISK.write_bytes(table + noise(62 * 512) + volume + noise(100_000))
    succeeds("backup", DISK, OUT)
    succeeds("restore", OUT, NEW)
    assert NEW.read_bytes() == DISK.read_bytes()
    (OUT / "F0").write_bytes(b"edited")
    succeeds("restore", "--force", OUT, NEW)
    assert files_of(NEW)["/F0"] == b"edited"


def test_memory_is_bounded():
    DISK.write_bytes(volumes.blank("fat:360k") + noise(1 << 20) * 24)
    tracemalloc.start()
    try:
        succeeds("backup", DISK, OUT)
        succeeds("restore", OUT, NEW)
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()
    assert NEW.read_bytes() == DISK.read_bytes()


def test_a_disk_may_hold_any_name():
    succeeds("mkfs", "-t", "dos33", DISK)
    for name in (MANIFEST, KEPT, ".retrofs-draft", ".DS_Store", "a", "A", "A%~2", "%2E%2E"):
        store(name, name.encode())
    succeeds("backup", DISK, OUT)
    assert len({name.lower() for name in os.listdir(OUT)}) == 9
    succeeds("restore", OUT, NEW)
    assert NEW.read_bytes() == DISK.read_bytes()


@pytest.mark.parametrize("name", ["adfs/l-truncated", "elfos/made-410-crosslink"])
def test_a_damaged_disk_comes_back_as_it_was(name):
    old = corpus.unpack(name, ".")
    result = retrofs("backup", old, OUT)
    assert (result.code, "1 image damaged" in result.out) == (1, True)
    assert "as broken as it was" in succeeds("restore", OUT, NEW).err
    assert NEW.read_bytes() == old.read_bytes()
    (OUT / "ADDED").write_bytes(b"new")
    assert "damaged" in fails("restore", "--force", OUT, NEW)


def test_restore_replaces_nothing_unasked_and_follows_no_link():
    backed_up()
    assert "--force" in fails("restore", OUT, DISK)
    (OUT / "F0").unlink()
    (OUT / "F0").symlink_to(DISK.absolute())
    assert "link" in fails("restore", OUT, NEW)
    assert MANIFEST in fails("restore", ".", NEW)


def test_a_backup_never_moves_its_own_image_aside():
    succeeds("mkfs", "-t", "fat", DISK)
    store(DISK.name, b"named like the image")
    before = DISK.read_bytes()
    assert "would replace the image" in retrofs("backup", DISK, ".").err
    assert DISK.read_bytes() == before


class TestRunningAgain:
    def test_only_what_changed_is_touched(self):
        backed_up()
        before = stamps()
        assert "0 written" in succeeds("backup", DISK, OUT).out
        assert stamps() == before
        store("F0", noise(700, 99))
        succeeds("rm", DISK, "F2")
        assert "1 written, 1 removed" in succeeds("backup", DISK, OUT).out
        touched = {path.name for path, stamp in before.items() if stamps().get(path) != stamp}
        assert touched == {"F0", "F2", MANIFEST}

    def test_a_change_is_found_by_content(self):
        backed_up("dos33")
        store("F0", noise(700, 99))
        succeeds("backup", DISK, OUT)
        assert (OUT / "F0").read_bytes() == noise(700, 99)

    def test_the_users_files_survive(self):
        backed_up()
        for name in ("F0", "F2", "F5", "LATER", "MINE", "DIR/SUB/MINE"):
            (OUT / name).write_text(f"my {name}")
        store("F2", b"the disk's")
        store("LATER", b"the disk's")
        succeeds("rm", "-r", DISK, "F5", "DIR")
        said = succeeds("backup", DISK, OUT).err
        for name in ("F0", "MINE", "DIR/SUB/MINE"):
            assert (OUT / name).read_text() == f"my {name}"
        for name in ("F2", "F5", "LATER"):
            assert (OUT / KEPT / name).read_text() == f"my {name}"
            assert f"{KEPT}/{name}" in said
        assert "F0 was edited" in said
        assert (OUT / "F2").read_bytes() == (OUT / "LATER").read_bytes() == b"the disk's"

    def test_a_good_copy_outlives_damage_to_the_disk(self):
        backed_up()
        good = (OUT / "BIG").read_bytes()
        os.truncate(DISK, 30_000)
        assert retrofs("backup", DISK, OUT).code == 1
        assert (OUT / KEPT / "BIG").read_bytes() == good

    def test_a_link_is_not_followed(self):
        backed_up()
        (OUT / "DIR").rename("elsewhere")
        (OUT / "DIR").symlink_to("../elsewhere")
        succeeds("rm", DISK, "DIR/NOTE")
        store("DIR/NEW", b"new")
        succeeds("backup", DISK, OUT)
        assert sorted(os.listdir("elsewhere")) == ["NOTE", "SUB"]

    def test_another_disks_backup_is_not_replaced(self):
        backed_up()
        succeeds("mkfs", "-t", "fat", NEW)
        assert "another disk" in fails("backup", NEW, OUT)

    @pytest.mark.parametrize("renames", range(4))
    def test_after_a_kill(self, renames, monkeypatch):
        backed_up()
        for name in ("F0", "F2", "NEW"):
            store(name, name.encode())
        succeeds("rm", DISK, "F5")
        real, count = os.replace, itertools.count()

        def replace(*paths):
            return real(*paths) if next(count) < renames else os._exit(9)

        if not (child := os.fork()):
            monkeypatch.setattr(hostfiles.os, "replace", replace)
            os._exit(retrofs("backup", DISK, OUT).code)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
        assert succeeds("backup", DISK, OUT).err == ""
        succeeds("restore", OUT, NEW)
        assert NEW.read_bytes() == DISK.read_bytes()
        assert not list(OUT.glob(".*"))

    @pytest.mark.parametrize("lost", [["F0", "BIG"], [MANIFEST], ["F0", MANIFEST]])
    @pytest.mark.parametrize("keeps_size", [False, True])
    def test_after_a_power_cut(self, lost, keeps_size):
        backed_up()
        for path in (OUT / name for name in lost):
            path.write_bytes(bytes(path.stat().st_size * keeps_size))
        succeeds("backup", DISK, OUT)
        assert succeeds("restore", OUT, NEW).out == ""
        assert NEW.read_bytes() == DISK.read_bytes()


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_shelf(jobs):
    disk = volumes.image_of(volumes.populated("fat:360k"))
    shelf = {
        "a.img": disk,
        "box/b.img.gz": gzip.compress(disk),
        "box/set.zip": zipped([("c.img", disk), ("../in/d.img", disk), ("readme", b"hello")]),
        "cut.img.gz": gzip.compress(disk)[:500],
        "noise.dsk": noise(143360),
        "notes.txt": b"hello",
    }
    Path("shelf/box").mkdir(parents=True)
    for name, data in shelf.items():
        Path("shelf", name).write_bytes(data)
    for written in (28, 0):
        result = spawn("backup", "--jobs", jobs, "shelf", "shelf/out")
        assert result.code == 1
        assert result.out == (
            f"4 images, 28 files: {written} written, 0 removed;"
            " 2 images not backed up; 2 other files skipped\n"
        )
    failed = [line.split(": ")[1] for line in result.err.splitlines()]
    assert failed == ["shelf/cut.img.gz", "shelf/noise.dsk"]
    for folder in ("a.img", "box/b.img.gz", "box/set.zip/c.img", "box/set.zip/in/d.img"):
        succeeds("restore", "--force", f"shelf/out/{folder}", NEW)
        assert NEW.read_bytes() == disk
    succeeds("backup", "--jobs", 1, "shelf/box/set.zip", OUT)
    assert sorted(os.listdir(OUT)) == ["c.img", "in"]
