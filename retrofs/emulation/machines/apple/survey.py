"""Lists a disk with CATALOG and reads each file with OPEN and READ."""

import re
from typing import NamedTuple

from retrofs.emulation.machine import NativeFile, NativeListing, Progress
from retrofs.emulation.machines.apple.file_manager import FileManager, RefusedError
from retrofs.emulation.machines.apple.monitor import HIGH_BIT
from retrofs.errors import EmulationError, UnsupportedError
from retrofs.media.views import APPLE_SECTOR

# Lock, type, count and name. A name may hold any byte, so only its width tells where it ends.
CATALOG_LINE = re.compile(rb"([\xa0\xaa])(.)\xa0[\xa0\xb0-\xb9]{3}\xa0(.{30})\x8d", re.DOTALL)
LONGEST_HEADING = 100
# Several times the sectors of any floppy: only lists that overlap or loop need more.
MOST_READS = 3000
READS_PER_HANG = 50


class Listed(NamedTuple):
    """One line of CATALOG."""

    stored_name: bytes
    type: str
    locked: bool

    @property
    def name(self) -> str:
        return bytes(code & ~HIGH_BIT for code in self.stored_name).decode().rstrip(" ")


def catalog(manager: FileManager) -> tuple[list[Listed], str | None]:
    """The files, and the error that cut the list short."""
    printed, error = manager.catalog()
    if len(CATALOG_LINE.sub(b"", printed)) > LONGEST_HEADING:
        raise UnsupportedError("this DOS has a CATALOG of its own: start from a standard one")
    lines = [
        Listed(name, chr(letter[0] & ~HIGH_BIT), lock == b"\xaa")
        for lock, letter, name in CATALOG_LINE.findall(printed)
    ]
    return lines, error


class Survey:
    def __init__(self, manager: FileManager) -> None:
        self._manager = manager
        self._reads_left = MOST_READS
        self._seen: set[bytes] = set()

    def take(self, progress: Progress | None) -> NativeListing:
        lines, error = catalog(self._manager)
        if error and not lines:
            raise UnsupportedError(f"the disk has no catalog that DOS can read ({error})")
        listing = NativeListing([], complaints=[error] if error else [])
        for line in lines:
            file = self._examine(line)
            listing.files.append(file)
            if progress and file.data is not None:
                progress(len(file.data))
        return listing

    def _examine(self, line: Listed) -> NativeFile:
        file = NativeFile((line.name,), meta={"type": line.type, "locked": line.locked})
        if line.stored_name in self._seen:
            file.error, file.beyond_kernel = "DOS finds only the first file of this name", True
            return file
        self._seen.add(line.stored_name)
        try:
            self._spend_read()
            file.meta["type_byte"] = self._manager.open(line.stored_name)
            file.meta["sector_count"] = self._manager.sector_count
            file.data = self._read()
        except EmulationError as error:
            file.error = str(error)
            if not isinstance(error, RefusedError):
                self._reads_left -= READS_PER_HANG
        return file

    def _read(self) -> bytes:
        data = bytearray()
        for record, sector in self._manager.records():
            self._spend_read()
            if sector is not None:
                data += bytes(record * APPLE_SECTOR - len(data)) + sector
        return bytes(data)

    def _spend_read(self) -> None:
        self._reads_left -= 1
        if self._reads_left < 0:
            raise EmulationError("not read: the disk's files overlap or loop too much")
