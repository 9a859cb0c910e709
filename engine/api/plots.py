"""Curves with honest error bars, on a matplotlib Axes and in the user's own style."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from engine.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    "birds": "$N$",
    "nc": "$n_c$",
    "J": "$J$",
    "coupling": "$J/n_c$",
    "c_int": r"$C_\mathrm{int}$",
    "c_int_target": r"target $C_\mathrm{int}$",
    "p_connected": "$P_c$",
}
_SELF_EXPLAINING = ("interaction", "ensemble", "space", "boundary")
_LINES, _MARKERS = ("-", "--", ":", "-."), "os^DvP*"
_BOUND: dict[str, Any] = {"linewidth": 6, "alpha": 0.35}
_UNCONVERGED: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 8}
_CROWDED: dict[str, Any] = {"fontsize": "small", "handlelength": 3}
_MOST_ENTRIES_INSIDE, _LEGEND_ROWS, _WIDEST_LINEAR = 6, 18, 15


class Dot(NamedTuple):
    """An estimate with its standard `error`, or else perhaps a 95% `bound`."""

    value: float
    error: float | None
    bound: tuple[float, float] | None
    converged: bool


class DotCurve(NamedTuple):
    """The parameters `held` along a curve, and its dots by index of x, or by None for every x."""

    held: dict[str, Any]
    dots: dict[int | None, Dot]


def axes_for(ax: "Axes | None") -> "Axes":
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "notebook", "a plot")
        ax = pyplot.figure(layout="constrained").add_subplot()
    assert ax is not None
    return ax


def are_numbers(values: Sequence[Any]) -> bool:
    """Whether they can lie on a numeric axis, which truth values cannot."""
    return all(type(value) in (int, float) for value in values)


def draw_curves(
    ax: "Axes", x: str, values: Sequence[Any], y: str, curves: Mapping[tuple[int, ...], DotCurve]
) -> None:
    """The first number of a curve's key chooses its colour, and the rest its line and marker."""
    is_numeric = are_numbers(values)
    xs = list(values) if is_numeric else list(range(len(values)))
    colours = _colours(sorted({key[:1] for key in curves}))
    patterns = sorted({key[1:] for key in curves})
    for key, curve in curves.items():
        pattern = patterns.index(key[1:])
        line = _LINES[pattern % len(_LINES)] if is_numeric else "none"
        style = {"linestyle": line, "marker": _MARKERS[pattern % len(_MARKERS)]}
        label = ", ".join(_setting(*each) for each in curve.held.items())
        colour = colours.get(key[:1])  # None takes the next of the Axes' own cycle
        colours[key[:1]] = _draw_curve(ax, xs, curve.dots, label, style | {"color": colour})
    if not is_numeric:
        ax.set_xticks(xs, [_text(value) for value in values])
    elif 0 < _WIDEST_LINEAR * min(xs) < max(xs):
        ax.set_xscale("log")
    elif all(float(each).is_integer() for each in xs):
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=_symbol(x), ylabel=_symbol(y))
    _add_legend(ax, [dot for curve in curves.values() for dot in curve.dots.values()])


def _colours(keys: list[tuple[int, ...]]) -> dict[tuple[int, ...], Any]:
    """Shades of one colour map if the style has too few colours, and otherwise none."""
    matplotlib = import_extra("matplotlib", "notebook", "a plot")
    if len(keys) <= max(len(matplotlib.rcParams["axes.prop_cycle"]), 1):
        return {}
    shade = matplotlib.colormaps[matplotlib.rcParams["image.cmap"]]
    return {key: shade(0.9 * index / (len(keys) - 1)) for index, key in enumerate(keys)}


def _draw_curve(
    ax: "Axes", xs: list[float], dots: dict[int | None, Dot], label: str, style: dict[str, Any]
) -> Any:
    """Returns the colour. No line joins a dot that has not converged, nor crosses a missing one."""
    if level := dots.get(None):
        return _draw_level(ax, xs, level, label, style)
    order = sorted(range(len(xs)), key=xs.__getitem__)
    sure = [dot.value if (dot := dots.get(i)) and dot.converged else math.nan for i in order]
    (line,) = ax.plot([xs[i] for i in order], sure, label=label or None, markersize=4, **style)
    colour = line.get_color()
    for index in order:
        if (dot := dots.get(index)) is None:
            continue
        if dot.bound:
            ax.vlines(xs[index], *dot.bound, color=colour, **_BOUND)
        elif dot.error:
            ax.errorbar(xs[index], dot.value, dot.error, fmt="none", ecolor=colour)
        if not dot.converged:
            ax.plot(xs[index], dot.value, color=colour, marker=style["marker"], **_UNCONVERGED)
    return colour


def _draw_level(ax: "Axes", xs: list[float], dot: Dot, label: str, style: dict[str, Any]) -> Any:
    """One estimate that holds at every x, as a line in a band."""
    ends, label = [min(xs), max(xs)], label + " (not converged)" * (not dot.converged)
    style = style | {"marker": "none" if len(xs) > 1 else "_", "alpha": 1 if dot.converged else 0.4}
    (line,) = ax.plot(ends, [dot.value] * 2, label=label, **style)
    low, high = dot.bound or (dot.value - (dot.error or 0), dot.value + (dot.error or 0))
    ax.fill_between(ends, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return line.get_color()


def _add_legend(ax: "Axes", dots: list[Dot]) -> None:
    known = ax.get_legend_handles_labels()[1]
    if any(dot.bound for dot in dots) and "95% bound" not in known:
        ax.plot([], [], color="grey", label="95% bound", linestyle="-", marker="none", **_BOUND)
    if not all(dot.converged for dot in dots) and "not converged" not in known:
        ax.plot([], [], color="grey", label="not converged", marker="o", **_UNCONVERGED)
    entries = len(ax.get_legend_handles_labels()[1])
    has_room_beside = len(ax.figure.axes) == 1 and ax.figure.get_constrained_layout()
    if entries > _MOST_ENTRIES_INSIDE and has_room_beside:
        columns = math.ceil(entries / _LEGEND_ROWS)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, **_CROWDED)
    elif entries:
        ax.legend(**(_CROWDED if entries > _MOST_ENTRIES_INSIDE else {}))


def _symbol(name: str) -> str:
    return _SYMBOLS.get(name, name.replace("_", " "))


def _setting(name: str, value: Any) -> str:
    return _text(value) if name in _SELF_EXPLAINING else f"{_symbol(name)} = {_text(value)}"


def _text(value: Any) -> str:
    """Never mathtext, and never hidden from the legend by a leading underscore."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    text = "".join(char if char.isprintable() else " " for char in text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
