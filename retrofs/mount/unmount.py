"""Ends a mount and waits until everything is in the image."""

import contextlib
import errno
import json
import os
import shutil
import subprocess
import sys

from retrofs.errors import BusyError, InvalidError, RetrofsError, UnsupportedError
from retrofs.media.hostfile import HostFile, state_folder
from retrofs.media.journal import SUFFIX, Journalled
from retrofs.media.mounts import mounts

# On the root of a mount, and never listed, so that no copy carries it.
STATUS_ATTRIBUTE = "user.retrofs.status"
_PATIENCE_SECONDS = 120


def _locate(given: str) -> tuple[str, str]:
    """A dead mount cannot be looked at, so its own name is first taken as it is."""
    folder, name = os.path.split(os.path.abspath(given))
    spellings = (os.path.join(os.path.realpath(folder), name), os.path.realpath(given))
    table = mounts()[::-1]
    for column in (1, 0):
        for row in table:
            if row[column] in spellings:
                return row
    raise InvalidError("is not a retrofs mount")


def _last_words(mountpoint: str) -> dict[str, list[str]] | None:
    """Have the daemon write everything while it can still report a failure. None if it is dead."""
    try:
        descriptor = os.open(mountpoint, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        if sys.platform != "linux":
            return {}
        status: dict[str, list[str]] = json.loads(os.getxattr(mountpoint, STATUS_ATTRIBUTE))
    except OSError as error:
        if error.errno in (errno.ENOTCONN, errno.ECONNABORTED, errno.ENXIO):
            return None
        if error.errno in (errno.EACCES, errno.EINVAL, errno.ENOTSUP, errno.ESTALE):
            return {}
        raise RetrofsError(
            f"stays mounted, since changes cannot be written ({error.strerror})"
        ) from None
    return status


def unmount_command(mountpoint: str) -> list[str]:
    if sys.platform == "darwin":
        return ["/sbin/umount", mountpoint]
    for name in ("fusermount3", "fusermount"):
        if program := shutil.which(name):
            return [program, "-u", "--", mountpoint]
    if program := shutil.which("umount"):
        return [program, "-i", mountpoint]
    raise UnsupportedError("fusermount was not found: install fuse3")


def unmount(given: str) -> list[str]:
    """Returns what the user should know."""
    source, mountpoint = _locate(given)
    status = _last_words(mountpoint)
    done = subprocess.run(unmount_command(mountpoint), capture_output=True, text=True, check=False)
    if done.returncode:
        if "busy" in done.stderr:
            raise BusyError("is busy: close the files in it and leave its directories")
        raise RetrofsError(done.stderr.strip().rpartition("\n")[2] or "could not be unmounted")
    if status is None:
        return _after_a_crash(source)
    for path in status.get("files", [source] if os.path.isfile(source) else []):
        with contextlib.suppress(FileNotFoundError), contextlib.closing(HostFile(path)) as file:
            file.lock(_PATIENCE_SECONDS)
    notes = status.get("problems", [])
    if held := status.get("held"):
        folder = os.path.join(state_folder(), "scratch")
        notes.append(
            f"temporary names are not stored: {', '.join(held)} (a file that was renamed to one"
            f" has its old name; others are kept in {folder})"
        )
    return notes


def _after_a_crash(source: str) -> list[str]:
    if os.path.isfile(source + SUFFIX):
        with contextlib.closing(HostFile(source, writable=True)) as file:
            file.lock(_PATIENCE_SECONDS)
            if reason := Journalled(file).read_only:
                return [f"the daemon had died, and {reason}"]
    return ["the daemon had died; every file that was closed is in the image"]
