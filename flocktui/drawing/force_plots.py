"""g(r), the potential of mean force and V, for the explorer and the commands alike."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.model.potential import WALL, potential_of
from engine.sampling.pairs import PairBin
from flocktui.drawing.colours import GOOD, MUTED
from flocktui.drawing.curve_plots import ENSEMBLE_LOOKS
from flocktui.drawing.plots import Mark, Plot, Series

_R = "r, in mean spacings"
_LINE_POINTS = 240
Earlier = tuple[str, Sequence[PairBin]]  # another flock's name and bins, to compare with


def g_plot(model: Model, bins: Sequence[PairBin], earlier: Earlier | None = None) -> Plot:
    """Its axis always takes in 0 to 1.5, so that a weak force looks weak."""
    gs, errors = np.array([[each.g, each.g_error or math.nan] for each in bins]).T
    behind = [] if earlier is None else [_behind(earlier, [each.g for each in earlier[1]])]
    return Plot(
        [*behind, *_measured(model, bins, "", gs, gs - errors, gs + errors)],
        _R,
        "g(r)",
        x_limits=(0, bins[-1].r_high),
        y_limits=(0, max(1.5, gs.max())),
        marks=[Mark(y=1), _range_mark(model)],
    )


def force_plot(model: Model, bins: Sequence[PairBin], earlier: Earlier | None = None) -> Plot:
    """−ln g, whose slope is the mean force between two birds, beside the model's V."""
    gs, errors = np.array([[each.g or math.nan, each.g_error or math.nan] for each in bins]).T
    values = -np.log(gs)
    series = _measured(model, bins, "−ln g", values, values - errors / gs, values + errors / gs)
    if model.has_potential:
        series.insert(0, potential_line(model, bins[-1].r_high))
    shown = [y for each in series for y in each.y if math.isfinite(y)]
    if earlier is not None:
        series.insert(0, _behind(earlier, [-math.log(each.g or math.nan) for each in earlier[1]]))
    return Plot(
        series,
        _R,
        "potential",
        x_limits=(0, bins[-1].r_high),
        y_limits=(min([-0.25, *shown]), max([0.5, *shown])),
        marks=[Mark(y=0), _range_mark(model)],
    )


def potential_line(model: Model, extent: float) -> Series:
    """V, but for the core."""
    rs = np.linspace(0, extent, _LINE_POINTS)
    values = potential_of(model).at(rs * model.spacing)
    return Series(rs, np.where(values < WALL / 1e6, values, np.nan), "V", GOOD)


def _range_mark(model: Model) -> Mark:
    return Mark(x=model.rc / model.spacing, label="r_c")


def _measured(
    model: Model,
    bins: Sequence[PairBin],
    label: str,
    values: Floats,
    low: Floats,
    high: Floats,
) -> list[Series]:
    """A bin with no error yet is drawn as ?, so that it does not pass for exact."""
    (colour, marker), rs = ENSEMBLE_LOOKS[model.ensemble], [each.r for each in bins]
    unsure = np.array([each.g_error is None for each in bins])
    sure = np.where(unsure, np.nan, values)
    return [
        Series(rs, np.where(unsure, values, np.nan), "", colour, "points", marker="?"),
        Series(rs, sure, label, colour, "points", low, high, marker),
    ]


def _behind(earlier: Earlier, values: Sequence[float]) -> Series:
    return Series([each.r for each in earlier[1]], values, earlier[0], MUTED)
