import os
import struct
import time

import pytest

from retrofs.image import open_image
from retrofs.tools import put
from tests.support import corpus, volumes
from tests.support.commands import fails, retrofs, succeeds
from tests.support.volumes import WRITABLE_FORMATS, noise

NOON = time.mktime((1999, 6, 5, 12, 0, 0, 0, 0, -1))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, data=b"data"):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "wb") as file:
        file.write(data)
    return path


def read(path):
    with open(path, "rb") as file:
        return file.read()


def blank(kind, name="disk.img"):
    return write(name, volumes.blank(kind))


def state(image):
    with open_image(image) as opened:
        volume = opened.volume
        files = volumes.contents(volume)
        return {path: (data, volume.attributes(path)) for path, data in files.items()}


def require_xattrs():
    try:
        os.setxattr(write("probe"), "user.probe", b"1")
    except (AttributeError, OSError):
        pytest.skip("the host has no extended attributes here")


@pytest.mark.parametrize("kind", WRITABLE_FORMATS)
class TestEveryFormat:
    def test_a_tree_goes_out_and_in_again(self, kind):
        volume = volumes.populated(kind)
        write("old.img", volumes.image_of(volume))
        succeeds("get", "-r", "old.img", "/", "out")
        succeeds("put", "-r", blank(kind), "out/.", "/")
        assert {path: row[0] for path, row in state("disk.img").items()} == volumes.contents(volume)

    def test_dates_and_locks_are_carried(self, kind):
        os.utime(write("NOTE"), (NOON, NOON))
        os.chmod("NOTE", 0o444)
        succeeds("put", blank(kind), "NOTE", "/")
        succeeds("get", "disk.img", "NOTE", "out")
        with open_image("disk.img") as image:
            entry = image.volume.stat("NOTE")
        status = os.stat("out/NOTE")
        if entry.mtime is None:
            assert status.st_mtime == pytest.approx(os.stat("disk.img").st_mtime, abs=0.01)
        else:
            assert time.localtime(status.st_mtime)[:3] == (1999, 6, 5)
        assert entry.locked == (kind != "86dos") == (not status.st_mode & 0o200)
        if entry.locked:
            assert "locked" in fails("put", "disk.img", write("OTHER"), "NOTE")

    def test_a_failed_put_changes_nothing(self, kind):
        before = read(blank(kind))
        assert "HUGE" in fails("put", "disk.img", write("A"), write("HUGE", b"x" * (5 << 20)), "/")
        assert read("disk.img") == before

    @pytest.mark.parametrize("saved", [b"ONE\nTWO\n", "ONE\r\nTWO".encode("utf-16")])
    def test_text_is_converted_both_ways(self, kind, saved):
        succeeds("put", "--text", blank(kind), write("in", saved), "NOTE")
        succeeds("get", "--text", "disk.img", "NOTE", "out")
        assert read("out/NOTE") == b"ONE\nTWO\n"

    def test_raw_files_are_whole_sectors(self, kind):
        succeeds("put", blank(kind), write("A", noise(300)), "/")
        succeeds("get", "--raw", "disk.img", "A", "out")
        assert len(read("out/A")) % 128 == 0
        assert noise(300) in read("out/A")


def test_a_large_put_keeps_the_files_before_the_failure(monkeypatch):
    monkeypatch.setattr(put, "ONE_TRANSACTION_BYTES", 1000)
    fails("put", blank("fat:360k"), write("A"), write("HUGE", bytes(1 << 20)), "/")
    assert list(state("disk.img")) == ["/A"]


@pytest.mark.parametrize(
    ("name", "convention"),
    [
        *(("appledos/master33-1983", meta) for meta in ("suffix", "applesingle", "xattr")),
        ("appledos/sparse", "xattr"),
        *(("adfs/master-welcome", meta) for meta in ("inf", "xattr")),
        ("adfs/eplus-800k", "xattr"),
        ("fat/freedos-lfn-720k", "xattr"),
        ("cpm/cpm3-3740", "xattr"),
    ],
)
def test_a_convention_loses_nothing(name, convention):
    if convention == "xattr":
        require_xattrs()
    old = corpus.unpack(name, ".")
    with open_image(old) as image:
        blank(volumes.kind_of(image.volume))
    succeeds("get", "-r", "--meta", convention, old, "/", "out")
    succeeds("put", "-r", "disk.img", "out/.", "/")
    before, after = state(old), state("disk.img")
    if convention != "xattr":
        before, after = ({p: r for p, r in s.items() if r[0] is not None} for s in (before, after))
    assert after == before


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"$.PROG FFFF1900 FFFF8023 00000004 19\n", ("FFFF1900", "FFFF8023", "19")),
        (b"$.PROG  FF1900 FF8023 Locked CRC=1234\r\n", ("FFFF1900", "FFFF8023", "09")),
        (b'"MY PROG" 1900 8023 4 WR/r', ("00001900", "00008023", "13")),
    ],
)
def test_sidecars_of_other_tools(line, expected):
    succeeds("put", blank("adfs:E"), write("PROG"), write("PROG.inf", line), "/")
    [(path, (_, attributes))] = state("disk.img").items()
    assert path == "/PROG"
    assert tuple(attributes[f"acorn.{key}"] for key in ("load", "exec", "attr")) == expected


def test_oaknut_reads_our_sidecar():
    parse_inf_line = pytest.importorskip("oaknut.file").parse_inf_line
    succeeds("put", blank("adfs:L"), write("PROG,ffff1900-ffff8023"), "/")
    succeeds("get", "--meta", "inf", "disk.img", "PROG", "out")
    _, meta = parse_inf_line(read("out/PROG.inf").decode())
    assert (meta.load_address, meta.exec_address) == (0xFFFF1900, 0xFFFF8023)


def test_an_inf_file_is_a_sidecar_only_on_acorn_disks():
    succeeds("put", blank("fat"), write("SETUP"), write("SETUP.INF", b"X 1900 8023"), "/")
    assert list(state("disk.img")) == ["/SETUP", "/SETUP.INF"]


def applesingle(*parts):
    head, at = struct.pack(">II16xH", 0x51600, 0x20000, len(parts)), 26 + 12 * len(parts)
    for number, data in parts:
        head, at = head + struct.pack(">III", number, at, len(data)), at + len(data)
    return head + b"".join(data for _, data in parts)


def test_applesingle_as_a_cross_compiler_writes_it():
    write("GAME", applesingle((1, b"code"), (11, struct.pack(">HHI", 0xC3, 6, 0x803))))
    succeeds("put", blank("dos33"), "GAME", "/")
    data, attributes = state("disk.img")["/GAME"]
    assert (data, attributes["apple.load_address"]) == (b"code", "0803")
    succeeds("put", "--meta", "none", "disk.img", "GAME", "WHOLE")
    assert state("disk.img")["/WHOLE"][0] == read("GAME")


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (applesingle((1, b"code"))[:30], "cut short"),
        (applesingle((1, b"code"))[:-1], "cut short"),
        (applesingle((1, b"code"), (2, b"fork")), "resource fork"),
    ],
)
def test_applesingle_that_cannot_be_stored(data, reason):
    assert reason in fails("put", blank("dos33"), write("GAME", data), "/")


@pytest.mark.parametrize(
    ("kind", "name", "key", "value"),
    [("dos33", "A#060803", "apple.load_address", "0803"), ("adfs", "A,ffb", "acorn.type", "FFB")],
)
def test_suffixes(kind, name, key, value):
    succeeds("put", blank(kind), write(name), "B")
    assert state("disk.img")["/B"][1][key] == value
    succeeds("get", "--meta", "suffix", "disk.img", "B", "out")
    assert os.listdir("out") == ["B" + name[1:]]
    succeeds("put", "--meta", "none", blank(kind), name, "/")
    [(path, (_, attributes))] = state("disk.img").items()
    assert path.endswith(name[2:])
    assert attributes.get(key) != value


def test_a_replaced_program_stays_executable():
    os.chmod(write("prog"), 0o755)
    succeeds("put", blank("elfos"), "prog", "/")
    succeeds("put", "disk.img", write("new", b"newer"), "prog")
    data, attributes = state("disk.img")["/prog"]
    assert (data, attributes["elfos.executable"]) == (b"newer", "1")


def test_refusals():
    blank("fat")
    assert "give -r" in fails("put", "disk.img", os.path.dirname(write("tree/A")), "/")
    assert "give -r" in fails("get", "disk.img", "/", "out")
    assert "no such file" in fails("get", "disk.img", "A", "out")
    assert "not a directory" in fails("put", "disk.img", write("A"), write("B"), "C")
    assert "same name" in fails("put", "disk.img", "A", "tree/A", "/")
    assert "no place" in fails("get", "-r", "--meta", "inf", "disk.img", "/", "out")
    assert not os.path.exists("out")


def test_text_that_cannot_be_stored_names_its_line():
    write("NOTE", "ONE\nπ\n".encode())
    assert "line 2" in fails("put", "--text", blank("dos33"), "NOTE", "/")


def test_get_spares_the_image_itself():
    succeeds("put", blank("fat"), write("other"), "disk.img")
    before = read("disk.img")
    assert "replace the image" in fails("get", "disk.img", "disk.img", ".")
    assert read("disk.img") == before


def test_get_goes_on_past_a_broken_file():
    name = "adfs/l-truncated"
    result = retrofs("get", "-r", corpus.unpack(name, "."), "/", "out")
    whole = {file["path"][0]: file["sha256"] for file in corpus.manifest(name)["files"]}
    assert {name: corpus.sha256(read(f"out/{name}")) for name in os.listdir("out")} == whole
    assert result.code == 1
    assert "DeBug" in result.err
