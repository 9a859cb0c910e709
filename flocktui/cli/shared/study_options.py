"""The options that `sweep`, `crossover` and `paper` share."""

import argparse
import math
from decimal import Decimal
from pathlib import Path

from engine.model.parameters import Model
from engine.studies.sweep import MAX_POINTS
from flocktui.cli.shared import options

SEED_HELP = "random seed (default: the folder's, or else a new one, which is reported)"


def numbers(text: str) -> list[float]:
    """Parse a list such as '4,5.5,6:16:2' into its distinct values, in order."""
    values = sorted({value for part in text.split(",") for value in _expanded(part)})
    if len(values) > MAX_POINTS:
        raise argparse.ArgumentTypeError(f"more than {MAX_POINTS:,} values")
    return values


def whole_numbers(text: str) -> list[int]:
    return [options.whole_number(repr(value)) for value in numbers(text)]


def _expanded(part: str) -> list[float]:
    values = [options.number(each) for each in part.split(":")]
    if len(values) > 3 or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"{part!r} is neither a number nor FIRST:LAST:STEP")
    if len(values) == 1:
        return values
    # In decimals, 6:7:0.1 gives exactly the 6.3 that one would type, and so the same seed.
    first, last, step = (Decimal(repr(value)) for value in [*values, 1.0][:3])
    if step <= 0 or last < first:
        raise argparse.ArgumentTypeError(f"{part!r} must rise from FIRST to LAST by a STEP above 0")
    if (last - first) / step >= MAX_POINTS:
        raise argparse.ArgumentTypeError(f"{part!r} has more than {MAX_POINTS:,} values")
    return [float(first + count * step) for count in range(int((last - first) / step) + 1)]


def add_grid_options(parser: argparse.ArgumentParser, space: str) -> argparse._ArgumentGroup:
    """Add the model's options and -N, with `space` as the default. Returns the group of -N."""
    options.add_model_options(parser, sizes=False)
    parser.set_defaults(space=space)
    reworded = {
        "space": f"sample birds in a box, or only the links between them (default: {space})",
        "ensemble": "measure only this ensemble (default: both)",
        "seed": SEED_HELP,
    }
    for action in parser._actions:
        action.help = reworded.get(action.dest, action.help)
    group = parser.add_argument_group("what to measure")
    group.add_argument(
        "-N",
        "--birds",
        type=whole_numbers,
        required=True,
        metavar="LIST",
        help="numbers of birds, such as 64,256,1024",
    )
    group.add_argument(
        "--sweeps",
        type=options.whole_number,
        metavar="S",
        help="stop each point after S sweeps (of N moves) of each chain "
        "(default: 5e6 / N, but from 256 to 100,000)",
    )
    group.add_argument(
        "--extend", action="store_true", help="add new values to the study already in --out"
    )
    return group


def add_running_options(parser: argparse.ArgumentParser, needs_folder: bool = True) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=needs_folder,
        metavar="DIR",
        help="the folder for the results; points already in it are reused",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--workers",
        type=options.whole_number,
        metavar="W",
        help="use W cores; the results do not depend on it (default: all available)",
    )
    add("--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler instead")
    options.add_json_option(parser)


def model_from(args: argparse.Namespace) -> Model:
    """The study sets N and n_c. Four birds stand in, as they have room for the widest core."""
    return options.model_from(args, birds=4, nc=1)
