"""--c-int, for the commands that sample one model."""

import argparse

from engine.model.parameters import Model
from engine.studies.matching import Match, match_c_int
from flocktui.cli.shared.output import say
from flocktui.cli.shared.progress import ProgressBar
from flocktui.text import with_error


def matched(model: Model, args: argparse.Namespace, seed: int) -> Match:
    """The model at the J that --c-int asks for, which it reports."""
    with ProgressBar() as bar:
        bar.announce(f"finding the J at which C_int = {args.c_int}")
        match = match_c_int(
            model,
            args.c_int,
            seed=seed,
            method=args.method,
            threads=args.threads,
            on_progress=lambda run: bar.advance_to(0, lambda: f"trying J = {run.model.J:.4g}"),
        )
    J = with_error(match.model.J, match.J_error) if match.J_error else f"{match.model.J:.4g}"
    say(f"flocktui: C_int is {args.c_int} at J = {J}".replace("±", "+/-"))
    return match
