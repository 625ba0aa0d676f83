"""Real mounts, each with a time limit, always unmounted."""

import contextlib
import ctypes.util
import functools
import os
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from retrofs.media.mounts import mounts
from retrofs.mount.unmount import unmount, unmount_command
from tests.support import volumes
from tests.support.commands import RETROFS, environment
from tests.support.corpus import require

# The binding and the library of each.
STACKS = {
    "fusepy": ("fusepy", "fuse"),
    "mfusepy2": ("mfusepy", "fuse"),
    "mfusepy3": ("mfusepy", "fuse3"),
}
TIME_LIMIT = float(os.environ.get("RETROFS_MOUNT_SECONDS", "170"))

find_library = functools.cache(ctypes.util.find_library)


def require_fuse(library="fuse3"):
    require(os.access("/dev/fuse", os.R_OK | os.W_OK), "/dev/fuse cannot be opened")
    require(find_library(library), f"lib{library} is not installed")


def is_mounted(path):
    return any(point == str(path) for _, point in mounts())


def force_unmount(path):
    if is_mounted(path):
        program, *words = unmount_command(str(path))
        subprocess.run([program, "-z", *words], capture_output=True, timeout=30)


def stack_for(name):
    """Spreads a long list of cases over the stacks."""
    return list(STACKS)[sum(name.encode()) % len(STACKS)]


class Mounted:
    def __init__(self, source, options, stack):
        binding, library = STACKS[stack]
        require_fuse(library)
        self.source, self.stack = Path(source), stack
        self.path = Path(tempfile.mkdtemp(prefix="mnt", dir=self.source.parent))
        self._log = self.path.with_suffix(".log")
        words = ["mount", "-f", "-o", f"binding={binding},{options}", source, self.path]
        with self._log.open("wb") as log:
            self.daemon = subprocess.Popen(
                RETROFS + words, stderr=log, env=environment(FUSE_LIBRARY_NAME=library)
            )
        # A call that hangs in the daemon ends only with the daemon.
        self._watchdog = threading.Timer(TIME_LIMIT, self.daemon.kill)
        self._watchdog.start()

    def __truediv__(self, name):
        return self.path / name

    @property
    def log(self):
        return self._log.read_text()

    def wait_until_mounted(self):
        while not is_mounted(self.path):
            assert self.daemon.poll() is None, self.log
            time.sleep(0.01)
        self.settle()

    def settle(self):
        """The kernel sends the last close of a file without waiting for the answer."""
        os.statvfs(self.path)

    def snapshot(self):
        """The volume in a copy of the image as it is now."""
        self.settle()
        return volumes.mount(self.source.read_bytes())

    def kill(self):
        self.daemon.kill()
        self.daemon.wait()

    def unmount(self):
        notes = unmount(str(self.path))
        assert self.daemon.wait(30) == 0, self.log
        return notes

    def end(self):
        self._watchdog.cancel()
        force_unmount(self.path)
        self.kill()
        self.path.rmdir()


@contextlib.contextmanager
def mounted(source, options="", stack="fusepy"):
    mount = Mounted(source, options, stack)
    try:
        mount.wait_until_mounted()
        yield mount
        if mount.daemon.poll() is None:
            mount.unmount()
        assert "internal error" not in mount.log
        assert "Traceback" not in mount.log
    finally:
        mount.end()


def new_image(folder, kind, name="disk.img", size=None):
    path = Path(folder, name)
    path.write_bytes(volumes.blank(kind, size))
    return path


def tree(folder):
    """As `volumes.contents`, of a host directory."""
    folder = Path(folder)
    return {
        f"/{path.relative_to(folder)}": None if path.is_dir() else path.read_bytes()
        for path in folder.rglob("*")
    }


def xattrs(path):
    return {name: os.getxattr(path, name).decode() for name in os.listxattr(path)}
