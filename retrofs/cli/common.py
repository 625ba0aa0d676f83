"""What the commands share: their parser, their messages, and opening the image."""

import argparse
import sys
from typing import TYPE_CHECKING, Any, NoReturn

from retrofs.errors import cause

if TYPE_CHECKING:
    from retrofs.image import Image
    from retrofs.volume import Options

FAILED, USAGE = 1, 2
UNLOCKING = "unlock it with retrofs attr"


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        # Asking the terminal for its width would import shutil on every run.
        super().__init__(prog, width=80)


class Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        keywords.update(allow_abbrev=False, formatter_class=_Formatter)
        super().__init__(**keywords)

    def error(self, message: str) -> NoReturn:
        self.exit(USAGE, f"{self.prog}: {_safe(message, sys.stderr)} (see {self.prog} --help)\n")


def _safe(text: str, stream: Any) -> str:
    from retrofs.volume.names import printable

    encoding = getattr(stream, "encoding", None) or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def say(line: str) -> None:
    """Print a line that may hold names from a disk."""
    print(_safe(line, sys.stdout))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def say_json(value: object) -> None:
    import json

    print(json.dumps(value, indent=2))


def complain(subject: str | None, problem: OSError | str) -> None:
    text = problem if isinstance(problem, str) else cause(problem)
    print(_safe(": ".join(filter(None, ("retrofs", subject, text))), sys.stderr), file=sys.stderr)


def add_detection(parser: argparse.ArgumentParser, overlay: bool = True) -> None:
    group = parser.add_argument_group("how to read the image")
    group.add_argument("-t", "--type", dest="format", metavar="FORMAT", help="overrule the format")
    group.add_argument("--variant", metavar="V", help="overrule the variant")
    group.add_argument("--partition", type=int, metavar="N", help="use this partition")
    group.add_argument("--diskdefs", metavar="FILE", help="CP/M layouts in cpmtools' syntax")
    if overlay:
        group.add_argument("--overlay", metavar="FILE", help="keep changes in this file")


def add_image(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="a disk image or a block device")
    add_detection(parser)


def reading_options(arguments: argparse.Namespace) -> "Options":
    from retrofs.volume import Options

    return Options(
        arguments.format,
        arguments.variant,
        arguments.partition,
        arguments.diskdefs,
        raw=getattr(arguments, "raw", False),
    )


def opened(arguments: argparse.Namespace, writable: bool = False) -> "Image":
    from retrofs.image import open_image

    image = open_image(arguments.image, writable, reading_options(arguments), arguments.overlay)
    for warning in image.warnings:
        complain(arguments.image, warning)
    return image


def add_views(parser: argparse.ArgumentParser) -> None:
    views = parser.add_mutually_exclusive_group()
    views.add_argument("--text", action="store_true", help="convert text and BASIC programs")
    views.add_argument("--raw", action="store_true", help="whole sectors, with native headers")


def byte_count(text: str) -> int:
    """An argument like 1440K, 32M or 0x2400."""
    number = text.upper().removesuffix("IB") if text[:2] != "0x" else text
    if text[:2] != "0x":
        number = number.removesuffix("B")
    shift = {"K": 10, "M": 20, "G": 30, "T": 40}.get(number[-1:], 0)
    try:
        count = int(number[:-1] if shift else number, 16 if text[:2] == "0x" else 10) << shift
    except ValueError:
        count = -1
    if count < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number like 512, 1440K or 32M")
    return count
