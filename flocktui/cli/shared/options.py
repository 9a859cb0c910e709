"""How options are declared and parsed, and those that several commands share."""

import argparse
import math
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from engine.errors import InputError
from engine.model import parameters
from engine.model.parameters import Model, default_nc
from engine.sampling.options import METHODS, StoppingRule
from flocktui.terminal.settings import FPS_RANGE, THEMES

T = TypeVar("T")


class Option:
    """An option. `usage` is its flags and a name for its value, such as "-N --birds N".

    `kind` is the function that parses the value, a tuple or `Literal` of choices, or `bool` for a
    switch. Any `details` are passed on to argparse.
    """

    def __init__(self, usage: str, kind: Any, help: str, **details: Any) -> None:
        self._names = usage.split()
        if len(self._names) > 1:
            details["metavar"] = self._names.pop()
        if kind is bool:
            details.setdefault("action", "store_true")
        elif choices := kind if isinstance(kind, tuple) else get_args(kind):
            details["choices"] = choices
        else:
            details["type"] = kind
        self._help, self._details = help, details

    def add_to(self, parser: argparse._ActionsContainer) -> None:
        parser.add_argument(*self._names, help=self._help, **self._details)


class Group:
    """Options that --help lists under a title."""

    def __init__(self, title: str, *members: "Option | OneOf") -> None:
        self._title, self._members = title, members

    def add_to(self, parser: argparse._ActionsContainer) -> None:
        group = parser.add_argument_group(self._title)
        for member in self._members:
            member.add_to(group)


class OneOf:
    """Options of which at most one may be given."""

    def __init__(self, *members: Option) -> None:
        self._members = members

    def add_to(self, parser: argparse._ActionsContainer) -> None:
        group = parser.add_mutually_exclusive_group()
        for member in self._members:
            member.add_to(group)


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
    from engine.studies.parameter_grid import MAX_POINTS  # the explorer must not wait for NumPy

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


def _ensembles(text: str) -> list[str]:
    names, known = [name.strip() for name in text.split(",")], get_args(parameters.Ensemble)
    if unknown := [name for name in names if name not in known]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(known)}")
    return names


def _frame_rate(text: str) -> float:
    low, high = FPS_RANGE
    if not low <= (rate := number(text)) <= high:
        raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
    return rate


SESSION = Option("file FILE", Path, "a .flock file")
JSON = Option("--json", bool, "print the results as JSON")
PAIRS = Option("--pairs", bool, "also measure and plot the pair correlation g(r)")
OVERWRITE = Option("--overwrite", bool, "let --save replace a file that exists")
J = Option("--J", number, "total strength of alignment, instead of --coupling")
_SEED = Option("--seed", whole_number, "random seed (default: a new one, which is reported)")
STUDY_SEED = Option(
    "--seed",
    whole_number,
    "random seed (default: the folder's, or else a new one, which is reported)",
)
_CORES = "cores; the results do not depend on it (default: all available)"
THREADS = Option("--threads T", whole_number, f"use at most T {_CORES}")
CHAINS = Option(
    "--chains C",
    whole_number,
    "number of independent Monte Carlo chains; half start connected and half torn "
    "(default: 4, or 2 for a huge flock)",
)
WORKERS = OneOf(
    Option("--threads --workers T", whole_number, f"use at most T {_CORES}", dest="workers"),
    Option("--scheduler ADDRESS", str, "use the workers of this Dask scheduler instead"),
)
STOPPING = Group(
    "when to stop (at the first one reached)",
    Option("--sweeps S", whole_number, "after S sweeps of each chain (N moves each)"),
    Option("--seconds T", number, "after T seconds of sampling"),
    Option("--error E", number, "once converged, with the standard error of P_c below E"),
)
DISPLAY = Group(
    "display (this time only; the explorer's command palette saves them)",
    Option(
        "--ascii",
        bool,
        "draw with ASCII only (default: when the locale is not UTF-8)",
        action=argparse.BooleanOptionalAction,
    ),
    Option(
        "--mouse",
        bool,
        "--no-mouse leaves the mouse to the terminal, for selecting text",
        action=argparse.BooleanOptionalAction,
    ),
    Option("--fps", _frame_rate, "redraws per second; try 1 over slow SSH (default: 6)"),
    Option("--theme", THEMES, "colours (default: terminal, the terminal's own)"),
)
_SIZES = [
    Option("-N --birds N", whole_number, "number of birds (default: 32)"),
    Option(
        "--nc",
        number,
        "neighbours per bird, n_c; if metric, at the mean density (default: 40 for metric "
        "positions, about ln N + 5 for metric graphs, 7 for topological flocks)",
    ),
]
_POTENTIAL = Group(
    "pair potential (positions only; the parts add up; lengths in mean spacings)",
    Option("--cohesion E", number, "an attraction: each pair within range has energy -E"),
    Option(
        "--cohesion-range R",
        number,
        "range of the attraction (default: r_c, the radius that holds n_c birds)",
    ),
    Option("--core R", number, "a hard core: no two birds come closer than R"),
    Option("--potential FILE", Path, "a table of r and V, as flocktui tune writes"),
)
_FLIGHT = Group(
    "flight (--ensemble flying only; a sweep is then one alignment time)",
    Option("--speed U", number, "mean spacings flown in an alignment time (default: 1)"),
    Option(
        "--time-step DT",
        number,
        "longest step, in alignment times (default: 0.1, or less if that is too long)",
    ),
)


def model_options(study_space: str | None = None) -> list[Group]:
    """A study gives its default space, and has its own -N and --nc, which are lists."""
    space = "graphs, unless birds fly" if study_space == "graphs" else "positions"
    ensemble = "motional,random" if study_space else "motional"
    model = Group(
        "model",
        Option(
            "--space",
            parameters.Space,
            f"sample birds in a box, or only the links between them (default: {space})",
        ),
        Option(
            "--interaction",
            (*get_args(parameters.Interaction), *["both"] * bool(study_space)),
            "each bird aligns with all birds within a range r_c, or with its n_c nearest"
            f"{'; both compares the two' * bool(study_space)} (default: metric)",
        ),
        Option(
            "--ensemble LIST" if study_space else "--ensemble",
            _ensembles if study_space else parameters.Ensemble,
            "motional weights flocks by the entropy of their headings (Z), random draws them "
            "uniformly, and flying lets the birds fly, which implies a periodic box, unit headings "
            f"and the alignment energy{' for all in the list' * bool(study_space)} "
            f"(default: {ensemble})",
        ),
        *([] if study_space else _SIZES),
        OneOf(
            Option(
                "--coupling",
                number,
                "strength of alignment with one neighbour, J/n_c (default: 16, as in starlings)",
            ),
            J,
            Option(
                "--c-int X",
                number,
                "choose J so that C_int, the mean dot product of neighbours' headings, is X",
            ),
        ),
        Option("--dim", (2, 3), "dimensions of the box (default: 3)", type=whole_number),
        Option("--boundary", parameters.Boundary, "sides of the box (default: walls)"),
        Option(
            "--alignment-energy",
            bool,
            "charge a factor exp(-J) for each bird with no neighbour; the paper does not",
            default=None,
        ),
        Option(
            "--headings",
            parameters.Headings,
            "treat directions of flight as small deviations (the paper's spin waves), or exactly, "
            "as unit vectors (default: waves)",
        ),
        Option(
            "--method",
            METHODS,
            "sampling algorithm: field is the fast one, and direct and ldl are the paper's "
            "(default: auto)",
            default="auto",
        ),
        STUDY_SEED if study_space else _SEED,
    )
    return [model, _FLIGHT, _POTENTIAL]


def grid_options(space: str, *own: Option) -> list[Group]:
    """The options of a study that varies N, with its default space and its `own` options."""
    grid = Group(
        "what to measure",
        Option(
            "-N --birds LIST", whole_numbers, "numbers of birds, such as 64,256,1024", required=True
        ),
        Option(
            "--sweeps S",
            whole_number,
            "stop each point after S sweeps (of N moves) of each chain "
            "(default: 5e6 / N, but from 256 to 100,000; more for flying birds that mix slowly)",
        ),
        Option(
            "--extend", bool, "add new values, or the other rule, to the study already in --out"
        ),
        *own,
    )
    return [*model_options(space), grid]


def running_options(needs_folder: bool = True) -> list[Option | OneOf]:
    purpose = "the folder for the results; points already in it are reused"
    return [Option("--out DIR", Path, purpose, required=needs_folder), WORKERS, JSON]


def picked(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}


def filled(options: type[T], args: argparse.Namespace, **others: Any) -> T:
    """A dataclass of options, filled with `others` and the arguments of the same names."""
    values = vars(args) | others
    return options(**{each.name: values[each.name] for each in fields(cast(Any, options))})


def model_from(args: argparse.Namespace, **overrides: Any) -> Model:
    """The model that the options describe, with any parameter replaced by `overrides`."""
    defaults = vars(Model()) | dict.fromkeys(("coupling", "J", *parameters.IMPLIED_BY_FLYING))
    given = {name: getattr(args, name, None) for name in defaults} | overrides
    values: dict[str, Any] = defaults | {
        name: value for name, value in given.items() if value is not None
    }
    if args.potential is not None:
        from engine.tracks.readers.potential import read_potential

        values["potential"] = read_potential(args.potential)
    if given["nc"] is None:
        values["nc"] = default_nc(values["space"], values["interaction"], values["birds"])
    return Model(**values)


def study_model_from(args: argparse.Namespace, default_space: str) -> Model:
    """The study sets N, n_c and the rule. Four birds stand in, as they fit the widest core."""
    ensembles = args.ensemble or ["motional"]
    ensemble = "flying" if "flying" in ensembles else ensembles[0]
    space = args.space or ("positions" if ensemble == "flying" else default_space)
    return model_from(args, birds=4, nc=1, interaction=None, ensemble=ensemble, space=space)


def stopping_rule_from(args: argparse.Namespace) -> StoppingRule | None:
    if args.sweeps is None and args.seconds is None and args.error is None:
        return None
    return filled(StoppingRule, args)


def check_overwrite(args: argparse.Namespace) -> None:
    if args.overwrite and args.save is None:
        raise InputError("--overwrite needs --save FILE")
