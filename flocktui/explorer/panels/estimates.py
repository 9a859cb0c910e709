"""The panels that show a run so far: its estimates as text, and its trace of k."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from engine.live.snapshot import Segment, Snapshot
from engine.words import interval, with_error
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import GOOD, MUTED, WARNING
from flocktui.drawing.plots import Plot, Series, draw_plot
from flocktui.explorer.panels.panel import Panel, ensembles
from flocktui.explorer.shared.canvas_widget import note
from flocktui.text import probability, roughly, scalars, with_flag

if TYPE_CHECKING:
    from engine.arrays import Ints
    from engine.sampling.result import Result
    from engine.statistics.history import History

_VALUE_COLUMN = 10
_MOST_ROWS_OF_K = 24
_PREVIEW = (
    "The fast sampler is being compiled, just this once. "
    "Until then you see a slow preview, which is not recorded."
)
# A name, a value and its style. With no name, the value takes the whole width.
Row = tuple[str, str, str]
_ROWS_FOR_A_CHAIN, _ROWS_FOR_SHADING = 8, 5


class Readout(Panel):
    """The estimates in words and numbers, the most important first."""

    TITLE = "Numbers"
    explanation = "The estimates so far, each with one standard error. ? opens their definitions"

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        canvas, row = Canvas(width, height), 0
        for name, value, style in _rows(snapshot.segment, self.shows_preview):
            column = max(_VALUE_COLUMN, len(name) + 2) if name else 1
            if name and column + len(value) > width:
                column = max(1, width - len(value))
                lines = [""] * (column < len(name) + 2) + [value]
            else:
                lines = textwrap.wrap(value, max(1, width - column)) or [""]
            if row + len(lines) > height and name:
                break
            canvas.label(1, row, name)
            for line in lines:
                canvas.label(column, row, line, style)
                row += 1
        return canvas


def _rows(segment: Segment, is_preview: bool) -> Iterator[Row]:
    for name, colour, _, _, result in ensembles(segment):
        unconverged = result is not None and result.p_connected is not None and not result.converged
        style = f"bold {WARNING if unconverged else colour}"
        yield name, with_flag(probability(result), not unconverged), style
    result = segment.result
    if result is not None and result.p_connected is not None:
        yield ("", "✓ converged", GOOD) if result.converged else ("", "? not converged", WARNING)
    if is_preview:
        yield "", _PREVIEW, ""
    if is_preview or result is None or result.p_connected is None:
        return
    if result.note:
        yield "", result.note, MUTED
    yield from _details(result)
    yield "", "", ""
    model = segment.model
    yield "segment", f"{segment.index + 1:,}", ""
    yield "seed", str(result.seed), ""
    yield "chains", f"{result.chains} {result.method}", ""
    if model.ensemble != "random":
        yield "J", f"{model.J:g}", ""
    if model.uses("rc"):
        yield "r_c", f"{model.rc:.3g} of the box", ""
    yield "", "", ""
    for k, share in islice(result.p_components.items(), _MOST_ROWS_OF_K * result.converged):
        percent = f"{share:.0%}" if 0.005 < share < 0.995 else "<1%" if share < 0.5 else ">99%"
        yield f"k = {k:,}", f"{percent:>4} {'■' * round(12 * share)}", ensembles(segment)[0].colour


def _details(result: Result) -> Iterator[Row]:
    if result.p_connected_error is not None and result.p_connected_interval is not None:
        yield "95% in", interval(*result.p_connected_interval), ""
    if result.mean_components is not None and result.mean_components_error is not None:
        yield "mean k", with_error(result.mean_components, result.mean_components_error), ""
    for symbol, value in scalars(result):
        if symbol != "compactness" or result.model.has_potential:  # else nothing can collapse it
            yield symbol, value, ""
    if result.effective_samples is not None:
        yield "samples", roughly(result.effective_samples), ""
    if result.r_hat is not None:
        yield "R-hat", f"{result.r_hat:.2f}", ""
    if result.acceptance is not None:
        yield "accepted", f"{result.acceptance:.0%}", ""
    if result.sampling_seconds > 0:
        name, count = ("sweeps", result.sweeps) if result.model.flies else ("moves", result.moves)
        yield f"{name}/s", roughly(count / result.sampling_seconds), ""


class TracePanel(Panel):
    """The trace of k: over the whole segment, or sweep by sweep over its latest sweeps."""

    TITLE = "Pieces, k"

    _shows_latest = False

    @property
    def explanation(self) -> str:  # type: ignore[override]
        if self.flies:
            return "How many pieces the unseen, faster flocks are in. A sweep is an alignment time"
        return "How many pieces the flock is in as sampling goes on. A sweep is N trial moves"

    def hint_of(self, snapshot: Snapshot) -> str:
        return "t: whole run" if self._shows_latest else "t: last sweeps"

    def plots(self) -> list[Plot]:
        """The shading by time spent at each k is no plot, so a figure has the first chain's k."""
        segment = self._snapshot.segment if self._snapshot else None
        if self._shows_latest or segment is None or segment.history is None:
            return super().plots()[:1]
        return [_first_chain(segment.history, ensembles(segment)[0].colour)]

    def switch_span(self) -> None:
        self._shows_latest = not self._shows_latest
        self.redraw()

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        return snapshot.segment.history, snapshot.segment.result

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        history, colour = snapshot.segment.history, ensembles(snapshot.segment)[0].colour
        if history is None or not history.sweeps:
            return note("no samples yet", width, height)
        if not self._shows_latest and height < _ROWS_FOR_SHADING:
            return draw_plot(_first_chain(history, colour), width, height)
        if not self._shows_latest:
            from flocktui.drawing.occupancy_chart import draw_occupancy  # it needs NumPy

            converged = bool((result := snapshot.segment.result) and result.converged)
            return draw_occupancy(history, colour, width, height, converged=converged)
        if not history.latest.size:
            return note("A recording does not keep every sweep.", width, height)
        return _draw_latest(history.latest, colour, width, height)


def _first_chain(history: History, colour: str) -> Plot:
    series = Series(history.trace.sweeps, history.trace.components[0], colour=colour)
    return Plot([series], "sweep", "k", whole_x=True, whole_y=True)


def _draw_latest(latest: Ints, colour: str, width: int, height: int) -> Canvas:
    """A plot for each chain that there is room for, with a column for each sweep."""
    sweeps = max(2, width - len(f"{latest.max():,}") - 1)
    chains = latest[: max(1, height // _ROWS_FOR_A_CHAIN), -sweeps:]
    lowest, highest = int(chains.min()), int(chains.max())
    lowest = 1 if lowest <= highest / 2 else lowest
    canvas, rows = Canvas(width, height), height // len(chains)
    for index, chain in enumerate(chains):
        series = Series(range(1 - len(chain), 1), chain, f"chain {index + 1}", colour)
        plot = Plot(
            [series],
            "latest sweeps",
            "k",
            x_limits=(1 - sweeps, 0),
            y_limits=(lowest, max(highest, lowest + 2)),
            whole_x=True,
            whole_y=True,
        )
        canvas.paste(draw_plot(plot, width, rows), 0, index * rows)
    return canvas
