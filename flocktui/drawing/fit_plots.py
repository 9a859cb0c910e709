"""The plots of a fit to whole recordings, for the explorer and the command alike."""

import numpy as np

from engine.arrays import Floats
from engine.inference.results import AlignmentCurves, Correlation, FrameFits, RuleFit, TracksFit
from flocktui.drawing.axes import Limits
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import GOOD, MOTIONAL, MUTED, RANDOM, WARNING
from flocktui.drawing.fit_words import range_symbol
from flocktui.drawing.plots import Mark, Plot, Series, draw_plot

LEAST_HEIGHT, MOST_HEIGHT = 8, 16
_TOO_FEW = "too few pairs"


def draw_checks(fit: TracksFit, width: int, height: int) -> Canvas:
    """Draw the correlation, and the alignment by rank and by distance, side by side."""
    plots = [_alignment_plot(curves, name) for name, curves in fit.alignment.items()]
    return _side_by_side([_correlation_plot(fit.correlation), *plots], [4, 3, 3], width, height)


def draw_profiles(fit: TracksFit, width: int, height: int) -> Canvas:
    plots = list(map(_profile_plot, fit.pooled.values()))
    return _side_by_side(plots, [1] * len(plots), width, height)


def frames_plot(frames: FrameFits) -> Plot:
    ranges, (low, middle, high) = frames.profile()
    label = "median and quartiles over frames" if len(frames.frames) > 1 else ""
    return Plot(
        [Series(ranges, middle, label, kind="points", low=low, high=high)],
        x_label=range_symbol(frames.search.rule),
        y_label="ln L minus its maximum",
        y_limits=(None, 0),
        whole_x=not frames.search.is_continuous,
        marks=[Mark(x=frames.median_range)],
    )


def lowest_shown(fit: RuleFit) -> float | None:
    """Limit the axis of ln L, or its fall at short ranges would flatten the rest."""
    lows = (fit.falls - fit.fall_errors)[fit.ranges >= fit.interval[0]]
    return 2 * float(lows.min()) if fit.falls.min() < 2 * lows.min() < 0 else None


def _side_by_side(plots: list[Plot], shares: list[int], width: int, height: int) -> Canvas:
    canvas = Canvas(width, height)
    edges = (np.cumsum([0, *shares]) * (width + 1) // sum(shares)).tolist()
    for plot, left, right in zip(plots, edges[:-1], edges[1:], strict=True):
        canvas.paste(draw_plot(plot, right - left - 1, height), left, 0)
    return canvas


def _correlation_plot(check: Correlation) -> Plot:
    r, observed = check.r, check.observed
    outside = np.where((observed < check.low) | (observed > check.high), observed, np.nan)
    series = [
        Series(r, check.low, "", MUTED),
        Series(r, check.high, "", MUTED),
        Series(r, check.predicted, "model ±3 SE", GOOD),
        Series(r, observed, "birds", MOTIONAL, "points"),
        Series(r, outside, "", WARNING, "points", marker="×"),
    ]
    limits = _limits(np.append(observed, check.predicted), check.high - check.predicted)
    return Plot(series, "r", "C(r)", "", (0, None), limits, marks=[Mark(y=0)], empty=_TOO_FEW)


def _alignment_plot(curves: AlignmentCurves, name: str) -> Plot:
    """The two narrow plots share a heading: the first has the name, and the second the key."""
    is_first = name == "rank"
    series = [
        Series(curves.x, y, label * (not is_first), colour, "points", y - error, y + error, marker)
        for label, y, error, colour, marker in (
            ("dense", curves.dense, curves.dense_error, MOTIONAL, "●"),
            ("sparse", curves.sparse, curves.sparse_error, RANDOM, "+"),
        )
    ]
    return Plot(
        series,
        x_label=name,
        y_label="alignment, no model" * is_first,
        x_limits=(0, None),
        y_limits=_limits(np.append(curves.dense, curves.sparse), curves.all_error),
        whole_x=is_first,
        marks=[Mark(y=0)],
        empty=_TOO_FEW,
    )


def _limits(values: Floats, errors: Floats) -> Limits:
    """Span zero, the values and a typical error. The largest error would flatten the rest."""
    known = errors[np.isfinite(errors)]
    room = float(np.median(known)) if len(known) else 0.0
    shown = np.append(values[np.isfinite(values)], 0)
    return float(shown.min()) - room, float(shown.max()) + room


def _profile_plot(fit: RuleFit) -> Plot:
    falls, errors = fit.falls, fit.fall_errors
    series = [Series(fit.ranges, falls, "", MOTIONAL, "points", falls - errors, falls + errors)]
    return Plot(
        series,
        range_symbol(fit.rule),
        f"{fit.rule.name} ln L minus its maximum",
        y_limits=(lowest_shown(fit), 0),
        whole_x=fit.nc is not None,
        marks=[Mark(x=end) for end in fit.interval],
    )
