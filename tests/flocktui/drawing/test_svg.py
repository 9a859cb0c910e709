"""A screen as an SVG."""

from xml.etree import ElementTree

import pytest
from rich.segment import Segment
from rich.style import Style

from flocktui.drawing.svg import HEIGHT, MARGIN, WIDTH, screen_as_svg
from flocktui.terminal.themes import DARK_PALETTE, LIGHT_PALETTE


def drawn(text, style=None, theme=DARK_PALETTE):
    return ElementTree.fromstring(
        screen_as_svg([[Segment(text, style and Style.parse(style))]], theme).encode()
    )


def texts(svg):
    return [(each.text, int(each.get("x")) - MARGIN) for each in svg.findall(".//{*}text")]


@pytest.mark.parametrize("theme", [DARK_PALETTE, LIGHT_PALETTE])
def test_the_theme_gives_named_and_default_colours(theme):
    def fills(style):
        return [each.get("fill") for each in drawn("a", style, theme)]

    paper, ink = theme.background_color.hex, theme.foreground_color.hex
    assert fills(None) == fills("default on default") == [paper, ink]
    assert fills("cyan") == [paper, "#{:02x}{:02x}{:02x}".format(*theme.ansi_colors[6])]
    assert fills("#123456 on #654321") == [paper, "#654321", "#123456"]
    assert fills("reverse") == [paper, ink, paper]
    assert min(paper, ink) < fills("dim")[1] < max(paper, ink)


def test_bold_and_underline_show():
    _, line, letters = drawn("a ", "bold underline")
    assert (line.get("d").count(f"h{WIDTH}"), letters.get("font-weight")) == (2, "bold")


def test_lines_blocks_and_braille_need_no_font():
    assert texts(drawn("─│┌┐└┘├┤┬┴┼╭╮╰╯━┃┏┓┗┛╸╺╴╷═║╌╎┄┆┈┊╱╲▀▄▌▐▊▎▔▕▚▟░▒▓█⠂⣿")) == []
    assert float(drawn("┏")[1].get("stroke-width")) > 2
    assert drawn("▀")[1].get("d") == f"M10 10H{MARGIN + WIDTH}V{MARGIN + HEIGHT / 2}H10z"


def test_wide_characters_take_two_cells_and_accents_none():
    svg = drawn("鳥e\u0301x")
    assert texts(svg) == [("鳥", 8), ("e\u0301", 20), ("x", 28)]
    assert int(svg.get("width")) == 4 * WIDTH + 2 * MARGIN


def test_any_text_gives_valid_xml():
    found = "".join(text for text, _ in texts(drawn('<&"{0}\x00\x1b\uffff\udc80>')))
    assert found.replace("�", "") == '<&"{0}>'
