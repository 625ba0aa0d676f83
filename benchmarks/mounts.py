"""Work through a real mount, against a file system that does none."""

import contextlib
import os
import random
import re
import subprocess
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import RETROFS, ROUNDS, Figure, new_disk, run, seconds
from retrofs.mount.unmount import unmount_command

KINDS = ("elfos", "fat:fat16", "adfs:hd+")
BULK = 24 << 20
PIECE = 1 << 20
SMALL_FILES = 400
TARGETS = {
    "write 24 MiB": 1.5,
    "cold read 24 MiB": 1.5,
    "create 400 files": 2,
    "open and read 400 files": 2,
    "ls -lR": 2,
}
_DATA = random.Random(0).randbytes(PIECE)


@contextlib.contextmanager
def serving(point: Path, *command: object) -> Iterator[subprocess.Popen[bytes]]:
    point.mkdir(exist_ok=True)
    daemon = subprocess.Popen([*map(str, command), str(point)])
    try:
        while not os.path.ismount(point):
            if daemon.poll() is not None:
                raise RuntimeError("the file system did not start")
            time.sleep(0.01)
        yield daemon
    finally:
        subprocess.run(unmount_command(str(point)), check=False)
        daemon.wait(120)


def write_bulk(point: Path, size: int = BULK) -> None:
    with open(point / "BULK", "wb", buffering=0) as file:
        for _ in range(size // PIECE):
            file.write(_DATA)


def read_bulk(point: Path) -> None:
    """Opening a file drops its pages from the kernel's cache, so every byte crosses FUSE."""
    buffer = bytearray(PIECE)
    with open(point / "BULK", "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def create_small(point: Path) -> None:
    for number in range(SMALL_FILES):
        descriptor = os.open(f"{point}/F{number}", os.O_WRONLY | os.O_CREAT, 0o644)
        os.write(descriptor, _DATA[:1000])
        os.close(descriptor)


def read_small(point: Path) -> None:
    for number in range(SMALL_FILES):
        descriptor = os.open(f"{point}/F{number}", os.O_RDONLY)
        os.read(descriptor, 4096)
        os.close(descriptor)


def _round(point: Path, *command: object) -> list[float]:
    works = (write_bulk, read_bulk, create_small, read_small, lambda at: run("ls", "-lR", at))
    with serving(point, *command):
        return [seconds(work, point) for work in works]


def _on_the_host(folder: Path) -> float:
    """The least that a journal adds to the baseline, for which the target leaves half again."""
    (folder / "BULK").unlink(missing_ok=True)
    return seconds(write_bulk, folder) + seconds(zlib.crc32, _DATA * (BULK // PIECE))


def _large_volume(folder: Path, kind: str) -> Iterator[Figure]:
    image, point = new_disk(folder / "disk", kind, 511 << 20), folder / "mnt"

    def measured(daemon: subprocess.Popen[bytes], file: str, field: str) -> int:
        found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{daemon.pid}/{file}").read_text())
        assert found is not None
        return int(found[1])

    with serving(point, RETROFS, "mount", "-f", image) as daemon:
        write_bulk(point, 400 << 20)
        read_bulk(point)
        peak = measured(daemon, "status", "VmHWM") / 1024
    yield Figure(f"daemon memory, 400 MiB in and out, {kind}", peak, 100, 1, "MiB")
    read = []
    for disk in (image, new_disk(folder / "small", kind, 8 << 20)):
        with serving(point, RETROFS, "mount", "-f", disk) as daemon:
            os.listdir(point)
            read.append(measured(daemon, "io", "rchar") / PIECE)
    yield Figure(f"read to mount 511 MiB, beyond 8, {kind}", read[0] - read[1], 511, 0.01, "MiB")


def figures(folder: Path) -> Iterator[Figure]:
    point = folder / "mnt"
    for kind in KINDS:
        ours, null = [], []
        for _ in range(ROUNDS):
            image = new_disk(folder / "disk", kind, 64 << 20)
            ours.append(_round(point, RETROFS, "mount", "-f", image))
            null.append(_round(point, sys.executable, "-m", "benchmarks.null_fs"))
        for index, (work, target) in enumerate(TARGETS.items()):
            best = [min(row[index] for row in rounds) for rounds in (ours, null)]
            yield Figure(f"{work}, {kind}", best[0], best[1], target)
    bare = min(_on_the_host(folder) for _ in range(ROUNDS))
    floor = min(row[0] for row in null)
    yield Figure("write and CRC 24 MiB, without FUSE", bare, floor, 0.5)
    for kind in KINDS:
        yield from _large_volume(folder, kind)
