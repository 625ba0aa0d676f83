"""The CP/M driver against 86-DOS's RDCPM."""

import pytest

from retrofs.emulation.machines.scp import read_cpm
from retrofs.media.device import MemoryDevice
from tests.support import volumes
from tests.support.volumes import contents, image_of, noise


def through_rdcpm(volume, system):
    listing = read_cpm(MemoryDevice(image_of(volume)), [], volumes.real(system).cache.device)
    return {"/" + file.path[0]: file.data for file in listing.files}


def in_records(volume):
    return contents(volumes.mount(image_of(volume), raw=True))


@pytest.mark.parametrize("system", ["86dos/86dos-100", "86dos/86dos-114"])
def test_rdcpm_reads_a_fragmented_disk_of_ours(system):
    volume = volumes.fresh("cpm:ibm-3740")
    for number, size in enumerate([1, 3000, 1024, 5000, 16384]):
        volume.save(f"/F{number}.BIN", [noise(size, number)])
    volume.unlink("/F1.BIN")
    volume.save("/LONG", [noise(50000)])
    volume.truncate("/LONG", 33000)
    volume.rename("/F3.BIN", "/MOVED.X")
    assert through_rdcpm(volume, system) == in_records(volume)


def test_rdcpm_reads_a_real_disk_that_we_filled():
    volume = volumes.real("cpm/cpm22-dri-3740")
    volume.save("/REST", [noise(volume.free_bytes)])
    assert through_rdcpm(volume, "86dos/86dos-114") == in_records(volume)
