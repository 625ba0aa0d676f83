"""Starting and ending a mount, and all that can go wrong around it."""

import contextlib
import errno
import os
import resource
import signal
import subprocess
import time

import pytest

from retrofs.media.journal import SUFFIX
from tests.support import corpus, volumes
from tests.support.commands import fails, shell, spawn, succeeds
from tests.support.mounts import (
    STACKS,
    force_unmount,
    is_mounted,
    mounted,
    new_image,
    require_fuse,
    stack_for,
    tree,
)
from tests.support.volumes import contents, noise

every_stack = pytest.mark.parametrize("stack", STACKS)


@pytest.fixture
def image(tmp_path):
    return new_image(tmp_path, "elfos")


@pytest.fixture
def point(tmp_path):
    require_fuse()
    (tmp_path / "mnt").mkdir()
    yield tmp_path / "mnt"
    force_unmount(tmp_path / "mnt")


@every_stack
def test_the_daemon_answers_at_once_and_umount_leaves_a_plain_image(image, point, stack):
    image = image.rename(image.with_name("a, b\\ c.ide"))
    binding, library = STACKS[stack]
    started = spawn("mount", "-o", f"binding={binding}", image, point, FUSE_LIBRARY_NAME=library)
    assert started == (0, b"", "")
    (point / "a").write_bytes(b"kept")
    assert f"already mounted at {point}" in fails("mount", image, point)
    assert "already mounted" in fails("rm", image, "a")
    assert succeeds("cat", image, "a").out == "kept"
    with open(point / "a"):
        assert "is busy" in fails("umount", point)
    assert succeeds("umount", point).err == ""
    assert sorted(os.listdir(image.parent)) == [image.name, "mnt"]
    assert contents(volumes.mount(image.read_bytes())) == {"/a": b"kept"}


@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_a_copy_made_right_after_a_plain_umount_has_the_last_file(name, tmp_path):
    with mounted(new_image(tmp_path, name), stack=stack_for(name)) as mount:
        shell(
            f"echo last > {mount.path}/LAST; fusermount -u {mount.path}; cp disk.img copy", tmp_path
        )
        assert mount.daemon.wait(30) == 0
    assert contents(volumes.mount((tmp_path / "copy").read_bytes())) == {"/LAST": b"last\n"}


@pytest.fixture(params=[signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def number(request):
    """Under nohup or `&` a signal is ignored, and the daemon would inherit that."""
    before = signal.signal(request.param, signal.SIG_DFL)
    yield request.param
    signal.signal(request.param, before)


@every_stack
def test_a_signal_unmounts_and_keeps_what_an_open_file_has(image, stack, number):
    with mounted(image, stack=stack) as mount:
        descriptor = os.open(mount / "a", os.O_WRONLY | os.O_CREAT)
        os.write(descriptor, b"not closed")
        mount.daemon.send_signal(number)
        assert mount.daemon.wait(30) == 0
        assert not is_mounted(mount.path)
        with contextlib.suppress(OSError):
            os.close(descriptor)
    assert not os.path.exists(f"{image}{SUFFIX}")
    assert contents(volumes.mount(image.read_bytes())) == {"/a": b"not closed"}


@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_kill_9_keeps_closed_files_and_the_old_version_of_an_open_one(name, tmp_path):
    image = new_image(tmp_path, name)
    with mounted(image, stack=stack_for(name)) as mount:
        (mount / "A").write_bytes(noise(5000))
        (mount / "B").write_bytes(b"old")
        descriptor = os.open(mount / "B", os.O_WRONLY | os.O_TRUNC)
        os.write(descriptor, b"half of the n")
        mount.kill()
        with contextlib.suppress(OSError):
            os.close(descriptor)
        assert "dead mount" in fails("mount", image, mount.path)
        assert "had died" in succeeds("umount", mount.path).err
    assert not os.path.exists(f"{image}{SUFFIX}")
    assert contents(volumes.mount(image.read_bytes())) == {"/A": noise(5000), "/B": b"old"}
    succeeds("fsck", image)


def test_an_idle_mount_has_no_journal(image):
    with mounted(image) as mount:
        (mount / "a").write_bytes(b"a")
        while os.path.exists(f"{image}{SUFFIX}"):
            assert mount.daemon.poll() is None
            time.sleep(0.05)
    with mounted(image, "sync") as mount, open(mount / "b", "wb", buffering=0) as file:
        file.write(b"b")
        assert not os.path.exists(f"{image}{SUFFIX}")
        assert contents(mount.snapshot()) == {"/a": b"a", "/b": b"b"}


def test_what_is_left_under_a_scratch_name_is_kept_and_named(image, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with mounted(image) as mount:
        shell("echo old > a; mv a a~; echo new > a; echo b > b; mv b b~; : > 4913", mount.path)
        (mount / ".DS_Store").write_bytes(b"litter")
        assert "a~" in " ".join(mount.unmount())
    stored = contents(volumes.mount(image.read_bytes()))
    assert stored == {"/a": b"new\n", "/b": b"b\n", "/4913": b""}
    assert [data for data in tree(tmp_path / "state").values() if data] == [b"old\n"]


@every_stack
def test_another_programs_change_is_noticed(image, stack):
    def emulator_saves(name):
        volume = volumes.mount(image.read_bytes())
        volume.save(name, [b"theirs"])
        time.sleep(0.02)
        with open(image, "r+b") as file:
            file.write(volumes.image_of(volume))

    with mounted(image, stack=stack) as mount:
        (mount / "a").write_bytes(b"ours")
        mount.settle()
        emulator_saves("/b")
        assert tree(mount.path) == {"/a": b"ours", "/b": b"theirs"}
        descriptor = os.open(mount / "c", os.O_WRONLY | os.O_CREAT)
        os.write(descriptor, b"stale")
        emulator_saves("/d")
        with pytest.raises(OSError, match="Stale"):
            os.close(descriptor)
        (mount / "e").write_bytes(b"ours")
    final = volumes.mount(image.read_bytes())
    assert contents(final) == {"/a": b"ours", "/b": b"theirs", "/d": b"theirs", "/e": b"ours"}
    assert volumes.faults(final) == []


def test_an_overlay_takes_every_write_even_over_gzip(tmp_path):
    image = new_image(tmp_path, "fat")
    subprocess.run(["gzip", image], check=True)
    image, overlay = tmp_path / "disk.img.gz", tmp_path / "changes"
    before = image.read_bytes(), image.stat().st_mtime_ns
    with mounted(image) as mount:
        assert "read-only" in mount.log
    for name in "AB":
        with mounted(image, f"overlay={overlay}") as mount:
            (mount / name).write_text(name)
    assert (image.read_bytes(), image.stat().st_mtime_ns) == before
    succeeds("convert", "--overlay", overlay, image, tmp_path / "merged.img")
    assert contents(volumes.mount((tmp_path / "merged.img").read_bytes())) == {
        "/A": b"A",
        "/B": b"B",
    }


def test_a_damaged_disk_mounts_read_only_with_eio_for_the_broken_file(tmp_path):
    with mounted(corpus.unpack("elfos/made-410-crosslink", tmp_path)) as mount:
        assert "mounted read-only: the volume is damaged (/MANY/f127" in mount.log
        assert (mount / "SIZE4096").stat().st_size == len((mount / "SIZE4096").read_bytes())
        for path, mode, code in (("MANY/f127", "r", errno.EIO), ("new", "w", errno.EROFS)):
            with pytest.raises(OSError) as caught:
                open(mount / path, mode).close()
            assert caught.value.errno == code


def test_owner_umask_and_lower_case(tmp_path):
    with mounted(new_image(tmp_path, "86dos"), "uid=7,gid=8,umask=027,case=lower") as mount:
        (mount / "Hello.TXT").touch()
        status = (mount / "hello.txt").stat()
        assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (7, 8, 0o640)
        assert (os.listdir(mount.path), list(contents(mount.snapshot()))) == (
            ["hello.txt"],
            ["/HELLO.TXT"],
        )


def test_closing_pads_a_file_for_kernels_that_count_records(tmp_path):
    kind = next(kind for kind in volumes.VARIANTS if kind.endswith("-16"))
    with mounted(new_image(tmp_path, kind)) as mount:
        shell("(/bin/echo one; /bin/echo two) > A", mount.path)
        assert mount.snapshot().read("/A") == b"one\ntwo\n".ljust(128, b"\x1a")


def test_each_bad_start_gets_one_line_and_changes_nothing(image, point, tmp_path):
    before = image.read_bytes()
    (tmp_path / "empty").touch()
    (tmp_path / "blank").write_bytes(b"\xf6" * 368640)
    os.mkfifo(tmp_path / "fifo")
    assert "No such file" in fails("mount", tmp_path / "none", point)
    assert "is empty" in fails("mount", tmp_path / "empty", point)
    assert "is blank" in fails("mount", tmp_path / "blank", point)
    assert "neither a file" in fails("mount", tmp_path / "fifo", point)
    assert "not a fat disk" in fails("mount", "-t", "fat", image, point)
    assert "create it first" in fails("mount", image, tmp_path / "none")
    assert "not a directory" in fails("mount", image, image)
    assert "not empty" in fails("mount", image, tmp_path)
    assert "inside the folder" in fails("mount", tmp_path, point)
    assert "no mount option" in fails("mount", "-o", "rx", image, point, code=2)
    assert "takes a number" in fails("mount", "-o", "uid=me", image, point, code=2)
    assert "not a retrofs mount" in fails("umount", point)
    with mounted(new_image(tmp_path, "elfos", "other")) as mount:
        assert "is busy" in fails("mount", image, mount.path)
    assert image.read_bytes() == before


def test_without_libfuse_only_mount_fails(image, point):
    refused = spawn("mount", image, point, FUSE_LIBRARY_PATH="/nonexistent/libfuse.so")
    assert (refused.code, refused.err.count("\n")) == (1, 1)
    assert "apt install" in refused.err
    assert spawn("ls", image, FUSE_LIBRARY_PATH="/nonexistent/libfuse.so").code == 0


def test_a_full_host_disk_keeps_the_old_file_and_the_mount_usable(image):
    os.truncate(image, 200_000)
    with mounted(image) as mount:
        (mount / "old").write_bytes(b"old")
        (mount / "other").write_bytes(b"other")
        resource.prlimit(mount.daemon.pid, resource.RLIMIT_FSIZE, (400_000, 400_000))
        with pytest.raises(OSError, match="too large"):
            (mount / "old").write_bytes(noise(600_000))
        (mount / "other").unlink()
        assert tree(mount.path) == {"/old": b"old"}
    assert contents(volumes.mount(image.read_bytes())) == {"/old": b"old"}
