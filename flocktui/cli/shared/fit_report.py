"""The fit of tracked birds, for a person to read."""

import shutil

from engine.inference.results import TracksFit
from engine.tracks.fit import LEAST_POLARISATION, FrameFit
from engine.tracks.recording import STRAY_ANGLE
from engine.tracks.recording_fit import RecordingFit
from engine.words import counted, shortened
from flocktui.cli.shared.study_report import aligned, print_lines
from flocktui.cli.shared.track_files import print_table
from flocktui.drawing.fit_plots import LEAST_HEIGHT, MOST_HEIGHT, draw_checks, draw_profiles
from flocktui.drawing.fit_words import LABEL_WIDTH, SYMBOLS, Hints, answers, heading_lines
from flocktui.drawing.plots import Mark, Plot, Series, print_drawing, print_plot
from flocktui.text import rounded, with_error

_HINTS = Hints(
    both="add --interaction both",
    unit="use --headings unit",
    strays=f"try --max-angle {STRAY_ANGLE:g}",
    predict="add --predict",
)
_WIDEST, _ROWS_LEFT = 132, 2  # for a last note and the prompt


def print_fit(fit: TracksFit) -> None:
    """It ends with the checks and the answers, which fill one screen."""
    width, words = _width(), _words(fit)
    if len(fit.recordings) > 1:
        print_lines(*aligned(_recording_rows(fit)), "")
    print_drawing(draw_profiles(fit, width, 12).text())
    print()
    room = shutil.get_terminal_size().lines - len(words) - _ROWS_LEFT
    print_drawing(draw_checks(fit, width, min(max(room, LEAST_HEIGHT), MOST_HEIGHT)).text())
    print_lines(*words)


def print_frames(frames: RecordingFit, fit: TracksFit) -> None:
    """One rule in one recording: each frame's fit, and then that of them all."""
    symbol, fits = SYMBOLS[fit.interaction], frames.frames
    doubted = {
        number for number, each in fits.items() if fit.headings == "waves" and not each.polarised
    }
    heads = ["frame", "time", "birds", symbol, "J", "error", "C_int", "polarisation", "ln_L"]
    print_table(heads, [_row(number, each, number in doubted) for number, each in fits.items()])
    print()
    ranges, (low, middle, high) = frames.profile()
    label = "median and quartiles over frames" if len(fits) > 1 else ""
    print_plot(
        Plot(
            [Series(ranges, middle, label, kind="points", low=low, high=high)],
            x_label=symbol,
            y_label="ln L minus its maximum",
            y_limits=(None, 0),
            whole_x=symbol == "n_c",
            marks=[Mark(x=frames.median_range)],
        )
    )
    key = [f"? marks a polarisation below {LEAST_POLARISATION}, too low for spin waves"]
    count = counted(len(fits), "frame")
    medians = f"{symbol} = {frames.median_range:.4g}, J = {frames.median_J:.4g}"
    print_lines("", *key * bool(doubted), f"median of {count}: {medians}", *_words(fit))


def _width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST)


def _words(fit: TracksFit) -> list[str]:
    width = _width()
    lines = [f"{question:<{LABEL_WIDTH}}{text}" for question, text in answers(fit, _HINTS, width)]
    return heading_lines(fit, width) + lines


def _recording_rows(fit: TracksFit) -> list[list[str]]:
    rows = [["recording", "birds", "polarisation", *(f"{rule} J" for rule in fit.pooled)]]
    for index, each in enumerate(fit.recordings):
        strengths = (rule.recordings[index] for rule in fit.pooled.values())
        facts = shortened(each.name), f"{each.birds:,}", f"{each.polarisation:.2f}"
        rows.append([*facts, *(with_error(own.J, own.J_error) for own in strengths)])
    return rows


def _row(number: int, fit: FrameFit, is_doubted: bool) -> list[str]:
    return [
        str(number),
        f"{fit.time:.7g}" if abs(fit.time) < 1e4 else f"{fit.time:.14g}",
        str(fit.birds),
        f"{fit.nc or fit.rc:.4g}",
        f"{fit.J:.4g}",
        rounded(fit.J_error),
        f"{fit.c_int:.6f}",
        f"{fit.polarisation:.3f}{'?' if is_doubted else ' '}",
        f"{fit.log_likelihood:.2f}",
    ]
