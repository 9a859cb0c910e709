"""A screen of characters as an SVG that needs no particular font and fetches nothing.

Few fonts have braille, and lines and blocks drawn by a font leave gaps, so all three become paths.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from html import escape

from rich.cells import cell_len
from rich.color import Color, blend_rgb
from rich.segment import Segment
from rich.style import Style
from rich.terminal_theme import TerminalTheme

from flocktui.drawing.canvas import BRAILLE, DOT_BITS

WIDTH, HEIGHT, MARGIN = 8, 17, 10
_DIMMING = 0.4  # how far dim ink is blended into its background
_JOINER = "\u200d"  # makes one emoji of two
# Each from the middle of its cell.
_ARMS = {"LEFT": "h-4m4 0", "RIGHT": "h4m-4 0", "UP": "v-8.5m0 8.5", "DOWN": "v8.5m0-8.5"}
_ARMS |= {"HORIZONTAL": "m-4 0h8m-4 0", "VERTICAL": "m0-8.5v17m0-8.5"}
_LINES = {
    "═": "m-4-1.5h8m0 3h-8",
    "║": "m-1.5-8.5v17m3 0v-17",
    "╌": "m-3.3 0h2.6m1.4 0h2.6",
    "┄": "m-3.5 0h1.6m1.1 0h1.6m1.1 0h1.6",
    "┈": "m-3 0h2m2 0h2",
    "╎": "m0-7v5.5m0 3v5.5",
    "┆": "m0-7.5v3.6m0 2.1v3.6m0 2.1v3.6",
    "┊": "m0-7.5v2.2m0 2.05v2.2m0 2.05v2.2m0 2.05v2.2",
    "╭": "m4 0q-4 0-4 4v4.5",
    "╮": "m-4 0q4 0 4 4v4.5",
    "╰": "m4 0q-4 0-4-4v-4.5",
    "╯": "m-4 0q4 0 4-4v-4.5",
    "╱": "m-4 8.5l8-17",
    "╲": "m-4-8.5l8 17",
}
_QUARTERS = {"▘": "1", "▝": "2", "▖": "3", "▗": "4", "▚": "14", "▞": "23"}
_QUARTERS |= {"▛": "123", "▜": "124", "▙": "134", "▟": "234"}
_CORNERS = {"1": (0, 0, 4, 4), "2": (4, 0, 8, 4), "3": (0, 4, 4, 8), "4": (4, 4, 8, 8)}
# The left, top, right and bottom of each rectangle, in eighths of a cell.
_BLOCKS = {
    **{char: [(0, 7 - index, 8, 8)] for index, char in enumerate("▁▂▃▄▅▆▇█")},
    **{char: [(0, 0, 1 + index, 8)] for index, char in enumerate("▏▎▍▌▋▊▉")},
    **{char: [_CORNERS[each] for each in corners] for char, corners in _QUARTERS.items()},
    "▀": [(0, 0, 8, 4)],
    "▔": [(0, 0, 8, 1)],
    "▐": [(4, 0, 8, 8)],
    "▕": [(7, 0, 8, 8)],
}
_SHADES = {"░": 0.28, "▒": 0.55, "▓": 0.78}
_GROUPS = {
    "paper": '<path fill="{0}" shape-rendering="crispEdges" d="{1}"/>',
    "block": '<path fill="{0}" shape-rendering="crispEdges" d="{1}"/>',
    **{
        shade: f'<path fill="{{0}}" opacity="{opacity}" shape-rendering="crispEdges" d="{{1}}"/>'
        for shade, opacity in _SHADES.items()
    },
    "line": '<path fill="none" stroke="{0}" d="{1}"/>',
    "heavy": '<path fill="none" stroke="{0}" stroke-width="2.4" stroke-linecap="square" d="{1}"/>',
    "dots": '<path stroke="{0}" stroke-width="2.2" stroke-linecap="round" d="{1}"/>',
    "text": '<g fill="{0}">{1}</g>',
    "bold": '<g fill="{0}" font-weight="bold">{1}</g>',
    "italic": '<g fill="{0}" font-style="italic">{1}</g>',
    "bolditalic": '<g fill="{0}" font-weight="bold" font-style="italic">{1}</g>',
}


def screen_as_svg(rows: Sequence[Iterable[Segment]], theme: TerminalTheme) -> str:
    """Draw rows of styled text. `theme` gives the named colours and the default ones."""
    paper, columns = theme.background_color.hex, 0
    shapes: dict[str, dict[str, list[str]]] = {kind: defaultdict(list) for kind in _GROUPS}
    for row, segments in enumerate(rows):
        column, y = 0, MARGIN + row * HEIGHT
        for text, cells, style in _characters(segments):
            x, (ink, behind) = MARGIN + column * WIDTH, _colours(style, theme)
            column += cells
            if behind != paper:
                shapes["paper"][behind].append(_rectangle(x, y, 0, 0, 8 * cells, 8))
            if style.underline:
                shapes["line"][ink].append(f"M{x} {y + HEIGHT - 1.5}h{cells * WIDTH}")
            if not text[0].isspace():
                kind, shape = _shape(text, x, y, cells)
                font = "bold" * bool(style.bold) + "italic" * bool(style.italic)
                shapes[font if kind == "text" and font else kind][ink].append(shape)
        columns = max(columns, column)
    width, height = columns * WIDTH + 2 * MARGIN, len(rows) * HEIGHT + 2 * MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'width="{width}" height="{height}" font-size="13.3" text-anchor="middle" '
            'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace">',
            f'<rect width="{width}" height="{height}" rx="8" fill="{paper}"/>',
            *(
                template.format(ink, "".join(parts))
                for kind, template in _GROUPS.items()
                for ink, parts in shapes[kind].items()
            ),
            "</svg>\n",
        ]
    )


def _characters(segments: Iterable[Segment]) -> Iterator[tuple[str, int, Style]]:
    """Each character with its accents, the cells that it takes, and its style."""
    for text, style, control in segments:
        characters: list[str] = []
        for char in "" if control else text:
            if characters and (not cell_len(char) or characters[-1].endswith(_JOINER)):
                characters[-1] += char
            elif cell_len(char):
                characters.append(char)
        yield from ((each, cell_len(each), style or Style.null()) for each in characters)


def _colours(style: Style, theme: TerminalTheme) -> tuple[str, str]:
    ink = (style.color or Color.default()).get_truecolor(theme)
    behind = (style.bgcolor or Color.default()).get_truecolor(theme, foreground=False)
    if style.reverse:
        ink, behind = behind, ink
    return (blend_rgb(ink, behind, _DIMMING) if style.dim else ink).hex, behind.hex


def _shape(text: str, x: int, y: int, cells: int) -> tuple[str, str]:
    char = text[0]
    if line := _line(char):
        return line[0], f"M{x + WIDTH / 2:g} {y + HEIGHT / 2:g}{line[1]}"
    if char in _BLOCKS:
        return "block", "".join(_rectangle(x, y, *each) for each in _BLOCKS[char])
    if char in _SHADES:
        return char, _rectangle(x, y, 0, 0, 8, 8)
    if 0 <= (bits := ord(char) - BRAILLE) <= 0xFF:
        return "dots", "".join(
            f"M{x + 2 + 4 * across} {y + 2 + 4.25 * down:g}h.1"
            for down, pair in enumerate(DOT_BITS)
            for across, bit in enumerate(pair)
            if bits & bit
        )
    # XML has no way to write a control character, a surrogate or U+FFFF.
    shown = "".join(each for each in text if each.isprintable() or each == _JOINER) or "�"
    return "text", f'<text x="{x + cells * WIDTH // 2}" y="{y + 13}">{escape(shown)}</text>'


@cache
def _line(char: str) -> tuple[str, str] | None:
    """The weight and path of a character such as BOX DRAWINGS HEAVY DOWN AND LEFT."""
    if char in _LINES:
        return "line", _LINES[char]
    match unicodedata.name(char, "").replace(" AND ", " ").split():
        case ["BOX", "DRAWINGS", "LIGHT" | "HEAVY" as weight, *arms] if set(arms) <= set(_ARMS):
            return "heavy" if weight == "HEAVY" else "line", "".join(_ARMS[arm] for arm in arms)
    return None


def _rectangle(x: int, y: int, left: int, top: int, right: int, bottom: int) -> str:
    x0, x1 = x + left * WIDTH / 8, x + right * WIDTH / 8
    return f"M{x0:g} {y + top * HEIGHT / 8:g}H{x1:g}V{y + bottom * HEIGHT / 8:g}H{x0:g}z"
