"""A volume as a bounded grid of cells, each with the owner of most of its bytes."""

import colorsys
import string
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from retrofs.media.device import Span
from retrofs.volume import Claim, Use, Volume

COLUMNS = 64
Colour = tuple[int, int, int]

DAMAGE_SYMBOL, DAMAGE_COLOUR = "!", (0xE0, 0x1B, 0x24)
_FILE_SYMBOLS = string.ascii_uppercase + string.ascii_lowercase[:6]
# Steps of this much of the colour wheel keep neighbours far apart.
_GOLDEN_RATIO = 0.381966
# Red is kept for damage.
_FIRST_HUE, _HUES = 0.07, 0.80


class Owner(NamedTuple):
    """A row of the legend."""

    title: str
    use: Use
    symbol: str
    colour: Colour
    size: int = 0
    broken: bool = False


_GROUPS = {
    Use.SYSTEM: Owner("system areas", Use.SYSTEM, "#", (0x56, 0x62, 0x76)),
    Use.DIRECTORY: Owner("directories", Use.DIRECTORY, "=", (0x8F, 0x9B, 0xB0)),
    Use.FILE: Owner("other files", Use.FILE, "+", (0xB8, 0xA8, 0x88)),
    Use.UNOWNED: Owner("used, with no owner", Use.UNOWNED, "?", (0xD8, 0xB4, 0xC4)),
    Use.DEFECT: Owner("mapped out as bad", Use.DEFECT, "*", (0x7A, 0x24, 0x30)),
    Use.FREE: Owner("free", Use.FREE, ".", (0x8C, 0x95, 0x9F)),
}


class Cell(NamedTuple):
    owner: Owner
    damaged: bool


class BlockMap(NamedTuple):
    summary: str
    cell_bytes: int
    cells: list[Cell]
    legend: list[Owner]
    faults: int

    def rows(self) -> list[list[Cell]]:
        return [self.cells[at : at + COLUMNS] for at in range(0, len(self.cells), COLUMNS)]

    @property
    def scale(self) -> str:
        return f"each cell is {size_text(self.cell_bytes)}"

    @property
    def damage_title(self) -> str:
        return f"damage ({self.faults} fault{'s' * (self.faults != 1)})"


def size_text(size: int) -> str:
    for shift, unit in ((30, "GiB"), (20, "MiB"), (10, "KiB")):
        if size >> shift:
            return f"{size / (1 << shift):.1f}".removesuffix(".0") + f" {unit}"
    return f"{size} bytes"


def _file_colour(number: int) -> Colour:
    hue = _FIRST_HUE + _HUES * ((0.62 + number * _GOLDEN_RATIO) % 1)
    red, green, blue = colorsys.hls_to_rgb(hue, (0.52, 0.43, 0.64)[number % 3], 0.62)
    return round(255 * red), round(255 * green), round(255 * blue)


def _named_files(claims: list[Claim], broken: dict[str, str]) -> dict[str, Owner]:
    """The broken files and the largest ones, in the order that they lie on the disk."""
    sizes: Counter[str] = Counter()
    for claim in claims:
        if claim.use is Use.FILE:
            sizes[claim.owner] += claim.length
    ranked = sorted(sizes, key=lambda path: (path not in broken, -sizes[path]))
    chosen = set(ranked[: len(_FILE_SYMBOLS)])
    return {
        path: Owner(
            path[1:], Use.FILE, _FILE_SYMBOLS[n], _file_colour(n), sizes[path], path in broken
        )
        for n, path in enumerate(path for path in sizes if path in chosen)
    }


def _damage(volume: Volume[Any]) -> Iterator[Span]:
    """A fault names only the first place where a file runs off the end of the image."""
    ownership = volume.ownership()
    yield from ((f.offset, f.length) for f in ownership.faults if f.offset is not None)
    for span in volume.missing_spans():
        lost = (claim for claim in ownership.within(*span) if claim.owner in ownership.broken)
        yield from ((claim.offset, claim.length) for claim in lost)


def survey(volume: Volume[Any], most_rows: int) -> BlockMap:
    ownership, size = volume.ownership(), volume.volume_bytes
    cell = volume.sector_bytes
    while cell * COLUMNS * most_rows < size:
        cell *= 2
    files = _named_files(ownership.claims, ownership.broken)
    shares: list[Counter[Owner]] = [Counter() for _ in range(0, size, cell)]
    totals: Counter[Owner] = Counter()
    for offset, length, use, name in ownership.claims:
        owner = files[name] if use is Use.FILE and name in files else _GROUPS[use]
        totals[owner] += length
        end = min(size, offset + length)
        for index in range(offset // cell, -(-end // cell)):
            shares[index][owner] += min(end, (index + 1) * cell) - max(offset, index * cell)
    damaged = bytearray(len(shares))
    for offset, length in _damage(volume):
        if 0 <= offset < size:
            first, last = offset // cell, (min(size, offset + max(1, length)) - 1) // cell
            damaged[first : last + 1] = b"\1" * (last + 1 - first)
    cells = [
        Cell(_main_owner(share), bool(bad)) for share, bad in zip(shares, damaged, strict=True)
    ]
    groups = [group._replace(size=totals[group]) for group in _GROUPS.values() if totals[group]]
    label = f', label "{volume.label}"' if volume.label else ""
    room = f"{size_text(volume.free_bytes)} of {size_text(volume.total_bytes)} free"
    summary = f"{volume.format} ({volume.variant}){label}, {room}"
    return BlockMap(summary, cell, cells, [*files.values(), *groups], len(ownership.faults))


def _main_owner(share: Counter[Owner]) -> Owner:
    """A cell is free only if all of it is, so that small files stay in sight."""
    free = _GROUPS[Use.FREE]
    return max(share, key=lambda owner: (owner is not free, share[owner]), default=free)


def describe_byte(volume: Volume[Any], offset: int) -> str:
    claim = volume.owner_of(offset)
    what = claim.owner or _GROUPS[claim.use].title
    if claim.use in (Use.FILE, Use.DIRECTORY):
        what = f"{claim.use.value} {claim.owner}"
    if claim.use is Use.FILE:
        position = 0
        for start, length in volume.extents(volume.stat(claim.owner)).runs():
            if start is not None and start <= offset < start + length:
                what += f", byte {position + offset - start}"
                break
            position += length
        else:
            what += ", outside its contents"
    faults = (
        f"; {fault.kind.value}: {fault.message}"
        for fault in volume.ownership().faults
        if fault.offset is not None and fault.offset <= offset < fault.offset + fault.length
    )
    return f"{volume.block_name(offset)}: {what}{''.join(faults)}"
