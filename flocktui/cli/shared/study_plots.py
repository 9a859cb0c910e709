"""The plots of `sweep`, `crossover` and `paper`, for the terminal and for figures alike."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import add, sub

from engine.sampling.kinds.hints import random_graph_law
from engine.sampling.result import Result
from engine.studies.claims import COLLAPSED, Balance
from engine.studies.crossover import Crossover, fit_growth
from engine.studies.sweep import Curve, contrasting_nc, curves_of
from engine.words import with_error
from flocktui.drawing.colours import (
    ENSEMBLE_LOOKS,
    MOTIONAL,
    MUTED,
    SECOND,
    WARNING,
    component_colour,
    component_glyph,
)
from flocktui.drawing.curve_plots import (
    SIDE_LOOKS,
    Look,
    by_ensemble,
    curves_plot,
    error_bar,
)
from flocktui.drawing.figures import figure_files
from flocktui.drawing.plots import Mark, Plot, Series
from flocktui.text import UNCONVERGED

# Where the rules share an axis, colour tells the rule. The markers all differ, in ASCII too.
_RULE_LOOKS: dict[tuple[str, str], Look] = {
    ("metric", "motional"): SIDE_LOOKS[0],
    ("topological", "motional"): SIDE_LOOKS[1],
    ("metric", "random"): (MOTIONAL, "▽"),
    ("topological", "random"): (SECOND, "△"),
    ("metric", "flying"): (MOTIONAL, "✚"),
    ("topological", "flying"): (SECOND, "×"),
}
_FILLED_AND_HOLLOW = ("●○", "■□", "◆◇", "▲△", "▼▽")
_DOTTED, _MOST_PANELS, _WIDE_RANGE = "·", 6, 15
_BARS = "Bars show one standard error"


def curves_caption(results: Sequence[Result]) -> str:
    caption = f"{_BARS}, or a 95% bound for a P_c very near 0 or 1."
    if any(result.model.uses("rc") for result in results):  # its n_c may even exceed N
        caption += " A metric n_c counts the birds that would be in range at the mean density."
    return caption


def sweep_plots(results: Sequence[Result], title: str = "") -> list[Plot]:
    """A plot for each N, if that compares rules or N is alone; else for each rule and ensemble."""
    curves = curves_of(results)
    sizes = sorted({curve.model.birds for curve in curves})
    both = len({curve.model.interaction for curve in curves}) > 1
    if both and len(sizes) <= _MOST_PANELS:
        return [_by_rule([curve for curve in curves if curve.model.birds == n]) for n in sizes]
    if len(sizes) < 2:
        heading = ", ".join(filter(None, (title, *(f"N = {n:,}" for n in sizes))))
        return [curves_plot(by_ensemble(curves), title=heading)]
    return [
        _by_size(chosen, sizes, ", ".join(filter(None, (title, rule * both, ensemble))))
        for rule, ensemble in _RULE_LOOKS
        if (chosen := [curve for curve in curves if _name(curve) == (rule, ensemble)])
    ]


def _name(curve: Curve) -> tuple[str, str]:
    return str(curve.model.interaction), curve.model.ensemble


def _by_size(curves: Sequence[Curve], sizes: Sequence[int], title: str) -> Plot:
    looks = {n: (component_colour(i), component_glyph(i)) for i, n in enumerate(sizes)}
    labelled = [(c, f"N = {c.model.birds:,}", looks[c.model.birds]) for c in curves]
    return curves_plot(labelled, title=title)


def _by_rule(curves: Sequence[Curve]) -> Plot:
    """The curves of one N. The title makes the paper's point, if the measurements support it."""
    names = list(map(_name, curves))
    key = {" ".join(name): look for name, look in _RULE_LOOKS.items() if name in names}
    title, nc = f"N = {curves[0].model.birds:,}", contrasting_nc(curves)
    if nc is not None:
        which = "motional " * any(curve.model.flies for curve in curves)
        title += f": at n_c = {nc:g}, a {which}metric flock tears and a topological one holds"
    plot = _overlaid(curves, [_RULE_LOOKS[name] for name in names], key, title)
    ncs = [result.model.nc for curve in curves for result in curve.points]
    # On positions one curve rises at ten times the n_c of the other, and would squash it.
    if max(ncs) > _WIDE_RANGE * min(ncs):
        plot = replace(plot, log_x=True, x_limits=(None, 1.25 * max(ncs)))  # room for a last tick
    return replace(plot, marks=[Mark(x=nc)])


def sizes_plot(results: Sequence[Result], title: str, sizes: Sequence[int]) -> Plot:
    """Every N and both ensembles on one axis, which is too much for a terminal."""

    def look(birds: int, ensemble: str) -> Look:
        index = sizes.index(birds)
        markers = _FILLED_AND_HOLLOW[index % len(_FILLED_AND_HOLLOW)]
        return component_colour(index), markers[ensemble == "random"]

    curves = curves_of(results)
    key = {f"N = {birds:,}": look(birds, "motional") for birds in sizes}
    key |= {"motional": (MUTED, "●"), "random": (MUTED, "○")}
    return _overlaid(curves, [look(c.model.birds, c.model.ensemble) for c in curves], key, title)


def _overlaid(
    curves: Sequence[Curve], looks: Sequence[Look], key: dict[str, Look], title: str
) -> Plot:
    """The random curves are dotted, and lie behind the motional ones."""
    triples = [(curve, "", look) for curve, look in zip(curves, looks, strict=True)]
    random = curves_plot([each for each in triples if each[0].model.ensemble == "random"])
    behind = [Series([], [], name, ink, "points", marker=mark) for name, (ink, mark) in key.items()]
    behind += [replace(s, marker=_DOTTED) if s.kind == "line" else s for s in random.series]
    motional = [each for each in triples if each[0].model.ensemble != "random"]
    plot = curves_plot(motional, title=title, behind=behind)
    return replace(plot, whole_x=plot.whole_x and random.whole_x)


def growth_figure(points: Sequence[Crossover], law: bool, title: str) -> dict[str, bytes]:
    caption = f"{_BARS}, and lines are fits to the converged points."
    if any(each.interaction == "topological" for each in points):
        caption += " A topological n_c is whole, so its n_c* is interpolated."
    return figure_files([growth_plot(points, law, formulas=True)], title, caption)


def growth_plot(points: Sequence[Crossover], law: bool, formulas: bool = False) -> Plot:
    """n_c* against N. `law` adds that of random graphs, and `formulas` puts the fits in the key."""
    ends = [points[0].birds, points[-1].birds]
    spans = ends[0] < ends[1]
    both = len({each.interaction for each in points}) > 1
    fits = {(fit.interaction, str(fit.ensemble)): fit for fit in fit_growth(points)}
    key, lines = [], []
    marks: list[Series] = []
    for (rule, ensemble), look in _RULE_LOOKS.items():
        own = [p for p in points if p.nc_star and (p.interaction, p.ensemble) == (rule, ensemble)]
        colour, marker = look if both else ENSEMBLE_LOOKS[ensemble]
        if own:
            label = f"{rule} {ensemble}" if both else ensemble
            key.append(Series([], [], label, colour, "points", marker=marker))
            marks.insert(0, roots_series([p for p in own if p.converged], colour, marker))
        if unsure := [p for p in own if not p.converged]:
            marks.append(roots_series(unsure, colour, UNCONVERGED))
        if fit := fits.get((rule, ensemble)):
            dots = _DOTTED if both and ensemble == "random" else None
            fitted = [p.birds for p in own if p.converged]
            lines.append(Series(fitted, list(map(fit.at, fitted)), "", colour, marker=dots))
            a, b = with_error(fit.a, fit.a_error), with_error(fit.b, fit.b_error)
            formula = f"({a}) ln N + ({b})".replace("(-", "(−")
            key += [Series([], [], formula, colour, marker=dots)] * formulas
    if law and spans:
        key.append(Series(ends, list(map(random_graph_law, ends)), "ln(N/ln 2)", MUTED, marker="·"))
    if any(each.marker == UNCONVERGED for each in marks):
        marks.append(Series([], [], "not converged", WARNING, "points", marker=UNCONVERGED))
    limits = (0 if both else None, None)
    series = [*key, *lines, *marks]
    return Plot(
        series, "N", "n_c*", y_limits=limits, log_x=spans, whole_x=True, empty="no crossover"
    )


def roots_series(points: Sequence[Crossover], colour: str, marker: str) -> Series:
    ys, errors = [p.nc_star or 0.0 for p in points], [p.nc_star_error or 0.0 for p in points]
    low, high = list(map(sub, ys, errors)), list(map(add, ys, errors))
    return Series([p.birds for p in points], ys, "", colour, "points", low, high, marker)


def balance_plots(balances: Sequence[Balance]) -> list[Plot]:
    """The tuned V under each rule; and P_c and the compactness as it is scaled."""
    potentials: list[Series] = []
    connected: list[Series] = []
    compact: list[Series] = []
    for each in balances:
        model, factors, points = each.tuned.model, list(each.points), each.points.values()
        colour, marker = _RULE_LOOKS[(rule := str(model.interaction)), "motional"]
        rs, values = zip(*model.potential or (), strict=True)
        potentials.append(Series(rs, values, rule, colour))
        for series, measured in ((connected, _p_connected), (compact, _compactness)):
            ys, low, high = zip(*map(measured, points), strict=True)
            unsure = [math.nan if r.converged else y for r, y in zip(points, ys, strict=True)]
            series.insert(0, Series(factors, ys, "", colour))
            series.append(Series(factors, ys, rule, colour, "points", low, high, marker))
            series.append(Series(factors, unsure, "", colour, "points", marker=UNCONVERGED))
    range_mark = Mark(x=model.rc_in_spacings, label="r_c")
    collapsed = Mark(y=COLLAPSED, label="twice as dense")
    compact.append(Series([math.nan], [COLLAPSED]))  # to keep that mark in sight
    return [
        Plot(potentials, "r, in mean spacings", "V that makes g(r) = 1", marks=[range_mark]),
        Plot(connected, "factor on V", "P_c", y_limits=(0, 1), marks=[Mark(y=0.5)]),
        Plot(compact, "factor on V", "compactness", marks=[collapsed]),
    ]


def _p_connected(result: Result) -> tuple[float, float, float]:
    return result.p_connected or 0.0, *error_bar(result)


def _compactness(result: Result) -> tuple[float, float, float]:
    value = math.nan if result.compactness is None else result.compactness
    return value, value - (result.compactness_error or 0), value + (result.compactness_error or 0)
