"""Elf/OS disks between the driver and each kernel."""

import pytest

from retrofs.emulation.machines import elf
from retrofs.errors import DirectoryFullError
from retrofs.media.device import MemoryDevice
from tests.support import corpus, volumes, workloads
from tests.support.mounts import mounted
from tests.support.volumes import noise
from tests.support.workloads import assert_same_view, churn, device_of

SYSTEM_DISKS = {"0.2.8": "elfos/elf2k-028", "0.3.2": "elfos/pico-032", "4.1.0": "elfos/pico-410"}
KERNEL_FILES = {"Mini/DOS": "MiniROM-romdisk/files/os/kernel", "5.1.1": "ElfosV5/kernel.229"}
CASES = [
    *((kernel, "type1") for kernel in (*SYSTEM_DISKS, "Mini/DOS")),
    *(("5.1.1", variant) for variant in ("type1-v5", "type2")),
]
# Prints the text that follows it, through the BIOS.
GREETING = b"\x20\x00\x00\x0e\x20\x00\xd4\xff\x66GREETINGS\0\xd5"


def boot(kernel, disk):
    if kernel in SYSTEM_DISKS:
        return elf.boot(disk, MemoryDevice(corpus.image_bytes(SYSTEM_DISKS[kernel])))
    return elf.boot(disk, MemoryDevice(corpus.media_file(KERNEL_FILES[kernel]).read_bytes()))


@pytest.mark.parametrize(("kernel", "variant"), CASES)
def test_the_kernel_reads_what_the_driver_wrote(kernel, variant):
    volume = churn(volumes.fresh(f"elfos:{variant}", 640 << 10), seed=kernel)
    volume.save("/REST", [noise(volume.free_bytes - 1)])
    assert volume.free_bytes == 0
    assert_same_view(boot(kernel, device_of(volume)), volume)


@pytest.mark.parametrize(("kernel", "variant"), CASES[2:])
def test_the_kernel_reads_a_directory_of_two_lumps(kernel, variant):
    volume = volumes.fresh(f"elfos:{variant}")
    folder = volume.mkdir("/d").path if kernel in SYSTEM_DISKS else ""
    for number in range(130):
        volume.save(f"{folder}/f{number}", [b"%d" % number])
    assert_same_view(boot(kernel, device_of(volume)), volume)


@pytest.mark.parametrize("kernel", SYSTEM_DISKS)
def test_the_root_stops_where_the_disks_kernel_would_lose_it(kernel):
    volume = volumes.real(SYSTEM_DISKS[kernel])
    for number in range(127 - len(volume.listdir())):
        volume.create(f"/f{number}")
    with pytest.raises(DirectoryFullError):
        volume.create("/last")
    assert_same_view(elf.boot(device_of(volume)), volume)


@pytest.mark.parametrize(("kernel", "variant"), CASES)
def test_kernel_and_driver_take_the_same_slots_and_lumps(kernel, variant):
    ours = volumes.fresh(f"elfos:{variant}")
    disk = device_of(ours)
    workloads.run_script(boot(kernel, disk), ours)
    theirs = volumes.mount(disk.data)
    assert volumes.faults(theirs) == []
    assert volumes.contents(theirs) == volumes.contents(ours)
    assert workloads.places(theirs) == workloads.places(ours)


@pytest.mark.parametrize("kernel", SYSTEM_DISKS)
def test_a_new_system_disk_runs_a_program_copied_in_through_a_mount(kernel, tmp_path):
    volume = workloads.with_system(SYSTEM_DISKS[kernel], None, tmp_path, 2 << 20)
    (tmp_path / "new").write_bytes(volumes.image_of(volume))
    with mounted(tmp_path / "new") as mount:
        (mount / "greet").write_bytes(GREETING)
        (mount / "greet").chmod(0o755)
    machine = elf.boot(MemoryDevice((tmp_path / "new").read_bytes()))
    assert kernel in machine.kernel
    assert "GREETINGS" in machine.type_line("greet")
    assert "greet" in machine.type_line("DIR" if kernel == "0.2.8" else "dir")
