"""Awkward hosts, played by pyfakefs."""

import os
from pathlib import Path

import pytest

from retrofs import formats
from retrofs.tools.get import Getter
from retrofs.tools.put import Putter
from tests.support import volumes


@pytest.fixture
def host(request):
    # Modules cannot be loaded from a false file system.
    for kind in ("dos33", "elfos", "fat"):
        formats.by_name(kind).operations()
        volumes.fresh(kind)
    fake = request.getfixturevalue("fs")
    fake.create_dir("/out")
    return fake


def disk_with(kind, *paths):
    volume = volumes.fresh(kind)
    for path in paths:
        volume.save(path, [path.encode()])
    return volume


def failures(volume):
    return [path for path, error in Getter(volume).copy([volume.root], "/out") if error]


def copies():
    return {name: Path("/out", name).read_bytes().decode() for name in os.listdir("/out")}


@pytest.mark.parametrize("case_sensitive", [True, False])
def test_names_that_differ_in_case_come_back_as_they_were(host, case_sensitive):
    host.is_case_sensitive = case_sensitive
    volume = disk_with("elfos", "note", "Note", "NOTE")
    assert not failures(volume)
    assert (sorted(copies()) == ["NOTE", "Note", "note"]) == case_sensitive
    other = volumes.fresh("elfos")
    putter = Putter(other)
    putter.store_all(putter.plan(["/out/."], "/", recursive=True))
    assert volumes.contents(other) == volumes.contents(volume)


def test_long_names_are_shortened_apart(host):
    names = ["語" * 200 + end for end in ("1.txt", "2.txt")]
    assert not failures(disk_with("fat", *names))
    assert sorted(copies().values()) == names
    assert all(len(name.encode()) <= 255 and name.endswith(".txt") for name in copies())


def test_no_name_leads_outside(host):
    names = ["%2E%2E", "..%2Fescaped", "%2Fescaped", "%00", "retrofs-manifest.json"]
    before = set(os.listdir("/"))
    assert not failures(disk_with("dos33", *names))
    assert sorted(copies().values()) == sorted(names)
    assert set(os.listdir("/")) == before


def test_links_in_the_target_are_not_followed(host):
    host.create_file("/elsewhere/file", contents="precious")
    host.create_symlink("/out/FILE", "/elsewhere/file")
    host.create_symlink("/out/DIR", "/elsewhere")
    volume = disk_with("fat", "FILE")
    volume.mkdir("DIR")
    volume.save("DIR/file", [b"other"])
    assert failures(volume) == ["/DIR"]
    assert Path("/elsewhere/file").read_text() == "precious"
    assert Path("/out/FILE").read_text() == "FILE"


def test_a_full_host_disk_leaves_the_old_file_and_no_part_of_the_new(host):
    host.create_file("/out/BIG", contents="old")
    host.set_disk_usage(1000)
    volume = volumes.fresh("fat")
    volume.save("BIG", [volumes.noise(5000)])
    volume.save("SMALL", [b"fits"])
    assert failures(volume) == ["/BIG"]
    assert copies() == {"BIG": "old", "SMALL": "fits"}
