"""Wrong, missing and swapped arguments: each gets its way out, and none costs a file."""

import io
import sys

import pytest

from tests.support import corpus, volumes
from tests.support.commands import RETROFS, fails, retrofs, shell, spawn, succeeds
from tests.support.volumes import noise


@pytest.fixture(autouse=True)
def disk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    volume = volumes.fresh("dos33")
    for name in ("A", "B", "GONE", "WENT"):
        volume.save(f"/{name}", [name.encode()])
    volume.set_attributes("/B", {"locked": "1"})
    volume.unlink("/GONE")
    volume.unlink("/WENT")
    (tmp_path / "disk").write_bytes(volumes.image_of(volume))
    (tmp_path / "other").write_bytes(noise(640))
    (tmp_path / "folder").mkdir()
    return tmp_path / "disk"


@pytest.mark.parametrize(
    ("line", "code", "advice"),
    [
        ("mout disk", 2, "did you mean mount?"),
        ("ls disk A B", 2, "see retrofs ls --help"),
        ("attr disk", 2, "required: PATH (see"),
        ("undelete --to= disk GONE", 2, "--to: cannot be empty"),
        ("undelete --json disk GONE", 2, "only lists"),
        ("fsck --json --undo other disk", 2, "does not go with"),
        ("map --svg other disk", 1, "other exists and is no drawing"),
        ("rm disk B", 1, "give -f"),
        ("rm disk /", 1, "the root cannot"),
        ("mv disk A B", 1, "retrofs attr"),
        ("put disk other B", 1, "retrofs attr"),
        ("mv disk A NEW/", 1, "NEW: no such"),
        ("mv disk A A/", 1, "not a directory"),
        ("put disk other NEW/", 1, "NEW: no such"),
        ("mkdir disk /", 1, "/: already exists"),
        ("mkfs -t fat new/", 1, "name a file"),
        ("convert disk folder", 1, "name a file"),
        ("mkfs -t dos33 --system-from missing new", 1, "the system disk missing"),
        ("mkfs -t dos33 --force --system-from disk disk", 1, "another file"),
        ("ls -t fat disk", 1, "not a fat disk, but dos33"),
        ("backup folder disk", 1, "disk: not a directory"),
        ("backup folder new", 1, "holds no disk image"),
        ("undelete --to other disk", 1, "other: not a directory"),
        ("restore disk folder", 1, "name the backup, then"),
    ],
)
def test_a_slip_is_explained_and_changes_nothing(line, code, advice, tmp_path):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = files()
    assert advice in fails(*line.split(), code=code)
    assert files() == before


def test_options_may_stand_between_operands(tmp_path):
    assert succeeds("ls", "disk", "-l", "A").out == succeeds("ls", "-l", "disk", "A").out
    succeeds("get", "disk", "A", "B", "-r", "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["A", "B"]
    assert "-X: no such file" in fails("cat", "--", "disk", "-X")


def test_a_drawing_replaces_an_earlier_one(tmp_path):
    succeeds("map", "--svg", "map.svg", "disk")
    succeeds("mv", "disk", "A", "RENAMED")
    succeeds("map", "--svg", "map.svg", "disk")
    assert "RENAMED" in (tmp_path / "map.svg").read_text()


def test_undelete_goes_on_past_a_name_that_is_taken(tmp_path):
    (tmp_path / "folder" / "GONE").write_bytes(b"mine")
    succeeds("undelete", "--to", "folder", "disk")
    found = sorted(path.read_bytes() for path in (tmp_path / "folder").iterdir())
    assert found == [b"GONE", b"WENT", b"mine"]


@pytest.mark.parametrize("line", ["mkfs -t fat --force other", "convert --force disk other"])
def test_force_keeps_the_mode_and_stops_at_write_protection(line, tmp_path):
    other = tmp_path / "other"
    other.chmod(0o444)
    assert "write-protected" in fails(*line.split())
    assert other.read_bytes() == noise(640)
    other.chmod(0o600)
    succeeds(*line.split())
    assert other.stat().st_mode & 0o777 == 0o600


def test_an_empty_user_area_is_a_target(disk):
    disk.write_bytes(volumes.image_of(volumes.fresh("cpm")))
    succeeds("put", "disk", "other", "1/")
    succeeds("mv", "disk", "1/OTHER", "2/")
    assert succeeds("ls", "-R", "disk").out == "2\n2/OTHER\n"


def test_closed_streams_are_no_error(tmp_path):
    shell(f"{' '.join(RETROFS)} rm disk A <&- >&- 2>&-", tmp_path)
    assert succeeds("ls", "disk").out == "B\n"


@pytest.mark.skipif(sys.platform == "darwin", reason="its file names are always UTF-8")
def test_letters_that_the_locale_lacks_are_escaped(disk, tmp_path):
    volume = volumes.fresh("fat")
    volume.save("/é", [b"acute"])
    disk.write_bytes(volumes.image_of(volume))
    assert spawn("backup", "disk", "out", LC_ALL="C", PYTHONUTF8="0").code == 0
    assert (tmp_path / "out" / "%C3%A9").read_bytes() == b"acute"
    succeeds("restore", "out", "again")
    assert (tmp_path / "again").read_bytes() == disk.read_bytes()


class Keyboard(io.StringIO):
    def isatty(self):
        return True

    def __next__(self):
        line = super().__next__()
        if line == "\x03":
            raise KeyboardInterrupt
        return line


@pytest.mark.parametrize(
    ("typed", "code", "is_kept"), [("é\nUNLOCK FID\n", 0, True), ("UNLOCK FID\n\x03", 130, False)]
)
def test_a_session_outlives_a_wrong_key_but_not_an_interrupt(
    typed, code, is_kept, disk, monkeypatch
):
    disk.write_bytes(corpus.image_bytes("appledos/master33-1983"))
    monkeypatch.setattr(sys, "stdin", Keyboard(typed))
    assert retrofs("boot", "--write", "disk").code == code
    assert ("locked=0" in succeeds("attr", "disk", "FID").out) == is_kept
