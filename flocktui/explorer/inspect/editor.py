"""The inspector's state: the flock it shows, what is selected, and the steps made by hand."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from textual.widget import Widget
from textual.worker import Worker

from engine.errors import InputError
from engine.live.snapshot import MOVING, Snapshot
from engine.storage.frames import Origin
from engine.words import counted
from flocktui.drawing.projection import screen_axes
from flocktui.explorer.inspect.explain import WAITING
from flocktui.explorer.inspect.scene import Explanation, Scene, ViewState, neighbours
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import tell

_LONGEST_HISTORY, _HISTORY_ENTRIES = 500, 10_000_000  # a scene holds N² numbers
_FOLLOWING_SHARE = 0.1  # of one core, while a run or a replay is moving
_POLL_SECONDS, _FIRST_TICK_SECONDS, _TICK_SECONDS = 0.01, 0.06, 0.25

Job = Callable[[], Awaitable[None]]


class _LazyScenes:
    """The module `scenes`, which needs SciPy. Its first use, on a worker thread, imports it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(f"{__package__}.scenes"), name)


if TYPE_CHECKING:
    from flocktui.explorer.inspect import scenes
else:
    scenes = _LazyScenes()


class Editor:
    """Follows the flock of a feed's source, or pauses the source to work on a copy of it.

    With no `scene`, `notice` says why. It `has_copy` from the key that asks for one. It calls
    `on_change` whenever the screen should change. `seed` fixes the moves.
    """

    def __init__(
        self, owner: Widget, feed: Feed, on_change: Callable[[], None], seed: int | None
    ) -> None:
        self._owner, self.feed, self._on_change = owner, feed, on_change
        self.scene: Scene | None = None
        self.notice, self.view_state = WAITING, ViewState()
        self.selection_is_newer = self.has_copy = False
        self.pause: SourcePause | None = None
        self.history: list[Scene] = []
        self.work = WorkQueue(owner, self._report_progress, self._finish)
        self._rng = np.random.default_rng(seed)
        self._followed: object = None
        self._followed_frame = -1
        self._loaded: Scene | None = None  # the source's own, even while a copy is shown
        self._rest_until = 0.0
        self._awaits_source = False
        self._progress, self._moves_made = "", 0
        self._expected_warnings: list[str] = []

    @property
    def is_working(self) -> bool:
        """Whether work that a key asked for is under way."""
        return self.work.busy and (self.pause is not None or self._awaits_source)

    @property
    def explanation(self) -> Explanation:
        explanation = self.notice if self.scene is None else self.scene.explanation
        if self._progress and self._moves_made:
            return Explanation(explanation.title, (self._progress,))
        if self._progress:
            return replace(explanation, title=self._progress)
        if self.history and self.scene is not None and self.scene.model is not None:
            return replace(explanation, title=f"{explanation.title} · a copy, not in the estimates")
        return explanation

    def select(self, **changes: Any) -> None:
        """Change some fields of the `view_state`."""
        self.view_state = _valid_for(replace(self.view_state, **changes), self.scene)
        self.selection_is_newer |= bool(changes.keys() & {"bird", "mode", "partner"})
        self._on_change()

    def present(self, scene: Scene | Explanation, is_news: bool = True) -> None:
        """Show a scene, or why there is none. Only news displaces the words on the selection."""
        if isinstance(scene, Explanation):
            self.scene, self.notice = None, scene
        else:
            self.scene = scene
        self.selection_is_newer &= not is_news
        self.view_state = _valid_for(self.view_state, self.scene)
        self._on_change()

    def queue(self, job: Job) -> None:
        birds = 1 if self.scene is None else self.scene.flock.birds
        self.work.add(job, most=max(2, 2000 // birds))

    def switch_to(self, feed: Feed, notice: Explanation = WAITING) -> None:
        """Follow this feed from now on, and show the notice until it has a flock."""
        self.feed = feed
        self.drop_copy()
        self.present(notice)

    def observe(self) -> None:
        """Drop the copy if the source has moved on. Call it on each frame."""
        if (snapshot := self.feed.snapshot) is None:
            return
        if self.pause is not None and self.pause.is_over(snapshot):
            self.drop_copy()
        # The four birds say for themselves that J = 1 is weak, and a warning would cover them up.
        if snapshot.notices and snapshot.notices[-1].text in self._expected_warnings:
            self._expected_warnings = []
            self._owner.app.call_later(self._owner.app.clear_notifications)

    def follow(self) -> None:
        """Start on the source's flock if it is a new one, and there is no copy or other work."""
        if (snapshot := self.feed.snapshot) is None or self.pause is not None or self.work.busy:
            return
        if (content := _content(snapshot)) is None:
            if self.scene and snapshot.segments and self.scene.model != snapshot.segment.model:
                self.present(WAITING)
        elif content != self._followed and (
            snapshot.is_paused or snapshot.tracked or time.monotonic() >= self._rest_until
        ):
            self.queue(lambda: self._load(snapshot, replace_copy=False))

    def await_source(
        self, is_busy: Callable[[], bool], then: Callable[[], None] | None = None
    ) -> None:
        """Make later keys wait until the source has carried out a command, and show its flock."""

        async def job() -> None:
            busy = True
            while busy:
                busy, snapshot = is_busy(), self.feed.poll()
                if snapshot is not None and _content(snapshot) not in (None, self._followed):
                    self.pause, self.history, self.has_copy = None, [], False
                    await self._load(snapshot, replace_copy=True)
                elif busy:
                    await asyncio.sleep(_POLL_SECONDS)
            if then is not None:
                then()

        self._awaits_source = True
        self.queue(job)

    async def _load(self, snapshot: Snapshot, replace_copy: bool) -> None:
        frame = -1 if snapshot.timeline is None else snapshot.timeline.frame
        before = self._loaded if frame == self._followed_frame + 1 else None
        self._followed, self._followed_frame = _content(snapshot), frame

        def timed() -> tuple[Scene | Explanation, float]:
            start = time.thread_time()
            return scenes.of_snapshot(snapshot, before), time.thread_time() - start

        scene, cost = await asyncio.to_thread(timed)
        self._loaded = scene if isinstance(scene, Scene) else None
        self._rest_until = time.monotonic() + cost / _FOLLOWING_SHARE
        if replace_copy or self.pause is None:
            self._keep_selected_bird(scene.names if isinstance(scene, Scene) else ())
            self.present(scene, bool(snapshot.picture and snapshot.picture.origin != "sampled"))

    def _keep_selected_bird(self, names: tuple[str, ...]) -> None:
        """Tracked birds come and go, so a bird's number can change, but not its name."""
        if (bird := self.view_state.bird) is not None and self.scene and self.scene.names:
            name = self.scene.names[bird]
            bird = names.index(name) if name in names else None
            self.view_state = replace(self.view_state, bird=bird)

    def pause_source(self) -> None:
        self.pause = self.pause or SourcePause(self.feed)

    def drop_copy(self) -> None:
        """Forget the copy and its history, and follow the source again."""
        self.work.abandon()
        self.pause, self.history, self.has_copy = None, [], False
        self._followed, self._rest_until = None, 0.0
        self._finish()

    def _queue_on_copy(self, job: Job) -> None:
        self.has_copy = True
        self.pause_source()
        self.queue(job)

    def show_preset(self, birds: Literal[4, 8]) -> None:
        def preset() -> Scene:
            return scenes.four_birds_scene() if birds == 4 else scenes.eight_birds_scene()

        self.work.interrupt()
        # The paper draws r_c round bird 4.
        self.view_state = ViewState(bird=3 if birds == 4 else None)
        self._queue_on_copy(lambda: self._start_from(preset))

    def switch_rule(self) -> None:
        async def job() -> None:
            if (scene := self.scene) is not None:
                await self._start_from(lambda: scenes.under_other_rule(scene))

        self._queue_on_copy(job)

    async def _start_from(self, make: Callable[[], Scene]) -> None:
        """Show a flock of a new model. A live run takes it as a segment, to record the steps."""
        scene = await asyncio.to_thread(make)
        if (live := self.feed.live) is not None and scene.model is not None:
            with suppress(InputError):  # a method that serves graphs only: steps go unrecorded
                live.set_model(scene.model, state=scene.flock.state)
                self._expected_warnings = scene.model.warnings() * (scene.model.birds == 4)
        self.pause, self.history = SourcePause(self.feed), []
        self.present(scene)

    def make_moves(self, until: Literal["move", "sweep", "split", "merge"]) -> None:
        """Make Monte Carlo moves: one, a sweep of them, or as many as lead to a split or merge.

        A flying flock makes time steps instead.
        """

        def change(scene: Scene) -> Scene:
            progress = partial(self._count_moves, self.work.stopping)
            if until == "move":
                return scenes.after_move(scene, self._rng)
            if until == "sweep":
                return scenes.after_sweep(scene, self._rng, progress)
            return scenes.after_event(scene, self._rng, progress, until)

        self._by_hand("stepped", change)

    async def go_back(self) -> None:
        if self.history:
            scene = self.history.pop()
            self.present(scene)
            self._record(scene, "edited", "Went back one step.")
        elif self.scene is not None:
            tell(self._owner.app, "This is the earliest flock that was kept.")

    def move_selection(self, across: int, up: int) -> None:
        """Move the selected bird; or on a graph, move its link or select another of its links."""
        scene, view_state, bird = self.scene, self.view_state, self.view_state.bird
        if scene is None or bird is None:
            return
        if scene.flock.positions is not None:
            axes = screen_axes(scene.flock.positions.shape[1], view_state.turn, view_state.tilt)
            direction = np.array([across, up]) @ axes
            self._by_hand("edited", lambda now: scenes.after_moving_bird(now, bird, direction))
        elif view_state.partner is None:
            tell(self._owner.app, f"Bird {bird + 1} has no link: move another bird's link to it.")
        elif across:
            self._queue_on_copy(lambda: self._move_link(across))
        else:
            partners = neighbours(scene.flock, bird)
            self.select(partner=partners[(partners.index(view_state.partner) - up) % len(partners)])

    async def _move_link(self, way: int) -> None:
        before, bird, partner = self.scene, self.view_state.bird, self.view_state.partner
        if before is not None and bird is not None and partner is not None:
            scene = await asyncio.to_thread(
                lambda: scenes.after_moving_link(before, bird, partner, way)
            )
            (arrived,) = set(neighbours(scene.flock, bird)) - set(neighbours(before.flock, bird))
            if self.view_state.bird == bird:
                self.view_state = replace(self.view_state, partner=arrived)
            self._advance(before, scene, "edited")

    def _by_hand(self, origin: Origin, change: Callable[[Scene], Scene]) -> None:
        async def job() -> None:
            if (before := self.scene) is not None:
                self._advance(before, await asyncio.to_thread(change, before), origin)

        if self.scene is not None or self.pause is not None:
            self._queue_on_copy(job)

    def _advance(self, before: Scene, scene: Scene, origin: Origin) -> None:
        self.history.append(before)
        del self.history[: -min(_LONGEST_HISTORY, _HISTORY_ENTRIES // scene.flock.birds**2)]
        self._progress, self._moves_made = "", 0
        self.present(scene)
        change = scene.comparison
        if change is not None and change.old is not before.flock:
            # A replay marks what changed since the last frame, so it needs the flock just before.
            moves = self._counted_moves(scene.moves - before.moves - 1)
            old = replace(scene, flock=change.old, headings=change.old.headings)
            self._record(old, origin, f"After {moves}.")
        self._record(scene, origin, scene.explanation.caption)

    def _record(self, scene: Scene, origin: Origin, caption: str) -> None:
        live = self.feed.live
        if live is not None and scene.model == live.snapshot().segment.model:
            live.record_step(scene.flock, origin, caption, scene.headings)

    def _counted_moves(self, count: int) -> str:
        return counted(count, "time step" if self.scene and self.scene.flies else "move")

    def _count_moves(self, stopping: threading.Event, moves: int) -> bool:
        self._moves_made = moves
        return not stopping.is_set()

    def _report_progress(self) -> None:
        if self.is_working:
            so_far = f"{self._counted_moves(self._moves_made)} so far. Escape stops here."
            self._progress = so_far if self._moves_made else "Working…"
            self._on_change()

    def _finish(self) -> None:
        self._progress, self._moves_made, self._awaits_source = "", 0, False
        self._on_change()


class WorkQueue:
    """Runs slow jobs one after another, in the order of the keys that asked for them.

    A job runs on the UI's event loop, and hands its slow part to `asyncio.to_thread`, which should
    end soon after `stopping` is set. `waiting` is called a few times a second while a job is slow,
    and `done` when none is left. An `InputError` is shown to the user.
    """

    def __init__(
        self, owner: Widget, waiting: Callable[[], None], done: Callable[[], None]
    ) -> None:
        self._owner, self._waiting, self._done = owner, waiting, done
        self._queue: deque[Job] = deque()
        self._worker: Worker[None] | None = None
        self.stopping = threading.Event()

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def add(self, job: Job, most: int) -> None:
        """Queue a job, unless `most` are waiting, as they are when a held key outruns the work."""
        if len(self._queue) < most:
            self._queue.append(job)
        if self._worker is None:
            self._worker = self._owner.run_worker(self._run, group="work")

    def interrupt(self) -> None:
        """Cut the present job short, keeping its result, and drop the rest."""
        self._queue.clear()
        self.stopping.set()

    def abandon(self) -> None:
        """Like `interrupt`, but the result is not wanted either."""
        self.interrupt()
        if self._worker is not None:
            self._worker.cancel()
            self._worker = None

    async def _run(self) -> None:
        while self._queue:
            self.stopping = threading.Event()
            ticker = asyncio.create_task(self._tick())
            try:
                await self._queue.popleft()()
            except InputError as error:
                self._queue.clear()
                tell(self._owner.app, str(error), "warning")
            finally:
                ticker.cancel()
        self._worker = None
        self._done()

    async def _tick(self) -> None:
        await asyncio.sleep(_FIRST_TICK_SECONDS)
        while True:
            self._waiting()
            await asyncio.sleep(_TICK_SECONDS)


class SourcePause:
    """Pauses a source, and notices when something else has made it move on.

    A pause takes a moment to show in the snapshots, so it cannot be over before it has shown.
    """

    def __init__(self, feed: Feed) -> None:
        self._subject: object = None
        self._at_rest = False
        self._frame: int | None = None
        if feed.source is not None and (snapshot := feed.poll()) is not None:
            self._subject = _subject(snapshot)
            self.is_over(snapshot)  # it may be paused already, and then nothing new will come
            feed.source.pause()

    def is_over(self, snapshot: Snapshot) -> bool:
        frame = None if snapshot.timeline is None else snapshot.timeline.frame
        if _subject(snapshot) != self._subject:
            return True
        if self._at_rest:
            moves = snapshot.status in MOVING and not snapshot.is_paused
            return moves or frame != self._frame
        self._at_rest, self._frame = snapshot.is_paused, frame
        return False


def _subject(snapshot: Snapshot) -> object:
    """What a copy is of: a tracked frame, or a segment."""
    return snapshot.tracked or [(each.index, each.model) for each in snapshot.segments[-1:]]


def _content(snapshot: Snapshot) -> object:
    """What a scene depends on, or None. A picture that only gained its spectrum is nothing new."""
    picture = snapshot.displayed.picture
    return snapshot.tracked or (picture and (picture.flock, picture.sweep, picture.caption))


def _valid_for(view_state: ViewState, scene: Scene | None) -> ViewState:
    """Drop a selection that the scene does not have. On a graph, select one of the bird's links."""
    if scene is None:
        return view_state
    flock = scene.flock
    bird, mode = (
        None if index is None or index >= flock.birds else index
        for index in (view_state.bird, view_state.mode)
    )
    partners = [] if bird is None or flock.positions is not None else neighbours(flock, bird)
    partner = view_state.partner if view_state.partner in partners else next(iter(partners), None)
    shaded = view_state.shaded and not scene.flies
    return replace(view_state, bird=bird, mode=mode, partner=partner, shaded=shaded)
