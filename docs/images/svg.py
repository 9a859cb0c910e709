"""The explorer's screen as an SVG that needs no particular font and fetches nothing.

Few fonts have braille, and lines drawn by a font leave gaps, so both become paths.
"""

from collections import defaultdict
from html import escape

from textual.app import App

from flocktui.drawing.canvas import BRAILLE, DOT_BITS

WIDTH, HEIGHT, MARGIN = 8, 17, 10
# Each from the middle of its cell.
_LEFT, _RIGHT, _UP, _DOWN = "h-4m4 0", "h4m-4 0", "v-8.5m0 8.5", "v8.5m0-8.5"
_LINES = {
    "─": _LEFT + _RIGHT,
    "│": _UP + _DOWN,
    "┤": _UP + _DOWN + _LEFT,
    "┬": _LEFT + _RIGHT + _DOWN,
    "═": "m-4-1.5h8m0 3h-8",
    "┈": "m-3 0h2m2 0h2",
    "└": _UP + _RIGHT,
    "╭": "m4 0q-4 0-4 4v4.5",
    "╮": "m-4 0q4 0 4 4v4.5",
    "╰": "m4 0q-4 0-4-4v-4.5",
    "╯": "m-4 0q4 0 4-4v-4.5",
}
_BLOCKS = "▁▂▃▄▅▆▇█"
_SHADES = {"░": 0.28, "▒": 0.55, "▓": 0.78}
_GROUPS = {
    "paper": '<path fill="{0}" shape-rendering="crispEdges" d="{1}"/>',
    "block": '<path fill="{0}" shape-rendering="crispEdges" d="{1}"/>',
    **{
        shade: f'<path fill="{{0}}" opacity="{opacity}" shape-rendering="crispEdges" d="{{1}}"/>'
        for shade, opacity in _SHADES.items()
    },
    "line": '<path fill="none" stroke="{0}" d="{1}"/>',
    "dots": '<path stroke="{0}" stroke-width="2.2" stroke-linecap="round" d="{1}"/>',
    "text": '<g fill="{0}">{1}</g>',
    "bold": '<g fill="{0}" font-weight="bold">{1}</g>',
}


def screen_as_svg(app: App) -> str:
    """The app must be in the dark or the light theme, whose colours are known."""
    paper = app.current_theme.background.lower()
    shapes = {kind: defaultdict(str) for kind in _GROUPS}
    for row, strip in enumerate(app.screen._compositor.render_strips()):
        cells = ((char, segment.style) for segment in strip for char in segment.text)
        for column, (char, style) in enumerate(cells):
            x, y = MARGIN + column * WIDTH, MARGIN + row * HEIGHT
            ink, behind = (
                c.get_truecolor().hex if c else paper for c in (style.color, style.bgcolor)
            )
            if style.reverse:
                ink, behind = behind, ink
            if behind != paper:
                shapes["paper"][behind] += _block(x, y, 1)
            if char != " ":
                kind, shape = _shape(char, x, y)
                shapes["bold" if kind == "text" and style.bold else kind][ink] += shape
    width, height = app.size.width * WIDTH + 2 * MARGIN, app.size.height * HEIGHT + 2 * MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'width="{width}" height="{height}" font-size="13.3" text-anchor="middle" '
            'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace">',
            f'<rect width="{width}" height="{height}" rx="8" fill="{paper}"/>',
            *(_GROUPS[kind].format(*group) for kind in _GROUPS for group in shapes[kind].items()),
            "</svg>\n",
        ]
    )


def _shape(char: str, x: int, y: int) -> tuple[str, str]:
    if char in _LINES:
        return "line", f"M{x + WIDTH / 2:g} {y + HEIGHT / 2:g}{_LINES[char]}"
    if char in _BLOCKS:
        return "block", _block(x, y, (_BLOCKS.index(char) + 1) / 8)
    if char in _SHADES:
        return char, _block(x, y, 1)
    if 0 <= (bits := ord(char) - BRAILLE) <= 0xFF:
        return "dots", "".join(
            f"M{x + 2 + 4 * across} {y + 2 + 4.25 * down:g}h.1"
            for down, pair in enumerate(DOT_BITS)
            for across, bit in enumerate(pair)
            if bits & bit
        )
    return "text", f'<text x="{x + WIDTH // 2}" y="{y + 13}">{escape(char)}</text>'


def _block(x: int, y: int, share: float) -> str:
    return f"M{x} {y + HEIGHT}v{-HEIGHT * share:g}h{WIDTH}V{y + HEIGHT}z"
