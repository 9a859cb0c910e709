"""The trace of k: over the whole segment, or sweep by sweep over its latest sweeps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.live.snapshot import Snapshot
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.plots import Plot, Series, draw_plot
from flocktui.explorer.live.panel import Panel, ensembles
from flocktui.explorer.shared.canvas_widget import note

if TYPE_CHECKING:
    from engine.arrays import Ints

_ROWS_FOR_A_CHAIN = 8


class TracePanel(Panel):
    TITLE = "Components k"

    _shows_latest = False

    def switch_span(self) -> None:
        self._shows_latest = not self._shows_latest
        self.write_subtitle()
        self.redraw()

    def hint(self) -> str:
        return "t whole run" if self._shows_latest else "t latest"

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        return snapshot.segment.history, snapshot.segment.result

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        history, colour = snapshot.segment.history, ensembles(snapshot.segment)[0].colour
        if history is None or not history.sweeps:
            return note("no samples yet", width, height)
        if not self._shows_latest:
            from flocktui.drawing.occupancy_chart import draw_occupancy  # it needs NumPy

            converged = bool((result := snapshot.segment.result) and result.converged)
            return draw_occupancy(history, colour, width, height, converged=converged)
        if not history.latest.size:
            return note("A recording does not keep every sweep.", width, height)
        return _draw_latest(history.latest, colour, width, height)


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
