import codecs
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrofs.errors import InvalidError
from retrofs.text import looks_like_text
from retrofs.text.applesoft import APPLESOFT
from retrofs.text.bbc import BBC_BASIC
from retrofs.text.integer import INTEGER_BASIC
from retrofs.text.plain import (
    ACORN_TEXT,
    APPLE_TEXT,
    BBC_TEXT,
    CPM_TEXT,
    DOS_TEXT,
    ELFOS_TEXT,
    ELFS_TEXT,
)
from tests.support.containers import noise

PLAIN = [APPLE_TEXT, DOS_TEXT, CPM_TEXT, ELFOS_TEXT, ELFS_TEXT, ACORN_TEXT, BBC_TEXT]
SAVES = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16-le": lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le, no mark": lambda text: text.encode("utf-16-le"),
    "utf-16-be, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "no final newline": lambda text: text[:-1].encode(),
    "end mark": lambda text: text.encode() + b"\x1a",
    "nfd": lambda text: unicodedata.normalize("NFD", text).encode(),
}


@pytest.mark.parametrize("save", SAVES)
def test_host_text_lands_the_same_however_it_was_saved(save):
    for codec in [*PLAIN, APPLESOFT, INTEGER_BASIC, BBC_BASIC]:
        word = "café" if codec in (DOS_TEXT, ACORN_TEXT, BBC_BASIC) else "cafe"
        text = f'10 PRINT "{word}"\n20 END\n'
        assert looks_like_text(SAVES[save](text))
        assert codec.to_native(SAVES[save](text)) == codec.to_native(text.encode())


@pytest.mark.parametrize(
    ("codec", "host", "native"),
    [
        (APPLE_TEXT, "Hi\n\n", b"\xc8\xe9\x8d\x8d"),
        (DOS_TEXT, "é─\n", b"\x82\xc4\r\n"),
        (CPM_TEXT, "a\tb\n", b"a\tb\r\n" + b"\x1a" * 123),
        (ELFOS_TEXT, "a\n", b"a\r\n"),
        (ELFS_TEXT, "é\n", b"\xe9\n"),
        (ACORN_TEXT, "£\n", b"\xa3\n"),
        (BBC_TEXT, "a\n", b"a\r"),
        (CPM_TEXT, "", b""),
    ],
)
def test_new_files(codec, host, native):
    assert codec.to_native(host.encode()) == native
    assert codec.to_host(native) == host.encode()


@pytest.mark.parametrize(
    ("codec", "previous", "edited"),
    [
        (DOS_TEXT, b"old\r\n\x1a", b"new\r\n\x1a"),
        (DOS_TEXT, b"old\n", b"new\n"),
        (DOS_TEXT, b"old", b"new\r\n"),
        (DOS_TEXT, b"old\r\n".ljust(256, b"\x1a"), b"new\r\n".ljust(128, b"\x1a")),
        (CPM_TEXT, b"old\r\n\x1a" + noise(122), b"new\r\n".ljust(128, b"\x1a")),
        (CPM_TEXT, b"old\r\n", b"new\r\n"),
        (ACORN_TEXT, b"old\r", b"new\r"),
        (ELFOS_TEXT, b"old\n\r", b"new\n\r"),
    ],
)
def test_a_file_keeps_its_conventions(codec, previous, edited):
    assert codec.to_native(b"new\n", previous) == edited
    assert codec.to_native("old\r\n".encode("utf-16"), previous) is previous


@pytest.mark.parametrize(
    ("codec", "native"),
    [
        (APPLE_TEXT, b"low bits\r"),
        (APPLE_TEXT, b"\xc1\x8d\0\xc2"),
        (DOS_TEXT, b"mixed\r\nends\n"),
        (DOS_TEXT, b"title\r\n\x1a" + noise(300)),
        (DOS_TEXT, b"\xcd\x19"),
        (CPM_TEXT, b">\x1a" + noise(126)),
        (CPM_TEXT, b"WordSta\xf2\r\n"),
        (ACORN_TEXT, b"\r\0\n\x05\xe0\r\xff"),
    ],
)
def test_what_would_not_survive_is_binary(codec, native):
    assert codec.to_host(native) is None


@pytest.mark.parametrize(
    ("codec", "host", "message"),
    [
        (APPLE_TEXT, "a\nné\n".encode(), r"line 2: 'é' \(U\+00E9\) cannot be stored in Apple text"),
        (DOS_TEXT, b"a\x1ab", r"line 1: U\+001A cannot"),
        (ACORN_TEXT, "a\r\nb\r\nun café\r\n".encode("cp1252"), "line 3: byte 0xe9 is not UTF-8"),
        (ACORN_TEXT, "a\nb".encode("utf-16")[:-1], "line 2: .* not UTF-16"),
    ],
)
def test_refusals_name_line_and_cause(codec, host, message):
    with pytest.raises(InvalidError, match=message):
        codec.to_native(host)


def test_legacy_text_counts_as_text_and_binary_files_do_not():
    assert looks_like_text("un café\n".encode("cp1252"))
    assert looks_like_text("日本語\n".encode())
    for binary in (noise(200), bytes(64), b"\xff\xfe" + noise(20), b"\xc8\xc9\x8d", b"a\1"):
        assert not looks_like_text(binary)


@given(st.sampled_from(PLAIN), st.lists(st.sampled_from(b"a \r\n\x1a\0\xc1\x8d")).map(bytes))
def test_what_is_shown_can_be_saved(codec, native):
    host = codec.to_host(native)
    if host is not None:
        assert codec.to_native(host, native) is native
        assert codec.to_host(codec.to_native(b"x\n" + host, native)).startswith(b"x\n" + host)
