"""The panel that shows P_c in each ensemble, and its uncertainty.

The two may lie far apart with tiny errors, so that no one scale can show both where they are and
how wide. Numbers and rulers show where; beneath them, histograms of the bootstrap show how wide.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.live.snapshot import Snapshot
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED, WARNING
from flocktui.drawing.plots import Mark, Plot, Series, draw_plot
from flocktui.explorer.panels.panel import EnsembleResult, Panel, ensembles
from flocktui.explorer.shared.canvas_widget import note
from flocktui.text import flagged, tightened

if TYPE_CHECKING:
    from engine.sampling.result import Result

Measured = tuple[EnsembleResult, "Result"]

_NARROWEST_HISTOGRAM = 21
_RULER_COLUMN, _SHORTEST_RULER = 27, 8
# Two histograms share an axis while the narrower still takes this much of it.
_LEAST_SHARE = 0.12


class HistogramPanel(Panel):
    TITLE = "Chance whole, P_c"
    explanation = "P_c beside that of birds that do not align. The histogram shows its error"

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        both = ensembles(snapshot.segment)
        measured = [
            (each, each.result) for each in both if each.result and each.result.p_components
        ]
        if not measured:
            return note("no samples yet", width, height)
        canvas, top = Canvas(width, height), 1
        _draw_row(both[0], "P_c   ", canvas, 0)
        if len(both) > 1 and height >= 9 and width < _RULER_COLUMN + _SHORTEST_RULER + 2:
            canvas.label(0, 1, "random, no aligning:", both[1].colour)
            _draw_row(both[1], "      ", canvas, 2)
            top = 3
        elif len(both) > 1 and height >= 6:
            _draw_row(both[1], "random", canvas, 1)
            top = 2
        top += height >= 14
        plots = _plots(measured, width)
        each_width = (width + 1) // len(plots)
        for place, plot in enumerate(plots):
            canvas.paste(draw_plot(plot, each_width - 1, height - top), place * each_width, top)
        return canvas


def _draw_row(ensemble: EnsembleResult, name: str, canvas: Canvas, row: int) -> None:
    """The value, and if there is room a ruler from 0 to 1."""
    result, left = ensemble.result, _RULER_COLUMN
    value = flagged(result) if result else "…"
    style = f"bold {WARNING if result and not result.converged else ensemble.colour}"
    canvas.label(0, row, name, ensemble.colour)
    if len(name) + len(value) >= canvas.width:
        value = tightened(value)
    canvas.label(min(len(name) + 1, canvas.width - len(value)), row, value, style)
    if (last := canvas.width - left - 2) < _SHORTEST_RULER:
        return
    canvas.label(left - 1, row, f"0{'─' * (last + 1)}1", MUTED)
    if result is None or result.p_connected is None:
        return
    if result.p_connected_interval is not None:
        low, high = (round(end * last) for end in result.p_connected_interval)
        canvas.label(left + low, row, "═" * (high - low + 1), ensemble.colour)
    point = ensemble.point if result.converged else "?"
    canvas.label(left + round(result.p_connected * last), row, point, f"bold {ensemble.colour}")


def _plots(measured: list[Measured], width: int) -> list[Plot]:
    resampled = [(each, result) for each, result in measured if _spread(result) > 0]
    if not resampled or resampled[0][0] is not measured[0][0]:
        return [_components_plot(measured, width)]
    low, high = _extent(resampled)
    if min(_spread(result) for _, result in resampled) >= _LEAST_SHARE * (high - low):
        return [_bootstrap_plot(resampled, width)]
    if width <= 2 * _NARROWEST_HISTOGRAM:
        return [_bootstrap_plot(resampled[:1], width)]
    resampled.sort(key=lambda each: each[1].bootstrap.mean())
    return [_bootstrap_plot([each], width // 2) for each in resampled]


def _spread(result: Result) -> float:
    return float(result.bootstrap.max() - result.bootstrap.min()) if result.bootstrap.size else 0.0


def _extent(resampled: list[Measured]) -> tuple[float, float]:
    ends: list[float] = []
    for _, result in resampled:
        ends += result.p_connected_interval or ()
        ends += result.bootstrap.min(), result.bootstrap.max()
    return float(min(ends)), float(max(ends))


def _bootstrap_plot(resampled: list[Measured], width: int) -> Plot:
    import numpy as np  # loaded by the time there is a result, but not for the first frame

    low, high = _extent(resampled)
    series, marks = [], []
    is_named = len(resampled) > 1 or width >= 40 or resampled[0][0].name == "random"
    for (name, colour, _, bar, _), result in resampled[::-1]:
        # A bin narrower than the step between possible values would leave false gaps.
        step = np.diff(np.unique(result.bootstrap)).min()
        bin_width = step * np.ceil((high - low) / max(4, min(width - 5, 24)) / step)
        edges = np.arange(result.bootstrap.min() - step / 2, high + bin_width, bin_width)
        counts, _ = np.histogram(result.bootstrap, edges)
        centres, shares = edges[:-1] + bin_width / 2, 100 * counts / counts.sum()
        series.append(Series(centres, shares, name * is_named, colour, "bars", marker=bar))
        marks += [Mark(x=end, colour=colour) for end in result.p_connected_interval or ()]
    y_label = "%" if is_named and width < 40 else "% of resamples"
    return Plot(series, "P_c", y_label, x_limits=(low, high), whole_y=True, marks=marks)


def _components_plot(measured: list[Measured], width: int) -> Plot:
    """With no error bar there is no bootstrap, so show P(k), whose bar at k = 1 is P_c."""
    series = []
    bar_width = 0.8 / len(measured)
    for place, ((name, colour, _, bar, _), result) in enumerate(measured):
        shift = (place - (len(measured) - 1) / 2) * bar_width
        ks, shares = [k + shift for k in result.p_components], list(result.p_components.values())
        series.append(
            Series(
                ks, shares, name * (width >= 46), colour, "bars", marker=bar, bar_width=bar_width
            )
        )
    most = max(3, *(max(result.p_components) for _, result in measured))
    return Plot(series, "k", "P(k); P_c is at k = 1", x_limits=(0.5, most + 0.5), whole_x=True)
