"""The README, the man pages and the docs against the real product."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import docutils.core
import pytest

from retrofs import formats
from retrofs.cli import build_parser, helper
from retrofs.media.containers import CONTAINERS
from retrofs.mount.options import OPTIONS
from retrofs.volume import Options
from tests.support import volumes
from tests.support.commands import PROJECT, shell
from tests.support.corpus import require_program
from tests.support.mounts import force_unmount, new_image, require_fuse

PAGES = [PROJECT / "README.rst", *sorted((PROJECT / "docs").rglob("*.rst"))]


def man(name):
    return (PROJECT / "man" / name).read_text().replace("\\-", "-")


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--?[A-Za-z][a-z-]*", text))


def flags_of(parser):
    return {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}


def commands():
    return next(action for action in build_parser()._actions if action.dest == "command").choices


def sections(page):
    return {part.split()[0]: part.partition("\n.SH")[0] for part in page.split("\n.SS ")[1:]}


def test_retrofs_1_has_exactly_the_commands_and_their_flags():
    page = man("retrofs.1")
    common = flags_in(page.partition(".SH COMMON OPTIONS")[2].partition(".SH")[0])
    described = sections(page)
    assert list(described) == list(commands())
    for name, parser in commands().items():
        assert flags_in(described[name]) <= flags_of(parser) <= flags_in(described[name]) | common


def test_retrofs_1_has_exactly_the_mount_options():
    text = man("retrofs.1").partition(".SH MOUNT OPTIONS")[2].partition(".SH")[0]
    headings = ", ".join(re.findall(r"\.TP\n\.B (.*)", text)).split(", ")
    assert [re.sub("=.*", "=", word) for word in headings] == list(OPTIONS)


def test_the_helpers_page_has_exactly_its_flags():
    text = man("mount.retrofs.8").partition(".SH OPTIONS")[2].partition(".SH")[0]
    assert flags_in(text) == flags_of(helper.build_parser())


def test_the_formats_page_has_every_variant_attribute_and_container():
    page = man("retrofs-formats.5")
    described = sections(page)
    assert described.keys() == formats.FORMATS.keys()
    for name, row in formats.FORMATS.items():
        words = set(re.findall(r"[\w+-]+", described[name]))
        assert row.variants(Options(diskdefs="/dev/null")).keys() <= words
    for volume in map(volumes.populated, volumes.WRITABLE_FORMATS):
        assert all(name in page for path in ("/", "/BIG") for name in volume.attributes(path))
    assert all(kind.name in page.partition(".SH CONTAINERS")[2] for kind in CONTAINERS)


@pytest.mark.parametrize("page", sorted((PROJECT / "man").iterdir()), ids=lambda page: page.name)
def test_groff_finds_no_fault(page):
    require_program("groff")
    assert subprocess.run(["groff", "-man", "-ww", "-z", page], capture_output=True).stderr == b""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_sound_and_its_links_lead_somewhere(page):
    settings = {"halt_level": 2, "syntax_highlight": "none"}
    docutils.core.publish_doctree(page.read_text(), settings_overrides=settings)
    for target in re.findall(r"<([\w./-]+)>`_|image:: (\S+)", page.read_text()):
        assert (page.parent / "".join(target)).exists()


def test_the_readmes_transcript_is_real(tmp_path):
    require_fuse()
    block = re.search(r"code:: console\n\n((?:    .*\n)+)", (PROJECT / "README.rst").read_text())[1]
    lines = [line[4:] for line in block.splitlines()]
    typed = [line[2:] for line in lines if line.startswith("$ ")]
    try:
        shown = shell("\n".join([f"PATH={Path(sys.executable).parent}:$PATH", *typed]), tmp_path)
    finally:
        force_unmount(tmp_path / "mnt")
    assert shown.splitlines() == [line for line in lines if not line.startswith("$ ")]


def test_the_api_example_runs(tmp_path):
    new_image(tmp_path, "dos33", "disk.dsk")
    page = (PROJECT / "docs/api.rst").read_text()
    example = re.search(r"code:: python\n\n((?:(?:    .*)?\n)+)", page)[1]
    (tmp_path / "example.py").write_text(re.sub(r"(?m)^    ", "", example))
    assert shell(f"{sys.executable} example.py", tmp_path) == "dos33 126976\nGAME 1\n"


def test_every_command_in_the_recipes_parses():
    lines = re.findall(
        r"(?m)^    (?:\S+=\S+ )?retrofs (.*)", (PROJECT / "docs/recipes.rst").read_text()
    )
    assert len(lines) > 15
    for line in lines:
        assert build_parser().parse_args(shlex.split(line.partition(" > ")[0], comments=True)).run
