"""The real programs, against real mounts."""

import os
import pty
import select
import subprocess

import pytest

from tests.support import corpus, volumes
from tests.support.commands import shell
from tests.support.corpus import require_program
from tests.support.mounts import mounted, new_image, stack_for, tree, xattrs
from tests.support.volumes import contents, noise

# Something native that a new file would not have.
MARKS = {
    "elfos": {"elfos.hidden": "1"},
    "elfs": {"elfs.hidden": "1"},
    "86dos": {"86dos.hidden": "1"},
    "fat": {"fat.hidden": "1", "acorn.type": "FFF"},
    "cpm": {"cpm.system": "1"},
    "dos33": {"apple.load_address": "0803"},
    "dos32": {"apple.type": "T"},
    "adfs": {"acorn.type": "FEB"},
}
VIM = "vim -u NONE -N -i NONE -es --cmd 'set backupskip= writebackup swapfile updatecount=1'"
EDITS = {
    "sed": "sed -i s/old/new/ NOTE",
    "vim": f"{VIM} --cmd 'set backupcopy=no' -c s/old/new/ -c wq NOTE",
    "vim-in-place": f"{VIM} --cmd 'set backupcopy=yes' -c s/old/new/ -c wq NOTE",
    "emacs": "emacs -Q --batch NOTE --eval "
    '\'(progn (replace-string "old" "new") (do-auto-save) (save-buffer))\'',
    "rsync": "echo new text > $HOST/NOTE; rsync -aI $HOST/NOTE .",
    "rsync-inplace": "echo new text > $HOST/NOTE; rsync -aI --inplace $HOST/NOTE .",
    "cp": "echo new text > $HOST/NOTE; cp -a $HOST/NOTE .",
    "patch": "printf '1c1\\n< old text\\n---\\n> new text\\n' | patch -s NOTE",
    "perl": "perl -pi -e s/old/new/ NOTE",
    "mv": "echo new text > NEW; mv NEW NOTE",
    "sed-backup": "sed -i~ s/old/new/ NOTE",
    "sed-numbered": "sed -i2 s/old/new/ NOTE; rm NOTE2",
    "sed-prefixed": "sed -i'X*' s/old/new/ NOTE; rm XNOTE",
    "perl-backup": "perl -pi2 -e s/old/new/ NOTE; rm NOTE2",
    "rsync-backup": "echo new text > $HOST/NOTE; rsync -aIb --suffix 2 $HOST/NOTE .; rm NOTE2",
    "mv-backup": "echo new text > NEW; mv -S 2 NEW NOTE; rm NOTE2",
}


def marked_note(mnt):
    (mnt / "NOTE").write_bytes(b"old text\n")
    for name, value in MARKS[mnt.format].items():
        os.setxattr(mnt / "NOTE", f"user.{name}", value.encode())


def assert_saved(mnt):
    volume = mnt.snapshot()
    assert volume.read("/NOTE") == (mnt / "NOTE").read_bytes() == b"new text\n"
    assert MARKS[mnt.format].items() <= volume.attributes("/NOTE").items()
    assert set(os.listdir(mnt.path)) <= {"NOTE", "NOTE~"}


@pytest.mark.parametrize("tool", EDITS)
def test_saving_keeps_what_is_native(mnt, tool, tmp_path):
    require_program(tool.partition("-")[0])
    marked_note(mnt)
    shell(f"HOST={tmp_path}; export HOME=$HOST; {EDITS[tool]}", mnt.path)
    assert_saved(mnt)


def test_rsync_keeps_the_type_when_its_backups_go_elsewhere(tmp_path):
    require_program("rsync")
    with mounted(new_image(tmp_path, "adfs")) as mount:
        (mount / "NOTE,feb").write_bytes(b"old")
        (tmp_path / "NOTE").write_bytes(b"new text")
        shell(f"rsync -b --backup-dir OLD {tmp_path}/NOTE .", mount.path)
        assert tree(mount.path) == {"/NOTE": b"new text", "/OLD": None, "/OLD/NOTE": b"old"}
        assert xattrs(mount / "NOTE")["user.acorn.type"] == "FEB"


def test_a_new_file_owes_nothing_to_one_that_was_plainly_renamed(mnt):
    marked_note(mnt)
    shell("mv NOTE NOTES; echo text > NOTE; echo text > OTHER", mnt.path)
    new, other = map(mnt.snapshot().attributes, ("/NOTE", "/OTHER"))
    assert all(new.get(name) == other.get(name) for name in MARKS[mnt.format])


def test_nano(mnt):
    require_program("nano")
    marked_note(mnt)
    ours, theirs = pty.openpty()
    editor = subprocess.Popen(
        ["nano", "--ignorercfiles", "--locking", "--saveonexit", "NOTE"],
        cwd=mnt.path,
        stdin=theirs,
        stdout=theirs,
        env=os.environ | {"TERM": "vt100"},
    )
    try:
        screen = b""
        while b"old text" not in screen:
            assert select.select([ours], [], [], 30)[0], screen
            screen += os.read(ours, 4096)
        os.write(ours, b"\x04\x04\x04new\x18")
        assert editor.wait(30) == 0
    finally:
        editor.kill()
        os.close(ours)
        os.close(theirs)
    assert_saved(mnt)


@pytest.mark.parametrize(
    "script",
    [
        "cp -a src/. $MNT",
        "cp -a src copy; mv copy/* $MNT",
        "tar cf a.tar -C src .; tar xf a.tar -C $MNT",
        "(cd src; zip -qr ../a.zip .); unzip -q a.zip -d $MNT",
        "rsync -aX src/ $MNT; test -z \"$(rsync -aXi src/ $MNT | grep '^>')\"",
    ],
    ids=["cp", "mv", "tar", "unzip", "rsync"],
)
def test_a_tree_goes_in_and_compares_equal(mnt, script, tmp_path):
    for program in ("rsync", "zip", "unzip"):
        require_program(program)
    source = tmp_path / "src"
    inner = source / "DIR" if mnt.snapshot().hierarchical else source
    inner.mkdir(parents=True)
    (source / "BIG").write_bytes(noise(30001))
    (source / "EMPTY").touch()
    (inner / "LOCKED").write_bytes(b"locked")
    (inner / "LOCKED").chmod(0o444)
    checks = "diff -r src $MNT; du -s $MNT; df $MNT; test $(find $MNT -type f | wc -l) = 3"
    shell(f"MNT={mnt.path}; {script}; {checks}", tmp_path)
    assert contents(mnt.snapshot()) == tree(source)


@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_rsync_never_skips_a_change_and_never_copies_twice(name, tmp_path):
    require_program("rsync")
    image = new_image(tmp_path, name)

    def copied(mount):
        lines = shell(f"rsync -aXi {mount.path}/ backup", tmp_path).splitlines()
        assert tree(tmp_path / "backup") == tree(mount.path)
        return [line.split()[1] for line in lines if line.startswith(">")]

    for turn in range(3):
        with mounted(image, stack=stack_for(name)) as mount:
            (mount / "A").write_bytes(b"%d" % turn)
            assert copied(mount) == ["A"]
            shell("sed -i s/./x/ A", mount.path)
            assert copied(mount) == ["A"]
            assert copied(mount) == []
    with mounted(image) as mount:
        copied(mount)
    with mounted(image) as mount:
        assert copied(mount) == []


@pytest.mark.parametrize("name", ["dos33", "cpm"])
@pytest.mark.parametrize("change", ["mv A T; mv B A; mv T B", "rm A; cp B A", "rm A; mv B A"])
def test_rsync_notices_that_a_name_has_passed_to_another_undated_file(name, change, tmp_path):
    require_program("rsync")
    volume = volumes.fresh(name)
    for path in "AB":
        volume.save(path, [path.encode() * 128])
    (tmp_path / "disk.img").write_bytes(volumes.image_of(volume))
    with mounted(tmp_path / "disk.img", stack=stack_for(change)) as mount:
        back_up = f"rsync -a --delete ./ {tmp_path}/backup"
        shell(f"{back_up}; {change}; {back_up}", mount.path)
        assert tree(tmp_path / "backup") == tree(mount.path)


def test_cp_brings_a_file_that_only_its_type_lets_be_so_long(tmp_path):
    original = volumes.real("appledos/sparse")
    assert original.stat("SPARSE-TEXT").size > 1 << 16
    with (
        mounted(corpus.unpack("appledos/sparse", tmp_path)) as source,
        mounted(new_image(tmp_path, "dos33")) as target,
    ):
        shell(f"cp -a {source.path}/SPARSE-TEXT .", target.path)
        assert target.snapshot().read("SPARSE-TEXT") == original.read("SPARSE-TEXT")
        assert xattrs(target / "SPARSE-TEXT") == xattrs(source / "SPARSE-TEXT")
        (tmp_path / "LONG").write_bytes(noise(70_000))
        shell(f"! cp -a {tmp_path}/LONG .", target.path)


@pytest.mark.parametrize(
    "name",
    [
        *("elfos/made-minidos-434", "86dos/86dos-114-raw", "appledos/sparse", "elfs/data-1280k"),
        *("appledos/master321", "adfs/master-welcome", "adfs/e-riscdev-ide"),
        *("fat/freedos-lfn-720k", "cpm/cpm3-3740"),
    ],
)
def test_rsync_out_and_back_in_loses_nothing(name, tmp_path):
    require_program("rsync")
    original = volumes.real(name)
    (tmp_path / "real.img").write_bytes(volumes.image_of(original))
    with mounted(tmp_path / "real.img", stack=stack_for(name)) as mount:
        shell(f"rsync -aX {mount.path}/ out", tmp_path)
        for entry in reversed(list(original.walk())):
            original.rmdir(entry.path) if entry.is_dir else original.unlink(entry.path, force=True)
    (tmp_path / "copy.img").write_bytes(volumes.image_of(original))
    with mounted(tmp_path / "copy.img", stack=stack_for(name)) as mount:
        shell(f"rsync -aX out/ {mount.path}", tmp_path)
        assert xattrs(mount.path) == xattrs(tmp_path / "out")
    original, copy = volumes.real(name), volumes.mount((tmp_path / "copy.img").read_bytes())
    finder = {entry.path for entry in original.walk() if entry.name.startswith(("._", ".DS_"))}
    for entry in (entry for entry in original.walk() if entry.path not in finder):
        assert entry.is_dir or copy.read(entry.path) == original.read(entry.path)
        assert copy.attributes(entry.path) == original.attributes(entry.path), entry.path
        assert copy.stat(entry.path).mtime == entry.mtime, entry.path


@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_fio_from_several_processes_finds_no_wrong_byte(name, tmp_path):
    require_program("fio")
    jobs = [
        "--name=A --filename=A --ioengine=psync --rw=randwrite --bsrange=100-3000 --bs_unaligned",
        "--name=B --filename=B --ioengine=mmap --rw=randwrite --bs=4k",
        "--name=C --filename=C --ioengine=sync --rw=write --bs=512 --fsync=16",
    ]
    common = "--size=28k --loops=10 --verify=crc32c --verify_fatal=1 --randseed=1 --fallocate=none"
    with mounted(new_image(tmp_path, name), stack=stack_for(name)) as mount:
        shell(f"fio --directory={mount.path} {common} {' '.join(jobs)}", tmp_path)
        assert contents(mount.snapshot()) == tree(mount.path)
        assert len(tree(mount.path)) == 3
        assert volumes.faults(mount.snapshot()) == []


@pytest.mark.parametrize("name", ["appledos/master33-1983", "adfs/master-welcome"])
def test_tar_brings_locked_files_with_their_attributes(name, tmp_path):
    original = volumes.real(name)
    locked = next(
        entry.host_name for entry in original.listdir() if entry.locked and not entry.is_dir
    )
    image = new_image(tmp_path, volumes.kind_of(original))
    with mounted(corpus.unpack(name, tmp_path)) as source, mounted(image) as target:
        shell(f"tar --xattrs -cC {source.path} '{locked}' | tar --xattrs -x", target.path)
        assert xattrs(target / locked) == xattrs(source / locked)
        assert target.snapshot().read(locked) == original.read(locked)


def test_git_commits_though_its_objects_are_born_locked(tmp_path):
    require_program("git")
    git = "git -c user.name=retrofs -c user.email= -c gc.auto=0"
    with mounted(new_image(tmp_path, "adfs:F+")) as mount:
        shell(f"git init -q; echo text > NOTE; git add NOTE; {git} commit -qm First", mount.path)
        assert shell("git fsck --no-progress; git show HEAD:NOTE", mount.path) == "text\n"
        assert contents(mount.snapshot()) == tree(mount.path)
