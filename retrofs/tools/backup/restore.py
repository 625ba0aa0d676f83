"""Rebuilds an image from its backup, then takes in what the user has changed there."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from retrofs import formats
from retrofs.errors import DamagedError, InvalidError, ReadOnlyError, UnknownFormatError
from retrofs.image import extension_of
from retrofs.media.device import BlockDevice, Geometry, Layer, Span, Write
from retrofs.tools import convert, packing
from retrofs.tools.backup import manifest, placement, residue
from retrofs.tools.backup.changes import Changes
from retrofs.tools.backup.manifest import Fields
from retrofs.tools.mkfs import scratch_beside
from retrofs.tools.sectors import Sectors
from retrofs.volume import Options, Volume


class Restored(NamedTuple):
    # "deleted", "edited", "added" or "renamed", and a path on the volume.
    changes: list[tuple[str, str]]
    notes: list[str]


class _Rebuilt(Layer):
    """Plain sectors, with all that the original's container knew about them."""

    def __init__(self, below: BlockDevice, head: Fields) -> None:
        super().__init__(below)
        self.extras = head["notes"]
        # That of any other container was only a guess from its size.
        if head["geometry"] and {"imd", "td0", "msa"} & set(head["container"].split("+")):
            self.geometry = Geometry(*head["geometry"])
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
    changes = Changes(folder, entries, os.path.realpath(path))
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
