"""Repairs a volume, one fault at a time, without ever changing a file that was whole."""

import contextlib
import hashlib
import itertools
import os
from typing import Any, NamedTuple

from retrofs import formats
from retrofs.errors import DamagedError, DiskFullError, ReadOnlyError, RetrofsError
from retrofs.image import Medium
from retrofs.media.device import MemoryDevice
from retrofs.media.hostfile import HostFile
from retrofs.media.overlay import Overlay
from retrofs.tools.mkfs import new_image
from retrofs.volume import Fault, FaultKind, Options, Volume

UNDO_SUFFIX = ".retrofs-undo"
_MOST_MENDS = 1000
_NEEDS_NO_SPACE = (FaultKind.BAD_SUM, FaultKind.USED_BUT_FREE)


class Mended(NamedTuple):
    fault: Fault
    action: str


class Repair(NamedTuple):
    # As it stands afterwards.
    volume: Volume[Any]
    mended: list[Mended]
    undo_file: str | None


def _whole_files(volume: Volume[Any]) -> dict[str, bytes]:
    hashes = {}
    for entry in volume.walk():
        if not entry.is_dir:
            with contextlib.suppress(DamagedError):
                digest = hashlib.sha256()
                for chunk in volume.chunks(entry.path):
                    digest.update(chunk)
                hashes[entry.path] = digest.digest()
    return hashes


def mend_all(volume: Volume[Any]) -> list[Mended]:
    """Leaves the changes in the volume's cache."""
    if not volume.ownership().faults:
        return []
    whole = _whole_files(volume)
    volume.repairing = True
    try:
        with volume.transaction():
            mended = _mend_each(volume)
            # Duplicates may trade names, so only the contents are compared.
            if not set(whole.values()) <= set(_whole_files(volume).values()):
                raise DamagedError("a repair would change a file that is whole, so none was made")
    finally:
        volume.repairing = False
    return mended


def _mend_each(volume: Volume[Any]) -> list[Mended]:
    mended = []
    tried: set[tuple[object, ...]] = set()
    for _ in range(_MOST_MENDS):
        faults = volume.ownership().faults
        if any(fault.kind is FaultKind.USED_BUT_FREE for fault in faults):
            # Anything allocated now could land on a file.
            faults = [fault for fault in faults if fault.kind in _NEEDS_NO_SPACE]
        fault = next((fault for fault in faults if fault[:4] not in tried), None)
        if fault is None:
            break
        tried.add(fault[:4])
        try:
            if action := volume.mend(fault):
                mended.append(Mended(fault, action))
        except DiskFullError:
            if fault.kind is FaultKind.LEAK:
                break
        except RetrofsError:
            continue
    return mended


def repair(medium: Medium, options: Options) -> Repair:
    """The image changes in one batch, after the undo file is safe."""
    if medium.device.read_only:
        raise ReadOnlyError(f"cannot be repaired: {medium.device.read_only}")
    options = options._replace(extension=medium.extension)
    staged = Overlay(medium.device, MemoryDevice())
    volume = formats.open_volume(staged, options)
    mended = mend_all(volume)
    volume.flush()
    changes = staged.changes()
    if not changes:
        return Repair(volume, mended, None)
    beside = medium.overlay or medium.path
    if not medium.files[-1].growable:
        beside = os.path.abspath(os.path.basename(beside))
    names = (f"{beside}{UNDO_SUFFIX}{number or ''}" for number in itertools.count())
    undo_file = next(name for name in names if not os.path.lexists(name))
    if not os.access(folder := os.path.dirname(undo_file), os.W_OK):
        raise ReadOnlyError(f"no undo file can be made in {folder}: repair a copy somewhere else")
    with new_image(undo_file) as store:
        before = [(offset, medium.device.read(offset, len(data))) for offset, data in changes]
        Overlay(staged, store).commit(before)
    medium.device.commit(changes)
    return Repair(volume, mended, undo_file)


def undo(medium: Medium, undo_file: str) -> None:
    """An undo file is an overlay on the repaired image, so it is refused after a change."""
    with contextlib.closing(HostFile(undo_file)) as store:
        medium.device.commit(Overlay(medium.device, store).changes())
