"""A DOS at its prompt, whatever the hardware below it."""

from abc import abstractmethod
from contextlib import suppress

from retrofs.emulation.machine import Machine, NativeListing, NativePath, Progress
from retrofs.emulation.machines.dos import chkdsk
from retrofs.emulation.machines.dos.disks import Copy
from retrofs.emulation.machines.dos.entries import DIRECTORY, Entry, stored_name
from retrofs.emulation.machines.dos.files import Files, Space
from retrofs.emulation.machines.dos.kernel import Kernel
from retrofs.emulation.machines.dos.session import Session
from retrofs.emulation.machines.dos.survey import Survey
from retrofs.errors import EmulationError, UnsupportedError
from retrofs.media.device import BlockDevice


class DosMachine(Machine):
    # The letter of the drive that holds the disk under test.
    drive: str

    def __init__(self, disk: BlockDevice, system: BlockDevice | None = None) -> None:
        self._disk = disk
        # Kept as it was at boot: the disk may have lost its system by the time of a survey.
        self._system = Copy(disk if system is None else system)
        self.session, kernel = self._start(disk, None if system is None else Copy(system))
        self.kernel = kernel.name
        self.files = Files(self.session, kernel, self.drive)

    @abstractmethod
    def _start(self, disk: BlockDevice, system: BlockDevice | None) -> tuple[Session, Kernel]:
        """Boot, set `banner` and `drive`, and refuse a disk that the kernel would misread."""

    @abstractmethod
    def _meta_keys(self) -> tuple[str, ...]:
        """What the directory entries of the disk under test record."""

    @abstractmethod
    def _free_bytes(self, space: Space) -> int | None:
        """The free space. A kernel that takes the disk for another kind is an UnsupportedError."""

    def type_line(self, line: str) -> str:
        return self.session.type_line(line)

    def survey(self, progress: Progress | None = None) -> NativeListing:
        self.settle()
        # A second machine works on a copy: even asking for free space makes DOS 1 write.
        twin = type(self)(Copy(self._disk), self._system)
        survey = Survey(twin.files, self._meta_keys())
        with twin.session.borrowed():
            free_bytes = self._free_bytes(twin.files.space())
            listing = NativeListing(survey.run(self._disk.size, progress), free_bytes)
        checker = twin if twin._has_checker() else self._own_checker(listing)
        # To a CHKDSK that predates them, long names are damage.
        if checker and not survey.met_long_names:
            listing.complaints = chkdsk.complaints(checker.session, checker.drive)
        return listing

    def create(self, path: NativePath, data: bytes) -> None:
        with self.session.borrowed(), self.files.within(path[:-1]):
            self.files.create(stored_name(path[-1]), data)

    def append(self, path: NativePath, data: bytes) -> None:
        with self.session.borrowed(), self.files.within(path[:-1]):
            self.files.append(self._find(path[-1]), data)

    def rename(self, path: NativePath, name: str) -> None:
        with self.session.borrowed(), self.files.within(path[:-1]):
            self.files.rename(stored_name(path[-1]), stored_name(name))

    def delete(self, path: NativePath) -> None:
        with self.session.borrowed(), self.files.within(path[:-1]):
            entry = self._find(path[-1])
            if entry.attributes & DIRECTORY and self.files.kernel.has_directories:
                self.files.remove_directory(path)
            else:
                self.files.delete(entry.stored_name)

    def settle(self) -> None:
        # A program that is still running has its own idea of when to write.
        if self.session.at_prompt:
            with self.session.borrowed():
                self.files.flush()

    def _find(self, name: str) -> Entry:
        entry = next(self.files.search(stored_name(name)), None)
        if entry is None:
            raise EmulationError(f"the kernel finds no file {name}")
        return entry

    def _has_checker(self) -> bool:
        system = Files(self.session, self.files.kernel, "A")
        with self.session.borrowed():
            return any(system.search(stored_name(chkdsk.PROGRAM)))

    def _own_checker(self, listing: NativeListing) -> "DosMachine | None":
        """The disk under test, booted: its CHKDSK can be trusted only under its own kernel."""
        if any(file.path == (chkdsk.PROGRAM,) for file in listing.files):
            with suppress(EmulationError, UnsupportedError):
                return type(self)(Copy(self._disk))
        return None
