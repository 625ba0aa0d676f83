"""mtools and dosfstools, in both directions."""

import os
import subprocess

import pytest

from retrofs.image import open_image
from retrofs.tools.mkfs import make_image
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.mounts import tree
from tests.support.volumes import contents, faults, noise
from tests.support.workloads import churn

NAMES = (
    "UPPER.TXT",
    "lower.txt",
    "Mixed.Txt",
    "A long name, with signs+.tar.gz",
    "\u65e5\u672c\xe9",
)
FILES = {f"/{name}": noise(700 * number, number) for number, name in enumerate(NAMES)}


def run(program, *words):
    corpus.require_program(program)
    environment = {**os.environ, "LC_ALL": "C.UTF-8", "MTOOLSRC": os.devnull}
    done = subprocess.run([program, *words], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_peers_agree(path, files):
    report = run("fsck.fat", "-n", path)
    assert len(report.splitlines()) == 2, report
    copy = path.with_name("copy")
    copy.mkdir()
    run("mcopy", "-s", "-i", path, "::*", copy)
    assert tree(copy) == files


@pytest.mark.parametrize("kind", [kind for kind in volumes.VARIANTS if kind.startswith("fat:")])
def test_they_pass_and_read_what_we_formatted_and_wrote(kind, tmp_path):
    volume = churn(volumes.fresh(kind), seed=kind, steps=25)
    volume.set_label("OUR DISK")
    for path, data in FILES.items():
        volume.save(path, [data])
    volume.rename("/ONE/TWO", "/Moved and renamed")
    volume.rename("/Mixed.Txt", "/ONE/mixed up.txt")
    for path in ("/UPPER.TXT", "/lower.txt"):
        volume.set_attributes(path, {"acorn.type": "FFF"})
    path = tmp_path / "disk.img"
    path.write_bytes(volumes.image_of(volume))
    assert_peers_agree(path, contents(volume))
    assert "OUR DISK" in run("mlabel", "-s", "-i", path, "::")


@pytest.mark.parametrize(
    ("variant", "size"),
    [("fat12", 16 << 10), ("fat12", 127 << 20), ("fat16", 33 << 20), ("fat16", 2047 << 20)],
)
def test_they_pass_the_smallest_and_largest_volumes(variant, size, tmp_path):
    path = tmp_path / "disk.img"
    make_image(path, Options(format="fat", variant=variant), size)
    with open_image(path, writable=True) as image:
        image.volume.save("/A", [noise(5000)])
    assert_peers_agree(path, {"/A": noise(5000)})


@pytest.mark.parametrize(
    ("options", "kilobytes"),
    [
        ("", 1440),
        ("-F 12 -f 1 -R 4", 8000),
        ("-F 16 -s 1", 4200),
        ("-F 16 -S 2048 -r 1024", 70000),
        ("-A", 720),
    ],
)
def test_we_read_and_edit_what_they_formatted_and_wrote(options, kilobytes, tmp_path):
    path, source = tmp_path / "disk.img", tmp_path / "Some folder"
    source.mkdir()
    for name, data in FILES.items():
        (source / name[1:]).write_bytes(data)
    run("mkfs.fat", "-C", "-n", "THEIRS", *options.split(), path, str(kilobytes))
    run("mcopy", "-s", "-i", path, source, "::")
    with open_image(path, writable=True) as image:
        volume = image.volume
        expected = {"/Some folder": None} | {f"/Some folder{n}": data for n, data in FILES.items()}
        assert (volume.label, contents(volume), faults(volume)) == ("THEIRS", expected, [])
        files = contents(churn(volume, seed=options))
    if options != "-A":
        assert_peers_agree(path, files)
