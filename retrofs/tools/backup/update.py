"""Brings a host folder into line with one volume, sparing all that is the user's."""

import contextlib
import errno
import fcntl
import os
import stat
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from retrofs.errors import BusyError, ExistsError
from retrofs.tools import hostfiles
from retrofs.tools.backup import manifest
from retrofs.tools.backup.inventory import Inventory, digest
from retrofs.tools.backup.manifest import Fields
from retrofs.tools.hostfiles import DRAFT, KEPT, MANIFEST
from retrofs.volume import Volume

_NUMBER_BYTES = 8


class Report(NamedTuple):
    files: int
    written: int
    removed: int
    notes: list[str]
    # A line for each file or directory that could not be copied whole.
    damage: list[str]


@contextlib.contextmanager
def _locked(folder: str) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some network file systems cannot lock a folder at all.
            if error.errno == errno.EAGAIN:
                raise BusyError(f"another backup is writing to {folder}") from None
        yield
    finally:
        os.close(descriptor)


def _is_blank(path: str) -> bool:
    """Empty or all zeros, as a power cut leaves a file that the host had yet to write."""
    is_file = stat.S_ISREG(os.lstat(path).st_mode)
    return is_file and not any(chunk.strip(b"\0") for chunk in hostfiles.read_chunks(path))


class Backup:
    """Each file lands by a rename and the manifest lands last, so any stop is a safe one."""

    def __init__(self, volume: Volume[Any], inventory: Inventory, folder: str, source: str) -> None:
        self._volume, self._inventory, self._folder = volume, inventory, folder
        self._source = source
        self._draft = self._path(DRAFT)
        self._new = {entry["host"]: entry for entry in inventory.entries if entry["host"]}
        self._old: dict[str, Fields] = {}
        self._written = self._removed = 0
        self._notes: list[str] = []

    def _path(self, host: str) -> str:
        return f"{self._folder}/{host}"

    def run(self, advance: Callable[[], None] = lambda: None) -> Report:
        with _locked(self._folder):
            present = os.listdir(self._folder)
            if MANIFEST in present and not _is_blank(self._path(MANIFEST)):
                self._recall()
            if DRAFT in present:
                os.unlink(self._draft)
            self._clear_away()
            for host, entry in self._new.items():
                status = hostfiles.status_of(self._path(host)) if present else None
                if entry["type"] == "dir":
                    self._update_folder(host, status)
                else:
                    self._update_file(host, entry, status)
                advance()
            if MANIFEST not in present or not self._manifest_is_current():
                hostfiles.write_file(self._path(MANIFEST), self._inventory.text(), self._draft)
        files = sum(entry["type"] == "file" for entry in self._new.values())
        entries = self._inventory.entries
        damage = [f"{entry['path']}: {entry['damage']}" for entry in entries if "damage" in entry]
        if root := self._volume.root.damage:
            damage.append(f"its directory may be incomplete: {root.message}")
        if self._inventory.faults and not damage:
            self._notes.append("has faults, though its files are whole: see retrofs fsck")
        return Report(files, self._written, self._removed, self._notes, damage)

    def _recall(self) -> None:
        head, entries = manifest.read(self._folder)
        if head["partition"] != self._inventory.head["partition"]:
            held = f"--partition {head['partition']}" if head["partition"] else "no --partition"
            raise ExistsError(f"{self._folder} holds a backup made with {held}: name another")
        self._old = {entry["host"]: entry for entry in entries if entry["host"]}
        is_renamed = head["image"] != self._inventory.head["image"]
        sums = [{entry.get("sha256") for entry in side.values()} for side in (self._old, self._new)]
        is_alike = self._old.keys() & self._new.keys() or sums[0] & sums[1] - {None}
        if is_renamed and self._old and not is_alike:
            raise ExistsError(f"{self._folder} holds the backup of another disk, {head['image']}")

    def _sum_of(self, host: str, status: os.stat_result) -> str | None:
        is_file = stat.S_ISREG(status.st_mode)
        return digest(hostfiles.read_chunks(self._path(host))) if is_file else None

    def _clear_away(self) -> None:
        """Remove what an earlier run made and the disk no longer has."""
        gone = {
            host: entry
            for host, entry in self._old.items()
            if self._new.get(host, {}).get("type") != entry["type"]
        }
        for host, entry in reversed(gone.items()):
            status = hostfiles.status_of(self._path(host)) if self._is_inside(host) else None
            if status is None:
                continue
            if entry["type"] == "dir":
                with contextlib.suppress(OSError):
                    os.rmdir(self._path(host))
            elif self._sum_of(host, status) != entry["sha256"]:
                if not stat.S_ISDIR(status.st_mode):
                    self._set_aside(host, "was edited here and is gone from the disk")
            elif self._inventory.faults:
                self._set_aside(host, "is no longer whole on the damaged disk")
            else:
                os.unlink(self._path(host))
                self._removed += 1

    def _is_inside(self, host: str) -> bool:
        """Whether no link has taken the place of a folder on the way."""
        while host := os.path.dirname(host):
            if os.path.islink(self._path(host)):
                return False
        return True

    def _set_aside(self, host: str, reason: str) -> None:
        if os.path.realpath(self._path(host)) == os.path.realpath(self._source):
            raise ExistsError(f"the copy of {host} would replace the image: name another folder")
        hostfiles.make_folder(self._path(KEPT))
        names = hostfiles.spellings(host.replace("/", "%2F"), spare=_NUMBER_BYTES)
        place = first = self._path(f"{KEPT}/{next(names)}")
        number = 1
        while os.path.lexists(place):
            number += 1
            place = f"{first}.{number}"
        os.rename(self._path(host), place)
        self._notes.append(f"{host} {reason}: it is kept as {place}")

    def _update_folder(self, host: str, status: os.stat_result | None) -> None:
        if status and not stat.S_ISDIR(status.st_mode):
            self._set_aside(host, "is in the way of the disk's directory")
        hostfiles.make_folder(self._path(host))

    def _update_file(self, host: str, entry: Fields, status: os.stat_result | None) -> None:
        old, mtime = self._old.get(host, {}), self._volume.stat("/" + entry["path"]).mtime
        if status is not None:
            found, made = self._sum_of(host, status), old.get("sha256")
            if found == entry["sha256"]:
                if mtime is not None and old.get("date") != entry["date"]:
                    os.utime(self._path(host), (mtime, mtime))
                return
            if found and made == entry["sha256"] and not _is_blank(self._path(host)):
                self._notes.append(f"{host} was edited here: it is left as it is")
                return
            if not found or found != made:
                self._set_aside(host, "is not what the last backup wrote, nor what the disk has")
            elif self._inventory.faults:
                self._set_aside(host, "has changed on the damaged disk")
        contents = self._inventory.chunks(entry["extents"])
        hostfiles.write_file(self._path(host), contents, self._draft, mtime)
        self._written += 1

    def _manifest_is_current(self) -> bool:
        with open(self._path(MANIFEST), "rb") as file:
            same = all(file.read(len(line)) == line for line in self._inventory.text())
            return same and not file.read(1)
