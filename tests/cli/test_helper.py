"""mount.retrofs, alone and behind the real mount(8)."""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from retrofs.cli import helper
from retrofs.media import hostfile
from tests.support import volumes
from tests.support.commands import PROJECT, environment, shell, succeeds
from tests.support.corpus import require
from tests.support.mounts import new_image, require_fuse


def _add_positioned_reads(fake_os, monkeypatch):
    """pyfakefs has no pread, and its lseek returns nothing."""
    seek = fake_os.lseek

    def pread(descriptor, length, offset):
        seek(descriptor, offset, os.SEEK_SET)
        return fake_os.read(descriptor, length)

    monkeypatch.setattr(fake_os, "pread", pread)
    monkeypatch.setattr(fake_os, "lseek", lambda descriptor, *_: fake_os.fstat(descriptor).st_size)


@pytest.fixture
def started(fs, monkeypatch):
    """The mounts that the helper would start, on a fake host."""
    mounts = []
    monkeypatch.setattr(helper.Mount, "run_as_daemon", lambda self: mounts.append(self._options))
    _add_positioned_reads(hostfile.os, monkeypatch)
    fs.create_file("/disk", contents=volumes.blank("elfos"))
    fs.create_dir("/point")
    return mounts


@pytest.fixture(autouse=True, scope="module")
def formats_loaded_before_the_host_is_faked():
    for name in volumes.WRITABLE_FORMATS:
        volumes.formats.by_name(name).operations()
        volumes.fresh(name)


def exit_code(*words):
    try:
        return helper.main(list(words))
    except SystemExit as stop:
        return stop.code


def test_flags_follow_the_operands_and_fstab_words_are_dropped(started):
    options = "rw,nosuid,nodev,user,nofail,_netdev,x-systemd.automount,uid=7,ro"
    assert exit_code("/disk", "/point", "-n", "-o", options, "-t", "retrofs.elfos") == 0
    assert [(o.read_only, o.settings.uid, o.reading.format) for o in started] == [
        (True, 7, "elfos")
    ]


def test_f_does_all_but_mount(started, capsys):
    assert exit_code("/disk", "/point", "-fv") == 0
    assert started == []
    assert "elfos volume would be mounted" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["/disk"], 1),
        (["/disk", "/point", "-o", "bogus"], 1),
        (["/disk", "/point", "-s", "-o", "bogus"], 0),
        (["/disk", "/point", "-N", "1"], 1),
        (["/none", "/point"], 32),
        (["/disk", "/none"], 32),
        (["/disk", "/point", "-t", "retrofs.fat"], 32),
    ],
)
def test_exit_codes_are_those_of_mount(started, capsys, words, code):
    assert exit_code(*words) == code
    assert capsys.readouterr().err.count("\n") == bool(code)


def test_the_script_runs_the_helper(tmp_path):
    (tmp_path / "point").mkdir()
    words = [sys.executable, PROJECT / "mount_helpers/mount.retrofs", new_image(tmp_path, "fat")]
    done = subprocess.run(
        [*words, tmp_path / "point", "-fv"], capture_output=True, env=environment()
    )
    assert b"fat volume" in done.stderr


def in_private_namespace(script, folder):
    """As root in a mount namespace of its own, so the host's /sbin and /dev stay as they are."""
    require_fuse()
    unshared = subprocess.run(["unshare", "-m", "true"], capture_output=True)
    require(unshared.returncode == 0, "needs root and mount namespaces")
    (folder / "script").write_text(script)
    return shell("timeout -s KILL 90 unshare -m bash -eu script", folder)


def test_the_real_mount_command_and_fstab(tmp_path):
    new_image(tmp_path, "elfos")
    (tmp_path / "fstab").write_text(
        f"{tmp_path}/disk.img {tmp_path}/mnt retrofs ro,noauto,user 0 0\n"
    )
    script = f"""
        sbin=$(realpath /sbin); mkdir mnt upper work
        mount -t tmpfs none work; mkdir work/upper work/work
        mount -t overlay none -o lowerdir=$sbin,upperdir=work/upper,workdir=work/work $sbin
        trap 'umount -l mnt 2>/dev/null || true' EXIT
        {sys.executable} -m retrofs install-helpers
        mount -t retrofs disk.img mnt; echo one > mnt/a; umount mnt
        mount -t retrofs.elfos -o uid=5 disk.img mnt; stat -c %u mnt/a; umount mnt
        mount -T fstab $PWD/mnt; cat mnt/a; touch mnt/b 2>&1 || true; umount mnt
        mount -t retrofs.fat disk.img mnt 2>/dev/null || echo $?
    """
    lines = in_private_namespace(script, tmp_path).splitlines()
    assert lines[:3] == ["installed /sbin/mount.retrofs", "5", "one"]
    assert ("Read-only" in lines[3], lines[4]) == (True, "32")


def test_an_ordinary_user_mounts_edits_and_unmounts():
    require(shutil.which("setpriv"), "setpriv is not installed")
    nobody = pwd.getpwnam("nobody")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        new_image(folder, "fat")
        # The user gets a /dev/fuse of the usual mode, and a way through to this Python.
        script = f"""
            mkdir mnt dev; chown -R {nobody.pw_uid} .
            mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
            as_user() {{
                setpriv --reuid {nobody.pw_uid} --regid {nobody.pw_gid} --clear-groups \\
                    --inh-caps +dac_read_search --ambient-caps +dac_read_search \\
                    env XDG_STATE_HOME=$PWD/state PYTHONDONTWRITEBYTECODE=1 "$@"
            }}
            trap 'umount -l mnt 2>/dev/null || true' EXIT
            as_user {sys.executable} -m retrofs mount disk.img mnt
            as_user sh -c 'echo old > mnt/A; sed -i s/old/new/ mnt/A; stat -c %u mnt/A'
            as_user {sys.executable} -m retrofs umount mnt
        """
        assert in_private_namespace(script, folder) == f"{nobody.pw_uid}\n"
        assert succeeds("cat", folder / "disk.img", "A").out == "new\n"
