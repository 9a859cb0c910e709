"""Fit tracked birds: how strongly and how far they align, and whether the model describes them.

With --interaction both, it also says which rule they follow. Files that each hold a flock share a
range, and each have their own J. Headings come from the file's velocities, or else from
differences of positions.
"""

import argparse
import shutil
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import get_args

from engine.errors import InputError
from engine.inference.fitting import FitOptions, fit_in_stages
from engine.inference.recording import DEFAULT_MAX_NC, STRAY_ANGLE, Progress
from engine.inference.results import FrameFit, FrameFits, TracksFit
from engine.model.parameters import Headings, Interaction
from engine.sampling.resources import resolve_threads
from engine.words import counted, shortened
from flocktui.cli.shared.fit_files import check_folder, write_fit
from flocktui.cli.shared.options import add_json_option, add_threads_option, number, whole_number
from flocktui.cli.shared.output import (
    OutputError,
    abandon,
    aligned,
    print_json,
    print_lines,
    print_table,
    say,
    warn,
)
from flocktui.cli.shared.progress import ProgressBar
from flocktui.cli.shared.track_files import add_file_options, open_recordings
from flocktui.drawing.fit_plots import (
    LEAST_HEIGHT,
    MOST_HEIGHT,
    draw_checks,
    draw_profiles,
    frames_plot,
)
from flocktui.drawing.fit_words import LABEL_WIDTH, Hints, answers, heading_lines, range_symbol
from flocktui.drawing.plots import print_drawing, print_plot
from flocktui.terminal.signals import interruptible
from flocktui.text import rounded, with_error

EXAMPLES = """\
  flocktui fit sessions/synthetic-flock.csv --interaction both --predict
  flocktui fit sessions/synthetic-flock.csv --interaction both --headings unit --out fit
  flocktui fit sessions/synthetic-flock.csv --interaction metric --max-nc 12 --json
  flocktui fit sessions/synthetic-flock.csv --frames 2:7:2
"""
_HINTS = Hints(
    both="add --interaction both",
    unit="use --headings unit",
    strays=f"try --max-angle {STRAY_ANGLE:g}",
    predict="add --predict",
)
_WIDEST, _ROWS_LEFT = 132, 2  # the rows are for a last note and the prompt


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
    add("--predict", action="store_true", help="simulate flocks like these, and give their P_c")
    add("--frame", type=whole_number, metavar="F", help="only this frame, counted from 0")
    add("--seed", type=whole_number, default=0, help="seed the checks and --predict (default: 0)")
    add("--out", type=Path, metavar="DIR", help="write the tables and a figure in this folder")
    add("--overwrite", action="store_true", help="let --out replace files that exist")
    add_threads_option(parser)
    add_json_option(parser)
    parser.set_defaults(each_frame=True)


def execute(args: argparse.Namespace) -> int:
    if args.max_nc < 1:
        raise InputError(f"--max-nc must be at least 1, not {args.max_nc}")
    if args.overwrite and args.out is None:
        raise InputError("--overwrite needs --out DIR")
    options = FitOptions(**{each.name: getattr(args, each.name) for each in fields(FitOptions)})
    threads = resolve_threads(args.threads)
    if args.out is not None:
        check_folder(args.out, args.overwrite)
    tracks, notes, file_warnings = open_recordings(args)
    fit = None
    with interruptible() as interruption:
        with suppress(KeyboardInterrupt), ProgressBar() as bar:
            for stage in fit_in_stages(tracks, options, Progress(threads, bar.show_task)):
                fit = stage
        interruption.deferred = True
        try:
            if fit is not None:
                _report(fit, notes, file_warnings, args)
        except OutputError:
            if interruption.number is None:
                raise
            abandon(sys.stdout)  # the terminal has hung up
    if interruption.number is not None:
        missing = "fit" if fit is None else "prediction" * bool(fit.missing_predictions)
        say("flocktui: interrupted" + f" before the {missing} was finished" * bool(missing))
    return interruption.exit_status


def _report(
    fit: TracksFit, notes: list[str], file_warnings: list[str], args: argparse.Namespace
) -> None:
    for line in fit.warnings:
        warn(line)
    document = fit.to_dict() | {"notes": notes, "warnings": file_warnings + fit.warnings}
    try:
        if args.json:
            print_json(document)
        else:
            _print_fit(fit)
    finally:  # a reader such as `head` may have had enough
        if args.out is not None:
            write_fit(args.out, fit, document)
    counts = {"file": len(file_warnings), "fit": len(fit.warnings)}
    parts = [f"{counted(n, 'warning')} about the {what}" for what, n in counts.items() if n]
    if parts and not args.json:  # the results have pushed the warnings off the screen
        sys.stdout.flush()
        say(f"see {' and '.join(parts)}, above the results")


def _print_fit(fit: TracksFit) -> None:
    """End with the answers, which fill one screen together with the plots above them."""
    size = shutil.get_terminal_size()
    width = min(size.columns, _WIDEST)
    words = heading_lines(fit, width)
    words += [f"{question:<{LABEL_WIDTH}}{text}" for question, text in answers(fit, _HINTS, width)]
    if fit.each_frame:
        _print_frames(fit.each_frame, fit.likelihood.least_polarisation, fit.likelihood.title)
    else:
        if len(fit.recordings) > 1:
            print_lines(*aligned(_recording_rows(fit)), "")
        print_drawing(draw_profiles(fit, width, 12).text())
        print()
        height = min(max(size.lines - len(words) - _ROWS_LEFT, LEAST_HEIGHT), MOST_HEIGHT)
        print_drawing(draw_checks(fit, width, height).text())
    print_lines(*words)


def _print_frames(frames: FrameFits, least_polarisation: float, title: str) -> None:
    symbol, fits = range_symbol(frames.search.rule), frames.frames
    loose = {number for number, each in fits.items() if each.polarisation < least_polarisation}
    heads = ["frame", "time", "birds", symbol, "J", "error", "C_int", "polarisation", "ln_L"]
    print_table(heads, [_frame_row(number, fit, number in loose) for number, fit in fits.items()])
    print()
    print_plot(frames_plot(frames))
    key = [f"? marks a polarisation below {least_polarisation}, too low for {title}"] * bool(loose)
    medians = f"{symbol} = {frames.median_range:.4g}, J = {frames.median_J:.4g}"
    print_lines("", *key, f"median of {counted(len(fits), 'frame')}: {medians}")


def _recording_rows(fit: TracksFit) -> list[list[str]]:
    rows = [["recording", "birds", "polarisation", *(f"{rule} J" for rule in fit.pooled)]]
    for index, each in enumerate(fit.recordings):
        strengths = (rule.recordings[index] for rule in fit.pooled.values())
        facts = shortened(each.name), f"{each.birds:,}", f"{each.polarisation:.2f}"
        rows.append([*facts, *(with_error(own.J, own.J_error) for own in strengths)])
    return rows


def _frame_row(number: int, fit: FrameFit, is_loose: bool) -> list[str]:
    return [
        str(number),
        f"{fit.time:.7g}" if abs(fit.time) < 1e4 else f"{fit.time:.14g}",
        str(fit.birds),
        f"{fit.range:.4g}",
        f"{fit.J:.4g}",
        rounded(fit.J_error),
        f"{fit.c_int:.6f}",
        f"{fit.polarisation:.3f}{'?' if is_loose else ' '}",
        f"{fit.log_likelihood:.2f}",
    ]
