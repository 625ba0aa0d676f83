"""The host's table of retrofs mounts."""

import os
import re
import sys

_LINUX_TYPE = "fuse.retrofs"
# macOS lists: IMAGE on MOUNTPOINT (macfuse, nodev, ...). FUSE-T serves its mounts over NFS.
_MACOS_LINE = re.compile(r"(.*) on (.*) \((macfuse|osxfuse|nfs|smbfs)")


def mounts() -> list[tuple[str, str]]:
    """The source and the mount point of each."""
    if sys.platform == "darwin":
        import subprocess

        listing = subprocess.run(["/sbin/mount"], capture_output=True, check=False).stdout
        return [
            (source, point)
            for source, point, kind in _MACOS_LINE.findall(os.fsdecode(listing))
            if "fuse" in kind or source.startswith(("fuse-t:", "localhost:"))
        ]
    try:
        with open("/proc/self/mounts", "rb") as table:
            rows = [[_unescape(field) for field in line.split(b" ")] for line in table]
    except OSError:
        return []
    return [(row[0], row[1]) for row in rows if row[2] == _LINUX_TYPE]


def _unescape(field: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda found: bytes([int(found[1], 8)]), field))


def mount_points(image: str) -> list[str]:
    """Where the image is mounted, by itself or as part of a folder."""
    real = os.path.realpath(image)
    return [point for source, point in mounts() if real == source or real.startswith(source + "/")]
