"""Reproduce the four figures of Castellana et al. (Phys. Rev. E 93, 052416), and
check the paper's claims.

A fifth figure tests whether a metric flock needs a finely tuned attraction. The
figures are drawn in the terminal, and saved as data and (with the 'figures'
extra) as PNG and PDF. After an interruption, the same command measures only the
missing points.
"""

import argparse
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from engine.errors import InputError
from engine.studies.claims import Claim
from engine.studies.paper import FIGURES, Paper, four_bird_figure, reproduce_paper
from flocktui.cli.shared import options
from flocktui.cli.shared.four_birds import four_birds_files, four_birds_title
from flocktui.cli.shared.output import aligned, print_json, print_lines, say, warn
from flocktui.cli.shared.progress import monitoring
from flocktui.cli.shared.study_plots import (
    balance_plots,
    curves_caption,
    growth_figure,
    sizes_plot,
    sweep_plots,
)
from flocktui.cli.shared.study_report import print_crossovers, print_plots
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.figures import figure_files
from flocktui.drawing.plots import print_plot

EXAMPLES = """\
  flocktui paper --quick --out paper   # a minute on two cores; without --quick, four minutes
"""
_RULES = ("topological", "metric")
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
    def curves(space: str, *rules: str) -> dict[str, bytes]:
        points = {rule: paper.points_on(space, rule) for rule in rules}
        shown = [result for each in points.values() for result in each]
        sizes = sorted({result.model.birds for result in shown})
        plots = [sizes_plot(points[rule], f"{rule} {space}", sizes) for rule in rules]
        return figure_files(plots, caption=curves_caption(shown))

    scaled = [result for each in paper.balances for result in each.points.values()]
    model = paper.balances[0].tuned.model
    tuned = f"N = {model.birds}, n_c = {model.nc:g}, J/n_c = {model.coupling:g}"
    try:
        figures = [
            curves("positions", *_RULES),
            four_birds_files(four_bird_figure()),
            curves("graphs", "metric"),
            growth_figure(paper.crossovers, law=True, title="metric graphs"),
            figure_files(balance_plots(paper.balances), tuned, curves_caption(scaled)),
        ]
    except InputError as missing:
        warn(f"{missing}; then run this again, and no point is measured twice")
        return
    for name, files in zip(FIGURES, figures, strict=True):
        yield from ((f"{name}.{format}", content) for format, content in files.items())


def _print_figures(paper: Paper) -> None:
    print_lines("Figure 1. P_c on positions")
    for rule in _RULES:
        print_plots(sweep_plots(paper.points_on("positions", rule), rule))
    print_lines("", "Figure 2. Four birds in a plane, at J = 1")
    for example in four_bird_figure():
        print_lines("", *_four_birds(example))
    print_lines("", "Figure 3. P_c on metric graphs")
    print_plots(sweep_plots(paper.points_on("graphs", "metric")))
    print_lines("", "Figure 4. n_c* on metric graphs", "")
    print_crossovers(paper.crossovers, law=True)
    print_lines("", "Figure 5. The potential that makes g(r) = 1, and what scaling it does")
    for plot in balance_plots(paper.balances):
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
        f"  {four_birds_title(example)}; eigenvalues {eigenvalues}",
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
