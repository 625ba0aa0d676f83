"""Each call of the RISC OS image filing system interface, as docs/imagefs.rst maps them."""

import re

import pytest

from retrofs.errors import BusyError, NotPermittedError
from retrofs.volume import Use, Volume
from tests.support import volumes
from tests.support.commands import PROJECT
from tests.support.volumes import faults, noise, remount

every_format = pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
HAVE = {
    "label": ("elfos", "elfs", "fat", "adfs"),
    "defects": ("elfos", "elfs", "fat", "adfs"),
    "stamp": ("elfs", "fat", "adfs"),
    "boot option": ("adfs",),
}


def test_every_method_in_the_table_exists_and_is_used_here():
    table = (PROJECT / "docs/imagefs.rst").read_text()
    methods = set(re.findall(r"``Volume\.(\w+)", table))
    assert len(methods) > 25
    used = set(re.findall(r"\.(\w+)", (PROJECT / "tests/volume/test_volume.py").read_text()))
    assert methods <= used
    assert methods <= {*dir(Volume), *dir(volumes.fresh("fat"))}


@every_format
def test_the_calls_on_files(name):
    volume = volumes.fresh(name)
    volume.create("/A")
    volume.write("/A", 0, noise(3000))
    volume.truncate("/A", 4096)
    volume.finish("/A")
    volume.set_mtime("/A", 700_000_000)
    volume.set_attributes("/A", volume.attributes("/A"))
    volume.rename("/A", "/B")
    volume.save("/C", [b"c"])
    volume.unlink("/C")
    if volume.hierarchical:
        volume.mkdir("/D")
        volume.rmdir("/D")
    volume.sync()
    volume = volumes.mount(volume.medium.data)
    assert volume.listdir() == [volume.stat("/B")] == [volume.whole_file("/B")]
    assert volume.read("/B", 2990, 20) == noise(3000)[2990:] + bytes(10)
    assert volume.writable_file("/B").size == 4096 <= volume.allocated_bytes(volume.stat("/B"))
    assert volume.block_bytes % volume.sector_bytes in (0, volume.block_bytes)


@every_format
def test_the_calls_on_space(name):
    volume = volumes.populated(name)
    used = sum(claim.length for claim in volume.used_space())
    assert used + volume.free_bytes == volume.volume_bytes >= volume.total_bytes
    assert volume.largest_free() <= volume.free_bytes
    assert volume.owner_of(volume.extents(volume.stat("/BIG")).offset_of(9000)).owner == "/BIG"
    assert volume.owner_of(0).use is Use.SYSTEM or name == "cpm"


def works_or_is_refused(name, what, call, *arguments):
    try:
        call(*arguments)
    except NotPermittedError:
        assert name not in HAVE[what]
        return False
    return True


@every_format
def test_name_stamp_and_boot_option(name):
    volume = volumes.fresh(name)
    if works_or_is_refused(name, "label", volume.set_label, "WORK"):
        assert remount(volume).label == "WORK"
    stamp = volume.stamp
    if works_or_is_refused(name, "stamp", volume.restamp):
        assert remount(volume).stamp not in (None, stamp)
    if works_or_is_refused(name, "boot option", volume.set_boot_option, 2):
        assert remount(volume).boot_option == 2


@every_format
def test_a_defect_is_never_allocated_again(name):
    volume = volumes.populated("adfs:F" if name == "adfs" else name)
    with pytest.raises(BusyError, match="/BIG"):
        volume.add_defect(volume.extents(volume.stat("/BIG")).offset_of(0))
    free = max(volume.free_spans(), key=lambda span: span[1])
    offset = free[0] + free[1] // 2048 * 1024
    if works_or_is_refused(name, "defects", volume.add_defect, offset):
        volumes.fill(volume)
        volume = remount(volume)
        assert volume.owner_of(offset) in volume.defects()
        assert faults(volume) == []
