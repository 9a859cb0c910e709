"""Continue sampling a recorded session, exactly as if it had never stopped.

It uses the session's last parameters, and opens the explorer. With --sweeps,
--seconds or --error, it prints a report instead, as `flocktui run` does.
"""

import argparse
from functools import partial
from pathlib import Path

from engine.errors import InputError
from engine.live.comparison import LiveComparison
from engine.sampling.resources import resolve_threads
from engine.storage import library
from engine.storage.contents import Contents
from flocktui.cli.shared import options
from flocktui.explorer.launch import explore, require_terminal

EXAMPLES = """\
  flocktui resume
  flocktui resume graphs.flock
  flocktui resume graphs.flock --sweeps 5000 --json
"""
_FILE = "a .flock file, to which the new samples are added (default: your latest session)"
OPTIONS = [
    options.Option("file FILE", Path, _FILE, nargs="?"),
    options.STOPPING,
    options.PAIRS,
    options.THREADS,
    options.JSON,
    options.DISPLAY,
]


def execute(args: argparse.Namespace) -> int:
    rule, threads = options.stopping_rule_from(args), resolve_threads(args.threads)
    path = args.file or _latest_session()
    if rule is not None:
        from engine.studies.single_run import resume_run  # the explorer must not wait for NumPy
        from flocktui.cli.shared.run_report import sample_and_report

        sample = partial(resume_run, path, rule, threads=threads, pairs=args.pairs)
        return sample_and_report(sample, args.json)
    Contents(path).close()  # report a bad file before anything else
    if flag := "--json" if args.json else "--pairs" * args.pairs:
        raise InputError(f"{flag} needs a stopping rule: give --sweeps, --seconds or --error")
    require_terminal()
    return explore(LiveComparison.resumed(path, threads=threads), display=args)


def _latest_session() -> Path:
    for session in library.recent_sessions():
        if not session.running:
            return session.path
    raise InputError("you have no session to resume: name a .flock file")
