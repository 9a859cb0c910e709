"""What the fits find. The fields are the JSON keys (docs/reference/fit.md).

In a fit of whole recordings every error is widened for the few blocks that it comes from, so that
1.96 errors hold 95%.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, is_dataclass
from statistics import median
from typing import Any, cast

import numpy as np

from engine.arrays import Floats, Ints
from engine.inference.likelihoods import Likelihood
from engine.inference.ranges import FittedRange, RangeSearch
from engine.inference.recording import LEAST_POLARISATION
from engine.inference.turning_results import Turning
from engine.model.parameters import Headings, Interaction, Model
from engine.model.rules import Rule
from engine.sampling.result import Result
from engine.words import counted, with_error

_PROFILE_RADII = 40
_STRENGTH = ("J", "J_error", "J_bialek", "J_bialek_error", "mean_degree", "c_int")
_CURVES = ("all", "all_error", "dense", "dense_error", "sparse", "sparse_error")
TABLE_COLUMNS = {
    "pooled": ("interaction", "recording", "range", "range_low", "range_high", *_STRENGTH),
    "likelihood": ("interaction", "range", "log_likelihood", "fall_error"),
    "correlation": ("r", "pairs", "observed", "predicted", "low", "high"),
    "turning": (
        *("interaction", "range", "range_low", "range_high"),
        *("mean_degree", "summed", "g", "g_error", "explained"),
    ),
    "coupling": ("interaction", "x", "low", "high", "g", "g_error"),
    "alignment": ("by", "x", *_CURVES),
    "prediction": (
        *("interaction", "recording", "birds", "nc", "J"),
        *("p_connected", "p_connected_error", "p_low", "p_high", "converged"),
    ),
    "frames": (
        *("frame", "time", "birds", "nc", "rc", "mean_degree", "J", "J_error", "c_int"),
        *("polarisation", "log_likelihood", "at_limit"),
    ),
}


class _BestRange(FittedRange):
    """The `rule` at its likeliest range, and ln L there and at all the `ranges` that were tried.

    `at_limit` says that the best range was the longest allowed, so a longer one may be better.
    """

    log_likelihood: float
    log_likelihoods: Floats

    @property
    def falls(self) -> Floats:
        """The ln L at each range, minus its maximum."""
        return self.log_likelihoods - self.log_likelihood

    def to_dict(self) -> dict[str, Any]:
        return _with_range(self)


@dataclass(frozen=True, eq=False)
class FrameFit(_BestRange):
    """The fit of one frame's `birds` that have a heading. `J_error` holds at the fitted range."""

    time: float
    birds: int
    dim: int
    rule: Rule
    mean_degree: float
    J: float
    J_error: float
    c_int: float
    polarisation: float
    log_likelihood: float
    ranges: Floats
    log_likelihoods: Floats
    at_limit: bool

    def __repr__(self) -> str:
        facts = [
            f"{self.rule.name}, {self.rule.range_name} {self.range:.3g}"
            + " (the longest tried)" * self.at_limit,
            f"J {_measured(self.J, self.J_error)} at that range",
            counted(self.birds, "bird"),
            f"polarisation {self.polarisation:.2f}" + " (low)" * (not self.polarised),
        ]
        return f"<FrameFit: {', '.join(facts)}>"

    @property
    def polarised(self) -> bool:
        """Whether the birds agree well enough for the spin-wave approximation."""
        return self.polarisation >= LEAST_POLARISATION

    def model(self) -> Model:
        """Return the model with this N, n_c and J, to sample. A metric n_c is the mean degree."""
        return Model(
            interaction=cast(Interaction, self.rule.name),
            birds=self.birds,
            nc=self.mean_degree,
            coupling=self.J / self.mean_degree,
            dim=self.dim,
        )


@dataclass(frozen=True, eq=False)
class FrameFits:
    """The fit of each frame that allows one, by its number. There is at least one."""

    frames: dict[int, FrameFit]
    skipped_frames: int
    search: RangeSearch

    @property
    def median_range(self) -> float:
        return median(fit.range for fit in self.frames.values())

    @property
    def median_J(self) -> float:
        return median(fit.J for fit in self.frames.values())

    def profile(self) -> tuple[Floats, Floats]:
        """Return ranges, and the (3, ranges) quartiles over frames of ln L minus its maximum."""
        fits = list(self.frames.values())
        ranges = np.unique(np.concatenate([fit.ranges for fit in fits]))
        if self.search.is_continuous and len(fits) > 1:  # each frame has tried other ranges
            shortest, longest = (median(fit.ranges[end] for fit in fits) for end in (0, -1))
            ranges = np.linspace(shortest, longest, _PROFILE_RADII)
        curves = np.array([np.interp(ranges, f.ranges, f.falls, np.nan, np.nan) for f in fits])
        tried = np.isfinite(curves).any(axis=0)
        return ranges[tried], np.nanpercentile(curves[:, tried], [25, 50, 75], axis=0)

    def to_dict(self) -> dict[str, Any]:
        return {
            f"median_{self.search.rule.range_name}": self.median_range,
            "median_J": self.median_J,
            "skipped_frames": self.skipped_frames,
            "frames": [{"frame": number} | fit.to_dict() for number, fit in self.frames.items()],
        }


@dataclass(frozen=True)
class Strength:
    """One recording's part of a fit. `J_bialek` is 2J/n_c, the J of Bialek et al. (2012)."""

    name: str
    J: float
    J_error: float
    J_bialek: float
    J_bialek_error: float
    mean_degree: float
    c_int: float


@dataclass(frozen=True, eq=False)
class RuleFit(_BestRange):
    """The fit of one rule to whole recordings. Each J and error is the mean over `recordings`.

    The range's 95% `interval` `is_open` if it reaches the longest that was tried. `fall_errors`
    are the errors of `falls`.
    """

    rule: Rule
    interval: tuple[float, ...]
    is_open: bool
    at_limit: bool
    mean_degree: float
    log_likelihood: float
    recordings: list[Strength]
    ranges: Floats
    log_likelihoods: Floats
    fall_errors: Floats
    J: float
    J_error: float
    J_bialek: float
    J_bialek_error: float

    def __repr__(self) -> str:
        return f"<RuleFit: {self._summary()}>"

    def _summary(self) -> str:
        low, high = (f"{end:.3g}" for end in self.interval)
        closed = f"only {low}" if low == high else f"{low} to {high}"
        span = f"{low} or more" if self.is_open else closed
        reach = f"{self.rule.range_name} {self.range:.3g} (95%: {span})"
        symbol = "mean J" if len(self.recordings) > 1 else "J"
        return f"{self.rule.name}, {reach}, {symbol} {_measured(self.J, self.J_error)}"


@dataclass(frozen=True)
class RuleComparison:
    """How far the likeliest rule leads its closest rival, and birds that follow the whole flock.

    `difference` is the ln L of whichever of the two rules was listed first, minus the other's: so
    topological minus metric. `reason` says why the verdict is undecided, if it is.
    """

    difference: float
    difference_error: float
    local_gain: float
    local_gain_error: float
    reason: str | None


@dataclass(frozen=True)
class Strays:
    """The `count` of birds more than `angle` degrees off course, among all `sightings`.

    The `other` results come from a second fit, with them if they were `left_out` and else without.
    They are None if there was none. `changes_verdict` says that the two fits disagree.
    """

    angle: float
    count: int
    sightings: int
    left_out: bool
    other_verdict: str | None
    other_difference: float | None
    changes_verdict: bool


@dataclass(frozen=True)
class Span:
    """Distances at which the birds' correlation is `above` the model's, or else below."""

    r_low: float
    r_high: float
    above: bool


@dataclass(frozen=True)
class Check:
    """A quantity of the birds and the model. `error` is its scatter among the model's flocks."""

    observed: float
    predicted: float
    error: float
    agrees: bool


@dataclass(eq=False)
class Correlation:
    """⟨π_i · π_j⟩ by distance. `low` and `high` are three errors from the model's curve.

    Only pairs within a component count, which are `share_of_pairs`; `across_pieces` is s_i · s_j of
    the rest. `parts` are where the birds differ from the model. `settled` is false if the sampling
    still drifted. `agrees` is None if nothing differs, but a flat curve would pass too.
    """

    interaction: str
    frames: int
    share_of_pairs: float
    r: Floats = field(repr=False)
    pairs: Ints = field(repr=False)
    observed: Floats = field(repr=False)
    predicted: Floats = field(repr=False)
    low: Floats = field(repr=False)
    high: Floats = field(repr=False)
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
    """Alignment at each rank or distance `x`, from 0 for any two birds to 1 for equal headings.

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
    """One recording's sizes. `memory` is its autocorrelation time, in frames.

    `block_length` is in the file's unit of time. `turnover` is the share of a bird's neighbours
    that change in the `settling_frames` that its heading takes to settle, if that can be measured.
    The `fitted_frames` may be a sample of the `usable_frames`.
    """

    name: str
    fitted_frames: int
    birds: int
    polarisation: float
    memory: float
    blocks: int
    block_length: float
    turnover: float | None
    settling_frames: int | None
    usable_frames: int


@dataclass(frozen=True, eq=False)
class TracksFit:
    """The fit of whole recordings. A `verdict` needs two rules, and comes from `turning` if any.
    If it is undecided, the `remedy` says what would decide it.

    All else is from the static fit, which takes each frame for a snapshot. `static_doubt` says why
    its J and range cannot be trusted, if so. A `prediction` is then at the range from turning, and
    `prediction_ends` are at the ends of that range's interval. `prediction` and `each_frame` are
    None unless they were asked for.
    """

    interaction: str
    headings: Headings
    dim: int
    seed: int
    recordings: list[RecordingFacts]
    skipped_frames: int
    pooled: dict[str, RuleFit]
    verdict: str | None
    verdict_from: str | None
    remedy: str | None
    turning: Turning | None
    static_doubt: str | None
    planar: bool
    comparison: RuleComparison | None
    strays: Strays
    faulty_tracks: list[str]
    correlation: Correlation
    alignment: dict[str, AlignmentCurves]
    prediction: dict[str, list[Result]] | None
    prediction_ends: dict[str, list[list[Result]]]
    warnings: list[str]
    likelihood: Likelihood
    each_frame: FrameFits | None

    def __repr__(self) -> str:
        frames = counted(sum(each.usable_frames for each in self.recordings), "frame")
        lines = [f"{frames}, {counted(len(self.warnings), 'warning')}"]
        lines += [fit._summary() for fit in self.pooled.values()]
        if self.comparison and self.comparison.reason:
            lines.append(f"verdict: {self.verdict}, as {self.comparison.reason}")
        elif self.comparison and (turning := self.turning):
            reach = turning.rules[str(self.verdict)]
            lead = _measured(turning.lead, turning.lead_error)
            lines.append(
                f"verdict from turning: {self.verdict}, {reach.rule.range_name} {reach.range:.3g}, "
                f"by {lead} in ln L"
            )
        elif self.comparison:
            lead = _measured(abs(self.comparison.difference), self.comparison.difference_error)
            proviso = ", if headings settle before neighbours change"
            lines.append(f"verdict: {self.verdict}, by {lead} in ln L{proviso}")
        if self.static_doubt:
            lines.append(f"the static J and ranges are unreliable, as {self.static_doubt}")
        if self.correlation.agrees is False:
            lines.append("the birds' correlations differ from the fitted model's")
        return "<TracksFit: " + "\n  ".join(lines) + ">"

    @property
    def missing_predictions(self) -> list[str]:
        """The rules whose prediction was asked for, and is not finished."""
        done = self.pooled if self.prediction is None else self.prediction
        return [rule for rule in self.pooled if rule not in done]

    def to_dict(self) -> dict[str, Any]:
        frames = self.each_frame.to_dict() if self.each_frame else {}
        return _fields(self, but=("likelihood", "each_frame")) | frames

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Flatten the fit into rows, for each of `TABLE_COLUMNS`. A row may have more keys."""
        tables: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLE_COLUMNS}
        for rule, fit in self.pooled.items():
            low, high = fit.interval
            shared = {"interaction": rule, "range": fit.range, "range_low": low, "range_high": high}
            for strength in fit.recordings:
                tables["pooled"].append(shared | _fields(strength) | {"recording": strength.name})
            columns = {name: getattr(fit, f"{name}s") for name in TABLE_COLUMNS["likelihood"][1:]}
            tables["likelihood"] += _rows(columns, interaction=rule)
        for rule, turned in (self.turning.rules if self.turning else {}).items():
            low, high = turned.interval
            reach = {"range": turned.range, "range_low": low, "range_high": high}
            tables["turning"].append({"interaction": rule} | reach | _fields(turned))
            tables["coupling"] += _rows(vars(turned.coupling), interaction=rule)
        check = {name: getattr(self.correlation, name) for name in TABLE_COLUMNS["correlation"]}
        tables["correlation"] += _rows(check)
        for by, curves in self.alignment.items():
            tables["alignment"] += _rows(vars(curves), by=by)
        for results in (self.prediction or {}).values():
            for recording, sampled in zip(self.recordings, results, strict=True):
                result = sampled.to_dict()
                p_low, p_high = result["p_connected_interval"] or (None, None)
                own = {"recording": recording.name, "p_low": p_low, "p_high": p_high}
                tables["prediction"].append(result["model"] | result | own)
        return tables | {"frames": self.each_frame.to_dict()["frames"] if self.each_frame else []}


def _measured(value: float, error: float) -> str:
    is_known = 0 < error < math.inf and math.isfinite(value)
    return with_error(value, error) if is_known else f"{value:.3g} (error unknown)"


def _rows(columns: dict[str, Any], **shared: str) -> Iterator[dict[str, Any]]:
    for cells in zip(*_for_json(columns).values(), strict=True):
        yield dict(zip(columns, cells, strict=True)) | shared


def _fields(result: object, but: tuple[str, ...] = ()) -> dict[str, Any]:
    return {name: _for_json(value) for name, value in vars(result).items() if name not in but}


def _with_range(fit: FittedRange) -> dict[str, Any]:
    """Convert for JSON, in which the rule's range stands in the place of the rule."""
    fields = _fields(fit, but=("dim", "rule"))
    return {fit.rule.range_name: fit.range} | fields


def _for_json(value: Any) -> Any:
    """Convert to the types of JSON, in which a NaN is null."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, FittedRange):
        return _with_range(value)
    if is_dataclass(value):
        return _fields(value)
    if isinstance(value, dict):
        return {name: _for_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_for_json, value.tolist() if isinstance(value, np.ndarray) else value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
