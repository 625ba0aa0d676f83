"""Every real disk through a real mount."""

import contextlib
import errno
import os
import re
from urllib.parse import unquote

import pytest

from tests.support import corpus, volumes
from tests.support.commands import fails, retrofs, shell
from tests.support.mounts import mounted, stack_for, tree


def native(name, format_name):
    name = re.sub(r"%~\d+$", "", name)
    if format_name == "adfs":
        name = name.translate({ord("."): "/"})
    return unquote(name, "latin-1")


def digest_or_eio(path):
    try:
        return corpus.sha256(path.read_bytes())
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        return None


@pytest.mark.parametrize("name", corpus.disks())
def test_a_mount_shows_the_manifest_and_changes_nothing(name, tmp_path):
    manifest = corpus.manifest(name)
    image = corpus.unpack(name, tmp_path).rename(tmp_path / "anonymous")
    before = image.stat().st_mtime_ns, image.stat().st_size
    if manifest["condition"] == "foreign":
        (tmp_path / "mnt").mkdir()
        assert "is not a disk that retrofs reads" in fails("mount", image, tmp_path / "mnt")
        return
    with mounted(image, stack=stack_for(name)) as mount:
        files, directories = [], []
        for path in mount.path.rglob("*"):
            parts = [
                native(part, manifest["format"]) for part in path.relative_to(mount.path).parts
            ]
            if path.is_dir():
                directories.append(parts)
            elif digest := digest_or_eio(path):
                files.append((parts, path.stat().st_size, digest))
        space = os.statvfs(mount.path)
    assert sorted(files) == sorted((f["path"], f["size"], f["sha256"]) for f in manifest["files"])
    assert sorted(directories) == sorted(manifest["dirs"])
    assert space.f_bfree * space.f_frsize == manifest["volume"]["free_bytes"]
    assert (image.stat().st_mtime_ns, image.stat().st_size) == before
    assert retrofs("fsck", image).code == {"clean": 0, "damaged": 4}[manifest["condition"]]


@pytest.mark.parametrize(
    "name",
    [
        *("elfos/elf-vt100-028", "86dos/86dos-100", "appledos/master33-1983", "appledos/master31"),
        *("elfs/data-1600k", "adfs/e-riscdev-ide", "fat/pcdos-210-180k", "cpm/kaypro4-cpm22"),
    ],
)
def test_edits_are_there_after_a_remount_and_a_full_disk_gives_its_space_back(name, tmp_path):
    image = corpus.unpack(name, tmp_path)
    script = (
        "echo 1 > N1; echo 22 >> N1; seq 2000 > TWO; truncate -s 8 TWO; mv TWO NEW; : > X; rm X"
    )
    with mounted(image, stack=stack_for(name)) as mount:
        files = tree(mount.path)
        shell(script, mount.path)
    with mounted(image, stack=stack_for(name)) as mount:
        assert tree(mount.path) == files | {"/N1": b"1\n22\n", "/NEW": b"1\n2\n3\n4\n"}
        free = os.statvfs(mount.path).f_bfree
        piece = bytes(max(60000, free * os.statvfs(mount.path).f_frsize // 4))
        with pytest.raises(OSError, match="No space"):
            for number in range(20):
                (mount / f"FILL{number}").write_bytes(piece)
        with contextlib.suppress(FileNotFoundError):
            for number in range(20):
                (mount / f"FILL{number}").unlink()
        assert os.statvfs(mount.path).f_bfree == free
    original, edited = volumes.real(name), volumes.mount(image.read_bytes())
    for offset, length, _, owner in original.used_space():
        if owner.startswith(("boot", "kernel")):
            assert edited.cache.read(offset, length) == original.cache.read(offset, length)
    assert volumes.faults(edited) == []
