"""Ten times the work against ten times the time for one. Quadratic work would give 10."""

import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.backups import into_empty, shelf_of
from benchmarks.measuring import RETROFS, Figure, best_in_turn, new_disk, seconds
from benchmarks.mounts import KINDS
from retrofs.image import open_image
from retrofs.volume import Volume

_PIECE = bytes(4096)
_TARGET = 1.5


def _append_and_seek(volume: Volume[Any], scale: int) -> None:
    """Two files grow in turn, so that each is in as many pieces as it can be."""
    paths, chance = [volume.create(name).path for name in "AB"], random.Random(0)
    for turn in range(500 * scale):
        for path in paths:
            volume.write(path, turn * len(_PIECE), _PIECE)
        volume.read("A", chance.randrange((turn + 1) * len(_PIECE)), 512)


def _create(volume: Volume[Any], scale: int) -> None:
    volume.mkdir("D")
    for number in range(500 * scale):
        volume.create(f"D/F{number}")
        volume.flush()


def _churn_when_nearly_full(volume: Volume[Any], scale: int) -> None:
    for _ in range(100 * scale):
        volume.save("SMALL", [_PIECE])
        volume.unlink("SMALL")


def _timer(
    path: Path, kind: str, work: Callable[[Volume[Any], int], None], scale: int
) -> Callable[[], float]:
    def timed() -> float:
        with open_image(new_disk(path, kind, scale * (24 << 20)), writable=True) as image:
            if work is _churn_when_nearly_full:
                image.volume.create("BIG")
                image.volume.truncate("BIG", image.volume.free_bytes - (1 << 20))
                image.volume.sync()
            return seconds(work, image.volume, scale)

    return timed


def figures(folder: Path) -> Iterator[Figure]:
    works = {
        "append and seek": _append_and_seek,
        "5,000 entries": _create,
        "a nearly full volume": _churn_when_nearly_full,
    }
    for name, work in works.items():
        for kind in KINDS:
            timers = [_timer(folder / "disk", kind, work, scale) for scale in (10, 1)]
            large, small = best_in_turn(*timers, rounds=3)
            yield Figure(f"growth: {name}, {kind}", large, 10 * small, _TARGET)
    out = folder / "out"
    shelves = [shelf_of(folder, "fat:360k", count) for count in (1000, 100)]
    timers = [into_empty(out, RETROFS, "backup", "--jobs", 1, shelf, out) for shelf in shelves]
    large, small = best_in_turn(*timers, rounds=2)
    yield Figure("growth: 1,000 images", large, 10 * small, _TARGET)
