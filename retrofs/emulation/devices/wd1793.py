"""The WD1793 floppy controller and its single-density forerunner, the WD1771.

Time does not pass: a command is over as soon as its last byte has moved.
"""

from collections.abc import Callable

from retrofs.emulation.devices import ibm_track
from retrofs.emulation.devices.floppy_drive import Drive
from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.errors import DamagedError

BUSY, CRC_ERROR, WRITE_PROTECTED, NOT_READY = 0x01, 0x08, 0x40, 0x80
# After a command that moves the head.
TRACK_ZERO, SEEK_ERROR, HEAD_LOADED = 0x04, 0x10, 0x20
# After a command that moves data.
DATA_REQUEST, LOST_DATA, NOT_FOUND, WRITE_FAULT = 0x02, 0x04, 0x10, 0x20

_VERIFY, _LOAD_HEAD, _UPDATE_TRACK = 0x04, 0x08, 0x10
_COMPARE_SIDE, _EXPECTED_SIDE, _MULTIPLE = 0x02, 0x08, 0x10
_FORCE_INTERRUPT, _IMMEDIATE = 0xD0, 0x08
# A host that polls this often without moving a byte has let the transfer go by.
_PATIENCE = 16


class Wd1793:
    def __init__(self) -> None:
        # The lines that the card drives.
        self.drive = Drive()
        self.side = 0
        self.double_density = False

        self.track = 0
        self.sector = 1
        self.data = 0
        self.interrupt_request = False
        self.head_loaded = False
        self._command = 0
        self._errors = 0
        self._shows_head = True
        self._direction = 1
        self._passing_sector = 0
        self._polls = 0
        # The transfer under way: bytes still to give (the last first) or to take, and its sequel.
        self._outgoing = bytearray()
        self._incoming = bytearray()
        self._awaited = 0
        self._then: Callable[[], None] = self._finish

    def poll(self) -> bool:
        """The DRQ line, which is up for as long as a transfer lasts."""
        if self._outgoing or self._awaited:
            self._polls += 1
            if self._polls <= _PATIENCE:
                return True
            self._finish(LOST_DATA)
        return False

    def read_status(self) -> int:
        status = (BUSY | DATA_REQUEST if self.poll() else 0) | self._errors
        self.interrupt_request = False
        medium = self.drive.medium
        if self._shows_head:
            status |= HEAD_LOADED if self.head_loaded else 0
            status |= TRACK_ZERO if self._cylinder == 0 else 0
            status |= WRITE_PROTECTED if medium and medium.write_protected else 0
        return status if medium else status | NOT_READY

    def read_data(self) -> int:
        if outgoing := self._outgoing:
            self._polls = 0
            self.data = outgoing.pop()
            if not outgoing:
                self._then()
        return self.data

    def write_data(self, value: int) -> None:
        self.data = value
        if self._awaited:
            self._polls = 0
            self._incoming.append(value)
            self._awaited -= 1
            if not self._awaited:
                self._then()

    def write_command(self, command: int) -> None:
        busy = bool(self._outgoing or self._awaited)
        if command & 0xF0 == _FORCE_INTERRUPT:
            self._finish()
            self._shows_head = not busy
            self.interrupt_request = bool(command & _IMMEDIATE)
        elif not busy:
            self._command, self._errors, self._polls = command, 0, 0
            self.interrupt_request = False
            self._shows_head = command < 0x80
            self.head_loaded = bool(command & (0x80 | _LOAD_HEAD | _VERIFY))
            _COMMANDS[command >> 4](self)

    @property
    def _cylinder(self) -> int:
        return self.drive.positioner.cylinder

    def _finish(self, errors: int = 0) -> None:
        self._outgoing.clear()
        self._awaited = 0
        self._errors = errors
        self.interrupt_request = True

    def _give(self, data: bytes, then: Callable[[], None]) -> None:
        self._outgoing, self._then = bytearray(data[::-1]), then

    def _take(self, length: int, then: Callable[[], None]) -> None:
        self._incoming, self._awaited, self._then = bytearray(), length, then

    def _legible(self) -> Medium | None:
        """The disk, if the track under the head can be made out."""
        medium = self.drive.medium
        if medium is None or medium.double_density != self.double_density:
            return None
        return medium if medium.holds(self._cylinder, self.side) else None

    def _side_matches(self) -> bool:
        expected = bool(self._command & _EXPECTED_SIDE)
        return not self._command & _COMPARE_SIDE or expected == self.side

    def _find_sector(self) -> Medium | None:
        medium = self._legible()
        on_track = self.track == self._cylinder and self._side_matches()
        if medium and on_track and medium.holds(self.track, self.side, self.sector):
            return medium
        self._finish(NOT_FOUND)
        return None

    def _refuses_write(self) -> bool:
        protected = self.drive.medium is not None and self.drive.medium.write_protected
        if protected:
            self._finish(WRITE_PROTECTED)
        return protected

    def _arrive(self) -> None:
        found = self._legible() and self.track == self._cylinder
        self._finish(SEEK_ERROR if self._command & _VERIFY and not found else 0)

    def _restore(self) -> None:
        self.drive.positioner.move(-self._cylinder)
        self.track, self._direction = 0, -1
        self._arrive()

    def _seek(self) -> None:
        if distance := self.data - self.track:
            self._direction = 1 if distance > 0 else -1
        self.drive.positioner.move(distance)
        self.track = self.data
        self._arrive()

    def _step(self) -> None:
        if self._command & 0x40:
            self._direction = -1 if self._command & 0x20 else 1
        self.drive.positioner.move(self._direction)
        if self._command & _UPDATE_TRACK:
            self.track = self.track + self._direction & 0xFF
        self._arrive()

    def _next_sector(self) -> None:
        if self._command & _MULTIPLE:
            self.sector = self.sector + 1 & 0xFF
            _COMMANDS[self._command >> 4](self)
        else:
            self._finish()

    def _read_sector(self) -> None:
        if medium := self._find_sector():
            try:
                self._give(medium.read(self.track, self.side, self.sector), self._next_sector)
            except DamagedError:
                self._finish(CRC_ERROR)

    def _write_sector(self) -> None:
        if self._refuses_write() or not (medium := self._find_sector()):
            return
        place = self.track, self.side, self.sector

        def store() -> None:
            medium.write(*place, bytes(self._incoming))
            self._next_sector()

        self._take(medium.geometry.sector_bytes, store)

    def _read_address(self) -> None:
        if not (medium := self._legible()):
            self._finish(NOT_FOUND)
            return
        self._passing_sector = self._passing_sector % medium.geometry.sectors + 1
        field = ibm_track.id_field(medium, self._cylinder, self.side, self._passing_sector)
        self.sector = self._copied_from_id(field)
        self._give(field, self._finish)

    def _copied_from_id(self, field: bytes) -> int:
        """What Read Address leaves in the sector register: the track's number."""
        return field[0]

    def _read_track(self) -> None:
        try:
            if medium := self._legible():
                self._give(ibm_track.encode(medium, self._cylinder, self.side), self._finish)
            else:
                self._finish()
        except DamagedError:
            self._finish(CRC_ERROR)

    def _write_track(self) -> None:
        """An image keeps its geometry, so a format that differs from it is a write fault."""
        if self._refuses_write():
            return
        if not (medium := self._legible()):
            self._finish(WRITE_FAULT)
            return
        track = self._cylinder, self.side

        def store() -> None:
            sectors = dict(ibm_track.formatted_sectors(bytes(self._incoming)))
            _, _, count, length = medium.geometry
            # Others have no place in an image: SCP's INIT adds a sector 0.
            numbers = range(1, count + 1)
            if any(len(sectors.get(number, b"")) != length for number in numbers):
                self._finish(WRITE_FAULT)
                return
            for number in numbers:
                medium.write(*track, number, sectors[number])
            self._finish()

        self._take(ibm_track.capacity(medium), store)


# By the command's upper four bits.
_COMMANDS: dict[int, Callable[[Wd1793], None]] = {
    0x0: Wd1793._restore,
    0x1: Wd1793._seek,
    **dict.fromkeys(range(0x2, 0x8), Wd1793._step),
    **dict.fromkeys((0x8, 0x9), Wd1793._read_sector),
    **dict.fromkeys((0xA, 0xB), Wd1793._write_sector),
    0xC: Wd1793._read_address,
    0xE: Wd1793._read_track,
    0xF: Wd1793._write_track,
}


class Wd1771(Wd1793):
    """Reads single density only and knows nothing of sides."""

    def _legible(self) -> Medium | None:
        self.double_density = False
        return super()._legible()

    def _side_matches(self) -> bool:
        return True

    def _copied_from_id(self, field: bytes) -> int:
        return field[2]
