"""Image files that hold their sectors inside another structure, recognised by content."""

from importlib import import_module
from typing import NamedTuple

from retrofs import limits
from retrofs.errors import LimitError
from retrofs.media.containers import sniff
from retrofs.media.containers.unpacked import Unpacked, ZipMember
from retrofs.media.device import BlockDevice, Layer

__all__ = [
    "CONTAINERS",
    "ContainerKind",
    "ZipMember",
    "inner_name",
    "is_zip",
    "open_container",
    "open_zip_member",
    "zip_members",
]


class ContainerKind(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    writable: bool
    description: str


CONTAINERS = (
    ContainerKind(
        "raw",
        (".img", ".dsk", ".do", ".po", ".d13", ".ide", ".adf", ".adl", ".dat"),
        True,
        "plain sectors, in a file or on a block device",
    ),
    ContainerKind("2mg", (".2mg", ".2img"), True, "Apple II: DOS order, ProDOS order or nibbles"),
    ContainerKind("nib", (".nib", ".nb2"), True, "Apple II disk bytes, 13 or 16 sectors"),
    ContainerKind("woz1", (".woz",), True, "Apple II bit stream, WOZ 1, 5.25-inch"),
    ContainerKind("woz2", (".woz",), True, "Apple II bit stream, WOZ 2, 5.25-inch"),
    ContainerKind("imd", (".imd",), True, "ImageDisk"),
    ContainerKind("hdf", (".hdf",), True, "Acorn hard disc behind a 512-byte prefix"),
    ContainerKind("td0", (".td0",), False, "Teledisk, plain or compressed"),
    ContainerKind("msa", (".msa",), False, "Atari ST, Magic Shadow Archiver"),
    ContainerKind("gzip", (".gz",), False, "any of these, compressed"),
    ContainerKind("zip", (".zip",), False, "an archive of one image, or a collection of several"),
)


def open_container(file: BlockDevice, name: str) -> BlockDevice:
    """The sectors inside an image file; a raw image is `file` itself.

    Closing the result closes `file`. After an error `file` is still open.
    """
    return _open(file, name, limits.NESTING_DEPTH)


def _open(file: BlockDevice, name: str, wrappers_left: int) -> BlockDevice:
    module = sniff.module_for(file, name)
    if module is None:
        return file
    if module in sniff.WRAPPERS and not wrappers_left:
        raise LimitError(f"more than {limits.NESTING_DEPTH} archives inside each other")
    device: BlockDevice = import_module(f"{__name__}.{module}").open_image(file, name)
    if module not in sniff.WRAPPERS or not isinstance(device, Unpacked):
        return device
    try:
        return _open(device, device.name, wrappers_left - 1)
    except BaseException:
        device.discard()
        raise


def inner_name(device: BlockDevice, name: str) -> str:
    """What the image is called inside its archive, or else `name`."""
    while isinstance(device, Layer):
        if isinstance(device, Unpacked):
            return device.name
        device = device.below
    return name


def is_zip(file: BlockDevice) -> bool:
    return file.read(0, 4) in sniff.ZIP_MAGICS


def zip_members(file: BlockDevice) -> list[ZipMember]:
    """The files of a zip archive, under paths that are safe and distinct."""
    from retrofs.media.containers import ziparchive

    return ziparchive.members(file)


def open_zip_member(file: BlockDevice, member: ZipMember) -> BlockDevice:
    """A member's plain bytes. Closing them leaves `file` open."""
    from retrofs.media.containers import ziparchive

    return ziparchive.unpack(file, member, owns_file=False)
