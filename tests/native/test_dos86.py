"""86-DOS disks between the driver and the kernels from 0.11 to MS-DOS 1.25."""

import pytest

from retrofs.emulation.machines import scp
from tests.support import dos, volumes, workloads
from tests.support.mounts import mounted
from tests.support.workloads import assert_same_view, churn, device_of

MS_DOS = "scp-msdos-125-dsdd"
SYSTEMS = ("86dos-011", "86dos-034", "86dos-100", "86dos-110", "86dos-114", MS_DOS)
PAIRS = [
    ("86dos-011", "8sd-16"),
    ("86dos-034", "8sd-16"),
    ("86dos-034", "5sd-16"),
    ("86dos-100", "8sd"),
    ("86dos-100", "8sd-16"),
    ("86dos-110", "5sd"),
    ("86dos-114", "8sd"),
    ("86dos-114", "8dsdd"),
    (MS_DOS, "8dsdd-msdos"),
    (MS_DOS, "8sd-msdos"),
]


@pytest.mark.parametrize(("system", "variant"), PAIRS)
def test_the_kernel_reads_what_the_driver_wrote(system, variant):
    volume = volumes.fresh(f"86dos:{variant}")
    churn(volume, seed=f"{system}{variant}", fill=volume.volume_bytes < 1 << 20)
    assert_same_view(scp.boot(device_of(volume), dos.disk(f"86dos/{system}")), volume)


@pytest.mark.parametrize(("system", "variant"), PAIRS)
def test_kernel_and_driver_take_the_same_slots_and_clusters(system, variant):
    ours = volumes.fresh(f"86dos:{variant}")
    disk = device_of(ours)
    workloads.run_script(scp.boot(disk, dos.disk(f"86dos/{system}")), ours)
    theirs = volumes.mount(disk.data)
    assert (theirs.variant, volumes.faults(theirs)) == (variant, [])
    assert volumes.contents(theirs) == volumes.contents(ours)
    assert workloads.places(theirs) == workloads.places(ours)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_new_system_disk_boots_and_runs_a_program(system, tmp_path):
    volume = workloads.with_system(f"86dos/{system}", None, tmp_path)
    volume.save("/GREET.COM", [workloads.GREETING_COM])
    assert "GREETINGS" in scp.boot(device_of(volume)).type_line("GREET")


def test_a_disk_boots_after_its_kernel_was_copied_over_through_a_mount(tmp_path):
    image = tmp_path / "system.img"
    image.write_bytes(dos.disk("86dos/86dos-114").data)
    with mounted(image) as mount:
        (mount / "86DOS.SYS").write_bytes((mount / "86DOS.SYS").read_bytes())
        (mount / "greet.com").write_bytes(workloads.GREETING_COM)
    assert "GREETINGS" in scp.boot(device_of(volumes.mount(image.read_bytes()))).type_line("GREET")
