"""The trace of k, and the spectrum of the Laplacian."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.live.painter import QUICK_SPECTRUM_BIRDS
from engine.live.snapshot import Segment, Snapshot
from flocktui.canvas import Canvas
from flocktui.colours import MOTIONAL, MUTED, WARNING, ZERO_MODE
from flocktui.plots import Plot, Series, draw_plot
from flocktui.widgets.live.panel import Panel, ensembles, note

if TYPE_CHECKING:
    from engine.model.spectrum import Spectrum
    from engine.statistics.history import Trace

_ZEROS_BESIDE_LOWEST_MODES = 8


class TracePanel(Panel):
    TITLE = "Components k"

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        return (snapshot.segment.trace,)

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        trace = snapshot.segment.trace
        if trace is None or not trace.components.size:
            return note("no samples yet", width, height)
        return draw_plot(_trace_plot(snapshot.segment, trace, width), width, height)


def _trace_plot(segment: Segment, trace: Trace, width: int) -> Plot:
    # Thinning by a power of two keeps the same points from one frame to the next.
    step = 1 << (len(trace.sweeps) // width).bit_length()
    sweeps = trace.sweeps[step - 1 :: step]
    chains = trace.components[: 4 if width >= 50 else 1, step - 1 :: step]
    burn_in = segment.result.burn_in_sweeps if segment.result else 0
    first = max(0, int((sweeps <= burn_in).sum()) - 1)
    series = [Series(sweeps[: first + 1], chains[0, : first + 1], "burn-in", MUTED, marker="·")]
    series += [
        Series(sweeps[first:], chain[first:], "other chains", "blue", "points", marker="braille")
        for chain in chains[1:]
    ]
    series.append(
        Series(sweeps[first:], chains[0, first:], "chain 1", ensembles(segment)[0].colour)
    )
    # The far starts would flatten all the rest, so the scale fits what follows the burn-in.
    kept = chains[:, first:]
    lowest, highest = int(kept.min(initial=segment.model.birds)), int(kept.max(initial=1))
    lowest = 1 if lowest <= highest / 2 else lowest
    return Plot(
        series,
        "sweep",
        "k",
        x_limits=(0, float(trace.sweeps[-1])),
        y_limits=(lowest, max(highest, lowest + 2)),
        whole_x=True,
        whole_y=True,
    )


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
    return snapshot.status != "paused" or picture.spectrum.zero_modes != picture.flock.components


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
