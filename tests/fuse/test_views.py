"""The text, raw and suffix views through a real mount."""

import os

import pytest

from tests.support import corpus, volumes
from tests.support.commands import shell
from tests.support.corpus import require_program
from tests.support.mounts import STACKS, mounted, new_image, stack_for, tree, xattrs
from tests.support.volumes import noise

TEXT = "first line\nsecond\n"
AS_SAVED = [
    TEXT.encode(),
    TEXT.replace("\n", "\r\n").encode(),
    TEXT.encode("utf-8-sig"),
    TEXT.encode("utf-16"),
    TEXT.rstrip().encode(),
]
NATIVE = {
    "dos33": bytes(byte | 0x80 for byte in b"first line\rsecond\r"),
    "fat": b"first line\r\nsecond\r\n",
    "cpm": b"first line\r\nsecond\r\n".ljust(128, b"\x1a"),
}


@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_text_lands_the_same_however_it_was_saved(name, tmp_path):
    with mounted(new_image(tmp_path, name), "text", stack_for(name)) as mount:
        for number, data in enumerate(AS_SAVED):
            (mount / f"T{number}").write_bytes(data)
        shell("echo first line > T5; echo second >> T5", mount.path)
        (mount / "BINARY").write_bytes(noise(1024))
        stored = volumes.contents(mount.snapshot())
        assert stored.pop("/BINARY") == (mount / "BINARY").read_bytes() == noise(1024)
        assert set(stored.values()) == {NATIVE.get(name, stored["/T0"])}
        for path in stored:
            assert (mount / path[1:]).stat().st_size == len(TEXT)
            assert (mount / path[1:]).read_text() == TEXT


@pytest.mark.parametrize("stack", STACKS)
def test_a_save_that_cannot_be_stored_fails_and_the_old_file_stays(tmp_path, stack):
    with mounted(new_image(tmp_path, "dos33"), "text", stack) as mount:
        (mount / "NOTE").write_text(TEXT)
        for name in ("NOTE", "NEW"):
            with pytest.raises(OSError, match="Invalid argument"):
                (mount / name).write_text("fine\nsnow ☃\n", "utf-8")
        shell("! /bin/echo ☃ > NOTE; ! sed -i s/first/☃/ NOTE", mount.path)
        shell("! { /bin/echo fine; /bin/echo ☃; } > NOTE", mount.path)
        assert tree(mount.path) == {"/NOTE": TEXT.encode()}
        assert volumes.contents(mount.snapshot()) == {"/NOTE": NATIVE["dos33"]}
        assert "line 2" in mount.log
        assert any("line 2" in note for note in mount.unmount())


@pytest.mark.parametrize(
    "script",
    [
        "exec 3< NOTE; /bin/echo kept > NOTE; ! /bin/echo ☃ >> NOTE",
        "exec 3>> NOTE; /bin/echo kept > NOTE; ! /bin/echo ☃ >&3",
        "! { /bin/echo kept; sync NOTE; /bin/echo ☃; } > NOTE",
        "echo kept > NOTE; ! { touch NOTE; /bin/echo ☃; } > NOTE",
        "echo kept > NOTE; ! { sync NOTE; /bin/echo ☃; } > NOTE",
        "echo kept > NOTE; ! { /bin/echo fine; touch NOTE; /bin/echo ☃; } > NOTE",
    ],
)
@pytest.mark.parametrize("stack", STACKS)
def test_a_refused_save_leaves_the_one_before(script, stack, tmp_path):
    with mounted(new_image(tmp_path, "fat"), "text", stack) as mount:
        (mount / "NOTE").write_text(TEXT)
        shell(script, mount.path)
        assert mount.snapshot().read("NOTE") == b"kept\r\n"


@pytest.mark.parametrize("words", [("00001900", "00008023"), ("FFFFFD47", "12345678")])
def test_addresses_in_a_name_hold_against_the_type_for_text(words, tmp_path):
    with mounted(new_image(tmp_path, "adfs"), "text") as mount:
        (mount / f"NOTE,{'-'.join(words)}").write_text(TEXT)
        found = mount.snapshot().attributes("NOTE")
        assert (found["acorn.load"], found["acorn.exec"]) == words
        assert (mount / "NOTE").read_text() == TEXT


@pytest.mark.parametrize(
    ("name", "program"), [("appledos/master33-1983", "HELLO"), ("adfs/d-800k", "Test1")]
)
def test_a_listing_is_edited_and_an_unchanged_one_changes_no_byte(name, program, tmp_path):
    require_program("vim")
    image = corpus.unpack(name, tmp_path)
    with mounted(image, "text") as mount:
        (mount / program).chmod(0o644)
        listing, original = (mount / program).read_text(), mount.snapshot().read(program)
        before = image.read_bytes()
        (mount / program).write_text(listing)
        mount.settle()
        assert image.read_bytes() == before
        shell(f"sed -i s/zzz/z/ {program}", mount.path)
        shell(f"vim -u NONE -N -i NONE -es --cmd 'set bsk= bkc=no' -c wq {program}", mount.path)
        shell(f"cat {program} > T; mv T {program}; perl -pi -e s/zzz/z/ {program}", mount.path)
        shell(f"sed -i2 s/zzz/z/ {program}; perl -pi3 -e s/zzz/z/ {program}", mount.path)
        assert mount.snapshot().read(program) == original
        shell(f"sed -i '$a 30000 PRINT \"NEW\"' {program}", mount.path)
        assert b'"NEW"' in mount.snapshot().read(program)
        assert b"PRINT" not in mount.snapshot().read(program)[-16:]
        assert (mount / program).read_text().startswith(listing)


@pytest.mark.parametrize("copy", ["cp -a $FROM/$NAME .", "tar --xattrs -cC $FROM $NAME | $UNTAR"])
@pytest.mark.parametrize(
    ("name", "program"),
    [("appledos/master33-1983", "HELLO"), ("adfs/master-welcome", "ADFS_Title")],
)
def test_a_listing_copied_with_its_type_is_a_program_again(name, program, copy, tmp_path):
    original = volumes.real(name)
    with (
        mounted(corpus.unpack(name, tmp_path), "text") as source,
        mounted(new_image(tmp_path, volumes.kind_of(original)), "text") as target,
    ):
        shell(f"FROM={source.path} NAME={program} UNTAR='tar --xattrs -x'; {copy}", target.path)
        assert target.snapshot().read(program) == original.read(program)
        assert xattrs(target / program) == xattrs(source / program)


def test_raw_shows_whole_sectors_with_headers(tmp_path):
    files = corpus.manifest("appledos/sparse")["files"]
    with mounted(corpus.unpack("appledos/sparse", tmp_path), "raw") as mount:
        for file in files:
            assert (
                corpus.sha256((mount / file["path"][0]).read_bytes()) == file["meta"]["raw_sha256"]
            )
    with mounted(corpus.unpack("elfos/made-023", tmp_path), "raw") as mount:
        assert len((mount / "SIZE1").read_bytes()) == 512


@pytest.mark.parametrize(
    ("kind", "name", "attribute", "value"),
    [
        ("dos33", "GAME#062000", "user.apple.load_address", "2000"),
        ("dos33", "GAME#fc0801", "user.apple.type", "A"),
        ("adfs", "GAME,ffb", "user.acorn.type", "FFB"),
    ],
)
def test_a_suffix_sets_the_type(tmp_path, kind, name, attribute, value):
    (tmp_path / name).write_bytes(b"data")
    image = new_image(tmp_path, kind)
    with mounted(image) as mount:
        shell(f"cp '{name}' {mount.path}; rsync -I '{name}' {mount.path}", tmp_path)
        assert tree(mount.path) == {"/GAME": b"data"}
        assert xattrs(mount / "GAME")[attribute] == value
    with mounted(image, "suffixes") as mount:
        assert os.listdir(mount.path) == [name]
