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
from retrofs.formats.records import Fields
from retrofs.media.device import BlockDevice, Geometry
from retrofs.volume import Match, Options

_LARGEST_CYLINDER = 2 * 48


def variants(options: Options) -> dict[str, str]:
    return {
        **{name: floppy.description for name, floppy in FLOPPIES.items()},
        "fat12": "any other layout of up to 4,084 clusters",
        "fat16": "hard disks; up to 2 GiB",
    }


def _boot(device: BlockDevice) -> Fields:
    return BOOT.parse(evidence.read_or_blank(device, 0, BOOT.size))


def _variant_of(shape: Shape) -> str:
    named = (name for name, floppy in FLOPPIES.items() if floppy.shape == shape)
    return next(named, f"fat{shape.bits}")


def _view(device: BlockDevice, shape: Shape, heads: int, sectors: int) -> BlockDevice:
    if device.geometry is None or not 0 < heads * sectors <= _LARGEST_CYLINDER:
        return device
    from retrofs.media.views import on_tracks

    cylinders = -(-shape.sectors // (heads * sectors))
    return on_tracks(device, Geometry(cylinders, heads, sectors, shape.sector_bytes))


def probe(device: BlockDevice, options: Options) -> Match | None:
    boot = _boot(device)
    declared = declared_shape(boot)
    weighed, views = {}, {}
    if declared and options.variant in (None, f"fat{declared.bits}", _variant_of(declared)):
        view = views[declared] = _view(device, declared, boot["heads"], boot["sectors_per_track"])
        has_id = evidence.media_of(view, declared) is not None
        weighed[declared] = evidence.weigh(view, declared, has_id)
    # Every standard floppy has its first FAT in the same place.
    media = evidence.media_of(device, FLOPPIES["360k"].shape)
    is_pc_disk = device.geometry is None or device.geometry.sector_bytes == SECTOR
    may_guess = is_pc_disk and options.variant in (None, "fat12")
    for name, (_, heads, sectors, shape) in FLOPPIES.items():
        suggested = evidence.fits(device, shape) or (media == shape.media and not declared)
        if (options.variant == name or (may_guess and suggested)) and shape not in weighed:
            views[shape] = _view(device, shape, heads, sectors)
            weighed[shape] = evidence.weigh(views[shape], shape, media == shape.media)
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
    return Match(grade, _variant_of(shape), views.get(shape, device), shape)


def _is_acorn_800k(device: BlockDevice) -> bool:
    fits = evidence.fits(device, ACORN_800K)
    return fits and evidence.media_of(device, ACORN_800K) == ACORN_800K.media


def _is_partitioned(device: BlockDevice) -> bool:
    """Partitioning leaves in place the BPB of a volume that once filled the disk."""
    if not evidence.read_or_blank(device, 0, SECTOR).endswith(BOOT_SIGNATURE):
        return False
    from retrofs.media.partitions import partitions

    return any(declared_shape(_boot(part)) for part in partitions(device).values())
