"""Play a recorded session back in the explorer, or print its results with --json."""

import argparse
from pathlib import Path

from engine.live.replay import ReplaySource
from engine.sampling.resources import resolve_threads
from engine.storage.contents import Contents
from flocktui.cli.shared import options
from flocktui.cli.shared.output import print_json
from flocktui.explorer.launch import explore, require_terminal

EXAMPLES = """\
  flocktui replay sessions/metric-tears.flock
  flocktui replay sessions/metric-tears.flock --json
  flocktui replay sessions/metric-tears.flock sessions/graphs-256.flock
"""
OPTIONS = [
    options.SESSION,
    options.Option("second SECOND", Path, "another, to show beside it in Compare", nargs="?"),
    options.THREADS,
    options.JSON,
    options.DISPLAY,
]


def execute(args: argparse.Namespace) -> int:
    resolve_threads(args.threads)  # to refuse a bad value now, and not when a run branches off
    if args.json:
        from engine.storage.summary import summarise

        summary, second = summarise(args.file), args.second
        print_json(summary | ({"second": summarise(second)} if second else {}))
        return 0
    for file in filter(None, (args.file, args.second)):
        Contents(file).close()  # report a bad file before anything else
    require_terminal()
    source = ReplaySource(args.file, args.second)
    return explore(source, display=args, view="compare" if args.second else "live")
