"""The one interface through which a live run and a replay feed the same widgets."""

from typing import Protocol

from engine.live.snapshot import Snapshot


class Source(Protocol):
    """Every method but `close` returns at once, and any thread may call it."""

    def snapshot(self) -> Snapshot:
        """The latest snapshot. Asking also makes the source prepare a fresher one."""

    def pause(self) -> None: ...

    def resume(self) -> None: ...

    def step(self, count: int = 1) -> None:
        """Pause, then go `count` sweeps on (live) or `count` frames either way (replay)."""

    def close(self) -> None:
        """Save what there is to save, and stop every thread. Safe to call twice."""
