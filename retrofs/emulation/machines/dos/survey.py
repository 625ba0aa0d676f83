"""Lists and reads a whole disk through the kernel."""

import re

from retrofs.emulation.machine import NativeFile, NativePath, Progress
from retrofs.emulation.machines.dos.entries import DIRECTORY, LABEL, LONG_NAME, Entry
from retrofs.emulation.machines.dos.files import Files
from retrofs.emulation.machines.tree_walk import BeyondKernelError, walk
from retrofs.errors import EmulationError

# Names that every kernel looks up just as they are stored.
PLAIN_NAME = re.compile(r"[-A-Z0-9!#$%&'()@_]+(?:\.[-A-Z0-9!#$%&'()@_]+)?")


class Survey:
    def __init__(self, files: Files, meta_keys: tuple[str, ...]) -> None:
        # Only a kernel that knows nothing of long names shows their entries.
        self.met_long_names = False
        self._files = files
        self._meta_keys = meta_keys
        self._entries: dict[NativePath, Entry] = {}
        self._current: NativePath | None = None

    def run(self, disk_bytes: int, progress: Progress | None) -> list[NativeFile]:
        return walk(
            self._list,
            self._read,
            start_key="first_cluster",
            disk_bytes=disk_bytes,
            progress=progress,
        )

    def _enter(self, directory: NativePath) -> None:
        if directory != self._current:
            if not self._files.enter(directory):
                raise BeyondKernelError("the kernel cannot follow this path")
            self._current = directory

    def _reach(self, path: NativePath) -> Entry:
        """Enter the directory around `path`, and make sure that its name leads to its entry."""
        entry = self._entries[path]
        if entry.stored_name[:8].decode("latin-1").rstrip() in self._files.kernel.devices:
            raise BeyondKernelError("the kernel takes this name for a device")
        self._enter(path[:-1])
        plain = PLAIN_NAME.fullmatch(entry.name) and b"." not in entry.stored_name
        if not plain and next(self._files.search(entry.stored_name), None) != entry:
            raise BeyondKernelError("the kernel cannot look up this name")
        return entry

    def _list(self, directory: NativePath) -> list[NativeFile]:
        if directory and not self._reach(directory).first_cluster:
            raise EmulationError("the directory leads back to the root")
        self._enter(directory)
        found = []
        for entry in self._files.search(attributes=DIRECTORY | LABEL):
            self.met_long_names |= entry.attributes == LONG_NAME
            is_dir = self._files.kernel.has_directories and bool(entry.attributes & DIRECTORY)
            if not (entry.attributes & LABEL or (is_dir and entry.name in (".", ".."))):
                path = (*directory, entry.name)
                self._entries.setdefault(path, entry)
                found.append(NativeFile(path, is_dir, meta=entry.meta(self._meta_keys)))
        return found

    def _read(self, file: NativeFile, most: int) -> bytes:
        entry = self._reach(file.path)
        if entry.size > most:
            raise EmulationError("the directory claims more bytes than the disk holds")
        if entry.size % self._files.kernel.record_bytes:
            raise BeyondKernelError("the kernel drops a partial last record")
        data = self._files.read(entry.stored_name, entry.size)
        if len(data) != entry.size:
            raise EmulationError(f"the kernel reads {len(data)} of {entry.size} bytes")
        return data
