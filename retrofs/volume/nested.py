"""A file of one volume as the block device of another."""

from collections.abc import Callable, Sequence
from typing import Any

from retrofs.media.device import BlockDevice, Write
from retrofs.volume.volume import Volume


class VolumeFile(BlockDevice):
    """Each batch is one transaction of the outer volume, so flushes go inner first."""

    growable = True

    def __init__(
        self, volume: Volume[Any], path: str, on_change: Callable[[], None] | None = None
    ) -> None:
        self._volume = volume
        self._path = path
        self._on_change = on_change
        locked = "the image file is locked" if volume.whole_file(path).locked else None
        self.read_only = volume.read_only or locked
        self.atomic = volume.cache.device.atomic

    @property
    def size(self) -> int:
        size: int = self._volume.stat(self._path).size
        return size

    def read(self, offset: int, length: int) -> bytes:
        return self._volume.read(self._path, offset, length).ljust(length, b"\0")

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        with self._volume.transaction(commit=True):
            for offset, data in writes:
                self._volume.write(self._path, offset, data)
            if size is not None:
                self._volume.truncate(self._path, size)
        if self._on_change:
            self._on_change()

    def sync(self) -> None:
        self._volume.sync()
