"""rm, mv, mkdir, attr and mkfs. Each changes the image whole or not at all."""

import argparse
from typing import Any

from retrofs.cli.common import UNLOCKING, add_image, byte_count, opened, say, say_json
from retrofs.errors import IsDirectoryError, LockedError, NotDirectoryError
from retrofs.volume import Entry, Options, Volume
from retrofs.volume.tree import join_path


def _require_unlocked(volume: Volume[Any], entry: Entry | None, way_out: str) -> None:
    if entry is not None and volume.lock_guards_entry and entry.locked and not entry.is_dir:
        raise LockedError(f"{entry.path}: is locked: {way_out}")


def rm_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="files or empty directories")
    parser.add_argument("-r", dest="recursive", action="store_true", help="whole directories")
    parser.add_argument("-f", dest="force", action="store_true", help="locked or missing files too")


def rm(arguments: argparse.Namespace) -> None:
    with opened(arguments, writable=True) as image, image.volume.transaction():
        volume = image.volume
        for path in arguments.paths:
            if arguments.force and volume.find(path) is None:
                continue
            top = volume.stat(path)
            if top is volume.root:
                volume.require_removable(top)
            below = list(volume.walk(path)) if top.is_dir else []
            if below and not arguments.recursive:
                raise IsDirectoryError(f"{path}: is a directory with files in it: give -r")
            for entry in [*reversed(below), top]:
                if not arguments.force:
                    _require_unlocked(volume, entry, "give -f")
                if entry.is_dir:
                    volume.rmdir(entry.path)
                else:
                    volume.unlink(entry.path, arguments.force)


def mv_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="what to move")
    parser.add_argument("target", metavar="NEWPATH", help="its new name, or a directory")


def mv(arguments: argparse.Namespace) -> None:
    with opened(arguments, writable=True) as image, image.volume.transaction():
        volume = image.volume
        for path in arguments.paths:
            entry, target = volume.stat(path), volume.find(arguments.target)
            for each in (entry, target):
                _require_unlocked(volume, each, UNLOCKING)
            if target is not None and target.is_dir and target is not entry:
                volume.rename(path, join_path(target.path, entry.host_name))
            elif arguments.target.endswith("/") and not entry.is_dir:
                volume.rename(path, arguments.target + entry.host_name)
            elif len(arguments.paths) == 1:
                volume.rename(path, arguments.target)
            else:
                raise NotDirectoryError(f"{arguments.target}: not a directory")


def mkdir_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="the new directories")
    parser.add_argument("-p", dest="parents", action="store_true", help="with missing parents")


def mkdir(arguments: argparse.Namespace) -> None:
    with opened(arguments, writable=True) as image, image.volume.transaction():
        volume = image.volume
        for path in arguments.paths:
            names = path.strip("/").split("/")
            for depth in range(1 if arguments.parents else len(names), len(names) + 1):
                found = volume.find("/".join(names[:depth]))
                if not (arguments.parents and found and found.is_dir):
                    volume.mkdir("/".join(names[:depth]) or "/")


def attr_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("path", metavar="PATH", help="a path in the image; / for the disk itself")
    parser.add_argument(
        "words", metavar="NAME[=VALUE]", nargs="*", default=[], help="what to show or set"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON object")


def attr(arguments: argparse.Namespace) -> None:
    words = [word.removeprefix("user.").partition("=") for word in arguments.words]
    changes = {name: value for name, equals, value in words if equals}
    asked = [name for name, equals, _ in words if not equals]
    with opened(arguments, writable=bool(changes)) as image:
        volume = image.volume
        volume.set_attributes(arguments.path, changes)
        attributes = volume.attributes(arguments.path)
        shown = {} if words else attributes
        for name in asked:
            full_name = name if "." in name else f"{volume.prefix}.{name}"
            if full_name not in attributes:
                raise volume.unknown_attribute(volume.stat(arguments.path), name)
            shown[full_name] = attributes[full_name]
    if arguments.json:
        say_json(shown)
        return
    for name, value in shown.items():
        say(f"{name}={value}")


def mkfs_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image", metavar="IMAGE", help="the new image; its extension picks the container")
    add("-t", "--type", dest="format", metavar="FORMAT", required=True, help="see retrofs formats")
    add("--variant", metavar="V", help="geometry or layout")
    add("--size", type=byte_count, metavar="SIZE", help="such as 720K or 32M")
    add("--label", type=str, metavar="L", help="the disk's name")
    add("--system-from", metavar="IMAGE", help="make it bootable from this system disk")
    add("--diskdefs", metavar="FILE", help="CP/M layouts in cpmtools' syntax")
    add("--force", action="store_true", help="replace a file that exists")


def mkfs(arguments: argparse.Namespace) -> None:
    from retrofs.tools.mkfs import make_image

    if arguments.size == 0:
        arguments.parser.error("--size cannot be 0")
    make_image(
        arguments.image,
        Options(arguments.format, arguments.variant, diskdefs=arguments.diskdefs),
        arguments.size,
        arguments.label,
        arguments.system_from,
        arguments.force,
    )
