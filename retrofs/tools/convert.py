"""Copies an image's sectors into another container or another order."""

import contextlib
import os
from typing import Any

from retrofs import formats
from retrofs.errors import DamagedError, ExistsError, InvalidError, UnknownFormatError
from retrofs.image import Medium, extension_of
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.media.views import Regridded
from retrofs.tools import packing
from retrofs.tools.mkfs import new_image, write_dsc
from retrofs.tools.sectors import EXTENSION_ORDERS, ORDERS, Sectors, describe, pieces
from retrofs.volume import Options, Volume
from retrofs.volume.files import CHUNK_BYTES

DSC_BYTES = 512


def read_dsc(path: str) -> bytes | None:
    beside = packing.dsc_path(path)
    if beside is None or not os.path.isfile(beside):
        return None
    with open(beside, "rb") as file:
        return file.read(DSC_BYTES)


def order_named_by(path: str, sectors: Sectors) -> str | None:
    """None where the extension says nothing about this kind of disk."""
    named = EXTENSION_ORDERS.get(extension_of(path))
    alike = named and sectors.order and ORDERS[named].family == ORDERS[sectors.order].family
    return named if alike else None


def require_room(path: str, replace: bool) -> None:
    if os.path.lexists(path) and not (replace or os.path.isdir(path)):
        raise ExistsError(f"{path} already exists: give --force to replace it")


def write_image(
    path: str,
    sectors: Sectors,
    target: packing.Target,
    order: str | None,
    replace: bool,
    dsc: bytes | None,
) -> list[str]:
    """Returns a line for each thing that the new image lacks."""
    lost = []
    if target.container != "imd" and (view := _regridded(sectors.device)):
        # With no record of the tracks, the unused sectors would be taken for the volume's.
        sectors = Sectors(view, view.geometry, None, view.size)
        if view.size < view.below.size:
            lost.append("the side or the sectors of each track that the volume does not use")
    sectors = packing.arranged(sectors, target, order)
    with new_image(path, replace) as file:
        packing.pack(file, sectors, target)
        write_dsc(path, sectors.full_size, replace, dsc)
    lost += packing.losses(sectors, target)
    if dsc and not packing.dsc_path(path):
        lost.append("the drive's geometry in the .dsc file")
    return [f"not kept: {line}" for line in lost]


def _regridded(device: BlockDevice) -> Regridded | None:
    volume = _volume_on(device, Options()) if device.geometry else None
    view = volume and volume.cache.device
    return view if isinstance(view, Regridded) else None


def convert(
    medium: Medium,
    options: Options,
    path: str,
    container: str | None = None,
    order: str | None = None,
    replace: bool = False,
) -> list[str]:
    """Returns what the user should know about the new image."""
    if os.path.exists(path) and any(os.path.samefile(path, file.path) for file in medium.files):
        raise InvalidError("the new image must be another file than the old one")
    require_room(path, replace)
    target = packing.target_for(path, container, medium.device.container)
    volume = _volume_on(medium.device, options._replace(extension=medium.extension))
    sectors = describe(medium.device, volume, medium.extension)
    if order is None and target.container == "raw":
        order = order_named_by(path, sectors)
    notes = write_image(path, sectors, target, order, replace, read_dsc(medium.path))
    written = packing.arranged(sectors, target, order)
    if volume is None:
        is_guessed = sectors.order and medium.device.geometry is None
        how = f"taken as in {sectors.order} order" if is_guessed else "copied as they are"
        notes.append(f"no known file system: its sectors were {how}")
    elif written.order != sectors.order and not _shows_its_order(written, extension_of(path)):
        notes.append(f"nothing on the disk shows its {written.order} order: read it with --variant")
    return notes


def _volume_on(device: BlockDevice, options: Options) -> Volume[Any] | None:
    """Sectors are worth converting without a file system, unless the user has named one."""
    if options.format or options.variant:
        return formats.open_volume(device, options)
    with contextlib.suppress(UnknownFormatError, DamagedError):
        return formats.open_volume(device, options)
    return None


def _shows_its_order(sectors: Sectors, extension: str) -> bool:
    plain = MemoryDevice(b"".join(data for _, data in pieces(sectors.device, CHUNK_BYTES)))
    volume = _volume_on(plain, Options(extension=extension))
    return describe(plain, volume, extension).order == sectors.order
