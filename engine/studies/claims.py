"""The paper's claims, each judged by a stated criterion on 95% intervals.

A verdict is None where the intervals allow either answer, or a point has not converged.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from engine.model.parameters import Ensemble, Interaction, Space
from engine.sampling.result import Result
from engine.statistics.intervals import Z_95
from engine.studies.balance import Balance
from engine.studies.crossover import Crossover
from engine.studies.growth import Growth, fit_growth, trusted

Verdict = bool | None

# Our readings of the paper's words: "essentially one", "close to one", "approximately
# logarithmic", and one more neighbour for a doubling.
ESSENTIALLY_ONE, CLOSE_TO_ONE = 0.95, 0.9
OFF_THE_LINE, OFF_ONE_NEIGHBOUR = 0.25, 0.25
# Ours of "finely balanced": V cannot be this many times as strong. And the compactness of a flock
# twice as dense as uniform birds.
FINE_BALANCE, COLLAPSED = 1.5, 0.37


@dataclass(frozen=True)
class Claim:
    claim: str
    criterion: str
    measured: str
    holds: Verdict

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Judge:
    """The evidence, and how to write an estimate of P_c and a value with its error."""

    points: Sequence[Result]
    crossovers: Sequence[Crossover]
    probability: Callable[[Result], str]
    with_error: Callable[[float, float], str]
    balances: Sequence[Balance] = ()

    def claims(self) -> list[Claim]:
        fit = next((f for f in fit_growth(self.crossovers) if f.ensemble == "motional"), None)
        return [
            self._repulsion(),
            self._always_whole(
                "positions", 7, "topological flocks on positions are connected from n_c ≈ 7"
            ),
            self._metric_tears(),
            self._always_whole("graphs", 2, "topological graphs are connected for n_c > 1"),
            self._onset("random", 10),
            self._onset("motional", 15),
            self._logarithmic(fit),
            self._doubling(fit),
            self._fine_tuning(),
        ]

    def _repulsion(self) -> Claim:
        random = {r.model: r for r in self.points if r.model.ensemble == "random"}
        verdicts = [
            _below(_interval(r), _interval(random[twin]))
            for r in self.points
            if r.model.ensemble == "motional"
            and (twin := r.model.replace(ensemble="random")) in random
        ]
        lower, higher = verdicts.count(True), verdicts.count(False)
        return Claim(
            "motional P_c is below random",
            "the motional interval is wholly below the random one somewhere, and nowhere above",
            f"lower at {lower} points, higher at {higher}, not resolved at {verdicts.count(None)}",
            False if higher else True if lower else None,
        )

    def _always_whole(self, space: Space, onset: int, claim: str) -> Claim:
        case = self._case(space, "topological", "motional")
        beyond = [r for r in case if r.model.nc >= onset]
        shown = [self._lowest(beyond), self._lowest(r for r in case if r.model.nc == onset - 1)]
        return Claim(
            claim,
            f"motional P_c > {ESSENTIALLY_ONE} at every N and every n_c from {onset} up",
            self._listed(r for r in shown if r),
            _all(_above(r, ESSENTIALLY_ONE) for r in beyond),
        )

    def _metric_tears(self) -> Claim:
        case = self._case("positions", "metric", "motional")
        tested = [r for r in case if r.model.nc == r.model.birds + 1]
        measured = self._listed(tested)
        if whole := [r.model.birds for r in tested if _above(r, 0.5)]:
            measured += f"; so it is not true at N = {', '.join(map(str, whole))}"
        # The paper claims it for the N that it could reach, and its text does not name them.
        torn = [_below(_interval(r), (0.5, 0.5)) for r in tested]
        return Claim(
            "metric flocks on positions can tear even at n_c > N",
            "motional P_c < 1/2 at n_c = N + 1, for some N",
            measured,
            True if True in torn else False if set(torn) == {False} else None,
        )

    def _onset(self, ensemble: Ensemble, onset: int) -> Claim:
        case = [r for r in self._case("graphs", "metric", ensemble) if r.model.birds == 1024]
        before = [r for r in case if r.model.nc == onset - 2]
        beyond = [r for r in case if r.model.nc >= onset]
        early = _all(_below(_interval(r), (CLOSE_TO_ONE, CLOSE_TO_ONE)) for r in before)
        return Claim(
            f"{ensemble} metric graphs at N ≈ 1000 are connected from n_c ≈ {onset}",
            f"at N = 1024, P_c > {CLOSE_TO_ONE} from n_c = {onset} up, but not at {onset - 2}",
            self._listed([*beyond[:1], *before]),
            _all([early, _all(_above(r, CLOSE_TO_ONE) for r in beyond)]),
        )

    def _logarithmic(self, fit: Growth | None) -> Claim:
        claim = "n_c* grows as a ln N + b"
        criterion = f"a > 0, and every motional n_c* is within {OFF_THE_LINE} of the fitted line"
        if fit is None or fit.degrees_of_freedom < 1:
            return Claim(claim, criterion, "fewer than three values of N converged", None)
        offsets = [
            (root - fit.at(birds), error)
            for birds, root, error in trusted(self.crossovers, "motional")
        ]
        offset, error = max(offsets, key=lambda each: abs(each[0]))
        measured = (
            f"a = {self.with_error(fit.a, fit.a_error)}, b = {self.with_error(fit.b, fit.b_error)}"
            f"; the farthest point is off by {self.with_error(abs(offset), error)}"
        )
        rising = _below((0, 0), (fit.a - Z_95 * fit.a_error, fit.a + Z_95 * fit.a_error))
        on_line = [_within(*each, OFF_THE_LINE) for each in offsets]
        return Claim(claim, criterion, measured, _all([rising, *on_line]))

    def _doubling(self, fit: Growth | None) -> Claim:
        claim = "each doubling of N takes about one more neighbour"
        criterion = f"a ln 2 of the motional fit is within {OFF_ONE_NEIGHBOUR} of 1"
        if fit is None:
            return Claim(claim, criterion, "fewer than two values of N converged", None)
        value, error = fit.per_doubling
        sizes = [birds for birds, _, _ in trusted(self.crossovers, "motional")]
        measured = f"{self.with_error(value, error)}, over N = {min(sizes)} to {max(sizes)}"
        return Claim(claim, criterion, measured, _within(value - 1, error, OFF_ONE_NEIGHBOUR))

    def _fine_tuning(self) -> Claim:
        claim = "a metric flock needs a finely balanced force, and a topological one needs none"
        criterion = (
            f"a flock holds if P_c > 1/2 at under twice the uniform density (compactness below "
            f"{COLLAPSED}); with the tuned V times a factor, the topological one holds at each "
            "from 0 to 2, and the metric one goes from torn to collapsed while the factor grows "
            f"{FINE_BALANCE} times or less"
        )
        fates = {
            each.tuned.model.interaction: _fates(each)
            for each in self.balances
            if each.tuned.converged
        }
        verdict = None
        if len(fates) == 2:
            free = [
                None if fate == "undecided" else fate == "holds"
                for fate, factors in fates["topological"].items()
                if min(factors) <= 2
            ]
            verdict = _all([*free, _is_fine(fates["metric"])])
        measured = "; ".join(map(self._balance, self.balances)) or "nothing was measured"
        return Claim(claim, criterion, measured, verdict)

    def _balance(self, balance: Balance) -> str:
        tuned, results = balance.tuned, dict(zip(balance.factors, balance.points, strict=True))
        fates = {fate: [f"{each:g}" for each in at] for fate, at in _fates(balance).items()}
        doubt = "" if tuned.converged else " (not converged)"
        return (
            f"{tuned.model.interaction}: V has strength {tuned.strength:.2f}{doubt}, "
            f"and gives {self._listed([results[1]])}"
            f"{' as a mixture of fragmented and collapsed flocks' * tuned.mixture}; "
            + ", ".join(f"{fate} at factor {' '.join(factors)}" for fate, factors in fates.items())
        )

    def _case(self, space: Space, interaction: Interaction, ensemble: Ensemble) -> list[Result]:
        case = (space, interaction, ensemble)
        found = [
            r for r in self.points if (r.model.space, r.model.interaction, r.model.ensemble) == case
        ]
        return sorted(found, key=lambda r: (r.model.birds, r.model.nc))

    @staticmethod
    def _lowest(results: Iterable[Result]) -> Result | None:
        return min(results, key=lambda r: _interval(r)[0], default=None)

    def _listed(self, results: Iterable[Result]) -> str:
        def entry(result: Result) -> str:
            text = self.probability(result)
            place = f"N = {result.model.birds}, n_c = {result.model.nc:g}"
            doubt = "" if result.converged else ", not converged"
            return f"P_c {'= ' * (' ± ' in text)}{text} ({place}{doubt})"

        return "; ".join(map(entry, results)) or "nothing was measured"


def _interval(result: Result) -> tuple[float, float]:
    return (result.converged and result.p_connected_interval) or (0.0, 1.0)


def _below(first: tuple[float, float], second: tuple[float, float]) -> Verdict:
    return True if first[1] < second[0] else False if first[0] > second[1] else None


def _above(result: Result, threshold: float) -> Verdict:
    return _below((threshold, threshold), _interval(result))


def _is_loose(result: Result) -> Verdict:
    if not result.converged or result.compactness is None or result.compactness_error is None:
        return None
    reach = Z_95 * result.compactness_error
    return _below((result.compactness - reach, result.compactness + reach), (COLLAPSED, COLLAPSED))


def _fates(balance: Balance) -> dict[str, list[float]]:
    """The factors at which the flock is "torn", "holds", is "collapsed" or is "undecided"."""
    fates: dict[str, list[float]] = {}
    for factor, result in zip(balance.factors, balance.points, strict=True):
        is_loose = _is_loose(result)
        holds = _all([_above(result, 0.5), is_loose])
        fate = {True: "holds", False: "torn", None: "undecided"}[holds]
        fates.setdefault("collapsed" if is_loose is False else fate, []).append(factor)
    return fates


def _is_fine(fates: dict[str, list[float]]) -> Verdict:
    """Whether the factors at which it holds span less than FINE_BALANCE, tried or not."""
    if (held := fates.get("holds")) and max(held) >= FINE_BALANCE * min(held):
        return False
    torn, collapsed = max(fates.get("torn", [0])), min(fates.get("collapsed", [math.inf]))
    is_bracketed = all(torn < factor < collapsed for factor in held or ())
    return True if is_bracketed and collapsed <= FINE_BALANCE * torn else None


def _within(value: float, error: float, tolerance: float) -> Verdict:
    return _below((abs(value) - Z_95 * error, abs(value) + Z_95 * error), (tolerance, tolerance))


def _all(verdicts: Iterable[Verdict]) -> Verdict:
    """False if any is; True only if there are some, and every one is."""
    found = set(verdicts)
    return False if False in found else True if found == {True} else None
