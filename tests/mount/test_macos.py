"""The macOS branches, with the platform simulated. None of this has run on a Mac."""

import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from retrofs.errors import UnsupportedError
from retrofs.fuse import binding
from retrofs.media import hostfile, mounts
from retrofs.media.journal import records
from retrofs.mount.options import MountOptions
from retrofs.mount.router import Router
from retrofs.mount.unmount import unmount
from retrofs.mount.volumes import ImageBranch
from tests.support.commands import succeeds
from tests.support.mounts import new_image

MOUNT_TABLE = b"""/dev/disk3s1 on / (apfs, sealed, local)
/Users/me/a disk.dsk on /Users/me/mnt (macfuse, nodev, nosuid, synchronous, mounted by me)
fuse-t:/b.dsk on /Users/me/other (nfs, nodev, nosuid, mounted by me)
server:/export on /Volumes/share (nfs, nodev)
"""


@pytest.fixture(autouse=True)
def darwin(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(os, "environ", {"XDG_STATE_HOME": os.environ["XDG_STATE_HOME"]})


@pytest.fixture
def commands(monkeypatch):
    ran = []

    def run(command, text=False, **keywords):
        ran.append(command)
        output = "0A1B2C3D-0000-4000-8000-00000000FFFF\n" if text else MOUNT_TABLE
        return SimpleNamespace(returncode=0, stdout=output, stderr="")

    monkeypatch.setattr(subprocess, "run", run)
    return ran


@pytest.mark.parametrize(
    "library", ["/usr/local/lib/libfuse.2.dylib", "/usr/local/lib/libfuse-t.dylib"]
)
def test_macfuse_and_fuse_t_are_found(monkeypatch, library):
    monkeypatch.setattr(os.path, "exists", lambda path: path == library)
    monkeypatch.setitem(sys.modules, "fuse", SimpleNamespace(FUSE=object))
    assert binding.load() is sys.modules["fuse"]
    assert os.environ["FUSE_LIBRARY_PATH"] == library


def test_without_either_the_message_names_them(monkeypatch):
    monkeypatch.setitem(sys.modules, "fuse", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "mfusepy", None)
    with pytest.raises(UnsupportedError, match="macFUSE or FUSE-T"):
        binding.load()


def test_the_volume_is_named_and_gets_no_linux_options():
    options = binding.libfuse_options(SimpleNamespace(), "/Users/me/a,b.dsk", False, False)
    assert options["volname"] == "a\\,b.dsk"
    assert not options.keys() & {"big_writes", "max_write", "subtype", "noappledouble"}


def test_xattr_calls_take_a_position_and_blocks_are_at_least_512_bytes(tmp_path, commands):
    router = Router(ImageBranch(str(new_image(tmp_path, "dos33")), MountOptions()), False)
    calls = binding.Guarded(router, threading.Lock(), lambda: None)
    calls.release("/A", calls.create("/A", 0o644))
    calls.setxattr("/A", "user.apple.type", b"T", 0, 0)
    assert calls.getxattr("/A", "user.apple.type", 0) == b"T"
    with pytest.raises(OSError, match="not supported"):
        calls.setxattr("/A", "com.apple.FinderInfo", bytes(32), 0, 0)
    assert calls.statfs("/")["f_bsize"] == 512
    router.close()


def test_only_fuse_mounts_are_listed(commands):
    assert mounts.mounts() == [
        ("/Users/me/a disk.dsk", "/Users/me/mnt"),
        ("fuse-t:/b.dsk", "/Users/me/other"),
    ]


def test_unmounting_uses_umount(commands, monkeypatch, tmp_path):
    image = new_image(tmp_path, "dos33")
    monkeypatch.setattr("retrofs.mount.unmount.mounts", lambda: [(str(image), str(tmp_path))])
    assert unmount(str(tmp_path)) == []
    assert commands == [["/sbin/umount", str(tmp_path)]]


def test_the_helper_is_called_mount_retrofs(tmp_path):
    succeeds("install-helpers", "--dir", tmp_path)
    assert os.access(tmp_path / "mount_retrofs", os.X_OK)


def test_the_boot_is_told_by_sysctl(commands):
    assert records.boot_id.__wrapped__().hex() == "0a1b2c3d00004000800000000000ffff"


def test_a_sync_reaches_the_medium(monkeypatch):
    asked = []
    fake = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda *arguments: asked.append(arguments))
    monkeypatch.setattr(hostfile, "fcntl", fake)
    hostfile.sync_descriptor(9)
    assert asked == [(9, 51)]
