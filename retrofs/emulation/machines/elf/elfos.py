"""Elf/OS or Mini/DOS at its prompt, with its writes kept clear of its own bugs."""

from itertools import islice

from retrofs.emulation.machine import Machine, NativeListing, NativePath, Progress
from retrofs.emulation.machines.elf.board import Board
from retrofs.emulation.machines.elf.catalog import ENTRY, LAST_LUMP, Catalog, Directory, Entry
from retrofs.emulation.machines.elf.kernel import Kernel
from retrofs.emulation.machines.elf.superblock import Superblock
from retrofs.errors import EmulationError

BOOT_BUDGET = 50_000_000
COMMAND_BUDGET = 400_000_000


class ElfOS(Machine):
    """The disk under test is the only drive, so commands are the programs that it holds."""

    def __init__(self, board: Board, disk: Superblock) -> None:
        """`board` is about to enter a kernel."""
        self._board = board
        self._disk = disk
        self._kernel = Kernel(board)
        self._catalog = Catalog(board, self._kernel, disk)
        self.kernel = self._kernel.name
        if not self._kernel.dialect.can_read(disk):
            raise EmulationError(
                f"{self.kernel} cannot read a type {disk.table_type} disk"
                f" with {disk.sectors_per_lump} sectors to a lump"
            )
        board.run(BOOT_BUDGET)
        self.banner = board.console.tear_off()

    def type_line(self, line: str) -> str:
        self._board.console.type_line(line)
        self._board.run(COMMAND_BUDGET)
        return self._board.console.tear_off()

    def survey(self, progress: Progress | None = None) -> NativeListing:
        return self._catalog.survey(progress)

    def create(self, path: NativePath, data: bytes) -> None:
        with self._kernel.interrupted():
            self._check_new_entry(path, len(data) // self._disk.lump_bytes + 1)
            self._kernel.create(path, data)

    def mkdir(self, path: NativePath) -> None:
        with self._kernel.interrupted():
            self._check_new_entry(path, 1)
            self._kernel.mkdir(path)

    def append(self, path: NativePath, data: bytes) -> None:
        with self._kernel.interrupted():
            entry = self._existing(path)
            if entry.is_dir:
                raise EmulationError(f"{path[-1]} is a directory")
            lump_bytes = self._disk.lump_bytes
            size = (len(self._catalog.chain(entry.first_lump)) - 1) * lump_bytes + entry.eof
            self._check_room((entry.eof + len(data)) // lump_bytes)
            # Mini/DOS can neither open for appending nor seek from the end.
            self._kernel.write_at(path, size, data)

    def rename(self, path: NativePath, name: str) -> None:
        with self._kernel.interrupted():
            self._existing(path)
            self._parent_without((*path[:-1], name))
            self._kernel.rename(path, name)

    def delete(self, path: NativePath) -> None:
        with self._kernel.interrupted():
            entry = self._existing(path)
            self._catalog.chain(entry.first_lump)
            (self._kernel.rmdir if entry.is_dir else self._kernel.delete)(path)

    def _parent(self, path: NativePath) -> Directory:
        if self._disk.sectors_per_lump != 8:
            raise EmulationError(f"{self.kernel} is safe to write only with 8 sectors to a lump")
        if not path or not self._kernel.dialect.can_name(path):
            raise EmulationError(f"{self.kernel} has no such name as {'/'.join(path)!r}")
        return self._catalog.directory(path[:-1])

    def _existing(self, path: NativePath) -> Entry:
        entry = self._parent(path).find(path[-1])
        if entry is None:
            raise EmulationError(f"{self.kernel} finds no {path[-1]}")
        return entry

    def _parent_without(self, path: NativePath) -> Directory:
        parent = self._parent(path)
        if parent.find(path[-1]):
            raise EmulationError(f"{path[-1]} exists, and {self.kernel} cannot replace it safely")
        return parent

    def _check_new_entry(self, path: NativePath, lumps: int) -> None:
        slots, ends_short = self._parent_without(path)
        slot = next((n for n, entry in enumerate(slots) if not entry.first_lump), len(slots))
        per_lump = self._disk.lump_bytes // ENTRY.size
        if self._kernel.dialect.rewritten:
            if not ends_short:
                raise EmulationError(f"{self.kernel} cannot add to an older kernel's directory")
            grows = slot == len(slots)
        elif ends_short:
            grows = slot >= len(slots) - 1
        else:
            grows = slot == len(slots) and slot % per_lump == per_lump - 1
        if grows:
            raise EmulationError(f"{self.kernel} damages a directory that it has to lengthen")
        self._check_room(lumps)

    def _check_room(self, lumps: int) -> None:
        free = list(islice(self._catalog.free_lumps(), lumps))
        if len(free) < lumps:
            raise EmulationError(f"the disk is full, and {self.kernel} would damage it")
        if LAST_LUMP in free:
            raise EmulationError(f"{self.kernel} would use lump FEFEh, which ends a chain")
