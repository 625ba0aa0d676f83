"""Whole processes: start-up, and extracting a disk against the peers."""

import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measuring import (
    PROGRAMS,
    RETROFS,
    ROUNDS,
    Figure,
    best_in_turn,
    full_disk,
    run,
    seconds,
)


def figures(folder: Path) -> Iterator[Figure]:
    out = folder / "out"

    def timer(*words: object) -> Callable[[], float]:
        def timed() -> float:
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            return seconds(run, *words)

        return timed

    # CP/M is the last format to be probed.
    for kind in ("dos33", "adfs:E", "cpm"):
        ls = timer(RETROFS, "ls", full_disk(folder / "disk", kind))
        bare = timer(sys.executable, "-c", "import construct")
        ours, baseline = best_in_turn(ls, bare, rounds=4 * ROUNDS)
        yield Figure(f"ls, {kind}, against import construct", ours, baseline, 2)
    for kind, name, peer, words in (
        ("adfs:L", "disk.adl", "oaknut", ("disc", "export", "--meta-format", "none", "{}", out)),
        ("dos33", "disk.dsk", "diskii", ("diskii", "extract", "--raw", "-o", out, "{}")),
    ):
        # diskii does not recognise a fuller disk.
        image = full_disk(folder / name, kind, tenths=6)
        theirs = timer(
            PROGRAMS / words[0], *(image if word == "{}" else word for word in words[1:])
        )
        get = timer(RETROFS, "get", "-r", image, "/", out)
        ours, baseline = best_in_turn(get, theirs, rounds=4 * ROUNDS)
        yield Figure(f"extract a disk, {kind}, against {peer}", ours, baseline, 0.5)
