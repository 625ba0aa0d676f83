"""FAT disks between the driver and PC DOS, FreeDOS and RISC OS's DOSFS."""

import pytest

from retrofs.emulation.machines import pc, riscos
from tests.support import corpus, dos, volumes, workloads
from tests.support.volumes import noise
from tests.support.workloads import assert_same_view, churn, device_of

DOS_1, COMPAQ, DOS_2 = "fat/pcdos-110-160k", "fat/msdos-125-320k", "fat/pcdos-210-180k"
FREEDOS = "fat/freedos-lfn-720k"
PAIRS = [
    (DOS_1, "160k"),
    (COMPAQ, "320k"),
    (DOS_2, "180k"),
    (DOS_2, "360k"),
    (FREEDOS, "fat16"),
]


@pytest.mark.parametrize(("system", "variant"), PAIRS)
def test_the_kernel_reads_what_the_driver_wrote(system, variant):
    volume = volumes.fresh(f"fat:{variant}")
    volume.hierarchical = system not in (DOS_1, COMPAQ)
    churn(volume, seed=variant, fill=volume.volume_bytes < 200_000)
    assert_same_view(pc.boot(device_of(volume), dos.disk(system)), volume)


@pytest.mark.parametrize(("system", "variant"), PAIRS)
def test_the_driver_reads_what_the_kernel_wrote(system, variant):
    ours = volumes.fresh(f"fat:{variant}")
    disk = device_of(ours)
    workloads.run_script(pc.boot(disk, dos.disk(system)), ours)
    theirs = volumes.mount(disk.data)
    assert volumes.faults(theirs) == []
    assert volumes.contents(theirs) == volumes.contents(ours)


def test_dos_1_reads_lower_case_names_and_its_checker_is_content():
    volume = volumes.fresh("fat:160k")
    volume.save("/read.me", [noise(700)])
    listing = pc.boot(device_of(volume), dos.disk(DOS_1)).survey()
    assert (dos.contents(listing), listing.complaints) == ({"READ.ME": noise(700)}, [])


def test_long_names_that_dos_2_orphans_are_no_fault():
    volume = volumes.fresh("fat:360k")
    for name in ("A long name.txt", "Another long name.txt", "Kept as it is.txt"):
        volume.save(name, [name.encode()])
    disk = device_of(volume)
    machine = pc.boot(disk, dos.disk(DOS_2))
    machine.delete(("ALONGN~1.TXT",))
    machine.rename(("ANOTHE~1.TXT",), "SHORT.TXT")
    machine.settle()
    volume = volumes.mount(disk.data)
    assert list(volumes.contents(volume)) == ["/SHORT.TXT", "/Kept as it is.txt"]
    assert volumes.faults(volume) == []


@pytest.mark.parametrize(
    ("system", "variant"),
    [(DOS_1, None), (COMPAQ, None), (DOS_2, None), (DOS_2, "360k"), (FREEDOS, "1440k")],
)
def test_a_new_system_disk_boots_and_runs_a_program(system, variant, tmp_path):
    volume = workloads.with_system(system, variant, tmp_path)
    volume.save("/greet.com", [workloads.GREETING_COM])
    disk = device_of(volume)
    assert pc.is_bootable(disk)
    assert "GREETINGS" in pc.boot(disk).type_line("GREET")


def test_dosfs_and_the_driver_agree_on_file_types():
    corpus.media_file("RiscOS_371")
    volume = volumes.fresh("fat:720k")
    volume.save("/TEXT", [noise(10)], {"acorn.type": "FFF"})
    volume.save("/PLAIN", [noise(10)])
    disk = device_of(volume)
    machine = riscos.boot(disk)
    types = {file.path[0]: file.meta["filetype"] for file in machine.survey().files}
    assert types == {"TEXT": 0xFFF, "PLAIN": 0xFE4}
    machine.type_line("SetType PLAIN AFF")
    machine.settle()
    assert volumes.mount(disk.data).attributes("/PLAIN")["acorn.type"] == "AFF"
