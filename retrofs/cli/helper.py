"""mount.retrofs, as mount(8) calls it: its flags and its exit codes are not ours to choose."""

import sys
from typing import NoReturn

from retrofs.cli.common import Parser, complain
from retrofs.errors import InvalidError
from retrofs.mount.daemon import Mount
from retrofs.mount.options import parse_options

_USAGE, _SYSTEM_ERROR, _MOUNT_FAILED = 1, 2, 32


class _HelperParser(Parser):
    def error(self, message: str) -> NoReturn:
        complain(None, f"{message} (see mount.retrofs --help)")
        sys.exit(_USAGE)


def build_parser() -> Parser:
    parser = _HelperParser(
        prog="mount.retrofs",
        description="Mount a vintage disk image on behalf of mount(8).",
        epilog="example:\n  mount -t retrofs disk.dsk /mnt",
    )
    parser.add_argument("image", metavar="IMAGE")
    parser.add_argument("mountpoint", metavar="MOUNTPOINT")
    parser.add_argument("-s", dest="sloppy", action="store_true", help="let unknown options pass")
    parser.add_argument("-f", dest="fake", action="store_true", help="do all but mount")
    parser.add_argument("-n", action="store_true", help="no effect: there is no mtab to write")
    parser.add_argument("-v", dest="verbose", action="store_true", help="say what is mounted")
    parser.add_argument("-N", dest="namespace", metavar="NS", help="refused: use nsenter")
    parser.add_argument("-o", dest="options", metavar="OPTS", action="append", default=[])
    parser.add_argument("-t", dest="type", metavar="retrofs.FORMAT", default="")
    return parser


def main(argv: list[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.namespace:
        parser.error("cannot mount in another namespace: run mount under nsenter")
    subtype = arguments.type.partition("retrofs.")[2]
    try:
        named = {"format": subtype} if subtype else {}
        options = parse_options(arguments.options, named, arguments.sloppy)
    except InvalidError as error:
        parser.error(str(error))
    try:
        mounting = Mount(arguments.image, arguments.mountpoint, options)
        if arguments.fake:
            mounting.abandon()
        else:
            mounting.run_as_daemon()
    except OSError as error:
        complain(arguments.image, error)
        return _MOUNT_FAILED
    except Exception as error:
        complain(arguments.image, f"internal error: {error!r}")
        return _SYSTEM_ERROR
    for warning in mounting.warnings:
        complain(arguments.image, warning)
    if arguments.verbose:
        done = "would be mounted" if arguments.fake else "mounted"
        complain(arguments.image, f"{mounting.description} {done} on {arguments.mountpoint}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
