"""An Apple II that has booted DOS 3.2, 3.2.1 or 3.3."""

from contextlib import suppress

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.emulation.machine import Machine, NativeListing, NativePath, Progress
from retrofs.emulation.machines.apple.board import Board
from retrofs.emulation.machines.apple.bootstrap import Bootstrap
from retrofs.emulation.machines.apple.diskette import Diskette
from retrofs.emulation.machines.apple.file_manager import FileManager
from retrofs.emulation.machines.apple.monitor import HIGH_BIT, screen_text
from retrofs.emulation.machines.apple.rwts import PROLOGUE
from retrofs.emulation.machines.apple.survey import Survey, catalog
from retrofs.errors import EmulationError, InvalidError, NameTooLongError
from retrofs.media.device import BlockDevice

WARM_START = 0x03D0
NAME_BYTES, LINE_BYTES = 30, 239
BINARY, LOCKED = 0x04, 0x80
# Instructions. The longest command is a 13-sector INIT through the controller: 30 million.
TRAPPED_BUDGET, CONTROLLER_BUDGET = 15_000_000, 60_000_000
TRAPPED_BOOT_BUDGET, CONTROLLER_BOOT_BUDGET = 3_000_000, 10_000_000
# DOS 3.2.1 added a count of retries to the start of RWTS.
RWTS_OF_3_2_1 = PROLOGUE + b"\xa0\x02"


def _high_ascii(text: str) -> bytes:
    if not text.isascii():
        raise InvalidError(f"the Apple has only ASCII characters: {text!r}")
    return bytes(code | HIGH_BIT for code in text.encode())


def _new_name(name: str) -> bytes:
    if len(name) > NAME_BYTES:
        raise NameTooLongError(f"a name has at most {NAME_BYTES} characters: {name!r}")
    return _high_ascii(name.ljust(NAME_BYTES))


def _only_name(path: NativePath) -> str:
    if len(path) != 1:
        raise InvalidError("Apple DOS has no directories")
    return path[0]


class AppleDos(Machine):
    """Boots from a write-protected `system`, which stays in drive 1 until `insert`."""

    def __init__(
        self, system: BlockDevice, *, controller: bool = False, cpu: Mos6502 | None = None
    ) -> None:
        self._board = board = Board(cpu or Mos6502(), controller=controller)
        self._disk = Diskette(system, protected=True)
        board.insert(1, self._disk)
        Bootstrap(board.cpu, self._disk).start()
        board.run(CONTROLLER_BOOT_BUDGET if controller else TRAPPED_BOOT_BUDGET)
        self.banner = screen_text(board.monitor.take_output())
        self._manager = FileManager(board)
        board.monitor.pager = self._manager.code
        self.kernel = f"Apple DOS {self._version()}"

    def insert(self, disk: Diskette, *, keep_system: bool) -> None:
        """Put the disk under test in drive 1, and perhaps the system disk in drive 2."""
        if keep_system:
            self._board.insert(2, self._disk)
        self._disk = disk
        self._board.insert(1, disk)

    def type_line(self, line: str) -> str:
        if len(line) > LINE_BYTES:
            raise InvalidError(f"the Apple takes lines of at most {LINE_BYTES} characters")
        board = self._board
        board.monitor.keys.extend(_high_ascii(line + "\r"))
        try:
            board.run(CONTROLLER_BUDGET if board.uses_controller else TRAPPED_BUDGET)
        except EmulationError:
            self._press_reset()
            raise
        return screen_text(board.monitor.take_output())

    def survey(self, progress: Progress | None = None) -> NativeListing:
        protected, self._disk.protected = self._disk.protected, True
        try:
            with self._manager.session():
                return Survey(self._manager).take(progress)
        finally:
            self._disk.protected = protected

    def create(self, path: NativePath, data: bytes, type_byte: int = BINARY) -> None:
        """`data` is what the sectors hold, header included. A file of that name is replaced."""
        with self._manager.session():
            name = self._find(path)
            if name:
                self._manager.delete(name)
            self._extend(name or _new_name(path[0]), data, type_byte)

    def append(self, path: NativePath, data: bytes, type_byte: int | None = None) -> None:
        """Write after the last data sector. With `type_byte`, a missing file is created."""
        with self._manager.session():
            name = self._find(path)
            self._extend(name or _new_name(path[0]), data, None if name else type_byte)

    def rename(self, path: NativePath, name: str) -> None:
        with self._manager.session():
            self._manager.rename(self._find(path) or _new_name(path[0]), _new_name(name))

    def delete(self, path: NativePath) -> None:
        with self._manager.session():
            self._manager.delete(self._find(path) or _new_name(path[0]))

    def _extend(self, name: bytes, data: bytes, new_type: int | None) -> None:
        manager = self._manager
        with manager.writing(name, None if new_type is None else new_type & ~LOCKED):
            used = [record for record, first_byte in manager.records(1) if first_byte]
            manager.write(used[-1] + 1 if used else 0, data)
        if new_type and new_type & LOCKED:
            manager.lock(name)

    def _find(self, path: NativePath) -> bytes | None:
        """A path does not tell which of a name's characters are inverse or flashing."""
        name = _only_name(path)
        lines, _ = catalog(self._manager)
        return next((line.stored_name for line in lines if line.name == name), None)

    def _version(self) -> str:
        if self._disk.sectors == 16:
            return "3.3"
        revised = self._board.cpu.memory.find(RWTS_OF_3_2_1, self._manager.code.start) >= 0
        return "3.2.1" if revised else "3.2"

    def _press_reset(self) -> None:
        """Get back to the prompt after a crash, if DOS has survived it."""
        board = self._board
        board.monitor.keys.clear()
        board.cpu.pc, board.cpu.status = WARM_START, 0
        with suppress(EmulationError):
            board.run(TRAPPED_BOOT_BUDGET)
        board.monitor.take_output()
