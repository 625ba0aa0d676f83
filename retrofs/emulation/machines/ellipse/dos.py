"""Ellipse DOS at its prompt, with its writes kept clear of its own bugs."""

import re
from contextlib import AbstractContextManager

from retrofs.emulation.devices.sector_store import SECTOR, SectorStore
from retrofs.emulation.machine import Machine, NativeFile, NativeListing, NativePath, Progress
from retrofs.emulation.machines.ellipse.board import Board
from retrofs.emulation.machines.ellipse.entry import Entry
from retrofs.emulation.machines.ellipse.kernel import CHUNK, ENTRY_BYTES, Kernel
from retrofs.emulation.machines.tree_walk import BeyondKernelError, walk
from retrofs.errors import EmulationError

BOOT_BUDGET = 1_000_000
COMMAND_BUDGET = 20_000_000

_PROMPT = re.compile(r"[A-Z]:.*> ?\Z")
_QUESTIONS = ("date", "time")
_CHARACTER = r"[A-Z0-9!#$%&'()@^_`{}~\x80-\xff-]"
_NEW_NAME = re.compile(rf"{_CHARACTER}{{1,10}}(\.{_CHARACTER}{{1,3}})?")


class EllipseDos(Machine):
    """The prompt starts on drive A. The disk under test is in `drive`, "A" or "B"."""

    kernel = "Ellipse DOS 1.0"

    def __init__(self, board: Board, drive: str, medium: SectorStore) -> None:
        self.drive = drive
        self._drive_number = 1 + "AB".index(drive)
        self._board = board
        self._kernel = Kernel(board)
        self._medium = medium
        self._disk_bytes = medium.count * SECTOR
        board.run(BOOT_BUDGET)
        self.banner = board.console.tear_off()
        for _ in _QUESTIONS:
            if not _PROMPT.search(self.banner):
                self.banner += self.type_line("")
        if not _PROMPT.search(self.banner):
            raise EmulationError("the system does not reach its prompt")

    def type_line(self, line: str) -> str:
        self._board.console.type_line(line)
        self._board.run(COMMAND_BUDGET)
        return self._board.console.tear_off()

    def survey(self, progress: Progress | None = None) -> NativeListing:
        with self._kernel.looking_at(self._drive_number):
            files = walk(
                self._list,
                self._read,
                start_key="first_chunk",
                disk_bytes=self._disk_bytes,
                progress=progress,
            )
            return NativeListing(files, self._kernel.free_chunks() * CHUNK)

    def create(self, path: NativePath, data: bytes) -> None:
        _check_size(len(data))
        with self._changing():
            self._check_new_entry(path)
            self._kernel.create(path, data)

    def mkdir(self, path: NativePath) -> None:
        if len(path) != 1:
            raise EmulationError("Ellipse DOS is safe to make a directory only in the root")
        with self._changing():
            self._check_new_entry(path)
            self._kernel.mkdir_in_root(path[0])

    def append(self, path: NativePath, data: bytes) -> None:
        with self._changing():
            entry, _ = self._existing(path)
            _check_size(entry.size + len(data))
            self._kernel.append(path, data)

    def rename(self, path: NativePath, name: str) -> None:
        with self._changing():
            _, in_last_chunk = self._existing(path)
            if not in_last_chunk:
                raise EmulationError("Ellipse DOS renames the wrong entry in so long a directory")
            self._parent_without((*path[:-1], name))
            self._kernel.rename(path, name)

    def delete(self, path: NativePath) -> None:
        raise EmulationError("Ellipse DOS damages the chunk table when it deletes")

    def settle(self) -> None:
        with self._changing():
            pass

    def _changing(self) -> AbstractContextManager[None]:
        return self._kernel.changing(self._drive_number)

    def _directory(self, path: NativePath) -> list[list[Entry]]:
        chunks = [[Entry.parse(raw) for raw in chunk] for chunk in self._kernel.directory(path)]
        if any(entry.name == "." and not entry.first_chunk for entry in chunks[0]):
            raise BeyondKernelError("no Ellipse DOS reads the early layout of directory entries")
        return chunks

    def _list(self, path: NativePath) -> list[NativeFile]:
        with self._board.undone():
            entries = [entry for chunk in self._directory(path) for entry in chunk]
        files = []
        for entry in entries:
            if entry.name not in (".", ".."):
                file = NativeFile((*path, entry.name), entry.is_dir, meta=entry.meta())
                if not entry.can_be_opened:
                    file.error, file.beyond_kernel = (
                        "Ellipse DOS cannot open a name like this",
                        True,
                    )
                files.append(file)
        return files

    def _read(self, file: NativeFile, most: int) -> bytes:
        with self._board.undone():
            return self._kernel.read_file(file.path, min(most, self._disk_bytes))

    def _existing(self, path: NativePath) -> tuple[Entry, bool]:
        """The entry, and whether it lies in its directory's last chunk."""
        chunks = self._directory(path[:-1])
        for chunk in chunks:
            for entry in chunk:
                if (entry.name,) == path[-1:]:
                    return entry, chunk is chunks[-1]
        raise EmulationError(f"Ellipse DOS finds no {'/'.join(path)}")

    def _parent_without(self, path: NativePath) -> list[list[Entry]]:
        if not path or not _NEW_NAME.fullmatch(path[-1]):
            raise EmulationError(f"Ellipse DOS has no such name as {'/'.join(path)!r}")
        chunks = self._directory(path[:-1])
        if any(entry.name == path[-1] for chunk in chunks for entry in chunk):
            raise EmulationError(f"{path[-1]} exists, and Ellipse DOS cannot replace it")
        return chunks

    def _check_new_entry(self, path: NativePath) -> None:
        if len(self._parent_without(path)[0]) == CHUNK // ENTRY_BYTES:
            raise EmulationError("Ellipse DOS damages a directory whose first chunk is full")
        if not self._kernel.free_chunks():
            raise EmulationError("the disk is full")


def _check_size(size: int) -> None:
    if size > CHUNK:
        raise EmulationError(f"Ellipse DOS damages the disk when a file grows past {CHUNK} bytes")
