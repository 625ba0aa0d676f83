"""identify, formats, ls and cat."""

import argparse
import sys
from typing import Any

from retrofs import limits
from retrofs.cli.common import (
    FAILED,
    add_detection,
    add_image,
    add_views,
    complain,
    opened,
    say,
    say_json,
)
from retrofs.errors import UnknownFormatError
from retrofs.formats import FORMATS, by_name
from retrofs.volume import Entry, Options, Volume, values

_IDENTITY = ("format", "variant", "container", "label", "total_bytes", "free_bytes")


def identify_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", metavar="IMAGE", nargs="+", help="disk images")
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    add_detection(parser)


def identify(arguments: argparse.Namespace) -> int:
    rows, code = [], 0
    for name in arguments.images:
        row: dict[str, Any] = {"image": name, **dict.fromkeys(_IDENTITY)}
        try:
            with opened(argparse.Namespace(**vars(arguments), image=name)) as image:
                volume = image.volume
                found = volume.format, volume.variant, image.medium.device.container, volume.label
                sizes = volume.total_bytes, volume.free_bytes
                row.update(zip(_IDENTITY, found + sizes, strict=True))
        except OSError as error:
            # In JSON an unknown format is an answer like any other.
            if not (arguments.json and isinstance(error, UnknownFormatError)):
                code = FAILED
            complain(name, error)
        rows.append(row)
        if row["format"] and not arguments.json:
            label = f', label "{row["label"]}"' if row["label"] else ""
            say(
                f"{name}: {row['format']} ({row['variant']}), {row['container']}{label},"
                f" {row['free_bytes']} of {row['total_bytes']} bytes free"
            )
    if arguments.json:
        say_json(rows)
    return code


def formats_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--diskdefs", metavar="FILE", help="also list these CP/M layouts")


def formats(arguments: argparse.Namespace) -> None:
    import os

    from retrofs.media.containers import CONTAINERS

    say("Formats and their variants:")
    for row in FORMATS.values():
        say(f"  {row.name:<21}{row.description}")
        options = Options(diskdefs=arguments.diskdefs or os.devnull)
        for variant, description in row.variants(options).items():
            say(f"    {variant:<18} {description}")
    say("")
    say("Containers:")
    for kind in CONTAINERS:
        access = "read-write" if kind.writable else "read-only "
        say(f"  {kind.name:<8}{access}  {kind.description} ({' '.join(kind.extensions)})")
    say("")
    say("Limits:")
    for what, figure in (
        ("size of a volume", f"{limits.VOLUME_BYTES >> 30} GiB"),
        ("size of an image unpacked from gzip or zip", f"{limits.UNPACKED_BYTES >> 30} GiB"),
        ("size of a nib, WOZ, IMD or TD0 image", f"{limits.TRACK_IMAGE_BYTES >> 20} MiB"),
        ("size of a file converted as text", f"{limits.TEXT_BYTES >> 20} MiB"),
        ("data on a disk that verify reads", f"{limits.VERIFIED_BYTES >> 20} MiB"),
        ("depth of directories", limits.DIRECTORY_DEPTH),
        ("entries in a directory", limits.DIRECTORY_ENTRIES),
        ("entries in a volume", limits.VOLUME_ENTRIES),
        ("partitions", limits.PARTITIONS),
        ("nesting of images", limits.NESTING_DEPTH),
        ("idle images that a collection keeps open", limits.OPEN_IMAGES),
    ):
        say(f"  {what:<44}{figure}")


def ls_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("path", metavar="PATH", nargs="?", default="/", help="a path in the image")
    parser.add_argument("-l", dest="long", action="store_true", help="with size, date, attributes")
    parser.add_argument("-R", dest="recursive", action="store_true", help="subdirectories too")
    parser.add_argument("--json", action="store_true", help="print a JSON list")


def ls(arguments: argparse.Namespace) -> int:
    with opened(arguments) as image:
        volume = image.volume
        top = volume.stat(arguments.path)
        if not top.is_dir:
            entries = [top]
        else:
            entries = list((volume.walk if arguments.recursive else volume.listdir)(top.path))
        if arguments.json:
            say_json([_described(volume, entry) for entry in entries])
        else:
            for entry in entries:
                name = entry.path[1:] if arguments.recursive else entry.host_name
                say(_long_line(volume, entry, name) if arguments.long else name)
        cut_short = [entry for entry in [top, *entries] if entry.is_dir and entry.damage]
        for entry in cut_short:
            complain(arguments.image, f"{entry.path} may be incomplete: {entry.damage.message}")
    return FAILED if cut_short else 0


def _described(volume: Volume[Any], entry: Entry) -> dict[str, object]:
    return {
        "path": entry.path[1:],
        "type": "dir" if entry.is_dir else "file",
        "size": 0 if entry.is_dir else entry.size,
        "mtime": values.iso_time(entry.mtime),
        "meta": volume.meta(entry),
    }


def _long_line(volume: Volume[Any], entry: Entry, name: str) -> str:
    mode = "drwx" if entry.is_dir else f"-r{'w-'[entry.locked]}{'-x'[entry.executable]}"
    date = (values.iso_time(entry.mtime) or "-").replace("T", " ")
    notes = [
        key.partition(".")[2] + ("" if value == "1" else f"={value}")
        for key, value in volume.attributes(entry.path).items()
        if value != "0"
    ]
    return f"{mode} {entry.size:>9} {date:<19} {name:<20} {' '.join(notes)}".rstrip()


def cat_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="files in the image")
    add_views(parser)


def cat(arguments: argparse.Namespace) -> None:
    with opened(arguments) as image:
        volume = image.volume
        for path in arguments.paths:
            text = None
            if arguments.text:
                text = by_name(volume.format).operations()(volume).as_text(path)
            for chunk in volume.chunks(path) if text is None else [text]:
                sys.stdout.buffer.write(chunk)
