"""Acorn hard disc images from emulators that put 512 unused bytes in front."""

from retrofs.media.containers.base import HeaderContainer
from retrofs.media.containers.sniff import HDF_PREFIX_BYTES
from retrofs.media.device import BlockDevice
from retrofs.media.views import Window

PREFIX = "prefix"


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    image = HeaderContainer(Window(file, HDF_PREFIX_BYTES), "hdf")
    image.note({PREFIX: file.read(0, HDF_PREFIX_BYTES).rstrip(b"\0").hex()})
    return image


def prefix(extras: dict[str, str]) -> bytes:
    return bytes.fromhex(extras.get(PREFIX, "")).ljust(HDF_PREFIX_BYTES, b"\0")
