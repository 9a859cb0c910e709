"""The time before a live segment's kernels are ready: the compiler at work, and a stand-in."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from engine.live.latest_snapshot import LatestSnapshot
from engine.live.snapshot import Snapshot
from engine.live.stand_in import StandIn
from engine.storage.frames import Frame, Plan

if TYPE_CHECKING:
    from engine.live.background_compiler import BackgroundCompiler

# The compiler takes a core. If that is the only one, the stand-in does just enough to be seen.
_SHARE_OF_ONLY_CORE, _SHARE_OF_A_CORE = 0.05, 0.6
_POLL_SECONDS = 0.03


class WarmUp:
    """With one thread it compiles only what is waited for; with more, every kind in advance."""

    def __init__(self, latest: LatestSnapshot, threads: int, is_paused: Callable[[], bool]) -> None:
        self._latest, self._threads, self._is_paused = latest, threads, is_paused
        self._compiler: BackgroundCompiler | None = None
        self._stand_in: StandIn | None = None

    @property
    def spare_threads(self) -> int:
        """What the compiler leaves to the sampler."""
        return max(1, self._threads - (self._compiler is not None and self._compiler.is_busy))

    def wait(self, opening: Frame, is_wanted: Callable[[], bool]) -> bool:
        """Until the segment can start, or is no longer wanted. Returns whether it still is."""
        from engine.live.background_compiler import BackgroundCompiler  # slow for the first frame

        with self._latest.lock:
            if not is_wanted():
                return False
            self._compiler = self._compiler or BackgroundCompiler(
                self._threads > 1, self._latest.fail
            )
        if self._compiler.want(opening.plan.model, opening.plan.method):
            return is_wanted()
        with self._latest.lock:
            if is_wanted():
                self._latest.update(status="compiling")
                if opening.record is None:  # a resumed segment has better estimates to show
                    self._bring_stand_in(opening.plan)
        while is_wanted() and not self._compiler.wait(_POLL_SECONDS):
            pass
        return is_wanted()

    def step(self, count: int) -> None:
        with self._latest.lock:
            if self._stand_in is not None:
                self._stand_in.step(count)

    def resume(self) -> None:
        with self._latest.lock:
            if self._stand_in is not None:
                self._stand_in.resume()

    def dismiss_stand_in(self) -> None:
        """Stop it. What it last found stays in the snapshot."""
        with self._latest.lock:
            if self._stand_in is not None:
                self._stand_in.stop()
                self._stand_in = None

    def close(self) -> None:
        self.dismiss_stand_in()
        if self._compiler is not None:
            self._compiler.close()

    def _bring_stand_in(self, plan: Plan) -> None:
        def show(snapshot: Snapshot) -> None:
            with self._latest.lock:
                if self._stand_in is stand_in:
                    self._latest.update(stand_in=snapshot)

        def give_up(_: Exception) -> None:
            """The real sampler will meet any fault of the model too, and report it."""

        share = _SHARE_OF_A_CORE if self._threads > 1 else _SHARE_OF_ONLY_CORE
        self._stand_in = stand_in = StandIn(plan, share, self._is_paused(), show, give_up)
