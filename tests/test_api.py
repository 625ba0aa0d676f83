"""The public Python API, which later releases have to keep."""

import inspect
import io
import os

import pytest

import retrofs
from tests.support import volumes
from tests.support.mounts import new_image


def public(kind):
    return sorted(name for name in dir(kind) if not name.startswith("_"))


def test_the_names_are_pinned(tmp_path):
    assert retrofs.__all__ == [
        *("DamagedError", "Disk", "DiskPath", "RetrofsError", "UnknownFormatError", "open")
    ]
    assert list(inspect.signature(retrofs.open).parameters) == [
        *("path", "mode", "format", "variant", "partition", "diskdefs", "overlay")
    ]
    with retrofs.open(new_image(tmp_path, "fat")) as disk:
        assert public(disk) == [
            *("close", "container", "format", "free_bytes", "label", "root", "sync"),
            *("total_bytes", "variant"),
        ]
    assert public(retrofs.DiskPath) == [
        *("as_posix", "attributes", "exists", "glob", "is_dir", "is_file", "iterdir", "joinpath"),
        *("mkdir", "name", "open", "parent", "parts", "read_bytes", "read_text", "relative_to"),
        *("rename", "replace", "rglob", "rmdir", "set_attributes", "set_mtime", "stat", "stem"),
        *("suffix", "touch", "unlink", "with_name", "with_suffix", "write_bytes", "write_text"),
    ]


def exercise(root):
    """The same calls on a pathlib.Path and on a DiskPath have to tell the same story."""
    told = []

    def tell(call):
        try:
            told.append(call())
        except OSError as error:
            builtin = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
            told.append((builtin, error.errno))

    (root / "a/b").mkdir(parents=True)
    file = root / "a" / "b" / "note.txt"
    tell(lambda: file.write_text("one\n"))
    with file.open("a") as appended:
        appended.write("two\n")
    with file.open("r+b") as edited:
        edited.seek(-4, os.SEEK_END)
        edited.write(b"TWO")
        edited.truncate()
    tell(lambda: (file.read_text(), file.stat().st_size, file.stem, file.parent.name))
    tell(lambda: [str(path.relative_to(root)) for path in sorted(root.rglob("*"))])
    tell(lambda: [path.name for path in root.glob("a/*/*.txt")])
    tell(lambda: [path.name for path in root.glob("a/*/")])
    tell(lambda: [path.name for path in root.glob("./a//*/./*")])
    with pytest.raises(ValueError, match="binary mode"):
        file.open("wb", encoding="utf-8")
    tell(file.read_bytes)
    tell(lambda: (file.write_text("é\n", "latin-1", newline="\r\n"), file.read_bytes()))
    tell(lambda: file.write_bytes(memoryview(b"four").cast("H")))
    tell(lambda: (file.is_file(), file.is_dir(), (file / "x").exists()))
    for call in (
        *(lambda: file.open("x"), (root / "none").read_bytes, (root / "a").read_bytes),
        *((root / "a").rmdir, (root / "a").mkdir, (root / "none").unlink, (file / "x").touch),
    ):
        tell(call)
    tell(lambda: file.rename(root / "moved").read_bytes())
    tell(lambda: sorted(path.name for path in root.iterdir()))
    return told


@pytest.mark.parametrize("name", ["elfos", "fat", "adfs"])
def test_a_disk_path_behaves_like_pathlib(name, tmp_path):
    (tmp_path / "host").mkdir()
    with retrofs.open(new_image(tmp_path, name), "r+") as disk:
        assert exercise(disk.root) == exercise(tmp_path / "host")


def test_a_change_is_in_the_image_when_its_call_returns(tmp_path):
    image = new_image(tmp_path, "dos33")
    with retrofs.open(image, "r+") as disk:
        (disk.root / "GAME").write_bytes(b"\x60")
        (disk.root / "GAME").set_attributes({"apple.load_address": "0300"})
        with pytest.raises(TypeError, match="must be a str"):
            (disk.root / "GAME").set_attributes({"apple.load_address": 0x300})
        assert volumes.mount(image.read_bytes(), raw=True).read("GAME")[:5] == b"\0\3\1\0\x60"
    with pytest.raises(ValueError, match="closed"):
        (disk.root / "GAME").read_bytes()


def test_the_default_is_read_only(tmp_path):
    image = new_image(tmp_path, "fat")
    with retrofs.open(image, "r+") as disk:
        (disk.root / "A").touch()
    with retrofs.open(image) as disk:
        with pytest.raises(retrofs.RetrofsError, match="read-only"):
            (disk.root / "B").touch()
        with pytest.raises(io.UnsupportedOperation), (disk.root / "A").open("rb") as file:
            file.write(b"x")
    (tmp_path / "junk").write_bytes(b"junk")
    with pytest.raises(retrofs.UnknownFormatError):
        retrofs.open(tmp_path / "junk")


def test_an_open_file_keeps_its_name_and_is_closed_with_the_disk(tmp_path):
    image = new_image(tmp_path, "fat")
    with retrofs.open(image, "r+") as disk:
        file = (disk.root / "LOG").open("wb")
        file.write(b"buffered")
        with pytest.raises(retrofs.RetrofsError, match="is open"):
            (disk.root / "log").rename("OLD")
    assert volumes.mount(image.read_bytes()).read("LOG") == b"buffered"
