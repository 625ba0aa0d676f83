"""Recognises ADFS by a disc record that leads to a map, or by the root's signatures."""

from collections.abc import Iterator

from retrofs import limits
from retrofs.errors import DamagedError, LimitError
from retrofs.formats.adfs import layout, sums
from retrofs.formats.adfs.layout import BOOT_BLOCK, DISC_RECORD, OLD_UNIT, VARIANTS, Shape, Zoning
from retrofs.formats.records import Fields
from retrofs.media.device import BlockDevice
from retrofs.volume import Grade, Match, Options

_SPELLINGS = {name.lower(): name for name in VARIANTS}
_BOOT_RECORD = layout.BOOT_OFFSET + BOOT_BLOCK.offsets["record"]
_LARGEST_MAP = 8 << 20
# A hybrid floppy's map may claim more than the floppy holds.
_LARGEST_OLD_FLOPPY = 1 << 20
_L_BYTES = 2 * layout.CYLINDERS * layout.TRACK_BYTES


def variants(options: Options) -> dict[str, str]:
    found = {name: variant.description for name, variant in VARIANTS.items()}
    if options.variant and (name := named_variant(options)):
        found[options.variant] = found[name]
    return found


def named_variant(options: Options) -> str | None:
    return _SPELLINGS.get((options.variant or "").lower())


def probe(device: BlockDevice, options: Options) -> Match | None:
    named = named_variant(options)
    best: Match | None = None
    for match in _candidates(device, named):
        kind = match.layout.directories, match.layout.zoning is not None
        if named and kind != (VARIANTS[named].directories, VARIANTS[named].new_map):
            continue
        if best is None or match.grade > best.grade:
            best = match._replace(variant=named or match.variant)
        if best.grade is Grade.CERTAIN:
            break
    return best


def _read(device: BlockDevice, offset: int, length: int) -> bytes:
    """A lost sector must not hide the copy that would do instead."""
    try:
        return device.read(offset, length)
    except DamagedError:
        return bytes(length)


def _candidates(device: BlockDevice, named: str | None) -> Iterator[Match]:
    boot_record = DISC_RECORD.parse(_read(device, _BOOT_RECORD, DISC_RECORD.size))
    first_record = DISC_RECORD.parse(_read(device, layout.RECORD_OFFSET, DISC_RECORD.size))
    for record in (boot_record, first_record):
        if _is_plausible(record):
            yield from _new_maps(device, Zoning.of(record))
    fields = layout.OLD_MAP.parse(device_map := _read(device, 0, layout.OLD_MAP_BYTES))
    sound = fields["size"] and sums.is_summed(device_map[:256]) + sums.is_summed(device_map[256:])
    for directories in layout.OLD_MAP_ROOTS:
        if grade := _old_grade(device, directories, fields, sound):
            if directories == "old":
                yield _eight_bit(device, grade, fields, named)
            else:
                yield _archimedes(device, grade, fields, boot_record)
    if device.size in layout.FLOPPY_RECORDS:
        # Without the record that leads there, the map is still where all such floppies have it.
        record = DISC_RECORD.blank(**layout.FLOPPY_RECORDS[device.size])
        yield from _new_maps(device, Zoning.of(record))


def _is_plausible(record: Fields) -> bool:
    if not (8 <= record["log2_sector"] <= 12 and 5 <= record["log2_unit"] <= 20):
        return False
    zoning = Zoning.of(record)
    return (
        record["log2_sector"] + 3 <= zoning.id_bits <= 21
        and layout.HEADER_BITS <= record["zone_spare"] < 8 * zoning.sector - 2 * layout.RECORD_BITS
        and 0 < zoning.map_bytes <= _LARGEST_MAP
        and zoning.map_offset + 2 * zoning.map_bytes < layout.disc_size(record)
    )


def _new_maps(device: BlockDevice, zoning: Zoning) -> Iterator[Match]:
    for offset in (zoning.map_offset, zoning.map_offset + zoning.map_bytes):
        block = _read(device, offset, zoning.sector)
        record = DISC_RECORD.parse(block, layout.RECORD_OFFSET)
        if not _is_plausible(record) or Zoning.of(record) != zoning:
            continue
        size = layout.disc_size(record)
        if block[0] == sums.zone_check(int.from_bytes(block, "little")):
            if size > limits.VOLUME_BYTES:
                raise LimitError(f"the volume is larger than {limits.VOLUME_BYTES >> 30} GiB")
            grade = Grade.CERTAIN
        else:
            grade = Grade.GOOD if block[2] & 0x80 else Grade.BARELY
        size = min(size, zoning.start_of(zoning.zones), limits.VOLUME_BYTES)
        directories = "big" if record["version"] == 1 else "new"
        shape = Shape(directories, size, zoning.sector, zoning.zones > 1, zoning)
        yield Match(grade, _variant_of(shape), device, shape)


def _variant_of(shape: Shape) -> str:
    sizes = {
        variant.size: name
        for name, variant in VARIANTS.items()
        if (variant.directories, variant.new_map) == (shape.directories, bool(shape.zoning))
    }
    return sizes.get(shape.size, sizes[None])


def _old_grade(device: BlockDevice, directories: str, fields: Fields, sound: int) -> Grade | None:
    root = layout.OLD_MAP_ROOTS[directories]
    ends = root + 1, root + layout.DIRECTORY_BYTES[directories] - 5
    signatures = (layout.HUGO,) if directories == "old" else (layout.HUGO, layout.NICK)
    signed = sum(_read(device, at, 4) in signatures for at in ends)
    if signed:
        return (Grade.BARELY, Grade.GOOD, Grade.GOOD, Grade.CERTAIN)[signed + sound - 1]
    is_floppy = any(
        (variant.size, variant.directories) == (fields["size"] * OLD_UNIT, directories)
        for variant in VARIANTS.values()
    )
    return Grade.MAYBE if sound == 2 and is_floppy else None


def _old_size(device: BlockDevice, fields: Fields) -> int:
    size: int = fields["size"] * OLD_UNIT
    if size > layout.BOOT_END:
        return size
    return max(layout.TRACK_BYTES, min(device.size, layout.SMALL_DISC_BYTES) // 1024 * 1024)


def _eight_bit(device: BlockDevice, grade: Grade, fields: Fields, named: str | None) -> Match:
    if named in ("S", "M"):
        # These give a size, and do not say where the image keeps the side.
        named = None
    shape = Shape("old", _old_size(device, fields), OLD_UNIT)
    may_be_floppy = shape.size <= _LARGEST_OLD_FLOPPY or grade is not Grade.CERTAIN
    two_sided = shape.size == _L_BYTES or (device.size == _L_BYTES and may_be_floppy)
    if named == "L" or (two_sided and not named):
        from retrofs.formats.adfs.order import is_linear
        from retrofs.media.views import interleaved_sides

        view = interleaved_sides(device, layout.CYLINDERS, layout.TRACK_BYTES)
        if named or not is_linear(device, view, fields):
            size = shape.size if shape.size <= _LARGEST_OLD_FLOPPY else _L_BYTES
            return Match(grade, "L", view, shape._replace(size=size))
    if device.geometry and shape.size < _L_BYTES and not named:
        from retrofs.media.views import on_tracks

        side = device.geometry._replace(cylinders=shape.size // layout.TRACK_BYTES, heads=1)
        return Match(grade, _variant_of(shape), on_tracks(device, side), shape)
    return Match(grade, "L-linear" if two_sided else _variant_of(shape), device, shape)


def _archimedes(device: BlockDevice, grade: Grade, fields: Fields, boot_record: Fields) -> Match:
    size = _old_size(device, fields)
    if size > _LARGEST_OLD_FLOPPY and grade < Grade.CERTAIN and device.size == VARIANTS["D"].size:
        # The size is what spoilt the sum, and a repair must not vouch for it.
        size = device.size
    if size <= _LARGEST_OLD_FLOPPY:
        return Match(grade, "D", device, Shape("new", size, 1024))
    sector = 1 << boot_record["log2_sector"] if 8 <= boot_record["log2_sector"] <= 10 else OLD_UNIT
    return Match(grade, "hd-old-arc", device, Shape("new", size, sector, has_boot_block=True))
