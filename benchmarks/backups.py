"""Backing up 1,000 floppies, against a shell loop over a tool written in C."""

import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measuring import RETROFS, Figure, best_in_turn, full_disk, run, seconds

FLOPPIES = 1000
LOOPS = {
    "fat:360k": ("mcopy", 'mcopy -s -i "$disk" ::/ "$out"'),
    "cpm:ibm-3740": ("cpmcp", 'cpmcp -f ibm-3740 "$disk" "0:*" "$out"'),
}


def shelf_of(folder: Path, kind: str, count: int) -> Path:
    shelf = folder / f"shelf{count}"
    shutil.rmtree(shelf, ignore_errors=True)
    shelf.mkdir()
    disk = full_disk(folder / "disk", kind).read_bytes()
    for number in range(count):
        (shelf / f"{number}.img").write_bytes(disk)
    return shelf


def into_empty(out: Path, *words: object) -> Callable[[], float]:
    def timed() -> float:
        shutil.rmtree(out, ignore_errors=True)
        out.mkdir()
        os.sync()
        return seconds(run, *words)

    return timed


def figures(folder: Path) -> Iterator[Figure]:
    out = folder / "out"
    for kind, (peer, command) in LOOPS.items():
        shelf = shelf_of(folder, kind, FLOPPIES)
        loop = f'for disk in "$1"/*; do out="$2/${{disk##*/}}"; mkdir "$out"; {command}; done'
        ours, baseline = best_in_turn(
            into_empty(out, RETROFS, "backup", "--jobs", 1, shelf, out),
            into_empty(out, "sh", "-ec", loop, "sh", shelf, out),
            rounds=3,
        )
        yield Figure(f"back up 1,000 floppies, against {peer}", ours, baseline, 1, "s")
