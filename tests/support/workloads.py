"""Work for the driver and for a native kernel, and the comparison of what each then sees."""

import contextlib
import random

from retrofs.errors import DiskFullError
from retrofs.media.device import MemoryDevice
from retrofs.tools.mkfs import format_device
from retrofs.volume import Options
from tests.support import corpus, volumes
from tests.support.volumes import noise


def churn(volume, seed, steps=40, fill=False):
    """Leaves fragmented and empty files, exact multiples of a block, and a long directory."""
    chance, unit = random.Random(seed), volume.block_bytes
    folders = ["/"]
    if volume.hierarchical:
        folders += [volume.mkdir(path).path + "/" for path in ("/ONE", "/ONE/TWO")]
        for number in range(40):
            volume.save(f"/ONE/N{number}", [noise(number % 3 * 128, number)])
    for step in range(steps):
        path = f"{chance.choice(folders)}W{chance.randrange(10)}.DAT"
        size = chance.choice((0, 1, unit, 2 * unit, chance.randrange(5 * unit)))
        with contextlib.suppress(DiskFullError):
            if volume.find(path) is None:
                volume.save(path, [noise(size, step)])
            elif chance.random() < 0.3:
                volume.unlink(path)
            elif chance.random() < 0.2:
                volume.rename(path, f"{chance.choice(folders)}R{step}")
            else:
                volume.write(path, volume.stat(path).size, noise(size, step))
                volume.finish(path)
    if fill:
        volume.save("/REST", [noise(volume.free_bytes)])
    return volume


def device_of(volume):
    volume.flush()
    return MemoryDevice(volume.cache.read(0, volume.cache.size))


def assert_same_view(machine, volume):
    listing = machine.survey()
    seen = {"/" + "/".join(file.path): file.error or file.data for file in listing.files}
    assert seen == volumes.contents(volume)
    assert listing.free_bytes in (None, volume.free_bytes)
    assert listing.complaints == []
    for file in listing.files:
        ours = volume.meta(volume.stat("/".join(file.path)))
        shared = ours.keys() & file.meta.keys()
        assert {key: ours[key] for key in shared} == {key: file.meta[key] for key in shared}


# Ends with a file that has free clusters on both sides of it.
SCRIPT = (
    *(("create", f"K{number}", 1 + number % 3) for number in range(8)),
    *(("delete", f"K{number}", 0) for number in (0, 2, 3, 6)),
    ("append", "K4", 7),
    ("rename", "K5", 0),
    ("create", "NEW", 5),
    ("append", "K1", 3),
    ("delete", "K7", 0),
    ("append", "NEW", 4),
)


def run_script(machine, volume):
    """The same steps by the kernel on its disk and by the driver on `volume`."""
    for step, (verb, name, blocks) in enumerate(SCRIPT):
        data = noise(blocks * volume.block_bytes, step)
        if verb == "create":
            machine.create((name,), data)
            volume.save(name, [data])
        elif verb == "append":
            machine.append((name,), data)
            volume.write(name, volume.stat(name).size, data)
        elif verb == "rename":
            machine.rename((name,), "OTHER")
            volume.rename(name, "OTHER")
        else:
            machine.delete((name,))
            volume.unlink(name)
    machine.settle()


def places(volume):
    return {entry.path: (entry.slot, entry.extents.spans()) for entry in volume.walk()}


def with_system(name, variant, folder, size=None):
    """A new volume as `mkfs --system-from` makes it from a corpus disk."""
    device = MemoryDevice()
    options = Options(format=name.partition("/")[0], variant=variant)
    format_device(device, options, size, system_from=corpus.unpack(name, folder))
    return volumes.mount(device.data)


# mov ah,9; mov dx,109h; int 21h; int 20h; and the text.
GREETING_COM = b"\xb4\x09\xba\x09\x01\xcd\x21\xcd\x20GREETINGS$"
