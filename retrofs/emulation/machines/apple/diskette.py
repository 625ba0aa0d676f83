"""A block device as a floppy: sectors for the trapped RWTS, nibbles for the Disk II."""

from contextlib import suppress

from retrofs.errors import DamagedError, UnsupportedError
from retrofs.media.containers import gcr
from retrofs.media.device import BlockDevice
from retrofs.media.views import APPLE_SECTOR

# What DOS formats, and as far as a drive's head goes.
STANDARD_TRACKS, MOST_TRACKS = 35, 40
BLANK_SECTOR = bytes(APPLE_SECTOR)
# The parameter block in sector 0/1 with which DOS loads itself: type, slot, drive, volume.
BOOT_PARAMETERS = slice(0xE8, 0xEC)


def _shape(device: BlockDevice) -> tuple[int, int]:
    """Tracks, and sectors on each."""
    known = (device.geometry.sectors,) if device.geometry else gcr.ENCODINGS
    for sectors in known:
        if sectors in gcr.ENCODINGS:
            tracks, spare = divmod(device.size, sectors * APPLE_SECTOR)
            if not spare and STANDARD_TRACKS <= tracks <= MOST_TRACKS:
                return tracks, sectors
    raise UnsupportedError("a Disk II takes only 35 to 40 tracks of 13 or 16 sectors")


class Diskette:
    """Tracks are laid out when first read, and what was recorded is decoded by `flush`."""

    def __init__(self, device: BlockDevice, *, protected: bool = False) -> None:
        self.tracks, self.sectors = _shape(device)
        self.encoding = gcr.ENCODINGS[self.sectors]
        self.protected = protected or device.read_only is not None
        self._device = device
        self.volume = self._expected_volume()
        self._laid: dict[int, bytearray] = {}
        self._recorded: set[int] = set()

    def holds(self, track: int, sector: int) -> bool:
        return track < self.tracks and sector < self.sectors

    def read(self, track: int, sector: int) -> bytes | None:
        """A logical sector, or None if it is unreadable or off the disk."""
        self.flush()
        return self._stored(track, sector)

    def write(self, track: int, sector: int, data: bytes) -> None:
        self.flush()
        self._device.commit([(self._offset(track, sector), data)])
        self._laid.pop(track, None)

    def format(self, volume: int) -> None:
        self.flush()
        self._device.commit([(0, BLANK_SECTOR * self.sectors * STANDARD_TRACKS)])
        self._laid.clear()
        self.volume = volume

    def nibbles(self, track: int) -> bytearray:
        if track not in self._laid:
            self._laid[track] = bytearray(self._lay(track))
        return self._laid[track]

    def record(self, track: int, position: int, nibble: int) -> None:
        self.nibbles(track)[position] = nibble
        self._recorded.add(track)

    def flush(self) -> None:
        """Commit the sectors that the head has changed."""
        if not self._recorded:
            return
        changed = {}
        for track in sorted(self._recorded):
            nibbles = bytes(self._laid[track])
            for found in gcr.scan_track(nibbles, self.encoding):
                if found.track != track or not self.holds(track, found.number):
                    continue
                self.volume = found.volume
                sector = self.encoding.numbers.index(found.number)
                # A 13-sector INIT lays down addresses only.
                blank = found.data_at is None
                data = BLANK_SECTOR if blank else gcr.read_sector(nibbles, found, self.encoding)
                if data is not None and data != self._stored(track, sector):
                    changed[self._offset(track, sector)] = data
        if changed:
            self._device.commit(sorted(changed.items()))
        self._recorded.clear()

    def _expected_volume(self) -> int:
        """Sectors do not tell their volume, yet DOS boots only from the one that INIT gave it."""
        kind, slot, drive, volume = (self._stored(0, 1) or BLANK_SECTOR)[BOOT_PARAMETERS]
        plausible = kind == 1 and not slot & 0x8F and drive in (1, 2) and 0 < volume < 0xFF
        return volume if plausible else gcr.DEFAULT_VOLUME

    def _offset(self, track: int, sector: int) -> int:
        return (track * self.sectors + sector) * APPLE_SECTOR

    def _stored(self, track: int, sector: int) -> bytes | None:
        if self.holds(track, sector):
            with suppress(DamagedError):
                return self._device.read(self._offset(track, sector), APPLE_SECTOR)
        return None

    def _lay(self, track: int) -> bytes:
        if track >= self.tracks:
            return gcr.SYNC * gcr.NIB_TRACK_BYTES
        sectors = [self._stored(track, sector) for sector in range(self.sectors)]
        lost = [number for number, data in enumerate(sectors) if data is None]
        content = b"".join(data or BLANK_SECTOR for data in sectors)
        return gcr.lay_track(self.encoding, track, content, self.volume, lost=lost)
