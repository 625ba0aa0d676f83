import copy
import io
import json
import os
from pathlib import Path

import pytest

from retrofs.tools.backup import jsonstream
from retrofs.tools.hostfiles import MANIFEST
from tests.support import corpus, volumes
from tests.support.commands import fails, retrofs, succeeds

# Backups outlive releases: this text must go on restoring, so it is never regenerated.
RESIDUE = (
    "eAF7bTMhyDUkyN8tWIGBiZGRgcmBwYHxHyMDBwMjAwJoPoj9sNzPX8HP0ddVAQjcHEMMjYD0WYnX/xCqRllDLQRC"
    "V/37//8//1Bz9qh7qRYCo/FPtaAckgZ5uPr4+ANL8pCIEAWEBxoklLiYGEDlwlOEIFbWqDzWYIELjoYPPCiwMkbD"
    "B2uwwAVHwwceFFgZo+GDNVjggqPhAw8KrIyRHj4A2+RUig=="
)
VERSION_1 = """{
  "version": 1, "image": "hello.img", "container": "raw", "format": "fat", "variant": "160k",
  "partition": null, "label": null, "attributes": {}, "size": 163840, "full_size": 163840,
  "geometry": [40, 1, 8, 512], "order": null, "notes": {}, "dsc": null, "unreadable": [],
  "free_space_kept": true, "shuffle": null,
  "entries": [
    {"path": "HELLO.TXT", "name": "HELLO.TXT", "type": "file", "host": "HELLO.TXT",
     "date": "1985-01-02T03:04:00", "attributes": {"fat.archive": "1"}, "meta": {"attr": 32},
     "size": 15, "sha256": "718b7ea22415ad1c4f6686c8d1a1eaf46d355e859f4bdeacd3077e23f99d3a05",
     "extents": [[3584, 15]]}
  ],
  "residue": [{"spans": [[0, 3584]], "zlib": "RESIDUE"}]
}
""".replace("RESIDUE", RESIDUE)
IMAGE_SHA256 = "673116b2cd731a42776f3c920eacc08eb447280a09705e341df2469ec27bd09e"


@pytest.fixture(autouse=True)
def backup(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("out")
    Path("out/HELLO.TXT").write_bytes(b"Hello, world.\r\n")


def give(text):
    Path("out", MANIFEST).write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [VERSION_1, "\ufeff" + json.dumps(json.loads(VERSION_1), indent=1, sort_keys=True)],
    ids=["as written", "reformatted"],
)
def test_version_1_restores(text):
    give(text)
    succeeds("restore", "out", "new.img")
    assert corpus.sha256(Path("new.img").read_bytes()) == IMAGE_SHA256
    Path("out/HELLO.TXT").write_bytes(b"Goodbye")
    succeeds("restore", "--force", "out", "new.img")
    assert volumes.mount(Path("new.img").read_bytes()).read("HELLO.TXT") == b"Goodbye"


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"version": 1', '"version": 2', "later retrofs"),
        ('"host": "HELLO.TXT"', '"host": "../secret"', "'host'"),
        ('"host": "HELLO.TXT"', '"host": "/secret"', "'host'"),
        ('"size": 163840', '"size": 99999999999999', "'size'"),
        ("[[3584, 15]]", "[[3584, 16]]", "do not add up"),
        ("[[0, 3584]]", "[[163000, 3584]]", "past the end"),
        ("[[0, 3584]]", "[[0, 512]]", "corrupt"),
        (RESIDUE[40:50], "A" * 10, "corrupt"),
        ('"residue"', '"other"', "no residue"),
        ('"dsc": null', '"dsc": ' + "[" * 100_000, "not JSON"),
        ("]\n}", "]", "not JSON"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_manifest_is_refused(old, new, reason):
    give(VERSION_1.replace(old, new))
    assert reason in fails("restore", "out", "new.img")
    assert os.listdir() == ["out"]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in list(keys):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@pytest.mark.parametrize("odd", [None, -1, 0, 1 << 70, "\ud800", [], [[0]], {"unit": 1}], ids=ascii)
def test_no_value_in_any_place_gives_an_internal_error(odd):
    Path("out/ADDED").write_bytes(b"makes the volume open")
    fields, codes = json.loads(VERSION_1), set()
    for owner, key in places(fields):
        kept, owner[key] = owner[key], copy.deepcopy(odd)
        give(json.dumps(fields))
        codes.add(retrofs("restore", "--force", "out", "new.imd").code)
        owner[key] = kept
    assert codes == {0, 1}


def test_json_is_read_across_any_boundary(monkeypatch):
    value = {"number": 1234567, "items": [{"a": "b\\"}, 890, []], "last": 12}
    expected = [("number", 1234567), *(("items", item) for item in value["items"]), ("last", 12)]
    for size in range(1, 20):
        monkeypatch.setattr(jsonstream, "_FIRST_READ", size)
        reader = jsonstream.Reader(io.StringIO(json.dumps(value)))
        assert list(reader.members(["items"])) == expected
