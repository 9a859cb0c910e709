"""The Forces view: what the distances between birds say of the force between them."""

from __future__ import annotations

import textwrap
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical

from engine.live.snapshot import Segment, Snapshot
from engine.model.parameters import POTENTIAL_OPTIONS, Model
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.drawing.plots import Plot, draw_plot
from flocktui.explorer.panels.controls import PARAMETER_KEYS, Controls
from flocktui.explorer.shared.canvas_widget import CanvasWidget, note
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import View
from flocktui.text import describe_model, whole_and_compact

if TYPE_CHECKING:
    from engine.sampling.pairs import PairBin
    from flocktui.drawing.force_plots import Earlier

_HELP = """\
No force pushes these birds apart, yet they keep apart as if one did. This view measures it.

**Try it:** pairs are scarce just inside the metric range r_c; press `enter` and make n_c 7 to see
that at its starkest. Press `m` for the topological rule, and the force is all but gone. Go back,
and raise the *cohesion* to fight it.

## Panels

- **Pairs, g(r).** How many pairs of birds are r apart, relative to birds put uniformly in the same
  box. Below 1, birds avoid that distance. A *mean spacing* is the side of the volume per bird.
  Bars are one standard error, and `?` has none yet. The dim dots are the flock you saw before.
- **Mean force.** −ln g(r) is the potential that would give those pairs by itself, so birds are
  pushed down its slope. Where there is no V, all of it is entropy. *V* is the pair potential,
  which each pair feels twice.
- **Parameters.** *Cohesion* E makes each pair within the *range* e^E times as likely. No two birds
  come closer than the *core*. A *V table* is a file of r and V, such as `flocktui tune` writes.
- **Flock.** *Compactness* is 0 for uniform birds, and near 1 for a collapsed flock. That is
  whole too, so P_c alone cannot tell it from a healthy one.
"""
_REDRAW_SECONDS = 0.8
_ROWS = ("interaction", "birds", "nc", *POTENTIAL_OPTIONS)


class PairPanel(CanvasWidget, can_focus=True):
    """A plot, or the reason that there is none."""

    _content: Plot | str = ""

    def __init__(self, title: str) -> None:
        super().__init__(classes="panel")
        self.border_title = title

    def show(self, content: Plot | str, subtitle: str = "") -> None:
        if content != self._content:
            self._content = content
            self.redraw()
        if subtitle != (self.border_subtitle or ""):
            self.border_subtitle = subtitle

    def draw(self, width: int, height: int) -> Canvas:
        if isinstance(self._content, str):
            return note(self._content, width, height)
        return draw_plot(self._content, width, height)


class ForcesView(View, can_focus=False):
    HELP = _HELP
    DEFAULT_CSS = "ForcesView { layout: horizontal; } ForcesView #side { width: 28; }"
    BINDINGS: ClassVar[list[BindingType]] = PARAMETER_KEYS

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.controls = Controls(feed, _ROWS)
        self._summary, self._pairs = SummaryPanel(), PairPanel("Pairs, g(r)")
        self._force = PairPanel("Mean force: birds are pushed downhill")
        self._drawn_snapshot: Snapshot | None = None
        self._drawn: tuple[Segment, Sequence[PairBin]] | None = None
        self._drawn_at = 0.0
        self._earlier: Earlier | None = None
        self._last_measured: tuple[Model, Sequence[PairBin]] | None = None

    def compose(self) -> ComposeResult:
        yield Vertical(self.controls, self._summary, id="side")
        yield Vertical(self._pairs, self._force)

    def on_mount(self) -> None:
        self.source_changed()

    def source_changed(self) -> None:
        self._drawn_snapshot = self._drawn = self._earlier = self._last_measured = None
        for panel in (self._pairs, self._force):
            panel.show("Nothing is being sampled. ctrl+p offers presets.")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.feed.live is not None

    def action_nudge(self, name: str, direction: int) -> None:
        self.controls.nudge(name, direction)

    def draw_frame(self) -> None:
        """The errors of g take some milliseconds, so while sampling the plots are seldom drawn."""
        if (snapshot := self.feed.snapshot) is None or snapshot is self._drawn_snapshot:
            return
        self.controls.draw_frame()
        segment = snapshot.segment
        if self._drawn is not None and self._drawn[0].model == segment.model and self._drawn[1]:
            is_early = time.monotonic() - self._drawn_at < _REDRAW_SECONDS
            if self._drawn[0] is segment or (is_early and not snapshot.is_paused):
                return
        bins = _bins_of(segment)
        self._drawn_snapshot, self._drawn = snapshot, (segment, bins)
        self._drawn_at = time.monotonic()
        self._summary.show(segment, bins)
        if bins:
            self._plot(segment, bins)
        else:
            for panel in (self._pairs, self._force):
                panel.show(_why_no_pairs(snapshot))

    def _plot(self, segment: Segment, bins: Sequence[PairBin]) -> None:
        from flocktui.drawing.force_plots import force_plot, g_plot

        model, last = segment.model, self._last_measured
        if last is not None and last[0] != model:
            self._earlier = _difference(last[0], model), last[1]
        self._last_measured = model, bins
        doubt = "" if segment.result and segment.result.converged else "? not converged"
        self._pairs.show(g_plot(model, bins, self._earlier), doubt)
        self._force.show(force_plot(model, bins, self._earlier), doubt)


def _bins_of(segment: Segment) -> Sequence[PairBin]:
    if segment.history is None or segment.result is None:
        return ()
    from engine.sampling.pairs import pair_correlation

    return pair_correlation(segment.history, segment.result.method)


def _difference(earlier: Model, model: Model) -> str:
    """How the earlier model differs, for the legend."""
    now = describe_model(model).split(" · ")
    own = [part for part in describe_model(earlier).split(" · ") if part not in now]
    return "before" + f": {', '.join(own[:2])}" * bool(own)


def _why_no_pairs(snapshot: Snapshot) -> str:
    if not snapshot.segment.model.uses("dim"):
        return "A graph has no distances. Press g for positions."
    if snapshot.timeline is not None:
        return "No pairs were recorded by this frame. Press b to sample from here, and count them."
    if snapshot.status == "compiling":
        return "Pairs are counted once the sampler has been compiled."
    return "Pairs are first counted after 32 sweeps."


class SummaryPanel(CanvasWidget, can_focus=True):
    """P_c, the compactness, and a sentence on the pairs just inside r_c."""

    _rows: Sequence[tuple[str, str]] = ()
    _words = ""

    def __init__(self) -> None:
        super().__init__(classes="panel")
        self.border_title = "Flock"

    def show(self, segment: Segment, bins: Sequence[PairBin]) -> None:
        self._rows, self._words = (), ""
        if (result := segment.result) is not None:
            self._rows = whole_and_compact(result)
            self._words = _in_words(segment, bins) if result.converged else "? not converged"
        self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas, row = Canvas(width, height), 0
        for name, value in self._rows:
            canvas.label(1, row, name)
            row += len(name) + len(value) + 2 > width
            canvas.label(width - len(value), row, value, "bold")
            row += 1
        for line_row, line in enumerate(textwrap.wrap(self._words, max(width - 1, 1)), row + 1):
            canvas.label(1, line_row, line, MUTED)
        return canvas


def _in_words(segment: Segment, bins: Sequence[PairBin]) -> str:
    model = segment.model
    inside = [each for each in bins if each.r < model.rc_in_spacings]
    if not inside or inside[-1].g_error is None:
        return ""
    g, error = inside[-1].g, inside[-1].g_error
    if abs(g - 1) < max(2 * error, 0.01):
        return "Just inside r_c there are about as many pairs as by chance."
    amount = f"{1 - g:.0%} fewer pairs than" if g < 1 else f"{g:.2f} times as many pairs as"
    return f"Just inside r_c there are about {amount} by chance."
