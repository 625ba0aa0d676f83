"""Names, load and exec, access and titles."""

import errno
import subprocess
import time
from itertools import permutations

import pytest

from retrofs.errors import RetrofsError
from retrofs.formats.adfs.operations import ADFSOperations
from retrofs.image import open_image
from tests.support import corpus, mounts, volumes
from tests.support.volumes import contents, image_of, remount

ADDRESSES = [("FFFF1900", "FFFF8023"), ("FFFF3050", "FFFF3050"), ("00001900", "00008023")]
ADDRESSES += [("FFFFFFFF", "FFFFFFFF"), ("FFFF6576", "00000000"), ("FFFFFD00", "00001234")]
STAMPS = [("FFFFFB43", "12345678"), ("FFFFAF56", "E38D1A4A")]


def words(volume, path="/A"):
    found = volume.attributes(path)
    return found["acorn.load"], found["acorn.exec"]


@pytest.fixture
def volume():
    made = volumes.fresh("adfs:E")
    made.save("/A", [b"text"])
    return made


@pytest.mark.parametrize(("load", "exec_word"), ADDRESSES)
def test_words_that_are_no_date_are_never_rewritten(volume, load, exec_word):
    volume.set_attributes("/A", {"load": load, "exec": exec_word})
    volume = remount(volume)
    volume.write("/A", 4, b"more")
    volume.set_mtime("/A", 1e9)
    volume.rename("/A", "/B")
    assert (words(volume, "/B"), volume.stat("/B").mtime) == ((load, exec_word), None)


@pytest.mark.parametrize("before", ["", ",1900-8023"])
@pytest.mark.parametrize(("load", "exec_word"), ADDRESSES + STAMPS)
def test_a_copy_ends_with_the_same_words_in_any_order(volume, before, load, exec_word):
    volume.set_attributes("/A", {"load": load, "exec": exec_word})
    source = volume.attributes("/A")
    del source["acorn.attr"]
    for order in permutations([*source, "utimens"]):
        volume.save(f"/B{before}", [b"x"])
        for step in order:
            if step == "utimens":
                volume.set_mtime("/B", 1e9)
            else:
                volume.set_attributes("/B", {step: source[step]})
        assert words(volume, "/B") == (load, exec_word), order
        volume.unlink("/B")


def test_words_given_before_the_contents_hold_until_the_file_is_closed(volume):
    volume.create("/B")
    volume.set_attributes("/B", dict(zip(("load", "exec"), STAMPS[0], strict=True)))
    volume.write("/B", 0, b"first")
    volume.finish("/B")
    assert words(volume, "/B") == STAMPS[0]
    volume.write("/B", 0, b"later")
    assert abs(volume.stat("/B").mtime - time.time()) < 5


def test_a_date_can_be_set_once_the_copy_is_over(volume):
    volume.set_mtime("/A", 1e9)
    volume.set_attributes("/A", dict(zip(("load", "exec"), STAMPS[0], strict=True)))
    volume.set_mtime("/A", 0)
    assert words(volume) == ("FFFFFB33", "6E996A00")
    volume.set_mtime("/A", 1234567890.07)
    assert remount(volume).stat("/A").mtime == 1234567890.07


def test_a_stamp_of_ours_never_reads_as_addresses(volume):
    volume.set_attributes("/A", {"type": "FAF"})
    for count in (0x56FFFF0000, 0x5700000000, 0x570000FFFF):
        seconds = (count - 0x336E996A00) / 100
        volume.set_mtime("/A", seconds)
        assert 0 < seconds - volume.stat("/A").mtime < 22 * 60


def test_a_type_keeps_the_date_and_gives_one_to_a_file_with_addresses(volume):
    volume.set_mtime("/A", 1e9)
    volume.rename("/A", "/A,feb")
    assert (words(volume)[0][:6], volume.stat("/A").mtime) == ("FFFFEB", 1e9)
    volume.rename("/A", "/A,FFFF1900-8023")
    assert (words(volume), "acorn.type" in volume.attributes("/A")) == (
        ("FFFF1900", "00008023"),
        False,
    )
    assert volume.names.suffix(volume.attributes("/A")) == ",ffff1900-00008023"
    volume.set_attributes("/A", {"type": "ffb"})
    assert abs(volume.stat("/A").mtime - time.time()) < 5
    assert volume.names.suffix(volume.attributes("/A")) == ",ffb"


@pytest.mark.parametrize(
    ("host", "native"),
    [
        ("a.txt", "a/txt"),
        ("%2E", "/"),
        ("a%2Cfff", "a,fff"),
        ("é\xa0?<>", "é\xa0?<>"),
        ("%8F", "\x8f"),
    ],
)
def test_odd_names(volume, host, native):
    volume.save(f"/{host}", [b"odd"])
    entry = remount(volume).stat(f"/{host.upper()}")
    assert (entry.name, entry.host_name) == (native, host)


@pytest.mark.parametrize(
    ("variant", "name", "code"),
    [("S", "é", errno.EINVAL), ("E", "a b", errno.EINVAL), ("E", "a|b", errno.EINVAL)]
    + [("E+", name, errno.EINVAL) for name in ("$", "a%2Fb", "a%00", "a\x7f")]
    + [("E", "elevenchars", errno.ENAMETOOLONG), ("E+", "n" * 256, errno.ENAMETOOLONG)],
)
def test_names_that_are_refused(variant, name, code):
    with pytest.raises(RetrofsError) as caught:
        volumes.fresh(f"adfs:{variant}").create(f"/{name}")
    assert caught.value.errno == code


def test_every_access_bit_has_a_place(volume):
    volume.set_attributes("/A", {"attr": "FB"})
    assert (image_of(volume)[0x805 + 25], volume.stat("/A").locked) == (0xF7, True)
    old = volumes.fresh("adfs:S")
    old.save("/A", [], {"attr": "04", "extra": "11"})
    assert [byte >> 7 for byte in image_of(old)[0x205:0x20F]] == [0, 0, 0, 0, 1, 1, 0, 0, 0, 1]
    assert (
        remount(old).attributes("/A").items() >= {"acorn.attr": "04", "acorn.extra": "11"}.items()
    )
    assert old.meta(old.stat("/A"))["attr"] == 1


def test_the_disc_name_is_interleaved_and_leaves_the_title_alone():
    volume = volumes.fresh("adfs:D")
    volume.set_attributes("/", {"title": "A longer title", "boot_option": "2", "label": "Archive"})
    image = image_of(volume)
    assert (image[0xF7:0xFC], image[0x1F6:0x1FB], image[0x1FD]) == (b"Acie ", b"rhv  ", 2)
    assert remount(volume).attributes("/")["acorn.title"] == "A longer title"


@pytest.mark.parametrize("name", ["master-welcome", "d-800k", "e-riscdev-ide", "eplus-800k"])
def test_setting_a_real_discs_own_attributes_changes_nothing(name, tmp_path):
    with open_image(corpus.unpack(f"adfs/{name}", tmp_path), writable=True) as image:
        volume = image.volume
        for entry in [volume.root, *volume.walk()]:
            for attribute, value in volume.attributes(entry.path).items():
                volume.set_attributes(entry.path, {attribute: value})
            volume.set_mtime(entry.path, entry.mtime or 0)
        assert not volume.cache.dirty


def test_modes_and_what_an_edited_file_inherits(volume):
    shown = ADFSOperations(volume)
    volume.set_attributes("/A", {"attr": "11", "type": "FEB"})
    shown.set_mode("/A", 0o444)
    assert shown.inherited(volume.attributes("/A")) == {"acorn.type": "FEB", "acorn.attr": "11"}
    shown.set_mode("/A", 0o644)
    shown.set_mode("/A", 0o444)
    assert volume.attributes("/A")["acorn.attr"] == "1B"
    volume.set_attributes("/A", {"attr": "0B", "load": "FFFFFFFF", "exec": "FFFFFFFF"})
    assert set(shown.inherited(volume.attributes("/A"))) == {"acorn.load", "acorn.exec"}


def test_the_text_view_goes_by_type_or_else_by_content():
    volume = volumes.real("adfs/s-160k")
    shown = ADFSOperations(volume)
    shown.save_text("/Note", b"one\ntwo\n", {})
    shown.save_text("/Test1", b"10PRINT\n", {})
    assert (volume.read("/Note"), volume.attributes("/Note")["acorn.type"]) == (
        b"one\rtwo\r",
        "FFF",
    )
    assert (volume.read("/Test1"), volume.stat("/Test1").mtime) == (b"\r\0\x0a\5\xf1\r\xff", None)


@pytest.mark.parametrize(("name", "variant"), [("master-welcome", "L"), ("e-riscdev-ide", "E")])
@pytest.mark.parametrize("command", ["rsync -aX {}/ {}/", "cp -a {}/. {}/"])
def test_a_copy_between_mounts_loses_nothing(name, variant, command, tmp_path):
    corpus.require_program(command.split()[0])
    source = volumes.real(f"adfs/{name}")
    target = mounts.new_image(tmp_path, f"adfs:{variant}")
    with (
        mounts.mounted(corpus.unpack(f"adfs/{name}", tmp_path)) as one,
        mounts.mounted(target) as two,
    ):
        subprocess.run(command.format(one.path, two.path).split(), check=True)
    copy = volumes.mount(target.read_bytes())
    assert contents(copy) == contents(source)
    for entry in [source.root, *source.walk()]:
        assert copy.attributes(entry.path) == source.attributes(entry.path), entry.path
