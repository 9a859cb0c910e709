"""The inspector's panels, and the keys that change how a scene is seen but not the scene."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from textual.app import ComposeResult
from textual.containers import Container, Horizontal, Vertical
from textual.events import Resize

from engine.errors import InputError
from flocktui.explorer.inspect.explain import explain_selection
from flocktui.explorer.inspect.panels.explanation import ExplanationPanel
from flocktui.explorer.inspect.panels.matrix import MatrixPanel
from flocktui.explorer.inspect.panels.panel import Picked, ScenePanel
from flocktui.explorer.inspect.panels.picture import FlockPanel
from flocktui.explorer.inspect.panels.tables import EigenvaluePanel, WeightPanel
from flocktui.explorer.inspect.scene import Explanation, Scene, ViewState, neighbours
from flocktui.explorer.shared.canvas_widget import PlotWidget
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.view import View

WAITING = Explanation("Inspect", ("Waiting for a flock. Press f for the paper's four birds.",))

_ROOMY = (110, 32)
_TURN = math.pi / 12


class FitPanel(PlotWidget, can_focus=True):
    BORDER_TITLE = "Fit of this frame"


class InspectorLayout(View):
    """Shows `scene`, or where there is none, the `notice` that says why."""

    DEFAULT_CSS = """
    InspectorLayout {
        #pictures { width: 1fr; layout: horizontal; }
        #matrices { width: 2fr; }
        #adjacency, #eigenvalues { width: 2fr; }
        #couplings, #laplacian { width: 3fr; }
        #words { height: 7; }
        #weight { width: 27; }
        #fit { display: none; width: 2fr; }
        &.-fitting #fit { display: block; }
        &.-fitting #matrices { display: none; }
        &.-roomy #pictures { layout: vertical; }
        &.-roomy #fit { width: 1fr; }
        &.-roomy #matrices { display: block; }
        &.-roomy #words { height: 28%; max-height: 10; }
        &.-roomy #weight { width: 27%; }
    }
    """

    def __init__(self) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.notice = WAITING
        self.view_state = ViewState()
        self.fit_panel = FitPanel(id="fit", classes="panel")
        self._explanation_panel = ExplanationPanel()
        self._selection_is_newer = False
        self._footer_state: object = None

    def compose(self) -> ComposeResult:
        with Horizontal():
            with Container(id="pictures"):
                yield FlockPanel()
                yield self.fit_panel
            with Vertical(id="matrices"):
                yield Horizontal(MatrixPanel("adjacency"), MatrixPanel("couplings"))
                yield Horizontal(MatrixPanel("laplacian"), EigenvaluePanel())
        yield Horizontal(self._explanation_panel, WeightPanel(), id="words")

    def on_resize(self, event: Resize) -> None:
        roomy = event.size.width >= _ROOMY[0] and event.size.height >= _ROOMY[1]
        self.set_class(roomy, "-roomy")

    def show_fit(self, shown: bool) -> None:
        if shown != self.has_class("-fitting"):
            self.set_class(shown, "-fitting")
            if self.has_focus_within:  # perhaps in a panel that is about to be hidden
                self.screen.minimize()
                self.focus()

    def hint(self) -> str:
        """A few words for the foot of the explanation."""
        raise NotImplementedError

    def usable_keys(self) -> object:
        """Anything that differs whenever the footer should."""
        raise NotImplementedError

    def explanation(self) -> Explanation:
        return self.notice if self.scene is None else self.scene.explanation

    def present(self, scene: Scene | None, news: bool = True) -> None:
        """Show a scene. Unless it is `news`, the words on the selection keep their place."""
        self.scene = scene
        self._selection_is_newer &= not news
        self.view_state = _fitted(self.view_state, scene)
        self.redraw()

    def redraw(self) -> None:
        # Not `query.exclude`: once quitting has removed the panels, that matches any widget.
        for panel in self.query(ScenePanel):
            if panel is not self._explanation_panel:
                panel.show(self.scene, self.view_state)
        aside = (
            Explanation("", ())
            if self.scene is None
            else explain_selection(self.scene, self.view_state)
        )
        self._explanation_panel.tell(
            self.explanation(), aside, self._selection_is_newer, self.hint()
        )
        if (state := self.usable_keys()) != self._footer_state:
            self._footer_state = state
            self.refresh_bindings()

    def see(self, **changes: Any) -> None:
        self.view_state = _fitted(replace(self.view_state, **changes), self.scene)
        self._selection_is_newer |= bool(changes.keys() & {"bird", "mode", "partner"})
        self.redraw()

    def on_picked(self, message: Picked) -> None:
        if self.screen.maximized is None:
            self.focus()  # so that the arrows move the bird
        self.see(bird=message.bird, mode=message.mode)

    def action_bird(self, way: int) -> None:
        if self.scene is not None:
            now = min(way, 0) if self.view_state.bird is None else self.view_state.bird + way
            self.see(bird=now % self.scene.flock.birds, mode=None, partner=None)

    def action_find_bird(self) -> None:
        def parse(text: str) -> int:
            birds = 0 if self.scene is None else self.scene.flock.birds
            if text.strip() not in map(str, range(1, birds + 1)):
                raise InputError(f"give a bird's number, from 1 to {birds}")
            return int(text) - 1

        def select(bird: int | None) -> None:
            if bird is not None:
                self.see(bird=bird, mode=None, partner=None)

        self.app.push_screen(Prompt("Select a bird", parse), select)

    def action_mode(self, way: int) -> None:
        """The first press goes to the weakest seam, past the zero modes."""
        if self.scene is not None:
            flock, mode = self.scene.flock, self.view_state.mode
            now = flock.components + min(way, 0) if mode is None else mode + way
            self.see(mode=now % flock.birds, bird=None)

    def action_turn(self, across: int, up: int = 0) -> None:
        tilt = min(max(self.view_state.tilt + up * _TURN, -math.pi / 2), math.pi / 2)
        self.see(turn=self.view_state.turn + across * _TURN, tilt=tilt)

    def action_group(self) -> None:
        self.see(grouped=not self.query_one("#laplacian", MatrixPanel).is_grouped)

    def action_heat(self) -> None:
        self.see(heat=not self.query_one("#laplacian", MatrixPanel).is_heat_map)


def _fitted(view_state: ViewState, scene: Scene | None) -> ViewState:
    """Without a selection that the scene does not have; on graphs, with a link in hand."""
    if scene is None:
        return view_state
    flock = scene.flock
    bird, mode = (
        None if index is None or index >= flock.birds else index
        for index in (view_state.bird, view_state.mode)
    )
    partners = [] if bird is None or flock.positions is not None else neighbours(flock, bird)
    partner = view_state.partner if view_state.partner in partners else next(iter(partners), None)
    return replace(view_state, bird=bird, mode=mode, partner=partner)
