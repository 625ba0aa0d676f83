"""System calls through a real mount, and each trap of the bindings."""

import contextlib
import ctypes
import errno
import mmap
import os
import stat
import subprocess
import time

import pytest

from tests.support.commands import shell
from tests.support.mounts import tree, xattrs
from tests.support.volumes import contents, noise

RENAME_NOREPLACE, RENAME_EXCHANGE, AT_FDCWD = 1, 2, -100


def refusal(call, *arguments):
    with pytest.raises(OSError) as caught:
        call(*arguments)
    return caught.value.errno


def renameat2(old, new, flags):
    libc = ctypes.CDLL(None, use_errno=True)
    failed = libc.renameat2(AT_FDCWD, bytes(old), AT_FDCWD, bytes(new), flags)
    return ctypes.get_errno() if failed else 0


def ignores_case(mnt):
    return not mnt.snapshot().names.case_sensitive


def fill(mnt):
    """Write until ENOSPC, which has to come from write and not from close."""
    for number in range(200):
        try:
            with open(mnt / f"FILL{number}", "wb", buffering=0) as file:
                for _ in range(60):
                    file.write(b"\xaa" * 1024)
        except OSError as error:
            return error.errno
    return None


def test_a_closed_file_is_in_the_image(mnt):
    (mnt / "A").write_bytes(noise(20000))
    with open(mnt / "A", "ab") as file:
        file.write(b"tail")
    with open(mnt / "A", "r+b") as file:
        file.seek(5000)
        file.write(b"middle")
    expected = noise(20000)[:5000] + b"middle" + noise(20000)[5006:] + b"tail"
    assert contents(mnt.snapshot()) == tree(mnt.path) == {"/A": expected}


def test_a_shorter_overwrite_leaves_no_tail(mnt):
    (mnt / "A").write_bytes(noise(9000))
    shell("echo x > A", mnt.path)
    assert contents(mnt.snapshot()) == {"/A": b"x\n"}
    shell(": > A", mnt.path)
    assert contents(mnt.snapshot()) == {"/A": b""}


def test_truncate_by_path_and_by_descriptor(mnt):
    (mnt / "A").write_bytes(noise(9000))
    os.truncate(mnt / "A", 100)
    assert mnt.snapshot().read("/A") == noise(9000)[:100]
    with open(mnt / "A", "r+b") as file:
        file.truncate(7000)
        assert refusal(file.truncate, 1 << 32) in (errno.ENOSPC, errno.EFBIG)
    assert mnt.snapshot().read("/A") == noise(9000)[:100] + bytes(6900)


def test_writes_through_mmap_after_the_last_close_are_kept(mnt):
    (mnt / "A").write_bytes(bytes(8192))
    with open(mnt / "A", "r+b") as file:
        mapped = mmap.mmap(file.fileno(), 8192)
    mapped[5000:5004] = b"late"
    mapped.close()
    assert mnt.snapshot().read("/A") == bytes(5000) + b"late" + bytes(3188)


def test_an_unlinked_file_stays_readable_and_writable(mnt):
    free = os.statvfs(mnt.path).f_bfree
    (mnt / "A").write_bytes(b"old")
    with open(mnt / "A", "r+b", buffering=0) as file:
        os.unlink(mnt / "A")
        assert os.listdir(mnt.path) == []
        file.write(b"OL")
        (mnt / "A").write_bytes(b"new")
        file.write(b"D!")
        assert (os.pread(file.fileno(), 9, 0), os.fstat(file.fileno()).st_size) == (b"OLD!", 4)
    assert contents(mnt.snapshot()) == {"/A": b"new"}
    with open(mnt / "A"):
        os.unlink(mnt / "A")
    assert contents(mnt.snapshot()) == {}
    assert os.statvfs(mnt.path).f_bfree == free


def test_renaming_over_an_open_file(mnt):
    (mnt / "A").write_bytes(b"old")
    (mnt / "B").write_bytes(b"new")
    inode = (mnt / "B").stat().st_ino
    with open(mnt / "A", "rb") as old, open(mnt / "B", "ab", buffering=0) as new:
        os.rename(mnt / "B", mnt / "A")
        new.write(b"er")
        assert old.read() == b"old"
    assert contents(mnt.snapshot()) == {"/A": b"newer"}
    assert (mnt / "A").stat().st_ino == inode


def test_exchange_is_refused_and_noreplace_honoured(mnt):
    (mnt / "A").write_bytes(b"a")
    (mnt / "B").write_bytes(b"b")
    assert renameat2(mnt / "A", mnt / "B", RENAME_EXCHANGE) == errno.EINVAL
    assert renameat2(mnt / "A", mnt / "B", RENAME_NOREPLACE) == errno.EEXIST
    shell("mv -n A C", mnt.path)
    assert tree(mnt.path) == {"/C": b"a", "/B": b"b"}


def test_listed_inodes_are_distinct_and_agree_with_stat(mnt):
    for name in "ABC":
        (mnt / name).touch()
    os.rename(mnt / "A", mnt / "D")
    (mnt / "A").touch()
    listed = {entry.name: entry.inode() for entry in os.scandir(mnt.path)}
    assert listed == {name: (mnt / name).stat().st_ino for name in "ABCD"}
    assert len(set(listed.values()) - {0}) == 4


def test_two_spellings_are_one_file_where_case_is_ignored(mnt):
    (mnt / "A").write_bytes(b"1\n")
    if not ignores_case(mnt):
        assert not (mnt / "a").exists()
        return
    assert subprocess.run(["cp", "A", "a"], cwd=mnt.path, capture_output=True).returncode
    shell("echo 2 >> a; echo 3 >> A; echo 4 >> a", mnt.path)
    assert (mnt / "A").read_bytes() == b"1\n2\n3\n4\n"
    (mnt / "a").write_bytes(b"5\n6\n7\n8\n")
    assert (mnt / "A").read_bytes() == b"5\n6\n7\n8\n"
    with open(mnt / "A", "rb") as file:
        os.unlink(mnt / "a")
        assert file.read() == b"5\n6\n7\n8\n"
    shell("! test -e n; echo x > N; test -e n; rm N; echo y > n", mnt.path)
    assert list(tree(mnt.path).values()) == [b"y\n"]


def test_a_case_only_rename_of_an_open_file_keeps_it(mnt):
    (mnt / "K").write_bytes(b"only copy")
    with open(mnt / ("k" if ignores_case(mnt) else "K"), "rb") as file:
        os.rename(mnt / "K", mnt / "k")
        assert file.read() == b"only copy"
    assert list(contents(mnt.snapshot()).values()) == [b"only copy"]
    assert (mnt / "k").read_bytes() == b"only copy"


def test_each_time_is_set_by_itself(mnt):
    (mnt / "A").touch()
    shell("touch -m -d '1991-03-04 05:06:08' A; touch -a A", mnt.path)
    assert (mnt / "A").stat().st_mtime == time.mktime((1991, 3, 4, 5, 6, 8, 0, 0, -1))
    native = mnt.snapshot().stat("/A").mtime
    assert native is None or time.localtime(native)[:3] == (1991, 3, 4)
    shell("touch -m A", mnt.path)
    assert abs((mnt / "A").stat().st_mtime - time.time()) < 60
    os.utime(mnt / "A", (0, 0))
    os.chown(mnt / "A", 1234, 1234)


def test_a_lock_holds_even_for_root(mnt):
    with open(os.open(mnt / "A", os.O_WRONLY | os.O_CREAT, 0o444), "wb") as file:
        file.write(b"made locked")
    if mnt.format == "86dos":
        assert (mnt / "A").stat().st_mode & 0o200
        return
    assert stat.S_IMODE((mnt / "A").stat().st_mode) & 0o222 == 0
    assert mnt.snapshot().stat("/A").locked
    assert refusal(open, mnt / "A", "wb") == refusal(os.truncate, mnt / "A", 0) == errno.EACCES
    if mnt.snapshot().lock_guards_entry:
        assert refusal(os.unlink, mnt / "A") == errno.EPERM
        assert refusal(os.rename, mnt / "A", mnt / "B") == errno.EPERM
    (mnt / "A").chmod(0o644)
    with open(mnt / "A", "ab") as file:
        file.write(b"!")
    assert (mnt / "A").read_bytes() == b"made locked!"


def test_native_attributes_are_text_and_others_are_refused(mnt):
    (mnt / "A").write_bytes(b"data")
    found = xattrs(mnt / "A")
    assert found == {f"user.{k}": v for k, v in mnt.snapshot().attributes("/A").items()}
    for name, value in found.items():
        os.setxattr(mnt / "A", name, value.encode())
        assert refusal(os.setxattr, mnt / "A", name, b"\xff") == errno.EINVAL
    assert xattrs(mnt / "A") == found
    assert refusal(os.getxattr, mnt / "A", "user.none") == errno.ENODATA
    assert refusal(os.setxattr, mnt / "A", "user.comment", b"x") == errno.ENOTSUP


def test_each_refusal_has_its_errno(mnt):
    (mnt / "A").touch()
    assert refusal(os.link, mnt / "A", mnt / "B") == errno.EPERM
    assert refusal(os.symlink, "A", mnt / "B") == errno.EPERM
    assert refusal(os.mkfifo, mnt / "B") == errno.EPERM
    assert refusal((mnt / ("N" * 300)).touch) == errno.ENAMETOOLONG
    assert refusal((mnt / "\U0001f4be*").touch) == errno.EINVAL
    assert refusal(open, os.fsencode(mnt.path) + b"/\xff*", "w") == errno.EINVAL
    assert refusal(os.rename, mnt / "A", mnt / "\U0001f4be*") == errno.EINVAL
    assert refusal(os.stat, mnt / "B") == errno.ENOENT
    assert os.listdir(mnt.path) == ["A"]


def test_directories(mnt):
    if not mnt.snapshot().hierarchical:
        assert refusal(os.mkdir, mnt / "DIR") == errno.EPERM
        return
    os.makedirs(mnt / "ONE/SUB")
    with open(mnt / "ONE/SUB/A", "wb", buffering=0) as file:
        os.rename(mnt / "ONE", mnt / "TWO")
        file.write(b"moved while open")
        assert refusal(os.rmdir, mnt / "TWO/SUB") == errno.ENOTEMPTY
        os.rename(mnt / "TWO/SUB/A", mnt / "A")
        os.rmdir(mnt / "TWO/SUB")
    os.rename(mnt / "TWO", mnt / "two")
    with open(mnt / "two/GONE", "w"):
        os.unlink(mnt / "two/GONE")
        os.rename(mnt / "two", mnt / "TWO")
    assert contents(mnt.snapshot()) == {"/TWO": None, "/A": b"moved while open"}


def test_a_full_disk(mnt):
    before = os.statvfs(mnt.path)
    assert before.f_bfree * before.f_frsize == mnt.snapshot().free_bytes
    (mnt / "A").write_bytes(b"old")
    assert fill(mnt) == errno.ENOSPC
    (mnt / ".A.Ab3dEf").write_bytes(noise(60000))
    assert refusal(os.rename, mnt / ".A.Ab3dEf", mnt / "A") == errno.ENOSPC
    with open(mnt / "A"):
        assert refusal(os.rename, mnt / ".A.Ab3dEf", mnt / "A") == errno.ENOSPC
    assert (mnt / "A").read_bytes() == mnt.snapshot().read("/A") == b"old"
    shell("sed -i s/old/new/ A", mnt.path)
    assert mnt.snapshot().read("/A") == b"new"
    for name in os.listdir(mnt.path):
        os.unlink(mnt / name)
    assert os.statvfs(mnt.path).f_bfree == before.f_bfree


def test_scratch_names_never_touch_the_image(mnt):
    (mnt / "A").write_bytes(b"a")
    mnt.settle()
    before = mnt.source.read_bytes()
    for name in (".A.swp", "._A", ".DS_Store", ".A.ALSTHg", "sedcfxP87", "#A#"):
        (mnt / name).write_bytes(b"scratch")
        assert (mnt / name).read_bytes() == b"scratch"
        os.unlink(mnt / name)
    (mnt / "4913").touch()
    os.unlink(mnt / "4913")
    assert mnt.source.read_bytes() == before


def test_a_file_renamed_to_a_scratch_name_stays_in_the_image(mnt):
    (mnt / "A").write_bytes(b"old")
    os.rename(mnt / "A", mnt / "#A#")
    assert (tree(mnt.path), contents(mnt.snapshot())) == ({"/#A#": b"old"}, {"/A": b"old"})
    with open(mnt / "A", "wb", buffering=0) as file:
        os.close(os.dup(file.fileno()))
        file.write(b"new")
        (mnt / "B").touch()
        assert mnt.snapshot().read("/A") == b"old"
    assert tree(mnt.path) == {"/#A#": b"old", "/A": b"new", "/B": b""}
    assert mnt.snapshot().read("/A") == b"new"
    os.rename(mnt / "#A#", mnt / "A")
    assert contents(mnt.snapshot()) == {"/A": b"old", "/B": b""}


def test_a_change_always_moves_the_time_on_by_a_second(mnt):
    seen = []
    for turn in range(3):
        with contextlib.suppress(FileNotFoundError):
            (mnt / "A").read_bytes()
        (mnt / "A").write_bytes(b"%d" % turn)
        seen.append(int((mnt / "A").stat().st_mtime))
    assert seen[0] < seen[1] < seen[2]


def test_a_descriptor_keeps_to_its_file_whatever_becomes_of_the_name(mnt):
    (mnt / "DB").write_bytes(b"old data")
    with open(mnt / ("db" if ignores_case(mnt) else "DB"), "r+b", buffering=0) as file:
        os.rename(mnt / "DB", mnt / "OLD")
        (mnt / "DB").write_bytes(b"new data")
        file.truncate(3)
    assert contents(mnt.snapshot()) == {"/OLD": b"old", "/DB": b"new data"}
    if mnt.snapshot().hierarchical:
        (mnt / "D").mkdir()
        with open(mnt / "D/F", "w+b", buffering=0) as file:
            os.unlink(mnt / "D/F")
            os.rmdir(mnt / "D")
            file.write(b"still here")
            assert os.pread(file.fileno(), 20, 0) == b"still here"


def test_appends_through_two_open_spellings_are_all_kept(mnt):
    other = "log" if ignores_case(mnt) else "LOG"
    with open(mnt / "LOG", "ab", buffering=0) as one, open(mnt / other, "ab", buffering=0) as two:
        for turn in range(3):
            one.write(b"a%d" % turn)
            two.write(b"b%d" % turn)
    assert mnt.snapshot().read("/LOG") == b"a0b0a1b1a2b2"


def test_a_case_only_rename_of_an_open_scratch_file_keeps_it(mnt):
    (mnt / "#A#").write_bytes(b"unsaved")
    with open(mnt / "#A#"):
        os.rename(mnt / ("#a#" if ignores_case(mnt) else "#A#"), mnt / "#A#")
    assert tree(mnt.path) == {"/#A#": b"unsaved"}
