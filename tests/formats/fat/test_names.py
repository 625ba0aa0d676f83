"""Long names, case bits, short names and RISC OS types, on the raw bytes."""

import errno

import pytest

from retrofs.errors import DirectoryFullError, InvalidError, RetrofsError
from retrofs.formats.fat import names
from tests.support import volumes
from tests.support.volumes import contents, faults, image_of, noise

ROOT = 0xA00


@pytest.fixture
def volume():
    made = volumes.fresh("fat:360k")
    yield made
    assert faults(volumes.remount(made)) == []


def slot(volume, number):
    return image_of(volume)[ROOT + 32 * number :][:32]


def short_name(volume, path):
    volume = volumes.remount(volume)
    return volume.meta(volume.stat(path))["short_name"]


@pytest.mark.parametrize(
    ("name", "bits"), [("READ.ME", 0), ("read.ME", 0x08), ("READ.me", 0x10), ("read.me", 0x18)]
)
def test_case_bits_make_a_long_name_needless(volume, name, bits):
    volume.create(name)
    assert slot(volume, 0)[:14] == b"READ    ME \x20" + bytes([bits, 0])
    assert list(contents(volumes.remount(volume))) == [f"/{name}"]


def test_a_long_name_is_laid_out_as_on_a_real_disk(volume):
    volume.create("/sierpinski.com")
    real = volumes.real("fat/freedos-lfn-720k").cache.read(0x1060, 75)
    assert image_of(volume)[ROOT : ROOT + 75] == real


@pytest.mark.parametrize(
    ("name", "short"),
    [
        ("Read.Me", "READ.ME"),
        (".profile", "PROFIL~1"),
        ("a b+c.tar.gz", "AB_CTA~1.GZ"),
        ("thirteen.char", "THIRTE~1.CHA"),
        ("aux.c", "AUX~1.C"),
        ("caf\xe9", "CAF\xc9"),
        ("\U0001f4be" * 127, "______~1"),
        ("x" * 255, "XXXXXX~1"),
    ],
    ids=range(8),
)
def test_short_names(volume, name, short):
    volume.create(name)
    assert (volumes.remount(volume).listdir()[0].name, short_name(volume, name)) == (name, short)


@pytest.mark.parametrize(
    "name", ["a:b", "a%2Fb", "end.", "end ", "a\\b", "\udcff", "%01"], ids=ascii
)
def test_names_that_windows_could_not_open_are_refused(volume, name):
    with pytest.raises(InvalidError):
        volume.create(name)


def test_names_differing_only_in_case_are_one(volume):
    volume.create("/\xc9t\xe9 long")
    with pytest.raises(RetrofsError) as caught:
        volume.create("/\xe9T\xc9 LONG")
    assert caught.value.errno == errno.EEXIST


def test_similar_names_do_not_try_every_tail_again(monkeypatch):
    volume, tried = volumes.fresh("fat:fat16"), []
    encode = names.encode_name
    monkeypatch.setattr(names, "encode_name", lambda name: tried.append(name) or encode(name))
    volume.mkdir("/D")
    made = [volume.create(f"/D/photo{n % 20} number {n}.jpeg") for n in range(1500)]
    assert len({entry.fields["name"] for entry in made}) == 1500
    assert len(tried) < 15 * 1500


def test_a_file_really_named_like_anothers_short_name_displaces_it(volume):
    volume.save("/long name.txt", [b"long"])
    volume.save("/LONGNA~1.TXT", [b"short"])
    assert contents(volumes.remount(volume)) == {
        "/long name.txt": b"long",
        "/LONGNA~1.TXT": b"short",
    }
    assert short_name(volume, "/long name.txt") == "LONGNA~2.TXT"


def test_a_short_name_given_to_a_temporary_copy_arrives_with_the_rename(volume):
    volume.save("/long name.txt", [], {"short_name": "LONGNA~7.TXT"})
    volume.save("/.long name.txt.Ab12Cd", [b"new"], volume.attributes("/long name.txt"))
    volume.rename("/.long name.txt.Ab12Cd", "/long name.txt")
    assert short_name(volume, "/long name.txt") == "LONGNA~7.TXT"


def test_short_names_that_break_the_rules_are_read_and_copied_as_they_are(volume):
    volume.create("/A")
    volume.cache.write(ROOT, b"\5 ODD   +  ")
    source, copy = volumes.remount(volume), volumes.fresh("fat:360k")
    copy.copy_from(source, "/\u03c3 ODD.+")
    assert image_of(copy).count(slot(source, 0)) == 1


def test_renaming_leaves_no_part_of_the_old_name(volume):
    for name in ("/a rather long name indeed", "/B"):
        volume.save(name, [name.encode()])
    volume.rename("/a rather long name indeed", "/A")
    assert image_of(volume)[ROOT : ROOT + 160 : 32] == b"\xe5\xe5AB\0"
    volume.rename("/B", "/a name too long for the gap")
    assert image_of(volume)[ROOT : ROOT + 288 : 32] == b"\xe5\xe5A\x43\2\1A\0\0"
    assert volumes.remount(volume).read("/a name too long for the gap") == b"/B"


def test_a_full_root_takes_no_longer_name_but_any_other(volume):
    for number in range(112):
        volume.create(f"/F{number}")
    volume.rename("/F5", "/other")
    with pytest.raises(DirectoryFullError):
        volume.rename("/F6", "/a long name")
    assert len(volumes.remount(volume).listdir()) == 112


@pytest.mark.parametrize(("offset", "byte"), [(64, b"Z"), (0, b"\xe5"), (32, b"\3"), (45, b"\0")])
def test_a_long_name_that_is_not_whole_gives_way_to_the_short_one(volume, offset, byte):
    volume.create("/a rather long name")
    volume.cache.write(ROOT + offset, byte)
    assert volumes.remount(volume).listdir()[0].name[1:] == "RATHE~1"


def test_a_new_file_never_inherits_an_orphaned_long_name(volume):
    volume.create("/long name")
    volume.cache.write(ROOT + 32, b"OTHER   ")
    volume = volumes.remount(volume)
    volume.rename("/OTHER", "/LONGNA~1")
    assert list(contents(volumes.remount(volume))) == ["/LONGNA~1"]


def test_undelete_recovers_the_long_name(volume):
    volume.save("/Letter to the editor.txt", [noise(900)])
    before = image_of(volume)
    volume.unlink("/Letter to the editor.txt")
    volume = volumes.remount(volume)
    (deleted,) = volume.deleted()
    volume.undelete(deleted, deleted.name)
    assert image_of(volume) == before


def test_a_type_lies_where_dosfs_keeps_it_and_fe4_is_none(volume):
    volume.save("/DRAW", [], {"acorn.type": "AC1"})
    assert slot(volume, 0)[12:14] == b"\xc1\x0a"
    assert volumes.remount(volume).attributes("/DRAW")["acorn.type"] == "AC1"
    volume.set_attributes("/DRAW", {"acorn.type": "FE4"})
    assert slot(volume, 0)[12:14] == b"\0\0"


@pytest.mark.parametrize("name", ["/read.me", "/READ.ME"])
@pytest.mark.parametrize("file_type", ["FFF", "FC0", "F18"])
def test_a_type_never_changes_the_case_of_a_name(volume, name, file_type):
    volume.save(name, [], {"acorn.type": file_type})
    found = volumes.remount(volume)
    assert (found.listdir()[0].path, found.attributes(name)["acorn.type"]) == (name, file_type)


def test_what_windows_stores_is_no_type_and_survives_writes(volume):
    volume.create("/read.me")
    windows = b"\x18\x64\x2d\xa3\x59\x41\x59\x41"
    volume.cache.write(ROOT + 12, windows)
    volume = volumes.remount(volume)
    assert "acorn.type" not in volume.attributes("/read.me")
    volume.write("/read.me", 0, b"text")
    volume.rename("/read.me", "/other.txt")
    assert slot(volume, 0)[12:20] == windows
    with pytest.raises(InvalidError):
        volume.set_attributes("/other.txt", {"acorn.type": "418"})
    volume.set_attributes("/other.txt", {"acorn.type": "FFF"})
    assert volume.stat("/other.txt").fields["reserved"][2:8] == windows[2:]
