"""A progress bar on standard error, for work that lasts, and only on a terminal."""

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

_PATIENCE_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


class Progress:
    """It draws only when it is advanced: a thread of its own would not survive a fork."""

    def __init__(self, title: str, total: int = 0) -> None:
        self._title, self._total, self._done = title, total, 0
        self._bar: rich.progress.Progress | None = None
        self._due = time.monotonic() + _PATIENCE_SECONDS if sys.stderr.isatty() else float("inf")

    def advance(self) -> None:
        self.update(self._done + 1, self._total)

    def update(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        if time.monotonic() >= self._due:
            bar = self._bar = self._bar or self._start()
            bar.update(bar.task_ids[0], completed=done, total=total or None, refresh=True)
            self._due = time.monotonic() + _REDRAW_SECONDS

    def _start(self) -> "rich.progress.Progress":
        from rich.console import Console
        from rich.progress import Progress as Bar

        console = Console(stderr=True)
        bar = Bar(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        bar.add_task(self._title)
        bar.start()
        return bar

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
