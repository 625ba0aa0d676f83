"""Volumes in memory, for every format and variant."""

import functools
import os
import random

from retrofs import formats
from retrofs.errors import DiskFullError, FileTooLargeError
from retrofs.media.containers import open_container
from retrofs.media.device import MemoryDevice
from retrofs.tools.mkfs import format_device
from retrofs.volume import Options
from tests.support import corpus

WRITABLE_FORMATS = [name for name in formats.FORMATS if name != "elfpkg"]
# Variants that are read but never made.
UNMADE = ("elfs:early",)
VARIANTS = [
    f"{name}:{variant}"
    for name in WRITABLE_FORMATS
    for variant in formats.by_name(name).variants(Options(diskdefs=os.devnull))
    if f"{name}:{variant}" not in UNMADE
]
# Variants of no fixed size are made small, so that filling them is quick.
SMALL = {"elfos": 1 << 20, "fat:fat12": 2 << 20, "fat:fat16": 3 << 20, "adfs:hd": 4 << 20}


def options_of(kind):
    """`kind` is a format's name, or `format:variant`."""
    name, _, variant = kind.partition(":")
    return Options(format=name, variant=variant or None)


def small_size(kind):
    return next((size for start, size in SMALL.items() if kind.startswith(start)), None)


@functools.cache
def blank(kind, size=None):
    device = MemoryDevice()
    format_device(device, options_of(kind), size or small_size(kind))
    return bytes(device.data)


def mount(data, kind="", **options):
    """A volume on a copy of the bytes, which are its `medium.data`."""
    device = MemoryDevice(data)
    asked = options_of(kind)._replace(**options) if kind else Options(**options)
    volume = formats.open_volume(open_container(device, "disk"), asked)
    volume.medium = device
    return volume


def fresh(kind, size=None):
    return mount(blank(kind, size), kind)


def real(name, **options):
    return mount(corpus.image_bytes(name), **options)


def image_of(volume):
    volume.flush()
    return bytes(volume.medium.data)


def remount(volume):
    """As a stranger would find it: with no hint of its format."""
    return mount(image_of(volume))


def contents(volume):
    return {
        entry.path: None if entry.is_dir else volume.read(entry.path) for entry in volume.walk()
    }


def noise(length, seed=0):
    return random.Random(seed).randbytes(length)


def stored(kind, data):
    """What a closed file reads as: 16-byte 86-DOS entries pad it to whole records."""
    pads = kind.startswith("86dos") and kind.endswith("-16")
    return data + b"\x1a" * (-len(data) % 128) if pads else data


def kind_of(volume):
    return f"{volume.format}:{volume.variant}"


def fill(volume, piece=20480):
    """Make files until not even a small one fits, and return their contents."""
    files = {}
    piece = max(piece, volume.free_bytes // 30 // 1024 * 1024)
    while piece >= 128:
        path = f"/FILL{len(files)}"
        data = noise(piece, len(files))
        try:
            volume.save(path, [data])
            files[path] = data
        except (DiskFullError, FileTooLargeError):
            piece = piece // 256 * 128
    return files


def faults(volume):
    return [(fault.kind.value, fault.path, fault.message) for fault in volume.ownership().faults]


def populated(kind):
    """A volume with fragmented, empty and deleted files, and directories where it can."""
    volume = fresh(kind)
    for number in range(6):
        volume.save(f"/F{number}", [noise(700 + 1500 * number, number)])
    volume.unlink("/F1")
    volume.unlink("/F3")
    volume.save("/BIG", [noise(33000, 9)])
    volume.save("/EMPTY", [])
    if volume.hierarchical:
        volume.mkdir("/DIR")
        volume.mkdir("/DIR/SUB")
        volume.save("/DIR/SUB/LEAF", [noise(3000, 10)])
        volume.save("/DIR/NOTE", [noise(100, 11)])
    volume.unlink("/F4")
    return volume
