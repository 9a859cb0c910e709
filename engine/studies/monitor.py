"""How a long computation reports its progress to its caller."""

from collections.abc import Callable
from typing import NamedTuple

from engine.sampling.run import Run

COMPILING = "compiling the sampler, for this first run only"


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


class Monitor:
    """Callbacks that do nothing. Override those that you need."""

    def note(self, text: str) -> None:
        """Report a fact that the user should keep."""

    def warn(self, text: str) -> None:
        """Report a reason for doubt. Any thread may call this."""

    def announce(self, text: str) -> None:
        """Explain a wait."""

    def log(self, text: str) -> None:
        """Report a finished step."""

    def advance_to(self, share: float, describe: Callable[[], str]) -> None:
        """Report the share of the work that is done. `describe` may be slow to call."""

    def study_advanced(self, progress: StudyProgress) -> None:
        """Report on a study, several times a second."""

    def run_advanced(self, run: Run, share: float) -> bool:
        """Report on a run, before its first sweep and between sweeps. Return True to stop it."""
        return False


SILENT = Monitor()
