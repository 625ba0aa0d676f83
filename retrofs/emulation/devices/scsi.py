"""Acorn's Winchester host adapter, and a SCSI disc with 256-byte sectors behind it."""

from collections.abc import Callable

from retrofs.errors import DamagedError
from retrofs.media.device import BlockDevice

SECTOR = 256
DATA, STATUS, SELECT, INTERRUPT_ENABLE = range(4)
# The bus phases, as the status register shows them.
IDLE, COMMAND, DATA_IN, DATA_OUT, COMPLETION, MESSAGE = 0x00, 0xA2, 0x62, 0x22, 0xE2, 0xE3
INTERRUPTING = 0x10
COMMAND_BYTES = 6
TEST_READY, REZERO, REQUEST_SENSE, READ, WRITE, SEEK, START_STOP = 0, 1, 3, 8, 0x0A, 0x0B, 0x1B
GOOD, CHECK_CONDITION = 0, 2
# Sense codes.
WRITE_FAULT, NOT_READY, DATA_ERROR, BAD_COMMAND, BAD_ADDRESS = 0x03, 0x04, 0x11, 0x20, 0x21
ADDRESS_VALID = 0x80


class ScsiDisc:
    """Unit 0. A method that fails returns None or False and leaves the reason in `sense`."""

    def __init__(self, device: BlockDevice, sectors: int) -> None:
        self.sectors = sectors
        self.protected = device.read_only is not None
        self.sense = bytes(4)
        self._device = device

    def read(self, first: int, count: int) -> bytes | None:
        if first + count > self.sectors:
            self.fail(BAD_ADDRESS, first)
            return None
        try:
            return self._device.read(first * SECTOR, count * SECTOR)
        except DamagedError:
            self.fail(DATA_ERROR, first)
            return None

    def write(self, first: int, data: bytes) -> bool:
        if first + len(data) // SECTOR > self.sectors:
            self.fail(BAD_ADDRESS, first)
            return False
        if self.protected:
            self.fail(WRITE_FAULT, first)
            return False
        self._device.commit([(first * SECTOR, data)])
        return True

    def fail(self, code: int, sector: int) -> None:
        self.sense = bytes([ADDRESS_VALID | code]) + sector.to_bytes(3, "big")


class HostAdapter:
    """Four registers, chosen by the low bits of the address."""

    def __init__(self, disc: ScsiDisc) -> None:
        self._disc = disc
        self._phase = IDLE
        self._latch = 0
        self._may_interrupt = False
        self._buffer = bytearray()
        self._left = 0
        self._then: Callable[[], None] = self._release

    @property
    def interrupting(self) -> bool:
        """ADFS leaves the write of an open file's buffer to be completed by an interrupt."""
        return self._may_interrupt and self._phase != IDLE

    def __getitem__(self, address: int) -> int:
        register = address & 3
        if register == STATUS:
            return self._phase | INTERRUPTING if self.interrupting else self._phase
        if register != DATA:
            return 0xFF
        if self._phase not in (DATA_IN, COMPLETION, MESSAGE):
            return self._latch
        value = self._buffer[-self._left]
        self._count_byte()
        return value

    def __setitem__(self, address: int, value: int) -> None:
        register = address & 3
        if register == SELECT:
            self._receive(COMMAND, COMMAND_BYTES, self._obey)
        elif register == INTERRUPT_ENABLE:
            self._may_interrupt = bool(value & 1)
        elif register == DATA:
            self._latch = value
            if self._phase in (COMMAND, DATA_OUT):
                self._buffer.append(value)
                self._count_byte()

    def _count_byte(self) -> None:
        self._left -= 1
        if not self._left:
            self._then()

    def _receive(self, phase: int, length: int, then: Callable[[], None]) -> None:
        self._phase, self._buffer, self._left, self._then = phase, bytearray(), length, then

    def _send(self, phase: int, data: bytes, then: Callable[[], None]) -> None:
        self._phase, self._buffer, self._left, self._then = phase, bytearray(data), len(data), then

    def _obey(self) -> None:
        disc, command = self._disc, self._buffer[0]
        unit, first = divmod(int.from_bytes(self._buffer[1:4], "big"), 1 << 21)
        count = self._buffer[4] or 256
        if command == REQUEST_SENSE:
            self._reply(disc.sense)
            disc.sense = bytes(len(disc.sense))
        elif unit or command not in (READ, WRITE, TEST_READY, REZERO, SEEK, START_STOP):
            disc.fail(NOT_READY if unit else BAD_COMMAND, unit << 21 | first)
            self._complete(False)
        elif command == READ:
            self._reply(disc.read(first, count))
        elif command == WRITE:
            self._receive(DATA_OUT, count * SECTOR, lambda: self._store(first))
        else:
            self._complete(True)

    def _reply(self, data: bytes | None) -> None:
        if data is None:
            self._complete(False)
        else:
            self._send(DATA_IN, data, lambda: self._complete(True))

    def _store(self, first: int) -> None:
        self._complete(self._disc.write(first, bytes(self._buffer)))

    def _complete(self, good: bool) -> None:
        status = bytes([GOOD if good else CHECK_CONDITION])
        self._send(COMPLETION, status, lambda: self._send(MESSAGE, b"\0", self._release))

    def _release(self) -> None:
        self._phase = IDLE
