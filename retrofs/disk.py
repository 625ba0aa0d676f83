"""The Python API: an open disk."""

from typing import Literal

from retrofs.errors import InvalidError
from retrofs.image import HostPath, open_image
from retrofs.path import DiskPath, Source
from retrofs.volume import Options


class Disk:
    """An open image. Each change is in the image when the call that made it returns."""

    def __init__(
        self,
        path: HostPath,
        mode: Literal["r", "r+"] = "r",
        *,
        format: str | None = None,
        variant: str | None = None,
        partition: int | None = None,
        diskdefs: HostPath | None = None,
        overlay: HostPath | None = None,
    ) -> None:
        if mode not in ("r", "r+"):
            raise InvalidError(f"the mode must be 'r' or 'r+', not {mode!r}")
        options = Options(format, variant, partition, None if diskdefs is None else str(diskdefs))
        self._image = open_image(path, mode == "r+", options, overlay)
        self._closed = False
        self._source = Source(self._image.volume)
        self.root = DiskPath(self._source, ())
        self.format: str = self._image.volume.format
        self.variant: str = self._image.volume.variant
        self.container: str = self._image.medium.device.container

    @property
    def label(self) -> str | None:
        return self._source().label

    @property
    def total_bytes(self) -> int:
        return self._source().total_bytes

    @property
    def free_bytes(self) -> int:
        return self._source().free_bytes

    def sync(self) -> None:
        """Make every change survive a power cut. Closing does so too."""
        self._source().sync()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            with self._image:
                self._source.close()

    def __enter__(self) -> "Disk":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
