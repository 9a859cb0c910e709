"""The Compare view: two flocks side by side, and both their curves of P_c."""

from __future__ import annotations

import textwrap
from itertools import chain
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal

from engine.live.scan import is_on_curve
from engine.live.snapshot import Snapshot
from engine.model.parameters import Model
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MOTIONAL, MUTED, SECOND, WARNING
from flocktui.drawing.curve_plots import SIDE_LOOKS, curves_plot
from flocktui.drawing.plots import Mark, draw_plot
from flocktui.explorer.panels.controls import FIRST_ROWS, PARAMETER_KEYS, Controls
from flocktui.explorer.panels.curve_sets import CurveSet, session_curves
from flocktui.explorer.panels.flock import FlockPanel
from flocktui.explorer.panels.panel import Turns
from flocktui.explorer.panels.parameters import PARAMETERS, Steering, matters, next_values, value_of
from flocktui.explorer.panels.sentences import FocusLine, Headline
from flocktui.explorer.shared.canvas_widget import DrawingPanel, note
from flocktui.explorer.shared.dialogs import Choice
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import View, key
from flocktui.text import flagged, flock_name, other_differences, percent

_HELP = """\
Two flocks are sampled side by side. They differ in one thing only, which at first is the rule. By
the *metric* rule a bird aligns with all birds within a fixed distance, and by the *topological*
rule with its n_c nearest, however far they are. With the same number of neighbours, the metric
flock tears and the topological one holds.

**Try it:** press `-` until the topological flock tears too, and `+` until the metric one holds.

## Panels

- **The flocks.** Each is one sample, with a colour and a shape for each piece. *k* is its number of
  pieces, and *P_c* is the chance that it is whole, from all the samples so far. A `?` has not
  converged: do not trust it.
- **The curves.** P_c against the number of neighbours, n_c, for both flocks. The dashed line is at
  the present n_c. The other points come from a *scan* in the background, which starts by itself
  for a small flock. A bar is one standard error each way, or a 95% bound near 0 and 1.
- **Controls.** They change both flocks, but for the row that shows two values. `d` chooses which
  parameter that is, and ← → on its row then change the flock on the right.

A *flying* flock is seen from a camera that keeps up with it, past fixed marks `+`. A *motional*
one is the paper's: its birds do not move, and each picture is a new sample.

`flocktui replay A B` opens any two recorded sessions here.
"""
_MOST_BIRDS_SCANNED_UNASKED = 128
_FACTS_WIDTH = 16
_NEVER_DIFFER = ("method", "potential", "cohesion_range")


class ComparedFlock(FlockPanel):
    """A flock's picture, with its k and its P_c beside it."""

    def __init__(self, feed: Feed, colour: str) -> None:
        super().__init__(feed)
        self.colour, self.heading = colour, ""

    def title_of(self, snapshot: Snapshot) -> str:
        return self.heading or super().title_of(snapshot)

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        return *super().parts(snapshot), snapshot.segment.result

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        if snapshot.picture is None or snapshot.status == "failed":
            return super().draw_snapshot(snapshot, width, height)
        canvas, left = Canvas(width, height), width - _FACTS_WIDTH
        canvas.paste(self.draw_picture(snapshot.picture, left - 1, height)[0], 0, 0)
        pieces, result = snapshot.picture.flock.components, snapshot.segment.result
        state = "whole" if pieces == 1 else f"in {pieces:,} pieces"
        facts = [(f"now {state}", "bold"), (f"k = {pieces:,}", ""), ("", "")]
        if result is not None and result.p_connected is not None:
            style = f"bold {self.colour if result.converged else WARNING}"
            facts += [(f"whole {percent(result)}", style), ("of the time", ""), ("", "")]
            facts += [("P_c", MUTED), (flagged(result), "")]
        lines = [
            (line, style)
            for text, style in facts
            for line in textwrap.wrap(text, _FACTS_WIDTH) or [""]
        ]
        if len(lines) > height:
            lines = [each for each in lines if each[0] and each[1] != MUTED]
        for row, (line, style) in enumerate(lines, max(0, (height - len(lines)) // 2)):
            canvas.label(left, row, line, style)
        return canvas

    def draw(self, width: int, height: int) -> Canvas:
        if self.feed.snapshot is None:
            text = "No second flock was recorded. b samples both from here."
            return note(text if self.colour == SECOND else "", width, height)
        return super().draw(width, height)


class CompareView(View, can_focus=False):
    HELP = _HELP
    WATCHES_SECOND = True
    DEFAULT_CSS = """
    CompareView Headline { display: none; }
    CompareView.roomy Headline { display: block; }
    CompareView #flocks { height: 11fr; }
    CompareView #below { height: 10fr; }
    CompareView Controls { width: 29; max-height: 100%; min-height: 100%; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        key("d", "choose_difference", "difference", "choose how the two flocks differ"),
        key("a", "screen.scan", help="scan n_c, or stop scanning"),
        *PARAMETER_KEYS,
    ]

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        self.controls = Controls(feed, FIRST_ROWS, compares=True)
        self._flocks = ComparedFlock(feed, MOTIONAL), ComparedFlock(feed.second, SECOND)
        self._curves = DrawingPanel("Chance whole (P_c) against neighbours (n_c)")
        self._curves.explanation = (
            "How often each flock is whole, at each n_c. Lines only join the measured points"
        )
        self._lines = Headline(feed), FocusLine()
        self._turns = Turns(self._flocks[:1], self._flocks[1:])
        self._drawn: Snapshot | None = None
        self._scanned: list[Model] = []

    def compose(self) -> ComposeResult:
        yield self._lines[0]
        yield Horizontal(*self._flocks, id="flocks")
        yield Horizontal(self._curves, self.controls, id="below")
        yield self._lines[1]

    @property
    def first_focus(self) -> Controls:
        return self.controls

    @property
    def figure_title(self) -> str:
        return self.feed.shared_description(without="n_c")

    def source_changed(self) -> None:
        self._scanned = []
        for flock in self._flocks:
            flock.redraw()

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is None:
            self._curves.show(note, "Nothing is being sampled. ctrl+p offers presets.")
            return
        models = [each.segment.model for each in (snapshot, snapshot.second) if each]
        for flock, model, other in zip(self._flocks, models, models[::-1], strict=False):
            own = other_differences(model, other)
            flock.heading = ", ".join([flock_name(model, other).capitalize(), *own])
        for each in (self.controls, *self._lines):
            each.draw_frame()
        self._turns.draw_frame(snapshot)
        if snapshot is not self._drawn:
            self._drawn = snapshot
            self._scan_if_new(models)
            self._curves.show(_draw_curves, session_curves(snapshot))
            state = "scanning · a stops" if snapshot.scanning else ""
            can_scan = self.feed.comparison and models[0].birds > _MOST_BIRDS_SCANNED_UNASKED
            hint = state or "a scans n_c" * bool(can_scan)
            self._curves.set_titles(subtitle="preview" if snapshot.either_shows_preview else hint)

    def _scan_if_new(self, models: list[Model]) -> None:
        is_new = not self._scanned or not all(map(is_on_curve, models, self._scanned))
        if is_new and (comparison := self.feed.comparison):
            self._scanned = models
            comparison.scan(max(each.birds for each in models) <= _MOST_BIRDS_SCANNED_UNASKED)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "choose_difference" or self.feed.comparison is not None

    def action_more(self) -> None:
        self.controls.switch_length()

    def action_choose_difference(self) -> None:
        if (snapshot := self.feed.snapshot) is None:
            return
        model = snapshot.segment.model
        names = [name for name in PARAMETERS if name not in _NEVER_DIFFER and matters(name, model)]

        def differ_in(name: str | None) -> None:
            if name is not None:
                value = value_of(name, model, "")
                values = chain(next_values(name, value, 1), next_values(name, value, -1))
                Steering(self.app, self.feed, second=True).set_first_allowed(name, values)
                self.controls.chosen = name
                self.controls.draw_frame()
                self.controls.focus()

        options = [(PARAMETERS[name].label, name) for name in names]
        self.app.push_screen(Choice("The two flocks differ in", options), differ_in)


def _draw_curves(curve_set: CurveSet, width: int, height: int) -> Canvas:
    sides = zip((curve_set.own, curve_set.other), curve_set.names, SIDE_LOOKS, strict=True)
    curves = [(curve, name, look) for curve, name, look in sides if curve is not None]
    plot = curves_plot(curves[::-1], marks=[Mark(x=curve_set.present)], empty="no points yet")
    return draw_plot(plot, width, height)
