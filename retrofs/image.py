"""An image on the host, opened through every layer: lock, journal, container, overlay, volume."""

import contextlib
import os
import time
from typing import Any

from retrofs import formats
from retrofs.errors import BusyError, InvalidError, ReadOnlyError, RetrofsError
from retrofs.media.containers import inner_name, open_container
from retrofs.media.device import BlockDevice
from retrofs.media.hostfile import HostFile
from retrofs.media.journal import Journalled
from retrofs.media.mounts import mount_points
from retrofs.volume import Options, Volume

HostPath = str | os.PathLike[str]

# A daemon may still be closing the image when umount has already returned.
_PATIENCE_SECONDS = 5.0
_SECOND = 10**9
_GREATEST_LEAD = 10 * _SECOND


def extension_of(name: str) -> str:
    return os.path.splitext(name.lower().removesuffix(".gz"))[1]


class Medium:
    """The sectors of an image, whatever holds them.

    A reader that does not `insist` on the lock reads a mounted image as it stands.
    """

    def __init__(
        self,
        path: HostPath,
        writable: bool = False,
        overlay: HostPath | None = None,
        *,
        insist: bool = False,
        force_journal: bool = False,
    ) -> None:
        self.path = os.path.abspath(path)
        self.overlay = None if overlay is None else os.path.abspath(overlay)
        self.files: list[HostFile] = []
        self.warnings: list[str] = []
        self._insist, self._force_journal = insist or writable, force_journal
        self._journals: list[Journalled] = []
        try:
            stored = self._open_file(self.path, writable and overlay is None)
            self.device = open_container(stored, os.path.basename(self.path))
            if self.overlay is not None:
                self._add_overlay(self.overlay, writable)
        except BaseException:
            for file in self.files:
                file.close()
            raise

    def _open_file(self, path: str, writable: bool) -> BlockDevice:
        try:
            file = HostFile(path, writable)
        except OSError as error:
            # The caller names the image.
            error.filename = None if path == self.path else error.filename
            raise
        self.files.append(file)
        if not self._lock(file):
            return file
        journal = Journalled(file, self._force_journal)
        self._journals.append(journal)
        self.warnings += journal.warnings
        return journal

    def _lock(self, file: HostFile) -> bool:
        try:
            file.lock()
        except BusyError:
            mounted = mount_points(self.path)
            if not mounted:
                file.lock(_PATIENCE_SECONDS)
            elif self._insist:
                raise BusyError(f"is already mounted at {mounted[0]}: unmount it first") from None
            else:
                return False
        return True

    def _add_overlay(self, path: str, writable: bool) -> None:
        from retrofs.media.overlay import Overlay

        if os.path.exists(path) and os.path.samefile(path, self.path):
            raise InvalidError("the overlay must be another file than the image")
        if writable and not os.path.exists(path):
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666))

            os.utime(path, ns=(time.time_ns(), self.files[0].mtime_ns))
        self.device = Overlay(self.device, self._open_file(path, writable))

    @property
    def extension(self) -> str:
        return extension_of(inner_name(self.device, self.path))

    @property
    def mtime_ns(self) -> int:
        return max(file.mtime_ns for file in self.files)

    def changed(self) -> bool:
        return self.files[0].changed() or (self.overlay is not None and self.files[-1].changed())

    def checkpoint(self) -> None:
        """Make what has been committed durable, leaving no journal."""
        for journal in self._journals:
            journal.checkpoint()

    def close(self) -> None:
        self.device.close()


class Image:
    """A medium and the volume on it."""

    def __init__(self, medium: Medium, options: Options) -> None:
        self.medium = medium
        # The latest time that a file without a date has been shown with.
        self.shown_ns = medium.mtime_ns
        try:
            named = options._replace(extension=medium.extension)
            self.volume: Volume[Any] = formats.open_volume(medium.device, named)
        except BaseException:
            medium.close()
            raise

    @property
    def warnings(self) -> list[str]:
        return self.medium.warnings + formats.partition_notes(self.medium.device, self.volume)

    def require_writable(self) -> None:
        """Close the image and say why, if it cannot be written."""
        try:
            if reason := self.volume.read_only:
                raise ReadOnlyError(f"is read-only: {reason}")
        except RetrofsError:
            self.medium.close()
            raise

    def close(self) -> None:
        try:
            self.volume.flush()
            if self.volume.changed_undated:
                self._outdate_what_was_shown()
        finally:
            self.medium.close()

    def _outdate_what_was_shown(self) -> None:
        """Backups compare whole seconds, and undated files show the image's time."""
        file = self.medium.files[-1]
        later = (self.shown_ns // _SECOND + 1) * _SECOND
        if file.mtime_ns < later < time.time_ns() + _GREATEST_LEAD and not file.changed():
            self.medium.checkpoint()
            with contextlib.suppress(PermissionError):
                file.set_mtime(later)

    def __enter__(self) -> "Image":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_image(
    path: HostPath,
    writable: bool = False,
    options: Options | None = None,
    overlay: HostPath | None = None,
) -> Image:
    """With `writable`, an image that cannot be written is an error."""
    image = Image(Medium(path, writable, overlay), options or Options())
    if writable:
        image.require_writable()
    return image
