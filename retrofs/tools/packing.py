"""Writes sectors as the kind of image file that a name asks for."""

import os
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from retrofs.errors import InvalidError
from retrofs.image import extension_of
from retrofs.media.containers import CONTAINERS
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.tools.sectors import ORDERS, TRACK_ORDERS, Sectors, pieces
from retrofs.volume.files import CHUNK_BYTES

WRITABLE = tuple(kind.name for kind in CONTAINERS if kind.writable)
# Of the containers that share an extension, what a new image gets.
_USUAL = {".woz": "woz2", ".hdf": "raw"}
_GZIP_FRAMING = 16 + zlib.MAX_WBITS
_LARGEST_2MG = (1 << 31) - 1


class Target(NamedTuple):
    container: str
    gzipped: bool

    @property
    def is_plain(self) -> bool:
        return self == ("raw", False)


def target_for(name: str, container: str | None = None, source: str = "raw") -> Target:
    """Where the extension leaves a choice, the `source` container is kept."""
    extension = extension_of(name)
    if container is None:
        named = [kind.name for kind in CONTAINERS if extension in kind.extensions] or ["raw"]
        kept = (kind for kind in named if kind in source.split("+"))
        container = next(kept, _USUAL.get(extension, named[0]))
    if container not in WRITABLE:
        raise InvalidError(f"{container} files cannot be made (these can: {', '.join(WRITABLE)})")
    return Target(container, name.lower().endswith(".gz"))


def dsc_path(path: str) -> str | None:
    """Where the drive's geometry lies, for the kind of image that has it in a second file."""
    if extension_of(path) != ".dat":
        return None
    stem, extension = os.path.splitext(path[:-3] if path.lower().endswith(".gz") else path)
    return stem + (".DSC" if extension.isupper() else ".dsc")


def arranged(sectors: Sectors, target: Target, order: str | None) -> Sectors:
    """A container has an order of its own."""
    if target.container in ("raw", "hdf"):
        return sectors.in_order(order) if order else sectors
    fixed = sectors.order and TRACK_ORDERS[ORDERS[sectors.order].family]
    if order not in (None, fixed):
        raise InvalidError(f"--order is for raw images, not {target.container}")
    return sectors.in_order(fixed) if fixed else sectors


def losses(sectors: Sectors, target: Target) -> list[str]:
    if not (sectors.device.extras or sectors.device.unreadable()):
        return []
    from retrofs.media.containers import encode

    return encode.losses(target.container, sectors.device, sectors.geometry)


def pack(file: BlockDevice, sectors: Sectors, target: Target) -> None:
    """`file` is empty, and stays sparse where it can."""
    chunks = _contents(sectors, target.container)
    position = 0
    for chunk in _gzipped(chunks) if target.gzipped else chunks:
        if chunk != bytes(len(chunk)):
            file.commit([(position, chunk)])
        position += len(chunk)
    file.commit([], position)


def _contents(sectors: Sectors, container: str) -> Iterator[bytes]:
    device = sectors.device
    plain = (data for _, data in pieces(device, CHUNK_BYTES))
    if container == "raw":
        yield from plain
        return
    from retrofs.media.containers import encode, hdf, sniff

    if container == "hdf":
        start = hdf.prefix(device.extras) + next(plain, b"")
        if sniff.module_for(MemoryDevice(start), "") != "hdf":
            raise InvalidError("only an Acorn disc can lie behind an hdf prefix")
        yield start
        yield from plain
    elif container == "2mg" and device.size > CHUNK_BYTES and sectors.geometry is None:
        header, trailer = _twomg_frame(device)
        yield header
        yield from plain
        yield trailer
    else:
        yield encode.encode(container, device, sectors.geometry, device.extras)


def _twomg_frame(device: BlockDevice) -> tuple[bytes, bytes]:
    """What goes round a hard disk: that of a disk of one block, with the lengths put right."""
    from retrofs.media.containers import encode, twomg

    if device.size % twomg.BLOCK or device.size > _LARGEST_2MG:
        raise InvalidError("a 2mg image of a hard disk holds whole blocks, up to 2 GiB")
    model = encode.encode("2mg", MemoryDevice(bytes(twomg.BLOCK)), None, device.extras)
    fields = twomg.HEADER.parse(model)
    fields.blocks, fields.data_bytes = device.size // twomg.BLOCK, device.size
    for name in ("comment_offset", "creator_offset"):
        fields[name] += device.size - twomg.BLOCK if fields[name] else 0
    return twomg.HEADER.build(fields), model[fields.data_offset + twomg.BLOCK :]


def _gzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    deflater = zlib.compressobj(wbits=_GZIP_FRAMING)
    yield from map(deflater.compress, chunks)
    yield deflater.flush()
