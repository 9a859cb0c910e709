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
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, get_args

from engine.errors import InputError
from engine.model.parameters import Interaction
from engine.sampling.result import Result
from engine.studies.balance import Balance, BalanceScale, tuned_in
from engine.studies.claims import Claim, Judge
from engine.studies.documents import POINT_COLUMNS
from engine.studies.executors import executor_for
from engine.studies.folder import Folder, claimed, seed_for
from engine.studies.growth import fit_growth
from engine.studies.paper import FULL, QUICK, Paper, four_bird_figure
from engine.studies.points import point_dict
from engine.studies.study import answers
from flocktui.cli.shared import figures, options, study_jobs
from flocktui.cli.shared.balance_report import balance_rows, print_balances
from flocktui.cli.shared.output import print_json, say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.cli.shared.study_report import (
    aligned,
    crossover_document,
    plot_points,
    print_crossovers,
    print_lines,
    write_crossovers,
    write_points,
)
from flocktui.drawing.canvas import Canvas
from flocktui.terminal.signals import interruptible
from flocktui.text import probability, with_error

EXAMPLES = """\
  flocktui paper --quick --out paper   # a minute on two cores; without --quick, four minutes
"""
POSITIONS, FOUR_BIRDS = "figure1-positions", "figure2-four-birds"
GRAPHS, CROSSOVER = "figure3-graphs", "figure4-crossover"
BALANCE = "figure5-balance"
_OUTPUTS = ("figure[1-5]-*", "claims.csv", "paper.json")
VERDICTS = {True: "holds", False: "FAILS", None: "undecided"}
_SKETCH = (24, 7)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--quick", action="store_true", help="fewer points and wider error bars")
    add(
        "--seed",
        type=options.whole_number,
        help="random seed (default: the folder's, or else a new one, which is reported)",
    )
    study_jobs.add_running_options(parser)


def execute(args: argparse.Namespace) -> int:
    seed = seed_for(args.out, args.seed)
    scale = QUICK if args.quick else FULL
    paper = Paper(scale, seed)
    settings = {"command": "paper", "quick": args.quick, "seed": seed}
    with (
        executor_for(args.workers, args.scheduler) as executor,
        claimed(args.out, settings, _OUTPUTS) as folder,
    ):
        if status := study_jobs.run_jobs(paper.jobs, executor, folder):
            return status
        with interruptible() as interruption, suppress(KeyboardInterrupt):
            balances = _tune(folder, scale.balance, seed, args.workers)
        if interruption.number is not None:
            say("flocktui: interrupted; the points are saved: run it again to go on")
            return interruption.exit_status
        jobs = [job for each in balances for job in each.jobs]
        if status := study_jobs.run_jobs(jobs, executor, folder):
            return status
        claims = Judge(paper.points, paper.crossovers, probability, with_error, balances).claims()
        document = settings | {
            "claims": [claim.to_dict() for claim in claims],
            "points": list(map(point_dict, paper.points)),
            "four_birds": four_bird_figure(),
            "crossover": crossover_document(paper.crossovers, law=True),
            "balance": [each.to_dict() for each in balances],
        }
        _write_data(folder, paper, balances, document)
        _write_pictures(folder, paper, balances)
    if args.json:
        print_json(document)
    else:
        _print_figures(paper)
        print_lines("", "Figure 5. The potential that makes g(r) = 1, and what scaling it does")
        print_balances(balances)
        _print_claims(claims, seed)
    points = [*paper.points, *answers(jobs)]
    if unsure := sum(not result.converged for result in points):
        warn(f"{unsure} of {len(points)} points have not converged; the figures flag them")
    say(f"flocktui: wrote the figures, their data and the claims in {args.out}")
    return 0


def _tune(folder: Folder, scale: BalanceScale, seed: int, threads: int | None) -> list[Balance]:
    """On this machine, since each trial waits for the last."""
    balances = []
    with ProgressBar() as bar:
        for done, rule in enumerate(get_args(Interaction)):
            watch = partial(bar.advance_to, done / 2, f"tuning V for the {rule} rule".format)
            tuned = tuned_in(folder, f"{BALANCE}-{rule}.json", rule, scale, seed, threads, watch)
            balances.append(Balance.planned(tuned, scale.factors, seed))
    return balances


def _case(paper: Paper, space: str, interaction: str | None = None) -> list[Result]:
    on_space = (result for result in paper.points if result.model.space == space)
    return [result for result in on_space if interaction in (None, result.model.interaction)]


def _write_data(
    folder: Folder, paper: Paper, balances: Sequence[Balance], document: dict[str, Any]
) -> None:
    write_points(folder, POSITIONS, _case(paper, "positions"))
    folder.write_json(f"{FOUR_BIRDS}.json", document["four_birds"])
    write_points(folder, GRAPHS, _case(paper, "graphs"))
    write_crossovers(folder, CROSSOVER, paper.crossovers, law=True)
    folder.write_csv(f"{BALANCE}.csv", ("factor", *POINT_COLUMNS), balance_rows(balances))
    folder.write_csv("claims.csv", ("claim", "criterion", "measured", "holds"), document["claims"])
    folder.write_json("paper.json", document)


def _write_pictures(folder: Folder, paper: Paper, balances: Sequence[Balance]) -> None:
    rules = ("topological", "metric")
    try:
        pictures = {
            POSITIONS: figures.curves_figure(
                {f"{rule} positions": _case(paper, "positions", rule) for rule in rules}
            ),
            FOUR_BIRDS: figures.four_birds_figure(four_bird_figure()),
            GRAPHS: figures.curves_figure({"metric graphs": _case(paper, "graphs", "metric")}),
            CROSSOVER: figures.growth_figure(paper.crossovers, fit_growth(paper.crossovers)),
            BALANCE: figures.balance_figure(balances),
        }
    except InputError as missing:
        warn(f"{missing}; then run this again, and no point is measured twice")
        return
    for name, figure in pictures.items():
        for format in ("png", "pdf"):
            folder.write(f"{name}.{format}", figures.encoded(figure, format))


def _print_figures(paper: Paper) -> None:
    print_lines("Figure 1. P_c on positions")
    for rule in ("topological", "metric"):
        plot_points(_case(paper, "positions", rule), rule)
    print_lines("", "Figure 2. Four birds in a plane, at J = 1")
    for example in four_bird_figure():
        print_lines("", *_four_birds(example))
    print_lines("", "Figure 3. P_c on metric graphs")
    plot_points(_case(paper, "graphs", "metric"))
    print_lines("", "Figure 4. n_c* on metric graphs", "")
    print_crossovers(paper.crossovers, law=True)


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
