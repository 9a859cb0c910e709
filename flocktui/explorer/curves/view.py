"""The Curves view: which curves are shown, which point is chosen, and the keys."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from textual.app import ComposeResult, SystemCommand
from textual.binding import BindingType
from textual.containers import Vertical

from engine.errors import InputError
from engine.live.snapshot import Snapshot
from flocktui.explorer.curves.panels import draw_against_coupling, draw_curves, draw_points
from flocktui.explorer.panels.curve_sets import CurveSet, folder_curves, session_curves
from flocktui.explorer.shared.canvas_widget import DrawingPanel, note
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import RunRequested, View, key
from flocktui.text import printable

_HELP = """\
How many neighbours does a flock need to stay in one piece? Each n_c that you try adds a point
here, so long as the other parameters are the present ones.

**Try it:** press `a`, and n_c is scanned for you, under both rules. `m` changes which of them the
other panels describe.

## Panels

- **The curves.** P_c, the chance that the flock is whole, against n_c. *Motional* flocks, named
  here by their rule, are weighted by the entropy of their headings. *Random* ones have the present
  rule and no such weight, so the gap between the two is the entropic force. *Flying* flocks have
  no weight: they fly, and are looked at. A bar is one standard error each way,
  or a 95% bound near 0 and 1. A `?` has not converged: do not trust it.
- **Points.** The same as numbers. If an n_c was sampled twice, the more precise result is shown.
- **Against J.** What P_c would be at the chosen n_c if birds aligned more or less firmly. A
  flock's weight depends on J only through its number of pieces, so the flocks already sampled can
  be *reweighted*. The curve stops where too few of them count, and grows as sampling continues.

`f` opens a folder made by `flocktui sweep`, `crossover` or `paper`, even an unfinished one.
"""


class CurvesView(View, can_focus=False):
    HELP = _HELP
    DEFAULT_CSS = """
    CurvesView { layout: horizontal; }
    CurvesView #beside { width: 38%; min-width: 40; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        key("a", "screen.scan", "scan", "scan n_c, or stop scanning"),
        key("n", "next_flock", "next N", "the folder's next flock"),
        key("l", "leave_folder", "session", "leave the folder for this session"),
        key("f", "folder", "folder", "open the folder of a sweep"),
        key("up", "choose(-1)", "point", "choose a point", "↑ ↓"),
        key("down", "choose(1)"),
        key("enter", "sample", help="sample the chosen point", shown_as="enter"),
    ]

    def __init__(self, feed: Feed, folder: Path | None = None) -> None:
        super().__init__(feed)
        self._drawn: Snapshot | None = None
        self._curves, self._points = DrawingPanel(), DrawingPanel("Points")
        self._coupling = DrawingPanel()
        self._folder = folder
        self._session = CurveSet()
        self._from_folder: list[CurveSet] = []  # the one displayed comes first
        self._chosen: float | None = None  # None follows the n_c that is being sampled

    @property
    def shows_session(self) -> bool:
        return not self._from_folder

    @property
    def curve_set(self) -> CurveSet:
        return self._from_folder[0] if self._from_folder else self._session

    @property
    def chosen(self) -> float | None:
        curve_set = self.curve_set
        if self._chosen in curve_set.ncs:
            return self._chosen
        points = next(filter(None, map(curve_set.points, curve_set.ensembles)), {})
        from_half = {nc: abs((result.p_connected or 0) - 0.5) for nc, result in points.items()}
        return curve_set.present or min(from_half, key=lambda nc: from_half[nc], default=None)

    @property
    def figure_title(self) -> str:
        return self.curve_set.title

    def compose(self) -> ComposeResult:
        yield self._curves
        yield Vertical(self._points, self._coupling, id="beside")

    def on_mount(self) -> None:
        if self._folder is not None:
            try:
                self._open(self._folder)
            except InputError as error:
                self.tell(str(error), "error")
        self._draw()

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is None or snapshot is self._drawn:
            return
        self._drawn = snapshot
        before, self._session = self._session, session_curves(snapshot)
        if not self._from_folder:
            if before.present != self._session.present:
                self._chosen = None
            self._draw()

    def source_changed(self) -> None:
        self._session = CurveSet()
        self._draw()

    def commands(self) -> Iterable[SystemCommand]:
        yield SystemCommand("Curves: open a folder", "Show a sweep's points", self.action_folder)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return {
            "next_flock": len(self._from_folder) > 1,
            "leave_folder": bool(self._from_folder),
            "choose": bool(self.curve_set.curves),
            "sample": bool(self.curve_set.curves),
        }.get(action, True)

    def action_choose(self, direction: int) -> None:
        ncs, chosen = self.curve_set.ncs, self.chosen
        if chosen is not None:
            self._chosen = ncs[min(max(ncs.index(chosen) + direction, 0), len(ncs) - 1)]
            self._draw()

    def action_sample(self) -> None:
        if (chosen := self.chosen) is None:
            return
        if self._from_folder:
            points = map(self.curve_set.points, self.curve_set.ensembles)
            self.post_message(RunRequested(next(p[chosen] for p in points if chosen in p).model))
        elif self.feed.source and (self.feed.live is None or chosen != self.curve_set.present):
            model = self.feed.source.snapshot().segment.model
            self.post_message(RunRequested(model.replace(nc=chosen), view=None))

    def action_next_flock(self) -> None:
        self._from_folder, self._chosen = self._from_folder[1:] + self._from_folder[:1], None
        self._draw()

    def action_folder(self) -> None:
        def parse(text: str) -> None:
            if not text.strip():
                raise InputError("type the name of a folder")
            self._open(Path(os.path.expanduser(text.strip())))

        question = "The --out of flocktui sweep, crossover or paper."
        self.app.push_screen(Prompt("Open a folder", parse, question, str(self._folder or "")))

    def action_leave_folder(self) -> None:
        self._from_folder, self._chosen = [], None
        self._draw()

    def _open(self, folder: Path) -> None:
        self._from_folder, unread = folder_curves(folder)
        self._folder, self._chosen = folder, None
        if unread:
            self.tell(f"{unread:,} of the folder's points cannot be read.", "warning")
        self._draw()

    def _draw(self) -> None:
        curve_set, chosen = self.curve_set, self.chosen
        if curve_set.curves:
            kinds = {curve.model.kind for curve in curve_set.curves}
            rest = (curve for other in self._from_folder[1:] for curve in other.curves)
            others = [curve for curve in rest if curve.model.kind in kinds]
            self._curves.show(draw_curves, curve_set, chosen, others)
        else:
            coming = "They come as the flock is sampled; " if self.feed.source else ""
            self._curves.show(note, f"No points yet. {coming}f opens the folder of a sweep.")
        self._curves.set_titles(curve_set.title or "P_c against n_c", self._status())
        self._points.show(draw_points, curve_set, chosen)
        self._coupling.show(draw_against_coupling, curve_set, chosen)
        self._coupling.set_titles("Against J" + (f", at n_c {chosen:.4g}" if chosen else ""))

    def _status(self) -> str:
        if self._from_folder and self._folder is not None:
            return f"folder {printable(self._folder.absolute().name)}"
        if (snapshot := self.feed.snapshot) is not None and snapshot.shows_preview:
            return "preview"
        if snapshot is not None and snapshot.scanning:
            return "scanning · a stops"
        return "a scans n_c" if self.feed.comparison and len(self.curve_set.ncs) < 3 else ""
