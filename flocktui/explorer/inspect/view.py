"""The Inspect view: its layout, and what each key does."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult, SystemCommand
from textual.binding import BindingType
from textual.containers import Container, Horizontal, Vertical
from textual.events import Resize

from engine.errors import InputError
from flocktui.explorer.inspect import keys
from flocktui.explorer.inspect.editor import Editor
from flocktui.explorer.inspect.explain import explain_selection
from flocktui.explorer.inspect.panels import details
from flocktui.explorer.inspect.panels.matrix import MatrixPanel
from flocktui.explorer.inspect.panels.panel import Picked, ScenePanel
from flocktui.explorer.inspect.panels.picture import PicturePanel
from flocktui.explorer.inspect.scene import Explanation
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import RunRequested, View

if TYPE_CHECKING:
    from engine.live.tracks import BackgroundFit, TracksSource

_ROOMY = (110, 32)
_TURN = math.pi / 12
_SEEK_SHARE, _RANGE_FACTOR = 0.05, 1.1
_FIT_POLL_SECONDS = 0.25
_LINKING = Explanation("Inspect", ("Linking the birds…",))


class InspectView(View):
    """Shows the flock of the feed's source or of `tracks`, a copy of it, or the four birds.

    `threads` are for the fit of the whole recording, and `seed` fixes the moves made by hand.
    """

    BINDINGS: ClassVar[list[BindingType]] = keys.KEYS
    HELP: ClassVar[str] = keys.HELP
    DEFAULT_CSS = """
    InspectView {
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
        self._footer_state: object = None
        self._source_state: object = None

    @property
    def shows_tracks(self) -> bool:
        return self.editor.feed is self._tracks_feed

    def compose(self) -> ComposeResult:
        with Horizontal():
            with Container(id="pictures"):
                yield PicturePanel("Flock", "flock")
                yield details.FitPanel("Fit of this frame", "fit")
            with Vertical(id="matrices"):
                yield Horizontal(MatrixPanel("adjacency"), MatrixPanel("couplings"))
                eigenvalues = details.EigenvaluePanel("Eigenvalues λ", "eigenvalues")
                yield Horizontal(MatrixPanel("laplacian"), eigenvalues)
        yield Horizontal(self._explanation_panel, details.WeightPanel("ln Z", "weight"), id="words")

    def on_resize(self, event: Resize) -> None:
        roomy = event.size.width >= _ROOMY[0] and event.size.height >= _ROOMY[1]
        self.set_class(roomy, "-roomy")

    def on_mount(self) -> None:
        self.redraw()
        if self.shows_tracks:
            self.editor.present(_LINKING)
            self.call_after_refresh(self._open_tracks)  # once it knows how much room it has

    def on_unmount(self) -> None:
        self.editor.work.interrupt()
        if self._whole_fit is not None:
            self._whole_fit.cancel()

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
        self._leave_tracks()

    def redraw(self) -> None:
        editor = self.editor
        scene, view_state = editor.scene, editor.view_state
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
        steps = not tracks and (scene is not None or editor.shows_example)
        in_replay = self.feed.replay is not None
        solid = scene is not None and scene.flock.state.shape[1] == 3
        selected = editor.view_state.bird is not None
        return {
            **dict.fromkeys(("sweep", "until_event", "sample_here"), steps),
            **dict.fromkeys(("frame", "seek", "range", "likelihood", "use_fit", "verdict"), tracks),
            **dict.fromkeys(("bird", "find_bird", "mode", "group", "heat"), scene is not None),
            "move": not tracks,
            "back": not tracks and (bool(editor.history) or editor.is_working),
            "release": not tracks and editor.pause is not None and has_source,
            "play": tracks and not self._is_playing_tracks,
            "stop_playing": tracks and self._is_playing_tracks,
            "next_frame": not tracks and in_replay,
            "rule": tracks or editor.shows_example,
            "tracks": self._tracks is not None and (not tracks or has_source),
            "shade": scene is not None and scene.flock.positions is not None,
            "turn": solid,
            "arrow": scene is not None and (selected or (solid and not in_replay)),
            "cancel": editor.is_working or selected or editor.view_state.mode is not None,
        }

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._usable_actions().get(action, True)

    def commands(self) -> Iterator[SystemCommand]:
        for action, (title, about) in keys.COMMANDS.items():
            if self.check_action(action, ()):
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

    def action_group(self) -> None:
        self.editor.select(grouped=not self.query_one("#laplacian", MatrixPanel).is_grouped)

    def action_heat(self) -> None:
        self.editor.select(heat=not self.query_one("#laplacian", MatrixPanel).is_heat_map)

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

    def action_sweep(self) -> None:
        self.editor.make_moves(until="sweep")

    def action_until_event(self) -> None:
        self.editor.make_moves(until="event")

    def action_back(self) -> None:
        self.editor.queue(self.editor.go_back)

    def action_arrow(self, across: int, up: int) -> None:
        if self.editor.view_state.bird is None:
            self.action_turn(across, up)
        else:
            self.editor.move_selection(across, up)

    def action_four_birds(self) -> None:
        self._leave_tracks()
        self.editor.show_example()

    def action_rule(self) -> None:
        if self.shows_tracks:
            metric = self._birds.settings.interaction == "metric"
            self._change_tracks(interaction="topological" if metric else "metric")
        else:
            self.editor.switch_example_rule()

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

    def action_tracks(self) -> None:
        """Switch from the run's flock to the tracked birds, or back."""
        if self.shows_tracks and self.feed.source is not None:
            self._leave_tracks()
        else:
            self.editor.switch_to(self._tracks_feed, _LINKING)
            self._open_tracks()

    def _open_tracks(self) -> None:
        self._show_fit(self.has_class("-roomy"))
        self._await_tracks()

    def _leave_tracks(self) -> None:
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
        self._show_fit(not self.has_class("-fitting"))
        self._await_tracks()

    def _show_fit(self, shown: bool) -> None:
        if self._tracks is not None:
            self._tracks.fits_every_frame = shown
            if shown:
                self._tracks.request_fit()
        if shown != self.has_class("-fitting"):
            self.set_class(shown, "-fitting")
            if self.has_focus_within:  # perhaps in a panel that is about to be hidden
                self.screen.minimize()
                self.focus()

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
                self.call_later(self._leave_tracks)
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
