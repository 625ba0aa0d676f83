"""mount and umount."""

import argparse

from retrofs.cli.common import add_detection, complain
from retrofs.errors import InvalidError


def mount_arguments(parser: argparse.ArgumentParser) -> None:
    from retrofs.mount.options import OPTIONS

    parser.add_argument("image", metavar="IMAGE|DIR", help="an image, or a folder or zip of them")
    parser.add_argument("mountpoint", metavar="MOUNTPOINT", help="an empty directory")
    parser.add_argument("-f", "--foreground", action="store_true", help="stay until unmounted")
    parser.add_argument(
        "-o",
        dest="options",
        type=str,
        metavar="OPTS",
        action="append",
        default=[],
        help="mount options",
    )
    add_detection(parser)
    table = "".join(f"  {name:<13}{meaning}\n" for name, meaning in OPTIONS.items())
    parser.epilog = f"mount options, separated by commas:\n{table}\n{parser.epilog}"


def mount(arguments: argparse.Namespace) -> None:
    from retrofs.mount.daemon import Mount
    from retrofs.mount.options import parse_options

    flags = ("format", "variant", "partition", "diskdefs", "overlay")
    named = {name: str(value) for name in flags if (value := getattr(arguments, name)) is not None}
    try:
        options = parse_options(arguments.options, named)
    except InvalidError as error:
        arguments.parser.error(str(error))
    mounting = Mount(arguments.image, arguments.mountpoint, options)

    def warn() -> None:
        for warning in mounting.warnings:
            complain(arguments.image, warning)

    if arguments.foreground:
        mounting.run(lambda line: complain(arguments.image, line), warn)
    else:
        mounting.run_as_daemon()
        warn()


def umount_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="MOUNTPOINT", help="the mount point, or the image")


def umount(arguments: argparse.Namespace) -> None:
    from retrofs.mount.unmount import unmount

    for note in unmount(arguments.image):
        complain(arguments.image, note)
