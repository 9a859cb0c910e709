"""The plots of `sweep`, `crossover` and `paper`, for the terminal and for figures alike."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import add, sub

from engine.sampling.kinds.hints import random_graph_law
from engine.sampling.result import Result
from engine.studies.claims import COLLAPSED, Balance
from engine.studies.crossover import Crossover, fit_growth
from engine.studies.points import RULES
from engine.studies.study import ENSEMBLES
from engine.studies.sweep import Curve, curves_of
from engine.words import with_error
from flocktui.drawing.colours import (
    GOOD,
    MOTIONAL,
    MUTED,
    WARNING,
    component_colour,
    component_glyph,
)
from flocktui.drawing.curve_plots import ENSEMBLE_LOOKS, Look, by_ensemble, curves_plot, error_bar
from flocktui.drawing.plots import Mark, Plot, Series
from flocktui.text import UNCONVERGED

# Where the rules share an axis, colour tells the rule. The markers all differ, in ASCII too.
_RULE_LOOKS: dict[tuple[str, str], Look] = {
    ("metric", "motional"): (MOTIONAL, "●"),
    ("topological", "motional"): (GOOD, "◆"),
    ("metric", "random"): (MOTIONAL, "▽"),
    ("topological", "random"): (GOOD, "△"),
}
_FILLED_AND_HOLLOW = ("●○", "■□", "◆◇", "▲△", "▼▽")
_DOTTED, _MOST_PANELS = "·", 6


def sweep_plots(results: Sequence[Result], title: str = "") -> list[Plot]:
    """A plot for each N, or for each ensemble if there is one rule and several N."""
    curves = curves_of(results)
    sizes = sorted({curve.model.birds for curve in curves})
    if len({curve.model.interaction for curve in curves}) > 1:
        if len(sizes) > _MOST_PANELS:
            return [_by_rule(curves, f"N = {sizes[0]:,} to {sizes[-1]:,}")]
        return [_by_rule([c for c in curves if c.model.birds == n], f"N = {n:,}") for n in sizes]
    if len(sizes) < 2:
        heading = ", ".join(filter(None, (title, *(f"N = {n:,}" for n in sizes))))
        return [curves_plot(by_ensemble(curves), title=heading)]
    return [
        _by_size(chosen, sizes, ", ".join(filter(None, (title, ensemble))))
        for ensemble in ENSEMBLES
        if (chosen := [curve for curve in curves if curve.model.ensemble == ensemble])
    ]


def _by_size(curves: Sequence[Curve], sizes: Sequence[int], title: str) -> Plot:
    looks = {n: (component_colour(i), component_glyph(i)) for i, n in enumerate(sizes)}
    labelled = [(c, f"N = {c.model.birds:,}", looks[c.model.birds]) for c in curves]
    return curves_plot(labelled, title=title)


def _by_rule(curves: Sequence[Curve], title: str) -> Plot:
    names = [(str(curve.model.interaction), curve.model.ensemble) for curve in curves]
    key = {" ".join(name): look for name, look in _RULE_LOOKS.items() if name in names}
    return _overlaid(curves, [_RULE_LOOKS[name] for name in names], key, title)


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


def growth_plot(points: Sequence[Crossover], law: bool, formulas: bool = False) -> Plot:
    """n_c* against N. `law` adds that of random graphs, and `formulas` puts the fits in the key."""
    ends = [points[0].birds, points[-1].birds]
    both = {each.interaction for each in points} == set(RULES)
    fits = {(fit.interaction, fit.ensemble): fit for fit in fit_growth(points)}
    key, lines, marks = [], [], []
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
            lines.append(Series(ends, list(map(fit.at, ends)), "", colour, marker=dots))
            formula = (
                f"({with_error(fit.a, fit.a_error)}) ln N + ({with_error(fit.b, fit.b_error)})"
            )
            key += [Series([], [], formula, colour, marker=dots)] * formulas
    if law and ends[0] < ends[1]:
        key.append(Series(ends, list(map(random_graph_law, ends)), "ln(N/ln 2)", MUTED, marker="·"))
    if any(each.marker == UNCONVERGED for each in marks):
        marks.append(Series([], [], "not converged", WARNING, "points", marker=UNCONVERGED))
    limits = (0 if both else None, None)
    series = [*key, *lines, *marks]
    return Plot(
        series, "N", "n_c*", y_limits=limits, log_x=True, whole_x=True, empty="no crossover"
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
