"""Branches that are volumes: images on the host, and images inside other branches."""

import contextlib
import logging
import os
from typing import Any

from retrofs import formats
from retrofs.errors import DamagedError, RetrofsError, StaleError, cause
from retrofs.image import Image, Medium, extension_of
from retrofs.media.containers import inner_name, open_container
from retrofs.media.device import BlockDevice
from retrofs.mount.branch import Branch, prefixes
from retrofs.mount.options import MountOptions
from retrofs.volume import Options, Volume
from retrofs.volume.nested import VolumeFile

SMALLEST_IMAGE = 256

log = logging.getLogger("retrofs")


def is_usable(volume: Volume[Any]) -> bool:
    """Whether a volume is better shown as a directory than as a file."""
    ownership = volume.ownership()
    files = (entry.path for entry in volume.walk() if not entry.is_dir)
    return not ownership.faults or any(path not in ownership.broken for path in files)


class VolumeBranch(Branch):
    def __init__(self, volume: Volume[Any], place: str, options: MountOptions, time: int) -> None:
        super().__init__(place, options)
        operations_class = formats.by_name(volume.format).operations()
        self.operations = operations_class(volume, options.settings, place, time)

    def file_on(self, path: str) -> tuple[str, str] | None:
        for prefix, rest in prefixes(path):
            node = self.operations.find(prefix)
            if node is None or not node.is_dir:
                settled = node and node.stored and not node.home and not node.handles
                return (node.path, rest) if settled and node.is_image is not False else None
        return None

    def open_inner(self, path: str) -> Branch | None:
        operations = self.operations
        node = operations.node(path)
        branch = None
        if operations.volume.stat(path).size >= SMALLEST_IMAGE:
            with contextlib.suppress(DamagedError):
                file = VolumeFile(operations.volume, path, lambda: operations.changed(node))
                # What the user named applies to the outer image alone.
                reading = self.options.reading._replace(format=None, variant=None, partition=None)
                time = operations.getattr(path)["st_mtime"]
                branch = InnerBranch.open(file, self.place + path, self.options, reading, time)
        node.is_image = branch is not None
        return branch

    def sync(self) -> None:
        self.operations.volume.sync()

    def held_names(self) -> list[str]:
        names: list[str] = self.operations.held_names()
        return names


class InnerBranch(VolumeBranch):
    """An image inside a volume or an archive."""

    @classmethod
    def open(
        cls, file: BlockDevice, place: str, options: MountOptions, reading: Options, time: int
    ) -> "InnerBranch | None":
        try:
            file = open_container(file, os.path.basename(place))
            extension = extension_of(inner_name(file, place))
            volume = formats.open_volume(file, reading._replace(extension=extension))
            if is_usable(volume):
                return cls(volume, place, options, time)
        except RetrofsError:
            pass
        file.close()
        return None

    def close(self) -> None:
        with contextlib.closing(self.operations.volume.cache.device):
            self.operations.close()
            self.operations.volume.flush()


class ImageBranch(VolumeBranch):
    """An image on the host, which another program may change at any time."""

    on_host = True

    def __init__(self, path: str, options: MountOptions, insist: bool = True) -> None:
        self._path, self._insist = path, insist
        self._image: Image | None = self._open(options)
        self.warnings = self._image.warnings
        super().__init__(self._image.volume, path, options, self._image.medium.mtime_ns)

    def _open(self, options: MountOptions) -> Image:
        medium = Medium(self._path, not options.read_only, options.overlay, insist=self._insist)
        return Image(medium, options.reading)

    def refresh(self) -> bool:
        if self._image is not None:
            if not self._image.medium.changed():
                return False
            log.warning("%s was changed by another program, and is read afresh", self._path)
            image, self._image = self._image, None
            image.volume.cache.discard()
            image.medium.close()
        try:
            # The operations class is the format's own, so the format has to stay.
            reading = self.options.reading._replace(format=self.operations.volume.format)
            self._image = self._open(self.options._replace(reading=reading))
        except OSError as error:
            raise StaleError(f"changed by another program, and now {cause(error)}") from None
        self.operations.rebind(self._image.volume, self._image.medium.mtime_ns)
        return True

    def rest(self) -> None:
        if self._image is not None:
            self._image.medium.checkpoint()

    def locked_files(self) -> list[str]:
        files = self._image.medium.files if self._image else []
        return [file.path for file in files if not file.read_only]

    def close(self) -> None:
        with contextlib.suppress(StaleError):
            self.refresh()
        self.operations.close()
        if self._image is not None:
            self._image.shown_ns = self.operations.latest_ns
            self._image.close()
