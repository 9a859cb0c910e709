import math
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from engine import Flock
from flocktui.drawing.axes import fit_axis
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.charset import to_ascii
from flocktui.drawing.colours import component_glyph
from flocktui.drawing.flock_picture import draw_flock
from flocktui.drawing.plots import Mark, Plot, Series, draw_plot
from tests.flocktui.explorer.helpers import torn_flock
from tests.flocktui.terminal.pty_terminal import terminal_environment


def lines_of(plot, width=40, height=12):
    return draw_plot(plot, width, height).text().plain.split("\n")


def test_a_point_stands_at_its_ticks():
    point = Series([4], [20], kind="points", low=[10], high=[30])
    lines = lines_of(Plot([point], "n_c", "P_c", x_limits=(0, 8), y_limits=(0, 40)), 44, 12)
    row = next(line for line in lines if "●" in line)
    column = row.index("●")
    assert row.startswith("20┤")
    assert lines[-2][column] == "┬" and lines[-1][column] == "4"
    assert [line[:2] for line in lines if line[column] in "│●" and line[2] == "┤"] == [
        "30",
        "20",
        "10",
    ]
    assert lines[0].startswith("P_c") and lines[-2].endswith("n_c")


@pytest.mark.parametrize("tick", ["0", "0.5", "1.0"])
def test_a_line_runs_through_the_middle_of_its_ticks_row(tick):
    level = float(tick)
    lines = lines_of(Plot([Series([0, 8], [level, level])], "n_c", "P_c", y_limits=(0, 1)))
    row = next(line for line in lines if line.lstrip().startswith(f"{tick}┤"))
    assert set(row.split("┤")[1][1:-1]) in ({"⠒"}, {"⠤"})


def test_bars_are_as_tall_as_their_values():
    bars = Series([1, 2, 3], [8, 0, 4], kind="bars")
    lines = lines_of(
        Plot([bars], "k", "n", x_limits=(0.5, 3.5), y_limits=(0, 8), whole_x=True), 40, 11
    )
    heights = [sum(line[lines[-1].index(k)] == "█" for line in lines) for k in "123"]
    assert heights == [8, 0, 4]


@pytest.mark.parametrize(
    ("values", "options", "labels"),
    [
        ([0.013, 0.98], {}, ["0.2", "0.4", "0.6", "0.8"]),
        ([1, 3], {"whole": True}, ["1", "2", "3"]),
        ([1, 1], {"whole": True}, ["0", "1", "2"]),
        ([0, 48210], {"whole": True}, ["0", "10k", "20k", "30k", "40k"]),
        ([1.0e-7, 1.1e-7], {}, ["1.00e-7", "1.02e-7", "1.04e-7", "1.06e-7", "1.08e-7", "1.10e-7"]),
        ([64, 256, 1024], {"log": True, "whole": True}, ["64", "256", "1024"]),
        ([0.0, 1e-3, 1], {"log": True}, ["0.001", "0.01", "0.1", "1"]),
    ],
)
def test_ticks_are_round(values, options, labels):
    axis = fit_axis(values, (None, None), 6, **{"log": False, "whole": False} | options)
    assert list(axis.ticks.values()) == labels


def test_an_axis_has_room_around_one_vast_whole_number():
    axis = fit_axis([2.0**53 + 4], (None, None), 6, log=False, whole=True)
    assert axis.low < 2.0**53 + 4 < axis.high


anything = st.floats() | st.sampled_from([0.0, 1.0, math.nan])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(anything, anything, anything, anything), max_size=5),
    st.sampled_from(["line", "points", "bars"]),
    st.tuples(*[st.booleans()] * 4),
    st.tuples(st.none() | anything, st.none() | anything),
    st.integers(0, 60),
    st.integers(1, 18),
)
def test_any_data_fills_exactly_the_room_given(points, kind, flags, limits, width, height):
    x, y, low, high = zip(*points, strict=True) if points else ((),) * 4
    plot = Plot(
        [Series(x, y, "[b]鳥\x1b", kind=kind, low=low, high=high)],
        "x",
        "y",
        y_limits=limits,
        marks=[Mark(x=1, label="mark"), Mark(y=math.nan)],
        **dict(zip(("log_x", "log_y", "whole_x", "whole_y"), flags, strict=True)),
    )
    lines = lines_of(plot, width, height)
    assert [cell_len(line) for line in lines] == [width] * height
    assert all(line.isprintable() for line in lines)


def test_an_empty_plot_says_so():
    assert any("no data" in line for line in lines_of(Plot([Series([1], [math.nan])], "x", "y")))


@pytest.mark.parametrize(
    ("locale", "is_ascii"), [({"LANG": "C"}, True), ({"LC_ALL": "POSIX"}, True), ({}, False)]
)
def test_a_piped_plot_is_plain_and_needs_no_textual(locale, is_ascii):
    program = (
        "import sys; from flocktui.drawing.plots import *;"
        "print_plot(Plot([Series([0, 1], [0, 1])], 'n_c', 'P_c'));"
        "assert not {'textual', 'numpy'} & set(sys.modules)"
    )
    env = terminal_environment(**locale)
    out = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, env=env, check=True
    ).stdout
    assert b"n_c" in out and b"\x1b" not in out and out.isascii() == is_ascii


@given(st.text(st.characters(categories=["L", "N", "P", "Sm", "So"], max_codepoint=0x4FFF)))
def test_ascii_keeps_the_width(text):
    assert to_ascii(text).isascii() and len(to_ascii(text)) == sum(map(cell_len, text))


def test_ascii_keeps_the_meaning():
    assert to_ascii("λ 0.5 ± 0.1") == "l 0.5+/-0.1"
    assert len({to_ascii(component_glyph(label)) for label in range(7)}) == 7


def test_the_canvas_clips_and_keeps_labels_on_top():
    canvas = Canvas(4, 1)
    canvas.label(-1, 0, "ab")
    canvas.line(-3, 0, 20, 0)
    canvas.points([(math.nan, 0)])
    assert canvas.text().plain == "b⠉⠉⠉"


def test_components_differ_without_colour():
    picture = draw_flock(torn_flock(), 40, 12)[0].text().plain
    assert [picture.count(component_glyph(label)) for label in range(4)] == [3, 2, 1, 0]


def test_a_huge_graph_shows_its_one_stray_and_says_what_is_left_out():
    birds = 200_000
    chain = np.column_stack([np.arange(birds - 2), np.arange(1, birds - 1)])
    canvas, note = draw_flock(Flock.from_links(birds, chain, J=1, nc=2), 60, 20)
    assert canvas.text().plain.count(component_glyph(1)) == 1
    assert re.fullmatch(r"1,\d{3} birds drawn", note)
