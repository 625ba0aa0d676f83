"""An image seen through a layout: past its offset, with its sectors in logical order."""

import functools

from retrofs.formats.cpm.layout import Diskdef
from retrofs.media.device import BlockDevice, Span
from retrofs.media.views import Reordered, Window


def logical_view(device: BlockDevice, layout: Diskdef) -> BlockDevice:
    view = Window(device, layout.offset) if layout.offset else device
    if not layout.skew:
        return view
    return Reordered(view, layout.sector_bytes, _slots(layout))


@functools.lru_cache(maxsize=8)
def _slots(layout: Diskdef) -> list[int]:
    return [layout.slot_of(sector) for sector in range(layout.tracks * layout.sectors)]


def missing_spans(view: BlockDevice, layout: Diskdef) -> list[Span]:
    """What a short image lacks, as those of cpmtools do until they are full."""
    size = (view.below if layout.skew and isinstance(view, Reordered) else view).size
    if size >= layout.size:
        return []
    if not layout.skew:
        return [(size, layout.size - size)]
    unit, present = layout.sector_bytes, size // layout.sector_bytes
    track = range(present - present % layout.sectors, layout.tracks * layout.sectors)
    last = track[: layout.sectors]
    spans = [(sector * unit, unit) for sector in last if layout.slot_of(sector) >= present]
    return [*spans, (last.stop * unit, layout.size - last.stop * unit)]


def last_byte(layout: Diskdef) -> int:
    """The place in the view of the image's last byte."""
    behind = layout.sectors - 1 - layout.skew.index(layout.sectors - 1) if layout.skew else 0
    return layout.size - behind * layout.sector_bytes - 1
