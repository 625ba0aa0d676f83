import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retrofs.volume.names import escape, printable, unescape, without_duplicate_mark


@settings(derandomize=True, database=None, max_examples=500)
@given(st.text("%~2Ff./\0\x1b\x9b é", min_size=1))
def test_escaping_is_reversible_and_gives_one_harmless_path_part(native):
    host = escape(native)
    assert unescape(host) == native
    assert host.isprintable()
    assert "/" not in host
    assert host not in (".", "..")
    assert without_duplicate_mark(host) == without_duplicate_mark(f"{host}%~2") == host


@pytest.mark.parametrize(
    ("native", "host"), [("100%", "100%"), ("%41", "%2541"), ("A/B", "A%2FB"), ("\bX", "%08X")]
)
def test_only_what_must_be_escaped_is(native, host):
    assert escape(native) == host


def test_nothing_that_steers_a_terminal_is_printed():
    assert printable("a\x1b[2J\u202e\udce9é") == "a%1B[2J%E2%80%AE%E9é"
