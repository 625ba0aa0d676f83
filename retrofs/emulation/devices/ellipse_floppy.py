"""One drive of the Ellipse 1100's floppy controller. Seeks take no time."""

from retrofs.emulation.devices.sector_store import SECTOR, SectorStore

STATUS, SECTOR_NUMBER, TRACK, DATA = range(4)
TRACKS_PER_SIDE = 80
TRACKS = 2 * TRACKS_PER_SIDE
SECTORS_PER_TRACK = (12, 16, 20)

READY = 0x80
FAILED = 0x40
INTERRUPTS = 0x20
PROTECTED = 0x02
READ, WRITE, SEEK = 1, 2, 3
NO_DISK, BAD_SEEK, WRITE_FAULT = 2, 3, 5


class FloppyDrive:
    def __init__(self, medium: SectorStore | None) -> None:
        self.medium = medium
        self.error = 0
        self._sectors_per_track = medium.count // TRACKS if medium else 0
        self._interrupts = self._sector = self._track = 0
        self._unread = iter(b"")
        self._written = bytearray()
        self._target: int | None = None

    def read(self, register: int) -> int:
        if register == DATA:
            return self.error or next(self._unread, 0xFF)
        if register == STATUS:
            failed = FAILED if self.error else 0
            protected = PROTECTED if self.medium and self.medium.protected else 0
            return READY | failed | self._interrupts | self._sectors_per_track | protected
        return self._sector if register == SECTOR_NUMBER else self._track

    def write(self, register: int, value: int) -> None:
        if register == STATUS:
            self._interrupts = value & INTERRUPTS
            if value & FAILED:
                self.error = 0
            if value & SEEK and not self.error:
                self.error = self._start(value & SEEK)
        elif register == SECTOR_NUMBER:
            self._sector = value & 0x1F
        elif register == TRACK:
            self._track = value
        elif self.medium and self._target is not None:
            self._written.append(value)
            if len(self._written) == SECTOR:
                target, self._target = self._target, None
                self.medium.write(target, bytes(self._written))
                self._advance()

    def _start(self, command: int) -> int:
        """Returns the error code, or 0."""
        self._unread, self._target = iter(b""), None
        side, track = divmod(self._track, 0x80)
        if self.medium is None:
            return NO_DISK
        if command == WRITE and self.medium.protected:
            return WRITE_FAULT
        if track >= TRACKS_PER_SIDE or self._sector >= self._sectors_per_track:
            return BAD_SEEK
        number = (side * TRACKS_PER_SIDE + track) * self._sectors_per_track + self._sector
        if command == READ:
            self._unread = iter(self.medium.read(number))
            self._advance()
        elif command == WRITE:
            self._target, self._written = number, bytearray()
        return 0

    def _advance(self) -> None:
        self._sector = (self._sector + 1) % self._sectors_per_track
