"""Plots and labels of P_c against n_c, for the Curves view and for the commands."""

from collections.abc import Sequence

from engine.model.parameters import Model
from engine.sampling.result import Result
from engine.studies.sweep import Curve
from flocktui.drawing.colours import ENSEMBLE_LOOKS, SECOND, WARNING
from flocktui.drawing.plots import Mark, Plot, Series
from flocktui.text import UNCONVERGED, describe_model

SIDE_LOOKS = ENSEMBLE_LOOKS["motional"], (SECOND, "■")  # of two flocks that are compared
Look = tuple[str, str]
_OF_FLIGHT = ("speed", "time step")


def describe_without(model: Model, *varied: str) -> str:
    """`describe_model` of a motional flock, less the parts named: "N", "n_c" or "J/n_c".

    Any speed and time step are kept, for the flying flocks among those described.
    """
    parts = describe_model(model.replace(ensemble="motional")).split(" · ")
    parts += [part for part in describe_model(model).split(" · ") if part.startswith(_OF_FLIGHT)]
    return " · ".join(part for part in parts if part.split()[0] not in varied)


def error_bar(result: Result) -> tuple[float, float]:
    """One standard error each way; or, where there is only a bound, that bound."""
    p, error = result.p_connected or 0.0, result.p_connected_error
    if error is None:
        return result.p_connected_interval or (p, p)
    return max(p - error, 0.0), min(p + error, 1.0)


def curves_plot(
    curves: Sequence[tuple[Curve, str, Look]],
    *,
    title: str = "",
    behind: Sequence[Series] = (),
    marks: Sequence[Mark] = (),
    empty: str = "no points",
) -> Plot:
    """A plot of (curve, label, look) triples. Lines join only the points that have converged."""
    lines, points, unconverged = [], [], []
    for curve, label, (colour, marker) in curves:
        lines.append(curve_line(curve, colour))
        points.append(_points([r for r in curve.points if r.converged], label, colour, marker))
        if unsure := [r for r in curve.points if not r.converged]:
            unconverged.append(_points(unsure, "", colour, UNCONVERGED))
    if unconverged:
        unconverged.append(Series([], [], "not converged", WARNING, "points", marker=UNCONVERGED))
    return Plot(
        [*behind, *lines, *points, *unconverged],
        "n_c",
        "P_c",
        title,
        y_limits=(0, 1),
        whole_x=all(r.model.nc.is_integer() for curve, _, _ in curves for r in curve.points),
        marks=marks,
        empty=empty,
    )


def by_ensemble(curves: Sequence[Curve]) -> list[tuple[Curve, str, Look]]:
    """The curves of one flock, for `curves_plot`, with the motional one on top."""
    ordered = sorted(curves, key=lambda curve: curve.model.ensemble == "motional")
    return [(c, c.model.ensemble, ENSEMBLE_LOOKS[c.model.ensemble]) for c in ordered]


def curve_line(curve: Curve, colour: str) -> Series:
    sure = [result for result in curve.points if result.converged]
    return Series([r.model.nc for r in sure], [r.p_connected or 0.0 for r in sure], colour=colour)


def _points(results: Sequence[Result], label: str, colour: str, marker: str) -> Series:
    bars = [error_bar(result) for result in results]
    return Series(
        [result.model.nc for result in results],
        [result.p_connected or 0.0 for result in results],
        label,
        colour,
        "points",
        low=[low for low, _ in bars],
        high=[high for _, high in bars],
        marker=marker,
    )
