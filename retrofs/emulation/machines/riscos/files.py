"""FileSwitch's calls, as a program makes them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from retrofs import limits
from retrofs.emulation.cpu.arm2 import WORD
from retrofs.emulation.machines.riscos.kernel import Kernel, RefusalError
from retrofs.emulation.machines.riscos.media import Medium

_FILE, _ARGS, _GBPB, _FIND, _FS_CONTROL = 0x08, 0x09, 0x0C, 0x0D, 0x29
# With errors for a missing file and for a directory, and no search path.
_FOR_INPUT, _FOR_UPDATE = 0x4F, 0xCF
_DATA_TYPE = 0xFFD
_DIRECTORY = 2

# Application space, which nothing else uses.
_BUFFER = 0x10000
_BUFFER_BYTES = 4 << 20
_LISTING_BYTES = 4096
_LISTING_ENTRIES = 77


class Record(NamedTuple):
    name: str
    load: int
    exec: int
    length: int
    attributes: int
    kind: int

    @property
    def is_dir(self) -> bool:
        return self.kind == _DIRECTORY


class Files:
    def __init__(self, kernel: Kernel, medium: Medium) -> None:
        self._swi = kernel.swi
        self._memory = kernel.memory
        self.root = f"ADFS::{medium.drive}.$"

    def select(self) -> None:
        """Make ADFS the current filing system."""
        self._swi(_FS_CONTROL, 14, "ADFS")

    def list(self, directory: str) -> Iterator[Record]:
        offset = 0
        for _ in range(limits.DIRECTORY_ENTRIES // _LISTING_ENTRIES):
            r = self._swi(
                _GBPB, 10, directory, _BUFFER, _LISTING_ENTRIES, offset, _LISTING_BYTES, 0
            )
            at, offset = _BUFFER, r[4]
            records = []
            for _ in range(min(r[3], _LISTING_ENTRIES)):
                name = self._memory.string(at + 20, until_nul=True)
                records.append(Record(name, *self._memory.words(at, 5)))
                at += 20 + len(name) + 4 & ~3
            yield from records
            if offset == WORD:
                return
        raise RefusalError("the directory has no end")

    def load(self, name: str, length: int) -> bytes:
        if length <= _BUFFER_BYTES:
            r = self._swi(_FILE, 16, name, _BUFFER, 0)
            return self._memory.read(_BUFFER, r[4])
        return self.read(name)

    def read(self, name: str) -> bytes:
        """Like `load`, through a stream, and so of any length."""
        pieces = []
        with self._open(_FOR_INPUT, name) as handle:
            while count := _BUFFER_BYTES - self._swi(_GBPB, 4, handle, _BUFFER, _BUFFER_BYTES)[3]:
                pieces.append(self._memory.read(_BUFFER, count))
                if count < _BUFFER_BYTES:
                    break
        return b"".join(pieces)

    def save(self, name: str, data: bytes) -> None:
        """Make a stamped file of type Data."""
        if len(data) <= _BUFFER_BYTES:
            self._memory.write(_BUFFER, data)
            self._swi(_FILE, 10, name, _DATA_TYPE, 0, _BUFFER, _BUFFER + len(data))
        else:
            self._swi(_FILE, 11, name, _DATA_TYPE, 0, 0, len(data))
            with self._open(_FOR_UPDATE, name) as handle:
                self._put(handle, 0, data)

    def append(self, name: str, data: bytes) -> None:
        with self._open(_FOR_UPDATE, name) as handle:
            self._put(handle, self._swi(_ARGS, 2, handle)[2], data)

    def make_directory(self, name: str) -> None:
        self._swi(_FILE, 8, name, 0, 0, 0)

    def set_attributes(self, name: str, attributes: int) -> None:
        self._swi(_FILE, 4, name, 0, 0, 0, attributes)

    def rename(self, old: str, new: str) -> None:
        self._swi(_FS_CONTROL, 25, old, new)

    def remove(self, name: str) -> bool:
        """False if there was no such object."""
        return bool(self._swi(_FILE, 6, name)[0])

    def delete(self, name: str) -> None:
        if not self.remove(name):
            self._swi(_FILE, 19, name, 0)

    def free_bytes(self) -> int:
        return self._swi(_FS_CONTROL, 49, self.root)[0]

    def flush(self) -> None:
        self._swi(_ARGS, 255, 0)

    def _put(self, handle: int, offset: int, data: bytes) -> None:
        for done in range(0, len(data), _BUFFER_BYTES):
            piece = data[done : done + _BUFFER_BYTES]
            self._memory.write(_BUFFER, piece)
            self._swi(_GBPB, 1, handle, _BUFFER, len(piece), offset + done)

    @contextmanager
    def _open(self, mode: int, name: str) -> Iterator[int]:
        handle = self._swi(_FIND, mode, name)[0]
        try:
            yield handle
        except RefusalError:
            with suppress(RefusalError):
                self._swi(_FIND, 0, handle)
            raise
        self._swi(_FIND, 0, handle)
