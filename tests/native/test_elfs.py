"""ELFS disks between the driver and Ellipse DOS."""

import pytest

from retrofs.emulation.machines import ellipse
from retrofs.media.device import MemoryDevice
from tests.support import corpus, volumes, workloads
from tests.support.volumes import noise
from tests.support.workloads import assert_same_view, churn, device_of

SYSTEM = "elfs/edos-9305888"
VARIANTS = ("960k", "1280k", "1600k")


def boot_beside(disk):
    return ellipse.boot(disk, MemoryDevice(corpus.image_bytes(SYSTEM)))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_kernel_reads_what_the_driver_wrote(variant):
    volume = churn(volumes.fresh(f"elfs:{variant}"), seed=variant, fill=variant == "960k")
    # The first slot of a later chunk is where the kernel's listing goes wrong.
    volume.unlink("/ONE/N29")
    assert_same_view(boot_beside(device_of(volume)), volume)


@pytest.mark.parametrize("variant", VARIANTS)
def test_kernel_and_driver_take_the_same_slots_and_chunks(variant):
    ours = volumes.populated(f"elfs:{variant}")
    disk = device_of(ours)
    machine = boot_beside(disk)
    machine.mkdir(("MADE",))
    ours.mkdir("/MADE")
    for path, size in (("ONE.TXT", 0), ("DIR/TWO", 1024), ("MADE/THREE", 300)):
        machine.create(tuple(path.split("/")), noise(size))
        ours.save(path, [noise(size)])
    machine.append(("MADE", "THREE"), b"more")
    ours.write("/MADE/THREE", 300, b"more")
    machine.rename(("ONE.TXT",), "FOUR")
    ours.rename("/ONE.TXT", "/FOUR")
    machine.settle()
    theirs = volumes.mount(disk.data)
    assert volumes.faults(theirs) == []
    assert volumes.contents(theirs) == volumes.contents(ours)
    assert workloads.places(theirs) == workloads.places(ours)


def assert_runs_a_program(volume):
    volume.save("/GREET.COM", [volumes.real(SYSTEM).read("/HELLO.COM")])
    disk = device_of(volume)
    assert ellipse.is_bootable(disk)
    assert "hello" in ellipse.boot(disk).type_line("GREET").lower()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_new_system_disk_boots_and_runs_a_program(variant, tmp_path):
    assert_runs_a_program(workloads.with_system(SYSTEM, variant, tmp_path))


def test_a_system_that_loads_from_fixed_sectors_is_installed_there(tmp_path):
    assert ellipse.is_bootable(
        device_of(workloads.with_system("elfs/edos-9db6336", None, tmp_path))
    )


def test_a_disk_boots_after_its_kernel_was_replaced_by_a_fragmented_copy():
    volume = volumes.real(SYSTEM)
    volume.unlink("/TOUCH.COM")
    volume.save("/NEW.SYS", [volume.read("/DOS.SYS")])
    volume.rename("/NEW.SYS", "/DOS.SYS")
    volume.save("/JUNK", [noise(12288)])
    assert len(volume.stat("/DOS.SYS").extents.spans()) > 1
    assert_runs_a_program(volume)
