"""The retrofs command, in this process or in its own."""

import contextlib
import io
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from retrofs.cli import main

PROJECT = Path(__file__).parents[2]
RETROFS = [sys.executable, "-m", "retrofs"]


class Result(NamedTuple):
    code: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()


def environment(**extra):
    return os.environ | {"PYTHONPATH": str(PROJECT)} | extra


def retrofs(*words):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
    assert "internal error" not in err.getvalue()
    return Result(code, out.buffer.getvalue(), err.getvalue())


def succeeds(*words):
    result = retrofs(*words)
    assert result.code == 0, result.err
    return result


def fails(*words, code=1):
    """The one line that the command gave as its reason."""
    result = retrofs(*words)
    assert (result.code, result.err.count("\n")) == (code, 1), result
    return result.err


def spawn(*words, **variables):
    done = subprocess.run(
        [*RETROFS, *map(str, words)], capture_output=True, env=environment(**variables), timeout=60
    )
    assert b"Traceback" not in done.stderr
    return Result(done.returncode, done.stdout, done.stderr.decode())


def shell(script, cwd):
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=cwd,
        capture_output=True,
        stdin=subprocess.DEVNULL,
        env=environment(),
        timeout=100,
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout.decode(errors="replace")
