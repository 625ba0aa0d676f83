"""An IDE drive's task file, as a host with an 8-bit bus sees it. It is never busy."""

import struct
from collections.abc import Callable

from retrofs.emulation.devices.sector_store import SECTOR, SectorStore

DATA, FEATURE, COUNT, LBA_LOW, LBA_MIDDLE, LBA_HIGH, DEVICE, COMMAND = range(8)
ERROR, STATUS = FEATURE, COMMAND
CONTROL = 0x0E

READY = 0x50
DATA_PENDING = 0x08
FAILED = 0x01
ABORTED = 0x04
NO_SUCH_SECTOR = 0x10
SET_FEATURE = 0xEF
EIGHT_BITS, SIXTEEN_BITS = 0x01, 0x81

_SECOND_DRIVE = 0x10
_LBA_MODE = 0x40
_SOFT_RESET = 0x04
_HEADS, _SECTORS_PER_TRACK = 16, 63


class IdeDrive:
    """The first drive on a cable that has no second."""

    def __init__(self, medium: SectorStore) -> None:
        self.medium = medium
        self._eight_bits = False
        self._commands: dict[int, Callable[[], None]] = {
            0x20: self._start_reading,
            0x21: self._start_reading,
            0x30: self._start_writing,
            0x31: self._start_writing,
            0xE7: self._finish,
            0xEC: self._identify,
            SET_FEATURE: self._set_feature,
        }
        self._reset()

    def read(self, register: int) -> int:
        if register in (STATUS, CONTROL):
            return 0 if self._task[DEVICE] & _SECOND_DRIVE else self._status
        if register == DATA:
            return self._read_data()
        if register == ERROR:
            return self._error
        return self._task[register] if register < COMMAND else 0xFF

    def write(self, register: int, value: int) -> None:
        if register == DATA:
            self._write_data(value)
        elif register < COMMAND:
            self._task[register] = value
        elif register == COMMAND and not self._task[DEVICE] & _SECOND_DRIVE:
            self._finish()
            self._commands.get(value, lambda: self._finish(ABORTED))()
        elif register == CONTROL and value & _SOFT_RESET:
            self._reset()

    def _reset(self) -> None:
        self._task = bytearray([0, 0, 1, 1, 0, 0, 0])
        self._finish()

    def _finish(self, error: int = 0) -> None:
        self._error = error
        self._status = READY | FAILED if error else READY
        self._buffer = bytearray()
        self._writing = False
        self._sectors = range(0)

    def _set_feature(self) -> None:
        if self._task[FEATURE] in (EIGHT_BITS, SIXTEEN_BITS):
            self._eight_bits = self._task[FEATURE] == EIGHT_BITS

    def _identify(self) -> None:
        count = min(self.medium.count, 0x0FFFFFFF)
        cylinders = min(count // (_HEADS * _SECTORS_PER_TRACK), 16383)
        self._buffer = bytearray(SECTOR)
        struct.pack_into("<HH2xH4xH", self._buffer, 0, 0x40, cylinders, _HEADS, _SECTORS_PER_TRACK)
        # The model name has the two characters of each word exchanged.
        self._buffer[54:94] = b"errtfo s".ljust(40)
        struct.pack_into("<H20xI", self._buffer, 98, 0x0200, count)
        self._status |= DATA_PENDING

    def _addressed(self) -> range:
        head = self._task[DEVICE] & 0x0F
        first = head << 24 | int.from_bytes(self._task[LBA_LOW:DEVICE], "little")
        if not self._task[DEVICE] & _LBA_MODE:
            cylinder, sector = divmod(first & 0xFFFFFF, 0x100)
            if not 1 <= sector <= _SECTORS_PER_TRACK:
                return range(self.medium.count, self.medium.count + 1)
            first = (cylinder * _HEADS + head) * _SECTORS_PER_TRACK + sector - 1
        return range(first, first + (self._task[COUNT] or 256))

    def _start_reading(self) -> None:
        self._prepare(self._addressed())

    def _start_writing(self) -> None:
        self._writing = True
        self._prepare(self._addressed())

    def _prepare(self, sectors: range) -> None:
        if not sectors:
            self._finish()
        elif sectors[0] >= self.medium.count:
            self._finish(NO_SUCH_SECTOR)
        else:
            self._buffer = bytearray(b"" if self._writing else self.medium.read(sectors[0]))
            self._sectors = sectors
            self._status |= DATA_PENDING

    def _read_data(self) -> int:
        if self._writing or not self._buffer:
            return 0xFF
        value = self._buffer[0]
        # Without the 8-bit feature every access moves a word, whose high byte the host misses.
        del self._buffer[: 1 if self._eight_bits else 2]
        if not self._buffer:
            self._prepare(self._sectors[1:])
        return value

    def _write_data(self, value: int) -> None:
        if not self._writing:
            return
        self._buffer += bytes([value] if self._eight_bits else [value, 0xFF])
        if len(self._buffer) == SECTOR:
            self.medium.write(self._sectors[0], bytes(self._buffer))
            self._prepare(self._sectors[1:])
