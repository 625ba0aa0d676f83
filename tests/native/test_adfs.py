"""The ADFS driver against FileCore and 8-bit ADFS."""

import random

import pytest

from retrofs.emulation.machines import bbc, riscos
from retrofs.errors import NotFoundError
from retrofs.formats.adfs.operations import ADFSOperations
from retrofs.image import open_image
from retrofs.media.device import MemoryDevice
from retrofs.tools.mkfs import make_image
from retrofs.volume import Options
from tests.formats.adfs.workloads import grind, grown_in_pieces, patched
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise

KERNELS = [
    *(("3.71", variant) for variant in ("S", "L", "L-linear", "D", "E", "F", "hd", "hd-old-arc")),
    *(("3.10", variant) for variant in ("L", "E", "F", "hd")),
    *(("1.30", variant) for variant in ("S", "L-linear", "hd-old")),
]


def boot(kernel, disk):
    try:
        if kernel == "3.10":
            rom = corpus.media_file("Archie_MiSTer/releases/riscos.rom")
            return riscos.boot(disk, MemoryDevice(rom.read_bytes()))
        return (bbc if kernel == "1.30" else riscos).boot(disk)
    except NotFoundError as error:
        pytest.skip(str(error))


def assert_agrees(kernel, volume):
    volume.flush()
    listing = boot(kernel, volume.cache.device).survey()
    assert (listing.complaints, [file.error for file in listing.files if file.error]) == ([], [])
    assert listing.free_bytes == volume.free_bytes
    found = {"/" + "/".join(map(volume.names.to_host, file.path)): file for file in listing.files}
    assert {path: file.data for path, file in found.items()} == contents(volume)
    for path, file in found.items():
        meta = volume.meta(volume.stat(path))
        assert file.is_dir or {name: meta[name] for name in file.meta} == file.meta, path


@pytest.mark.parametrize(("kernel", "variant"), KERNELS)
def test_the_kernel_reads_a_fresh_disc_and_one_after_hard_use(kernel, variant):
    volume = volumes.fresh(f"adfs:{variant}")
    assert_agrees(kernel, volume)
    grind(volume, 250)
    assert_agrees(kernel, volume)


@pytest.mark.parametrize(("kernel", "variant"), KERNELS)
def test_the_kernel_goes_on_with_our_disc_and_we_with_its(kernel, variant):
    volume = volumes.populated(f"adfs:{variant}")
    volume.save("/NOTHING", [])
    files, chance = contents(volume), random.Random(2)
    volume.flush()
    machine = boot(kernel, volume.cache.device)
    machine.delete(("NOTHING",))
    del files["/NOTHING"]
    for step in range(40):
        path = chance.choice([path for path in files if files[path] is not None])
        native, data = tuple(path[1:].split("/")), noise(chance.choice((0, 30, 900, 2048)), step)
        new = f"{path.rpartition('/')[0]}/K{step}"
        action = chance.choice("ccardd" if len(files) > 8 else "c")
        if action == "c":
            machine.create((*native[:-1], f"K{step}"), data)
            files[new] = data
        elif action == "a":
            machine.append(native, data)
            files[path] += data
        elif action == "r":
            machine.rename(native, f"K{step}")
            files[new] = files.pop(path)
        else:
            machine.delete(native)
            del files[path]
    machine.settle()
    volume = volumes.remount(volume)
    assert (faults(volume), contents(volume)) == ([], files)
    grind(volume, 40)
    assert_agrees(kernel, volume)


def test_filecore_follows_a_file_round_the_zones_and_past_a_defect():
    volume, _ = grown_in_pieces("adfs:F")
    volume.add_defect(volume.space.map.free[0][0] + 5000)
    volume.write("/Long", 1_400_000, noise(volume.free_bytes))
    assert_agrees("3.71", volume)


@pytest.mark.parametrize("variant", ["E", "hd"])
def test_filecore_reads_and_deletes_files_that_we_made_share(variant):
    volume = volumes.fresh(f"adfs:{variant}")
    volume.mkdir("/Dir")
    for number in range(20):
        volume.save(f"/Dir/F{number}", [noise(100 + 40 * number, number)])
    volume.save("/Rest", [bytes(volume.free_bytes + 20480)])
    assert_agrees("3.71", volume)
    machine = boot("3.71", volume.cache.device)
    for number in range(0, 20, 3):
        machine.delete(("Dir", f"F{number}"))
    machine.settle()
    assert faults(volumes.remount(volume)) == []


@pytest.mark.parametrize("size", [2 << 20, 20054016, 100 << 20, 500 << 20])
def test_filecore_mounts_our_hard_discs(size, tmp_path):
    make_image(tmp_path / "disc", Options(format="adfs", variant="hd"), size, label="Hard")
    with open_image(tmp_path / "disc", writable=True) as image:
        grind(image.volume, 20)
        assert_agrees("3.71", image.volume)


@pytest.mark.parametrize("kernel", ["3.71", "1.30"])
def test_a_name_is_found_among_its_neighbours_in_order(kernel):
    volume = volumes.fresh("adfs:S")
    for name in ("Welc_Utils", "Welcome80", "welc", "a{", "a_", "a~", "aZ", "A0", "!Boot"):
        volume.save(f"/{name}", [name.encode()], {"extra": "1F"})
    volume.set_attributes("/", {"disc_name": "Named"})
    assert_agrees(kernel, volume)


def test_a_program_saved_as_text_runs_on_the_bbc_micro():
    volume = volumes.fresh("adfs:M")
    ADFSOperations(volume).save_text("/Sum,ffb", b"10 PRINT 6*7\n", {})
    volume.flush()
    assert "42" in boot("1.30", volume.cache.device).type_line('CHAIN "Sum"')


def test_filecore_rejects_a_wrong_check_byte_as_we_do():
    image = image_of(volumes.populated("adfs:E"))
    volume = volumes.mount(patched(image, (0xFFF, bytes([image[0xFFF] ^ 1]))))
    assert "Broken directory" in " ".join(boot("3.71", volume.cache.device).survey().complaints)
    assert faults(volume)
