"""The paper's claims, each judged by a stated criterion on 95% intervals.

A verdict is None where the intervals allow either answer, or a point has not converged.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from engine.model.parameters import Ensemble, Model, Space
from engine.sampling.result import Result
from engine.statistics.uncertainty import Z_95
from engine.studies.crossover import Crossover, Growth, converged_roots, fit_growth
from engine.studies.points import point_dict
from engine.words import probability_text, with_error

Verdict = bool | None

# Our readings of the paper's words: "essentially one", "close to one", "approximately
# logarithmic", and one more neighbour for a doubling.
ESSENTIALLY_ONE, CLOSE_TO_ONE = 0.95, 0.9
OFF_THE_LINE, OFF_ONE_NEIGHBOUR = 0.25, 0.25
# "Finely balanced" means that V cannot be made this many times as strong. A flock has collapsed at
# the compactness of one that is twice as dense as uniform birds.
FINE_BALANCE, COLLAPSED = 1.5, 0.37


class Tuned(NamedTuple):
    """The summary of a `PotentialSearch`. The model has the tuned potential."""

    model: Model
    strength: float
    clumping: float
    mixture: bool
    converged: bool

    @classmethod
    def from_dict(cls, document: Any) -> "Tuned":
        model = Model.from_dict(document["run"]["model"])
        numbers = float(document["strength"]), float(document["clumping"])
        if model.potential is None or not all(0 <= number < 1e100 for number in numbers):
            raise ValueError("not the document of a tuning")
        return cls(model, *numbers, bool(document["mixture"]), bool(document["converged"]))


class Balance(NamedTuple):
    """The test of fine tuning: a result for each factor by which the tuned V was multiplied."""

    tuned: Tuned
    points: dict[float, Result]

    def to_dict(self) -> dict[str, Any]:
        points = [{"factor": factor} | point_dict(each) for factor, each in self.points.items()]
        return self.tuned._asdict() | {"model": self.tuned.model.to_dict(), "points": points}


class Claim(NamedTuple):
    claim: str
    criterion: str
    measured: str
    holds: Verdict


def judge_claims(
    points: Sequence[Result], crossovers: Sequence[Crossover], balances: Sequence[Balance]
) -> list[Claim]:
    fit = next((each for each in fit_growth(crossovers) if each.ensemble == "motional"), None)
    roots = converged_roots(crossovers, "motional")
    return [
        _repulsion(points),
        _always_connected(
            points, "positions", 7, "topological flocks on positions are connected from n_c ≈ 7"
        ),
        _metric_tears(points),
        _always_connected(points, "graphs", 2, "topological graphs are connected for n_c > 1"),
        _onset(points, "random", 10),
        _onset(points, "motional", 15),
        _logarithmic(fit, roots),
        _doubling(fit, roots),
        _fine_tuning(balances),
    ]


def _repulsion(points: Sequence[Result]) -> Claim:
    random = {r.model: r for r in points if r.model.ensemble == "random"}
    verdicts = [
        _below(_interval(r), _interval(random[twin]))
        for r in points
        if r.model.ensemble == "motional" and (twin := r.model.replace(ensemble="random")) in random
    ]
    lower, higher = verdicts.count(True), verdicts.count(False)
    return Claim(
        "motional P_c is below random",
        "the motional interval is wholly below the random one somewhere, and nowhere above",
        f"lower at {lower} points, higher at {higher}, not resolved at {verdicts.count(None)}",
        False if higher else True if lower else None,
    )


def _always_connected(points: Sequence[Result], space: Space, onset: int, claim: str) -> Claim:
    case = _case(points, space, "topological", "motional")
    beyond = [r for r in case if r.model.nc >= onset]
    shown = _lowest(beyond) + _lowest(r for r in case if r.model.nc == onset - 1)
    return Claim(
        claim,
        f"motional P_c > {ESSENTIALLY_ONE} at every N and every n_c from {onset} up",
        _listed(shown),
        _all(_above(r, ESSENTIALLY_ONE) for r in beyond),
    )


def _metric_tears(points: Sequence[Result]) -> Claim:
    case = _case(points, "positions", "metric", "motional")
    tested = [r for r in case if r.model.nc == r.model.birds + 1]
    measured = _listed(tested)
    if connected := [r.model.birds for r in tested if _above(r, 0.5)]:
        measured += f"; so it is not true at N = {', '.join(map(str, connected))}"
    # The paper claims it for the N that it could reach, and its text does not name them.
    torn = [_below(_interval(r), (0.5, 0.5)) for r in tested]
    return Claim(
        "metric flocks on positions can tear even at n_c > N",
        "motional P_c < 1/2 at n_c = N + 1, for some N",
        measured,
        True if True in torn else False if set(torn) == {False} else None,
    )


def _onset(points: Sequence[Result], ensemble: Ensemble, onset: int) -> Claim:
    case = [r for r in _case(points, "graphs", "metric", ensemble) if r.model.birds == 1024]
    before = [r for r in case if r.model.nc == onset - 2]
    beyond = [r for r in case if r.model.nc >= onset]
    early = _all(_below(_interval(r), (CLOSE_TO_ONE, CLOSE_TO_ONE)) for r in before)
    return Claim(
        f"{ensemble} metric graphs at N ≈ 1000 are connected from n_c ≈ {onset}",
        f"at N = 1024, P_c > {CLOSE_TO_ONE} from n_c = {onset} up, but not at {onset - 2}",
        _listed([*beyond[:1], *before]),
        _all([early, _all(_above(r, CLOSE_TO_ONE) for r in beyond)]),
    )


def _logarithmic(fit: Growth | None, roots: Sequence[tuple[int, float, float]]) -> Claim:
    claim = "n_c* grows as a ln N + b"
    criterion = f"a > 0, and every motional n_c* is within {OFF_THE_LINE} of the fitted line"
    if fit is None or fit.degrees_of_freedom < 1:
        return Claim(claim, criterion, "fewer than three values of N converged", None)
    offsets = [(root - fit.at(birds), error) for birds, root, error in roots]
    offset, error = max(offsets, key=lambda each: abs(each[0]))
    measured = (
        f"a = {with_error(fit.a, fit.a_error)}, b = {with_error(fit.b, fit.b_error)}"
        f"; the farthest point is off by {with_error(abs(offset), error)}"
    )
    rising = _below((0, 0), _around(fit.a, fit.a_error))
    on_line = [_within(*each, OFF_THE_LINE) for each in offsets]
    return Claim(claim, criterion, measured, _all([rising, *on_line]))


def _doubling(fit: Growth | None, roots: Sequence[tuple[int, float, float]]) -> Claim:
    claim = "each doubling of N takes about one more neighbour"
    criterion = f"a ln 2 of the motional fit is within {OFF_ONE_NEIGHBOUR} of 1"
    if fit is None:
        return Claim(claim, criterion, "fewer than two values of N converged", None)
    value, error = fit.per_doubling
    sizes = [birds for birds, _, _ in roots]
    measured = f"{with_error(value, error)}, over N = {min(sizes)} to {max(sizes)}"
    return Claim(claim, criterion, measured, _within(value - 1, error, OFF_ONE_NEIGHBOUR))


def _fine_tuning(balances: Sequence[Balance]) -> Claim:
    claim = "a metric flock needs a finely balanced force, and a topological one needs none"
    criterion = (
        f"a flock holds if P_c > 1/2 at under twice the uniform density (compactness below "
        f"{COLLAPSED}); with the tuned V times a factor, the topological one holds at each "
        "from 0 to 2, and the metric one goes from torn to collapsed while the factor grows "
        f"{FINE_BALANCE} times or less"
    )
    outcomes = {
        each.tuned.model.interaction: _outcomes(each) for each in balances if each.tuned.converged
    }
    verdict = None
    if len(outcomes) == 2:
        free = [
            None if outcome == "undecided" else outcome == "holds"
            for outcome, factors in outcomes["topological"].items()
            if min(factors) <= 2
        ]
        verdict = _all([*free, _is_fine(outcomes["metric"])])
    measured = "; ".join(map(_describe_balance, balances)) or "nothing was measured"
    return Claim(claim, criterion, measured, verdict)


def _describe_balance(balance: Balance) -> str:
    tuned = balance.tuned
    outcomes = ", ".join(
        f"{outcome} at factor {' '.join(f'{each:g}' for each in factors)}"
        for outcome, factors in _outcomes(balance).items()
    )
    flag = "" if tuned.converged else " (not converged)"
    return (
        f"{tuned.model.interaction}: V has strength {tuned.strength:.2f}{flag}, "
        f"and gives {_listed([balance.points[1]])}"
        f"{' as a mixture of fragmented and collapsed flocks' * tuned.mixture}; {outcomes}"
    )


def _case(points: Sequence[Result], *case: str) -> list[Result]:
    """The points with this space, rule and ensemble, in order of N and n_c."""
    found = [r for r in points if (r.model.space, r.model.interaction, r.model.ensemble) == case]
    return sorted(found, key=lambda r: (r.model.birds, r.model.nc))


def _lowest(results: Iterable[Result]) -> list[Result]:
    """The result whose interval reaches lowest, if there is any."""
    return sorted(results, key=lambda r: _interval(r)[0])[:1]


def _listed(results: Iterable[Result]) -> str:
    entries = []
    for r in results:
        text = probability_text(r.p_connected, r.p_connected_error, r.p_connected_interval)
        place = f"N = {r.model.birds}, n_c = {r.model.nc:g}" + ", not converged" * (not r.converged)
        entries.append(f"P_c {'= ' * (' ± ' in text)}{text} ({place})")
    return "; ".join(entries) or "nothing was measured"


def _interval(result: Result) -> tuple[float, float]:
    return (result.converged and result.p_connected_interval) or (0.0, 1.0)


def _around(value: float, error: float) -> tuple[float, float]:
    return value - Z_95 * error, value + Z_95 * error


def _below(first: tuple[float, float], second: tuple[float, float]) -> Verdict:
    return True if first[1] < second[0] else False if first[0] > second[1] else None


def _above(result: Result, threshold: float) -> Verdict:
    return _below((threshold, threshold), _interval(result))


def _is_uncollapsed(result: Result) -> Verdict:
    if not result.converged or result.compactness is None or result.compactness_error is None:
        return None
    return _below(_around(result.compactness, result.compactness_error), (COLLAPSED, COLLAPSED))


def _outcomes(balance: Balance) -> dict[str, list[float]]:
    """The factors at which the flock is "torn", "holds", is "collapsed" or is "undecided"."""
    outcomes: dict[str, list[float]] = {}
    for factor, result in balance.points.items():
        is_uncollapsed = _is_uncollapsed(result)
        holds = _all([_above(result, 0.5), is_uncollapsed])
        outcome = {True: "holds", False: "torn", None: "undecided"}[holds]
        outcomes.setdefault("collapsed" if is_uncollapsed is False else outcome, []).append(factor)
    return outcomes


def _is_fine(outcomes: dict[str, list[float]]) -> Verdict:
    """Whether all factors at which the flock holds, tried or not, span less than FINE_BALANCE."""
    if (held := outcomes.get("holds")) and max(held) >= FINE_BALANCE * min(held):
        return False
    torn, collapsed = max(outcomes.get("torn", [0])), min(outcomes.get("collapsed", [math.inf]))
    is_bracketed = all(torn < factor < collapsed for factor in held or ())
    return True if is_bracketed and collapsed <= FINE_BALANCE * torn else None


def _within(value: float, error: float, tolerance: float) -> Verdict:
    return _below(_around(abs(value), error), (tolerance, tolerance))


def _all(verdicts: Iterable[Verdict]) -> Verdict:
    """False if any verdict is False; True if there is at least one, and all are True."""
    found = set(verdicts)
    return False if False in found else True if found == {True} else None
