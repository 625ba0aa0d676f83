import pytest

from retrofs.fuse.scratch import is_backup_name, is_scratch


def short(name):
    return len(name) <= 6 and "~" not in name


@pytest.mark.parametrize(
    "name",
    [
        ".A.swp",
        "._A",
        ".A.ALSTHg",
        "sedcfxP87",
        "#A#",
        "A~",
        "A.TXT.oGxWH7a",
        "A.oabcdef",
        "tmpq_3xk81z",
    ],
)
def test_the_names_of_tools_are_scratch(name):
    assert is_scratch(name, short, "A".__eq__)


@pytest.mark.parametrize(
    "name", ["sediments", ".config.backup", "a.options", "too long~", ".hidden"]
)
def test_a_real_name_is_refused_rather_than_held(name):
    assert not is_scratch(name, short, "A".__eq__)


def test_a_name_that_could_be_real_is_stored_where_it_can_be():
    for name in ("A~", "sediments", ".config.backup"):
        assert not is_scratch(name, lambda name: True, lambda name: True)


def test_mkstemp_may_pick_a_word():
    assert is_scratch("sediments", lambda name: True, lambda name: False, by_mkstemp=True)


def test_a_backup_has_the_stem_and_an_ending_that_is_no_other_word():
    endings = [".BAK", "2", "~", "_1", ".TXT.orig", "backup", "BKP", "save", "old", "", "S", "BOOK"]
    others = [ending for ending in endings if not is_backup_name(f"note{ending}", "NOTE.TXT")]
    assert others == ["", "S", "BOOK"]
