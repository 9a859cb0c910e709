"""The entry point: picks the command, and turns bad input into one line and exit status 2."""

import argparse
import errno
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from engine.errors import InputError
from engine.storage.errors import cause_of
from engine.storage.files import protecting
from engine.version import VERSION
from flocktui.cli.shared.output import OutputError, abandon, checked_output, say

# Each names a module here with a docstring, EXAMPLES, OPTIONS and execute(args).
# Only the chosen one is imported, so that none slows another's start.
COMMANDS = {
    "run": "estimate P_c, the probability that a flock is connected",
    "draw": "write flocks drawn from the model to an NPZ, CSV or XYZ file",
    "replay": "play a recorded session back",
    "resume": "continue sampling a recorded session",
    "export": "convert a session to CSV, NPZ, JSON, GraphML or XYZ",
    "inspect": "look at a file of tracked birds, frame by frame",
    "fit": "find which rule tracked birds follow, how strongly and how far",
    "sweep": "measure P_c over a grid of N (birds) and n_c (neighbours)",
    "crossover": "find the n_c at which P_c = 1/2, and how it grows with N",
    "tune": "find the pair potential that reproduces given pair distances",
    "paper": "reproduce the paper's figures and check its claims",
}
_OUTPUTS = ("out", "save")
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def _print_message(self, message: str, file: Any = None) -> None:
        print(message, end="", file=file)  # argparse would hide a failure to write


def main(argv: Sequence[str] | None = None) -> int:
    # The chains already use every core they may; BLAS threads on top would only contend.
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    try:
        with checked_output():
            command, args = parse(sys.argv[1:] if argv is None else argv)
            with protecting(_inputs(args)):
                return int(command.execute(args))
    except InputError as error:
        say(f"flocktui: {error}")
        return 2
    except KeyboardInterrupt as interruption:  # `monitoring` puts the signal's status in it
        return int(interruption.args[0]) if interruption.args else 130
    except OutputError as error:
        abandon(sys.stdout)
        if error.errno == errno.EPIPE:
            return 141  # a reader such as `head` has had enough
        say(f"flocktui: cannot write to standard output: {cause_of(error)}")
        return 2


def _inputs(args: argparse.Namespace) -> list[Path]:
    """Every path on the command line, except those that name an output."""
    values = [value for name, value in vars(args).items() if name not in _OUTPUTS]
    flat = (each for value in values for each in (value if isinstance(value, list) else [value]))
    return [each for each in flat if isinstance(each, Path)]


def parse(argv: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    """The command's module, and its options."""
    words = list(argv)
    name = words.pop(0) if words and not words[0].startswith("-") else None
    if name is not None and name not in COMMANDS:
        guesses = get_close_matches(name, COMMANDS, n=1)
        hint = f"did you mean {guesses[0]}?" if guesses else f"try {', '.join(COMMANDS)}"
        raise InputError(f"there is no command {name!r}: {hint}")
    command, parser = parser_of(name)
    return command, parser.parse_args(words)


def parser_of(name: str | None) -> tuple[ModuleType, argparse.ArgumentParser]:
    """A command's module and its parser; with no name, the explorer's."""
    command = import_module(f"flocktui.cli.{name or 'explore'}")
    listing = "".join(f"  {each:<11}{summary}\n" for each, summary in COMMANDS.items())
    parser = _Parser(
        prog=f"flocktui {name}" if name else "flocktui",
        usage=None if name else "flocktui [options]\n       flocktui COMMAND [options]",
        description=command.__doc__ if name else f"{command.__doc__}\n\ncommands:\n{listing}",
        epilog=f"examples:\n{command.EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation that works today could clash with a later option
    )
    parser.add_argument("--version", action="version", version=f"flocktui {VERSION}")
    for option in command.OPTIONS:
        option.add_to(parser)
    return command, parser
