"""The offsets that a manifest uses: those of the whole image, with its sectors put in order."""

from collections.abc import Iterable
from typing import Any

from retrofs.media.device import BlockDevice, MemoryDevice, Span
from retrofs.media.views import Reordered
from retrofs.tools.sectors import salvage, stored_spans
from retrofs.volume import Entry, Extents, Volume

# [offset, length], with None for the offset of a hole.
Runs = list[list[Any]]
# The image keeps the volume's nth "unit" of bytes in the place that "slots"[n] names.
Shuffle = dict[str, Any]

SHUFFLED_BYTES = 16 << 20


def _shuffle_of(view: BlockDevice, medium: BlockDevice) -> Shuffle | None:
    if view is medium or not isinstance(view, Reordered) or view.below is not medium:
        return None
    if view.size > SHUFFLED_BYTES:
        return None
    unit, slots = view.unit, view.slots
    # An order that skips part of the image would lose that part.
    return {"unit": unit, "slots": slots} if sorted(slots) == list(range(len(slots))) else None


def unshuffled(medium: BlockDevice, shuffle: Shuffle | None) -> BlockDevice:
    if shuffle is None:
        return medium
    return Reordered(medium, shuffle["unit"], shuffle["slots"])


class Placement:
    def __init__(self, volume: Volume[Any], medium: BlockDevice) -> None:
        self._volume, self._medium, self._view = volume, medium, volume.cache.device
        self.shuffle = _shuffle_of(self._view, medium)
        self._base = self._view if self.shuffle else medium

    def spans(self, on_volume: Iterable[Span]) -> list[Span]:
        return stored_spans(self._view, self._base, on_volume)

    def extents(self, entry: Entry) -> Runs:
        extents = self._volume.extents(entry)
        if self._view is not self._base:
            runs, extents = list(extents.runs()), Extents()
            for offset, length in runs:
                for run in [(None, length)] if offset is None else self.spans([(offset, length)]):
                    extents.append(*run)
        return [list(run) for run in extents.runs()]

    def straightened(self, lost: list[Span]) -> tuple[BlockDevice, list[Span]]:
        """The image at these offsets, and what cannot be read there.

        A shuffled image is read in one go: sector by sector is far slower.
        """
        if self.shuffle is None:
            return self._medium, lost
        stored = salvage(self._medium, 0, self._view.size, lost)
        unit, slots = self.shuffle["unit"], self.shuffle["slots"]
        units = [stored[slot * unit : (slot + 1) * unit] for slot in slots]
        return MemoryDevice(b"".join([*units, stored[len(slots) * unit :]])), []
