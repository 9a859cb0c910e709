"""What the fit of whole recordings finds. The fields are the JSON keys (docs/verdicts.md).

Every `error` is widened for the few blocks that it comes from, so that 1.96 of them hold 95%.
"""

import math
from dataclasses import dataclass, field, is_dataclass
from typing import Any, Literal

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.parameters import Headings, Interaction
from engine.sampling.result import Result

Verdict = Literal["topological", "metric", "undecided"]
TOO_LOOSE_FOR_WAVES = "spin waves do not apply to so unpolarised a group"


@dataclass(frozen=True)
class Strength:
    """One recording's part of a fit."""

    name: str
    J: float
    J_error: float
    J_bialek: float
    J_bialek_error: float
    mean_degree: float
    c_int: float


@dataclass(eq=False)
class RuleFit:
    """`nc` is set if it is topological, and `rc` if it is metric. J is the mean over `recordings`.

    The range's 95% `interval` `is_open` if it reaches the longest that was tried; `at_limit` says
    that the best one does. `fall_errors` are those of the `falls` below the best ln L.
    """

    nc: int | None
    rc: float | None
    interval: tuple[float, ...]
    is_open: bool
    at_limit: bool
    mean_degree: float
    J: float = field(init=False)
    J_error: float = field(init=False)
    J_bialek: float = field(init=False)
    J_bialek_error: float = field(init=False)
    log_likelihood: float
    recordings: list[Strength]
    ranges: Floats
    log_likelihoods: Floats
    fall_errors: Floats

    def __post_init__(self) -> None:
        # Errors are averaged, as the doubt about the range moves every J together.
        for name in ("J", "J_error", "J_bialek", "J_bialek_error"):
            setattr(self, name, float(np.mean([getattr(each, name) for each in self.recordings])))

    @property
    def range(self) -> float:
        return self.nc or self.rc or 0.0

    @property
    def falls(self) -> Floats:
        return self.log_likelihoods - self.log_likelihood


@dataclass(frozen=True)
class Comparison:
    """ln L of the topological rule less the metric; and of the likelier, less that of all pairs.

    `reason` says why the verdict is undecided, if it is.
    """

    difference: float
    difference_error: float
    local_gain: float
    local_gain_error: float
    reason: str | None


@dataclass(frozen=True)
class Strays:
    """Birds more than `angle` degrees off course, among all `sightings`.

    The `other` results are with them if they were `left_out`, and else without; None if not tried.
    `changes_verdict` says that the two fits disagree.
    """

    angle: float
    count: int
    sightings: int
    left_out: bool
    other_verdict: Verdict | None
    other_difference: float | None
    changes_verdict: bool


@dataclass(frozen=True)
class Span:
    """Distances at which the birds' correlation is `above` the model's band, or else below."""

    r_low: float
    r_high: float
    above: bool


@dataclass(frozen=True)
class Check:
    """`error` is how far a recording drawn from the model would stray from `predicted`."""

    observed: float
    predicted: float
    error: float
    agrees: bool


@dataclass(eq=False)
class Correlation:
    """⟨π_i · π_j⟩ by distance. `low` and `high` are three errors from the model's curve.

    Only pairs in one piece count, which are `share_of_pairs`; `across_pieces` is s_i · s_j of the
    rest. `settled` is false if the sampling of unit headings was still drifting. `agrees` is None
    if nothing parts from the model, but the band would also hold a flat curve.
    """

    interaction: Interaction
    frames: int
    share_of_pairs: float
    r: Floats
    pairs: Ints
    observed: Floats
    predicted: Floats
    low: Floats
    high: Floats
    observed_length: float | None
    predicted_length: float | None
    parts: list[Span]
    c_int: Check | None
    across_pieces: Check | None
    settled: bool
    agrees: bool | None = field(init=False)

    def __post_init__(self) -> None:
        others = (each for each in (self.c_int, self.across_pieces) if each)
        self.agrees = not self.parts and all(each.agrees for each in others)
        if self.agrees and (self.low[:, None] <= self.high).all():
            self.agrees = None


@dataclass(frozen=True, eq=False)
class AlignmentCurves:
    """At each rank or distance `x`: 0 is as alike as any two birds, and 1 is exactly alike.

    The `dense` birds are the half whose neighbours are closest. NaN marks too few pairs.
    """

    x: Floats
    all: Floats
    all_error: Floats
    dense: Floats
    dense_error: Floats
    sparse: Floats
    sparse_error: Floats


@dataclass(frozen=True)
class RecordingFacts:
    """`memory` is the frames that are worth one, and `block_length` is in the file's time.

    `turnover` is the share of a bird's neighbours that change before its heading settles, if that
    can be measured.
    """

    name: str
    fitted_frames: int
    birds: int
    polarisation: float
    memory: float
    blocks: int
    block_length: float
    turnover: float | None


@dataclass(frozen=True, eq=False)
class TracksFit:
    """`verdict` and `comparison` need both rules, and `prediction` has to be asked for."""

    interaction: Interaction | Literal["both"]
    headings: Headings
    dim: int
    seed: int
    recordings: list[RecordingFacts]
    skipped_frames: int
    pooled: dict[Interaction, RuleFit]
    verdict: Verdict | None
    comparison: Comparison | None
    strays: Strays
    correlation: Correlation
    alignment: dict[str, AlignmentCurves]
    prediction: dict[Interaction, list[Result]] | None
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        document: dict[str, Any] = plain(self)
        for rule, fit in document["pooled"].items():
            del fit["rc" if rule == "topological" else "nc"]
        return document


def plain(value: Any) -> Any:
    """In the types of JSON, where a NaN is null."""
    if isinstance(value, Result):
        return value.to_dict()
    if is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain, value.tolist() if isinstance(value, np.ndarray) else value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
