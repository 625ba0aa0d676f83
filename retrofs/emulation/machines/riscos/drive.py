"""Stands in for the ADFS module: it hands FileCore one drive, and moves its sectors."""

from retrofs.emulation.cpu.arm2 import WORD
from retrofs.emulation.machines.riscos.kernel import Kernel, RefusalError, Registers
from retrofs.emulation.machines.riscos.media import LARGEST_DISC, Medium
from retrofs.errors import cause
from retrofs.media.device import BlockDevice

_FILECORE_CREATE = 0x40541
_FILING_SYSTEM_NUMBER = 8
_NO_START_DIRECTORY = 1 << 30
_DIRECTORY_CACHE_BYTES = 0x4000

_VERIFY, _READ, _WRITE = range(3)
_SCATTERED = 1 << 5
_MOUNT, _POLL_CHANGED = range(2)
_UNCHANGED, _CHANGED = 0x81, 0x84
_SEQUENCE = 1
# Tells FileCore that R0 is not one of its own error codes.
_IS_ERROR_BLOCK = 1 << 30
_PIECE_BYTES = 1 << 20
_DISC_ERROR, _WRITE_PROTECTED = 0x108C7, 0x108C9


class Drive:
    def __init__(self, kernel: Kernel, disk: BlockDevice, medium: Medium) -> None:
        self._kernel = kernel
        self._memory = kernel.memory
        self._disk = disk
        self._medium = medium

    def attach(self) -> None:
        kernel, memory = self._kernel, self._memory
        module, private_word = kernel.claim(64), kernel.claim(4)
        title, descriptor = 32, module + 40
        memory.put_words(module, 0, 0, 0, 0, title, 0, 0, 0)
        memory.put_string(module + title, "ADFS")
        entries = [
            (kernel.subroutine(each, _IS_ERROR_BLOCK) - module) & WORD
            for each in (self._disc_op, self._misc)
        ]
        memory.put_words(descriptor, _FILING_SYSTEM_NUMBER << 24, title, title, *entries)
        drive = self._medium.drive
        drives = (1 << 8 if drive else 1) | drive << 16 | _NO_START_DIRECTORY
        # Without a file cache, FileCore starts no transfer in the background.
        kernel.swi(
            _FILECORE_CREATE, descriptor, module, private_word, drives, _DIRECTORY_CACHE_BYTES, 0, 0
        )

    def _disc_op(self, r: Registers) -> int:
        action = r[1] & 15
        if action in (_VERIFY, _READ, _WRITE):
            if r[1] & _SCATTERED and action != _VERIFY:
                self._scatter(action, r)
            else:
                self._move(action, r[3], r[4], r)
                r[3] += r[4] if action != _VERIFY else 0
        r[0] = r[4] = 0
        return 0

    def _scatter(self, action: int, r: Registers) -> None:
        while r[4]:
            address, length = self._memory.words(r[3], 2)
            piece = min(length, r[4])
            self._move(action, address, piece, r)
            self._memory.put_words(r[3], address + piece, length - piece)
            r[3] += 8 if piece == length else 0
            r[4] -= piece

    def _move(self, action: int, address: int, length: int, r: Registers) -> None:
        offset = r[2] % LARGEST_DISC
        if offset + length > max(self._medium.size, self._disk.size):
            raise RefusalError(f"Disc error: no sector at &{offset:X}", _DISC_ERROR)
        if action == _WRITE:
            self._write(offset, self._memory.read(address, length))
        else:
            for done in range(0, length, _PIECE_BYTES):
                data = self._read(offset + done, min(_PIECE_BYTES, length - done))
                if action == _READ:
                    self._memory.write(address + done, data)
        r[2] = (r[2] + length) & WORD

    def _read(self, offset: int, length: int) -> bytes:
        try:
            return self._disk.read(offset, length)
        except OSError as error:
            raise RefusalError(f"Disc error: {_plain(error)}", _DISC_ERROR) from error

    def _write(self, offset: int, data: bytes) -> None:
        if self._disk.read_only:
            raise RefusalError("Protected disc", _WRITE_PROTECTED)
        try:
            self._disk.commit([(offset, data)])
        except OSError as error:
            raise RefusalError(f"Disc error: {_plain(error)}", _DISC_ERROR) from error

    def _misc(self, r: Registers) -> int:
        if r[0] == _MOUNT:
            medium = self._medium
            shape = medium.log2_sector, medium.sectors, medium.heads, medium.density
            self._memory.write(r[5], bytes(shape))
            self._memory.write(r[5] + 8, bytes([medium.is_fat]))
            self._memory.put_words(r[5] + 16, medium.size)
            if r[4]:
                self._memory.write(r[3], self._read(r[2] % LARGEST_DISC, r[4]))
            r[0] = 0
        elif r[0] == _POLL_CHANGED:
            r[2], r[3] = _SEQUENCE, _UNCHANGED if r[2] == _SEQUENCE else _CHANGED
        return 0


def _plain(error: OSError) -> str:
    return cause(error).encode("latin-1", "replace").decode("latin-1")
