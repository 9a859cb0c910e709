"""The tables and plots that `sweep` and `crossover` print, and `paper` too."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from engine.sampling.kinds.hints import random_graph_law
from engine.studies.crossover import Crossover, CrossoverStudy, Growth, fit_growth
from engine.studies.points import BOTH
from engine.studies.sweep import Sweep
from engine.words import with_error
from flocktui.cli.shared.output import aligned, print_lines, say
from flocktui.cli.shared.study_plots import growth_plot
from flocktui.drawing.curve_plots import describe_without
from flocktui.drawing.plots import Plot, print_plot
from flocktui.text import UNCONVERGED, with_flag

Cells = Mapping[tuple[str, ...], Mapping[tuple[str, str], str]]  # by row, then rule and ensemble


def describe_study(study: Sweep | CrossoverStudy) -> str:
    """The model without the N and n_c that a study varies, and the seed."""
    template = study.template
    strength = f"J/n_c {template.model.coupling:g}" if template.J is None else f"J {template.J:g}"
    if template.c_int is not None:
        strength = f"C_int {template.c_int}"
    model = describe_without(template.model, "N", "n_c", "J/n_c")
    if study.settings["interaction"] == BOTH:
        model = model.replace(str(template.model.interaction), "both rules", 1)
    return f"{model} · {strength} · seed {template.seed}"


def table(heads: Sequence[str], quantity: str, cells: Cells) -> list[list[str]]:
    """Rows with a column for each ensemble, or with the two rules side by side under each."""
    found = {column for row in cells.values() for column in row}
    columns = sorted(found, key=lambda each: (each[1], each[0]))
    names = [f"{quantity} {ensemble}" for _, ensemble in columns]
    rows = [[*heads, *names]]
    if len({rule for rule, _ in columns}) > 1:
        rows = [[*[""] * len(heads), *names], [*heads, *(rule for rule, _ in columns)]]
    return rows + [[*head, *(row.get(c, "-") for c in columns)] for head, row in cells.items()]


def print_plots(plots: Sequence[Plot]) -> None:
    for plot in plots:
        print()
        print_plot(plot)
    sys.stdout.flush()  # so that in a log, warnings come after the plots and not within them


def say_written(names: Sequence[str], folder: Path) -> None:
    say(f"flocktui: wrote {', '.join(names[:-1])} and {names[-1]} in {folder}")


def print_crossovers(points: Sequence[Crossover], law: bool) -> None:
    """Print the table, its notes, the fits and the plot. `law` adds that of random graphs."""
    sizes = sorted({each.birds for each in points})
    both = len({each.interaction for each in points}) > 1

    def name(each: Crossover | Growth) -> str:
        return f"{each.interaction} {each.ensemble}" if both else each.ensemble

    cells: Cells = {
        (f"{n:,}",): {(p.interaction, p.ensemble): _root(p) for p in points if p.birds == n}
        for n in sizes
    }
    rows = table(["N"], "n_c*", cells)
    notes = [
        f"  {'' if p.converged else f'{UNCONVERGED} '}N = {p.birds:,}, {name(p)}: {p.note}"
        for p in points
        if p.note
    ]
    if law:
        laws = ["ln(N/ln 2)", *(f"{random_graph_law(birds):.3f}" for birds in sizes)]
        for row, cell in zip(rows[both:], laws, strict=True):
            row.append(cell)
        notes.append("  ln(N/ln 2) is n_c* of large random graphs, whose P_c is exp(-N exp(-n_c))")
    print_lines(*aligned(rows, numbers=1), *notes)
    if fits := fit_growth(points):
        heading = ["a ln N + b", "a", "b", "per doubling", "chi2/dof"]
        print_lines("", *aligned([heading, *([name(fit), *_fit_row(fit)] for fit in fits)]))
    if len(sizes) > 1 and any(each.nc_star for each in points):
        print_plots([growth_plot(points, law)])


def _root(point: Crossover) -> str:
    if point.nc_star is None:
        text = "none"
    elif point.nc_star_error is None:
        text = f"about {point.nc_star:.2g}"
    else:
        text = with_error(point.nc_star, point.nc_star_error)
    return with_flag(text, point.converged)


def _fit_row(fit: Growth) -> list[str]:
    freedom = fit.degrees_of_freedom
    return [
        with_error(fit.a, fit.a_error),
        with_error(fit.b, fit.b_error),
        with_error(*fit.per_doubling),
        f"{fit.chi_squared:.1f}/{freedom}" if freedom else "-",
    ]
