"""Recognises 86-DOS by trying each layout that the image's size or a FAT's first bytes suggest."""

from retrofs.formats.dos86.layout import MS_DOS_2, SMALL_ENTRIES, VARIANTS
from retrofs.formats.dosdir import evidence
from retrofs.formats.dosdir.layout import (
    DIRECTORY,
    END,
    SMALL_ENTRY,
    Shape,
    is_label,
    parse_entry,
)
from retrofs.media.device import BlockDevice
from retrofs.volume import Grade, Match, Options

_SHORT_DIRECTORY, _LONG_DIRECTORY = "8dsdd", "8dsdd-msdos"
# The media that come with both kinds of entry.
_TWO_KINDS = {row.shape[:5] for row in VARIANTS.values() if row.shape.media == SMALL_ENTRIES}
_LARGEST_IMAGE = 2 << 20


def variants(options: Options) -> dict[str, str]:
    return {name: row.description for name, row in VARIANTS.items()}


def probe(device: BlockDevice, options: Options) -> Match | None:
    if device.size > _LARGEST_IMAGE and options.variant is None:
        return None
    weighed = {}
    for name in [options.variant] if options.variant else VARIANTS:
        shape = VARIANTS[name].shape
        has_id = _has_id(device, shape)
        if has_id or evidence.fits(device, shape) or options.variant:
            weighed[name] = evidence.weigh(device, shape, has_id)
    if not weighed:
        return None
    name = max(weighed, key=lambda name: weighed[name].rank)
    if name.startswith(_SHORT_DIRECTORY) and options.variant is None:
        name = _double_sided_variant(device)
    grade = weighed[name].grade()
    if grade is None or (grade is Grade.BARELY and not (weighed[name].fits or options.variant)):
        return None
    return Match(grade, name, device, VARIANTS[name].shape)


def _has_id(device: BlockDevice, shape: Shape) -> bool:
    media = evidence.media_of(device, shape)
    if media in (None, shape.media):
        return media is not None
    if device.size != shape.size:
        return False
    # MS-DOS 2 uses other IDs, but FF means 16-byte entries wherever those exist.
    if shape[:5] not in _TWO_KINDS:
        return True
    return (media == SMALL_ENTRIES) == (shape.entry_bytes == SMALL_ENTRY.size)


def _double_sided_variant(device: BlockDevice) -> str:
    """Their FATs are alike: the last 64 slots of one are the first two clusters of the other."""
    shape, count = VARIANTS[_LONG_DIRECTORY].shape, VARIANTS[_SHORT_DIRECTORY].shape.root_entries
    slots = list(evidence.root_slots(device, shape))
    common, disputed = slots[:count], slots[count:]
    junk = [evidence.is_junk(parse_entry(slot), shape) for slot in slots]
    filler = [len(set(slot[1:])) == 1 for slot in slots]
    plausible = sum(filler[n] or not junk[n] for n in range(count, len(slots)))
    # MS-DOS leaves an end marker among the common slots until it has used them all.
    by_ms_dos = any(slot[0] == END for slot in common) or not any(filler[:count] + junk[:count])
    if not by_ms_dos or 2 * plausible < len(disputed):
        return _SHORT_DIRECTORY
    nested = any(fields["attr"] & DIRECTORY for fields in evidence.live_entries(slots, shape))
    other_id = evidence.media_of(device, shape) not in (None, shape.media)
    return MS_DOS_2 if nested or other_id or any(map(is_label, slots)) else _LONG_DIRECTORY
