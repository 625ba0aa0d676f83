"""Sectors on Apple II tracks, whether a container keeps disk bytes or bits."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import NamedTuple

from retrofs.errors import DamagedError, UnknownFormatError
from retrofs.media.containers import gcr
from retrofs.media.containers.base import VOLUME, SectorContainer
from retrofs.media.device import BlockDevice, Geometry, Write
from retrofs.media.views import APPLE_SECTOR

TRACK_LAYOUT = "track layout"
USUAL_TRACKS = 35
_CATALOG_TRACK = 17
# So many fields of a track ending alike make an altered end mark a convention, not a fault.
_CONVENTION = 3


class Track(ABC):
    """One turn of disk bytes. Changes give a new track, with positions taken round the circle."""

    nibbles: bytes

    @abstractmethod
    def overwritten(self, patches: list[Write]) -> "Track":
        """With disk bytes replaced one for one."""

    @abstractmethod
    def with_field(self, start: int, limit: int, field: bytes) -> "Track | None":
        """With sync bytes and a field laid from `start` on, or None if it would pass `limit`."""


class _Sector(NamedTuple):
    # A capture of more than one turn holds some sectors twice.
    found: list[gcr.Found]
    sound: list[gcr.Found]
    data: bytes | None


def _end_mark(nibbles: bytes, found: gcr.Found, encoding: gcr.Encoding) -> bytes | None:
    if found.data_at is None:
        return None
    end = found.data_at + len(gcr.DATA_MARK) + encoding.field_bytes
    return gcr.circular(nibbles, end, len(gcr.CHECKED_END))


def _never_written(nibbles: bytes, found: gcr.Found, encoding: gcr.Encoding) -> bool:
    """A 13-sector INIT writes no data fields. One that only lost its mark still has its end."""
    if encoding is not gcr.FIVE_AND_THREE or found.data_at is not None:
        return False
    room = gcr.circular(nibbles, found.start, min(found.limit - found.start, 480))
    end = room.find(gcr.CHECKED_END, encoding.field_bytes - gcr.DATA_GAP)
    return end < 0 or bool(room[end - 64 : end].translate(None, encoding.alphabet))


def _decode(nibbles: bytes, track: int, encoding: gcr.Encoding) -> dict[int, _Sector]:
    """By address-field number."""
    fields = [found for found in gcr.scan_track(nibbles, encoding) if found.track == track]
    checked = {
        found: data
        for found in fields
        if found.number < encoding.sectors and (data := gcr.read_sector(nibbles, found, encoding))
    }
    # A field that gained or lost a byte passes its check once in 64 times; its end gives it away.
    ends = Counter(_end_mark(nibbles, found, encoding) for found in checked)
    accepted = {gcr.CHECKED_END, *(end for end, count in ends.items() if count >= _CONVENTION)}
    sectors = {}
    for number in {found.number for found in fields} & set(encoding.numbers):
        copies = [found for found in fields if found.number == number]
        sound = [
            found
            for found in copies
            if found in checked and _end_mark(nibbles, found, encoding) in accepted
        ]
        data = checked[sound[0]] if sound else None
        if data is None and all(_never_written(nibbles, found, encoding) for found in copies):
            data = bytes(APPLE_SECTOR)
        sectors[number] = _Sector(copies, sound, data)
    return sectors


class NibbleContainer(SectorContainer):
    """Decodes each track when it is first read."""

    def __init__(self, below: BlockDevice, kind: str, stored_tracks: int) -> None:
        super().__init__(below, kind)
        self._tracks: dict[int, Track] = {}
        self._decoded: dict[int, dict[int, _Sector]] = {}
        self._encoding, volume = self._survey(stored_tracks)
        beyond = range(USUAL_TRACKS, stored_tracks)
        tracks = max([USUAL_TRACKS, *(track + 1 for track in beyond if self._sectors(track))])
        self.geometry = Geometry(tracks, 1, self._encoding.sectors, APPLE_SECTOR)
        self.set_sector_sizes([APPLE_SECTOR] * (tracks * self._encoding.sectors))
        self.note({VOLUME: str(volume), TRACK_LAYOUT: "gaps, skew and any copy protection"})

    @abstractmethod
    def load_track(self, track: int) -> Track: ...

    @abstractmethod
    def store_tracks(self, tracks: dict[int, Track]) -> None: ...

    def _track(self, track: int) -> Track:
        if track not in self._tracks:
            self._tracks[track] = self.load_track(track)
        return self._tracks[track]

    def _survey(self, stored_tracks: int) -> tuple[gcr.Encoding, int]:
        """Encoding and volume number. Track 0 comes last: it may be made to boot both ways."""
        for track in (_CATALOG_TRACK, *range(1, stored_tracks), 0):
            nibbles = self._track(track).nibbles
            votes = Counter(
                (encoding, found.volume)
                for encoding in gcr.ENCODINGS.values()
                for found in gcr.scan_track(nibbles, encoding)
                if found.track == track
            )
            if votes:
                return votes.most_common(1)[0][0]
        raise UnknownFormatError("no track has standard sectors: unformatted or copy-protected")

    def _sectors(self, track: int) -> dict[int, _Sector]:
        if track not in self._decoded:
            self._decoded[track] = _decode(self._track(track).nibbles, track, self._encoding)
        return self._decoded[track]

    def _find(self, index: int) -> _Sector:
        track, logical = divmod(index, self._encoding.sectors)
        sector = self._sectors(track).get(self._encoding.numbers[logical])
        if sector is None:
            raise self._fault(index, "is missing")
        return sector

    def _fault(self, index: int, what: str) -> DamagedError:
        track, logical = divmod(index, self._encoding.sectors)
        return DamagedError(f"track {track} sector {logical} {what}")

    def sector(self, index: int) -> bytes:
        sector = self._find(index)
        if sector.data is not None:
            return sector.data
        if all(found.data_at is None for found in sector.found):
            raise self._fault(index, "has no data field")
        raise self._fault(index, "fails its checksum")

    def store(self, sectors: dict[int, bytes]) -> None:
        by_track: dict[int, dict[int, bytes]] = {}
        for index, data in sectors.items():
            by_track.setdefault(index // self._encoding.sectors, {})[index] = data
        tracks = {track: self._rewritten(track, new) for track, new in by_track.items()}
        self.store_tracks(tracks)
        self._tracks.update(tracks)
        for track in tracks:
            del self._decoded[track]

    def _rewritten(self, number: int, sectors: dict[int, bytes]) -> Track:
        encoding = self._encoding
        track = self._track(number).overwritten(
            [
                (found.data_at + len(gcr.DATA_MARK), encoding.encode(data))
                for index, data in sectors.items()
                for found in self._find(index).sound
                if found.data_at is not None
            ]
        )
        for index, data in sectors.items():
            if not self._find(index).sound:
                track = self._with_new_field(track, index, data)
        # Whatever the track's oddities, nothing is stored unless all of it reads back as it should.
        before, after = self._sectors(number), _decode(track.nibbles, number, encoding)
        for index, address in enumerate(encoding.numbers, number * encoding.sectors):
            wanted = sectors.get(index, before[address].data if address in before else None)
            if wanted is not None and (address not in after or after[address].data != wanted):
                raise self._fault(index, "would not survive this write: its track is malformed")
        return track

    def _with_new_field(self, track: Track, index: int, data: bytes) -> Track:
        number, logical = divmod(index, self._encoding.sectors)
        # Each field laid moves the disk bytes behind it, so the address is looked up afresh.
        for found in gcr.scan_track(track.nibbles, self._encoding):
            if (found.track, found.number) == (number, self._encoding.numbers[logical]):
                laid = track.with_field(found.start, found.limit, self._encoding.data_field(data))
                if laid is not None:
                    return laid
        raise self._fault(index, "has no room for a data field")
