"""Finds the emulated system that reads a volume, and starts it."""

import contextlib
import importlib
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from retrofs import formats
from retrofs.emulation.machine import Machine
from retrofs.errors import InvalidError, NotFoundError, RetrofsError, UnsupportedError, cause
from retrofs.image import Medium
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.media.overlay import Overlay
from retrofs.volume import Options, Volume

# Packages of retrofs.emulation.machines, in the order that they are tried.
MACHINES = {
    "elfos": ("elf",),
    "86dos": ("scp",),
    "cpm": ("scp",),
    "fat": ("pc", "riscos"),
    "dos33": ("apple",),
    "dos32": ("apple",),
    "elfs": ("ellipse",),
    "adfs": ("riscos", "bbc"),
}

_T = TypeVar("_T")


def throwaway(device: BlockDevice) -> BlockDevice:
    return Overlay(device, MemoryDevice())


@contextlib.contextmanager
def system_device(path: str | None) -> Iterator[BlockDevice | None]:
    """A system disk's sectors in their own order, or the bytes of a kernel or ROM file."""
    if path is None:
        yield None
        return
    try:
        medium = Medium(path)
    except OSError as error:
        raise InvalidError(f"the system {os.path.basename(path)}: {cause(error)}") from None
    with contextlib.closing(medium):
        found = formats.detect(medium.device, Options(extension=medium.extension))
        yield found[1].view if found else medium.device


def with_machine(volume: Volume[Any], wanted: str | None, use: Callable[[Any], _T]) -> _T:
    """Hand `use` each machine's package until one has a kernel that reads the disk."""
    names = MACHINES.get(volume.format, ())
    if wanted is not None:
        if wanted not in names:
            raise InvalidError(f"{volume.format} disks run on: {', '.join(names) or 'nothing'}")
        names = (wanted,)
    refusals: list[RetrofsError] = []
    for name in names:
        try:
            return use(importlib.import_module(f"retrofs.emulation.machines.{name}"))
        except (NotFoundError, UnsupportedError) as error:
            refusals.append(error)
    # A missing kernel is something that the user can put right.
    refusals.sort(key=lambda error: not isinstance(error, NotFoundError))
    raise refusals[0] if refusals else UnsupportedError(f"no kernel reads {volume.format}")


def start(
    volume: Volume[Any], disk: BlockDevice, system: BlockDevice | None, wanted: str | None = None
) -> Machine:
    if volume.format == "cpm":
        raise UnsupportedError("CP/M itself is not emulated: only verify reads its disks")
    machine: Machine = with_machine(volume, wanted, lambda package: package.boot(disk, system))
    return machine
