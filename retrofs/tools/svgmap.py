"""Draws a block map as SVG, on a card of its own so that any page can hold it."""

import itertools
from collections.abc import Iterator
from html import escape

from retrofs.tools.blockmap import COLUMNS, DAMAGE_COLOUR, BlockMap, Colour, Owner, size_text
from retrofs.volume import Use
from retrofs.volume.names import printable

_PITCH, _SIDE = 12, 10
_MARGIN, _GUTTER, _HEADING = 24, 60, 76
_LEFT = _MARGIN + _GUTTER
_WIDTH = _LEFT + COLUMNS * _PITCH + _MARGIN
_LEGEND_COLUMNS, _LEGEND_LINE = 3, 20
_LEGEND_WIDTH = COLUMNS * _PITCH // _LEGEND_COLUMNS
_LONGEST_NAME, _LONGEST_HEADING = 22, 80
_LABELLED_ROWS = 4

_STYLE = """<style>
text { font: 12px ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; fill: #1f2328 }
.title { font-size: 16px; font-weight: bold }
.faint { font-size: 11px; fill: #59636e }
.card { fill: #ffffff; stroke: #d1d9e0 }
.free { fill: #8c959f; fill-opacity: 0.2 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 }
  .faint { fill: #9198a1 }
  .card { fill: #161b22; stroke: #3d444d }
}
</style>"""


def _hex(colour: Colour) -> str:
    return f"#{bytes(colour).hex()}"


def _safe(text: str, longest: int = 255) -> str:
    shown = printable(text)
    return escape(shown if len(shown) <= longest else f"…{shown[1 - longest :]}")


def _paint(owner: Owner) -> str:
    return 'class="free"' if owner.use is Use.FREE else f'fill="{_hex(owner.colour)}"'


def _square(x: int, y: int, shape: str = "cell") -> str:
    return f'<use xlink:href="#{shape}" x="{x}" y="{y}"/>'


def _right(x: int, y: int, text: str) -> str:
    return f'<text class="faint" x="{x}" y="{y}" text-anchor="end">{text}</text>'


def _place(index: int) -> tuple[int, int]:
    row, column = divmod(index, COLUMNS)
    return _LEFT + column * _PITCH, _HEADING + row * _PITCH


def _grid(blocks: BlockMap) -> Iterator[str]:
    for row in range(0, len(blocks.rows()), _LABELLED_ROWS):
        offset = row * COLUMNS * blocks.cell_bytes
        y = _HEADING + row * _PITCH + _SIDE - 1
        yield _right(_LEFT - 8, y, size_text(offset) if offset else "0")
    for owner, run in itertools.groupby(enumerate(blocks.cells), lambda pair: pair[1].owner):
        squares = "".join(_square(*_place(index)) for index, _ in run)
        yield f"<g {_paint(owner)}><title>{_safe(owner.title)}</title>{squares}</g>"
    for index, cell in enumerate(blocks.cells):
        if cell.damaged:
            yield _square(*_place(index), "damage")


def _legend(blocks: BlockMap, top: int, lines: int) -> Iterator[str]:
    for index, owner in enumerate([*blocks.legend, *[None] * bool(blocks.faults)]):
        column, line = divmod(index, lines)
        x, y = _LEFT + column * _LEGEND_WIDTH, top + line * _LEGEND_LINE
        if owner is None:
            yield _square(x, y, "damage")
        else:
            yield f"<g {_paint(owner)}>{_square(x, y)}</g>"
            yield _right(x + _LEGEND_WIDTH - 16, y + _SIDE - 1, size_text(owner.size))
        title = owner.title + " (broken)" * owner.broken if owner else blocks.damage_title
        yield f'<text x="{x + 16}" y="{y + _SIDE - 1}">{_safe(title, _LONGEST_NAME)}</text>'


def draw(blocks: BlockMap, title: str) -> str:
    top = _HEADING + len(blocks.rows()) * _PITCH + _MARGIN - 4
    lines = -(-(len(blocks.legend) + bool(blocks.faults)) // _LEGEND_COLUMNS)
    height = top + lines * _LEGEND_LINE + _MARGIN - 10
    square = f'width="{_SIDE}" height="{_SIDE}" rx="2"'
    cross = 'd="M2.5 2.5l5 5m0-5l-5 5" stroke="#ffffff" stroke-width="1.6" stroke-linecap="round"'
    summary = _safe(f"{blocks.summary}; {blocks.scale}", 2 * _LONGEST_HEADING)
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
        f' width="{_WIDTH}" height="{height}" viewBox="0 0 {_WIDTH} {height}" role="img">',
        f"<title>Who owns each block of {_safe(title)}</title>",
        _STYLE,
        f'<defs><rect id="cell" {square}/><g id="damage">'
        f'<rect {square} fill="{_hex(DAMAGE_COLOUR)}"/><path {cross}/></g></defs>',
        f'<rect class="card" x="0.5" y="0.5" width="{_WIDTH - 1}" height="{height - 1}" rx="10"/>',
        f'<text class="title" x="{_LEFT}" y="36">{_safe(title, _LONGEST_HEADING)}</text>',
        f'<text class="faint" x="{_LEFT}" y="56">{summary}</text>',
        *_grid(blocks),
        *_legend(blocks, top, lines),
        "</svg>\n",
    ]
    return "\n".join(parts)
