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
from flocktui.explorer.inspect.layout import WAITING, Board
from flocktui.explorer.inspect.scene import Scene, Story, neighbours
from flocktui.explorer.inspect.source_pause import Hold
from flocktui.explorer.inspect.work_queue import Errand, Errands

if TYPE_CHECKING:
    from engine.live.snapshot import Picture, Snapshot
    from engine.storage.frames import Origin

_LONGEST_HISTORY, _HISTORY_ENTRIES = 500, 10_000_000  # a scene holds N² numbers
_FOLLOWING_SHARE = 0.1  # of one core, while the source runs


class Bench(Board):
    """The scene follows the source, except while a key has taken `hold` of it."""

    def __init__(self, seed: int | None) -> None:
        super().__init__()
        self.hold: Hold | None = None
        self.history: list[Scene] = []
        self.errands = Errands(self, self._report_progress, self._refuse, self._finish)
        self._rng = np.random.default_rng(seed)
        self._latest: Snapshot | None = None
        self._followed: Picture | None = None
        self._followed_frame = -1
        self._rest_until = 0.0
        self._moves_made = 0
        self._progress = ""

    @property
    def follows_source(self) -> bool:
        return self.hold is None

    def on_unmount(self) -> None:
        self.errands.interrupt()

    def observe(self, snapshot: Snapshot) -> None:
        self._latest = snapshot
        if self.hold is not None and self.hold.is_over(snapshot):
            self.let_go()

    def catch_up(self) -> None:
        if self._latest is None or not self.follows_source or self.errands.busy:
            return
        snapshot, picture = self._latest, self._latest.picture
        if picture is None:
            if self.scene is not None and self.scene.model != snapshot.segment.model:
                self.explain_absence(WAITING)
        elif not _same(picture, self._followed) and (
            snapshot.status == "paused" or time.monotonic() >= self._rest_until
        ):
            self.run_errand(lambda: self._follow(snapshot, picture))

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
            self.explain_absence(Story("Too large", (str(error),)))
            return
        self._rest_until = time.monotonic() + cost / _FOLLOWING_SHARE
        if self.follows_source:
            self.present(scene, news=picture.origin != "sampled")

    def explain_absence(self, notice: Story) -> None:
        self.notice = notice
        self.present(None)

    def let_go(self) -> None:
        """Forget the copy and its history."""
        self.errands.abandon()
        self.hold, self._followed, self._progress, self._rest_until = None, None, "", 0.0
        self.history.clear()
        self.redraw()

    def forget_source(self) -> None:
        self._latest = None

    def take_hold(self) -> None:
        if self.follows_source:
            self.hold = Hold(self.source)

    def run_errand(self, errand: Errand) -> None:
        birds = 1 if self.scene is None else self.scene.flock.birds
        self.errands.add(errand, most=max(2, 2000 // birds))

    def story(self) -> Story:
        story = super().story()
        if self._progress and self._moves_made:
            return Story(story.title, (self._progress,))
        if self._progress:
            return replace(story, title=self._progress)
        if self.history and self.scene is not None and self.scene.model is not None:
            return replace(story, title=f"{story.title} · a copy, in no estimate")
        return story

    def action_move(self) -> None:
        self._by_hand("stepped", lambda scene: scenes.after_move(scene, self._rng))

    def action_sweep(self) -> None:
        self._by_hand("stepped", lambda s: scenes.after_sweep(s, self._rng, self._counter()))

    def action_until_event(self) -> None:
        self._by_hand(
            "stepped", lambda s: scenes.after_split_or_merge(s, self._rng, self._counter())
        )

    def action_back(self) -> None:
        self.run_errand(self._go_back)

    async def _go_back(self) -> None:
        if self.history:
            scene = self.history.pop()
            self.present(scene)
            self._record(scene, "edited", "Went back one step.")
        elif self.scene is not None:
            self.tell("This is the earliest flock that was kept.")

    def action_arrow(self, across: int, up: int) -> None:
        """Move the selected bird or its link; with none selected, turn the picture."""
        scene, look = self.scene, self.look
        if scene is None:
            return
        if (bird := look.bird) is None:
            self.action_turn(across, up)
        elif scene.flock.positions is not None:
            axes = screen_axes(scene.flock.positions.shape[1], look.turn, look.tilt)
            direction = np.array([across, up]) @ axes
            self._by_hand("edited", lambda now: scenes.after_nudge(now, bird, direction))
        elif look.partner is None:
            self.tell(f"Bird {bird + 1} has no link: swing another bird's link round to it.")
        elif across:
            self.take_hold()
            self.run_errand(lambda: self._swing(across))
        else:
            partners = neighbours(scene.flock, bird)
            self.see(partner=partners[(partners.index(look.partner) - up) % len(partners)])

    async def _swing(self, way: int) -> None:
        before, bird, partner = self.scene, self.look.bird, self.look.partner
        if before is not None and bird is not None and partner is not None:
            scene = await asyncio.to_thread(lambda: scenes.after_swing(before, bird, partner, way))
            (arrived,) = set(neighbours(scene.flock, bird)) - set(neighbours(before.flock, bird))
            if self.look.bird == bird:
                self.look = replace(self.look, partner=arrived)
            self._advance(before, scene, "edited")

    def _by_hand(self, origin: Origin, change: Callable[[Scene], Scene]) -> None:
        async def errand() -> None:
            if (before := self.scene) is not None:
                self._advance(before, await asyncio.to_thread(change, before), origin)

        if self.scene is not None or self.hold is not None:
            self.take_hold()
            self.run_errand(errand)

    def _advance(self, before: Scene, scene: Scene, origin: Origin) -> None:
        self.history.append(before)
        del self.history[: -min(_LONGEST_HISTORY, _HISTORY_ENTRIES // scene.flock.birds**2)]
        self._progress, self._moves_made = "", 0
        self.present(scene)
        self._record(scene, origin, "\n".join(scene.story.lines))

    def _record(self, scene: Scene, origin: Origin, caption: str) -> None:
        live = self.live
        if live is not None and scene.model == live.snapshot().segment.model:
            live.record_step(scene.flock, origin, caption)

    def _counter(self) -> Callable[[int], bool]:
        stopping = self.errands.stopping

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
