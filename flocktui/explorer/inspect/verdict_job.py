"""The fit of the whole recording, worked out on a thread."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

from engine.errors import InputError

if TYPE_CHECKING:
    from engine.inference.results import TracksFit
    from engine.tracks.frames import Tracks


class _Abandoned(Exception):
    """It ends the work, whose outcome nobody will read."""


class VerdictJob:
    """It goes on while nobody looks. Its thread is a daemon, so that quitting need not wait.

    `outcome` is the fit, or the reason that there is none, or None until then.
    """

    def __init__(self, tracks: Tracks, threads: int | None) -> None:
        self._tracks, self._threads = tracks, threads
        self.ask({})

    def ask(self, options: dict[str, Any]) -> None:
        """Start on these options of a `Question`, and give up any others."""
        self.options, self.progress = options, "starting"
        self._outcomes: list[TracksFit | str] = []
        threading.Thread(
            target=self._work, args=(options, self._outcomes), name="verdict", daemon=True
        ).start()

    def abandon(self) -> None:
        self._outcomes = []

    @property
    def outcome(self) -> TracksFit | str | None:
        return next(iter(self._outcomes), None)

    def _work(self, options: dict[str, Any], outcomes: list[TracksFit | str]) -> None:
        from engine.inference.inquiry import Question, answer, surveyed
        from engine.sampling.resources import resolve_threads
        from engine.tracks.pace import Pace

        def watch(task: str, share: float) -> None:
            if outcomes is not self._outcomes:
                raise _Abandoned
            self.progress = f"{task} ({share:.0%})"

        question, pace = Question(**options), Pace(resolve_threads(self._threads), watch)
        try:
            outcomes.append(answer(question, surveyed({"": self._tracks}, question, pace), pace))
        except InputError as error:
            outcomes.append(f"No fit: {error}.")
        except Exception as error:  # or it would seem to go on for ever
            outcomes.append(f"The fit failed: {error!r}")
