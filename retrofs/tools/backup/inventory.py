"""What a manifest says about a volume, and which host name each of its files gets."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

from retrofs.errors import DamagedError
from retrofs.media.device import BlockDevice, Span
from retrofs.tools import hostfiles
from retrofs.tools.backup import jsonstream, residue
from retrofs.tools.backup.manifest import VERSION, Fields
from retrofs.tools.backup.placement import Placement, Runs
from retrofs.tools.sectors import describe
from retrofs.volume import Entry, Use, Volume, values
from retrofs.volume.files import CHUNK_BYTES

# Up to this size a volume's free space is kept, and with it what could be undeleted.
SMALL_VOLUME_BYTES = 16 << 20


def digest(chunks: Iterable[bytes]) -> str:
    hasher = hashlib.sha256()
    for chunk in chunks:
        hasher.update(chunk)
    return hasher.hexdigest()


class Inventory:
    def __init__(
        self, volume: Volume[Any], medium: BlockDevice, name: str, dsc: bytes | None = None
    ) -> None:
        self._volume, self._placement = volume, Placement(volume, medium)
        self.faults = volume.ownership().faults
        lost = sorted(medium.unreadable())
        self._sectors, self._lost = self._placement.straightened(lost)
        # On a damaged volume, what the map calls free may be a broken file's only copy.
        stored_bytes = min(volume.volume_bytes, medium.size)
        self._keeps_free = stored_bytes <= SMALL_VOLUME_BYTES or bool(self.faults)
        sectors = describe(medium, volume, volume.options.extension)
        self.head: Fields = {
            "version": VERSION,
            "image": name,
            "container": medium.container,
            "format": volume.format,
            "variant": volume.variant,
            "partition": volume.options.partition,
            "label": volume.label,
            "attributes": volume.attributes("/"),
            "size": medium.size,
            "full_size": sectors.full_size,
            "geometry": sectors.geometry,
            "order": sectors.order,
            "notes": medium.extras,
            "dsc": dsc.hex() if dsc else None,
            "unreadable": lost,
            "free_space_kept": self._keeps_free,
            "shuffle": self._placement.shuffle,
        }
        self._hosts = {volume.root: ""}
        self._taken: set[str] = set()
        self.entries = [self._described(entry) for entry in volume.walk()]

    def _described(self, entry: Entry) -> Fields:
        volume, path = self._volume, entry.path
        contents: Fields = {"damage": entry.damage.message} if entry.damage else {}
        if not entry.is_dir:
            try:
                extents = self._placement.extents(volume.whole_file(path))
                sha256 = digest(self.chunks(extents))
                size = sum(length for _, length in extents)
                contents = {"size": size, "sha256": sha256, "extents": extents}
            except DamagedError as error:
                contents = {"size": entry.size, "damage": str(error).removeprefix(f"{path}: ")}
        return {
            "path": path[1:],
            "name": entry.name,
            "type": "dir" if entry.is_dir else "file",
            "host": self._host(entry) if entry.is_dir or "sha256" in contents else None,
            "date": values.iso_time(entry.mtime),
            "attributes": volume.attributes(path),
            "meta": volume.meta(entry),
            **contents,
        }

    def chunks(self, extents: Runs) -> Iterator[bytes]:
        """A file's contents. Small runs are gathered, so that each costs the host no write."""
        parts, held = [], 0
        for offset, length in extents:
            for at in range(0, length, CHUNK_BYTES):
                size = min(CHUNK_BYTES, length - at)
                parts.append(
                    bytes(size) if offset is None else self._sectors.read(offset + at, size)
                )
                held += size
                if held >= CHUNK_BYTES:
                    yield b"".join(parts)
                    parts, held = [], 0
        yield b"".join(parts)

    def _host(self, entry: Entry) -> str:
        """Distinct on any host, since a backup gets copied about."""
        folder = self._hosts[entry.parent]
        paths = (folder + name for name in hostfiles.spellings(entry.host_name))
        path = next(path for path in paths if hostfiles.folded(path) not in self._taken)
        self._taken.add(hostfiles.folded(path))
        if entry.is_dir:
            self._hosts[entry] = f"{path}/"
        return path

    def _omitted(self) -> list[Span]:
        runs = (run for entry in self.entries for run in entry.get("extents", ()))
        spans = [(offset, length) for offset, length in runs if offset is not None]
        if not self._keeps_free:
            claims = self._volume.ownership().claims
            free = ((claim.offset, claim.length) for claim in claims if claim.use is Use.FREE)
            spans += self._placement.spans(free)
        return spans

    def text(self) -> Iterator[bytes]:
        """The manifest. The same image always gives the same bytes."""
        pieces = residue.gather(self._sectors, self._omitted(), self._lost)
        lists = {"entries": self.entries, "residue": pieces}
        return map(str.encode, jsonstream.lines(self.head, lists))
