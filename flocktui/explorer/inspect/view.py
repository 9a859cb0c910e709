"""The Inspect view: what it is looking at, and which keys work there."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar

from textual.binding import BindingType

from engine.errors import InputError
from engine.live.replay import ReplaySource
from flocktui.explorer.inspect import keys
from flocktui.explorer.inspect.deferred import scenes
from flocktui.explorer.inspect.layout import WAITING
from flocktui.explorer.inspect.scene import ViewState
from flocktui.explorer.inspect.track_browsing import TrackBrowser
from flocktui.explorer.inspect.tracked import TrackedFlock
from flocktui.explorer.shared.view import Command, RunRequested

if TYPE_CHECKING:
    from engine.live.snapshot import Snapshot
    from engine.model.parameters import Interaction


class InspectView(TrackBrowser):
    """Shows the source's flock, a copy of it, the four birds, or the `tracked` birds.

    `seed` fixes the hand-made moves.
    """

    BINDINGS: ClassVar[list[BindingType]] = keys.KEYS
    HELP: ClassVar[str] = keys.HELP

    def __init__(self, tracked: TrackedFlock | None = None, *, seed: int | None = None) -> None:
        super().__init__(tracked, seed)
        self._shows_example = False
        self._expected_warnings: list[str] = []

    def on_mount(self) -> None:
        self.redraw()
        if self.tracked is not None and self.source is None:
            self.shows_tracks = True
            self.call_after_refresh(self.action_tracks)  # once it knows how much room it has

    def drop_copy(self) -> None:
        self._shows_example = False
        super().drop_copy()

    def source_changed(self) -> None:
        self.drop_copy()
        self.forget_source()
        self.explain_absence(WAITING)

    def observe(self, snapshot: Snapshot) -> None:
        super().observe(snapshot)
        # The example says for itself that J = 1 is weak; the sampler's warning would cover it up.
        if snapshot.notices and snapshot.notices[-1].text in self._expected_warnings:
            self._expected_warnings = []
            self.app.call_later(self.app.clear_notifications)

    def show_four_birds(self) -> None:
        """The paper's example. In a live run it becomes a paused segment, so steps are recorded."""
        self.drop_copy()
        self._shows_example = True
        self.pause_source()
        self.view_state = ViewState(bird=3)  # the paper draws r_c round bird 4
        self.explain_absence(WAITING)
        self.queue_job(lambda: self._open_example("metric"))

    async def _open_example(self, interaction: Interaction) -> None:
        shown = self.scene
        positions = None if shown is None else shown.flock.positions
        scene = await asyncio.to_thread(lambda: scenes.example(interaction, positions))
        if (live := self.live) is not None and scene.model is not None:
            with suppress(InputError):  # a method that serves graphs only: steps go unrecorded
                live.set_model(scene.model, state=scene.flock.state)
                self._expected_warnings = scene.model.warnings()
        self.source_pause = None
        self.pause_source()
        self.history.clear()
        self.present(scene)

    def action_shade(self) -> None:
        """With no bird selected it takes the first. A flock must keep still to be shaded."""
        bird = self.view_state.bird
        if shaded := bird is None or not self.view_state.shaded:
            self.pause_source()
        self.see(shaded=shaded, bird=bird or 0, mode=None)

    def action_four_birds(self) -> None:
        self.show_four_birds()

    def action_rule(self) -> None:
        async def other_rule() -> None:
            if self.scene is not None:
                await self._open_example("metric" if self.scene.flock.directed else "topological")

        if self.shows_tracks:
            self.switch_tracked_rule()
        else:
            self.queue_job(other_rule)

    def action_release(self) -> None:
        self.drop_copy()
        if self.source is not None:
            self.source.resume()

    def action_next_frame(self) -> None:
        self.drop_copy()
        if self.source is not None:
            self.source.step(1)

    def action_hand_back(self) -> None:
        async def job() -> None:
            if self.scene is not None and self.scene.model is not None:
                self.post_message(RunRequested(self.scene.model, self.scene.flock.state))
                self.call_later(self.drop_copy)

        self.work.stopping.set()
        self.queue_job(job)

    def action_cancel(self) -> None:
        if self._is_working:
            self.stop_playing()
            self.work.interrupt()
        else:
            self.see(bird=None, mode=None)

    @property
    def _is_working(self) -> bool:
        return self.work.busy and not self.follows_source

    def usable_keys(self) -> dict[str, bool]:
        scene, tracks = self.scene, self.shows_tracks
        steps = not tracks and (scene is not None or self._shows_example)
        in_replay = isinstance(self.source, ReplaySource)
        solid = scene is not None and scene.flock.state.shape[1] == 3
        selected = self.view_state.bird is not None
        return {
            **dict.fromkeys(("sweep", "until_event", "hand_back"), steps),
            **dict.fromkeys(("frame", "seek", "reach", "likelihood", "use_fit", "verdict"), tracks),
            **dict.fromkeys(("bird", "find_bird", "mode", "group", "heat"), scene is not None),
            "move": not tracks,
            "back": not tracks and (bool(self.history) or self._is_working),
            "release": not tracks and self.source_pause is not None and self.source is not None,
            "play": tracks and self.player is None,
            "stop_playing": tracks and self.player is not None,
            "next_frame": not tracks and in_replay,
            "rule": tracks or self._shows_example,
            "tracks": self.tracked is not None and (not tracks or self.source is not None),
            "shade": scene is not None and scene.flock.positions is not None,
            "turn": solid,
            "arrow": scene is not None and (selected or (solid and not in_replay)),
            "cancel": self._is_working or selected or self.view_state.mode is not None,
        }

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.usable_keys().get(action, True)

    def hint(self) -> str:
        if self.shows_tracks:
            fitted = self.tracked_scene is not None and self.tracked_scene.fit is not None
            return "enter: sample flocks with this fit" * fitted
        if self.source_pause is None or self.scene is None:
            return self.age_of_flock and f"this flock is {self.age_of_flock}"
        return "enter: sample from here (new segment)"

    def commands(self) -> Iterator[Command]:
        offers = (
            ("sweep", "make a sweep", "N moves by the paper's rule", self.action_sweep),
            ("until_event", "next split or merge", "Move until k changes", self.action_until_event),
            (
                "hand_back",
                "sample from here",
                "A new segment, from this flock",
                self.action_hand_back,
            ),
            ("shade", "free energy", "Where the selected bird would be free", self.action_shade),
            ("group", "order by component", "So that the blocks show", self.action_group),
            ("heat", "numbers or heat map", "For the three matrices", self.action_heat),
            ("likelihood", "fit this frame", "Likelihood against range", self.action_likelihood),
            ("verdict", "fit the whole recording", "Which rule, how strong", self.action_verdict),
            ("tracks", "tracked birds", "To the file, or back to the run", self.action_tracks),
        )
        for action, title, about, run in offers:
            if self.check_action(action, ()):
                yield Command(f"Inspect: {title}", about, run)
