"""One tree of a mount: a volume, a host folder or an archive."""

from abc import ABC, abstractmethod
from typing import Any

from retrofs.mount.options import MountOptions


class Branch(ABC):
    # Takes the FUSE calls, with paths from this branch's own root.
    operations: Any
    # Why the whole branch cannot be written, or None.
    read_only: str | None = None
    # Whether it is an image file of the host's, which `refresh` watches.
    on_host = False

    def __init__(self, place: str, options: MountOptions) -> None:
        # Where it appears: the mount's source, then the path within the mount.
        self.place = place
        self.options = options
        self.parent: Branch | None = None
        # The open images inside it, by their paths here.
        self.inner: dict[str, Branch] = {}
        self.handles = 0
        self.depth = 0

    @abstractmethod
    def file_on(self, path: str) -> tuple[str, str] | None:
        """The first file along a path that could be an image, and the rest of the path."""

    @abstractmethod
    def open_inner(self, path: str) -> "Branch | None":
        """None for a file that is no image, or a bad one."""

    def refresh(self) -> bool:
        """Take in what another program has written; True if there was anything."""
        return False

    def sync(self) -> None:  # noqa: B027
        """Make every change durable."""

    def rest(self) -> None:  # noqa: B027
        """The mount has been idle for a moment."""

    def held_names(self) -> list[str]:
        return []

    def locked_files(self) -> list[str]:
        """The host files that are complete only once this branch has let go of them."""
        return []

    def close(self) -> None:  # noqa: B027
        """Called after the images inside have been closed."""


def prefixes(path: str) -> list[tuple[str, str]]:
    """Each leading part of a path with what follows it: /a/b gives (/a, /b) and (/a/b, /)."""
    ends = [at for at, character in enumerate(path) if character == "/" and at]
    return [(path[:end], path[end:]) for end in ends] + [(path, "/")] * (path != "/")
