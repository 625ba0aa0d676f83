"""What the user has changed in a backup's folder, and how that gets onto the rebuilt disk."""

import difflib
import os
import re
import stat
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

from retrofs import limits
from retrofs.errors import InvalidError, LimitError
from retrofs.media.device import BlockDevice
from retrofs.tools import hostfiles, packing
from retrofs.tools.backup.inventory import digest
from retrofs.tools.backup.manifest import Fields
from retrofs.tools.put import Item, Putter, naming
from retrofs.volume import Extents, Volume
from retrofs.volume.files import CHUNK_BYTES
from retrofs.volume.tree import join_path, split_path

# Stands in for contents that are about to go. Zeros would end a text file early.
_STAND_IN = b"\xe5"
# What file managers and editors leave in folders.
_LITTER = re.compile(
    r"\._.*|\.DS_Store|Thumbs\.db|desktop\.ini|\.directory|__MACOSX|\.AppleDouble|\.git"
    r"|\.(fseventsd|Spotlight-V100|Trashes)|\..+\.sw[a-p]|.+~|#.+#|\.#.+",
    re.DOTALL,
)


def _key(host: str) -> str:
    # macOS may list a name in another form than it was given.
    return unicodedata.normalize("NFC", host)


class Changes:
    """Only what a listing of the folder finds is ever read, whatever the manifest names."""

    def __init__(self, folder: str, entries: list[Fields], image: str) -> None:
        self._listed = {_key(entry["host"]): entry for entry in entries if entry["host"]}
        self._ignored = {image, packing.dsc_path(image)}
        self._contents: dict[str, set[str]] = {}
        for host in self._listed:
            parent, _, name = host.rpartition("/")
            self._contents.setdefault(parent, set()).add(name)
        # Each renamed folder's entry and place on the host. It is surveyed under its old name.
        self._renamed: list[tuple[Fields, str]] = []
        self._found = dict(self._survey(os.path.realpath(folder), ""))
        self._deleted: list[Fields] = []
        self._edited: list[tuple[Fields, str]] = []
        self.unchanged: list[Fields] = []
        self.done: list[tuple[str, str]] = []
        self._added = dict(self._found)
        for host, entry in self._listed.items():
            path = self._found.get(host)
            if path is None or os.path.isdir(path) != (entry["type"] == "dir"):
                self._deleted.append(entry)
                continue
            del self._added[host]
            if entry["type"] == "dir":
                continue
            is_same = os.path.getsize(path) == entry["size"]
            if is_same and digest(hostfiles.read_chunks(path)) == entry["sha256"]:
                self.unchanged.append(entry)
            else:
                self._edited.append((entry, path))
        # By size, the files whose bytes may turn up under another name.
        self._moved: dict[int, list[Fields]] = {}
        for entry in self._replaced():
            if entry["type"] == "file" and entry["size"]:
                self._moved.setdefault(entry["size"], []).append(entry)

    def _replaced(self) -> list[Fields]:
        return [*self._deleted, *(entry for entry, _ in self._edited)]

    @property
    def pending(self) -> bool:
        return bool(self._deleted or self._edited or self._added or self._renamed)

    def _survey(self, folder: str, prefix: str) -> Iterator[tuple[str, str]]:
        if prefix.count("/") > limits.DIRECTORY_DEPTH:
            raise LimitError(f"folders are nested more than {limits.DIRECTORY_DEPTH} deep")
        names = sorted(os.listdir(folder))
        present = set(map(_key, names))
        missing = sorted(self._contents.get(prefix[:-1], set()) - present)
        gone = [prefix + name for name in missing if self._listed[prefix + name]["type"] == "dir"]
        for name in names:
            host, path = prefix + _key(name), os.path.join(folder, name)
            is_spare = hostfiles.is_ours(name) or _LITTER.fullmatch(name) or path in self._ignored
            if is_spare and host not in self._listed:
                continue
            mode = os.lstat(path).st_mode
            if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
                raise InvalidError(f"{path} is a link or a special file, which is not followed")
            if stat.S_ISDIR(mode) and gone and host not in self._listed:
                host = self._former_folder(path, gone) or host
            yield host, path
            if stat.S_ISDIR(mode):
                yield from self._survey(path, f"{host}/")

    def _former_folder(self, path: str, gone: list[str]) -> str | None:
        """The missing folder that most of these names were in, if any."""
        names = set(map(_key, os.listdir(path)))
        host = max(gone, key=lambda old: len(names & self._contents.get(old, set())))
        before = self._contents.get(host, set())
        if 2 * len(names & before) < max(1, len(before)):
            return None
        gone.remove(host)
        self._renamed.append((self._listed[host], path))
        return host

    def lay_files(self, device: BlockDevice) -> None:
        room = device.size
        for entry in self._replaced():
            size = min(room, entry["size"]) if entry["type"] == "file" else 0
            room -= size
            if size:
                starts = range(0, size, CHUNK_BYTES)
                _lay(device, entry, (_STAND_IN * min(CHUNK_BYTES, size - at) for at in starts))
        for entry in self.unchanged:
            _lay(device, entry, hostfiles.read_chunks(self._found[_key(entry["host"])]))

    def take_in(self, volume: Volume[Any]) -> None:
        """What frees space comes first."""
        for entry in reversed(self._deleted):
            if entry["type"] == "file":
                # Otherwise undelete would offer the stand-in as the file's contents.
                volume.truncate(entry["path"], 0)
                volume.unlink(entry["path"], force=True)
            elif volume.find(entry["path"]):
                volume.rmdir(entry["path"])
            self.done.append(("deleted", entry["path"]))
        self._edited.sort(key=lambda edit: os.path.getsize(edit[1]) - edit[0]["size"])
        for entry, path in self._edited:
            with naming(path):
                volume.save(entry["path"], hostfiles.read_chunks(path), self._carried(path))
                volume.set_mtime(entry["path"], os.path.getmtime(path))
            self.done.append(("edited", entry["path"]))
        self._add(volume, self._rename_folders(volume))
        volume.flush()

    def _rename_folders(self, volume: Volume[Any]) -> dict[str, str]:
        """Returns where each folder now is on the disk, by the name that it is surveyed under."""
        folders = {host: entry for host, entry in self._listed.items() if entry["type"] == "dir"}
        names = {entry["path"]: split_path(entry["path"])[1] for entry in folders.values()}
        for entry, path in reversed(self._renamed):
            names[entry["path"]] = name = os.path.basename(path)
            with naming(path):
                volume.rename(entry["path"], join_path(split_path(entry["path"])[0], name))
            self.done.append(("renamed", f"{entry['path']} to {name}"))
        places = {"": "/"}
        for host, entry in folders.items():
            places[host] = join_path(places[os.path.dirname(host)], names[entry["path"]])
        return places

    def _add(self, volume: Volume[Any], places: dict[str, str]) -> None:
        putter = Putter(volume)
        putter.sources.update((entry.path, entry.path[1:]) for entry in volume.walk())
        wanted = set(putter.without_sidecars(list(self._added.values())))
        items = []
        for host, path in self._added.items():
            if path in wanted:
                items.append(self._if_renamed(putter.item(path, places[os.path.dirname(host)])))
                places[host] = items[-1].path
        putter.store_all(items)
        self.done += [("added", volume.stat(item.path).path[1:]) for item in items]

    def _if_renamed(self, item: Item) -> Item:
        if item.is_dir or item.attributes:
            return item
        return item._replace(attributes=self._carried(item.host))

    def _carried(self, path: str) -> dict[str, str]:
        """A file with the very bytes that have left another name gets that one's attributes."""
        alike = self._moved.get(os.path.getsize(path))
        sha256 = digest(hostfiles.read_chunks(path)) if alike else None
        twins = [entry for entry in alike or [] if entry["sha256"] == sha256]
        if not twins:
            return {}

        def likeness(entry: Fields) -> float:
            names = os.path.basename(entry["host"]), os.path.basename(path)
            return difflib.SequenceMatcher(None, *names).ratio()

        return dict(max(twins, key=likeness)["attributes"])


def _lay(device: BlockDevice, entry: Fields, chunks: Iterable[bytes]) -> None:
    """What lies past the end of a short image is left out."""
    extents, position = Extents(entry["extents"]), 0
    for chunk in chunks:
        writes, done = [], 0
        for offset, length in extents.runs(position, len(chunk)):
            if offset is not None and offset < device.size:
                writes.append((offset, chunk[done : done + min(length, device.size - offset)]))
            done += length
        device.commit(writes)
        position += len(chunk)
