"""Walks a disc's directories and reads each file, through the filing calls."""

from retrofs import limits
from retrofs.emulation.machine import NativeFile, NativeListing, NativePath, Progress
from retrofs.emulation.machines.bbc.calls import DIRECTORY, NOTHING, Calls, RefusedError
from retrofs.errors import EmulationError

# ADFS takes these for syntax or wildcards, so a name that holds one cannot be asked for.
RESERVED = frozenset('.:*#$&@^" ')
READABLE, WRITABLE, EXECUTE_ONLY, LOCKED = 1, 2, 4, 8
# Only files that overlap can add up to more than the disc.
MOST_PASSES = 2


def is_expressible(name: str) -> bool:
    return bool(name) and name.isascii() and name.isprintable() and RESERVED.isdisjoint(name)


class Survey:
    def __init__(self, calls: Calls, disc_bytes: int, progress: Progress | None) -> None:
        self._calls = calls
        self._progress = progress
        self._bytes_left = MOST_PASSES * disc_bytes
        self._files: list[NativeFile] = []
        self._directories: set[str] = set()

    def take(self) -> NativeListing:
        self._calls.command("MOUNT 0")
        free_bytes = self._calls.free_bytes()
        self._walk(())
        return NativeListing(self._files, free_bytes)

    def _walk(self, path: NativePath) -> None:
        self._enter(path)
        # Only a search makes ADFS check the directory: entering and listing do not.
        self._calls.info("*")
        entries = [NativeFile((*path, name)) for name in self._calls.names()]
        self._files += entries
        seen = set()
        for entry in entries:
            name = entry.path[-1]
            if not is_expressible(name):
                entry.error, entry.beyond_kernel = "ADFS cannot be asked for this name", True
            elif name.upper() in seen:
                entry.error = "ADFS finds only the first entry of this name"
            else:
                seen.add(name.upper())
                try:
                    self._examine(entry)
                except RefusedError as error:
                    entry.error = str(error)
                    self._enter(path)
        for entry in entries:
            if entry.is_dir and not entry.error:
                try:
                    self._walk(entry.path)
                except RefusedError as error:
                    entry.error = str(error)

    def _enter(self, path: NativePath) -> None:
        """Step by step from the root: a whole path may be too long, a parent field wrong."""
        for name in (":0", *path):
            self._calls.command(f"DIR {name}")

    def _examine(self, entry: NativeFile) -> None:
        name = entry.path[-1]
        info = self._calls.info(name)
        if info.kind == NOTHING:
            raise RefusedError("ADFS lists the name but does not find it")
        entry.is_dir = info.kind == DIRECTORY
        if entry.is_dir:
            self._admit_directory(entry)
            return
        attributes = info.attributes & (READABLE | WRITABLE | LOCKED)
        entry.meta = {"load": info.load, "exec": info.exec, "attr": attributes}
        if info.attributes & (READABLE | EXECUTE_ONLY) != READABLE:
            entry.error, entry.beyond_kernel = "ADFS gives no read access to this file", True
        elif info.length > self._bytes_left:
            entry.error = "not read: the files add up to more than the disc holds"
        else:
            entry.data = self._calls.read(name)
            self._bytes_left -= len(entry.data)
            if self._progress:
                self._progress(len(entry.data))

    def _admit_directory(self, entry: NativeFile) -> None:
        if len(self._files) > limits.VOLUME_ENTRIES:
            raise EmulationError(f"the disc has more than {limits.VOLUME_ENTRIES} entries")
        sector = self._calls.command(f"INFO {entry.path[-1]}").split()[-1]
        if sector in self._directories:
            entry.error = "the directory is also reached by another path"
        elif len(entry.path) > limits.DIRECTORY_DEPTH:
            entry.error = f"directories nest more than {limits.DIRECTORY_DEPTH} deep"
        self._directories.add(sector)
