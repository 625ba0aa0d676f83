"""Directories, chains and free space, as the kernel's calls show them."""

import struct
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from retrofs import limits
from retrofs.emulation.machine import NativeFile, NativeListing, NativePath, Progress
from retrofs.emulation.machines.elf.board import Board
from retrofs.emulation.machines.elf.kernel import Kernel, RefusedError
from retrofs.emulation.machines.elf.superblock import Superblock
from retrofs.emulation.machines.tree_walk import BeyondKernelError, walk
from retrofs.errors import EmulationError

LAST_LUMP = 0xFEFE
ENTRY = struct.Struct(">IHBHHB20s")
_FLAGS = {"executable": 0x02, "write_protected": 0x04, "hidden": 0x08, "archive": 0x10}
# Free space takes a call for each lump, which is too slow for a disk of over 1 GiB.
_MOST_LUMPS_COUNTED = 1 << 18


class Entry(NamedTuple):
    first_lump: int
    eof: int
    flags: int
    date_raw: int
    time_raw: int
    aux: int
    name: str

    @property
    def is_dir(self) -> bool:
        return bool(self.flags & 0x01)

    def meta(self) -> dict[str, object]:
        meta: dict[str, object] = self._asdict() | {"mtime": None}
        del meta["name"]
        meta |= {key: bool(self.flags & bit) for key, bit in _FLAGS.items()}
        date, time = self.date_raw, self.time_raw
        if date:
            day = 1972 + (date >> 9), date >> 5 & 15, date & 31
            try:
                meta["mtime"] = datetime(
                    *day, time >> 11, time >> 5 & 63, time % 32 * 2
                ).isoformat()
            except ValueError:
                meta["invalid_stamp"] = True
        return meta


class Directory(NamedTuple):
    # A free slot has no first lump.
    slots: list[Entry]
    # Its last slot lacks a byte, as in every directory of version 5.
    ends_short: bool

    def find(self, name: str) -> Entry | None:
        return next((slot for slot in self.slots if slot.first_lump and slot.name == name), None)


class Catalog:
    def __init__(self, board: Board, kernel: Kernel, disk: Superblock) -> None:
        self._board = board
        self._kernel = kernel
        self._disk = disk
        self._lump_mask = 0xFFFFFFFF if kernel.dialect.rewritten else 0xFFFF
        self._first_lumps: dict[NativePath, int] = {}

    def survey(self, progress: Progress | None) -> NativeListing:
        self._first_lumps = {(): self._disk.root_lump}
        files = walk(
            self._list,
            self._read,
            start_key="first_lump",
            # A short image may lack the end of its last files.
            disk_bytes=max(self._board.drive.medium.device.size, 1 << 20),
            progress=progress,
        )
        if self._disk.lumps > _MOST_LUMPS_COUNTED:
            return NativeListing(files)
        with self._board.undone():
            return NativeListing(files, sum(self._disk.lump_bytes for _ in self.free_lumps()))

    def free_lumps(self) -> Iterator[int]:
        return (lump for lump in range(self._disk.lumps) if not self._kernel.next_lump(lump))

    def chain(self, first_lump: int) -> list[int]:
        """The kernel itself follows a broken chain for ever, so this comes before any read."""
        lumps: dict[int, None] = {}
        lump = first_lump & self._lump_mask
        while lump != LAST_LUMP or not lumps:
            if lump in lumps:
                raise EmulationError(f"the chain of lumps loops at {lump}")
            if not 0 < lump < self._disk.lumps:
                raise EmulationError(f"the chain of lumps leads to {lump:04X}h, which is no lump")
            lumps[lump] = None
            lump = self._kernel.next_lump(lump)
        return list(lumps)

    def directory(self, path: NativePath) -> Directory:
        data = self._kernel.read_directory(path, limits.DIRECTORY_ENTRIES * ENTRY.size)
        ends_short = len(data) % ENTRY.size == ENTRY.size - 1
        data += bytes(ends_short)
        rows = ENTRY.iter_unpack(data[: len(data) - len(data) % ENTRY.size])
        slots = [Entry._make([*row, name.split(b"\0")[0].decode("latin-1")]) for *row, name in rows]
        return Directory(slots, ends_short)

    def _list(self, path: NativePath) -> list[NativeFile]:
        with self._board.undone():
            self.chain(self._first_lumps[path])
            try:
                directory = self.directory(path)
            except RefusedError as error:
                raise self._explained(error, path) from None
        files = []
        for entry in directory.slots:
            if entry.first_lump:
                files.append(NativeFile((*path, entry.name), entry.is_dir, meta=entry.meta()))
                self._first_lumps.setdefault(files[-1].path, entry.first_lump)
        cut_off = directory.ends_short and directory.slots[-1].first_lump
        if cut_off and not self._kernel.dialect.rewritten:
            files[-1].error = f"{self._kernel.name} misses the last slot of a version 5 directory"
            files[-1].beyond_kernel = True
        return files

    def _read(self, file: NativeFile, most: int) -> bytes:
        with self._board.undone():
            lumps = self.chain(self._first_lumps[file.path])
            file.meta["lumps"] = len(lumps)
            file.meta["fragmented"] = any(after != lump + 1 for lump, after in pairwise(lumps))
            if (len(lumps) - 1) * self._disk.lump_bytes > most:
                raise EmulationError("the file has more lumps than the image has room for")
            try:
                return self._kernel.read_file(file.path, len(lumps) * self._disk.lump_bytes)
            except RefusedError as error:
                raise self._explained(error, file.path) from None

    def _explained(self, error: RefusedError, path: NativePath) -> EmulationError:
        if self._kernel.dialect.can_name(path):
            return error
        return BeyondKernelError(f"{self._kernel.name} cannot open a name like this")
