import errno
import os
import resource
import shutil
import signal
import subprocess
import time

import pytest

from retrofs.errors import BusyError, ReadOnlyError, StaleError
from retrofs.image import Medium, open_image
from retrofs.media.hostfile import HostFile
from retrofs.media.journal import SUFFIX, records
from tests.support import volumes
from tests.support.commands import fails, retrofs, succeeds
from tests.support.volumes import contents, faults, noise


@pytest.fixture
def path(tmp_path):
    (tmp_path / "disk").write_bytes(volumes.blank("elfos"))
    return tmp_path / "disk"


@pytest.fixture
def crashed(path, tmp_path):
    """An image that lacks its last commit, beside the journal that has it."""
    copy = tmp_path / "crashed"
    with open_image(path, writable=True) as image:
        image.volume.save("/a", [b"first"])
        image.volume.flush()
        shutil.copy(path, copy)
        image.volume.save("/b", [b"second"])
        image.volume.flush()
        shutil.copy(f"{path}{SUFFIX}", f"{copy}{SUFFIX}")
    return copy


def test_a_reader_recovers_in_memory_and_a_writer_for_good(crashed):
    before = crashed.read_bytes()
    assert succeeds("cat", crashed, "b").out == "second"
    assert crashed.read_bytes() == before
    succeeds("mkdir", crashed, "d")
    assert not os.path.exists(f"{crashed}{SUFFIX}")
    assert volumes.mount(crashed.read_bytes()).read("/b") == b"second"


@pytest.mark.parametrize("offset", [0x3005, 900_000], ids=["in a logged page", "elsewhere"])
def test_the_journal_of_an_image_that_changed_since_is_refused(crashed, offset):
    data = bytearray(crashed.read_bytes())
    data[offset] ^= 1
    crashed.write_bytes(data)
    assert "does not belong" in fails("mkdir", crashed, "d")
    listing = succeeds("ls", crashed)
    assert (listing.out, "does not belong" in listing.err) == ("a\n", True)
    assert crashed.read_bytes() == data
    assert retrofs("fsck", "--repair", "--force-journal", crashed).code == 0
    assert succeeds("ls", crashed).out == "a\nb\n"


def test_an_edit_made_long_after_a_power_cut_is_not_rolled_back(crashed, monkeypatch):
    volume = volumes.mount(crashed.read_bytes())
    volume.save("/emulated", [b"work"])
    crashed.write_bytes(volumes.image_of(volume))
    os.utime(crashed, (0, crashed.stat().st_mtime + 300))
    monkeypatch.setattr(records, "boot_id", lambda: b"another boot id.")
    assert "does not belong" in fails("mkdir", crashed, "d")


@pytest.mark.parametrize(
    ("start", "reason"), [(b"some notes", "not a retrofs"), (records.MAGIC + b"\2", "version 2")]
)
def test_a_journal_that_is_not_understood_is_left_alone(path, start, reason):
    journal = path.with_name(path.name + SUFFIX)
    journal.write_bytes(start.ljust(500, b"\0"))
    assert reason in fails("mkdir", path, "d")
    assert journal.exists()


@pytest.mark.parametrize("failing_write", range(6))
def test_a_full_host_disk_at_any_write_changes_nothing(path, monkeypatch, failing_write):
    real, countdown = os.pwrite, iter(range(failing_write, -100, -1))

    def pwrite(descriptor, data, offset):
        if next(countdown) == 0:
            real(descriptor, data[: len(data) // 2], offset)
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(descriptor, data, offset)

    with open_image(path, writable=True) as image:
        volume = image.volume
        volume.save("/a", [noise(9000)])
        volume.sync()
        with monkeypatch.context() as patch:
            patch.setattr(os, "pwrite", pwrite)
            with pytest.raises(OSError, match="No space"), volume.transaction(commit=True):
                volume.save("/a", [noise(300_000, 1)])
        assert contents(volumes.mount(path.read_bytes())) == {"/a": noise(9000)}
        volume.save("/b", [b"room again"])
    assert contents(volumes.mount(path.read_bytes())) == {"/a": noise(9000), "/b": b"room again"}


def test_a_short_image_that_cannot_grow_stays_sound(path):
    os.truncate(path, 100_000)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    try:
        with open_image(path, writable=True) as image:
            resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, limits[1]))
            with pytest.raises(OSError, match="too large"), image.volume.transaction(commit=True):
                image.volume.save("/a", [noise(600_000)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert path.stat().st_size == 100_000
    assert faults(volumes.mount(path.read_bytes())) == []


def test_stale_blocks_are_never_written_over_another_programs(path):
    image = open_image(path, writable=True)
    image.volume.save("/ours", [b"ours"])
    theirs = volumes.mount(path.read_bytes())
    theirs.save("/theirs", [b"theirs"])
    path.write_bytes(volumes.image_of(theirs))
    os.utime(path, (1, 1))
    with pytest.raises(StaleError):
        image.close()
    assert contents(volumes.mount(path.read_bytes())) == {"/theirs": b"theirs"}


def test_a_deleted_image_takes_no_writes(path):
    with open_image(path, writable=True) as opened:
        path.unlink()
        with pytest.raises(StaleError, match="deleted"), opened.volume.transaction(commit=True):
            opened.volume.save("LOST", [b"it would go with the image"])


def test_one_writer_at_a_time(path):
    with open_image(path, writable=True):
        second = HostFile(path, writable=True)
        with pytest.raises(BusyError):
            second.lock()
    second.lock()
    second.close()


def test_a_write_protected_file_is_honoured_even_for_root(path):
    path.chmod(0o444)
    with pytest.raises(ReadOnlyError, match="write-protected"):
        open_image(path, writable=True)


def test_where_no_journal_can_be_made_the_user_is_told(path):
    path = path.rename(path.with_name("d" * 250))
    assert "no journal" in succeeds("mkdir", path, "d").err
    assert succeeds("ls", path).out == "d\n"


def test_a_block_device_keeps_its_journal_in_the_state_folder(path, loop_device):
    medium = Medium(loop_device, writable=True)
    medium.device.commit([(0, b"boot")])
    assert os.listdir(os.path.join(os.environ["XDG_STATE_HOME"], "retrofs")) != []
    assert medium.device.atomic
    medium.close()
    succeeds("mkdir", loop_device, "d")
    assert succeeds("ls", path).out == "d\n"


def test_a_block_device_that_another_program_wrote_is_not_written_over(loop_device):
    medium = Medium(loop_device, writable=True)
    medium.device.commit([(0, b"ours")])
    medium.checkpoint()
    assert not medium.changed()
    # Older kernels date a file by the timer's tick.
    time.sleep(0.05)
    with open(loop_device, "r+b") as other:
        other.write(b"else")
    with pytest.raises(StaleError):
        medium.device.commit([(0, b"late")])
    medium.close()
    with open(loop_device, "rb") as device:
        assert device.read(4) == b"else"


@pytest.fixture
def loop_device(path):
    made = shutil.which("losetup") and subprocess.run(
        ["losetup", "--find", "--show", path], capture_output=True, text=True
    )
    if not made or made.returncode:
        pytest.skip("no loop device can be set up")
    yield made.stdout.strip()
    subprocess.run(["losetup", "--detach", made.stdout.strip()], check=True)
