"""The 6502 core against py65, and verify on a full floppy of each system."""

import gzip
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import cpu
from benchmarks.measuring import RETROFS, Figure, full_disk, run, seconds

# The corpus disk that supplies the kernel; the others come from RETROFS_MEDIA.
SYSTEMS = {
    "elfos": "elfos/pico-410.ide.gz",
    "86dos": "86dos/86dos-114.imd.gz",
    "cpm": "86dos/86dos-114.imd.gz",
    "fat:360k": "fat/pcdos-210-180k.img.gz",
    "dos33": "appledos/master33-1983.po.gz",
    "dos32": "appledos/master321.d13.gz",
    "elfs:1600k": None,
    "adfs:F": None,
}
_ELFOS_FLOPPY = 720 << 10


def figures(folder: Path) -> Iterator[Figure]:
    if not os.environ.get("RETROFS_CORPUS"):
        print("the emulation figures need RETROFS_CORPUS", file=sys.stderr)
        return
    yield Figure("6502 on DOS 3.3, against py65", *cpu.measure(), 0.5)
    for kind, system in SYSTEMS.items():
        words: list[object] = []
        if system is not None:
            packed = Path(os.environ["RETROFS_CORPUS"], system).read_bytes()
            (folder / "system").write_bytes(gzip.decompress(packed))
            words = ["--system", folder / "system"]
        elif not os.environ.get("RETROFS_MEDIA"):
            continue
        image = full_disk(folder / "disk", kind, _ELFOS_FLOPPY if kind == "elfos" else None)
        took = min(seconds(run, RETROFS, "verify", *words, image) for _ in range(2))
        yield Figure(f"verify a full floppy, {kind}", took, 10, 1, "s")
