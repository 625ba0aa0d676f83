"""A disk's sectors, and the VTOC that hands them out."""

from collections.abc import Iterable, Iterator

from retrofs.errors import DamagedError, DiskFullError, LimitError
from retrofs.formats.appledos.layout import CATALOG_TRACK, SECTOR, VTOC, Shape
from retrofs.media.cache import BlockCache

_DOWNWARDS = 0xFF
# Sound files name each sector once. Many entries on one long chain must not take for ever.
_VISITS_PER_SECTOR = 64


class Disk:
    """Changes to the map stay in memory until `store`."""

    def __init__(self, cache: BlockCache, shape: Shape) -> None:
        self.cache, self.shape = cache, shape
        self.vtoc = VTOC.parse(self.read(shape.vtoc))
        self._map = bytearray(self.vtoc["map"])
        # Those of a track that the map covers.
        self.mapped = shape.mapped_sectors(self.vtoc)
        self._visits_left = _VISITS_PER_SECTOR * shape.tracks * shape.sectors
        # No pointer can name track 0, whatever the map says of it.
        self.tracks = range(1, min(self.vtoc["tracks"] or shape.tracks, shape.tracks))
        self._usable = range(1, min(self.tracks.stop, shape.present // shape.sectors))

    def name(self, number: int) -> str:
        return "track {} sector {}".format(*divmod(number, self.shape.sectors))

    def read(self, number: int) -> bytes:
        if number >= self.shape.present:
            raise DamagedError(f"{self.name(number)} lies past the end of the image")
        return self.cache.read(number * SECTOR, SECTOR)

    def visit(self, count: int) -> None:
        self._visits_left -= count
        if self._visits_left < 0:
            raise LimitError("too many files share the same sectors")

    def _row(self, track: int) -> int:
        """Bit n stands for sector n."""
        return int.from_bytes(self._map[4 * track : 4 * track + 4], "big") >> 32 - self.mapped

    def is_free(self, number: int) -> bool:
        track, sector = divmod(number, self.shape.sectors)
        return track in self._usable and bool(self._row(track) >> sector & 1)

    @property
    def free_count(self) -> int:
        return sum(self._row(track).bit_count() for track in self._usable)

    def free_runs(self) -> Iterator[tuple[int, int]]:
        """First sector and count."""
        sectors = self.shape.sectors
        bits = "".join(f"{self._row(track):0{sectors}b}"[::-1] for track in self._usable) + "0"
        end = 0
        while (start := bits.find("1", end)) >= 0:
            end = bits.index("0", start)
            yield sectors + start, end - start

    def mark(self, numbers: Iterable[int], free: bool) -> None:
        for number in numbers:
            track, sector = divmod(number, self.shape.sectors)
            if track in self.tracks and sector < self.mapped:
                at, bit = divmod(32 * track + self.mapped - 1 - sector, 8)
                self._map[at] = self._map[at] & ~(0x80 >> bit) | (0x80 >> bit if free else 0)

    def allocate(self, held_track: int) -> int:
        """The highest free sector of the track that the file holds, or else of the next one."""
        track = held_track if held_track and self._row(held_track) else self._next_track()
        number = track * self.shape.sectors + self._row(track).bit_length() - 1
        self.mark([number], free=False)
        return number

    def _next_track(self) -> int:
        """DOS sweeps away from the catalog, first on one side and then on the other."""
        track: int = self.vtoc["last_track"]
        step = -1 if self.vtoc["direction"] == _DOWNWARDS else 1
        for _ in range(2 * self.tracks.stop + 2):
            track += step
            if track not in self.tracks:
                step = 1 if track == 0 else -1
                track = CATALOG_TRACK + step
            if track in self._usable and self._row(track):
                self.vtoc.update(last_track=track, direction=step & 0xFF)
                return track
        # The sweep passes this one over, yet what is free there counts as free.
        if CATALOG_TRACK in self._usable and self._row(CATALOG_TRACK):
            return CATALOG_TRACK
        raise DiskFullError("the disk is full")

    def release(self, numbers: Iterable[int]) -> None:
        self.mark(numbers, free=True)
        self.store()

    def store(self) -> None:
        self.cache.update(self.shape.vtoc * SECTOR, VTOC.build(self.vtoc | {"map": self._map}))
