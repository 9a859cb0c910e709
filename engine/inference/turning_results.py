"""What the fit of turns finds. The fields are the JSON keys (docs/reference/fit.md)."""

import math
from dataclasses import dataclass, field, replace

from engine.arrays import Floats
from engine.inference.ranges import FittedRange
from engine.model.rules import Rule
from engine.statistics.uncertainty import Z_95

UNDECIDED, NEITHER = "undecided", "neither"


@dataclass(frozen=True, eq=False)
class TurningCurve:
    """The coupling `g` to one neighbour whose rank or distance is `low` to `high`, about `x`."""

    x: Floats
    low: Floats
    high: Floats
    g: Floats
    g_error: Floats


@dataclass(frozen=True, eq=False)
class TurningRule(FittedRange):
    """The rule at the range that best explains the turns.

    A bird turns at `g` times the mean of its neighbours' headings, or their sum if `summed`. That
    has `explained` this share of the variance of the turns, after the controls.
    """

    rule: Rule
    interval: tuple[float, ...]
    is_open: bool
    at_limit: bool
    mean_degree: float
    summed: bool
    g: float
    g_error: float
    explained: float
    coupling: TurningCurve = field(repr=False)


@dataclass(frozen=True)
class LagCheck:
    """The leader's lead when each recording's lag is multiplied by `factor`."""

    factor: float
    lead: float
    lead_error: float


@dataclass(frozen=True)
class TurningFacts:
    """One recording's part. `lag` is in the file's time, and `lead` is that of the overall leader.

    `mates` is the share of sightings whose bird has a mate. `noise` is the share of the variance of
    the turns from one frame to the next that errors of position make. `shared_turns` is the
    correlation of a bird's turn with its nearest neighbour's.
    """

    name: str
    lag: float
    lag_frames: int
    turns: int
    mates: float
    noise: float
    shared_turns: float
    lead: float
    lead_error: float


@dataclass(frozen=True, eq=False)
class Turning:
    """The rules compared on the turns. With no turn to fit, there is no `leader` and no `rules`.

    Unless the `verdict` names a rule it has a `reason`, and if undecided a `remedy`, which may be
    `more_recording`, as a multiple. The `leader` has a `lead` in ln L over its closest rival, and a
    `local_gain` over following the whole flock. Its `adequacy` is its share of what a free coupling
    gains. Without any one recording that it `rests_on`, there would be no verdict.
    """

    verdict: str | None
    reason: str | None = None
    remedy: str | None = None
    more_recording: float | None = None
    leader: str | None = None
    lead: float = math.nan
    lead_error: float = math.nan
    local_gain: float = math.nan
    local_gain_error: float = math.nan
    adequacy: float = math.nan
    mate_coupling: float = math.nan
    mate_coupling_error: float = math.nan
    rests_on: list[str] = field(default_factory=list)
    other_lags: list[LagCheck] = field(default_factory=list)
    rules: dict[str, TurningRule] = field(default_factory=dict)
    recordings: list[TurningFacts] = field(default_factory=list)

    @property
    def has_range(self) -> bool:
        """Whether near birds clearly count, without which no range means anything."""
        return self.local_gain > Z_95 * self.local_gain_error

    def overruled(
        self, verdict: str | None, reason: str | None = None, remedy: str | None = None
    ) -> "Turning":
        return replace(
            self, verdict=verdict, reason=reason, remedy=remedy, more_recording=None, rests_on=[]
        )
