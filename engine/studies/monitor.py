"""How a long computation reports its progress to its caller."""

from collections.abc import Callable
from typing import NamedTuple

from engine.sampling.run import Run

COMPILING = "compiling the sampler, for this first run only"
_SETTLING_SECONDS, _SETTLING_SHARE = 2.0, 0.02
# The speed so far overstates the time left by up to a half, and may understate it tenfold.
_SURE_PART = 0.6


class StudyProgress(NamedTuple):
    """How far a study has come: its points `done`, a guess at those `left`, and the `share` done.

    `delay` says why nothing is being sampled, if so, and `elapsed` leaves such waits out.
    `outstanding` is the work certainly still to do, divided by the work so far. `longest` is the
    seconds that the slowest point still needs, which more workers would not shorten.
    """

    done: int
    left: int
    share: float
    delay: str
    elapsed: float
    outstanding: float | None
    longest: float = 0.0

    def describe(self) -> str:
        state = self.delay or time_left(self)
        return f"{self.done:,}/{self.done + self.left:,} points" + f", {state}" * bool(state)


def time_left(progress: StudyProgress) -> str:
    """A lower bound, since no point knows beforehand how long it needs. Empty near the end."""
    elapsed = progress.elapsed
    is_early = elapsed < _SETTLING_SECONDS or (progress.share < _SETTLING_SHARE and elapsed < 60)
    if is_early or progress.outstanding is None:
        return "estimating the time left"
    seconds = int(_SURE_PART * max(elapsed * progress.outstanding, progress.longest))
    if seconds < 120:
        return f"at least {seconds // 5 * 5} s left" * (seconds >= 5)
    if seconds < 7200:
        return f"at least {seconds // 60} min left"
    return f"at least {seconds // 3600:,} h left"


class Monitor:
    """Callbacks that do nothing. Override those that you need."""

    def note(self, text: str) -> None:
        """Report a fact that the user should keep."""

    def warn(self, text: str) -> None:
        """Report a reason for doubt. Any thread may call this."""

    def caution(self, text: str) -> None:
        """Report a reason for doubt that the caller could also read off the model or the result."""
        self.warn(text)

    def announce(self, text: str) -> None:
        """Explain a wait."""

    def log(self, text: str) -> None:
        """Report a finished step."""

    def advance_to(self, share: float, describe: Callable[[], str]) -> None:
        """Report the share of the work that is done. `describe` may be slow to call."""

    def study_advanced(self, progress: StudyProgress) -> None:
        """Report on a study, several times a second."""

    def should_stop(self) -> bool:
        """Whether to stop. Work that asks must be stopped in no other way from then on."""
        return False

    def run_advanced(self, run: Run, share: float) -> bool:
        """Report on a run, before its first sweep and between sweeps. Return True to stop it."""
        return False


SILENT = Monitor()
