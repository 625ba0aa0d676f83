"""Tracks of FM and MFM sectors as one run of bytes, in cylinder, head and sector-ID order.

A sector that was not captured must still take up its place, and one added as copy protection must
not, or all that follows would shift. So each track is measured against the others of its kind.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from retrofs.errors import DamagedError, UnknownFormatError
from retrofs.media.containers.base import SectorContainer, require_track_image_size
from retrofs.media.device import Geometry

SECTOR_LAYOUT = "sector layout"
DELETED_MARKS = "deleted marks"
EXTRA_SECTORS = "extra sectors"
MOST_TRACKS = 512
LARGEST_SIZE_CODE = 6
# As ImageDisk numbers them. 0 to 2 are FM, 3 to 5 MFM, at 500, 300 and 250 kbit/s.
MODES = range(6)
FIRST_MFM_MODE = 3

# System tracks are often recorded in another density than the rest.
_SYSTEM_CYLINDERS = 3
# With so many tracks of a kind it is part of the format, wherever they are.
_ZONE_TRACKS = 4
_SINGLE_DENSITY_COUNTS = (16, 18, 26)


class Sector(NamedTuple):
    # As the ID field has them.
    cylinder: int
    head: int
    number: int
    size: int
    # None when nothing was read; one byte stands for a sector full of it.
    data: bytes | None
    deleted: bool = False
    data_error: bool = False
    # Where its record lies in the file.
    offset: int = 0


class Track(NamedTuple):
    mode: int
    cylinder: int
    head: int
    sectors: list[Sector]


class Place(NamedTuple):
    """A sector of the run, with every record of it."""

    cylinder: int
    head: int
    number: int
    size: int
    records: list[Sector]


class _Shape(NamedTuple):
    size: int
    numbers: tuple[int, ...]

    @property
    def total(self) -> int:
        return self.size * len(self.numbers)


def _shape(sectors: list[Sector]) -> _Shape:
    size = Counter(sector.size for sector in sectors).most_common(1)[0][0]
    return _Shape(size, tuple(sorted({sector.number for sector in sectors if sector.size == size})))


def _commonest(shapes: Iterable[_Shape]) -> _Shape:
    counts = Counter(shapes)
    return max(counts, key=lambda shape: (counts[shape], shape.total))


def _without_gaps(shape: _Shape) -> _Shape:
    whole = tuple(range(shape.numbers[0], shape.numbers[-1] + 1))
    return _Shape(shape.size, whole) if 2 * len(whole) <= 3 * len(shape.numbers) else shape


def _completed(shape: _Shape) -> _Shape:
    """A lone single-density track has no peers to show that it lacks its first or last sector."""
    for count in _SINGLE_DENSITY_COUNTS if shape.size == 128 else ():
        standard = tuple(range(1, count + 1))
        if set(shape.numbers) <= set(standard) and len(shape.numbers) >= count - 3:
            return _Shape(shape.size, standard)
    return shape


def _by_position(tracks: list[Track]) -> dict[tuple[int, int], list[Sector]]:
    tracks = [track for track in tracks if track.sectors]
    # A 40-track disk read in an 80-track drive.
    if any(track.cylinder > 2 for track in tracks) and all(
        track.sectors[0].cylinder == track.cylinder // 2
        for track in tracks
        if track.cylinder % 2 == 0
    ):
        tracks = [t._replace(cylinder=t.cylinder // 2) for t in tracks if t.cylinder % 2 == 0]
    positions: dict[tuple[int, int], list[Sector]] = {}
    for track in tracks:
        positions.setdefault((track.cylinder, track.head), []).extend(track.sectors)
    return positions


def _side_shapes(found: dict[int, _Shape], cylinders: int) -> list[_Shape]:
    """What each track of a side should hold, given what was found on it."""
    usual = _without_gaps(_commonest(found.values()))
    counts = Counter(found.values())
    shapes = []
    for cylinder in range(cylinders):
        shape = found.get(cylinder, usual)
        whole = _without_gaps(shape)
        if shape.size == usual.size:
            # Copy protection gives one sector another number, and the rest must stay in place.
            is_run = shape.numbers[-1] - shape.numbers[0] < len(shape.numbers)
            is_planned = is_run and (cylinder < _SYSTEM_CYLINDERS or counts[shape] >= _ZONE_TRACKS)
            is_apart = shape == whole and set(shape.numbers).isdisjoint(usual.numbers)
            renumbered = (is_planned or is_apart) and shape.total == usual.total
            zoned = shape == whole and counts[shape] >= max(_ZONE_TRACKS, len(found) // 4)
            shapes.append(shape if renumbered or (zoned and shape.total > usual.total) else usual)
        elif cylinder < _SYSTEM_CYLINDERS or counts[shape] >= _ZONE_TRACKS:
            shapes.append(_completed(whole))
        else:
            shapes.append(shape if shape.total == usual.total else usual)
    return shapes


def arrange(tracks: list[Track], title: str) -> tuple[Geometry, list[Place]]:
    """The geometry is that of most tracks."""
    positions = _by_position(tracks)
    if not positions:
        raise UnknownFormatError(f"{title} image holds no sectors")
    sides = [
        {cylinder: _shape(found) for (cylinder, side), found in positions.items() if side == head}
        for head in (0, 1)
    ]
    # Noise on the back of a one-sided disk does not make a side.
    heads = [head for head in (0, 1) if 16 * len(sides[head]) > len(sides[1 - head])]
    cylinders = max(cylinder for cylinder, _ in positions) + 1
    shapes = {head: _side_shapes(sides[head], cylinders) for head in heads}
    require_track_image_size(sum(shape.total for side in shapes.values() for shape in side), title)
    places = []
    for cylinder in range(cylinders):
        for head in heads:
            size, numbers = shapes[head][cylinder]
            records: dict[int, list[Sector]] = {number: [] for number in numbers}
            for sector in positions.get((cylinder, head), ()):
                if sector.size == size and sector.number in records:
                    records[sector.number].append(sector)
            places += [Place(cylinder, head, number, size, records[number]) for number in numbers]
    cylinders = max(place.cylinder for place in places if place.records) + 1
    usual = _commonest(shape for side in shapes.values() for shape in side)
    geometry = Geometry(cylinders, len(heads), len(usual.numbers), usual.size)
    return geometry, [place for place in places if place.cylinder < cylinders]


def _listed(sectors: list[tuple[int, int, int]]) -> str:
    return " ".join("/".join(map(str, sector)) for sector in sectors)


class FloppyContainer(SectorContainer):
    def set_tracks(self, tracks: list[Track], title: str) -> None:
        self.tracks = tracks
        self.geometry, self.places = arrange(tracks, title)
        self.set_sector_sizes(place.size for place in self.places)
        placed = {id(record) for place in self.places for record in place.records}
        every = [((t.cylinder, t.head, s.number), s) for t in tracks for s in t.sectors]
        self.note(
            {
                SECTOR_LAYOUT: "sector numbers, interleave and recording modes",
                DELETED_MARKS: _listed([where for where, sector in every if sector.deleted]),
                EXTRA_SECTORS: _listed([where for where, s in every if id(s) not in placed]),
            }
        )

    def fault(self, index: int, what: str) -> DamagedError:
        place = self.places[index]
        return DamagedError(
            f"track {place.cylinder} side {place.head} sector {place.number} {what}"
        )

    def sector(self, index: int) -> bytes:
        records = self.places[index].records
        for record in records:
            if record.data is not None and not record.data_error:
                return record.data * (record.size // len(record.data))
        if not records:
            raise self.fault(index, "is missing")
        if any(record.data_error for record in records):
            raise self.fault(index, "fails its checksum")
        raise self.fault(index, "is marked unreadable")
