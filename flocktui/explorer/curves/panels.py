"""What the Curves view's three panels draw, from a set of curves and the n_c chosen in it."""

from collections.abc import Sequence

from engine.live.scan import is_comparable
from engine.model.parameters import WEAKEST_SPIN_WAVE_J
from engine.statistics.coupling import against_coupling
from engine.studies.sweep import Curve
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import ENSEMBLE_LOOKS, MOTIONAL, MUTED, WARNING
from flocktui.drawing.curve_plots import (
    SIDE_LOOKS,
    by_ensemble,
    curve_line,
    curves_plot,
)
from flocktui.drawing.plots import Mark, Plot, Series, draw_plot
from flocktui.explorer.panels.curve_sets import CurveSet
from flocktui.explorer.shared.canvas_widget import note
from flocktui.text import flagged, tightened, with_flag

_COLUMNS_PER_OTHER = _NARROWEST_COLUMN = 16


def draw_curves(
    curve_set: CurveSet, chosen: float | None, others: Sequence[Curve], width: int, height: int
) -> Canvas:
    """P_c against n_c, with the `others` faintly behind if they fit."""
    has_room = len(others) * _COLUMNS_PER_OTHER <= width
    behind = [curve_line(curve, MUTED) for curve in others if has_room]
    behind += [Series([], [], "other N", MUTED)] if behind else []
    curves = by_ensemble(curve_set.curves)
    if curve_set.other is not None:
        name, other_name = curve_set.names
        other = curve_set.other.model
        curves = [
            (
                c,
                name
                if c is curve_set.own
                else f"{name}, " * (not is_comparable(c.model, other)) + label,
                look,
            )
            for c, label, look in curves
        ]
        curves.insert(0, (curve_set.other, other_name, SIDE_LOOKS[1]))
    plot = curves_plot(curves, behind=behind, marks=[Mark(x=chosen)])
    return draw_plot(plot, width, height)


def draw_points(curve_set: CurveSet, chosen: float | None, width: int, height: int) -> Canvas:
    canvas, ncs = Canvas(width, height), curve_set.ncs
    if not ncs:
        return note("no points yet", width, height)
    here = ncs.index(chosen) if chosen in ncs else 0
    first = max(0, min(here - (height - 1) // 2, len(ncs) - (height - 1)))
    shown = ncs[first : first + height - 1]
    names = [f"{'›' * (nc == chosen)}{nc:.4g}" for nc in shown]
    left = max([4, *map(len, names)])
    canvas.label(left - 3, 0, "n_c")
    for row, (nc, name) in enumerate(zip(shown, names, strict=True), 1):
        canvas.label(left - len(name), row, name, "bold reverse" if nc == chosen else "")
    ensembles = curve_set.ensembles[: max(2, (width - left - 1) // _NARROWEST_COLUMN)]
    room = min((width - left - 1) // len(ensembles), 21)
    for index, ensemble in enumerate(ensembles):
        (colour, marker), points = ENSEMBLE_LOOKS[ensemble], curve_set.points(ensemble)
        column = left + 2 + index * room
        canvas.label(column, 0, f"{marker} {ensemble}", colour)
        for row, nc in enumerate(shown, 1):
            if result := points.get(nc):
                text = flagged(result)
                if len(text) >= room:
                    text = tightened(text)
                canvas.label(column, row, text, "" if result.converged else WARNING)
    return canvas


def draw_against_coupling(
    curve_set: CurveSet, chosen: float | None, width: int, height: int
) -> Canvas:
    result = curve_set.points("motional").get(chosen or 0.0)
    if result is None and curve_set.points("flying"):
        return note("A flying flock cannot be reweighted: change J/n_c instead.", width, height)
    if result is None:
        return note("needs a motional point", width, height)
    curve = against_coupling(result.model, result)
    if len(curve.points) < 2:
        reason = with_flag(curve.note or "too few independent samples", result.converged)
        return note(f"No other J from this point: {reason}", width, height)
    own = [point for point in curve.points if point.J == result.model.J]
    barred = curve.points if width > 45 else curve.points[::2]
    series = [Series([p.J for p in curve.points], [p.p_connected for p in curve.points])]
    for points, label, marker in ((barred, "reweighted", "·"), (own, "sampled", "●")):
        xs, ys = [p.J for p in points], [p.p_connected for p in points]
        low = [max(p.p_connected - p.error, 0) for p in points]
        high = [min(p.p_connected + p.error, 1) for p in points]
        series.append(Series(xs, ys, label, MOTIONAL, "points", low, high, marker))
    weak = Mark(x=WEAKEST_SPIN_WAVE_J, label="← J too weak")
    plot = Plot(series, "J", "P_c", y_limits=(0, 1), log_x=True, marks=[weak])
    return draw_plot(plot, width, height)
