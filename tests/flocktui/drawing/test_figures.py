"""Plots as PNG and PDF figures."""

import io
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from PIL import Image

from engine.errors import InputError
from flocktui.drawing import figures
from flocktui.drawing.figures import INKS, figure_files, typeset
from flocktui.drawing.plots import Mark, Plot, Series

pytestmark = pytest.mark.filterwarnings("error")
LINE = Plot([Series([1, 2], [0, 1], "metric")], "n_c", "P_c")


@pytest.fixture
def panels(monkeypatch):
    """The Matplotlib axes that plots become."""
    monkeypatch.setattr(figures, "encoded", lambda figure: figure.axes)
    return lambda *plots: figure_files(plots)


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().texts] if axes.get_legend() else []


def test_the_files_are_fit_for_print_whatever_the_users_settings():
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 50, "pdf.fonttype": 3}):
        files = figure_files([LINE], r"$\frac$ 鳥 n_c 5$")
        assert matplotlib.rcParams["pdf.fonttype"] == 3
    picture = Image.open(io.BytesIO(files["png"]))
    assert (round(picture.info["dpi"][0]), picture.width > 1200) == (300, True)
    assert b"/FontFile2" in files["pdf"] and b"/Type3" not in files["pdf"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("J/n_c 16 · C_int 0.9", r"$J/n_c$ 16 · $C_\mathrm{int}$ 0.9"),
        ("n_c* and n_c, λ", r"$n_c^*$ and $n_c$, $\lambda$"),
        ("−ln g of g(r)", r"$-\ln g$ of $g(r)$"),
        ("my_n_c.csv run-N r.flock", "my_n_c.csv run-N r.flock"),
        ("$x^2$ P_c", r"\$x^2\$ $P_c$"),
        ("a\x1b[0m", r"a\x1b[0m"),
        ("é鳥.csv", r"é\u9ce5.csv"),
    ],
)
def test_symbols_are_typeset_and_nothing_else_is(text, expected):
    assert typeset(text) == expected


def test_a_panel_shows_what_its_plot_describes(panels):
    series = [
        Series([1, 10, 50, 100], [0.1, math.nan, 0.5, 0.9], colour="bold green"),
        Series([1, 100], [0.2, 0.8], "random", "magenta", "points", [0.1, 0.7], [0.3, 0.9], "◆"),
        Series([10], [0.4], "", "cyan", "points", marker="?"),
        Series([], [], "other N", "dim"),
    ]
    marks = [Mark(x=10, label="r_c"), Mark(x=1e6, label="out of sight"), Mark()]
    (axes,) = panels(Plot(series, "N", "P_c", y_limits=(0, 1), log_x=True, marks=marks))
    mark, line, points = axes.lines[:3]
    assert list(mark.get_xdata()) == [10, 10]
    assert (line.get_color(), math.isnan(line.get_ydata()[1])) == (INKS["green"], True)
    assert (points.get_marker(), points.get_linestyle()) == ("D", "None")
    assert axes.collections[0].get_segments()[1].tolist() == [[100, 0.7], [100, 0.9]]
    assert (axes.get_xscale(), axes.get_ylim()) == ("log", pytest.approx((-0.03, 1.03)))
    assert [text.get_text() for text in axes.texts] == ["$r_c$"]
    assert legend_of(axes) == ["random", "other $N$", "not converged"]
    assert axes.get_ylabel() == "$P_c$, probability of one piece"


def test_panels_share_a_legend_only_if_it_is_the_same(panels):
    other = Plot([Series([1, 2], [3, 4], "random", kind="bars", marker="▒")], "k", "P(k)")
    assert list(map(legend_of, panels(LINE, LINE))) == [[], ["metric"]]
    assert list(map(legend_of, panels(LINE, other))) == [["metric"], ["random"]]


def test_awkward_plots_are_drawn_without_a_warning():
    odd = [0, -1, math.nan, math.inf, 5]
    plots = [Plot([], "", "", "long " * 90, empty="no points")]
    for kind in ("line", "points", "bars"):
        plots.append(Plot([Series(odd, odd, "_x", "", kind, odd, odd)], "x", "y", log_y=True))
        plots.append(Plot([Series([3], [0], kind=kind)], "x", "y", y_limits=(0, 0), log_x=True))
    assert figure_files(plots, "$" * 301, r"\$ N \\$ $\frac")["pdf"].startswith(b"%PDF")
    assert figure_files([])["png"].startswith(b"\x89PNG")


def test_threads_draw_the_same_bytes():
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(figure_files, [[LINE]] * 3)
    assert others == [first, first]


def test_matplotlib_is_needed_only_for_a_figure(monkeypatch):
    code = "import sys, flocktui.drawing.figures; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"pip install '\.\[figures\]'"):
        figure_files([LINE])
