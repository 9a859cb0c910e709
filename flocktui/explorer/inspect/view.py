"""The Inspect view: its layout, and what each key does."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal

from textual.app import ComposeResult, SystemCommand
from textual.binding import BindingType
from textual.geometry import Size
from textual.layout import Layout

from engine.errors import InputError
from engine.model.parameters import with_other_rule
from flocktui.explorer.inspect import keys
from flocktui.explorer.inspect.editor import Editor
from flocktui.explorer.inspect.explain import explain_selection
from flocktui.explorer.inspect.layout import PanelLayout, is_roomy
from flocktui.explorer.inspect.panels import details
from flocktui.explorer.inspect.panels.matrix import KINDS, MatrixPanel
from flocktui.explorer.inspect.panels.panel import Picked, ScenePanel
from flocktui.explorer.inspect.panels.picture import PicturePanel
from flocktui.explorer.inspect.scene import Explanation, ViewState
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import RunRequested, View

if TYPE_CHECKING:
    from engine.live.tracks import BackgroundFit, TracksSource
    from engine.tracks.frames import Tracks

_BARS = 2  # rows of the screen that a view does not have
_TURN = math.pi / 12
_SEEK_SHARE, _RANGE_FACTOR = 0.05, 1.1
_FIT_POLL_SECONDS = 0.25
_LINKING = Explanation("Inspect", ("Linking the birds…",))


class InspectView(View):
    """Shows the flock of the feed's source or of `tracks`, a copy of it, or a preset.

    `threads` are for the fit of the whole recording, and `seed` fixes the moves made by hand.
    """

    BINDINGS: ClassVar[list[BindingType]] = keys.KEYS
    HELP: ClassVar[str] = keys.HELP

    def __init__(
        self,
        feed: Feed,
        tracks: TracksSource | None = None,
        *,
        threads: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(feed)
        self._tracks, self._tracks_feed, self._threads = tracks, Feed(tracks), threads
        first = self._tracks_feed if tracks and feed.source is None else feed
        self.editor = Editor(self, first, self.redraw, seed)
        self._whole_fit: BackgroundFit | None = None
        self._explanation_panel = details.ExplanationPanel()
        self._matrices = {kind: MatrixPanel(kind) for kind in KINDS}
        self._panels = PanelLayout()
        self._footer_state: object = None
        self._source_state: object = None

    @property
    def shows_tracks(self) -> bool:
        return self.editor.feed is self._tracks_feed

    @property
    def layout(self) -> Layout:
        return self._panels

    def compose(self) -> ComposeResult:
        yield PicturePanel("Flock", "flock")
        yield details.FitPanel("Fit of this frame", "fit")
        yield from self._matrices.values()
        yield details.EigenvaluePanel("Eigenvalues λ", "eigenvalues")
        yield self._explanation_panel
        yield details.WeightPanel("ln Z", "weight")

    def on_resize(self) -> None:
        self._show_panels()
        self.redraw()

    def _arrange(self, **changes: object) -> None:
        """Change some fields of the layout."""
        if (panels := replace(self._panels, **changes)) != self._panels:  # type: ignore[arg-type]
            self._panels = panels
            self._show_panels()
            self._clear_arrangement_cache()  # Textual would keep it until the size changes
            self.refresh(layout=True)

    def _show_panels(self) -> None:
        """Hide the panels that have no place. The focus and zoom pass from matrix to matrix."""
        regions = self._panels.regions(self._room)
        focused = self.screen.focused
        for panel in self.children:
            panel.display = panel.id in regions
            if isinstance(panel, MatrixPanel):
                panel.stands_alone = not regions.keys() >= set(KINDS)
        if focused is not None and focused.parent is self and not focused.display:
            heir = (
                self._matrix if isinstance(focused, MatrixPanel) and self._matrix.display else self
            )
            was_zoomed = self.screen.maximized is not None
            self.screen.minimize()
            if was_zoomed and heir is not self:
                self.screen.maximize(heir, container=False)
            self.screen.set_focus(heir)

    @property
    def _room(self) -> Size:
        """The size that the view had when it was last laid out, or else the likely one."""
        return self.outer_size or self.app.size - (0, _BARS)

    @property
    def _matrix(self) -> MatrixPanel:
        return self._matrices[self._panels.matrix]

    def on_mount(self) -> None:
        self._show_panels()
        self.redraw()
        if self.shows_tracks:
            self.action_enter_tracks()

    def on_unmount(self) -> None:
        self.editor.work.interrupt()
        self._close_tracks()

    def observe(self) -> None:
        self.editor.observe()
        if not self.display:
            self.action_stop_playing()

    def draw_frame(self) -> None:
        if self.shows_tracks and not self.editor.work.busy:  # so that playing skips no frame
            self._tracks_feed.poll()
        for notice in self._tracks_feed.new_notices():
            self.tell(notice.text, notice.severity)
        self.editor.follow()
        if (state := (self.feed.flock_age, self._is_playing_tracks)) != self._source_state:
            self._source_state = state
            self.redraw()

    def source_changed(self) -> None:
        self.action_leave_tracks()

    def redraw(self) -> None:
        editor = self.editor
        scene, view_state = editor.scene, editor.view_state
        if scene is not None:
            self._arrange(birds=scene.flock.birds, J=scene.flock.J)
        for panel in self.query(ScenePanel):
            panel.show(scene, view_state)
        selection = explain_selection(scene, view_state) if scene else Explanation("", ())
        self._explanation_panel.explain(
            editor.explanation, selection, editor.selection_is_newer, self._hint()
        )
        if (state := self._usable_actions()) != self._footer_state:
            self._footer_state = state
            self.refresh_bindings()

    def _hint(self) -> str:
        scene, age = self.editor.scene, self.feed.flock_age
        if self.shows_tracks:
            fitted = bool(scene and scene.tracked and scene.tracked.fit)
            return "enter: sample flocks with this fit" * fitted
        if self.editor.pause is None or scene is None:
            return age and f"this flock is {age}"
        return "enter: sample from here (new segment)"

    def _usable_actions(self) -> dict[str, bool]:
        editor, tracks = self.editor, self.shows_tracks
        scene, has_source = editor.scene, self.feed.source is not None
        steps = not tracks and (scene is not None or editor.has_copy)
        in_replay = self.feed.replay is not None
        solid = scene is not None and scene.flock.state.shape[1] == 3
        has_positions = scene is None or scene.flock.positions is not None
        flies = scene is not None and scene.flies
        selected = editor.view_state.bird is not None
        return {
            **dict.fromkeys(("sweep", "until", "sample_here"), steps),
            **dict.fromkeys(("frame", "seek", "range", "likelihood", "use_fit", "verdict"), tracks),
            **dict.fromkeys(("bird", "find_bird", "mode", "group", "heat"), scene is not None),
            "move": not tracks and not flies,
            "time_step": flies,
            "back": not tracks and (bool(editor.history) or editor.is_working),
            "release": not tracks and editor.pause is not None and has_source,
            "play": tracks and not self._is_playing_tracks,
            "stop_playing": tracks and self._is_playing_tracks,
            "next_frame": not tracks and in_replay,
            "rule": tracks or (steps and (has_positions or self.feed.live is not None)),
            "matrix": self._matrix.display and self._matrix.stands_alone,
            "enter_tracks": not tracks and self._tracks is not None,
            "leave_tracks": tracks and has_source,
            "shade": scene is not None and has_positions and not flies,
            "turn": solid,
            "arrow": scene is not None and (selected or (solid and not in_replay)),
            "cancel": editor.is_working or selected or editor.view_state.mode is not None,
        }

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._usable_actions().get(action, True)

    def commands(self) -> Iterator[SystemCommand]:
        for action, (title, about) in keys.COMMANDS.items():
            if self.check_action(action.partition("(")[0], ()):
                yield SystemCommand(f"Inspect: {title}", about, partial(self.run_action, action))

    # Selecting and viewing

    def on_picked(self, message: Picked) -> None:
        if self.screen.maximized is None:
            self.focus()  # so that the arrows move the bird
        self.editor.select(bird=message.bird, mode=message.mode)

    def action_bird(self, way: int) -> None:
        if (scene := self.editor.scene) is not None:
            bird = self.editor.view_state.bird
            now = min(way, 0) if bird is None else bird + way
            self.editor.select(bird=now % scene.flock.birds, mode=None, partner=None)

    def action_find_bird(self) -> None:
        def select(text: str) -> None:
            birds = 0 if self.editor.scene is None else self.editor.scene.flock.birds
            if text.strip() not in map(str, range(1, birds + 1)):
                raise InputError(f"give a bird's number, from 1 to {birds}")
            self.editor.select(bird=int(text) - 1, mode=None, partner=None)

        self.app.push_screen(Prompt("Select a bird", select))

    def action_mode(self, way: int) -> None:
        """The first press goes to the softest mode, past the zero modes."""
        if self.editor.scene is not None:
            flock, mode = self.editor.scene.flock, self.editor.view_state.mode
            now = flock.components + min(way, 0) if mode is None else mode + way
            self.editor.select(mode=now % flock.birds, bird=None)

    def action_turn(self, across: int, up: int = 0) -> None:
        tilt = min(max(self.editor.view_state.tilt + up * _TURN, -math.pi / 2), math.pi / 2)
        self.editor.select(turn=self.editor.view_state.turn + across * _TURN, tilt=tilt)

    def action_matrix(self, way: int) -> None:
        self._arrange(matrix=KINDS[(KINDS.index(self._panels.matrix) + way) % len(KINDS)])

    def action_group(self) -> None:
        self.editor.select(grouped=not self._matrix.is_grouped)

    def action_heat(self) -> None:
        self.editor.select(heat=not self._matrix.is_heat_map)

    def action_shade(self) -> None:
        """Shade for the selected bird, or the first. The flock must keep still meanwhile."""
        bird = self.editor.view_state.bird
        if shaded := bird is None or not self.editor.view_state.shaded:
            self.editor.pause_source()
        self.editor.select(shaded=shaded, bird=bird or 0, mode=None)

    def action_cancel(self) -> None:
        if self.editor.is_working:
            self.action_stop_playing()
            self.editor.work.interrupt()
        else:
            self.editor.select(bird=None, mode=None)

    # Working on a copy

    def action_move(self) -> None:
        self.editor.make_moves(until="move")

    action_time_step = action_move  # under another name in the footer

    def action_sweep(self) -> None:
        self.editor.make_moves(until="sweep")

    def action_until(self, event: Literal["split", "merge"]) -> None:
        self.editor.make_moves(until=event)

    def action_back(self) -> None:
        self.editor.queue(self.editor.go_back)

    def action_arrow(self, across: int, up: int) -> None:
        if self.editor.view_state.bird is None:
            self.action_turn(across, up)
        else:
            self.editor.move_selection(across, up)

    def action_four_birds(self) -> None:
        self.action_leave_tracks()
        self.editor.show_preset(4)

    def action_eight_birds(self) -> None:
        self.action_leave_tracks()
        self.editor.show_preset(8)

    def action_rule(self) -> None:
        """A flock that is still keeps its positions. A run that is moving goes on moving."""
        editor, live = self.editor, self.feed.live
        if self.shows_tracks:
            metric = self._birds.settings.interaction == "metric"
            self._change_tracks(interaction="topological" if metric else "metric")
            return
        is_graph = editor.scene is not None and editor.scene.flock.positions is None
        if live is None or (live.snapshot().pause_asked and not is_graph):
            editor.switch_rule()
            return
        try:
            model = with_other_rule(live.snapshot().segment.model)
        except InputError as error:
            self.tell(str(error), "warning")
        else:
            self.post_message(RunRequested(model, view=None))

    def action_release(self) -> None:
        self.editor.drop_copy()
        if self.editor.feed.source is not None:
            self.editor.feed.source.resume()

    def action_next_frame(self) -> None:
        self.editor.drop_copy()
        if self.feed.source is not None:
            self.feed.source.step(1)

    def action_sample_here(self) -> None:
        async def job() -> None:
            if (scene := self.editor.scene) is not None and scene.model is not None:
                self.post_message(RunRequested(scene.model, scene.flock.state))
                self.call_later(self.editor.drop_copy)

        self.editor.work.stopping.set()
        self.editor.queue(job)

    # Tracked birds

    @property
    def _birds(self) -> TracksSource:
        assert self._tracks is not None  # or `check_action` would have disabled the key
        return self._tracks

    @property
    def _is_playing_tracks(self) -> bool:
        snapshot = self._tracks_feed.snapshot
        return snapshot is not None and snapshot.status == "playing"

    def open_tracks(self, tracks: Tracks, name: str = "tracked birds") -> None:
        """Show these birds in place of any earlier ones, or else tell the user why not."""

        async def open_them() -> None:
            try:
                source = await asyncio.to_thread(_source_of, tracks, name)
            except InputError as error:
                self.tell(str(error), "error")
                return
            self._close_tracks()
            self._tracks = source
            self._tracks_feed.switch_to(source)
            self.editor.view_state = ViewState()
            self.action_enter_tracks()

        self.run_worker(open_them(), group="opening", exclusive=True)

    def _close_tracks(self) -> None:
        self.workers.cancel_group(self, "fit")
        if self._whole_fit is not None:
            self._whole_fit.cancel()
            self._whole_fit = None
        if self._tracks is not None:
            self._tracks.close()

    def action_enter_tracks(self) -> None:
        self.editor.switch_to(self._tracks_feed, _LINKING)
        self._show_fit(is_roomy(self._room))
        self._await_tracks()

    def action_leave_tracks(self) -> None:
        self.action_stop_playing()
        self._show_fit(False)
        self.editor.switch_to(self.feed)

    def _await_tracks(self, then: Callable[[], None] | None = None) -> None:
        self.editor.await_source(lambda: self._birds.is_busy, then)

    def _change_tracks(self, **settings: object) -> None:
        self._birds.change(**settings)
        self._await_tracks()

    def action_frame(self, count: int) -> None:
        if count == -1 and self.editor.history:
            self.action_back()
        else:
            self._birds.seek(self._birds.settings.frame + count)
            self._await_tracks()

    def action_seek(self, strides: int) -> None:
        self.action_frame(strides * max(2, round(_SEEK_SHARE * len(self._birds.tracks))))

    def action_play(self) -> None:
        self.action_release()
        self._tracks_feed.poll()
        self.redraw()

    def action_stop_playing(self) -> None:
        if self._is_playing_tracks:
            self._birds.pause()
            self._tracks_feed.poll()
            self.redraw()

    def action_range(self, way: int) -> None:
        settings, most = self._birds.settings, int(self._birds.tracks.sizes.max()) - 1
        if settings.interaction == "metric" and settings.rc is not None:
            self._change_tracks(rc=settings.rc * _RANGE_FACTOR**way)
        elif settings.nc is not None:
            self._change_tracks(nc=max(1, min(settings.nc + way, most)))

    def action_likelihood(self) -> None:
        self._show_fit(not self._panels.shows_fit)
        self._await_tracks()

    def _show_fit(self, shown: bool) -> None:
        if self._tracks is not None:
            self._tracks.fits_every_frame = shown
            if shown:
                self._tracks.request_fit()
        self._arrange(shows_fit=shown)

    def action_use_fit(self, sample: bool) -> None:
        """Start a live run from the frame's fit; or else, show it at the fitted range and J."""

        def use() -> None:
            tracked, settings = self._birds.snapshot().tracked, self._birds.settings
            if tracked is None or (fit := tracked.fit) is None:
                self.tell("This frame has no fit: try another.", "warning")
            elif not sample:
                self._change_tracks(nc=fit.nc or settings.nc, rc=fit.rc or settings.rc, J=fit.J)
            else:
                self.post_message(RunRequested(fit.model()))
                self.call_later(self.action_leave_tracks)
                if not fit.polarised:
                    self.tell("These birds are not polarised: do not trust this J.", "warning")

        self.action_stop_playing()
        self._birds.request_fit()
        self._await_tracks(use)

    def action_verdict(self) -> None:
        # These need SciPy, which tracked birds have loaded but a run may not have.
        from engine.live.tracks import BackgroundFit
        from flocktui.explorer.inspect.fit_screen import FitScreen

        self.action_stop_playing()
        fit = self._whole_fit = self._whole_fit or BackgroundFit(self._birds.tracks, self._threads)

        async def announce() -> None:
            while fit.outcome is None:
                await asyncio.sleep(_FIT_POLL_SECONDS)
            if self.screen.is_active:
                self.tell("The whole recording has been fitted: w shows it.")

        def on_close(_: None) -> None:
            if fit.outcome is None:
                self.run_worker(announce(), group="fit", exclusive=True)

        self.app.push_screen(FitScreen(self._birds.name, fit), on_close)


def _source_of(tracks: Tracks, name: str) -> TracksSource:
    """With the defaults of `flocktui inspect`. It is slow, and so are its imports."""
    from engine.live.tracks import TracksSource
    from engine.studies.tracked_frame import InspectOptions, inspect_frame

    return TracksSource(tracks, name, inspect_frame(tracks, InspectOptions()).settings)
