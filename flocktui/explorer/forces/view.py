"""The Forces view: what the distances between birds say of the force between them."""

from __future__ import annotations

import textwrap
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical

from engine.live.snapshot import Segment, Snapshot
from engine.model.parameters import POTENTIAL_OPTIONS
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.drawing.plots import draw_plot
from flocktui.explorer.panels.controls import PARAMETER_KEYS, Controls
from flocktui.explorer.panels.sentences import FocusLine
from flocktui.explorer.shared.canvas_widget import DrawingPanel, note
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import View
from flocktui.text import flock_name, names_of, whole_and_compact

if TYPE_CHECKING:
    from engine.sampling.observers import PairBin
    from flocktui.drawing.force_plots import Other

_HELP = """\
The model has no force between birds, yet entropy makes one. This view measures it, for both rules.

A metric flock gains entropy whenever a link breaks. So pairs are scarce just inside the range r_c,
and commoner just outside it: birds near the edge of each other's range are pushed out of it. Closer
in, the force is often an attraction: birds that bunch up leave more room for others to break away.
A topological flock with enough neighbours to stay whole has almost no force at any distance.
Of a *flying* flock, the plots show the distances that its flight leads to, whatever their cause.

**Try it:** press `+` and `-` to see the force change with n_c. Raise the *cohesion* to fight it.

## Panels

- **Pairs, g(r).** How many pairs of birds are r apart, relative to birds put uniformly in the same
  box. Below 1, birds avoid that distance, and above 1 they favour it. A *mean spacing* is the side
  of the volume per bird. Bars are one standard error, and `?` has none yet. The squares are the
  second flock of the Compare view or, if there is none, the flock you saw before.
- **Potential of mean force.** −ln g(r) would give those pairs by itself, so the force is down
  its slope. In a motional flock with no V, all of it is entropy. *V* is the pair potential,
  which each pair feels twice.
- **Controls.** *Cohesion* E makes each pair within the *range* e^E times as likely. No two birds
  come closer than the *core*. A *V table* is a file of r and V, such as `flocktui tune` writes.
- **Flock.** *Compactness* is 0 for uniform birds, and near 1 for a collapsed flock. That is
  whole too, so P_c alone cannot tell it from a healthy one.
"""
_REDRAW_SECONDS = 0.8
_ROWS = ("interaction", "birds", "nc", *POTENTIAL_OPTIONS)


class ForcesView(View, can_focus=False):
    HELP = _HELP
    WATCHES_SECOND = True
    DEFAULT_CSS = """
    ForcesView #side { width: 28; }
    ForcesView Controls { max-height: 100%; }
    """
    BINDINGS: ClassVar[list[BindingType]] = PARAMETER_KEYS

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.controls, self._focus_line = Controls(feed, _ROWS), FocusLine()
        self._summary, self._pairs = DrawingPanel("Flock"), DrawingPanel("Pairs, g(r)")
        self._force = DrawingPanel("Potential of mean force")
        self._summary.explanation = (
            "Compactness is 0 for evenly spread birds, and near 1 for a clump"
        )
        self._pairs.explanation = "Pairs at distance r, relative to chance. r_c is the metric range"
        self._force.explanation = (
            "Where this falls with r, birds repel each other; where it rises, they attract"
        )
        self._plotted: tuple[Segment, Sequence[PairBin]] | None = None
        self._plotted_second: Segment | None = None
        self._plotted_at = 0.0  # 0 while a note takes the plots' place
        self._earlier: Other | None = None

    def compose(self) -> ComposeResult:
        side = Vertical(self.controls, self._summary, id="side")
        yield Horizontal(side, Vertical(self._pairs, self._force))
        yield self._focus_line

    @property
    def figure_title(self) -> str:
        return self.feed.shared_description()

    def on_mount(self) -> None:
        self.source_changed()

    def source_changed(self) -> None:
        self._plotted = self._earlier = None
        self._show_note("Nothing is being sampled. ctrl+p offers presets.")

    def action_more(self) -> None:
        self.controls.switch_length()

    def draw_frame(self) -> None:
        """The errors of g take some milliseconds, so while sampling the plots are seldom drawn."""
        if (snapshot := self.feed.snapshot) is None:
            return
        self.controls.draw_frame()
        self._focus_line.draw_frame()
        segment, last = snapshot.displayed.segment, self._plotted and self._plotted[0]
        second = snapshot.second.displayed.segment if snapshot.second else None
        if last and last.model == segment.model and self._plotted_at:
            is_early = time.monotonic() - self._plotted_at < _REDRAW_SECONDS
            is_same = last is segment and second is self._plotted_second
            if is_same or (is_early and not snapshot.is_paused):
                return
        bins = _bins_of(segment)
        self._summary.show(_draw_summary, segment, bins)
        self._summary.set_titles(flock_name(segment.model).capitalize())
        if bins:
            self._plot(segment, bins, second)
        else:
            self._show_note(_why_no_pairs(snapshot))

    def _show_note(self, text: str) -> None:
        self._plotted_at = 0.0
        for panel in (self._pairs, self._force):
            panel.show(note, text)
            panel.set_titles()

    def _plot(self, segment: Segment, bins: Sequence[PairBin], second: Segment | None) -> None:
        from flocktui.drawing.force_plots import force_plot, g_plot

        model, last = segment.model, self._plotted
        if last is not None and last[0].model != model:
            name, earlier_name = names_of(model, last[0].model)
            self._earlier = name, f"before: {earlier_name}", last[1]
        self._plotted, self._plotted_at = (segment, bins), time.monotonic()
        self._plotted_second, other, shown = second, self._earlier, [segment]
        if second is not None:
            other = (*names_of(model, second.model), own) if (own := _bins_of(second)) else None
            shown += [second] * bool(own)
        is_sure = all(each.result and each.result.converged for each in shown)
        is_preview = self.feed.snapshot is not None and self.feed.snapshot.shows_preview
        warning = " · ".join(["preview"] * is_preview + ["? not converged"] * (not is_sure))
        for panel, plot in ((self._pairs, g_plot), (self._force, force_plot)):
            panel.show(draw_plot, plot(model, bins, other))
            panel.set_titles(subtitle=warning)


def _bins_of(segment: Segment) -> Sequence[PairBin]:
    if segment.history is None or segment.result is None:
        return ()
    from engine.sampling.observers import pair_correlation

    return pair_correlation(segment.history, segment.result.method)


def _why_no_pairs(snapshot: Snapshot) -> str:
    if not snapshot.segment.model.uses("dim"):
        return "A graph has no distances. Press g for positions."
    if snapshot.timeline is not None:
        return "No pairs were recorded by this frame. Press b to sample from here, and count them."
    if snapshot.status == "compiling":
        return "Pairs are counted once the sampler has been compiled."
    return "Pairs are first counted after 32 sweeps."


def _draw_summary(segment: Segment, bins: Sequence[PairBin], width: int, height: int) -> Canvas:
    """P_c, the compactness, and a sentence on the pairs just inside r_c."""
    canvas, row = Canvas(width, height), 0
    if (result := segment.result) is None:
        return canvas
    for name, value in whole_and_compact(result):
        canvas.label(1, row, name)
        row += len(name) + len(value) + 2 > width
        canvas.label(width - len(value), row, value, "bold")
        row += 1
    words = _in_words(segment, bins) if result.converged else "? not converged"
    for line_row, line in enumerate(textwrap.wrap(words, max(width - 1, 1)), row + 1):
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
