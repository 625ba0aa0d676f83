"""The Apple DOS driver against DOS itself."""

import random

import pytest

from retrofs.emulation.machines import apple
from retrofs.media.device import MemoryDevice
from retrofs.tools.mkfs import format_device
from retrofs.tools.verify import verify
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, image_of, noise

KERNELS = [
    ("dos33", "appledos/master33-1983"),
    ("dos33", "appledos/master33-1980"),
    ("dos32", "appledos/master321"),
    ("dos32", "appledos/master32"),
]
TYPE_S = 0x08


def boot(image, master):
    disk = MemoryDevice(image)
    return disk, apple.boot(disk, volumes.real(master).cache.device)


@pytest.mark.parametrize(("kind", "master"), KERNELS)
def test_dos_reads_what_the_driver_wrote(kind, master):
    volume = volumes.fresh(kind)
    for number, size in enumerate([0, 1, 252, 256, 31228, 31229, *[5] * 12]):
        volume.save(f"/F{number}", [noise(size, number)])
    volume.unlink("/F4")
    volume.create("/SPARSE#040000")
    volume.write("/SPARSE", 70000, b"\xc1\0")
    volume.rename("/F3", "/%08odd,name#fc0801")
    volume.set_attributes("/F2", {"locked": "1"})
    volume.truncate("/F5", 31000)
    if master == "appledos/master33-1983":
        volumes.fill(volume)
    raw = volumes.mount(image_of(volume), raw=True)
    listing = boot(image_of(volume), master)[1].survey()
    assert [(f.path[0], f.data, f.meta["type_byte"]) for f in listing.files] == [
        (entry.name, raw.read(entry.path), entry.fields["type"]) for entry in raw.listdir()
    ]


@pytest.mark.parametrize(("kind", "master"), KERNELS[::2])
def test_dos_and_the_driver_make_the_same_disk(kind, master):
    disk, machine = boot(volumes.blank(kind), master)
    volume = volumes.mount(volumes.blank(kind), raw=True)
    chance, names = random.Random(1), []
    for step in range(60):
        data = noise(256 * (125 if step == 3 else chance.choice((1, 1, 2, 17))), step)
        action = chance.choice("ccccadr") if len(names) > 4 else "c"
        name = f"F{step}" if action == "c" else names.pop(chance.randrange(len(names)))
        if action == "c":
            machine.create((name,), data, TYPE_S)
            volume.save(f"/{name}#f20000", [data])
            names.append(name)
        elif action == "a":
            machine.append((name,), data)
            volume.write(name, volume.stat(name).size, data)
            volume.finish(name)
        elif action == "d":
            machine.delete((name,))
            volume.unlink(name)
        else:
            machine.rename((name,), f"R{step}")
            volume.rename(name, f"/R{step}")
    theirs = volumes.mount(disk.data)
    assert (contents(theirs), faults(theirs)) == (contents(volume), [])
    assert bytes(disk.data) == image_of(volume)


def test_a_noted_length_gives_way_when_dos_extends_the_file():
    volume = volumes.fresh("dos33")
    volume.save("/A#f20000", [b"abc"])
    disk, machine = boot(image_of(volume), KERNELS[0][1])
    machine.append(("A",), bytes(256))
    assert volumes.mount(disk.data).read("/A") == b"abc".ljust(512, b"\0")


@pytest.mark.parametrize(("kind", "master"), [*KERNELS, ("dos33", "appledos/init33")])
def test_a_new_system_disk_boots_and_runs_a_program(kind, master, tmp_path):
    device = MemoryDevice()
    format_device(device, Options(format=kind), system_from=corpus.unpack(master, tmp_path))
    volume = volumes.mount(device.data)
    assert list(contents(volume)) == ["/HELLO"]
    # LDA #'O', JSR COUT, LDA #'K', JSR COUT, JMP to DOS's warm start.
    volume.save("/SAY#060900", [bytes.fromhex("a9cf20edfda9cb20edfd4cd003")])
    volume.flush()
    machine = apple.boot(volume.cache.device)
    assert "OK" in machine.type_line("BRUN SAY")


@pytest.mark.parametrize("target", [[127, 127], [1, 15]])
def test_a_heading_that_dos_cannot_open_is_no_mismatch(target):
    volume = volumes.real(KERNELS[0][1])
    last = volume.listdir()[-1]
    volume.cache.write(volume.catalog.offset_of(last.slot), bytes(target))
    volume.cache.write(volume.catalog.offset_of(last.slot) + 33, bytes(2))
    verdict = verify(volumes.remount(volume))
    assert (verdict.mismatches, verdict.unverified) == ([], [])
