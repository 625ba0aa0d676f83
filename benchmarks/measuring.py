"""Timing, and the figures that come of it."""

import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from retrofs.image import open_image
from retrofs.tools.mkfs import make_image
from retrofs.volume import Options

ROUNDS = int(os.environ.get("RETROFS_BENCH_ROUNDS", "5"))
PROGRAMS = Path(sys.executable).parent
RETROFS = PROGRAMS / "retrofs"
_FILES = 24


class Figure(NamedTuple):
    work: str
    ours: float
    baseline: float
    # The greatest ratio that meets the target.
    target: float
    unit: str = "ms"

    def __str__(self) -> str:
        scale = 1000 if self.unit == "ms" else 1
        ours, baseline = (f"{value * scale:.1f} {self.unit}" for value in self[1:3])
        ratio = self.ours / self.baseline
        verdict = "met" if ratio <= self.target else "MISSED"
        return f"{self.work:<46}{ours:>11}{baseline:>11}{ratio:>7.2f}  {self.target:g}, {verdict}"


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def best_in_turn(*timers: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """Taking turns gives each the same share of a noisy machine."""
    results = [[timer() for timer in timers] for _ in range(rounds)]
    return [min(column) for column in zip(*results, strict=True)]


def run(*words: object) -> None:
    subprocess.run([*map(str, words)], check=True, stdout=subprocess.DEVNULL)


def new_disk(path: Path, kind: str, size: int | None = None) -> Path:
    name, _, variant = kind.partition(":")
    make_image(path, Options(name, variant or None), size, replace=True)
    return path


def full_disk(path: Path, kind: str, size: int | None = None, tenths: int = 9) -> Path:
    """So many tenths full of bytes that do not compress."""
    with open_image(new_disk(path, kind, size), writable=True) as image:
        volume, chance = image.volume, random.Random(0)
        length = (volume.free_bytes * tenths // 10 // _FILES - volume.block_bytes // 2) // 128 * 128
        for number in range(_FILES):
            volume.save(f"/F{number}", [chance.randbytes(length)])
    return path
