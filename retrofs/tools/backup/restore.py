"""Rebuilds an image from its backup, then takes in what the user has changed there."""

import os
import re
import stat
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from retrofs import formats, limits
from retrofs.errors import DamagedError, InvalidError, LimitError, ReadOnlyError, UnknownFormatError
from retrofs.image import extension_of
from retrofs.media.device import BlockDevice, Geometry, Layer, Span, Write
from retrofs.tools import convert, hostfiles, packing
from retrofs.tools.backup import manifest, placement, residue
from retrofs.tools.backup.inventory import digest
from retrofs.tools.backup.manifest import Fields
from retrofs.tools.mkfs import scratch_beside
from retrofs.tools.put import Item, Putter, naming
from retrofs.tools.sectors import Sectors
from retrofs.volume import Extents, Options, Volume
from retrofs.volume.files import CHUNK_BYTES

# Stands in for contents that are about to go. Zeros would end a text file early.
_STAND_IN = b"\xe5"
# What file managers and editors leave in folders.
_LITTER = re.compile(
    r"\._.*|\.DS_Store|Thumbs\.db|desktop\.ini|\.directory|__MACOSX|\.AppleDouble|\.git"
    r"|\.(fseventsd|Spotlight-V100|Trashes)|\..+\.sw[a-p]|.+~|#.+#|\.#.+",
    re.DOTALL,
)


class Restored(NamedTuple):
    # "deleted", "edited" or "added", and a path on the volume.
    changes: list[tuple[str, str]]
    notes: list[str]


class _Rebuilt(Layer):
    """Plain sectors, with all that the original's container knew about them."""

    def __init__(self, below: BlockDevice, head: Fields) -> None:
        super().__init__(below)
        self.extras = head["notes"]
        self._lost = sorted((offset, length) for offset, length in head["unreadable"])

    @property
    def size(self) -> int:
        return self.below.size

    def read(self, offset: int, length: int) -> bytes:
        if length and any(at < offset + length and offset < at + size for at, size in self._lost):
            raise DamagedError("a sector could not be read when the backup was made")
        return self.below.read(offset, length)

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        self.below.commit(writes, size)

    def unreadable(self) -> list[Span]:
        return self._lost


def restore(folder: str, path: str, replace: bool = False, diskdefs: str | None = None) -> Restored:
    head, entries = manifest.read(folder)
    convert.require_room(path, replace)
    target = packing.target_for(path, source=head["container"])
    changes = _Changes(folder, entries, os.path.realpath(path))
    with scratch_beside(path) as scratch:
        scratch.commit([], head["size"])
        straight = placement.unshuffled(scratch, head["shuffle"])
        for piece in manifest.residue(folder, straight.size):
            residue.lay(straight, piece)
        changes.lay_files(straight)
        scratch.commit([], head["size"])
        device = _Rebuilt(scratch, head)
        if changes.pending:
            changes.take_in(_open(device, head, changes.unchanged, diskdefs))
        geometry = Geometry(*head["geometry"]) if head["geometry"] else None
        sectors = Sectors(device, geometry, head["order"], max(device.size, head["full_size"]))
        order = None
        if extension_of(path) not in (extension_of(head["image"]), ".dsk"):
            order = convert.order_named_by(path, sectors)
        dsc = bytes.fromhex(head["dsc"] or "")[: convert.DSC_BYTES]
        notes = convert.write_image(path, sectors, target, order, replace, dsc)
    broken = [f"{entry['path']} is as broken as it was" for entry in entries if not entry["host"]]
    return Restored(changes.done, broken + notes)


def _open(
    device: BlockDevice, head: Fields, unchanged: list[Fields], diskdefs: str | None
) -> Volume[Any]:
    """Only a reading of the disk that finds every file where the manifest has it will do."""
    named = Options(head["format"], head["variant"], head["partition"], diskdefs)
    for options in (named, named._replace(variant=None, extension=extension_of(head["image"]))):
        try:
            volume = formats.open_volume(device, options)
        except (InvalidError, UnknownFormatError):
            continue
        found = ((entry, volume.find(entry["path"])) for entry in unchanged)
        places = placement.Placement(volume, device)
        if (volume.variant, places.shuffle) == (head["variant"], head["shuffle"]) and all(
            file and not file.is_dir and places.extents(file) == entry["extents"]
            for entry, file in found
        ):
            if reason := volume.read_only:
                raise ReadOnlyError(f"the changed files cannot be taken in: {reason}")
            return volume
    raise DamagedError(
        f"the changed files cannot be taken in: the manifest does not describe a {head['format']}"
        f" disk of variant {head['variant']} (a layout of your own needs --diskdefs)"
    )


def _key(host: str) -> str:
    # macOS may list a name in another form than it was given.
    return unicodedata.normalize("NFC", host)


class _Changes:
    """Only what a listing of the folder finds is ever read, whatever the manifest names."""

    def __init__(self, folder: str, entries: list[Fields], image: str) -> None:
        self._listed = {_key(entry["host"]): entry for entry in entries if entry["host"]}
        self._ignored = {image, packing.dsc_path(image)}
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

    @property
    def pending(self) -> bool:
        return bool(self._deleted or self._edited or self._added)

    def _survey(self, folder: str, prefix: str) -> Iterator[tuple[str, str]]:
        if prefix.count("/") > limits.DIRECTORY_DEPTH:
            raise LimitError(f"folders are nested more than {limits.DIRECTORY_DEPTH} deep")
        for name in sorted(os.listdir(folder)):
            host, path = prefix + _key(name), os.path.join(folder, name)
            is_spare = hostfiles.is_ours(name) or _LITTER.fullmatch(name) or path in self._ignored
            if is_spare and host not in self._listed:
                continue
            mode = os.lstat(path).st_mode
            if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
                raise InvalidError(f"{path} is a link or a special file, which is not followed")
            yield host, path
            if stat.S_ISDIR(mode):
                yield from self._survey(path, f"{host}/")

    def lay_files(self, device: BlockDevice) -> None:
        room = device.size
        for entry in [*self._deleted, *(entry for entry, _ in self._edited)]:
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
                volume.unlink(entry["path"], force=True)
            elif volume.find(entry["path"]):
                volume.rmdir(entry["path"])
            self.done.append(("deleted", entry["path"]))
        self._edited.sort(key=lambda edit: os.path.getsize(edit[1]) - edit[0]["size"])
        for entry, path in self._edited:
            with naming(path):
                volume.overwrite(entry["path"], hostfiles.read_chunks(path))
                volume.set_mtime(entry["path"], os.path.getmtime(path))
            self.done.append(("edited", entry["path"]))
        self._add(volume)
        volume.flush()

    def _add(self, volume: Volume[Any]) -> None:
        putter = Putter(volume)
        putter.sources.update((entry.path, entry.path[1:]) for entry in volume.walk())
        places = {"": "/"} | {host: entry["path"] for host, entry in self._listed.items()}
        wanted = set(putter.without_sidecars(list(self._added.values())))
        items = []
        for host, path in self._added.items():
            if path in wanted:
                items.append(self._if_renamed(putter.item(path, places[os.path.dirname(host)])))
                places[host] = items[-1].path
        putter.store_all(items)
        self.done += [("added", volume.stat(item.path).path[1:]) for item in items]

    def _if_renamed(self, item: Item) -> Item:
        """A new file with the very bytes of a deleted one gets that one's attributes."""
        alike = [entry for entry in self._deleted if entry.get("size") == item.length]
        if item.is_dir or item.attributes or not (alike and item.length):
            return item
        sha256 = digest(hostfiles.read_chunks(item.host))
        olds = (entry["attributes"] for entry in alike if entry.get("sha256") == sha256)
        return item._replace(attributes=next(olds, {}))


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
