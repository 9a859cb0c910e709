"""Fit tracked birds: which rule they follow, how strongly they align, and whether the model fits.

If the file follows birds from frame to frame, the rule is judged by how they turn. The static fit,
which takes each frame for a snapshot, gives J; with --interaction both, it also judges files of
snapshots. Files that each hold a flock share a range, and each have their own J.
"""

import argparse
import shutil
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import get_args

from engine.errors import InputError
from engine.inference.fitting import FitOptions, fit_in_stages
from engine.inference.recording import DEFAULT_MAX_NC, STRAY_ANGLE, Progress
from engine.inference.results import FrameFit, FrameFits, TracksFit
from engine.model.parameters import Headings, Interaction
from engine.sampling.resources import resolve_threads
from engine.words import counted, shortened, with_error
from flocktui.cli.shared import output, track_files
from flocktui.cli.shared.fit_files import check_folder, write_fit
from flocktui.cli.shared.options import JSON, THREADS, Option, filled, number, whole_number
from flocktui.cli.shared.progress import ProgressBar
from flocktui.drawing import fit_plots
from flocktui.drawing.fit_words import LABEL_WIDTH, Hints, answers, heading_lines
from flocktui.drawing.plots import print_drawing, print_plot
from flocktui.drawing.turning_words import range_symbol
from flocktui.terminal.signals import interruptible
from flocktui.text import rounded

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
OPTIONS = [
    track_files.FILES,
    track_files.READING,
    Option(
        "--interaction",
        (*get_args(Interaction), "both"),
        "fit one rule, in each frame too, or compare both (default: both; for snapshots, "
        "topological)",
    ),
    Option(
        "--headings",
        Headings,
        "spin waves, for a polarised group, or unit vectors, for any (default: waves)",
        default="waves",
    ),
    Option(
        "--max-nc K",
        whole_number,
        f"try up to K neighbours a bird; if metric, on average (default: {DEFAULT_MAX_NC})",
        default=DEFAULT_MAX_NC,
    ),
    Option("--max-angle DEG", number, "leave out birds farther off course"),
    Option("--lag TIME", number, "measure turns over this time (default: chosen from the data)"),
    Option(
        "--max-frames K",
        whole_number,
        "give the static fit at most K frames (default: all, except of large flocks)",
    ),
    Option("--predict", bool, "simulate flocks like these, and give their P_c"),
    Option("--frame F", whole_number, "only this frame, counted from 0"),
    Option("--seed", whole_number, "seed the checks and --predict (default: 0)", default=0),
    Option("--out DIR", Path, "write the tables and a figure in this folder"),
    Option("--overwrite", bool, "let --out replace files that exist"),
    THREADS,
    JSON,
]


def execute(args: argparse.Namespace) -> int:
    if args.max_nc < 1:
        raise InputError(f"--max-nc must be at least 1, not {args.max_nc}")
    if args.overwrite and args.out is None:
        raise InputError("--overwrite needs --out DIR")
    has_every_key = args.json or args.out is not None
    options = filled(FitOptions, args, each_frame="always" if has_every_key else "if one rule")
    threads = resolve_threads(args.threads)
    if args.out is not None:
        check_folder(args.out, args.overwrite)
    tracks, notes, file_warnings = track_files.open_recordings(args)
    fit = None
    with interruptible() as interruption:
        with suppress(KeyboardInterrupt), ProgressBar() as bar:
            for stage in fit_in_stages(tracks, options, Progress(threads, bar.show_task)):
                fit = stage
        interruption.deferred = True
        try:
            if fit is not None:
                _report(fit, notes, file_warnings, args)
        except output.OutputError:
            if interruption.number is None:
                raise
            output.abandon(sys.stdout)  # the terminal has hung up
    if interruption.number is not None:
        missing = "fit" if fit is None else "prediction" * bool(fit.missing_predictions)
        output.say("flocktui: interrupted" + f" before the {missing} was finished" * bool(missing))
    return interruption.exit_status


def _report(
    fit: TracksFit, notes: list[str], file_warnings: list[str], args: argparse.Namespace
) -> None:
    for line in fit.warnings:
        output.warn(line)
    document = fit.to_dict() | {"notes": notes, "warnings": file_warnings + fit.warnings}
    try:
        if args.json:
            output.print_json(document)
        else:
            _print_fit(fit)
    finally:  # a reader such as `head` may have had enough
        if args.out is not None:
            write_fit(args.out, fit, document)
    counts = {"file": len(file_warnings), "fit": len(fit.warnings)}
    parts = [f"{counted(n, 'warning')} about the {what}" for what, n in counts.items() if n]
    if parts and not args.json:  # the results have pushed the warnings off the screen
        sys.stdout.flush()
        output.say(f"see {' and '.join(parts)}, above the results")


def _print_fit(fit: TracksFit) -> None:
    """End with one screen: the answers, and then the plots that they rest on."""
    size = shutil.get_terminal_size()
    width = min(size.columns, _WIDEST)
    words = [f"{question:<{LABEL_WIDTH}}{text}" for question, text in answers(fit, _HINTS, width)]
    if len(fit.recordings) > 1:
        output.print_lines(*output.aligned(_recording_rows(fit)), "")
    if fit.each_frame and len(fit.pooled) == 1:
        _print_frames(fit.each_frame, fit.likelihood.least_polarisation, fit.likelihood.title)
        output.print_lines(*words, *heading_lines(fit, width))
        return
    caption, heading = textwrap.wrap(fit_plots.caption(fit), width), heading_lines(fit, width)
    rows = size.lines - len(words) - _ROWS_LEFT
    # The first answer must not scroll away, so what is below the plots gives way.
    choices = caption + heading, caption, heading
    below = next((each for each in choices if len(each) + fit_plots.LEAST_HEIGHT <= rows), [])
    room = rows - len(below)
    height = min(max(room, fit_plots.LEAST_HEIGHT), fit_plots.MOST_HEIGHT)
    output.print_lines(*words, *[""] * (room > height))
    print_drawing(fit_plots.draw_main(fit, width, height).text())
    output.print_lines(*below)


def _print_frames(frames: FrameFits, least_polarisation: float, title: str) -> None:
    symbol, fits = range_symbol(frames.search.rule), frames.frames
    loose = {number for number, each in fits.items() if each.polarisation < least_polarisation}
    heads = ["frame", "time", "birds", symbol, "J", "error", "C_int", "polarisation", "ln_L"]
    rows = [_frame_row(number, fit, number in loose) for number, fit in fits.items()]
    output.print_table(heads, rows)
    print()
    print_plot(fit_plots.frames_plot(frames))
    key = [f"? marks a polarisation below {least_polarisation}, too low for {title}"] * bool(loose)
    medians = f"{symbol} = {frames.median_range:.4g}, J = {frames.median_J:.4g}"
    output.print_lines("", *key, f"median of {counted(len(fits), 'frame')}: {medians}")


def _recording_rows(fit: TracksFit) -> list[list[str]]:
    turning = fit.turning if fit.turning and fit.turning.leader and fit.verdict else None
    leads = {each.name: each for each in turning.recordings} if turning else {}
    rows = [["recording", "birds", "polarisation", *(f"{rule} J" for rule in fit.pooled)]]
    rows[0] += [f"{turning.leader} lead"] if turning else []
    for index, each in enumerate(fit.recordings):
        strengths = (rule.recordings[index] for rule in fit.pooled.values())
        facts = shortened(each.name), f"{each.birds:,}", f"{each.polarisation:.2f}"
        rows.append([*facts, *(with_error(own.J, own.J_error) for own in strengths)])
        if turning:
            own = leads.get(each.name)
            rows[-1].append(with_error(own.lead, own.lead_error) if own and own.lead_error else "")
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
