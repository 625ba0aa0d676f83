"""map."""

import argparse
import os
import stat
import sys

from retrofs.cli.common import add_image, byte_count, opened, say
from retrofs.errors import ExistsError, InvalidError
from retrofs.tools import blockmap
from retrofs.tools.blockmap import DAMAGE_COLOUR, DAMAGE_SYMBOL, BlockMap, Colour, Owner
from retrofs.volume import Use

_TERMINAL_ROWS, _SVG_ROWS = 32, 48
_SVG_START = b"<svg "


def map_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument("--svg", metavar="FILE", help="draw the map into this file")
    parser.add_argument(
        "--offset", type=byte_count, metavar="N", help="name the owner of this byte of the volume"
    )


def map(arguments: argparse.Namespace) -> None:
    with opened(arguments) as image:
        if arguments.offset is not None:
            say(blockmap.describe_byte(image.volume, arguments.offset))
        if arguments.svg:
            from retrofs.tools.svgmap import draw

            exists, files = os.path.exists(arguments.svg), image.medium.files
            if exists and any(os.path.samefile(arguments.svg, file.path) for file in files):
                raise InvalidError("the drawing must go into another file than the image")
            if exists and _holds_other_data(arguments.svg):
                raise ExistsError(f"{arguments.svg} exists and is no drawing: choose another name")
            blocks = blockmap.survey(image.volume, _SVG_ROWS)
            with open(arguments.svg, "w", encoding="utf-8") as drawing:
                drawing.write(draw(blocks, os.path.basename(arguments.image)))
        elif arguments.offset is None:
            _show(arguments.image, blockmap.survey(image.volume, _TERMINAL_ROWS))


def _holds_other_data(path: str) -> bool:
    """With its arguments swapped, the drawing would replace a disk."""
    mode = os.stat(path).st_mode
    if not stat.S_ISREG(mode):
        return stat.S_ISBLK(mode)
    with open(path, "rb") as file:
        return file.read(len(_SVG_START)) not in (b"", _SVG_START)


def _shade(colour: Colour) -> int:
    """In the cube of 216 colours that every colour terminal has."""
    red, green, blue = (max(0, round((part - 55) / 40)) for part in colour)
    return 16 + 36 * red + 6 * green + blue


def _mark(owner: Owner | None, in_colour: bool) -> str:
    """None stands for damage."""
    symbol, colour = (owner.symbol, owner.colour) if owner else (DAMAGE_SYMBOL, DAMAGE_COLOUR)
    if not in_colour:
        return symbol
    if owner and owner.use is Use.FREE:
        return f"\x1b[2m{symbol}\x1b[0m"
    ink = 16 if 2 * colour[0] + 5 * colour[1] + colour[2] > 1000 else 231
    return f"\x1b[38;5;{ink};48;5;{_shade(colour)}m{symbol}\x1b[0m"


def _show(name: str, blocks: BlockMap) -> None:
    is_plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    in_colour = sys.stdout.isatty() and not is_plain
    say(f"{name}: {blocks.summary}; {blocks.scale}")
    for number, row in enumerate(blocks.rows()):
        marks = "".join(_mark(None if cell.damaged else cell.owner, in_colour) for cell in row)
        print(f"{number * blockmap.COLUMNS * blocks.cell_bytes:>#11x} {marks}")
    print()
    for owner in blocks.legend:
        print(_mark(owner, in_colour), end="")
        say(f" {blockmap.size_text(owner.size):>10}  {owner.title}{' (broken)' * owner.broken}")
    if blocks.faults:
        print(f"{_mark(None, in_colour)} {'':>10}  {blocks.damage_title}: see retrofs fsck")
