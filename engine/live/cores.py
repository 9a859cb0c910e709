"""What the live sources of one session share, so that together they keep to its threads."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from engine.live.worker import ErrorHandler

if TYPE_CHECKING:
    from engine.live.background_compiler import BackgroundCompiler

# The compiler takes a core. If that is the only one, sampling does just enough to be seen.
_SHARE_OF_ONLY_CORE, _SHARE_OF_A_CORE = 0.05, 0.6


class Cores:
    """The threads, which the sources use by turns, and one compiler for them all."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.previews: set[object] = set()
        self._compiler: BackgroundCompiler | None = None
        self._in_use, self._next_in_line, self._starting = (threading.Lock() for _ in range(3))

    @contextmanager
    def turn(self) -> Iterator[int]:
        """Wait for the threads. Gives how many of them the compiler leaves free."""
        with self._next_in_line:  # or whoever has just had a turn could take the next one too
            self._in_use.acquire()
        try:
            yield max(1, self.threads - self._is_compiling)
        finally:
            self._in_use.release()

    def rest_after_turn(self, seconds: float) -> float:
        """How long to wait after sampling for so long."""
        is_crowded = self.threads == 1 and self._is_compiling
        return seconds * (1 / _SHARE_OF_ONLY_CORE - 1) / 2 if is_crowded else 0.0

    def rest_after_preview(self, seconds: float) -> float:
        share = _SHARE_OF_A_CORE if self.threads > 1 else _SHARE_OF_ONLY_CORE
        return seconds * (max(1, len(self.previews)) / share - 1)

    def compiler(self, on_error: ErrorHandler) -> BackgroundCompiler:
        """The compiler, started on first use. With several threads it compiles ahead."""
        from engine.live.background_compiler import BackgroundCompiler  # slow for the first frame

        with self._starting:
            self._compiler = self._compiler or BackgroundCompiler(self.threads > 1, on_error)
            return self._compiler

    def close(self) -> None:
        if self._compiler is not None:
            self._compiler.close()

    @property
    def _is_compiling(self) -> bool:
        return self._compiler is not None and self._compiler.is_busy
