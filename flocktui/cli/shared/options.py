"""The options that several commands share."""

import argparse
import math
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from engine.errors import InputError
from engine.model.parameters import (
    Boundary,
    Ensemble,
    Headings,
    Interaction,
    Model,
    Space,
    coupling_for,
    default_nc,
)
from engine.sampling.options import METHODS, StoppingRule
from flocktui.terminal.settings import FPS_RANGE, THEMES

T = TypeVar("T")
_DEFAULT = Model()
STUDY_SEED = "random seed (default: the folder's, or else a new one, which is reported)"


def whole_number(text: str) -> int:
    """An argument such as 1024, 1_000_000 or 1e6."""
    try:
        return int(text)
    except ValueError:
        value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def numbers(text: str) -> list[float]:
    """Parse a list such as '4,5.5,6:16:2' into its distinct values, in order."""
    from engine.studies.sweep import MAX_POINTS  # the explorer must not wait for NumPy

    values = sorted({value for part in text.split(",") for value in _expanded(part, MAX_POINTS)})
    if len(values) > MAX_POINTS:
        raise argparse.ArgumentTypeError(f"more than {MAX_POINTS:,} values")
    return values


def whole_numbers(text: str) -> list[int]:
    return [whole_number(repr(value)) for value in numbers(text)]


def _expanded(part: str, most: int) -> list[float]:
    values = [number(each) for each in part.split(":")]
    if len(values) > 3 or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"{part!r} is neither a number nor FIRST:LAST:STEP")
    if len(values) == 1:
        return values
    # In decimals, 6:7:0.1 gives exactly the 6.3 that one would type, and so the same seed.
    first, last, step = (Decimal(repr(value)) for value in [*values, 1.0][:3])
    if step <= 0 or last < first:
        raise argparse.ArgumentTypeError(f"{part!r} must rise from FIRST to LAST by a STEP above 0")
    if (last - first) / step >= most:
        raise argparse.ArgumentTypeError(f"{part!r} has more than {most:,} values")
    return [float(first + count * step) for count in range(int((last - first) / step) + 1)]


def filled(options: type[T], args: argparse.Namespace) -> T:
    """A dataclass of options, filled with the arguments of the same names."""
    return options(**{each.name: getattr(args, each.name) for each in fields(cast(Any, options))})


def add_model_options(parser: argparse.ArgumentParser, study_space: str | None = None) -> None:
    """A study gives its default space, and adds its own -N and --nc, which are lists."""
    group, space = parser.add_argument_group("model"), study_space or "positions"
    add = group.add_argument
    add(
        "--space",
        choices=get_args(Space),
        help=f"sample birds in a box, or only the links between them (default: {space})",
    )
    add(
        "--interaction",
        choices=get_args(Interaction),
        help="each bird aligns with all birds within a range r_c, or with its n_c nearest "
        "(default: metric)",
    )
    weights = "weight flocks by the entropy of their headings (Z), or draw them uniformly"
    default = "both" if study_space else "motional"
    add("--ensemble", choices=get_args(Ensemble), help=f"{weights} (default: {default})")
    if not study_space:
        add("-N", "--birds", type=whole_number, metavar="N", help="number of birds (default: 32)")
        add(
            "--nc",
            type=number,
            help="neighbours per bird, n_c; if metric, at the mean density (default: 40 for metric "
            "positions, about ln N + 5 for metric graphs, 7 for topological flocks)",
        )
    strength = group.add_mutually_exclusive_group()
    strength.add_argument(
        "--coupling",
        type=number,
        help="strength of alignment with one neighbour, J/n_c (default: 16, as in starlings)",
    )
    strength.add_argument(
        "--J", type=number, help="total strength of alignment, instead of --coupling"
    )
    strength.add_argument(
        "--c-int",
        type=number,
        metavar="X",
        help="choose J so that C_int, the mean dot product of neighbours' headings, is X",
    )
    add("--dim", type=whole_number, choices=(2, 3), help="dimensions of the box (default: 3)")
    add("--boundary", choices=get_args(Boundary), help="sides of the box (default: walls)")
    add(
        "--alignment-energy",
        action="store_true",
        help="charge a factor exp(-J) for each bird with no neighbour; the paper does not",
    )
    add(
        "--headings",
        choices=get_args(Headings),
        help="treat directions of flight as small deviations (the paper's spin waves), or exactly, "
        "as unit vectors (default: waves)",
    )
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="sampling algorithm: field is the fast one, and direct and ldl are the paper's "
        "(default: auto)",
    )
    seed = "random seed (default: a new one, which is reported)"
    add("--seed", type=whole_number, help=STUDY_SEED if study_space else seed)
    title = "pair potential (positions only; the parts add up; lengths in mean spacings)"
    add = parser.add_argument_group(title).add_argument
    add(
        "--cohesion",
        type=number,
        metavar="E",
        help="an attraction: each pair within range has energy -E",
    )
    add(
        "--cohesion-range",
        type=number,
        metavar="R",
        help="range of the attraction (default: r_c, the radius that holds n_c birds)",
    )
    add("--core", type=number, metavar="R", help="a hard core: no two birds come closer than R")
    add(
        "--potential", type=Path, metavar="FILE", help="a table of r and V, as flocktui tune writes"
    )


def model_from(args: argparse.Namespace, **overrides: Any) -> Model:
    """The model that the options describe, with any parameter replaced by `overrides`."""
    given = {name: getattr(args, name, None) for name in vars(_DEFAULT)} | overrides
    values = vars(_DEFAULT) | {name: value for name, value in given.items() if value is not None}
    if args.potential is not None:
        from engine.tracks.readers.potential import read_potential

        values["potential"] = read_potential(args.potential)
    if given["nc"] is None:
        values["nc"] = default_nc(values["space"], values["interaction"], values["birds"])
    if args.J is not None:
        values["coupling"] = coupling_for(args.J, values["nc"])
    return Model(**values)


def add_grid_options(parser: argparse.ArgumentParser, space: str) -> argparse._ArgumentGroup:
    """Add the model's options and -N, with `space` as the default. Returns the group of -N."""
    add_model_options(parser, study_space=space)
    parser.set_defaults(space=space)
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
        type=whole_number,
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
        type=whole_number,
        metavar="W",
        help="use W cores; the results do not depend on it (default: all available)",
    )
    add("--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler instead")
    add_json_option(parser)


def study_model_from(args: argparse.Namespace) -> Model:
    """The study sets N and n_c. Four birds stand in, as they have room for the widest core."""
    return model_from(args, birds=4, nc=1)


def add_stopping_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("when to stop (at the first one reached)").add_argument
    add(
        "--sweeps",
        type=whole_number,
        metavar="S",
        help="after S sweeps of each chain (N moves each)",
    )
    add("--seconds", type=number, metavar="T", help="after T seconds of sampling")
    add(
        "--error",
        type=number,
        metavar="E",
        help="once converged, with the standard error of P_c below E",
    )


def stopping_rule_from(args: argparse.Namespace) -> StoppingRule | None:
    if args.sweeps is None and args.seconds is None and args.error is None:
        return None
    return StoppingRule(sweeps=args.sweeps, seconds=args.seconds, error=args.error)


def add_threads_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=whole_number,
        metavar="T",
        help="use at most T cores; the results do not depend on it (default: all available)",
    )


def add_save_options(parser: argparse.ArgumentParser, purpose: str) -> None:
    add = parser.add_argument
    add("--save", type=Path, metavar="FILE", help=purpose)
    add("--overwrite", action="store_true", help="let --save replace a file that exists")


def check_overwrite(args: argparse.Namespace) -> None:
    if args.overwrite and args.save is None:
        raise InputError("--overwrite needs --save FILE")


def add_pairs_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pairs", action="store_true", help="also measure and plot the pair correlation g(r)"
    )


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def add_display_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "display (this time only; the explorer's command palette saves them)"
    ).add_argument
    add(
        "--ascii",
        action=argparse.BooleanOptionalAction,
        help="draw with ASCII only (default: when the locale is not UTF-8)",
    )
    add(
        "--mouse",
        action=argparse.BooleanOptionalAction,
        help="--no-mouse leaves the mouse to the terminal, for selecting text",
    )
    add("--fps", type=_frame_rate, help="redraws per second; try 1 over slow SSH (default: 6)")
    add("--theme", choices=THEMES, help="colours (default: terminal, the terminal's own)")


def _frame_rate(text: str) -> float:
    low, high = FPS_RANGE
    if not low <= (rate := number(text)) <= high:
        raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
    return rate
