"""Recognises Apple DOS by its VTOC, and the sector order by what the catalog then leads to."""

from typing import NamedTuple

from retrofs.errors import DamagedError
from retrofs.formats.appledos import layout
from retrofs.formats.appledos.layout import (
    DELETED,
    ENTRY,
    LINK,
    LIST,
    SECTOR,
    VARIANTS,
    VTOC,
    WIDE_BYTES,
    Shape,
    Variant,
)
from retrofs.formats.records import Fields
from retrofs.media.device import BlockDevice
from retrofs.media.views import APPLE_ORDERS, Window, apple_order, interleaved_sides
from retrofs.volume import Grade, Match, Options

_ORDER_NAMES = {"dos": "DOS", "prodos": "ProDOS", "physical": "physical"}
_MOST_FOLLOWED = 32
# What an agreement is worth in steps.
_AGREEMENT = 6
# Of INIT's 14 steps a wrong order finds 3 at most.
_DECISIVE_STEPS = 7


class _Evidence(NamedTuple):
    chain: int
    # Links to the sector before, as INIT makes them. They outlast the cutting of a catalog.
    steps: int
    entries: int
    # One for each list that agrees with its entry, and one for each header that agrees with both.
    agreements: int

    @property
    def rank(self) -> tuple[bool, int, int]:
        weight = self.steps + _AGREEMENT * self.agreements
        return self.steps >= _DECISIVE_STEPS, weight, self.chain if self.entries else 0


def variants(options: Options) -> dict[str, str]:
    assert options.format is not None
    return {
        name: f"{tracks} tracks of {sectors} sectors in {_ORDER_NAMES[order]} order"
        for name, (tracks, sectors, order) in VARIANTS[options.format].items()
    }


def partitions(device: BlockDevice) -> dict[int, BlockDevice]:
    """The halves of an 800K disk. UniDOS and AmDOS split the disk, and OzDOS each block."""
    if device.size != 2 * WIDE_BYTES:
        return {}
    for view in (device, interleaved_sides(device, WIDE_BYTES // SECTOR, SECTOR)):
        halves = [Window(view, start, WIDE_BYTES) for start in (0, WIDE_BYTES)]
        if any(map(_is_wide, halves)):
            return dict(enumerate(halves, 1))
    return {}


def _is_wide(device: BlockDevice) -> bool:
    if device.size != WIDE_BYTES:
        return False
    vtoc = VTOC.parse(_read(device, layout.CATALOG_TRACK * layout.WIDE_SECTORS))
    return (vtoc["tracks"], vtoc["sectors"]) == (layout.MOST_TRACKS, layout.WIDE_SECTORS)


def _sectors_per_track(device: BlockDevice, options: Options) -> int:
    assert options.format is not None
    if options.variant is not None:
        return VARIANTS[options.format][options.variant].sectors
    if options.format == "dos33" and _is_wide(device):
        return layout.WIDE_SECTORS
    return layout.SECTORS_PER_TRACK[options.format]


def probe(device: BlockDevice, options: Options) -> Match | None:
    assert options.format is not None
    sectors = _sectors_per_track(device, options)
    stored_tracks, spare = divmod(device.size, sectors * SECTOR)
    if device.geometry and device.geometry[2:] != (sectors, SECTOR):
        return None
    if not layout.CATALOG_TRACK * sectors < device.size // SECTOR:
        return None
    # Every order leaves sector 0 of a track in its place.
    vtoc = VTOC.parse(device.read(layout.CATALOG_TRACK * sectors * SECTOR, SECTOR))
    mapped = sectors if spare else Shape(0, sectors, 0).mapped_sectors(vtoc)
    sane = vtoc["sectors"] == mapped and _could_be(vtoc["tracks"])
    if not sane and (spare or not layout.USUAL_TRACKS <= stored_tracks <= 40):
        return None
    tracks = max(vtoc["tracks"] if sane else 0, stored_tracks if _could_be(stored_tracks) else 0)
    shape = Shape(tracks, sectors, stored_tracks * sectors)
    order, evidence = _choose_order(device, options, shape, vtoc)
    if order == "dos":
        shape = shape._replace(present=device.size // SECTOR)
    convincing = evidence.chain >= 3 or evidence.agreements > 0
    if stored_tracks > layout.MOST_TRACKS:
        grade = Grade.BARELY
    elif sane and vtoc["pairs"] == layout.PAIRS:
        grade = Grade.CERTAIN if convincing else Grade.MAYBE
    elif sane:
        grade = Grade.GOOD if convincing else Grade.BARELY
    elif evidence.chain >= sectors - 1 or evidence.agreements >= 4:
        grade = Grade.MAYBE
    elif evidence.agreements:
        grade = Grade.BARELY
    else:
        return None
    found = Variant(vtoc["tracks"] if sane else tracks, sectors, order)
    variant = _nearest_variant(options.format, found)
    return Match(grade, variant, apple_order(device, order), shape)


def _could_be(tracks: int) -> bool:
    return layout.CATALOG_TRACK < tracks <= layout.MOST_TRACKS


def _nearest_variant(name: str, found: Variant) -> str:
    def distance(key: str) -> tuple[bool, bool, int]:
        tracks, sectors, order = VARIANTS[name][key]
        return sectors != found.sectors, order != found.order, abs(tracks - found.tracks)

    return min(VARIANTS[name], key=distance)


def _choose_order(
    device: BlockDevice, options: Options, shape: Shape, vtoc: Fields
) -> tuple[str, _Evidence]:
    def weigh(order: str) -> _Evidence:
        return _weigh(apple_order(device, order), shape, shape.catalog_start(vtoc))

    if device.geometry or shape.sectors != len(APPLE_ORDERS["dos"]):
        return "dos", weigh("dos")
    hinted = layout.EXTENSION_ORDERS.get(options.extension)
    if options.variant is not None:
        # On a new disk the extension has had the last word.
        if hinted and (evidence := weigh(hinted)) == (shape.sectors - 1, shape.sectors - 2, 0, 0):
            return hinted, evidence
        order = VARIANTS["dos33"][options.variant].order
        return order, weigh(order)
    found = {}
    for order in sorted(APPLE_ORDERS, key=lambda order: order != hinted):
        found[order] = weigh(order)
        # INIT's chain of 15 sectors reads as 2, 4 or 12 in a wrong order.
        if found[order].chain >= shape.sectors - 1:
            return order, found[order]
    return max(found.items(), key=lambda item: item[1].rank)


def _weigh(view: BlockDevice, shape: Shape, start: int) -> _Evidence:
    chain: set[int] = set()
    entries, deleted = [], []
    number: int | None = start
    while number is not None and number not in chain and len(chain) < _MOST_FOLLOWED:
        chain.add(number)
        data = _read(view, number)
        live = (at for at in layout.ENTRY_OFFSETS if 0 < data[at] < layout.FIRST_DELETED)
        entries += [ENTRY.parse(data, at) for at in live]
        deleted += [ENTRY.parse(data, at) for at in layout.ENTRY_OFFSETS if data[at] == DELETED]
        number = _link_of(view, shape, number)
    track = range(shape.vtoc + 1, shape.vtoc + shape.sectors)
    steps = sum(_link_of(view, shape, sector) == sector - 1 for sector in chain.union(track))
    # Deleting a file must not take away what showed the order.
    traces = (entry | {"track": entry["name"][-1]} for entry in deleted)
    weighed = [*entries, *traces] if len(chain) < shape.sectors - 1 else ()
    agreements = sum(_agreements(view, shape, entry) for entry in weighed)
    return _Evidence(len(chain), steps, len(entries), agreements)


def _link_of(view: BlockDevice, shape: Shape, number: int) -> int | None:
    link = LINK.parse(_read(view, number))
    return shape.number(link["track"], link["sector"])


def _read(view: BlockDevice, number: int) -> bytes:
    try:
        return view.read(number * SECTOR, SECTOR)
    except DamagedError:
        return bytes(SECTOR)


def _agreements(view: BlockDevice, shape: Shape, entry: Fields) -> int:
    first = shape.number(entry["track"], entry["sector"])
    if first is None:
        return 0
    pairs = LIST.parse(_read(view, first))["pairs"]
    named = [shape.number(*pair) for pair in zip(pairs[::2], pairs[1::2], strict=True) if pair[0]]
    if not named or not all(named) or len(named) != min(entry["count"] - 1, layout.PAIRS):
        return 0
    header = layout.type_of(entry["type"]).header
    length = header.parse(_read(view, named[0] or 0)).get("length")
    return 2 if length and (header.size + length) // SECTOR + 1 == len(named) else 1
