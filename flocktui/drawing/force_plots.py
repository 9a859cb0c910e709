"""g(r), the potential of mean force and V, for the explorer and the commands alike."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.model.potential import potential_of
from engine.sampling.observers import PairBin
from flocktui.drawing.colours import ENSEMBLE_LOOKS, WARNING
from flocktui.drawing.curve_plots import SIDE_LOOKS
from flocktui.drawing.plots import Mark, Plot, Series

_R = "r, in mean spacings"
_LINE_POINTS, _LEAST_ROOM, _HIGHEST_V = 240, 0.2, 8.0
Other = tuple[str, str, Sequence[PairBin]]  # this flock's name, another's, and that one's bins


def g_plot(model: Model, bins: Sequence[PairBin], other: Other | None = None) -> Plot:
    def values(bins: Sequence[PairBin]) -> tuple[Floats, Floats]:
        gs, errors = np.array([[each.g, each.g_error or math.nan] for each in bins]).T
        return gs, errors

    return _about(1.0, _of_both(values, model, bins, "", other), "g(r)", model, bins[-1].r_high)


def force_plot(model: Model, bins: Sequence[PairBin], other: Other | None = None) -> Plot:
    """−ln g, whose slope is the mean force between two birds, beside the model's V."""

    def values(bins: Sequence[PairBin]) -> tuple[Floats, Floats]:
        gs, errors = np.array([[each.g or math.nan, each.g_error or math.nan] for each in bins]).T
        return -np.log(gs), errors / gs

    series = _of_both(values, model, bins, "−ln g", other)
    if model.has_potential:
        series.insert(0, _potential_line(model, bins[-1].r_high))
    return _about(0.0, series, "−ln g" if other else "potential", model, bins[-1].r_high)


def _of_both(
    values: Callable[[Sequence[PairBin]], tuple[Floats, Floats]],
    model: Model,
    bins: Sequence[PairBin],
    label: str,
    other: Other | None,
) -> list[Series]:
    """The other flock has markers, which cannot be lost in the level line as dots would be."""
    colour = ENSEMBLE_LOOKS[model.ensemble][0]
    own = _measured(bins, *values(bins), other[0] if other else label, colour)
    return (
        _measured(other[2], *values(other[2]), other[1], *SIDE_LOOKS[1])[:1] + own if other else own
    )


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
    return Series(rs, shown, "V", WARNING, "points", marker="braille")


def _measured(
    bins: Sequence[PairBin],
    values: Floats,
    errors: Floats,
    label: str,
    colour: str,
    marker: str | None = None,
) -> list[Series]:
    """A bin with no error yet is marked ?, so that it does not pass for exact."""
    rs, low, high = [each.r for each in bins], values - errors, values + errors
    return [
        Series(rs, values, label, colour, "points" if marker else "line", low, high, marker),
        Series(rs, np.where(np.isnan(errors), values, np.nan), "", colour, "points", marker="?"),
    ]
