"""The Live view: the parameters, and what the sampler makes of them."""

from functools import cache
from importlib import import_module
from threading import Thread
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from flocktui.drawing.colours import MOST_GLYPHS
from flocktui.explorer.panels.controls import FIRST_ROWS, PARAMETER_KEYS, Controls
from flocktui.explorer.panels.estimates import Readout, TracePanel
from flocktui.explorer.panels.flock import FlockPanel, SpectrumPanel
from flocktui.explorer.panels.histogram import HistogramPanel
from flocktui.explorer.panels.panel import Turns
from flocktui.explorer.panels.sentences import FocusLine, Headline
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import View, key
from flocktui.text import describe_model

_HELP = """\
Birds line up with their neighbours. A flock that falls into pieces has more ways to move than a
whole one, since each piece may head where it likes. That entropy is a force which pulls flocks
apart. This view samples flocks at random, each in proportion to its number of ways to move, to see
how often they stay whole.

**Try it:** the opening flock follows the *metric* rule, and keeps tearing. Press `m` for the
*topological* rule, and it holds with just as many neighbours. Press `-` until it tears again, or
`5` to see both flocks at once.

## Panels

The sentence at the top gives the result for both rules: a second flock is sampled out of sight.
`tab` moves from panel to panel, and the line at the bottom explains the one that has the focus.

- **Controls.** By the *metric* rule a bird follows all within a distance r_c, set to take in
  n_c birds on average; by the *topological* rule, its n_c nearest. J/n_c is how firmly neighbours
  align. `v` lists the other parameters. Each change starts a new *segment*, and estimates never
  mix segments.
- **Flock.** One of the sampled flocks, with a colour and a shape for each connected piece, or
  *component*, and the number of birds in each below. Arrows are headings, and dotted lines are the
  shortest links that hold each piece together. The largest piece is seen flying to the right, and
  the others are free to fly any way. In a *periodic* box, a link can leave by one side and come
  back by the other. A graph has no positions, so its pieces are simply drawn apart.
- **Pieces, k.** How many pieces there are as sampling goes on; a *sweep* is N attempted moves.
  Several *chains* sample independently. The fuller the shade, the more time they spent at that k.
  `─` is a chain whose k did not change, and `═` marks chains that keep apart in a run that has not
  converged. The dim start is *burn-in*, left out of the estimates. `t` shows the latest sweeps.
- **Spectrum of Λ.** The eigenvalues λ of the flock's Laplacian: the stiffness of each way in which
  headings can ripple through it. Each piece has one *zero mode*, a free turn of the whole piece.
  The *gap* is the lowest λ above zero: when it is small, the flock is about to tear.
- **Chance whole, P_c.** How often the flock is in one piece. Below it is the same for birds
  placed at *random*, so the difference is the entropic force at work. `<` or `>` is a 95%
  bound. A `?` means that the chains do not yet agree: do not trust the number. The histogram is a
  *bootstrap* (the run, resampled many times): it shows how far P_c could be off, with dashes at its
  95% interval. When nearly all flocks are whole, or torn, it shows the chance of each k instead.
- **Numbers** (`n`). *Motional* is P_c with the entropy of motion. *C_int* is how well neighbours'
  headings agree, and *polarisation* how well all those of the largest piece do, with 1 for perfect
  alignment. *Samples* counts the independent ones, and *R-hat* is near 1 once the chains agree.

The paper takes headings to be small ripples, or *spin waves*, on a well aligned flock. Press `u`
for *unit* headings, which need no such approximation, and lower J/n_c to see the order melt. `4`
shows the force that entropy makes.

## Flying birds

The paper's birds never move. Set the *ensemble* to *flying* (`v` lists it) and they do: each flies
at the *speed*, turns towards its neighbours and is jostled by noise. No weight is imposed, and a
sweep is one *alignment time*. The flock on screen is flown slowly for the eye, and enters no
estimate. The camera keeps up with it, so the fixed marks `+` slide backwards, and the arrows are
the true headings: `⊙` points at you, and `⊗` away. Even a flat flock can head that way, and then
hardly moves. `ctrl+p` has a preset that puts it beside the paper's ensemble.

The first time, the sampler takes some seconds to compile. Meanwhile the panels show a slow
*preview*, which is not recorded and does not count towards later estimates.
"""
_NO_SOURCE = "Nothing is being sampled.\n\nctrl+p offers presets, and o opens a recorded session."


class LiveView(View, can_focus=False):
    HELP = _HELP
    DEFAULT_CSS = """
    LiveView FlockPanel { width: 1fr; }
    LiveView #plots { width: 28%; min-width: 18; }
    LiveView #side { width: 25%; min-width: 24; }
    LiveView Controls { max-height: 55%; }
    LiveView.cramped Controls { max-height: 6; }
    LiveView.all-controls Controls { max-height: 100%; }
    LiveView Readout, LiveView.numbers HistogramPanel { display: none; }
    LiveView.numbers #side { min-width: 28; }
    LiveView.numbers Readout { display: block; }
    LiveView.all-controls #side > Panel { display: none; }
    LiveView.roomy #side > Panel { display: block; }
    LiveView #idle { display: none; height: 1fr; content-align: center middle; text-align: center; }
    LiveView.idle > * { display: none; }
    LiveView.idle #idle { display: block; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        *PARAMETER_KEYS,
        key("n", "numbers", help="show every estimate as a number, or the histogram again"),
        key("t", "trace_span", help="trace the latest sweeps, or the whole run"),
    ]

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.controls = Controls(feed, FIRST_ROWS)
        self._lines = Headline(feed), FocusLine()
        self._of_the_flock = FlockPanel(feed), SpectrumPanel(feed)
        self._of_the_run = Readout(feed), TracePanel(feed), HistogramPanel(feed)
        self._turns = Turns(self._of_the_flock, self._of_the_run)

    def compose(self) -> ComposeResult:
        (flock, spectrum), (readout, trace, histogram) = self._of_the_flock, self._of_the_run
        plots = Vertical(trace, spectrum, id="plots")
        yield self._lines[0]
        yield Horizontal(flock, plots, Vertical(self.controls, histogram, readout, id="side"))
        yield self._lines[1]
        idle = Static(_NO_SOURCE, id="idle")
        idle.can_focus = True
        yield idle

    @property
    def first_focus(self) -> Controls:
        return self.controls

    @property
    def figure_title(self) -> str:
        return describe_model(self.feed.snapshot.segment.model) if self.feed.snapshot else ""

    def on_mount(self) -> None:
        self.source_changed()

    def source_changed(self) -> None:
        self.set_class(self.feed.source is None, "idle")

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is None:
            return
        model = snapshot.segment.model
        if not model.uses("dim") and model.birds <= MOST_GLYPHS:
            _load_networkx()
        for each in (self.controls, *self._lines):
            each.draw_frame()
        self._turns.draw_frame(snapshot)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.feed.source is not None and not (
            action == "numbers" and self.has_class("roomy")
        )

    def action_trace_span(self) -> None:
        self.query_one(TracePanel).switch_span()

    def action_more(self) -> None:
        self.controls.switch_length()

    def action_numbers(self) -> None:
        self.toggle_class("numbers")
        self.controls.focus()  # whatever had it may now be hidden


@cache
def _load_networkx() -> None:
    """Import it on a thread while a graph's chains start, or the first picture would delay keys."""
    Thread(target=import_module, args=("networkx",), name="flocktui-import", daemon=True).start()
