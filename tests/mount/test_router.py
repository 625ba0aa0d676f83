"""Images inside images, folders of images, and archives of them."""

import errno
import os
import re
import zipfile
from pathlib import Path

import pytest

from retrofs import limits
from tests.support import volumes
from tests.support.commands import shell, succeeds
from tests.support.corpus import require_program
from tests.support.mounts import STACKS, mounted, stack_for, tree
from tests.support.volumes import contents, image_of, noise

every_stack = pytest.mark.parametrize("stack", STACKS)


def holding(kind, size=None, **files):
    volume = volumes.fresh(kind, size)
    for name, data in files.items():
        volume.save(f"/{name}", [data])
    return image_of(volume)


@every_stack
def test_a_fat_image_inside_an_adfs_disc_is_edited_and_passes_fsck_fat(tmp_path, stack):
    require_program("fsck.fat")
    (tmp_path / "outer").write_bytes(holding("adfs:F", DOS=holding("fat:720k"), Plain=noise(9000)))
    with mounted(tmp_path / "outer", "nested", stack) as mount:
        shell(
            "mkdir DOS/dir; cp Plain 'DOS/dir/a long name'; mv DOS Disc; mv Plain Disc", mount.path
        )
        inner = volumes.mount(mount.snapshot().read("/Disc"))
        assert contents(inner) == tree(mount / "Disc")
        assert inner.read("/Plain") == inner.read("/dir/a long name") == noise(9000)
    succeeds("get", tmp_path / "outer", "Disc", tmp_path)
    shell("fsck.fat -n Disc", tmp_path)
    succeeds("fsck", tmp_path / "outer")


def test_every_format_nests_in_and_around_every_other(tmp_path):
    """Only a 64K Elf/OS volume fits into the smaller floppies."""
    small = holding("elfos", 64 << 10)[: 60 << 10]
    inner = {name.upper(): holding(name, IN=small) for name in volumes.WRITABLE_FORMATS}
    (tmp_path / "outer").write_bytes(holding("elfos", 16 << 20, **inner))
    with mounted(tmp_path / "outer", "nested") as mount:
        for name in inner:
            (mount / name / "IN" / "deep").write_text(name)
    outer = volumes.mount((tmp_path / "outer").read_bytes())
    for name in inner:
        middle = volumes.mount(outer.read(f"/{name}"))
        assert contents(volumes.mount(middle.read("/IN"))) == {"/deep": name.encode()}


def test_nesting_stops_at_the_stated_depth(tmp_path):
    image = holding("elfos", 64 << 10)
    for depth in range(limits.NESTING_DEPTH + 1):
        image = holding("elfos", (depth + 2) << 16, IN=image)
    (tmp_path / "outer").write_bytes(image)
    with mounted(tmp_path / "outer", "nested") as mount:
        deepest = mount / "/".join(["IN"] * limits.NESTING_DEPTH)
        assert (deepest.is_dir(), (deepest / "IN").is_file()) == (True, True)
    with mounted(tmp_path / "outer") as mount:
        assert (mount / "IN").is_file()


@pytest.fixture
def shelf(tmp_path):
    (tmp_path / "shelf/box").mkdir(parents=True)
    for name in volumes.WRITABLE_FORMATS:
        (tmp_path / f"shelf/box/{name}.img").write_bytes(holding(name, NOTE=b"needle\n"))
    (tmp_path / "shelf/notes.txt").write_text("needle\n" * 100)
    (tmp_path / "shelf/bad.imd").write_bytes(b"IMD 1.18\x1a" + noise(5000))
    (tmp_path / "shelf/cut.img").write_bytes(holding("fat", NOTE=b"lost")[:1500])
    (tmp_path / "shelf" / os.fsdecode(b"caf\xe9")).touch()
    with zipfile.ZipFile(tmp_path / "shelf/set.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("one.dsk", holding("dos33", NOTE=b"needle\n"))
        archive.writestr("../more/two.img", holding("fat", NOTE=b"needle\n"))
        archive.writestr("readme.txt", "needle\n")
    return tmp_path / "shelf"


@every_stack
def test_grep_searches_a_shelf_and_bad_images_stay_files(shelf, stack):
    before = tree(shelf)
    with mounted(shelf, stack=stack) as mount:
        found = shell("grep -rl needle . | LC_ALL=C sort", mount.path).split()
        disks = [f"./box/{name}.img/NOTE" for name in sorted(volumes.WRITABLE_FORMATS)]
        zipped = ["./set.zip/more/two.img/NOTE", "./set.zip/one.dsk/NOTE", "./set.zip/readme.txt"]
        assert found == [*disks, "./notes.txt", *zipped]
        for name in ("bad.imd", "cut.img"):
            assert (mount / name).read_bytes() == before[f"/{name}"]
        assert sorted(os.listdir(mount.path)) == sorted(os.listdir(shelf))
    assert tree(shelf) == before


@every_stack
def test_a_shelf_is_writable_but_never_loses_an_image(shelf, stack):
    with mounted(shelf, stack=stack) as mount:
        shell("mv box/fat.img/NOTE box/cpm.img/MOVED; echo more >> notes.txt", mount.path)
        shell(
            f"mv box/cpm.img renamed; cp {shelf}/box/elfs.img new.img; ls new.img/NOTE", mount.path
        )
        for call, arguments, code in (
            (os.rmdir, ["box/fat.img"], errno.EPERM),
            (os.rename, ["new.img", "box/fat.img"], errno.EPERM),
            (os.mkdir, ["set.zip/dir"], errno.EROFS),
            (os.unlink, ["set.zip/one.dsk/NOTE"], errno.EROFS),
        ):
            with pytest.raises(OSError) as caught:
                call(*(mount / name for name in arguments))
            assert caught.value.errno == code
    assert succeeds("cat", shelf / "renamed", "MOVED").out == "needle\n"
    assert succeeds("ls", shelf / "box/fat.img").out == ""
    assert (shelf / "notes.txt").read_text().endswith("more\n")


def test_a_zip_of_several_images_mounts_as_a_collection(shelf):
    with mounted(shelf / "set.zip") as mount:
        assert (mount / "more/two.img/NOTE").read_bytes() == b"needle\n"


def test_an_image_that_is_mounted_elsewhere_is_only_read(shelf):
    with mounted(shelf / "box/fat.img") as alone, mounted(shelf) as mount:
        (alone / "NEW").write_text("new")
        assert (mount / "box/fat.img/NEW").read_text() == "new"
        with pytest.raises(OSError, match="Read-only"):
            (mount / "box/fat.img/NO").touch()


def test_a_thousand_images_are_walked_with_few_open_in_100_mib(tmp_path):
    (tmp_path / "shelf").mkdir()
    images = [image_of(volumes.populated(name)) for name in ("dos33", "cpm", "adfs:S", "fat:160k")]
    for number in range(1000):
        (tmp_path / f"shelf/{number}.img").write_bytes(images[number % 4])
    with mounted(tmp_path / "shelf", stack=stack_for("shelf")) as mount:
        process = Path(f"/proc/{mount.daemon.pid}")
        assert len(os.listdir(mount.path)) == 1000
        assert len(os.listdir(process / "fd")) < 16
        with open(mount / "0.img/F0", "rb") as held:
            assert (
                shell("find . -name BIG -exec cat {} + | wc -c", mount.path).strip() == "33000000"
            )
            assert held.read() == noise(700)
        assert len(os.listdir(process / "fd")) < 16 + limits.OPEN_IMAGES
        assert int(re.search(r"VmHWM:\s*(\d+)", (process / "status").read_text())[1]) < 100 << 10
    shell("rm -r shelf", tmp_path)
