"""oaknut reads and passes what we wrote, and we read what it wrote."""

import subprocess

import pytest

from tests.formats.adfs.workloads import grind, grown_in_pieces
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise, remount

oaknut = pytest.importorskip("oaknut.adfs")

FLOPPIES = ["S", "M", "L", "D", "E", "E+", "F", "F+"]


def read_by_oaknut(volume):
    disc = oaknut.ADFS.from_buffer(memoryview(bytearray(image_of(volume))))
    assert disc.validate() == []
    assert disc.free_space == volume.free_bytes
    found, pending = {}, [("", disc.root)]
    for directory, folder in pending:
        for item in folder.iterdir():
            path = f"{directory}/{item.name}"
            found[path] = None if item.is_dir() else item.read_bytes()
            pending += [(path, item)] * item.is_dir()
    return found


@pytest.mark.parametrize("variant", [*FLOPPIES, "L-linear", "hd", "hd+", "hd-old"])
def test_oaknut_reads_a_disc_after_hard_use(variant):
    volume = volumes.fresh(f"adfs:{variant}")
    assert read_by_oaknut(volume) == {}
    files = grind(volume, 200)
    assert read_by_oaknut(volume) == files


@pytest.mark.parametrize("variant", ["L", "D", "E", "F+", "hd"])
def test_the_command_passes_our_discs(variant, tmp_path):
    corpus.require_program("disc")
    path = tmp_path / {"L": "disc.adl", "hd": "disc.hdf"}.get(variant, "disc.adf")
    path.write_bytes(image_of(volumes.populated(f"adfs:{variant}")))
    done = subprocess.run(["disc", "validate", path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("variant", ["F", "F+"])
def test_a_file_grown_in_pieces_over_several_zones(variant):
    volume, data = grown_in_pieces(f"adfs:{variant}")
    assert read_by_oaknut(volume)["/Long"] == data


@pytest.mark.parametrize("folder", ["", "/Many"])
def test_a_big_directory_of_2000_entries(folder):
    volume = volumes.fresh("adfs:hd+", 16 << 20)
    if folder:
        volume.mkdir(folder)
    files = {f"{folder}/{n * 7919 % 2000}-a-long-name": noise(n % 50, n) for n in range(2000)}
    for path, data in files.items():
        volume.save(path, [data])
    assert contents(remount(volume)).items() >= files.items()
    disc = oaknut.ADFS.from_buffer(memoryview(bytearray(image_of(volume))))
    assert disc.validate() == []
    items = list(disc.path("$" + folder.replace("/", ".")).iterdir())
    assert sorted(f"{folder}/{item.name}" for item in items) == sorted(files)
    for item in items[::999]:
        assert item.read_bytes() == files[f"{folder}/{item.name}"]


def made_by_oaknut(variant, path):
    if variant == "hd+":
        # oaknut's own formatter gives such a disc the map's address for its root.
        path.write_bytes(volumes.blank("adfs:hd+"))
        return oaknut.ADFS.from_file(path)
    if variant == "hd":
        disc = oaknut.ADFS.create_new_map_hard_disc("8MB")
        path.write_bytes(disc._disc.sector_range(0, disc._disc.num_sectors).tobytes())
        return oaknut.ADFS.from_file(path)
    return oaknut.ADFS.create_file(path, getattr(oaknut, f"ADFS_{variant.replace('+', '_PLUS')}"))


@pytest.mark.parametrize("variant", [*FLOPPIES, "hd", "hd+"])
def test_we_read_and_go_on_with_what_oaknut_wrote(variant, tmp_path):
    path, files = tmp_path / "disc.adl", {"/Dir": None}
    with made_by_oaknut(variant, path) as disc:
        (disc.root / "Dir").mkdir()
        for number in range(70 if "+" in variant else 30):
            files[f"/Dir/F{number}"] = data = noise(number * 97 % 3000 + 1, number)
            (disc.root / "Dir" / f"F{number}").write_bytes(data, load_address=0x1900 + number)
        for number in range(0, 30, 2):
            (disc.root / "Dir" / f"F{number}").unlink()
            del files[f"/Dir/F{number}"]
        files["/Long"] = noise(disc.free_space // 2)
        (disc.root / "Long").write_bytes(files["/Long"])
        free = disc.free_space
    volume = volumes.mount(path.read_bytes())
    assert (faults(volume), volume.free_bytes) == ([], free)
    assert contents(volume) == files
    assert volume.attributes("/Dir/F1")["acorn.load"] == "00001901"
    files = grind(volume, 100)
    assert read_by_oaknut(volume) == files
