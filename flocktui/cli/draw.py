"""Draw flocks from the model, and write their positions or links and their headings.

The name of the file chooses its format: .npz, .csv or .xyz. The flocks are those
of flocktui.draw in Python. Ctrl+C stops early, and keeps the flocks so far.
With --ensemble flying they are consecutive frames of one flock, with their times.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from engine.model.parameters import Model
from engine.sampling.options import FLIGHT, INDEPENDENT
from engine.words import counted
from flocktui.cli.shared import options
from flocktui.cli.shared.options import Option, number, whole_number
from flocktui.cli.shared.output import OutputError, abandon, print_json, print_rows, say, warn
from flocktui.text import describe_model, printable

EXAMPLES = """\
  flocktui draw --interaction topological -N 100 --nc 6 --out flocks.npz
  flocktui draw -N 32 --nc 12 --dim 2 --boundary periodic --count 200 --out flocks.xyz
  flocktui draw --ensemble flying -N 64 --nc 8 --J 10 --every 0.2 --out flight.csv
  flocktui draw --space graphs -N 64 --count 100 --seed 1 --out graphs.csv --json
"""


def _interval(text: str) -> float:
    """Whole if it can be, since only flying flocks take a fraction."""
    value = number(text)
    return int(value) if value.is_integer() else value


OPTIONS = [
    *options.model_options(),
    Option("--out FILE", Path, "the .npz, .csv or .xyz file to write", required=True),
    Option("--overwrite", bool, "let --out replace a file that exists"),
    Option("--count", whole_number, "number of flocks (default: 1000)", default=1000),
    Option(
        "--every S",
        _interval,
        "sweeps between the draws of a chain (default: the measured autocorrelation time); if the "
        "birds fly, alignment times between frames, which may be a fraction (default: 0.1)",
    ),
    Option(
        "--burn-in S",
        whole_number,
        "sweeps of each chain before its first draw (default: until the chains converge)",
    ),
    options.CHAINS,
    options.THREADS,
    options.JSON,
]


def execute(args: argparse.Namespace) -> int:
    model = options.model_from(args)
    # Only now, so that --help and a mistyped option need not wait for SciPy.
    from engine.studies.draw_to_file import draw_to_file
    from flocktui.cli.shared.progress import monitoring

    names = ("overwrite", "c_int", "every", "burn_in", "seed", "method", "chains", "threads")
    chosen = options.picked(args, *names)
    try:
        with monitoring() as bar:
            model, facts = draw_to_file(model, args.count, args.out, **chosen, monitor=bar)
    except KeyboardInterrupt:
        say(f"flocktui: interrupted, so {args.out} was not written")
        raise
    try:
        _report(model, facts, args.json)
    except OutputError:
        if bar.interruption.number is None:
            raise
        abandon(sys.stdout)  # the terminal has hung up
    if not facts["converged"]:
        warn(f"not converged: {facts['note']}")
    if bar.interruption.number is not None:
        say(f"flocktui: interrupted; {args.out} holds {facts['count']:,} of {args.count:,} flocks")
    return bar.interruption.exit_status


def _report(model: Model, facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(facts)
    else:
        print_rows(describe_model(model), _rows(facts))
    sys.stdout.flush()


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    count, burn_in = f"{facts['count']:,}", counted(facts["burn_in"], "sweep")
    verdict = ("converged", "yes" if facts["converged"] else f"NO: {facts['note']}")
    if facts["method"] == INDEPENDENT:
        rows = [("flocks", count), ("spacing", "independent")]
    elif facts["method"] == FLIGHT:
        rows = [
            ("frames", f"{count} of one flock, {facts['every']:g} apart in time"),
            ("units", f"the {facts['length_unit']}, and the {facts['time_unit']}"),
            ("burn-in", f"{burn_in}, in {counted(facts['burn_in_chains'], 'chain')}"),
            verdict,
        ]
    else:
        spacing = (
            f"{counted(facts['every'], 'sweep')} apart, in {counted(facts['chains'], 'chain')}"
        )
        rows = [("flocks", count), ("spacing", spacing), ("burn-in", burn_in), verdict]
    return [*rows, ("seed", str(facts["seed"])), ("file", printable(facts["out"]))]
