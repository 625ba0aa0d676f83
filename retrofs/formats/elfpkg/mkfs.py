"""Packages are not made."""

from retrofs.errors import UnsupportedError
from retrofs.media.device import BlockDevice
from retrofs.volume import Options


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    raise UnsupportedError("installation packages can only be read; -t elfos makes a disk")
