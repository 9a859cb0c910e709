"""The plots of a fit to whole recordings, for the explorer and the command alike."""

import numpy as np

from engine.arrays import Floats
from engine.inference.results import Correlation, FrameFits, RuleFit, TracksFit
from engine.inference.turning_results import TurningCurve, TurningRule
from engine.model.rules import Rule
from flocktui.drawing.axes import Limits
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import GOOD, MOTIONAL, MUTED, WARNING
from flocktui.drawing.plots import Mark, Plot, Series, draw_plot
from flocktui.drawing.turning_words import range_symbol
from flocktui.text import rounded

LEAST_HEIGHT, MOST_HEIGHT = 7, 16
STATIC_CAPTION = (
    "ln L: log-likelihood less its best, with the 95% interval dashed. "
    "C(r): correlation of headings r apart, and the model ±3 standard errors."
)
_COUPLING_CAPTION = (
    "g: a bird's rate of turning to match one neighbour, with its error bar. "
    "A rule fits if g is level out to its range (upright dashes), and 0 beyond."
)
_TOO_FEW = "too few pairs"


def draw_main(fit: TracksFit, width: int, height: int) -> Canvas:
    """Draw what the verdict rests on: the coupling from turning if any, or else the static fit."""
    if not (fit.turning and fit.turning.rules):
        return draw_static(fit, width, height)
    plots = [_coupling_plot(each, fit.turning.has_range) for each in fit.turning.rules.values()]
    return _side_by_side(plots, width, height)


def draw_static(fit: TracksFit, width: int, height: int) -> Canvas:
    plots = [*map(_profile_plot, fit.pooled.values()), _correlation_plot(fit.correlation)]
    return _side_by_side(plots, width, height)


def caption(fit: TracksFit) -> str:
    return _COUPLING_CAPTION if fit.turning and fit.turning.rules else STATIC_CAPTION


def measure_name(rule: Rule) -> str:
    return {"nc": "rank", "rc": "distance"}.get(rule.range_name, rule.range_name)


def coupling_limits(curve: TurningCurve) -> Limits:
    return _limits(_measured(curve), curve.g_error)


def _measured(curve: TurningCurve) -> Floats:
    """Leave out a coupling that is barely measured, or its error would flatten the rest."""
    couplings: Floats = curve.g[
        curve.g_error <= np.maximum(np.abs(curve.g) / 2, 3 * _median(curve.g_error))
    ]
    return couplings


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


def _side_by_side(plots: list[Plot], width: int, height: int) -> Canvas:
    canvas = Canvas(width, height)
    edges = [index * (width + 1) // len(plots) for index in range(len(plots) + 1)]
    for plot, left, right in zip(plots, edges[:-1], edges[1:], strict=True):
        canvas.paste(draw_plot(plot, right - left - 1, height), left, 0)
    return canvas


def _correlation_plot(check: Correlation) -> Plot:
    r, observed = check.r, check.observed
    outside = np.where((observed < check.low) | (observed > check.high), observed, np.nan)
    series = [
        Series(r, check.low, "", MUTED),
        Series(r, check.high, "", MUTED),
        Series(r, check.predicted, "model", GOOD),
        Series(r, observed, "birds", MOTIONAL, "points"),
        Series(r, outside, "", WARNING, "points", marker="×"),
    ]
    limits = _limits(np.append(observed, check.predicted), check.high - check.predicted)
    return Plot(series, "r", "C(r)", "", (0, None), limits, marks=[Mark(y=0)], empty=_TOO_FEW)


def _coupling_plot(fit: TurningRule, has_range: bool) -> Plot:
    curve, is_count = fit.coupling, fit.nc is not None
    low, high = curve.g - curve.g_error, curve.g + curve.g_error
    peak = _measured(curve).max(initial=0)
    scale = f", peak {rounded(peak)}" * bool(peak)  # a low plot may have no tick but 0
    return Plot(
        [Series(curve.x, curve.g, "", MOTIONAL, "points", low, high)],
        x_label=measure_name(fit.rule),
        y_label=f"g by {measure_name(fit.rule)} ({fit.rule.name}){scale}",
        x_limits=(0, None),
        y_limits=coupling_limits(curve),
        whole_x=is_count,
        marks=[Mark(y=0), *[Mark(x=fit.range + is_count / 2)] * has_range],
        empty=_TOO_FEW,
    )


def _limits(values: Floats, errors: Floats) -> Limits:
    """Span zero, the values and a typical error. The largest error would flatten the rest."""
    shown, room = np.append(values[np.isfinite(values)], 0), _median(errors)
    return float(shown.min()) - room, float(shown.max()) + room


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _profile_plot(fit: RuleFit) -> Plot:
    falls, errors = fit.falls, fit.fall_errors
    series = [Series(fit.ranges, falls, "", MOTIONAL, "points", falls - errors, falls + errors)]
    return Plot(
        series,
        range_symbol(fit.rule),
        f"{fit.rule.name} ln L",
        y_limits=(lowest_shown(fit), 0),
        whole_x=fit.nc is not None,
        marks=[Mark(x=end) for end in fit.interval],
    )
