"""A BBC Micro at the BASIC prompt, with ADFS 1.30 and the disc as Winchester drive 0."""

from retrofs.emulation.devices.scsi import SECTOR, ScsiDisc
from retrofs.emulation.machine import Machine, NativeListing, NativePath, Progress
from retrofs.emulation.machines.bbc.board import Board
from retrofs.emulation.machines.bbc.calls import Calls
from retrofs.emulation.machines.bbc.survey import Survey, is_expressible
from retrofs.errors import EmulationError, InvalidError, UnsupportedError
from retrofs.media.device import BlockDevice

ROOT_MARKS, OLD_DIRECTORY = (0x201, 0x6FB), b"Hugo"
DISC_SIZE = 0xFC
BOOT_BUDGET, COMMAND_BUDGET = 2_000_000, 40_000_000
EVERYTHING = slice(None)


def _spelt(path: NativePath) -> str:
    if not path or not all(map(is_expressible, path)):
        raise InvalidError(f"ADFS cannot be asked for {'.'.join(path)!r}")
    return ".".join(("$", *path))


class BbcAdfs(Machine):
    kernel = "Acorn ADFS 1.30"

    def __init__(self, disk: BlockDevice) -> None:
        if all(disk.read(at, len(OLD_DIRECTORY)) != OLD_DIRECTORY for at in ROOT_MARKS):
            raise UnsupportedError("8-bit ADFS reads only discs with old directories")
        # An image may end after the last sector in use.
        sectors = max(int.from_bytes(disk.read(DISC_SIZE, 3), "little"), disk.size // SECTOR)
        self._disc = ScsiDisc(disk, sectors)
        self._board = board = Board(self._disc)
        self._calls = Calls(board)
        try:
            board.run(BOOT_BUDGET)
        except EmulationError as error:
            raise UnsupportedError(f"ADFS cannot mount the disc: {error}") from error
        self.banner = board.take_output()

    def type_line(self, line: str) -> str:
        if not line.isascii():
            raise InvalidError(f"the BBC Micro has only ASCII characters: {line!r}")
        board = self._board
        board.keys.extend(f"{line}\r".encode())
        try:
            board.run(COMMAND_BUDGET)
        finally:
            board.keys.clear()
        return board.take_output()

    def survey(self, progress: Progress | None = None) -> NativeListing:
        protected, self._disc.protected = self._disc.protected, True
        try:
            with self._board.borrowing(EVERYTHING), self._calls.session():
                return Survey(self._calls, self._disc.sectors * SECTOR, progress).take()
        finally:
            self._disc.protected = protected

    def create(self, path: NativePath, data: bytes) -> None:
        name = _spelt(path)
        with self._calls.session():
            self._calls.create(name, len(data))
            self._calls.write(name, data, at_end=False)

    def append(self, path: NativePath, data: bytes) -> None:
        with self._calls.session():
            self._calls.write(_spelt(path), data, at_end=True)

    def rename(self, path: NativePath, name: str) -> None:
        """Done from inside the parent: ADFS will not rename a directory to a path with `$`."""
        parent, _, old_name = _spelt(path).rpartition(".")
        new_name = _spelt((name,)).rpartition(".")[2]
        with self._calls.session():
            self._calls.command(f"DIR {parent}")
            try:
                self._calls.command(f"RENAME {old_name} {new_name}")
            finally:
                self._calls.command("BACK")

    def delete(self, path: NativePath) -> None:
        with self._calls.session():
            self._calls.delete(_spelt(path))

    def settle(self) -> None:
        with self._calls.session():
            self._calls.flush()
