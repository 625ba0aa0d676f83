"""python -m benchmarks [GROUP...]"""

import compileall
import importlib
import os
import sys
import tempfile
from pathlib import Path

import retrofs

GROUPS = ("mounts", "commands", "backups", "emulation", "growth")


def main(groups: list[str]) -> None:
    # As an installation does, and the peers have had done.
    compileall.compile_dir(Path(retrofs.__file__).parent, quiet=1)
    # Children inherit this, so client and daemon share one core.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{'work':<46}{'ours':>11}{'baseline':>11}{'ratio':>7}  target")
    for group in groups or GROUPS:
        with tempfile.TemporaryDirectory(prefix="retrofs-bench-") as folder:
            for figure in importlib.import_module(f"benchmarks.{group}").figures(Path(folder)):
                print(figure, flush=True)


main(sys.argv[1:])
