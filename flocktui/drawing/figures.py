"""Plots as PNG and PDF, for print. Matplotlib is optional, so it is imported only when needed."""

import io
import math
import re
import textwrap
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from engine.errors import import_extra
from flocktui.drawing.axes import Axis, Limits, fit_axis
from flocktui.drawing.plots import Mark, Plot, Series
from flocktui.text import UNCONVERGED, printable

FORMATS = ("png", "pdf")
# Okabe and Ito's colours, which the colour-blind can tell apart, for those of the terminal.
INKS = {
    "cyan": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "magenta": "#CC79A7",
    "yellow": "#E69F00",
    "blue": "#56B4E9",
}
_GREY, _FONT = "#666666", "DejaVu Sans"
_STYLE = {
    "font.family": _FONT,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "figure.titlesize": "medium",
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.linewidth": 1.2,
    "lines.markersize": 5,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # TrueType, as journals refuse Type 3
}
_MARKERS = dict(zip("●■◆▲▼✚×+○□◇△▽", "osD^vPXPosD^v", strict=True))
_HOLLOW, _SPECKS = "○□◇△▽", ("·", "braille")
_SYMBOLS = {
    "ln(N/ln 2)": r"\ln(N/\ln 2)",
    "a ln N + b": r"a \ln N + b",
    "J/n_c": "J/n_c",
    "n_c*": "n_c^*",
    "C_int": r"C_\mathrm{int}",
    "n_ij": "n_{ij}",
    "−ln g": r"-\ln g",
    "ln L": r"\ln L",
    "ln N": r"\ln N",
    "λ": r"\lambda",
    **{plain: plain for plain in ("P_c", "n_c", "r_c", "g(r)", "C(r)", "P(k)", *"NJVkr")},
}
# Only whole words, so that no part of a file's name is taken for a symbol.
_SYMBOL = re.compile(rf"(?<![^\s(])({'|'.join(map(re.escape, _SYMBOLS))})(?![^\s,;:)])")
# A figure is read away from the program's help, so an axis that has only a symbol gets its meaning.
_MEANINGS = {
    "N": "birds",
    "n_c": "neighbours per bird",
    "n_c*": "neighbours at which P_c = 1/2",
    "r_c": "range of alignment",
    "P_c": "probability of one piece",
    "J": "strength of alignment",
    "k": "connected components",
    "λ": "eigenvalue of the Laplacian",
    "r": "distance",
    "g(r)": "pair correlation",
    "C(r)": "correlation of headings",
}
# In inches. Two panels and a legend can be shrunk to the width of a page and still be read.
_PANEL, _LINE_HEIGHT = (3.9, 3.1), 0.2
_LETTERS_AN_INCH, _MARGIN = 12, 0.03
_NOT_CONVERGED = Series([], [], "not converged", "dim", "points", marker=UNCONVERGED)
_LOCK = threading.RLock()  # Matplotlib's settings, fonts and parser of mathtext are all global


def figure_files(plots: Sequence[Plot], title: str = "", caption: str = "") -> dict[str, bytes]:
    """One figure with a panel for each plot, in each of `FORMATS`. Any thread may call it."""
    columns = 3 if len(plots) == 3 or len(plots) > 6 else 2 if len(plots) > 1 else 1
    rows = max(1, math.ceil(len(plots) / columns))
    legends = _legends(plots, columns)
    width = sum(
        _PANEL[0] + max(map(_width_of, legends[column::columns]), default=0)
        for column in range(columns)
    )
    with new_figure(width, rows * _PANEL[1]) as figure:
        for place, (plot, legend) in enumerate(zip(plots, legends, strict=True), 1):
            _draw_panel(figure.add_subplot(rows, columns, place), plot, legend)
        above, below = typeset(title, width), typeset(caption, 1.4 * width)
        if above:
            figure.suptitle(above)
        if below:
            figure.supxlabel(below, fontsize="x-small", color=_GREY)
        titled = max((len(axes.get_title().splitlines()) for axes in figure.axes), default=0)
        lines = len(above.splitlines() + below.splitlines()) + rows * titled
        figure.set_figheight(figure.get_figheight() + lines * _LINE_HEIGHT)
        return encoded(figure)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Any]:
    """A figure of this size in inches, to draw and encode in our style and not the user's."""
    with _LOCK:
        # Without pyplot, no display is looked for.
        figure, style = (
            import_extra(f"matplotlib.{name}", "figures", "drawing PNG and PDF figures")
            for name in ("figure", "style")
        )
        with style.context(["default", _STYLE]):
            yield figure.Figure(figsize=(width, height), layout="constrained")


def encoded(figure: Any) -> dict[str, bytes]:
    files = {format: io.BytesIO() for format in FORMATS}
    for format, file in files.items():
        undated = {"CreationDate": None} if format == "pdf" else None  # so a rerun changes nothing
        figure.savefig(file, format=format, metadata=undated)
    return {format: file.getvalue() for format, file in files.items()}


def typeset(text: str, inches: float = 100) -> str:
    """Text for Matplotlib, wrapped to a width. Our symbols are mathtext, and nothing else is."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont(_FONT))
    # A letter that the font lacks is spelt out, so that two names never look alike.
    text = "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in printable(text))
    lines = textwrap.wrap(text, int(inches * _LETTERS_AN_INCH), max_lines=3, placeholder=" …")
    escaped = "\n".join(lines).replace("$", r"\$")
    return _SYMBOL.sub(lambda found: f"${_SYMBOLS[found[0]]}$", escaped)


def _legends(plots: Sequence[Plot], columns: int) -> list[list[Series]]:
    """The entries beside each panel. Panels that would all have the same share one legend."""
    legends = [
        list({s.label: s for s in plot.series if s.label and s.marker != UNCONVERGED}.values())
        for plot in plots
    ]
    flagged = [
        any(each.marker == UNCONVERGED and _points(each, plot) for each in plot.series)
        for plot in plots
    ]
    if len({tuple((s.label, s.colour) for s in each) for each in legends}) == 1:
        shared = legends[-1] + [_NOT_CONVERGED] * any(flagged)
        return [shared if place == columns - 1 else [] for place in range(len(plots))]
    return [each + [_NOT_CONVERGED] * flag for each, flag in zip(legends, flagged, strict=True)]


def _width_of(legend: Sequence[Series]) -> float:
    return max((0.6 + min(len(each.label), 42) / 16 for each in legend), default=0)


def _draw_panel(axes: Any, plot: Plot, legend: Sequence[Series]) -> None:
    bars = [each for each in plot.series if each.kind == "bars"]
    xs = [x for series in plot.series for x in series.x]
    xs += [x + side * _bar_width(s) / 2 for s in bars for x in s.x for side in (-1, 1)]
    ys = [y for s in plot.series for ends in (s.y, s.low, s.high) if ends is not None for y in ends]
    x_axis = _set_axis(axes, "x", xs, plot.x_limits, plot.log_x, plot.whole_x)
    y_axis = _set_axis(axes, "y", ys + [0.0] * len(bars), plot.y_limits, plot.log_y, plot.whole_y)
    if bars and not plot.log_y:
        axes.set_ylim(bottom=y_axis.low)
    for mark in plot.marks:
        _draw_mark(axes, mark, x_axis, y_axis)
    for series in plot.series:
        _draw_error_bars(axes, series, plot)
        _draw_series(axes, series, plot)
    if not any(_points(series, plot) for series in plot.series):
        axes.text(0.5, 0.5, typeset(plot.empty), color=_GREY, ha="center", transform=axes.transAxes)
    axes.set(
        title=typeset(plot.title, _PANEL[0] - 0.6),
        xlabel=typeset(_explained(plot.x_label), _PANEL[0]),
        ylabel=typeset(_explained(plot.y_label), _PANEL[1]),
    )
    axes.spines[["top", "right"]].set_visible(False)
    if legend:
        handles = [_handle(axes, each, plot) for each in legend]
        labels = [typeset(each.label, 3.5) for each in legend]
        columns = math.ceil(len(legend) / 16)
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)


def _explained(label: str) -> str:
    return f"{label}, {_MEANINGS[label]}" if label in _MEANINGS else label


def _set_axis(
    axes: Any, name: str, values: Sequence[float], limits: Limits, log: bool, whole: bool
) -> Axis:
    """The terminal's limits, with a margin so that a point on one is drawn whole."""
    axis = fit_axis(values, limits, 7, log, whole)
    margin = _MARGIN * (axis.high - axis.low)
    ends = [axis.low - margin, axis.high + margin]
    axes.set(**{f"{name}scale": "log" if log else "linear"})
    axes.set(**{f"{name}lim": [10**end for end in ends] if log else ends})
    drawn = getattr(axes, f"{name}axis")
    if log:
        ticks = [10**place for place in axis.ticks]
        drawn.set_ticks(ticks, list(map(_log_tick, ticks)))
        drawn.set_ticks([], minor=True)
    else:
        bins = 6 if name == "x" and max(map(len, axis.ticks.values()), default=0) > 3 else 8
        drawn.get_major_locator().set_params(integer=whole, nbins=bins, steps=[1, 2, 5, 10])
    return axis


def _log_tick(value: float) -> str:
    power = round(math.log10(value))
    if abs(power) > 4 and math.isclose(value, 10**power):
        return f"$10^{{{power}}}$"
    return f"{value:.0f}" if 1e4 < value < 1e8 else f"{value:g}"


def _draw_mark(axes: Any, mark: Mark, x_axis: Axis, y_axis: Axis) -> None:
    ink, label = _ink(mark.colour), typeset(mark.label)
    line = {"color": ink, "linestyle": "--", "linewidth": 0.7, "zorder": 1}
    text = {"color": ink, "fontsize": "small", "textcoords": "offset points"}
    if mark.x is not None and 0 <= (share := x_axis.share(mark.x)) <= 1:
        axes.axvline(mark.x, **line)
        side, shift = ("left", 3) if share < 0.7 else ("right", -3)
        where = {"xycoords": ("data", "axes fraction"), "ha": side, "va": "top"}
        axes.annotate(label, (mark.x, 1), (shift, 0), **where, **text)
    elif mark.y is not None and 0 <= y_axis.share(mark.y) <= 1:
        axes.axhline(mark.y, **line)
        where = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "bottom"}
        axes.annotate(label, (1, mark.y), (0, 2), **where, **text)


def _draw_error_bars(axes: Any, series: Series, plot: Plot) -> None:
    if series.low is not None and series.high is not None:
        foot = axes.get_ylim()[0]  # where a bar ends that reaches 0 on a log axis
        bars = [
            (x, foot if plot.log_y and low <= 0 else low, high)
            for x, low, high in zip(series.x, series.low, series.high, strict=True)
            if _fits(x, plot.log_x) and math.isfinite(low) and _fits(high, plot.log_y)
        ]
        if bars:
            axes.vlines(*zip(*bars, strict=True), color=_ink(series.colour), linewidth=0.9)


def _draw_series(axes: Any, series: Series, plot: Plot) -> list[Any]:
    ink = _ink(series.colour)
    xs, ys = _or_nan(series.x, plot.log_x), _or_nan(series.y, plot.log_y)
    if series.kind == "line":
        return list(axes.plot(xs, ys, color=ink, linestyle=":" if series.marker == "·" else "-"))
    if series.kind == "bars":
        points = _points(series, plot)
        xs, ys = [x for x, _ in points], [y for _, y in points]
        return list(axes.bar(xs, ys, _bar_width(series), **_bar_look(series)))
    look = {"color": ink, "linestyle": ""}
    if series.marker == UNCONVERGED:
        disc = axes.plot(xs, ys, marker="o", ms=9, mfc="white", mew=0.6, **look)
        return [*disc, *axes.plot(xs, ys, marker=r"$\mathbf{?}$", ms=6, mew=0, **look)]
    if series.marker in _SPECKS:
        return list(axes.plot(xs, ys, marker=".", ms=3, **look))
    glyph = series.marker or "●"
    face = "white" if glyph in _HOLLOW else ink
    size = 4.3 if glyph in "◆◇■□" else 5  # so that all look equally large
    return list(axes.plot(xs, ys, marker=_MARKERS.get(glyph, "p"), ms=size, mfc=face, **look))


def _bar_look(series: Series) -> dict[str, Any]:
    """Bars that the terminal shades are hatched, so that those behind them show."""
    ink = _ink(series.colour)
    if series.marker in (None, "█"):
        return {"facecolor": (ink, 0.75), "edgecolor": ink, "linewidth": 0.6}
    return {"facecolor": "none", "edgecolor": ink, "linewidth": 0.6, "hatch": "/////", "zorder": 2}


def _handle(axes: Any, series: Series, plot: Plot) -> Any:
    from matplotlib.patches import Patch

    if series.kind == "bars":
        return Patch(**_bar_look(series))
    empty = Series([], [], "", series.colour, series.kind, marker=series.marker)
    return tuple(_draw_series(axes, empty, plot))


def _bar_width(series: Series) -> float:
    places = sorted({x for x in series.x if math.isfinite(x)})
    return series.bar_width or min((b - a for a, b in pairwise(places)), default=0.0)


def _ink(style: str) -> str:
    words = style.replace("bright_", "").split()
    return next((INKS[word] for word in words if word in INKS), _GREY if "dim" in words else "k")


def _fits(value: float, log: bool) -> bool:
    return abs(value) < 1e300 and (value > 0 or not log)


def _or_nan(values: Iterable[float], log: bool) -> list[float]:
    return [value if _fits(value, log) else math.nan for value in values]


def _points(series: Series, plot: Plot) -> list[tuple[float, float]]:
    pairs = zip(series.x, series.y, strict=True)
    return [(x, y) for x, y in pairs if _fits(x, plot.log_x) and _fits(y, plot.log_y)]
