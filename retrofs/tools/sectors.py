"""An image's sectors: their geometry, their order, and where a volume's bytes lie among them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from retrofs.errors import InvalidError
from retrofs.media.device import BlockDevice, Geometry, Span
from retrofs.media.views import APPLE_ORDERS, APPLE_SECTOR, Reordered, Window
from retrofs.volume import Volume

_APPLE_16 = [Geometry(tracks, 1, 16, APPLE_SECTOR) for tracks in range(35, 51)]
_ACORN_L = Geometry(80, 2, 16, 256)
_IBM_3740 = Geometry(77, 1, 26, 128)

# A raw image records no geometry, so it is told by format and size.
FLOPPIES: dict[str, list[Geometry]] = {
    "dos33": _APPLE_16,
    "dos32": [Geometry(tracks, 1, 13, APPLE_SECTOR) for tracks in range(35, 41)],
    "adfs": [
        Geometry(40, 1, 16, 256),
        Geometry(80, 1, 16, 256),
        _ACORN_L,
        Geometry(80, 2, 5, 1024),
        Geometry(80, 2, 10, 1024),
    ],
    "fat": [
        *(Geometry(40, heads, count, 512) for heads in (1, 2) for count in (8, 9)),
        *(Geometry(80, 2, count, 512) for count in (8, 9, 10, 15, 18, 21, 36)),
        Geometry(77, 2, 8, 1024),
    ],
    "fat:msx-360k": [Geometry(80, 1, 9, 512)],
    "86dos": [
        _IBM_3740,
        Geometry(77, 1, 8, 1024),
        Geometry(77, 2, 8, 1024),
        Geometry(40, 1, 18, 128),
        Geometry(35, 1, 10, 256),
    ],
    "elfs": [Geometry(80, 2, count, 512) for count in (12, 16, 20)],
    "cpm": [_IBM_3740, Geometry(40, 1, 10, 512), Geometry(40, 2, 10, 512)],
}


class Order(NamedTuple):
    """Where an image keeps each unit of a disk. Orders of one family convert to each other."""

    family: str
    unit: int
    slot_of: Callable[[int], int]


def _apple(slots: tuple[int, ...]) -> Order:
    return Order("apple", APPLE_SECTOR, lambda n: n - n % len(slots) + slots[n % len(slots)])


_APPLE_TRACK = 16 * APPLE_SECTOR
_L_TRACK = _ACORN_L.sectors * _ACORN_L.sector_bytes
_L_SIDE = _ACORN_L.cylinders
ORDERS = {
    **{name: _apple(slots) for name, slots in APPLE_ORDERS.items()},
    "interleaved": Order("sides", _L_TRACK, lambda n: n % _L_SIDE * 2 + n // _L_SIDE),
    "linear": Order("sides", _L_TRACK, lambda n: n),
}
EXTENSION_ORDERS = {".do": "dos", ".dsk": "dos", ".po": "prodos", ".adl": "interleaved"}
# What containers hold, and so what they are given.
TRACK_ORDERS = {"apple": "dos", "sides": "interleaved"}
_FAMILIES = {"dos33": "apple", "adfs:L": "sides", "adfs:L-linear": "sides"}
# A 3.5-inch Apple disk has blocks in one order, and no one number of sectors a track.
_SHAPELESS = "dos33:400k"


class Sectors(NamedTuple):
    device: BlockDevice
    geometry: Geometry | None
    # One of ORDERS, where the disk has more than one.
    order: str | None
    # A short image stands for this many bytes.
    full_size: int

    def in_order(self, wanted: str) -> "Sectors":
        if self.order is None or ORDERS[self.order].family != ORDERS[wanted].family:
            raise InvalidError(f"this kind of disk has no {wanted} order")
        if wanted == self.order:
            return self
        assert self.geometry is not None
        old, new = ORDERS[self.order], ORDERS[wanted]
        count = self.geometry.size // old.unit
        slots = {new.slot_of(number): old.slot_of(number) for number in range(count)}
        device = Reordered(self.device, old.unit, [slots[slot] for slot in range(count)])
        return self._replace(device=device, order=wanted)


def stored_spans(view: BlockDevice, medium: BlockDevice, spans: Iterable[Span]) -> list[Span]:
    """Where ranges of a volume lie on the medium under its partition and its sector order."""
    while view is not medium:
        if isinstance(view, Window):
            spans = [(offset + view.start, length) for offset, length in spans]
        else:
            assert isinstance(view, Reordered)
            spans = [stored for span in spans for stored in view.stored_spans(*span)]
        view = view.below
    return list(spans)


def describe(medium: BlockDevice, volume: Volume[Any] | None, extension: str) -> Sectors:
    """With no volume, as far as the container, the size and the extension tell."""
    size, keys = medium.size, []
    if volume is not None:
        size = max(size, volume.volume_bytes)
        keys = [f"{volume.format}:{volume.variant}", volume.format]
    if _SHAPELESS in keys:
        return Sectors(medium, medium.geometry, None, size)
    family = next((_FAMILIES[key] for key in keys if key in _FAMILIES), None)
    geometry = medium.geometry or _floppy(keys, size, extension)
    if family == "sides":
        geometry = medium.geometry or _ACORN_L
    order = None
    if volume is not None and family:
        order = _found_order(family, volume.cache.device, medium)
        geometry = geometry or _APPLE_16[0]._replace(cylinders=volume.volume_bytes // _APPLE_TRACK)
    elif geometry in _APPLE_16 and geometry not in FLOPPIES.get(keys[-1] if keys else "", ()):
        order = "prodos" if extension == ".po" and medium.geometry is None else "dos"
    elif volume is None and geometry == _ACORN_L:
        order = "interleaved"
    return Sectors(medium, geometry, order, size)


def _floppy(keys: list[str], size: int, extension: str) -> Geometry | None:
    known = [shape for key in keys for shape in FLOPPIES.get(key, ())]
    if extension in (".do", ".po"):
        known += _APPLE_16
    alike = {shape for shapes in FLOPPIES.values() for shape in shapes if shape.size == size}
    fitting = [shape for shape in known if shape.size == size]
    return fitting[0] if fitting else alike.pop() if len(alike) == 1 else None


def _found_order(family: str, view: BlockDevice, medium: BlockDevice) -> str | None:
    for name, (its_family, unit, slot_of) in ORDERS.items():
        second = stored_spans(view, medium, [(unit, 1)])
        if its_family == family and second == [(slot_of(1) * unit, 1)]:
            return name
    return None


def pieces(device: BlockDevice, piece_bytes: int) -> Iterator[tuple[int, bytes]]:
    """All of a device, with zeros for what cannot be read."""
    lost = sorted(device.unreadable())
    for start in range(0, device.size, piece_bytes):
        yield start, salvage(device, start, min(piece_bytes, device.size - start), lost)


def salvage(device: BlockDevice, offset: int, length: int, lost: list[Span]) -> bytes:
    parts, end = [], offset + length
    for at, size in lost:
        start, stop = max(at, offset), min(at + size, end)
        if start < stop:
            parts += [device.read(offset, start - offset), bytes(stop - start)]
            offset = stop
    return b"".join([*parts, device.read(offset, end - offset)])
