"""Reproduce the four figures of Castellana et al. (Phys. Rev. E 93, 052416), and
check the paper's claims.

A fifth figure tests whether a metric flock needs a finely tuned attraction. The
figures are drawn in the terminal, and saved as data and (with the 'figures'
extra) as PNG and PDF. After an interruption, the same command measures only the
missing points.
"""

import argparse
import math
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from engine.errors import InputError
from engine.studies.claims import COLLAPSED, Balance, Claim
from engine.studies.crossover import fit_growth
from engine.studies.paper import FIGURES, Paper, four_bird_figure, reproduce_paper
from flocktui.cli.shared import figures, options
from flocktui.cli.shared.output import aligned, print_json, print_lines, say, warn
from flocktui.cli.shared.progress import monitoring
from flocktui.cli.shared.study_report import plot_points, print_crossovers
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import GOOD, MOTIONAL
from flocktui.drawing.plots import Mark, Plot, Series, print_plot
from flocktui.text import UNCONVERGED

EXAMPLES = """\
  flocktui paper --quick --out paper   # a minute on two cores; without --quick, four minutes
"""
_RULES = ("topological", "metric")
_LOOKS = {"metric": (MOTIONAL, "●"), "topological": (GOOD, "◆")}
VERDICTS = {True: "holds", False: "FAILS", None: "undecided"}
_SKETCH = (24, 7)
OPTIONS = [
    options.Option("--quick", bool, "fewer points and wider error bars"),
    options.STUDY_SEED,
    *options.running_options(),
]


def execute(args: argparse.Namespace) -> int:
    given = options.picked(args, "quick", "seed", "workers", "scheduler")
    with monitoring() as bar:
        paper = reproduce_paper(args.out, **given, draw=_pictures, monitor=bar)
    if paper is None:
        return bar.interruption.exit_status
    if args.json:
        print_json(paper.to_dict())
    else:
        _print_figures(paper)
        _print_claims(paper.claims, paper.settings["seed"])
    points = paper.points + [result for each in paper.balances for result in each.points.values()]
    if unconverged := sum(not result.converged for result in points):
        warn(f"{unconverged} of {len(points)} points have not converged; the figures flag them")
    say(f"flocktui: wrote the figures, their data and the claims in {args.out}")
    return 0


def _pictures(paper: Paper) -> Iterator[tuple[str, bytes]]:
    positions = {f"{rule} positions": paper.points_on("positions", rule) for rule in _RULES}
    try:
        pictures = [
            figures.curves_figure(positions),
            figures.four_birds_figure(four_bird_figure()),
            figures.curves_figure({"metric graphs": paper.points_on("graphs", "metric")}),
            figures.growth_figure(paper.crossovers, fit_growth(paper.crossovers)),
            figures.balance_figure(paper.balances),
        ]
    except InputError as missing:
        warn(f"{missing}; then run this again, and no point is measured twice")
        return
    for name, figure in zip(FIGURES, pictures, strict=True):
        for format in ("png", "pdf"):
            yield f"{name}.{format}", figures.encoded(figure, format)


def _print_figures(paper: Paper) -> None:
    print_lines("Figure 1. P_c on positions")
    for rule in _RULES:
        plot_points(paper.points_on("positions", rule), rule)
    print_lines("", "Figure 2. Four birds in a plane, at J = 1")
    for example in four_bird_figure():
        print_lines("", *_four_birds(example))
    print_lines("", "Figure 3. P_c on metric graphs")
    plot_points(paper.points_on("graphs", "metric"))
    print_lines("", "Figure 4. n_c* on metric graphs", "")
    print_crossovers(paper.crossovers, law=True)
    print_lines("", "Figure 5. The potential that makes g(r) = 1, and what scaling it does")
    _print_balances(paper.balances)


def _print_balances(balances: Sequence[Balance]) -> None:
    potentials: list[Series] = []
    connected: list[Series] = []
    compact: list[Series] = []
    for each in balances:
        model, factors, points = each.tuned.model, list(each.points), each.points.values()
        colour, marker = _LOOKS[rule := str(model.interaction)]
        rs, values = zip(*model.potential or (), strict=True)
        potentials.append(Series(rs, values, rule, colour))
        for series, name in ((connected, "p_connected"), (compact, "compactness")):
            ys = [getattr(result, name) for result in points]
            unconverged = [math.nan if r.converged else getattr(r, name) for r in points]
            series.insert(0, Series(factors, ys, "", colour))
            series.append(Series(factors, ys, rule, colour, "points", marker=marker))
            series.append(Series(factors, unconverged, "", colour, "points", marker=UNCONVERGED))
    range_mark = Mark(x=model.rc_in_spacings, label="r_c")
    for plot in (
        Plot(potentials, "r, in mean spacings", "tuned V", marks=[range_mark]),
        Plot(connected, "factor on V", "P_c", y_limits=(0, 1), marks=[Mark(y=0.5)]),
        Plot(compact, "factor on V", "compactness", marks=[Mark(y=COLLAPSED, label="collapsed")]),
    ):
        print_plot(plot, height=12)


def _four_birds(example: dict[str, Any]) -> list[str]:
    width, height = _SKETCH
    canvas = Canvas(width, height)
    dots = [(2 * width * x, 4 * height * (1 - y)) for x, y in example["positions"]]
    for bird, follows in enumerate(example["adjacency"]):
        for other in (other for other, linked in enumerate(follows) if linked):
            canvas.line(*dots[bird], *dots[other])
    for bird, dot in enumerate(dots):
        canvas.glyph(*dot, str(bird + 1))
    pairs = zip(example["adjacency"], example["laplacian"], strict=True)
    matrices = [
        [" ".join(map(str, links)), " ".join(f"{value + 0.0:5g}" for value in row)]
        for links, row in pairs
    ]
    beside = ["", *aligned([["n_ij", "Laplacian"], *matrices]), ""]
    sketch = canvas.text().plain.split("\n")
    eigenvalues = ", ".join(f"{value:.4g}" for value in example["eigenvalues"])
    return [
        f"  {figures.four_birds_title(example)}; eigenvalues {eigenvalues}",
        *(f"  {left:<{width}}{right}" for left, right in zip(sketch, beside, strict=True)),
    ]


def _print_claims(claims: Sequence[Claim], seed: int) -> None:
    width = max(min(shutil.get_terminal_size().columns, 100) - 1, 50)
    print_lines("", f"The paper's claims, judged on 95% intervals (seed {seed})")
    for claim in claims:
        parts = [(VERDICTS[claim.holds], claim.claim), ("", f"test: {claim.criterion}")]
        print()
        for margin, text in [*parts, *(("", each) for each in claim.measured.split("; "))]:
            first = f"  {margin:<11}"
            print_lines(
                *textwrap.wrap(text, width, initial_indent=first, subsequent_indent=" " * 15)
            )
