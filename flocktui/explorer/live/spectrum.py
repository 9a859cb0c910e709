"""The spectrum of the Laplacian."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS
from engine.live.snapshot import Snapshot
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MOTIONAL, WARNING, ZERO_MODE
from flocktui.drawing.plots import Plot, Series, draw_plot
from flocktui.explorer.live.panel import Panel
from flocktui.explorer.shared.canvas_widget import note

if TYPE_CHECKING:
    from engine.model.spectrum import Spectrum

_ZEROS_BESIDE_LOWEST_MODES = 8


class SpectrumPanel(Panel):
    TITLE = "Laplacian spectrum"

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
    """Whether the spectrum is a costly one, and so perhaps not of the very flock on show."""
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
