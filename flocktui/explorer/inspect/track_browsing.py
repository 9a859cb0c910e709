"""Tracked birds in the inspector: going from frame to frame, and changing their rule."""

from __future__ import annotations

import asyncio
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from textual.timer import Timer

from flocktui.explorer.inspect.deferred import tracked_scenes
from flocktui.explorer.inspect.editing import FlockEditor
from flocktui.explorer.inspect.layout import WAITING
from flocktui.explorer.inspect.scene import Explanation, Scene
from flocktui.explorer.inspect.tracked import TrackedFlock
from flocktui.explorer.inspect.verdict_job import VerdictJob
from flocktui.explorer.shared.view import RunRequested

if TYPE_CHECKING:
    from flocktui.explorer.inspect.tracked_scenes import TrackedScene

_SEEK_SHARE, _RANGE_FACTOR = 0.05, 1.1
_FRAME_SECONDS = 0.25


class TrackBrowser(FlockEditor):
    """`tracked` is the frame that is wanted, and `tracked_scene` the last that was worked out."""

    def __init__(self, tracked: TrackedFlock | None, seed: int | None) -> None:
        super().__init__(seed)
        self.tracked = tracked
        self.tracked_scene: TrackedScene | None = None
        self.shows_tracks = False
        self.player: Timer | None = None
        self._wants_fit = False
        self._verdict: VerdictJob | None = None

    def on_unmount(self) -> None:
        if self._verdict is not None:
            self._verdict.abandon()

    @property
    def follows_source(self) -> bool:
        return super().follows_source and not self.shows_tracks

    def drop_copy(self) -> None:
        self.stop_playing()
        self.shows_tracks = False
        self.show_fit(False)
        super().drop_copy()

    def action_tracks(self) -> None:
        """From the source's flock to the tracked birds, or back."""
        if self.shows_tracks and self.source is not None:
            self._leave_tracks()
            return
        self.drop_copy()
        self.shows_tracks, self.tracked_scene = True, None
        self._wants_fit = self.has_class("-roomy")
        self.show_fit(self._wants_fit)
        self.explain_absence(Explanation("Inspect", ("Linking the birds…",)))
        self._want()

    def _leave_tracks(self) -> None:
        self.drop_copy()
        self.explain_absence(WAITING)

    def _want(self, **changes: Any) -> None:
        """Keys that come faster than frames can be worked out skip those in between."""
        if self.tracked is not None:
            self.tracked = replace(self.tracked, **changes)
            self.queue_job(self._load)

    async def _load(self, insist_on_fit: bool = False) -> None:
        while (wanted := self.tracked) is not None:
            if self.tracked_scene and self.tracked_scene.tracked is wanted and not insist_on_fit:
                return
            fit = insist_on_fit or self._wants_fit
            seen = await asyncio.to_thread(_tracked_scene, wanted, fit)
            self.tracked_scene, insist_on_fit = seen, False
            if self.tracked is wanted:
                self.tracked = seen.tracked
            self.history.clear()
            self.notice = seen.explanation
            self._keep_selection(seen.scene)
            self.fit_panel.show(seen.plot)
            self.present(seen.scene, news=False)

    def _keep_selection(self, scene: Scene | None) -> None:
        """Birds come and go, so a bird's number can change: its name cannot."""
        old, bird = self.scene, self.view_state.bird
        if bird is not None and old is not None and old.names:
            names, name = scene.names if scene else (), old.names[bird]
            self.view_state = replace(
                self.view_state, bird=names.index(name) if name in names else None
            )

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
        elif not self.work.busy:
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
            self.queue_job(self._fit)

    async def _fit(self) -> None:
        await self._load()
        if self.tracked_scene is not None and self.tracked_scene.fit is None:
            await self._load(insist_on_fit=True)

    def action_verdict(self) -> None:
        from flocktui.explorer.inspect.verdict import VerdictScreen  # which needs SciPy

        if self.tracked is not None:
            self.stop_playing()
            threads = getattr(self.app, "threads", None)
            self._verdict = self._verdict or VerdictJob(self.tracked.tracks, threads)
            box = VerdictScreen(self.tracked.name, self._verdict)
            self.app.push_screen(box, self._left_verdict)

    def _left_verdict(self, _: None) -> None:
        if self._verdict is not None and self._verdict.outcome is None:
            self.run_worker(self._tell_when_done(self._verdict), group="verdict", exclusive=True)

    async def _tell_when_done(self, job: VerdictJob) -> None:
        while job.outcome is None:
            await asyncio.sleep(_FRAME_SECONDS)
        if self.screen.is_active:
            self.tell("The whole recording has been fitted: w shows it.")

    def action_use_fit(self, sample: bool) -> None:
        """Start a live run from the fit; or else, show the frame at the fitted range and J."""

        async def job() -> None:
            await self._fit()
            tracked, fit = self.tracked, self.tracked_scene.fit if self.tracked_scene else None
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
        self.queue_job(job)


def _tracked_scene(tracked: TrackedFlock, insist_on_fit: bool) -> TrackedScene:
    return tracked_scenes.tracked_scene(tracked, insist_on_fit)
