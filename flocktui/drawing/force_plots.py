"""g(r), the potential of mean force and V, for the explorer and the commands alike."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.model.potential import potential_of
from engine.sampling.observers import PairBin
from flocktui.drawing.colours import GOOD, MUTED
from flocktui.drawing.curve_plots import ENSEMBLE_LOOKS
from flocktui.drawing.plots import Mark, Plot, Series

_R = "r, in mean spacings"
_LINE_POINTS, _LEAST_ROOM, _HIGHEST_V = 240, 0.2, 8.0
Earlier = tuple[str, Sequence[PairBin]]  # another flock's name and bins, to compare with


def g_plot(model: Model, bins: Sequence[PairBin], earlier: Earlier | None = None) -> Plot:
    gs, errors = np.array([[each.g, each.g_error or math.nan] for each in bins]).T
    series = _measured(model, bins, "", gs, errors)
    if earlier is not None:
        series.insert(0, _behind(earlier, [each.g for each in earlier[1]]))
    return _about(1.0, series, "g(r)", model, bins[-1].r_high)


def force_plot(model: Model, bins: Sequence[PairBin], earlier: Earlier | None = None) -> Plot:
    """−ln g, whose slope is the mean force between two birds, beside the model's V."""
    gs, errors = np.array([[each.g or math.nan, each.g_error or math.nan] for each in bins]).T
    series = _measured(model, bins, "−ln g", -np.log(gs), errors / gs)
    if model.has_potential:
        series.insert(0, _potential_line(model, bins[-1].r_high))
    if earlier is not None:
        series.insert(0, _behind(earlier, [-math.log(each.g or math.nan) for each in earlier[1]]))
    return _about(0.0, series, "potential", model, bins[-1].r_high)


def _about(level: float, series: list[Series], name: str, model: Model, extent: float) -> Plot:
    """A plot with some room on both sides of `level`, so that a weak force looks weak."""
    shown = [y for each in series for y in each.y if math.isfinite(y)]
    shown += [level - _LEAST_ROOM, level + _LEAST_ROOM]
    marks = [Mark(y=level), Mark(x=model.rc_in_spacings, label="r_c")]
    limits = 0 if 0 < min(shown) < level / 2 else min(shown), max(shown)
    return Plot(series, _R, name, x_limits=(0, extent), y_limits=limits, marks=marks)


def _potential_line(model: Model, extent: float) -> Series:
    """The line of V, left out where it is so high as to be a hard core."""
    rs = np.linspace(0, extent, _LINE_POINTS)
    values = potential_of(model).at(rs * model.spacing)
    shown = np.where(values < _HIGHEST_V, values, np.nan)
    return Series(rs, shown, "V", GOOD, "points", marker="braille")


def _measured(
    model: Model, bins: Sequence[PairBin], label: str, values: Floats, errors: Floats
) -> list[Series]:
    """A bin with no error yet is marked ?, so that it does not pass for exact."""
    colour, rs = ENSEMBLE_LOOKS[model.ensemble][0], [each.r for each in bins]
    return [
        Series(rs, values, label, colour, "line", values - errors, values + errors),
        Series(rs, np.where(np.isnan(errors), values, np.nan), "", colour, "points", marker="?"),
    ]


def _behind(earlier: Earlier, values: Sequence[float]) -> Series:
    name, bins = earlier
    return Series([each.r for each in bins], values, name, MUTED, "points", marker="·")
