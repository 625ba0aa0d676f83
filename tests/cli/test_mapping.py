import io
import sys
from xml.etree import ElementTree

import pytest

from retrofs.cli import main, progress
from tests.support import corpus, volumes
from tests.support.commands import fails, succeeds

SVG = "{http://www.w3.org/2000/svg}"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def saved(volume, folder):
    path = folder / "disk.img"
    path.write_bytes(volumes.image_of(volume))
    return path


def grid(text):
    return "".join(line.split()[1] for line in text.split("\n\n")[0].splitlines()[1:])


def drawn(image, folder):
    succeeds("map", "--svg", folder / "map.svg", image)
    return ElementTree.parse(folder / "map.svg").getroot()


@pytest.mark.parametrize("kind", volumes.WRITABLE_FORMATS)
def test_the_map_shows_a_file_where_it_lies(kind, tmp_path):
    volume = volumes.populated(kind)
    image, offset = saved(volume, tmp_path), volume.extents(volume.stat("BIG")).offset_of(5000)
    assert "file /BIG, byte 5000" in succeeds("map", "--offset", offset, image).out
    text = succeeds("map", image).out
    [symbol] = [line[0] for line in text.splitlines() if line.endswith("  BIG")]
    cells = grid(text)
    assert cells[offset // round(volume.volume_bytes / len(cells))] == symbol
    assert "!" not in cells
    assert "\x1b" not in text
    assert "BIG" in [text.text for text in drawn(image, tmp_path).iter(f"{SVG}text")]


@pytest.mark.parametrize("no_color", ["", "1"])
def test_colour_on_a_terminal(no_color, tmp_path, monkeypatch):
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", Terminal())
    assert main(["map", str(saved(volumes.populated("fat"), tmp_path))]) == 0
    assert ("\x1b[" in sys.stdout.getvalue()) == (not no_color)


def test_a_large_disc_has_a_small_map(tmp_path):
    image = tmp_path / "large.hdf"
    succeeds("mkfs", "-t", "adfs", "--size", "512M", image)
    assert len(succeeds("map", image).out.splitlines()) < 45
    assert len(ElementTree.tostring(drawn(image, tmp_path))) < 200_000


def test_names_are_escaped(tmp_path):
    volume = volumes.fresh("dos33")
    volume.save("<B>&%1B[2J", [b"data"])
    image = saved(volume, tmp_path)
    assert "<B>&%1B[2J" in succeeds("map", image).out
    assert "<B>&%1B[2J" in [text.text for text in drawn(image, tmp_path).iter(f"{SVG}text")]


def test_damage_is_marked(tmp_path):
    image = corpus.unpack("adfs/l-truncated", tmp_path)
    text = succeeds("map", image).out
    assert grid(text).count("!") > 500
    assert "DeBug (broken)" in text
    assert ElementTree.tostring(drawn(image, tmp_path)).count(b'"#damage"') > 1000


def test_refusals(tmp_path):
    image = saved(volumes.fresh("fat"), tmp_path)
    assert "outside" in fails("map", "--offset", "1G", image)
    assert "another file" in fails("map", "--svg", image, image)


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_progress_shows_only_on_a_terminal(stream, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    with progress.Progress("copying", 4) as bar:
        bar.advance()
    assert ("25%" in sys.stderr.getvalue()) == (stream is Terminal)
