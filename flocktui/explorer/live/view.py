"""The Live view: the parameters, and what the sampler makes of them."""

from collections import deque
from functools import cache
from importlib import import_module
from threading import Thread
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid, Vertical
from textual.widgets import Static

from engine.model.parameters import POTENTIAL_OPTIONS, Model
from flocktui.drawing.colours import MOST_GLYPHS
from flocktui.explorer.panels.controls import FIRST_ROWS, PARAMETER_KEYS, Controls
from flocktui.explorer.panels.estimates import Readout, TracePanel
from flocktui.explorer.panels.flock import FlockPanel, SpectrumPanel
from flocktui.explorer.panels.histogram import HistogramPanel
from flocktui.explorer.panels.panel import Panel
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import View, key

_HELP = """\
Birds line up with their neighbours. A flock that falls into pieces has more ways to move than a
whole one, since each piece may head where it likes. That entropy is a force which pulls flocks
apart. This view samples flocks at random, each in proportion to its number of ways to move, to see
how often they stay whole.

**Try it:** the opening flock follows the *metric* rule, and keeps tearing. Press `m` for the
*topological* rule, and it holds with only seven neighbours. Press `-` until it tears again.

## Panels

- **Parameters.** By the *metric* rule a bird follows all within a distance r_c, set to take in
  n_c birds on average; by the *topological* rule, its n_c nearest. *Positions* puts the birds in
  a box; *graphs* keeps only who follows whom. J/n_c is how firmly neighbours align. Each change
  starts a new *segment*, and estimates never mix segments.
- **Chance whole, P_c.** How often the flock is in one piece. *Motional* counts the entropy of
  motion; *random* ignores it, so the difference is the entropic force at work. `<` or `>` is a
  95% bound. A `?` means that the chains do not yet agree: do not trust the number. *C_int* is
  how well neighbours' headings agree, and *polarisation* how well all those of the largest piece
  do, with 1 for perfect alignment.
- **Flock.** The first chain's birds, with a colour and a shape for each connected piece, or
  *component*. Arrows are headings. The largest piece is seen flying to the right, and the others
  are free to fly any way. A graph has no positions, so its components are simply drawn apart.
- **Components k.** How many pieces there are as time goes on; a *sweep* is N attempted moves.
  The fuller the shade, the more time was spent at that k. `─` is a chain whose k did not change,
  and `═` marks chains that keep apart in a run that has not converged. The dim start is *burn-in*,
  left out of the estimates. `t` shows the latest sweeps, one by one.
- **Laplacian spectrum.** The stiffness λ of each way in which headings can ripple through the
  flock. Each component has one *zero mode*, a free turn of the whole piece. The *gap* is the
  lowest λ above zero: when it is small, the flock is about to tear.
- **Histogram of P_c.** The rulers place each P_c between 0 and 1. Below them, a *bootstrap*
  (resampling the run many times) shows how far P_c could be off, with dashes at its 95% interval.
  When nearly all flocks are whole, or torn, it shows the chance of each k instead.

The paper takes headings to be small ripples, or *spin waves*, on a well aligned flock. Press `u`
for *unit* headings, which need no such approximation, and lower J/n_c to see the order melt. `v`
adds a force between the birds, and `4` shows the force that entropy makes.

The first time, the sampler takes some seconds to compile. Meanwhile the panels show a slow
*preview*, which is not recorded and does not count towards later estimates.
"""
_MOVING = ("compiling", "sampling", "playing")
_NO_SOURCE = "Nothing is being sampled.\n\nctrl+p offers presets, and o opens a recorded session."


class LiveView(View, can_focus=False):
    HELP = _HELP
    DEFAULT_CSS = """
    LiveView { layout: horizontal; }
    LiveView #side { width: 28; }
    LiveView.roomy #side { width: 32; }
    LiveView #plots { grid-size: 2 2; }
    LiveView #idle { display: none; height: 1fr; content-align: center middle; text-align: center; }
    LiveView.idle #side, LiveView.idle #plots { display: none; }
    LiveView.idle #idle { display: block; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        *PARAMETER_KEYS,
        key("v", "show_potential", help="list the cohesion, core and V table"),
        key("t", "trace_span", help="trace the latest sweeps, or the whole run"),
    ]

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.controls = Controls(feed, FIRST_ROWS)
        # The panels of a group are drawn together, so that their numbers agree.
        of_the_flock = FlockPanel(feed), SpectrumPanel(feed)
        of_the_run = Readout(feed), TracePanel(feed), HistogramPanel(feed)
        self._groups: deque[tuple[Panel, ...]] = deque([of_the_flock, of_the_run])
        self._drawn_model: Model | None = None

    def compose(self) -> ComposeResult:
        (flock, spectrum), (readout, trace, histogram) = self._groups
        yield Vertical(self.controls, readout, id="side")
        yield Grid(flock, trace, spectrum, histogram, id="plots")
        idle = Static(_NO_SOURCE, id="idle")
        idle.can_focus = True
        yield idle

    def on_mount(self) -> None:
        self.source_changed()

    def on_resize(self) -> None:
        self.set_class(self.size.width >= 110, "roomy")

    def source_changed(self) -> None:
        self.set_class(self.feed.source is None, "idle")

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is None:
            return
        model = snapshot.segment.model
        moving = snapshot.status in _MOVING and model == self._drawn_model
        if model != self._drawn_model:
            self._prepare_for(model)
        self.controls.draw_frame()
        for group in list(self._groups):
            self._groups.rotate(-1)
            redrawn = [panel.draw_frame() for panel in group]
            if moving and any(redrawn):
                break  # the other group waits for the next frame, so that keys wait less

    def _prepare_for(self, model: Model) -> None:
        self._drawn_model = model
        if model.has_unit_headings or model.warnings():
            self.controls.reveal(["headings"])
        if model.has_potential:
            self.controls.reveal(POTENTIAL_OPTIONS)
        if not model.uses("dim") and model.birds <= MOST_GLYPHS:
            _load_networkx()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return (self.feed.source if action == "trace_span" else self.feed.live) is not None

    def action_nudge(self, name: str, direction: int) -> None:
        self.controls.nudge(name, direction)

    def action_trace_span(self) -> None:
        self.query_one(TracePanel).switch_span()

    def action_show_potential(self) -> None:
        self.controls.reveal(POTENTIAL_OPTIONS, choose=True)
        self.controls.focus()


@cache
def _load_networkx() -> None:
    """Import it on a thread while a graph's chains start, or the first picture would delay keys."""
    Thread(target=import_module, args=("networkx",), name="flocktui-import", daemon=True).start()
