"""The registry of formats, and detection across them."""

import contextlib
import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

from retrofs import limits
from retrofs.errors import DamagedError, InvalidError, LimitError, UnknownFormatError
from retrofs.media.device import BlockDevice
from retrofs.volume import Grade, Match, Options, Volume

if TYPE_CHECKING:
    from retrofs.fuse.operations import Operations


class Format(NamedTuple):
    """A package with the modules detect, volume, operations and mkfs, each loaded when used."""

    name: str
    package: str
    # Its classes are <stem>Volume and <stem>Operations.
    stem: str
    description: str
    extensions: str
    # False for a format that is too easily mistaken, and so has to be asked for.
    detected: bool = True

    def _module(self, name: str) -> Any:
        return importlib.import_module(f"{__name__}.{self.package}.{name}")

    def variants(self, options: Options) -> dict[str, str]:
        """Names and descriptions."""
        found: dict[str, str] = self._module("detect").variants(options._replace(format=self.name))
        return found

    def probe(self, device: BlockDevice, options: Options) -> Match | None:
        try:
            match: Match | None = self._module("detect").probe(
                device, options._replace(format=self.name)
            )
        except DamagedError:
            return None
        return match

    def partitions(self, device: BlockDevice) -> dict[int, BlockDevice]:
        """Empty unless the format has its own way of putting several volumes on one device."""
        split = getattr(self._module("detect"), "partitions", None)
        return split(device) if split else {}

    def open(self, match: Match, options: Options) -> Volume[Any]:
        volume_class = getattr(self._module("volume"), f"{self.stem}Volume")
        volume: Volume[Any] = volume_class(self.name, match, options)
        return volume

    def operations(self) -> "type[Operations]":
        found: type[Operations] = getattr(self._module("operations"), f"{self.stem}Operations")
        return found

    def mkfs(self, device: BlockDevice, options: Options, size: int | None = None) -> None:
        """Lay an empty volume on an empty, growable device."""
        self.require_variant(options)
        if size is not None and size > limits.VOLUME_BYTES:
            raise LimitError(f"a volume holds at most {limits.VOLUME_BYTES >> 30} GiB")
        self._module("mkfs").mkfs(device, options._replace(format=self.name), size)

    def require_variant(self, options: Options) -> None:
        if options.variant is not None and options.variant not in self.variants(options):
            known = ", ".join(list(self.variants(options))[:24])
            raise InvalidError(f"{self.name} has no variant {options.variant!r} (it has: {known})")


# On equal grades the extension decides, and then this order.
FORMATS = {
    row.name: row
    for row in (
        Format("elfs", "elfs", "ELFS", "Ellipse DOS", ""),
        Format("elfos", "elfos", "ElfOS", "Elf/OS and Mini/DOS", ".ide"),
        Format("dos33", "appledos", "AppleDOS", "Apple DOS 3.3", ".do .po .2mg .nib .woz"),
        Format("dos32", "appledos", "AppleDOS", "Apple DOS 3.1 and 3.2", ".d13 .nib .woz"),
        Format("adfs", "adfs", "ADFS", "Acorn ADFS", ".adf .adl .adm .ads .hdf .dat"),
        Format("fat", "fat", "FAT", "FAT12 and FAT16", ".ima .st .vfd"),
        Format("86dos", "dos86", "DOS86", "86-DOS", ""),
        Format("cpm", "cpm", "CPM", "CP/M 1.4, 2.2 and 3", ".cpm"),
        Format("elfpkg", "elfpkg", "ElfPackage", "Elf/OS installation packages", "", False),
    )
}


def by_name(name: str) -> Format:
    if name not in FORMATS:
        raise InvalidError(f"no format {name!r} (there are: {', '.join(FORMATS)})")
    return FORMATS[name]


def _candidates(options: Options) -> list[Format]:
    if options.format is not None:
        by_name(options.format).require_variant(options)
        return [by_name(options.format)]
    rows = sorted(FORMATS.values(), key=lambda row: options.extension not in row.extensions.split())
    if options.variant is not None:
        rows = [row for row in rows if options.variant in row.variants(options)]
        if not rows:
            raise InvalidError(f"no format has a variant {options.variant!r}: see retrofs formats")
    return rows


def _best(device: BlockDevice, options: Options) -> tuple[Format, Match] | None:
    best: tuple[Format, Match] | None = None
    named = options.format is not None or options.variant is not None
    for row in _candidates(options):
        match = row.probe(device, options) if named or row.detected else None
        if match is None or (match.grade is Grade.BARELY and not named):
            continue
        if best is None or match.grade > best[1].grade:
            best = row, match
        if match.grade is Grade.CERTAIN:
            break
    return best


def partitions(device: BlockDevice) -> dict[int, BlockDevice]:
    from retrofs.media.partitions import partitions as from_table

    for split in (from_table, *(row.partitions for row in FORMATS.values() if row.detected)):
        with contextlib.suppress(DamagedError):
            if found := split(device):
                return found
    return {}


def partition_notes(device: BlockDevice, volume: Volume[Any]) -> list[str]:
    """What to tell a user who may take the first of several volumes for the whole disk."""
    if volume.options.partition is not None or volume.volume_bytes >= device.size:
        return []
    numbers = [str(number) for number, part in partitions(device).items() if _holds_volume(part)]
    if len(numbers) < 2:
        return []
    return [f"has partitions {', '.join(numbers)}: this is one, and --partition picks another"]


def _holds_volume(device: BlockDevice) -> bool:
    try:
        return _best(device, Options()) is not None
    except LimitError:
        return True


def detect(device: BlockDevice, options: Options) -> tuple[Format, Match] | None:
    """The whole device, or else the first partition that holds a volume."""
    if options.partition is None and (found := _best(device, options)):
        return found
    table = partitions(device)
    if options.partition is not None:
        if options.partition not in table:
            present = ", ".join(map(str, table)) or "none"
            raise InvalidError(f"has no partition {options.partition} (it has: {present})")
        table = {options.partition: table[options.partition]}
    return next(filter(None, (_best(part, options) for part in table.values())), None)


def open_volume(device: BlockDevice, options: Options) -> Volume[Any]:
    found = detect(device, options)
    if found is None:
        from retrofs.formats.foreign import looks_like

        wanted = f"a {options.format} disk" if options.format else "a disk that retrofs reads"
        unnamed = options._replace(format=None, variant=None)
        if options != unnamed and (other := detect(device, unnamed)):
            wanted = " ".join(filter(None, (options.format, options.variant)))
            raise UnknownFormatError(
                f"is not a {wanted} disk, but {other[0].name} ({other[1].variant})"
            )
        raise UnknownFormatError(f"is not {wanted}: {looks_like(device)}")
    return found[0].open(found[1], options)
