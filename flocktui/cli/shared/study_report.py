"""The tables and plots of `sweep` and `crossover`, which `paper` prints too."""

import sys
from collections.abc import Sequence
from itertools import groupby
from operator import add, sub

from engine.sampling.kinds.hints import random_graph_law
from engine.sampling.result import Result
from engine.studies.crossover import Crossover, Growth, fit_growth
from engine.studies.points import PointTemplate
from engine.studies.study import ENSEMBLES
from engine.studies.sweep import Curve, curves_of
from engine.words import with_error
from flocktui.cli.shared.output import aligned, print_lines
from flocktui.drawing.colours import MUTED, WARNING, component_colour, component_glyph
from flocktui.drawing.curve_plots import ENSEMBLE_LOOKS, by_ensemble, curves_plot, describe_without
from flocktui.drawing.plots import Plot, Series, print_plot
from flocktui.text import UNCONVERGED


def describe_template(template: PointTemplate) -> str:
    """The model without the N and n_c that a study varies, and the seed."""
    strength = f"J/n_c {template.model.coupling:g}" if template.J is None else f"J {template.J:g}"
    if template.c_int is not None:
        strength = f"C_int {template.c_int}"
    model = describe_without(template.model, "N", "n_c", "J/n_c")
    return f"{model} · {strength} · seed {template.seed}"


def plot_points(results: Sequence[Result], title: str = "") -> None:
    """Print one plot for a single N, or else one for each ensemble."""
    curves = curves_of(results)
    sizes = sorted({curve.model.birds for curve in curves})
    if len(sizes) == 1:
        heading = ", ".join(filter(None, (title, f"N = {sizes[0]:,}")))
        plots = [curves_plot(by_ensemble(curves), title=heading)]
    else:
        plots = [
            _by_size(chosen, sizes, ", ".join(filter(None, (title, ensemble))))
            for ensemble in ENSEMBLES
            if (chosen := [curve for curve in curves if curve.model.ensemble == ensemble])
        ]
    for plot in plots:
        print()
        print_plot(plot)
    sys.stdout.flush()  # so that in a log, warnings come after the plots and not within them


def _by_size(curves: Sequence[Curve], sizes: Sequence[int], title: str) -> Plot:
    looks = {n: (component_colour(i), component_glyph(i)) for i, n in enumerate(sizes)}
    labelled = [(c, f"N = {c.model.birds:,}", looks[c.model.birds]) for c in curves]
    return curves_plot(labelled, title=title)


def print_crossovers(points: Sequence[Crossover], law: bool) -> None:
    """Print the table, its notes, the fits and the plot. `law` adds that of random graphs."""
    ensembles = dict.fromkeys(each.ensemble for each in points)
    rows = [["N", *(f"n_c* {ensemble}" for ensemble in ensembles), *["ln(N/ln 2)"] * law]]
    for birds, row in groupby(points, lambda each: each.birds):
        rows.append([f"{birds:,}", *map(_root, row), *[f"{random_graph_law(birds):.3f}"] * law])
    notes = [
        f"  {'' if p.converged else f'{UNCONVERGED} '}N = {p.birds:,}, {p.ensemble}: {p.note}"
        for p in points
        if p.note
    ]
    if law:
        notes.append("  ln(N/ln 2) is n_c* of large random graphs, whose P_c is exp(-N exp(-n_c))")
    fits = fit_growth(points)
    print_lines(*aligned(rows, numbers=1), *notes)
    if fits:
        heading = ["a ln N + b", "a", "b", "per doubling", "chi2/dof"]
        print_lines("", *aligned([heading, *map(_fit_row, fits)]))
    if len(rows) > 2 and any(each.nc_star for each in points):
        print()
        print_plot(_growth_plot(points, fits, law))
        sys.stdout.flush()


def _root(point: Crossover) -> str:
    flag = "" if point.converged else f" {UNCONVERGED}"
    if point.nc_star is None:
        return f"none{flag}"
    if point.nc_star_error is None:
        return f"about {point.nc_star:.2g}{flag}"
    return with_error(point.nc_star, point.nc_star_error) + flag


def _fit_row(fit: Growth) -> list[str]:
    freedom = fit.degrees_of_freedom
    return [
        fit.ensemble,
        with_error(fit.a, fit.a_error),
        with_error(fit.b, fit.b_error),
        with_error(*fit.per_doubling),
        f"{fit.chi_squared:.1f}/{freedom}" if freedom else "-",
    ]


def _growth_plot(points: Sequence[Crossover], fits: Sequence[Growth], law: bool) -> Plot:
    ends = [points[0].birds, points[-1].birds]
    series = [
        Series(ends, list(map(random_graph_law, ends)), "ln(N/ln 2)", MUTED, marker="·")
    ] * law
    for fit in fits:
        series.append(Series(ends, list(map(fit.at, ends)), colour=ENSEMBLE_LOOKS[fit.ensemble][0]))
    for ensemble, (colour, marker) in ENSEMBLE_LOOKS.items():
        looks = {True: (ensemble, colour, marker), False: ("not converged", WARNING, UNCONVERGED)}
        for converged, (label, ink, mark) in looks.items():
            rows = [
                (each.birds, each.nc_star, each.nc_star_error or 0.0)
                for each in points
                if each.nc_star and (each.ensemble, each.converged) == (ensemble, converged)
            ]
            if rows:
                xs, ys, errors = zip(*rows, strict=True)
                low, high = list(map(sub, ys, errors)), list(map(add, ys, errors))
                series.append(Series(xs, ys, label, ink, "points", low=low, high=high, marker=mark))
    return Plot(series, "N", "n_c*", log_x=True, whole_x=True)
