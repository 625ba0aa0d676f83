"""Both releases of RISC OS, and corpus discs as linear devices."""

import pytest

from retrofs.emulation.machines import riscos
from retrofs.media.device import MemoryDevice
from retrofs.media.hostfile import HostFile
from retrofs.media.views import interleaved_sides
from tests.support import corpus


@pytest.fixture(params=["3.71", "3.10"])
def boot(request):
    if request.param == "3.71":
        corpus.media_file("RiscOS_371/Install/ROM/OS_Core/FileCore,ffa")
        rom = None
    else:
        rom = MemoryDevice(corpus.media_file("Archie_MiSTer/releases/riscos.rom").read_bytes())

    def start(disk):
        machine = riscos.boot(disk, rom)
        assert machine.kernel.startswith(f"RISC OS {request.param} (FileCore 2.")
        return machine

    return start


@pytest.fixture
def disc(request, tmp_path):
    def load(name):
        volume = corpus.manifest(name)["volume"]
        if volume.get("size_bytes", 0) > 16 << 20:
            file = HostFile(corpus.unpack(name, tmp_path), writable=True)
            request.addfinalizer(file.close)
            return file
        device = MemoryDevice(corpus.image_bytes(name))
        return interleaved_sides(device, 80, 4096) if volume.get("interleaved") else device

    return load
