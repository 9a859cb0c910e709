"""Fit tracked birds: how strongly and how far they align, and whether the model describes them.

With --interaction both, it also says which rule they follow. Files that each hold a flock share a
range, and each have their own J. Headings come from the file's velocities, or else from
differences of positions.
"""

import argparse
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from engine.errors import InputError
from engine.inference.inquiry import Question, fitted, surveyed, with_predictions
from engine.inference.results import TracksFit
from engine.model.parameters import Headings, Interaction
from engine.sampling.resources import resolve_threads
from engine.tracks.fit import DEFAULT_MAX_NC
from engine.tracks.pace import Pace
from engine.tracks.recording_fit import RecordingFit, fit_each_frame
from engine.words import counted
from flocktui.cli.shared.fit_files import check_folder, write_fit
from flocktui.cli.shared.fit_report import print_fit, print_frames
from flocktui.cli.shared.options import add_json_option, add_threads_option, number, whole_number
from flocktui.cli.shared.output import OutputError, abandon, print_json, say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.cli.shared.track_files import add_file_options, open_recordings
from flocktui.terminal.signals import interruptible

EXAMPLES = """\
  flocktui fit sessions/synthetic-flock.csv --interaction both --predict
  flocktui fit sessions/synthetic-flock.csv --interaction both --headings unit --out fit
  flocktui fit sessions/synthetic-flock.csv --interaction metric --max-nc 12 --json
  flocktui fit sessions/synthetic-flock.csv --frames 2:7:2
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add(
        "--interaction",
        choices=(*get_args(Interaction), "both"),
        default="topological",
        help="fit n_c, or r_c if metric, in each frame too; or compare both (default: topological)",
    )
    add(
        "--headings",
        choices=get_args(Headings),
        default="waves",
        help="spin waves, for a polarised group, or unit vectors, for any (default: waves)",
    )
    add(
        "--max-nc",
        type=whole_number,
        default=DEFAULT_MAX_NC,
        metavar="K",
        help=f"try up to K neighbours a bird; if metric, on average (default: {DEFAULT_MAX_NC})",
    )
    add("--max-angle", type=number, metavar="DEG", help="leave out birds farther off course")
    add("--predict", action="store_true", help="sample flocks with the fit, and give their P_c")
    add("--frame", type=whole_number, metavar="F", help="only this frame, counted from 0")
    add("--seed", type=whole_number, default=0, help="of the checks and of --predict (default: 0)")
    add("--out", type=Path, metavar="DIR", help="write the tables and a figure in this folder")
    add("--overwrite", action="store_true", help="let --out replace files that exist")
    add_threads_option(parser)
    add_json_option(parser)


def execute(args: argparse.Namespace) -> int:
    question, threads = _question(args), resolve_threads(args.threads)
    if args.out is not None:
        check_folder(args.out, args.overwrite)
    tracks, notes, doubts = open_recordings(args)
    frames = fit = None
    with interruptible() as interruption:
        with suppress(KeyboardInterrupt), ProgressBar() as bar:
            pace = Pace(threads, bar.show_task)
            recordings = surveyed(tracks, question, pace)
            if question.interaction != "both" and len(recordings) == 1:
                (only,) = recordings.values()
                frames = fit_each_frame(
                    only, question.interaction, args.max_nc, args.headings, pace
                )
            fit = fitted(question, recordings, pace)
            for further in with_predictions(fit, recordings, pace) if args.predict else ():
                fit = further
        interruption.deferred = True
        try:
            if fit is not None:
                _report(fit, frames, notes, doubts, args)
        except OutputError:
            if interruption.number is None:
                raise
            abandon(sys.stdout)  # the terminal has hung up
    if interruption.number is not None:
        missing = "fit" if fit is None else "prediction"
        is_whole = fit and (not args.predict or len(fit.prediction or ()) == len(fit.pooled))
        say("flocktui: interrupted" + f" before the {missing} was finished" * (not is_whole))
    return interruption.exit_status


def _report(
    fit: TracksFit,
    frames: RecordingFit | None,
    notes: list[str],
    doubts: list[str],
    args: argparse.Namespace,
) -> None:
    warnings = fit.warnings + (frames.warnings if frames else [])
    for line in warnings:
        warn(line)
    document = fit.to_dict() | {"notes": notes, "warnings": doubts + warnings}
    document |= _frame_keys(frames, args.interaction) if frames else {}
    try:
        if args.json:
            print_json(document)
        elif frames:
            print_frames(frames, fit)
        else:
            print_fit(fit)
    finally:  # a reader such as `head` may have had enough
        if args.out is not None:
            write_fit(args.out, fit, document)
    if not args.json:
        sys.stdout.flush()
        _point_to_warnings(len(doubts), len(warnings))


def _question(args: argparse.Namespace) -> Question:
    if args.max_nc < 1:
        raise InputError(f"--max-nc must be at least 1, not {args.max_nc}")
    if args.overwrite and args.out is None:
        raise InputError("--overwrite needs --out DIR")
    return Question(**{each.name: getattr(args, each.name) for each in fields(Question)})


def _frame_keys(frames: RecordingFit, interaction: Interaction) -> dict[str, Any]:
    return {
        f"median_{'rc' if interaction == 'metric' else 'nc'}": frames.median_range,
        "median_J": frames.median_J,
        "skipped_frames": frames.skipped_frames,
        "frames": [{"frame": number} | fit.to_dict() for number, fit in frames.frames.items()],
    }


def _point_to_warnings(of_file: int, of_fit: int) -> None:
    """The results have pushed them off the screen."""
    counts = {"file": of_file, "fit": of_fit}
    parts = [f"{counted(n, 'warning')} about the {what}" for what, n in counts.items() if n]
    if parts:
        say(f"see {' and '.join(parts)}, above the results")
