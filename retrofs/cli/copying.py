"""get and put."""

import argparse
import os

from retrofs.cli.common import FAILED, UNLOCKING, add_image, add_views, complain, opened
from retrofs.cli.progress import Progress
from retrofs.errors import LockedError, cause


def get_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="files in the image")
    parser.add_argument("folder", metavar="HOSTDIR", help="where they go; made if it is missing")
    parser.add_argument("-r", dest="recursive", action="store_true", help="whole directories")
    add_views(parser)
    parser.add_argument(
        "--meta",
        choices=("suffix", "inf", "applesingle", "xattr", "none"),
        default="none",
        help="how to keep types and load addresses (default: none)",
    )


def get(arguments: argparse.Namespace) -> int:
    from retrofs.tools.get import Getter
    from retrofs.tools.hostfiles import require_folder

    code = 0
    with opened(arguments) as image:
        volume, medium = image.volume, image.medium
        spared = [file.path for file in medium.files]
        getter = Getter(volume, arguments.meta, arguments.text, medium.mtime_ns / 1e9, spared)
        entries = getter.chosen(arguments.paths, arguments.recursive)
        require_folder(arguments.folder)
        os.makedirs(arguments.folder, exist_ok=True)
        below = [inner for entry in entries if entry.is_dir for inner in volume.walk(entry.path)]
        with Progress("copying", sum(not entry.is_dir for entry in entries + below)) as progress:
            for path, error in getter.copy(entries, arguments.folder):
                progress.advance()
                if error is not None:
                    code = FAILED
                    complain(arguments.image, f"{path}: {cause(error).removeprefix(f'{path}: ')}")
    return code


def put_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("hosts", metavar="HOSTFILE", nargs="+", help="files on the host")
    parser.add_argument("target", metavar="PATH", help="a directory, or one file's new name")
    parser.add_argument("-r", dest="recursive", action="store_true", help="whole directories")
    add_views(parser)
    parser.add_argument(
        "--meta",
        choices=("auto", "none"),
        default="auto",
        help="none: ignore suffixes, .inf sidecars, AppleSingle and xattrs",
    )


def put(arguments: argparse.Namespace) -> None:
    from retrofs.tools.put import Putter

    with opened(arguments, writable=True) as image:
        putter = Putter(image.volume, arguments.text, recognise=arguments.meta != "none")
        items = putter.plan(arguments.hosts, arguments.target, arguments.recursive)
        with Progress("copying", len(items)) as progress:
            try:
                putter.store_all(items, progress.advance)
            except LockedError as error:
                raise LockedError(f"{error}: {UNLOCKING}") from None
