"""Lines are typed into the real interpreters, which must store the bytes that we make."""

import random
import re

import pytest

from retrofs.errors import InvalidError
from retrofs.text import applesoft, bbc_keywords, integer_syntax
from retrofs.text.applesoft import APPLESOFT
from retrofs.text.bbc import BBC_BASIC_II
from retrofs.text.integer import INTEGER_BASIC
from tests.support.basic import AppleBasic, BbcBasicII, apple_files

RUNS = 400
SCRAPS = [*'AXNOT019 "::,,;()$%=<>*.&', " ", " ", "100", "A$", '"HI"']


def jumbles(words):
    chance = random.Random(1)
    for _ in range(RUNS):
        parts = [
            chance.choice(chance.choice([words, SCRAPS])) for _ in range(chance.randrange(1, 9))
        ]
        yield "10 " + chance.choice("AX:") * chance.randrange(2) + "".join(parts)


def stored(machine, line):
    machine.type("NEW")
    return None if "ERR" in machine.type(line).partition("\r")[2] else machine.program


def ours(codec, line):
    try:
        return codec.to_native(line.encode())
    except InvalidError:
        return None


def test_applesoft():
    machine = AppleBasic(integer=False)
    words = [*applesoft.KEYWORDS, "?", "AT", "A T", "DATA", "P R I N T", "AT N"]
    for line in jumbles(words):
        if not re.match(r"10 +\d", line):
            assert ours(APPLESOFT, line) == stored(machine, line), line


def test_bbc_basic_ii():
    machine = BbcBasicII()
    words = [keyword.word for keyword in bbc_keywords.keywords(five=True)]
    words.remove("COLOR")
    words += [f"{word[:length]}." for word in words[::3] for length in (1, 2, 3)]
    for line in jumbles([*words, *["GOTO", "THEN", "TIME", "PROC", "&FE", "a", "_", "40000"] * 20]):
        assert ours(BBC_BASIC_II, line) == stored(machine, line), line


INTEGER_LINES = """
    PRINT;PRINT A;B$,C,"X";;PRINT A$(1,2)=B$;INPUT "A",B,C$(3);INPUT A$,B(2);INPUT X
    DIM A(5),B$(9),C(2);DIM A$(5),B(1);FOR I=1TO 9 STEP -2;NEXT I,J;IF A#B THEN 100
    IF A$#"" THEN A=007;LET A$(2)=B$(3);SCORE=TOTAL MOD 2^3;X=NOT +1 AND A>=2 OR B<>3
    X=LEN(A$)+ASC("A")*SCRN(1,2)/PEEK(-16384);X=RND(1)<=ABS(2)<SGN(3)>PDL(0);REM  HI: THERE
    HLIN 1,2 AT 3;VLIN A,B AT C;PLOT 1,2;COLOR=3;POKE 1,2;CALL -936;TAB 1;VTAB 2;TEXT;GR;POP
    LIST;LIST 1;LIST 1,2;DSP A;DSP A$;NODSP A;NODSP A$;TRACE;NOTRACE;PR#1;IN#2;GOSUB A;RETURN
    END;GOTO 1 0;ENDX=1;GRADE=1;PRINTER=1;PEEKY=PEEKS;X=32768;X=1:;RUN;HIMEM:1;A1B2=(1)
"""


def test_integer_basic():
    machine = AppleBasic(integer=True)
    chance = random.Random(1)
    sound = re.split(r"\n|;(?=[A-Z]{2}|X=|A1)", INTEGER_LINES.strip())
    words = [word for word in integer_syntax.SPELLINGS if word[0] not in "{_"]
    lines = [f"10 {statement.strip()}" for statement in sound]
    for line in chance.choices(lines, k=RUNS):
        at = chance.randrange(3, len(line) + 1)
        new = chance.choice(chance.choice([words, SCRAPS, [""]]))
        lines.append(line[:at] + new + line[at + chance.randrange(3) :])
    accepted = 0
    for line in lines:
        if not re.match(r"10 +(\d|$)", line):
            expected = stored(machine, line)
            assert ours(INTEGER_BASIC, line) == expected, line
            accepted += expected is not None
    assert accepted > RUNS // 4


@pytest.mark.parametrize(("codec", "type_byte"), [(APPLESOFT, 2), (INTEGER_BASIC, 1)])
def test_apple_listings_are_spaced_as_list_spaces_them(codec, type_byte):
    machine = AppleBasic(integer=codec is INTEGER_BASIC)
    listings = filter(None, map(codec.to_host, apple_files("appledos/master33-1980", type_byte)))
    rows = [row for listing in listings for row in listing.decode().splitlines()]
    # Longer lines are wrapped by the machine.
    rows = [row for row in rows if len(row) < 32 and not re.search("{|REM|DATA", row)][::2]
    assert len(rows) > 40
    for row in rows:
        stored(machine, row)
        assert row.rstrip() in [each.rstrip() for each in machine.type("LIST").split("\r")]
