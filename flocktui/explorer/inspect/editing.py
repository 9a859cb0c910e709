"""Following a run or a replay, and working by hand on a copy of its flock."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import InputError
from engine.words import counted
from flocktui.drawing.projection import screen_axes
from flocktui.explorer.inspect.deferred import scenes
from flocktui.explorer.inspect.layout import WAITING, InspectorLayout
from flocktui.explorer.inspect.scene import Explanation, Scene, neighbours
from flocktui.explorer.inspect.source_pause import SourcePause
from flocktui.explorer.inspect.work_queue import Job, WorkQueue
from flocktui.explorer.shared.view import flock_age

if TYPE_CHECKING:
    from engine.live.snapshot import Picture, Snapshot
    from engine.storage.frames import Origin

_LONGEST_HISTORY, _HISTORY_ENTRIES = 500, 10_000_000  # a scene holds N² numbers
_FOLLOWING_SHARE = 0.1  # of one core, while the source runs


class FlockEditor(InspectorLayout):
    """The scene follows the source, except while a key has paused it to work on a copy."""

    def __init__(self, seed: int | None) -> None:
        super().__init__()
        self.source_pause: SourcePause | None = None
        self.history: list[Scene] = []
        self.work = WorkQueue(self, self._report_progress, self._refuse, self._finish)
        self._rng = np.random.default_rng(seed)
        self._latest: Snapshot | None = None
        self._followed: Picture | None = None
        self._followed_frame = -1
        self._rest_until = 0.0
        self._moves_made = 0
        self._progress = self.age_of_flock = ""

    @property
    def follows_source(self) -> bool:
        return self.source_pause is None

    def on_unmount(self) -> None:
        self.work.interrupt()

    def observe(self, snapshot: Snapshot) -> None:
        self._latest = snapshot
        if (age := flock_age(snapshot)) != self.age_of_flock:
            self.age_of_flock = age
            self.redraw()
        if self.source_pause is not None and self.source_pause.is_over(snapshot):
            self.drop_copy()

    def catch_up(self) -> None:
        if self._latest is None or not self.follows_source or self.work.busy:
            return
        snapshot, picture = self._latest, self._latest.picture
        if picture is None:
            if self.scene is not None and self.scene.model != snapshot.segment.model:
                self.explain_absence(WAITING)
        elif not _same(picture, self._followed) and (
            snapshot.status == "paused" or time.monotonic() >= self._rest_until
        ):
            self.queue_job(lambda: self._follow(snapshot, picture))

    async def _follow(self, snapshot: Snapshot, picture: Picture) -> None:
        self._followed, model = picture, snapshot.segments[picture.segment].model
        frame = -1 if snapshot.timeline is None else snapshot.timeline.frame
        shown = self.scene if frame == self._followed_frame + 1 else None
        self._followed_frame = frame
        try:
            scene, cost = await asyncio.to_thread(
                _timed, lambda: scenes.of_picture(picture, model, shown)
            )
        except InputError as error:
            self.explain_absence(Explanation("Too large", (str(error),)))
            return
        self._rest_until = time.monotonic() + cost / _FOLLOWING_SHARE
        if self.follows_source:
            self.present(scene, news=picture.origin != "sampled")

    def explain_absence(self, notice: Explanation) -> None:
        self.notice = notice
        self.present(None)

    def drop_copy(self) -> None:
        """Forget the copy and its history."""
        self.work.abandon()
        self.source_pause, self._followed, self._progress, self._rest_until = None, None, "", 0.0
        self.history.clear()
        self.redraw()

    def forget_source(self) -> None:
        self._latest = None

    def pause_source(self) -> None:
        if self.follows_source:
            self.source_pause = SourcePause(self.source)

    def queue_job(self, job: Job) -> None:
        birds = 1 if self.scene is None else self.scene.flock.birds
        self.work.add(job, most=max(2, 2000 // birds))

    def explanation(self) -> Explanation:
        explanation = super().explanation()
        if self._progress and self._moves_made:
            return Explanation(explanation.title, (self._progress,))
        if self._progress:
            return replace(explanation, title=self._progress)
        if self.history and self.scene is not None and self.scene.model is not None:
            return replace(explanation, title=f"{explanation.title} · a copy, not in the estimates")
        return explanation

    def action_move(self) -> None:
        self._by_hand("stepped", lambda scene: scenes.after_move(scene, self._rng))

    def action_sweep(self) -> None:
        self._by_hand("stepped", lambda s: scenes.after_sweep(s, self._rng, self._counter()))

    def action_until_event(self) -> None:
        self._by_hand(
            "stepped", lambda s: scenes.after_split_or_merge(s, self._rng, self._counter())
        )

    def action_back(self) -> None:
        self.queue_job(self._go_back)

    async def _go_back(self) -> None:
        if self.history:
            scene = self.history.pop()
            self.present(scene)
            self._record(scene, "edited", "Went back one step.")
        elif self.scene is not None:
            self.tell("This is the earliest flock that was kept.")

    def action_arrow(self, across: int, up: int) -> None:
        """Move the selected bird or its link; with none selected, turn the picture."""
        scene, view_state = self.scene, self.view_state
        if scene is None:
            return
        if (bird := view_state.bird) is None:
            self.action_turn(across, up)
        elif scene.flock.positions is not None:
            axes = screen_axes(scene.flock.positions.shape[1], view_state.turn, view_state.tilt)
            direction = np.array([across, up]) @ axes
            self._by_hand("edited", lambda now: scenes.after_nudge(now, bird, direction))
        elif view_state.partner is None:
            self.tell(f"Bird {bird + 1} has no link: move another bird's link to it.")
        elif across:
            self.pause_source()
            self.queue_job(lambda: self._swing(across))
        else:
            partners = neighbours(scene.flock, bird)
            self.see(partner=partners[(partners.index(view_state.partner) - up) % len(partners)])

    async def _swing(self, way: int) -> None:
        before, bird, partner = self.scene, self.view_state.bird, self.view_state.partner
        if before is not None and bird is not None and partner is not None:
            scene = await asyncio.to_thread(lambda: scenes.after_swing(before, bird, partner, way))
            (arrived,) = set(neighbours(scene.flock, bird)) - set(neighbours(before.flock, bird))
            if self.view_state.bird == bird:
                self.view_state = replace(self.view_state, partner=arrived)
            self._advance(before, scene, "edited")

    def _by_hand(self, origin: Origin, change: Callable[[Scene], Scene]) -> None:
        async def job() -> None:
            if (before := self.scene) is not None:
                self._advance(before, await asyncio.to_thread(change, before), origin)

        if self.scene is not None or self.source_pause is not None:
            self.pause_source()
            self.queue_job(job)

    def _advance(self, before: Scene, scene: Scene, origin: Origin) -> None:
        self.history.append(before)
        del self.history[: -min(_LONGEST_HISTORY, _HISTORY_ENTRIES // scene.flock.birds**2)]
        self._progress, self._moves_made = "", 0
        self.present(scene)
        self._record(scene, origin, "\n".join(scene.explanation.lines))

    def _record(self, scene: Scene, origin: Origin, caption: str) -> None:
        live = self.live
        if live is not None and scene.model == live.snapshot().segment.model:
            live.record_step(scene.flock, origin, caption, scene.headings)

    def _counter(self) -> Callable[[int], bool]:
        stopping = self.work.stopping

        def count(moves: int) -> bool:
            self._moves_made = moves
            return not stopping.is_set()

        return count

    def _report_progress(self) -> None:
        if not self.follows_source:
            so_far = f"{counted(self._moves_made, 'move')} so far. Escape stops here."
            self._progress = so_far if self._moves_made else "Working…"
            self.redraw()

    def _refuse(self, reason: str) -> None:
        self.tell(reason, "warning")

    def _finish(self) -> None:
        self._progress, self._moves_made = "", 0
        self.redraw()


def _same(picture: Picture, other: Picture | None) -> bool:
    """A picture comes again when its spectrum is filled in, which is nothing new here."""
    return other is not None and (picture.flock, picture.sweep, picture.caption) == (
        other.flock,
        other.sweep,
        other.caption,
    )


def _timed(work: Callable[[], Scene]) -> tuple[Scene, float]:
    start = time.thread_time()
    return work(), time.thread_time() - start
