"""Recognises FAT by its BPB, or as a standard floppy where that is missing or false."""

from retrofs.formats.dosdir import evidence
from retrofs.formats.dosdir.layout import Shape
from retrofs.formats.fat.layout import (
    ACORN_800K,
    BOOT,
    BOOT_SIGNATURE,
    FLOPPIES,
    SECTOR,
    declared_shape,
)
from retrofs.media.device import BlockDevice
from retrofs.volume import Match, Options


def variants(options: Options) -> dict[str, str]:
    return {
        **{name: floppy.description for name, floppy in FLOPPIES.items()},
        "fat12": "any other layout of up to 4,084 clusters",
        "fat16": "hard disks; up to 2 GiB",
    }


def _declared(device: BlockDevice) -> Shape | None:
    return declared_shape(BOOT.parse(evidence.read_or_blank(device, 0, BOOT.size)))


def _variant_of(shape: Shape) -> str:
    named = (name for name, floppy in FLOPPIES.items() if floppy.shape == shape)
    return next(named, f"fat{shape.bits}")


def probe(device: BlockDevice, options: Options) -> Match | None:
    declared = _declared(device)
    weighed = {}
    if declared and options.variant in (None, f"fat{declared.bits}", _variant_of(declared)):
        has_id = evidence.media_of(device, declared) is not None
        weighed[declared] = evidence.weigh(device, declared, has_id)
    # Every standard floppy has its first FAT in the same place.
    media = evidence.media_of(device, FLOPPIES["360k"].shape)
    for name, (*_, shape) in FLOPPIES.items():
        suggested = evidence.fits(device, shape) or (media == shape.media and not declared)
        wanted = options.variant == name or (options.variant in (None, "fat12") and suggested)
        if wanted and shape not in weighed:
            weighed[shape] = evidence.weigh(device, shape, media == shape.media)
    if options.variant in (None, "fat12") and _is_acorn_800k(device):
        weighed[ACORN_800K] = evidence.weigh(device, ACORN_800K, True)
    if not weighed:
        return None
    # On a tie, a root that ends in mid-sector gives a false BPB away.
    even = {shape: shape.root_bytes % shape.sector_bytes == 0 for shape in weighed}
    shape = max(weighed, key=lambda shape: (weighed[shape].rank, even[shape]))
    grade = weighed[shape].grade(shape == declared)
    if grade is None or (not weighed[shape].whole and _is_partitioned(device)):
        return None
    return Match(grade, _variant_of(shape), device, shape)


def _is_acorn_800k(device: BlockDevice) -> bool:
    fits = evidence.fits(device, ACORN_800K)
    return fits and evidence.media_of(device, ACORN_800K) == ACORN_800K.media


def _is_partitioned(device: BlockDevice) -> bool:
    """Partitioning leaves in place the BPB of a volume that once filled the disk."""
    if not evidence.read_or_blank(device, 0, SECTOR).endswith(BOOT_SIGNATURE):
        return False
    from retrofs.media.partitions import partitions

    return any(map(_declared, partitions(device).values()))
