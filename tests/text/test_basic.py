import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrofs.errors import InvalidError
from retrofs.text.applesoft import APPLESOFT
from retrofs.text.bbc import BBC_BASIC, BBC_BASIC_II
from retrofs.text.integer import INTEGER_BASIC
from retrofs.text.listing import Line, Program
from tests.support import corpus
from tests.support.basic import acorn_files, apple_files
from tests.support.containers import noise

DIALECTS = [APPLESOFT, INTEGER_BASIC, BBC_BASIC, BBC_BASIC_II]


def listed(codec, programs):
    """How many list and tokenise back, and how many are shown as binary."""
    listings = [(program, codec.to_host(program)) for program in programs]
    assert all(codec.to_native(host) == program for program, host in listings if host is not None)
    binary = sum(host is None for _, host in listings)
    return len(listings) - binary, binary


def test_the_apple_programs_of_the_corpus():
    disks = corpus.disks("appledos", where=lambda manifest: manifest.get("files"))
    assert listed(APPLESOFT, [each for name in disks for each in apple_files(name, 2)]) == (49, 1)
    # The binary ones carry machine code between or in front of their lines.
    assert listed(INTEGER_BASIC, [each for n in disks for each in apple_files(n, 1)]) == (43, 11)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("master-welcome", BBC_BASIC_II),
        ("l3fs-hybrid", BBC_BASIC_II),
        ("s-160k", BBC_BASIC),
        ("e-riscdev-ide", BBC_BASIC),
    ],
)
def test_bbc_programs_list_as_oaknut_lists_them(name, codec):
    basic = pytest.importorskip("oaknut.basic")
    programs = [data for data in acorn_files(f"adfs/{name}") if data.startswith(b"\r\0")]
    assert listed(codec, programs) == (len(programs), 0)
    dialect = basic.BASIC_V if codec is BBC_BASIC else basic.BASIC_II
    compared = 0
    for program in programs:
        rows = [row for row in codec.to_host(program).decode().split("\n") if "{" not in row]
        theirs = {row.strip() for row in basic.detokenise(program, dialect=dialect).split("\n")}
        assert {row.strip() for row in rows} <= theirs
        compared += len(rows)
    assert compared > len(programs)


@pytest.mark.parametrize(
    ("codec", "body", "text"),
    [
        (APPLESOFT, b'\xba"\4RUN {$04}"', '10  PRINT "{$04}RUN {$7B}$04}"'),
        (APPLESOFT, b"\x83 a, b:\xb2  x ", "10  DATA a, b: REM  x "),
        (APPLESOFT, b"TO\xd0a", "10 {$54}O = {$61}"),
        (APPLESOFT, b"", "{10} "),
        (INTEGER_BASIC, b"\x61\x28\x84\xe1\x29", '   10 PRINT "{$84}a"'),
        (INTEGER_BASIC, b"\x5f\xb6\x14\0", "   10 GOTO {$B6}20"),
        (INTEGER_BASIC, b"\x11\xb2\0\x08\3\x0b", "   10 {LOMEM:}2048:{$0B}"),
        (BBC_BASIC, b'\xf1"\x81\xa3"', '   10PRINT"{$81}£"'),
        (BBC_BASIC, b"\xe7a\x8c\x8d\x44\x64\x40", "   10IFa{THEN}100"),
        (BBC_BASIC, b" \xcc \xc8\x99 \xc6\x8e:\xd1=\x91", "   10 ELSE SYS SUM:TIME=TIME"),
        (BBC_BASIC, b"SUM=1", "{BASIC II}\n   10SUM=1"),
        (BBC_BASIC_II, b"SUM=1", "   10SUM=1"),
        (BBC_BASIC_II, b"\xc8\x95 1", "{BASIC V}\n   10WHILE 1"),
        (BBC_BASIC, b"", "   10"),
    ],
)
def test_listings(codec, body, text):
    native = codec.join(Program([Line(10, body)]))
    assert codec.to_host(native).decode() == f"{text}\n"
    assert codec.to_native(text.encode()) == native


def test_a_listing_holds_origin_order_and_trailing_bytes():
    native = b"\x07\x40\xff\xff\x80\0\x0d\x40\1\0\x80\0\0\0\x4c\x00"
    host = b"{origin $4001}\n{unsorted}\n{65535}  END\n1  END\n{after 4C00}\n"
    assert APPLESOFT.to_host(native) == host
    assert APPLESOFT.to_native(host) == native


@pytest.mark.parametrize("codec", [APPLESOFT, INTEGER_BASIC])
def test_typed_lines_are_sorted_and_folded(codec):
    typed = codec.to_native(b'\t20\tend\n\n15\n10 print "Hi"')
    assert typed == codec.to_native(b'10 PRINT "Hi"\n20 END\n')


@pytest.mark.parametrize(
    ("codec", "host", "message"),
    [
        (APPLESOFT, "10 END\nEND", "line 2: .* must start with its number"),
        (APPLESOFT, "10 END\n\n10 STOP", "line 3: number 10 is also that of line 1"),
        (APPLESOFT, "64000 END", "line 1: .* above 63999"),
        (APPLESOFT, '10 PRINT "“"', "line 1: '“'"),
        (APPLESOFT, "10 REM {$00}", "line 10 cannot hold a zero"),
        (APPLESOFT, "".join(f"{n} REM {'x' * 200}\n" for n in range(400)), "end of memory"),
        (INTEGER_BASIC, "10 PRINT 1 ? 2", r"line 1: .* syntax error at '\? 2'"),
        (INTEGER_BASIC, "10 A=40000", "line 1: .* above 32767"),
        (INTEGER_BASIC, "10 A=" + "(" * 900, "line 1: nested too deeply"),
        (BBC_BASIC, "10 REM" + "x" * 250, "line 1: .* takes 252 bytes, and 251 fit"),
        (BBC_BASIC, "10 REM \ue041", r"line 1: U\+E041"),
        (BBC_BASIC, "9" * 5000, "line 1: too long"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_refusals_name_line_and_cause(codec, host, message):
    with pytest.raises(InvalidError, match=message):
        codec.to_native(host.encode())


@given(
    st.sampled_from(DIALECTS),
    st.lists(st.tuples(st.integers(0, 0xFEFF), st.binary(max_size=30)), max_size=3),
)
def test_any_line_survives(codec, lines):
    lines = [Line(number, body.replace(b"\0", b"{$")) for number, body in lines]
    native = codec.join(Program(lines))
    assert codec.to_native(codec.to_host(native)) == native


@pytest.mark.parametrize("codec", DIALECTS)
def test_cut_programs_and_other_files_are_binary(codec):
    native = codec.to_native(b'10 PRINT "A"\n20 GOTO 10\n')
    chance = random.Random(1)
    others = [noise(chance.randrange(1, 999), seed) for seed in range(200)]
    for data in (native[:-3], native[:5], b"\r\xff binary", bytes(99), *others):
        assert codec.to_host(data) is None
