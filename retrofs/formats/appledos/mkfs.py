"""Lays out an empty Apple DOS disk as INIT does, but for DOS itself."""

from retrofs.errors import InvalidError
from retrofs.formats.appledos import layout
from retrofs.formats.appledos.layout import CATALOG_TRACK, LINK, SECTOR, VARIANTS, VTOC, Shape
from retrofs.media.device import BlockDevice
from retrofs.media.views import APPLE_ORDERS, apple_order
from retrofs.volume import Options

_VOLUME = 254
_RELEASES = {"dos33": {"junk": 4, "release": 3}, "dos32": {"junk": 2, "release": 2}}


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    assert options.format is not None
    known = VARIANTS[options.format]
    choices = [known[options.variant]] if options.variant else list(known.values())
    sizes = [choice.tracks * choice.sectors * SECTOR for choice in choices]
    if size is not None and size not in sizes:
        possible = " or ".join(map(str, sorted(set(sizes))))
        raise InvalidError(f"a {options.variant or options.format} disk has {possible} bytes")
    tracks, sectors, order = choices[sizes.index(size) if size else 0]
    if sectors == len(APPLE_ORDERS[order]):
        order = layout.EXTENSION_ORDERS.get(options.extension, order)
    shape = Shape(tracks, sectors, tracks * sectors)
    writes = [(shape.vtoc * SECTOR, _vtoc(shape, options.format))]
    for number in range(shape.vtoc + 2, shape.vtoc + sectors):
        writes.append((number * SECTOR, LINK.build(LINK.blank(**shape.pointer(number - 1)))))
    device.commit([], shape.present * SECTOR)
    apple_order(device, order).commit(writes)


def _vtoc(shape: Shape, name: str) -> bytes:
    free = ((1 << shape.sectors) - 1 << 32 - shape.sectors).to_bytes(4, "big")
    rows = (
        bytes(4) if track < layout.BOOT_TRACKS or track == CATALOG_TRACK else free
        for track in range(shape.tracks)
    )
    fields = VTOC.blank(
        **_RELEASES[name],
        track=CATALOG_TRACK,
        sector=shape.sectors - 1,
        volume=_VOLUME,
        pairs=layout.PAIRS,
        last_track=CATALOG_TRACK,
        direction=1,
        tracks=shape.tracks,
        sectors=shape.sectors,
        sector_bytes=SECTOR,
        map=b"".join(rows),
    )
    return VTOC.build(fields)
