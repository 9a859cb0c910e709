"""The panels that show one flock: its picture, and the spectrum of its Laplacian."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS
from engine.live.snapshot import Picture, Snapshot
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import (
    BAD,
    MAIN_HEADING,
    MOTIONAL,
    MUTED,
    WARNING,
    ZERO_MODE,
    component_colour,
    component_glyph,
)
from flocktui.drawing.plots import Plot, Series, draw_plot
from flocktui.explorer.panels.panel import Panel
from flocktui.explorer.shared.canvas_widget import note

if TYPE_CHECKING:
    from engine.model.spectrum import Spectrum

_ZEROS_BESIDE_LOWEST_MODES = 8


class FlockPanel(Panel):
    """The flock as it is now; or, until there is one, what is being waited for."""

    TITLE = "Flock"

    def warning(self) -> str:
        return self.feed.flock_age

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        if snapshot.picture is None or snapshot.status == "failed":
            return snapshot.status, snapshot.notices
        return snapshot.picture.flock, snapshot.picture.origin

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        if snapshot.status == "failed":
            errors = [notice.text for notice in snapshot.notices if notice.severity == "error"]
            return note(f"Stopped: {errors[-1] if errors else 'it failed'}", width, height, BAD)
        if snapshot.status == "compiling" and snapshot.picture is None:
            text = "Compiling the sampler for this case. It takes some seconds, and only once."
            return note(text, width, height, WARNING)
        if snapshot.picture is None:
            text = "no flock in this frame" if snapshot.timeline else "preparing the flock…"
            return note(text, width, height)

        from flocktui.drawing.flock_picture import draw_flock  # the first frame needs no SciPy

        canvas = Canvas(width, height)
        picture, omitted = draw_flock(
            snapshot.picture.flock, width, height - 1, snapshot.picture.headings
        )
        canvas.paste(picture, 0, 0)
        remark = (
            omitted
            if snapshot.picture.origin == "sampled"
            else f"{snapshot.picture.origin} by hand"
        )
        end = _draw_components(snapshot.picture, canvas)
        if end + len(remark) < width:
            canvas.label(width - len(remark) - 1, height - 1, remark, MUTED)
        return canvas


def _draw_components(picture: Picture, canvas: Canvas) -> int:
    """Draw the legend along the bottom row. Returns the column at which it ends."""
    flock, row = picture.flock, canvas.height - 1
    state = "whole" if flock.components == 1 else f"torn in {flock.components:,}"
    canvas.label(1, row, state, "bold")
    column = len(state) + 3
    for label, size in enumerate(flock.component_sizes[:8].tolist()):
        is_arrow = not label and picture.headings is not None
        entry = f"{MAIN_HEADING if is_arrow else component_glyph(label)} {size:,}"
        if column + len(entry) + 2 > canvas.width or label == 7:
            canvas.label(column, row, "…")
            return column + 2
        canvas.label(column, row, entry, component_colour(label))
        column += len(entry) + 1
    return column


class SpectrumPanel(Panel):
    TITLE = "Laplacian spectrum"

    def warning(self) -> str:
        return self.feed.flock_age

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        picture = snapshot.picture
        return picture is None, picture and picture.spectrum, _lags(snapshot), snapshot.status

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        if snapshot.picture is None:
            return note("no flock yet", width, height)
        if snapshot.picture.spectrum is None:
            playing = snapshot.status == "playing"
            return note(
                "pause to find the modes" if playing else "finding the modes…", width, height
            )
        return draw_plot(
            _spectrum_plot(snapshot.picture.spectrum, _lags(snapshot), width), width, height
        )


def _lags(snapshot: Snapshot) -> bool:
    """Whether the spectrum is a costly one, and so perhaps not of the flock that is drawn."""
    picture = snapshot.picture
    if picture is None or picture.spectrum is None or picture.flock.birds <= QUICK_SPECTRUM_BIRDS:
        return False
    is_other = picture.spectrum_lags or picture.spectrum.zero_modes != picture.flock.components
    return is_other or snapshot.status != "paused"


def _spectrum_plot(spectrum: Spectrum, lags: bool, width: int) -> Plot:
    values, zeros = spectrum.values, spectrum.zero_modes
    start = 0 if spectrum.complete else max(0, zeros - _ZEROS_BESIDE_LOWEST_MODES)
    step = (len(values) - start) // (2 * width) + 1

    def modes(first: int, last: int, label: str, colour: str, marker: str) -> Series:
        numbers = range(first + 1, last + 1, step)
        return Series(numbers, values[first:last:step], label, colour, "points", marker=marker)

    crowded = len(values) - start > width - 6
    series = [
        modes(zeros, len(values), "", MOTIONAL, "braille" if crowded else "●"),
    ]
    if spectrum.gap is not None:
        gap = f"gap {'' if spectrum.settled else '< '}{float(f'{spectrum.gap:.2g}'):g}"
        series.append(modes(zeros, zeros + 1, gap, WARNING, "◆"))
    series.append(modes(start, zeros, f"{zeros:,} zero" + "s" * (zeros > 1), ZERO_MODE, "×"))
    lag = "of a recent flock" if lags else ""
    return Plot(
        series,
        "mode",
        "λ",
        title=lag if spectrum.complete else f"lowest modes only {lag * (width >= 36)}".strip(),
        x_limits=(start, len(values)),
        y_limits=(0, float(values[-1]) or 1.0),
        whole_x=True,
    )
