"""Names the deleted files of a volume, and recovers them."""

import itertools
import os
from collections.abc import Iterator
from typing import Any

from retrofs.errors import DamagedError, ExistsError, InvalidError, NotFoundError
from retrofs.tools import hostfiles
from retrofs.volume import Deleted, Volume
from retrofs.volume.files import CHUNK_BYTES
from retrofs.volume.names import DUPLICATE_MARK
from retrofs.volume.tree import join_path, split_path

_RECOVERED = "RECOV{:03}"


def listing(volume: Volume[Any]) -> dict[str, Deleted]:
    found: dict[str, Deleted] = {}
    copies: dict[str, int] = {}
    for deleted in volume.deleted():
        path = join_path(deleted.directory, volume.names.to_host(deleted.name))
        copies[path] = copies.get(path, 0) + 1
        found[path if copies[path] == 1 else f"{path}{DUPLICATE_MARK}{copies[path]}"] = deleted
    return found


def _chosen(volume: Volume[Any], wanted: str) -> tuple[str, str, Deleted]:
    """The listed path, the name to give the file, and its trace.

    Where deleting overwrites a name's first letter, the user may supply it.
    """
    found, wanted = listing(volume), "/" + wanted.lstrip("/")
    directory, name = split_path(wanted)
    parent, key = volume.stat(directory).path, volume.key(name)
    siblings = {path: volume.key(split_path(path)[1]) for path in found}
    siblings = {path: key for path, key in siblings.items() if found[path].directory == parent}
    exact = [path for path in siblings if siblings[path] == key]
    guessed = [path for path in siblings if siblings[path] in ("?" + key[1:], "_" + key[1:])]
    path = next(iter(exact + guessed), None)
    if path is None:
        raise NotFoundError(f"{wanted}: no deleted file has this name: run undelete to list them")
    if found[path].confidence == "lost":
        raise DamagedError(f"{path}: cannot be recovered: {found[path].reason}")
    return path, name.partition(DUPLICATE_MARK)[0], found[path]


def revive(volume: Volume[Any], paths: list[str]) -> list[tuple[str, str]]:
    """In place. A file whose name is taken or incomplete gets another."""
    done = []
    with volume.transaction():
        # All are looked up first, since recovering one renumbers its namesakes.
        for path, name, deleted in [_chosen(volume, wanted) for wanted in paths]:
            for candidate in (name, name.replace("?", "_"), None):
                name = candidate or split_path(volume.unused_path(deleted.directory, _RECOVERED))[1]
                try:
                    volume.undelete(deleted, name)
                    break
                except (ExistsError, InvalidError):
                    if candidate is None:
                        raise
            done.append((path, volume.stat(join_path(deleted.directory, name)).path))
    return done


def copy_out(
    volume: Volume[Any], paths: list[str], folder: str
) -> Iterator[tuple[str, str | OSError]]:
    """Each file, by default all, and its copy or why it has none. No host file is replaced."""
    everything = {
        path: found for path, found in listing(volume).items() if found.confidence != "lost"
    }
    chosen = {path: found for path, _, found in (_chosen(volume, wanted) for wanted in paths)}
    hostfiles.require_folder(folder)
    for path, deleted in (chosen or everything).items():
        try:
            yield path, _copy(volume, path, deleted, folder)
        except OSError as error:
            yield path, error


def _copy(volume: Volume[Any], path: str, deleted: Deleted, folder: str) -> str:
    *directories, name = path.lstrip("/").split("/")
    os.makedirs(folder, exist_ok=True)
    for directory in directories:
        folder = os.path.join(folder, next(hostfiles.spellings(directory)))
        hostfiles.make_folder(folder)
    names = (f"{name}{DUPLICATE_MARK}{n}" if n > 1 else name for n in itertools.count(1))
    places = (os.path.join(folder, next(hostfiles.spellings(each))) for each in names)
    copy = next(place for place in places if not os.path.lexists(place))
    chunks = (
        volume.read_extents(deleted.extents, position, min(CHUNK_BYTES, deleted.size - position))
        for position in range(0, deleted.size, CHUNK_BYTES)
    )
    draft = os.path.join(folder, f"{hostfiles.DRAFT}-{os.urandom(6).hex()}")
    hostfiles.write_file(copy, chunks, draft)
    return copy
