"""Lists and reads a whole disc through FileSwitch, and has FileCore check its map."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from retrofs import limits
from retrofs.emulation.machine import NativeFile, NativeListing, NativePath, Progress
from retrofs.emulation.machines.riscos.files import Record
from retrofs.emulation.machines.riscos.kernel import BUDGET, RefusalError
from retrofs.emulation.machines.riscos.media import Medium
from retrofs.emulation.machines.riscos.names import full_name, stored_name
from retrofs.emulation.machines.riscos.releases import Release
from retrofs.emulation.machines.riscos.system import System
from retrofs.emulation.machines.riscos.territory import moment
from retrofs.errors import EmulationError
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.media.overlay import Overlay

_T = TypeVar("_T")

_READABLE, _LOCKED = 1, 8
# Where DOSFS shows each attribute of a DOS file, and the attribute's own bit.
_DOS_ATTRIBUTES = {_LOCKED: 0x01, 1 << 8: 0x02, 1 << 9: 0x04, 1 << 10: 0x20}
_DOS_DIRECTORY = 0x10
# 8-bit ADFS and DOS allow these in a name, and FileSwitch does not.
_ALLOWED_ELSEWHERE = {False: frozenset("%|"), True: frozenset(" ")}
_MOST_CRASHES = 3
_CHECK_BUDGET_PER_ENTRY = 200_000
_DIRECTORY_COST = 1024
_ENTRY_COST = 32


class Survey:
    """Runs on a system of its own, whose writes never reach the disc."""

    def __init__(self, release: Release, disk: BlockDevice, medium: Medium) -> None:
        self._release, self._disk, self._medium = release, disk, medium
        self._system = self._power_on()
        self._crashes = 0
        self._listing = NativeListing([])
        # A tree that holds far more than the disc does has a loop in it.
        self._allowance = 2 * medium.size

    def run(self, progress: Progress | None) -> NativeListing:
        listing = self._listing
        try:
            listing.free_bytes = self._attempt(lambda: self._system.files.free_bytes())
            self._allowance = 2 * max(self._medium.size - listing.free_bytes, 0) + (1 << 20)
        except EmulationError as error:
            listing.complaints.append(f"the free space: {error}")
        self._walk(progress)
        if self._medium.has_new_map:
            self._check_map()
        return listing

    def _power_on(self) -> System:
        return System(self._release, Overlay(self._disk, MemoryDevice()), self._medium)

    def _attempt(self, action: Callable[[], _T]) -> _T:
        try:
            return action()
        except RefusalError:
            raise
        except EmulationError:
            self._crashes += 1
            self._system = self._power_on()
            raise

    def _name(self, path: NativePath) -> str:
        return full_name(self._system.files.root, path, self._medium.is_fat)

    def _walk(self, progress: Progress | None) -> None:
        """Breadth first, so that what is sound is read before a loop uses up the allowance."""
        files, complaints = self._listing.files, self._listing.complaints
        root = NativeFile((), is_dir=True)
        directories = deque([root])
        while directories:
            directory = directories.popleft()
            records: list[Record] = []
            self._fill(directory, partial(self._list, directory.path, records))
            for record in records:
                self._allowance -= _DIRECTORY_COST if record.is_dir else _ENTRY_COST
                if reason := self._reason_to_stop():
                    complaints.append(f"the survey stopped early: {reason}")
                    return
                path = (*directory.path, stored_name(record.name, self._medium.is_fat))
                entry = NativeFile(path, record.is_dir, meta=self._meta(record))
                files.append(entry)
                if record.is_dir:
                    directories.append(entry)
                else:
                    self._fill(entry, partial(self._read, entry, record))
                    if progress:
                        progress(len(entry.data or b""))
            if directory is root and root.error:
                complaints.append(f"the root directory: {root.error}")

    def _reason_to_stop(self) -> str | None:
        if self._crashes >= _MOST_CRASHES:
            return "RISC OS keeps crashing"
        if self._allowance < 0 or len(self._listing.files) >= limits.VOLUME_ENTRIES:
            return "the directories hold more than fits on the disc"
        return None

    def _fill(self, entry: NativeFile, action: Callable[[], None]) -> None:
        try:
            self._attempt(action)
        except EmulationError as error:
            entry.error = str(error)
            if not _ALLOWED_ELSEWHERE[self._medium.is_fat].isdisjoint("".join(entry.path)):
                entry.beyond_kernel = True

    def _list(self, path: NativePath, records: list[Record]) -> None:
        if self._crashes >= _MOST_CRASHES or len(path) > limits.DIRECTORY_DEPTH:
            raise RefusalError(self._reason_to_stop() or "the directories nest too deeply")
        records.extend(self._system.files.list(self._name(path)))

    def _read(self, entry: NativeFile, record: Record) -> None:
        if record.length > self._medium.size:
            raise RefusalError("the file is longer than the disc")
        files, name = self._system.files, self._name(entry.path)
        if not record.attributes & _READABLE:
            files.set_attributes(name, record.attributes | _READABLE)
        entry.data = files.load(name, record.length)
        self._allowance -= record.length

    def _meta(self, record: Record) -> dict[str, object]:
        meta: dict[str, object] = {
            "load": record.load,
            "exec": record.exec,
            "attr": record.attributes,
        }
        if record.load >> 20 == 0xFFF:
            meta["filetype"] = record.load >> 8 & 0xFFF
        if self._medium.is_fat:
            bits = [bit for shown, bit in _DOS_ATTRIBUTES.items() if record.attributes & shown]
            meta["attr"] = sum(bits) | (_DOS_DIRECTORY if record.is_dir else 0)
            when = moment((record.load & 255) << 32 | record.exec)
            meta["date"], meta["time"] = when.isoformat(" ", "seconds").split()
        return meta

    def _check_map(self) -> None:
        """On a fresh system: reading may have changed attributes, and so mended a directory."""
        system = self._power_on()
        budget = BUDGET + _CHECK_BUDGET_PER_ENTRY * len(self._listing.files)
        try:
            system.shell.run(f"CheckMap :{self._medium.drive}", budget)
            verdict = system.console.take()
        except EmulationError as error:
            verdict = f"{system.console.take()} {error}"
        if verdict.strip() != "Map good":
            self._listing.complaints.append(f"*CheckMap: {' '.join(verdict.split())}")
