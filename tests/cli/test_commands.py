"""The commands that look at and edit an image."""

import json
import os
import subprocess

import pytest

from retrofs.cli import COMMANDS
from tests.support import corpus, volumes
from tests.support.commands import RETROFS, environment, fails, retrofs, shell, succeeds
from tests.support.corpus import require_program
from tests.support.volumes import contents, noise

every_format = pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)


def populated(folder, name):
    (folder / "disk").write_bytes(volumes.image_of(volumes.populated(name)))
    return folder / "disk"


def files_in(image):
    return contents(volumes.mount(image.read_bytes()))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example_and_a_wrong_flag_is_a_usage_error(command):
    assert f"example:\n  retrofs {command}" in succeeds(command, "--help").out
    assert "--help" in fails(command, "--nonsense", code=2)


@every_format
def test_mkfs_makes_what_identify_finds_and_replaces_nothing_unasked(name, tmp_path):
    succeeds("mkfs", "-t", name, tmp_path / "new")
    (row,) = json.loads(succeeds("identify", "--json", tmp_path / "new").out)
    assert (row["format"], row["container"], row["free_bytes"] > 0) == (name, "raw", True)
    assert "--force" in fails("mkfs", "-t", "elfos", tmp_path / "new")
    assert "no variant" in fails("mkfs", "-t", name, "--variant", "x", "--force", tmp_path / "new")
    fails("mkfs", "-t", name, "--size", "1K", "--force", tmp_path / "new")
    assert os.listdir(tmp_path) == ["new"]
    assert name in succeeds("identify", tmp_path / "new").out


def test_the_largest_elfos_volume_costs_little_room(tmp_path):
    succeeds("mkfs", "-t", "elfos", "--size", "32G", "--label", "Big", tmp_path / "big")
    succeeds("mkdir", tmp_path / "big", "d")
    assert 'type2), raw, label "Big"' in succeeds("identify", tmp_path / "big").out
    assert (tmp_path / "big").stat().st_blocks < 4096
    assert "32 GiB" in fails("mkfs", "-t", "elfos", "--size", "33G", tmp_path / "bigger")


@pytest.mark.parametrize(
    ("name", "hint"), [("appledos/prodos", "ProDOS"), ("86dos/foreign-ucsd", "UCSD")]
)
def test_a_foreign_disk_is_named_for_what_it_is(name, hint, tmp_path):
    image = corpus.unpack(name, tmp_path)
    assert hint in fails("identify", image)
    assert json.loads(succeeds("identify", "--json", image).out)[0]["format"] is None
    fails("fsck", image, code=8)


@every_format
def test_ls_cat_mv_and_rm(name, tmp_path):
    image = populated(tmp_path, name)
    files = files_in(image)
    listing = json.loads(succeeds("ls", "-R", "--json", image).out)
    assert {f"/{row['path']}" for row in listing} == files.keys()
    assert "33000" in succeeds("ls", "-l", image, "BIG").out
    assert succeeds("cat", image, "F0", "/BIG").data == files["/F0"] + files["/BIG"]
    succeeds("mv", image, "F0", "F2")
    assert "NONE: no such file" in fails("rm", image, "BIG", "NONE")
    succeeds("rm", "-f", image, "EMPTY", "NONE")
    files["/F2"] = files.pop("/F0")
    del files["/EMPTY"]
    assert files_in(image) == files


def test_directories(tmp_path):
    image = populated(tmp_path, "fat")
    fails("mkdir", image, "a/b")
    succeeds("mkdir", "-p", image, "a/b", "DIR")
    succeeds("mv", image, "F0", "BIG", "a/b")
    assert "give -r" in fails("rm", image, "DIR")
    succeeds("rm", "-r", image, "DIR", "F2", "F5", "EMPTY")
    assert succeeds("ls", "-R", image).out.split() == ["a", "a/b", "a/b/F0", "a/b/BIG"]


def test_attr_shows_and_sets(tmp_path):
    image = populated(tmp_path, "dos33")
    succeeds("attr", image, "F0", "load_address=$803", "user.apple.locked=yes")
    assert succeeds("attr", image, "F0", "load_address").out == "apple.load_address=0803\n"
    assert json.loads(succeeds("attr", "--json", image, "F0").out)["apple.locked"] == "1"
    assert "is locked" in fails("rm", image, "F0")
    assert "it has: type" in fails("attr", image, "F0", "colour=red")
    assert "hex digits" in fails("attr", image, "F0", "load_address=here")


def test_control_characters_never_reach_the_terminal(tmp_path):
    image = corpus.unpack("appledos/merlin-oddnames", tmp_path)
    for words in (["ls", "-l"], ["fsck"], ["undelete"], ["map"]):
        result = retrofs(*words, image)
        assert (result.out + result.err).replace("\n", "").isprintable()
    assert "%1B" in fails("cat", image, "\x1b[2J")


def test_a_closed_pipe_is_no_traceback(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = [*RETROFS, "cat", populated(tmp_path, "fat"), "BIG"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, env=environment())
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize("name", ["elfos/made-410-crosslink", "appledos/merlin-oddnames"])
def test_repair_can_be_undone_exactly(name, tmp_path):
    image = tmp_path / "disk"
    volume = volumes.real(name)
    before = volume.cache.read(0, volume.cache.size)
    image.write_bytes(before)
    report = retrofs("fsck", "--json", image)
    fault = json.loads(report.out)["faults"][0]
    assert (report.code, bool(fault["path"]), bool(fault["block"])) == (4, True, True)
    assert "damaged" in fails("mkdir", image, "d")
    assert retrofs("fsck", "--repair", image).code == 1
    assert "clean" in succeeds("fsck", "--repair", image).out
    succeeds("fsck", "--undo", f"{image}.retrofs-undo", image)
    assert image.read_bytes() == before
    assert "does not undo" in fails("fsck", "--undo", f"{image}.retrofs-undo", image, code=8)


def test_repair_says_what_cannot_be_mended(tmp_path):
    result = retrofs("fsck", "--repair", corpus.unpack("adfs/l-truncated", tmp_path))
    assert (result.code, "cannot be mended" in result.out) == (4, True)


@pytest.mark.parametrize("name", ["86dos", "fat", "cpm", "dos33", "dos32"])
def test_a_deleted_file_is_listed_copied_and_recovered(name, tmp_path):
    volume = volumes.fresh(name)
    volume.save("/KEEP", [noise(640)])
    volume.save("/LETTER", [noise(5120, 1)])
    volume.unlink("/LETTER")
    (image := tmp_path / "disk").write_bytes(volumes.image_of(volume))
    (row,) = json.loads(succeeds("undelete", "--json", image).out)
    assert (row["path"][1:], row["size"]) == ("ETTER", 5120)
    assert row["confidence"] in ("certain", "likely")
    succeeds("undelete", "--to", tmp_path / "out", image)
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [noise(5120, 1)]
    assert "no deleted file" in fails("undelete", image, "OTHER")
    succeeds("undelete", image, "LETTER")
    assert files_in(image) == {"/KEEP": noise(640), "/LETTER": noise(5120, 1)}
    succeeds("fsck", image)


def test_undelete_says_when_too_little_is_left(tmp_path):
    image = populated(tmp_path, "elfos")
    assert succeeds("undelete", image).out.startswith("lost")
    assert "start is not recorded" in fails("undelete", image, "F4")


def test_completion_offers_commands_flags_and_formats(tmp_path):
    require_program("zsh")
    for kind in ("bash", "zsh"):
        (tmp_path / kind).write_text(succeeds("completion", kind).out)
    complete = 'COMP_WORDS=(retrofs "$@"); COMP_CWORD=$#; _shtab_retrofs; echo "${COMPREPLY[@]}"'
    tries = "try und; try fsck --re; try ls -t ad"
    script = f"set +euo pipefail; . ./bash; try() {{ {complete}; }}; {tries}"
    assert shell(f"zsh -n zsh; {script}", tmp_path).split() == ["undelete", "--repair", "adfs"]
