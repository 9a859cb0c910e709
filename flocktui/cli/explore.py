"""Explore the entropic forces that tear flocks apart (Castellana et al.,
arXiv:1412.8654). With no command, flocktui opens the explorer, which samples
flocks and shows them live. Press ? there for help. With no option of the model, it
opens on 32 birds with n_c = 8 in a 2-D periodic box.
"""

import argparse
import os
from pathlib import Path

from engine.errors import InputError
from engine.live.comparison import LiveComparison
from engine.live.recorder import Recorder
from engine.model.parameters import OPENING_FLOCK, Model
from engine.sampling.options import check_method
from engine.sampling.resources import resolve_seed
from flocktui.cli.shared import options
from flocktui.cli.shared.options import Option
from flocktui.explorer import launch

EXAMPLES = """\
  flocktui
  flocktui --interaction topological --nc 7
  flocktui --space graphs -N 1024 --nc 13 --save graphs.flock
  flocktui --ascii --fps 1
  flocktui run --help
"""
OPTIONS = [
    *options.model_options(),
    options.THREADS,
    Option("--save FILE", Path, "record the session in FILE (default: an automatic name)"),
    options.OVERWRITE,
    Option("--curves DIR", Path, "open a sweep's folder in the Curves view"),
    options.DISPLAY,
]


def execute(args: argparse.Namespace) -> int:
    model = options.model_from(args) if _describes_a_model(args) else OPENING_FLOCK
    check_method(model, args.method)
    options.check_overwrite(args)
    if args.save is not None:  # before the terminal is checked, and before the search for J
        Recorder.check_target(args.save, args.overwrite)
    if args.curves is not None and not os.path.isdir(args.curves):
        raise InputError(f"{args.curves} is not a folder: name one that flocktui sweep wrote")
    launch.require_terminal()
    args.seed = resolve_seed(args.seed)
    sampling = options.picked(args, "seed", "method", "threads")
    if args.c_int is not None:
        from engine.studies.matching import match_c_int  # the first frame must not wait for these
        from flocktui.cli.shared.progress import ProgressBar

        with ProgressBar() as bar:
            model = match_c_int(model, args.c_int, **sampling, monitor=bar).model
    source = LiveComparison(model, **sampling, save=args.save, overwrite=args.overwrite)
    return launch.explore(source, args, curves=args.curves, offer_resume=True)


def _describes_a_model(args: argparse.Namespace) -> bool:
    given = (getattr(args, name) for name in (*vars(Model()), "J", "c_int"))
    return any(value is not None and value is not False for value in given)
