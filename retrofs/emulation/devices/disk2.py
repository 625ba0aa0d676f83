"""Apple's Disk II card and its drives. The disk turns by one byte per access, not by the clock."""

from typing import Protocol

LAST_HALF_TRACK = 79
# The switches above the eight that work the stepper's four phases.
MOTOR_OFF, MOTOR_ON, DRIVE_1, DRIVE_2, SHIFT, LOAD, READ_MODE, WRITE_MODE = range(8, 16)


class Medium(Protocol):
    protected: bool

    def nibbles(self, track: int) -> bytearray:
        """One turn of a track, for reading."""

    def record(self, track: int, position: int, nibble: int) -> None: ...


class Drive:
    def __init__(self) -> None:
        self.medium: Medium | None = None
        self.half_track = 0
        self._position = 0

    @property
    def protected(self) -> bool:
        return self.medium is not None and self.medium.protected

    def energise(self, phase: int) -> None:
        """A magnet next to the head's own pulls it half a track that way."""
        pull = (0, 1, 0, -1)[(phase - self.half_track) % 4]
        self.half_track = min(max(self.half_track + pull, 0), LAST_HALF_TRACK)

    def read(self) -> int:
        if self.medium is None:
            return 0xFF
        nibbles = self.medium.nibbles(self.half_track >> 1)
        self._position = (self._position + 1) % len(nibbles)
        return nibbles[self._position]

    def write(self, nibble: int) -> None:
        self.read()
        if self.medium is not None and not self.medium.protected:
            self.medium.record(self.half_track >> 1, self._position, nibble)


class DiskII:
    """Sixteen soft switches, each thrown by a read or a write of its address."""

    def __init__(self) -> None:
        self.drives = (Drive(), Drive())
        self.motor = False
        self._drive = self.drives[0]
        self._loading = self._writing = self._between_bytes = False
        self._latch = 0

    def __getitem__(self, address: int) -> int:
        switch = address & 0x0F
        if switch == SHIFT:
            self._loading = False
            return self._shift()
        self._throw(switch)
        if switch == READ_MODE and self._loading:
            return self._drive.protected << 7
        return 0

    def __setitem__(self, address: int, value: int) -> None:
        self[address]
        if self._loading and self._writing:
            self._latch = value

    def _shift(self) -> int:
        if self._writing:
            if self.motor:
                self._drive.write(self._latch)
            return self._latch
        # RWTS takes a value that repeats for a stopped disk and waits a second for the motor.
        # So a byte is incomplete on every other read, and the disk never stops turning.
        self._between_bytes = not self._between_bytes
        return 0 if self._between_bytes else self._drive.read()

    def _throw(self, switch: int) -> None:
        on = bool(switch & 1)
        if switch < MOTOR_OFF:
            if on:
                self._drive.energise(switch >> 1)
        elif switch <= MOTOR_ON:
            self.motor = on
        elif switch <= DRIVE_2:
            self._drive = self.drives[on]
        elif switch == LOAD:
            self._loading = True
        else:
            self._writing = on
