"""Which rule moving birds follow, from a regression of each bird's turn on its neighbours' pull.

Recordings share a rule and a range, and each has its own lag and coefficients.
docs/methods/turning.md has the method, and the evidence for each threshold.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.inference.blocks import error_of_sum, more_recording, times_needed
from engine.inference.paths import Paths
from engine.inference.ranges import ONE_SIDED_95, RangeLimits, RangeSearch
from engine.inference.turning_results import (
    NEITHER,
    UNDECIDED,
    LagCheck,
    Turning,
    TurningCurve,
    TurningFacts,
    TurningRule,
)
from engine.inference.turns import CONTROLS, FIRST_PULL, MATE, TURN, Products, TurnRegression
from engine.statistics.uncertainty import Z_95

_FEWEST_BLOCKS = 4
_MOST_IF_NO_GAIN = 6.0  # in ln L: about the 95% bound on a gain of 1, at the model's own error
_LEAST_EXPLAINED, _LEAST_ADEQUACY = 0.005, 0.85
_SHELLS, _MOST_OF_FLOCK, _FREE_RANGES = 12, 0.8, 10
_ONE_NEIGHBOUR, _LEVEL = 1.5, 1.2
_BY_GUSTS = 0.15  # times the squared correlation of turns: over twice what gusts seem to explain
_ROUNDING, _RIDGE, _FEWEST_LINKS = 1e-10, 1e-3, 0.2
_MORE = "record more birds, or for longer"
_SHARPER = "record with less noise, or more frames a second"


class _Measured(NamedTuple):
    value: float
    error: float

    @property
    def is_clear(self) -> bool:
        return self.value > Z_95 * self.error


class _Answer(NamedTuple):
    verdict: str
    reason: str | None = None
    remedy: str | None = None
    more_recording: float | None = None


class _Sums:
    """One recording's sums of products, in units of ln L, with the controls regressed out.

    `with_mates` still has the mate's heading as a column, and `sums` has that taken out as well.
    """

    def __init__(self, paths: Paths, lag: int, products: Products) -> None:
        self.paths, self.lag, self.sizes, self.links = paths, lag, products.sizes, products.links
        self.turns = int(self.sizes[0].sum())
        sums = _without(products.sums, np.arange(FIRST_PULL)[CONTROLS])
        variance = sums[0, :, TURN, TURN].sum() / max(self.turns * (paths.recording.dim - 1), 1)
        self.with_mates = sums / (2 * products.overlap * variance or 1.0)
        self.sums = _without(self.with_mates, np.array([MATE]))
        self.crosses, self.squares = self.sums[..., TURN, :], np.einsum("...ii->...i", self.sums)
        self.total = float(self.squares[0, :, TURN].sum())
        # A pull that the controls hold already, as in a flock that all follow, explains nothing.
        spread = self.squares[0].sum(axis=0)
        self.g: Floats = (self.crosses[0].sum(axis=0) / np.where(spread > 0, spread, np.inf)).clip(
            0
        )
        self.gains: Floats = self.g * (2 * self.crosses - self.g * self.squares)

    def held_out_gains(self, columns: Ints) -> Floats:
        """The gain in each block of a regression on these columns that is fitted to the others."""
        own = self.sums[..., columns[:, None], columns], self.crosses[..., columns]
        squares, crosses = (each.sum(axis=1, keepdims=True) - each for each in own)
        # Summed and averaged pulls can differ in only a few turns, which a ridge stops it fitting.
        g = _solved(squares * (1 + _RIDGE * np.eye(len(columns))), crosses)
        gains: Floats = (g * (2 * own[1] - (own[0] @ g[..., None])[..., 0])).sum(axis=-1)
        return gains


class _Pool:
    """The rules compared on some recordings. `columns` has each rule's pulls, as (2, ranges)."""

    def __init__(self, parts: Sequence[_Sums], columns: Mapping[str, Ints]) -> None:
        self.parts, self.columns = parts, columns
        self.sizes = np.hstack([each.sizes for each in parts])
        self.gains = np.hstack([each.gains for each in parts])
        self.links = np.average([each.links for each in parts], 0, [each.turns for each in parts])
        self.total = sum(each.total for each in parts) or 1.0
        self.scores = scores = self.gains[0].sum(axis=0)
        self.best = {rule: int(own.flat[scores[own].argmax()]) for rule, own in columns.items()}
        self.leader = max(self.best, key=lambda rule: scores[self.best[rule]])

    def error(self, by_block: Floats) -> Floats:
        """The larger error of a sum, by blocks of time or of birds; at least the model's own."""
        pairs = zip(by_block, self.sizes, strict=True)
        errors = [error_of_sum(each[sizes > 0], sizes[sizes > 0]) for each, sizes in pairs]
        largest: Floats = np.max([*errors, np.sqrt(2 * np.abs(by_block[0].sum(axis=0)))], axis=0)
        return largest

    def measured(self, by_block: Floats) -> _Measured:
        return _Measured(float(by_block[0].sum()), float(self.error(by_block)))

    def gain(self, rule: str) -> _Measured:
        return self.measured(self.gains[..., self.best[rule]])

    def lead(self, rule: str) -> _Measured:
        """The rule's lead over its closest rival, or over no rule if it has none."""
        own = self.gains[..., self.best[rule]]
        rivals = (self.gains[..., best] for other, best in self.best.items() if other != rule)
        leads = [self.measured(own - each) for each in rivals] or [self.gain(rule)]
        return min(leads, key=lambda lead: lead.value - Z_95 * lead.error)

    def decides_for(self, rule: str) -> bool:
        return self.lead(rule).is_clear and self.gain(rule).is_clear

    def coefficients(self, weights: Floats, mates: bool = False) -> tuple[Floats, Floats]:
        """Regress on sums of the columns, the same in all recordings. Errors are by jackknife."""
        sums = np.hstack([each.with_mates if mates else each.sums for each in self.parts])
        own = weights.T @ sums @ weights, sums[..., TURN, :] @ weights
        squares, crosses = (each[0].sum(axis=0) for each in own)
        g, variances = _solved(squares, crosses), [np.diag(_inverse(squares)) / 2]
        for sizes, others in zip(
            self.sizes, _solved(squares - own[0], crosses - own[1]), strict=True
        ):
            shifts = (others - g)[sizes > 0] * (1 - sizes[sizes > 0, None] / sizes.sum())
            variances.append(error_of_sum(shifts, sizes[sizes > 0]) ** 2)
        is_known = variances[0] > 0
        return np.where(is_known, g, np.nan), np.where(
            is_known, np.max(variances, 0) ** 0.5, np.nan
        )


def fit_turning(
    paths: Sequence[Paths],
    limits: RangeLimits,
    searches: Mapping[str, RangeSearch],
    lag: float | None = None,
) -> Turning:
    """Fit each rule to the turns, at this `lag` in the files' time, or at one that suits each."""
    return _Fitter(paths, limits, searches, lag).result()


class _Fitter:
    def __init__(
        self,
        paths: Sequence[Paths],
        limits: RangeLimits,
        searches: Mapping[str, RangeSearch],
        lag: float | None,
    ) -> None:
        self.paths, self.limits, self.searches = paths, limits, searches
        self.ranges = {rule: search.fine_grid(limits) for rule, search in searches.items()}
        ends = FIRST_PULL + 2 * np.cumsum([0, *map(len, self.ranges.values())])
        self.columns = {
            rule: np.arange(*ends[index : index + 2]).reshape(2, -1)
            for index, rule in enumerate(searches)
        }
        self.lags = [each.best_lag() if lag is None else _in_frames(lag, each) for each in paths]
        self.pool = self._pool(self.lags)
        if lag is not None and self.pool is None:
            raise InputError(f"no bird is followed for three times the lag of {lag:g}: lower --lag")

    def result(self) -> Turning:
        if (pool := self.pool) is None:
            reason = "too few birds are followed from frame to frame for long enough"
            return Turning(UNDECIDED, reason, remedy=_MORE)
        leader, lead, gain = pool.leader, pool.lead(pool.leader), pool.gain(pool.leader)
        rules = {rule: self._rule(pool, rule) for rule in self.searches}
        checks = list(self._other_lags(leader)) if len(rules) > 1 else []
        adequacy, shortfall = self._adequacy(pool)
        columns = np.eye(len(pool.scores))[:, [MATE, pool.best[leader]]]
        mate = _Measured(*(float(each[0]) for each in pool.coefficients(columns, mates=True)))
        answer = self._answer(pool, rules, checks, shortfall, mate)
        return Turning(
            *answer,
            leader=leader,
            lead=lead.value,
            lead_error=lead.error,
            local_gain=gain.value,
            local_gain_error=gain.error,
            adequacy=adequacy,
            mate_coupling=mate.value,
            mate_coupling_error=mate.error,
            rests_on=list(self._needed(pool)) if answer.verdict == leader else [],
            other_lags=checks,
            rules=rules,
            recordings=[self._facts(each, leader) for each in pool.parts],
        )

    def _pool(self, lags: Sequence[int]) -> _Pool | None:
        ranges = {self.searches[rule].rule: tried for rule, tried in self.ranges.items()}
        parts = []
        for paths, lag in zip(self.paths, lags, strict=True):
            products = TurnRegression(paths, lag, ranges).products(self.limits.progress)
            parts += [_Sums(paths, lag, products)] if products.sizes.any() else []
        return _Pool(parts, self.columns) if parts else None

    def _other_lags(self, leader: str) -> Iterator[LagCheck]:
        for factor in 0.5, 2.0:
            lags = [max(1, round(factor * lag)) for lag in self.lags]
            if lags != self.lags and (pool := self._pool(lags)):
                yield LagCheck(factor, *pool.lead(leader))

    def _answer(
        self,
        pool: _Pool,
        rules: Mapping[str, TurningRule],
        checks: Sequence[LagCheck],
        shortfall: _Measured,
        mate: _Measured,
    ) -> _Answer:
        leader, lead, gain = pool.leader, pool.lead(pool.leader), pool.gain(pool.leader)
        if ((pool.sizes > 0).sum(axis=1) < _FEWEST_BLOCKS).any():
            return _Answer(UNDECIDED, "there are too few frames or birds to estimate errors", _MORE)
        # The error of a gain is twice that of its root, which is the better to extrapolate in.
        most = _MOST_IF_NO_GAIN
        if gain.value > 1:
            most = (gain.value + Z_95 * gain.error / 2) ** 2 / gain.value
        sizes = [each.paths.sizes_at(each.lag) for each in pool.parts]
        is_hidden = any(each.could_hide_a_rule for each in sizes)
        if (share := most / pool.total) < _LEAST_EXPLAINED and not (gain.is_clear or is_hidden):
            reason = f"near birds explain under {np.ceil(1000 * share) / 10:g}% of the turning"
            return _Answer(NEITHER, f"{reason}, beyond what the whole flock does")
        cut_short = [rule for rule, each in rules.items() if each.at_limit and self._rises(rule)]
        if cut_short and gain.is_clear:
            reason = f"the best {cut_short[0]} range is the longest tried"
            return _Answer(UNDECIDED, reason, f"raise --max-nc above {self.limits.max_nc}")
        if shortfall.is_clear and not any(each.could_blur_a_rule for each in sizes):
            reason = "a mix of ranks and distances explains the turns clearly better"
            return _Answer(NEITHER, reason)
        if not gain.is_clear:
            return _more_needed("no rule clearly beats aligning with the whole flock", gain, lead)
        if not lead.is_clear:
            return _more_needed("the rules explain the turns about equally well", lead)
        if shortfall.is_clear:
            reason = "noise, or the frame rate, blurs which neighbours count"
            return _Answer(UNDECIDED, reason, _SHARPER)
        if shortfall.value > 0:
            return _more_needed("a mix of ranks and distances seems to explain more", shortfall)
        if any(each.lead <= 0 for each in checks):
            return _Answer(UNDECIDED, "the lead depends on the lag", _SHARPER)
        shared = np.average([each.shared for each in sizes], 0, [each.turns for each in pool.parts])
        if rules[leader].explained < _BY_GUSTS * max(float(shared), 0) ** 2:
            reason = "near birds turn together, as in gusts, which could mimic so weak a pull"
            return _Answer(UNDECIDED, reason, "record in calmer air")
        if rules[leader].mean_degree <= _ONE_NEIGHBOUR and mate.is_clear:
            reason = "only the nearest bird counts, and that is often a mate"
            return _Answer(UNDECIDED, reason, "record flocks with fewer mates")
        return _Answer(leader)

    def _rises(self, rule: str) -> bool:
        """Whether the rule's gain has yet to level off, over the last doubling of neighbours."""
        assert self.pool is not None
        columns = self.columns[rule]
        scores, links = self.pool.scores[columns].max(axis=0), self.pool.links[columns[0]]
        return bool(scores[-1] > _LEVEL * scores[np.searchsorted(links, links[-1] / 2) :].min())

    def _adequacy(self, pool: _Pool) -> tuple[float, _Measured]:
        """Compare the leader with a free mixture of all the rules' pulls, on blocks held out.

        Returns its share of the mixture's gain, and how far it falls short of an adequate share.
        """
        best = pool.best[pool.leader]
        chosen = (
            own[:, _evenly(self.ranges[rule], pool.links[own[0]], _FREE_RANGES)].ravel()
            for rule, own in self.columns.items()
        )
        own, free = (
            np.hstack([each.held_out_gains(columns) for each in pool.parts])
            for columns in (np.array([best]), np.union1d(best, np.concatenate([*chosen])))
        )
        gained, most = own[0].sum(), max(own[0].sum(), free[0].sum())
        shortfall = pool.measured(_LEAST_ADEQUACY * free - own)
        if most <= 0:
            return np.nan, _Measured(0.0, shortfall.error)
        return float(max(gained, 0) / most), shortfall

    def _needed(self, pool: _Pool) -> Iterator[str]:
        for part in pool.parts:
            others = [each for each in pool.parts if each is not part]
            if others and not _Pool(others, self.columns).decides_for(pool.leader):
                yield part.paths.recording.name

    def _facts(self, part: _Sums, leader: str) -> TurningFacts:
        paths, lead = part.paths, _Pool([part], self.columns).lead(leader)
        return TurningFacts(
            name=paths.recording.name,
            lag=part.lag * paths.interval,
            lag_frames=part.lag,
            turns=part.turns,
            mates=paths.mates.share,
            noise=paths.sizes_at(1).noise,
            shared_turns=paths.sizes_at(part.lag).shared,
            lead=lead.value,
            lead_error=lead.error,
        )

    def _rule(self, pool: _Pool, rule: str) -> TurningRule:
        search, ranges, columns = self.searches[rule], self.ranges[rule], self.columns[rule]
        best = pool.best[rule]
        index = int(np.argwhere(columns == best)[0, 1])
        falls = pool.gains[..., [best]] - pool.gains[..., columns.ravel()]
        are_close = falls[0].sum(axis=0) <= ONE_SIDED_95 * pool.error(falls)
        plausible = np.logical_or(*are_close.reshape(2, -1))
        # Averaging is the paper's way, so it is named unless summing does clearly better.
        is_summed = pool.measured(falls[..., len(ranges) + index]).is_clear
        g, error = pool.coefficients(np.eye(len(pool.scores))[:, [columns[1 - is_summed, index]]])
        return TurningRule(
            search.rule.at(float(ranges[index])),
            *search.interval(ranges, index, plausible, self.limits),
            mean_degree=float(pool.links[best]),
            summed=bool(is_summed),
            g=float(g[0]),
            g_error=float(error[0]),
            explained=float(pool.scores[best] / pool.total),
            coupling=self._curve(pool, rule, pool.links[columns[0]]),
        )

    def _curve(self, pool: _Pool, rule: str, links: Floats) -> TurningCurve:
        """Give each shell of neighbours its own coupling. The farthest birds are the baseline."""
        ranges, summed = self.ranges[rule], self.columns[rule][0]
        flock = max(
            np.average(each.recording.sizes, None, each.recording.sizes) for each in self.paths
        )
        within = max(1, int((links <= _MOST_OF_FLOCK * (flock - 1)).sum()))
        is_continuous = self.searches[rule].is_continuous
        edges = _evenly(ranges[:within], links, _SHELLS) if is_continuous else np.arange(within)
        nested = np.eye(len(pool.scores))[:, summed[edges]]
        g, errors = pool.coefficients(np.diff(nested, prepend=0))
        high = ranges[edges]
        low = np.append(0, high[:-1]) + (not is_continuous)
        return TurningCurve((low + high) / 2, low, high, g, errors)


def _more_needed(reason: str, *evidence: _Measured) -> _Answer:
    times = max(times_needed(*each) for each in evidence)
    return _Answer(UNDECIDED, reason, more_recording(times), times)


def _in_frames(lag: float, paths: Paths) -> int:
    if lag < paths.interval / 2:
        raise InputError(
            f"--lag {lag:g} is less than a frame, which is {paths.interval:.3g} in the file's time"
        )
    return max(1, round(min(lag / paths.interval, len(paths.recording.tracks))))


def _evenly(ranges: Floats, links: Floats, count: int) -> Ints:
    """Find the ranges nearest to `count` even steps from 0, but none that links too few birds."""
    steps = ranges[-1] * np.arange(1, count + 1) / count
    nearest = np.unique(np.abs(ranges - steps[:, None]).argmin(axis=1))
    return np.union1d(nearest[links[nearest] >= _FEWEST_LINKS], nearest[-1:])


def _without(sums: Floats, columns: Ints) -> Floats:
    """Turn sums of products into those of the residuals, after a regression on these columns."""
    whole = sums[0].sum(axis=0)
    residuals = np.eye(len(whole))
    residuals[columns] -= _inverse(whole[np.ix_(columns, columns)]) @ whole[columns]
    left = np.einsum("ij,ij->j", residuals, whole @ residuals)
    residuals[:, left <= _ROUNDING * np.diag(whole)] = 0
    projected: Floats = residuals.T @ sums @ residuals
    return projected


def _inverse(squares: Floats) -> Floats:
    """A pseudoinverse that does not depend on the columns' units, and passes over empty ones."""
    sizes = np.einsum("...ii->...i", squares)
    scales = 1 / np.sqrt(np.where(sizes > 0, sizes, np.inf))
    both = scales[..., None] * scales[..., None, :]
    inverse: Floats = np.linalg.pinv(squares * both, _ROUNDING, hermitian=True) * both
    return inverse


def _solved(squares: Floats, crosses: Floats) -> Floats:
    coefficients: Floats = (_inverse(squares) @ crosses[..., None])[..., 0]
    return coefficients
