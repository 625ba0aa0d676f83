"""Lays out an empty ADFS volume as the native formatters do."""

import os
from itertools import product

from retrofs.errors import InvalidError
from retrofs.formats.adfs import boot, layout
from retrofs.formats.adfs.detect import named_variant
from retrofs.formats.adfs.layout import DISC_RECORD, OLD_UNIT, SYSTEM_ID, VARIANTS, Zoning, rounded
from retrofs.formats.adfs.listing import ADFSEntry
from retrofs.formats.adfs.names import ADFSNames
from retrofs.formats.adfs.oldmap import OldMap
from retrofs.formats.adfs.storage import LISTINGS
from retrofs.formats.adfs.zone import Zone
from retrofs.formats.records import Fields
from retrofs.media.cache import BlockCache
from retrofs.media.device import BlockDevice, Span
from retrofs.volume import Extents, Options

_BY_EXTENSION = {".ads": "S", ".adm": "M", ".adl": "L", ".hdf": "hd", ".dat": "hd-old"}
_BY_SIZE = {VARIANTS[name].size: name for name in ("S", "M", "L", "E", "F")}
_DEFAULT_HARD_DISC = 64 << 20
_SMALLEST_HARD_DISC = 2 << 20
_IDE = {"log2_sector": 9, "sectors": 63, "heads": 16}
_ST506 = {"log2_sector": 8, "sectors": 32, "heads": 4}
_ID_BITS = {"new": range(15, 16), "big": range(15, 20)}
# The root's address has one byte for its place behind both copies of the map.
_MOST_ZONES = {"new": 127, "big": 0xFFFF}


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    name = named_variant(options) or _implied(options.extension, size)
    variant = VARIANTS[name]
    if variant.size is not None and size not in (None, variant.size):
        raise InvalidError(f"an ADFS {name} disc is {variant.size >> 10}K")
    size = variant.size or size or _DEFAULT_HARD_DISC
    if variant.size is None and size < _SMALLEST_HARD_DISC:
        raise InvalidError(
            "an ADFS floppy is 160K, 320K, 640K, 800K or 1600K, a hard disc 2M or more"
        )
    cache = BlockCache(device)
    size = _new_map(cache, variant, size) if variant.new_map else _old_map(cache, name, size)
    device.commit(cache.runs(), size)


def _implied(extension: str, size: int | None) -> str:
    usual = _BY_EXTENSION.get(extension)
    if size is None:
        return usual or "E"
    return _BY_SIZE.get(size) or ("hd-old" if usual == "hd-old" else "hd")


def _disc_id() -> int:
    return int.from_bytes(os.urandom(2), "little") or 1


def _write_root(cache: BlockCache, kind: str, offset: int, address: int, signature: bytes) -> None:
    root = ADFSEntry()
    root.size = layout.DIRECTORY_BYTES[kind]
    root.extents = Extents([(offset, root.size)])
    listing = LISTINGS[kind](cache, ADFSNames(kind), root)
    listing.start("$", address, signature)
    listing.write()


def _old_map(cache: BlockCache, name: str, size: int) -> int:
    """All of it lies in track 0, which both orders of an L image store alike."""
    if size > layout.SMALL_DISC_BYTES:
        raise InvalidError("an old map covers at most 512M: use the variant hd")
    size = min(size, layout.SMALL_DISC_BYTES - 1) // OLD_UNIT * OLD_UNIT
    kind = VARIANTS[name].directories
    root = layout.OLD_MAP_ROOTS[kind]
    _write_root(cache, kind, root, root // OLD_UNIT, layout.HUGO)
    start = root + layout.DIRECTORY_BYTES[kind]
    if name == "hd-old-arc":
        record = DISC_RECORD.blank(**_ST506, root=root, size=size)
        cache.write(layout.BOOT_OFFSET, boot.new_block(record))
        start = layout.BOOT_END
    old_map = OldMap(cache, size, marks_order=name == "L-linear")
    old_map.fields["disc_id"] = _disc_id()
    old_map.give(start, size - start)
    old_map.write()
    return size


def _hard_disc(kind: str, size: int) -> tuple[Fields, int]:
    """The finest map that has enough ids, and whose last zone splits into two valid fragments."""
    for log2_unit, id_bits, spare in product(range(8, 21), _ID_BITS[kind], range(32, 160, 8)):
        sector = 1 << _IDE["log2_sector"]
        zoning = Zoning(sector, 1 << log2_unit, id_bits, 0, 8 * sector - spare)
        end = size - size % zoning.granule
        zones = zoning.zone_at(end - 1) + 1
        inside, beyond = end - zoning.start_of(zones - 1), zoning.start_of(zones) - end
        if zones > _MOST_ZONES[kind] or zones * zoning.ids_per_zone >= 1 << id_bits:
            continue
        if 2 * zones * sector + 3 * zoning.smallest > zoning.zone_bits * zoning.unit:
            continue
        if inside >= zoning.smallest and (not beyond or beyond >= zoning.smallest):
            record = dict(_IDE, log2_unit=log2_unit, id_bits=id_bits, zone_spare=spare)
            return record | {"zones": zones & 0xFF, "zones_high": zones >> 8}, end
    raise InvalidError("no map fits a disc of this size")


def _new_map(cache: BlockCache, variant: layout.Variant, size: int) -> int:
    kind = variant.directories
    shape, size = (layout.FLOPPY_RECORDS[size], size) if variant.size else _hard_disc(kind, size)
    record = DISC_RECORD.blank(**shape, size=size & 0xFFFFFFFF, size_high=size >> 32)
    record["large"] = int(size > layout.SMALL_DISC_BYTES)
    zoning = Zoning.of(record)

    def fragment(offset: int, length: int) -> Span:
        return offset, max(zoning.smallest, rounded(length, zoning.granule))

    root_bytes, maps = layout.DIRECTORY_BYTES[kind], 2 * zoning.map_bytes
    if kind == "big":
        system = fragment(zoning.map_offset, maps)
        root, number = sum(system), max(SYSTEM_ID + 1, zoning.zones // 2 * zoning.ids_per_zone)
        used = [(SYSTEM_ID, system), (number, fragment(root, root_bytes))]
        record.update(version=1, root=number << 8 | 1)
    else:
        root = zoning.map_offset + maps
        used = [(SYSTEM_ID, fragment(zoning.map_offset, maps + root_bytes))]
        record["root"] = SYSTEM_ID << 8 | 2 * zoning.zones + 1
    if zoning.zones > 1:
        used.insert(0, (SYSTEM_ID, fragment(0, layout.BOOT_END)))
        cache.write(layout.BOOT_OFFSET, boot.new_block(record))
    if beyond := zoning.start_of(zoning.zones) - size:
        used.append((layout.DEFECT_ID, (size, beyond)))
    record.update(disc_id=_disc_id(), root_size=root_bytes * (kind == "big"))
    blocks = b"".join(_zone(zoning, number, used, record) for number in range(zoning.zones))
    cache.write(zoning.map_offset, blocks * 2)
    _write_root(cache, kind, root, record["root"], layout.NICK)
    return size


def _zone(zoning: Zoning, number: int, used: list[tuple[int, Span]], record: Fields) -> bytes:
    zone = Zone(zoning, number, bytes(zoning.sector), disc_bytes=0)
    start = zoning.start_of(number)
    zone.give(start, zoning.start_of(number + 1) - start)
    for owner, span in used:
        if zoning.zone_at(span[0]) == number:
            zone.take(*span)
            zone.lay(owner, span)
    if not number:
        zone.set_bytes(layout.RECORD_OFFSET, DISC_RECORD.build(record))
    if number == zoning.zones - 1:
        zone.set_cross_check(0xFF)
    return zone.block()
