"""Tracked birds in the inspector: going from frame to frame, and changing their rule."""

from __future__ import annotations

import asyncio
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from textual.timer import Timer

from flocktui.explorer.inspect.deferred import tracked_scenes
from flocktui.explorer.inspect.editing import Bench
from flocktui.explorer.inspect.layout import WAITING
from flocktui.explorer.inspect.scene import Scene, Story
from flocktui.explorer.inspect.tracked import TrackedFlock
from flocktui.explorer.shared.view import RunRequested

if TYPE_CHECKING:
    from flocktui.explorer.inspect.tracked_scenes import Sighting

_SEEK_SHARE, _RANGE_FACTOR = 0.05, 1.1
_FRAME_SECONDS = 0.25


class Footage(Bench):
    """`tracked` is the frame that is wanted, and `sighting` the last that was worked out."""

    def __init__(self, tracked: TrackedFlock | None, seed: int | None) -> None:
        super().__init__(seed)
        self.tracked = tracked
        self.sighting: Sighting | None = None
        self.shows_tracks = False
        self.player: Timer | None = None
        self._wants_fit = False

    @property
    def follows_source(self) -> bool:
        return super().follows_source and not self.shows_tracks

    def let_go(self) -> None:
        self.stop_playing()
        self.shows_tracks = False
        self.show_fit(False)
        super().let_go()

    def action_tracks(self) -> None:
        """From the source's flock to the tracked birds, or back."""
        if self.shows_tracks and self.source is not None:
            self._leave_tracks()
            return
        self.let_go()
        self.shows_tracks, self.sighting = True, None
        self._wants_fit = self.has_class("-roomy")
        self.show_fit(self._wants_fit)
        self.explain_absence(Story("Inspect", ("Linking the birds…",)))
        self._want()

    def _leave_tracks(self) -> None:
        self.let_go()
        self.explain_absence(WAITING)

    def _want(self, **changes: Any) -> None:
        """Keys that come faster than frames can be worked out skip those in between."""
        if self.tracked is not None:
            self.tracked = replace(self.tracked, **changes)
            self.run_errand(self._load)

    async def _load(self, insist_on_fit: bool = False) -> None:
        while (wanted := self.tracked) is not None:
            if self.sighting and self.sighting.tracked is wanted and not insist_on_fit:
                return
            fit = insist_on_fit or self._wants_fit
            seen = await asyncio.to_thread(_sighting, wanted, fit)
            self.sighting, insist_on_fit = seen, False
            if self.tracked is wanted:
                self.tracked = seen.tracked
            self.history.clear()
            self.notice = seen.story
            self._keep_selection(seen.scene)
            self.fit_panel.show(seen.plot)
            self.present(seen.scene, news=False)

    def _keep_selection(self, scene: Scene | None) -> None:
        """Birds come and go, so a bird's number can change: its name cannot."""
        old, bird = self.scene, self.look.bird
        if bird is not None and old is not None and old.names:
            names, name = scene.names if scene else (), old.names[bird]
            self.look = replace(self.look, bird=names.index(name) if name in names else None)

    def action_frame(self, count: int) -> None:
        if count == -1 and self.history:
            self.action_back()
        elif self.tracked is not None:
            frame = min(max(self.tracked.frame + count, 0), len(self.tracked.tracks) - 1)
            if frame != self.tracked.frame:
                self._want(frame=frame)

    def action_seek(self, strides: int) -> None:
        if self.tracked is not None:
            self.action_frame(strides * max(2, round(_SEEK_SHARE * len(self.tracked.tracks))))

    def action_play(self) -> None:
        if self.tracked is not None:
            if self.tracked.frame == len(self.tracked.tracks) - 1:
                self._want(frame=0)
            self.player = self.set_interval(_FRAME_SECONDS, self._play_on)
            self.redraw()

    def action_stop_playing(self) -> None:
        self.stop_playing()
        self.redraw()

    def stop_playing(self) -> None:
        if self.player is not None:
            self.player.stop()
            self.player = None

    def _play_on(self) -> None:
        tracked = self.tracked
        if not self.display or tracked is None or tracked.frame == len(tracked.tracks) - 1:
            self.action_stop_playing()
        elif not self.errands.busy:
            self.action_frame(1)

    def switch_tracked_rule(self) -> None:
        if self.tracked is not None:
            metric = self.tracked.interaction == "metric"
            self._want(interaction="topological" if metric else "metric")

    def action_reach(self, way: int) -> None:
        tracked = self.tracked
        if tracked is not None and tracked.interaction == "metric" and tracked.rc is not None:
            self._want(rc=tracked.rc * _RANGE_FACTOR**way)
        elif tracked is not None and tracked.nc is not None:
            self._want(nc=max(1, min(tracked.nc + way, int(tracked.tracks.sizes.max()) - 1)))

    def action_likelihood(self) -> None:
        self._wants_fit = not self.has_class("-fitting")
        self.show_fit(self._wants_fit)
        if self._wants_fit:
            self.run_errand(self._fit)

    async def _fit(self) -> None:
        await self._load()
        if self.sighting is not None and self.sighting.fit is None:
            await self._load(insist_on_fit=True)

    def action_use_fit(self, sample: bool) -> None:
        """Start a live run from the fit; or else, show the frame at the fitted range and J."""

        async def errand() -> None:
            await self._fit()
            tracked, fit = self.tracked, self.sighting.fit if self.sighting else None
            if tracked is None or fit is None:
                self.tell("This frame has no fit: try another.", "warning")
            elif not sample:
                self._want(nc=fit.nc or tracked.nc, rc=fit.rc or tracked.rc, J=fit.J)
            else:
                self.post_message(RunRequested(fit.model()))
                self.call_later(self._leave_tracks)
                if not fit.polarised:
                    self.tell("These birds are not polarised: do not trust this J.", "warning")

        self.stop_playing()
        self.run_errand(errand)


def _sighting(tracked: TrackedFlock, insist_on_fit: bool) -> Sighting:
    return tracked_scenes.sighting(tracked, insist_on_fit)
