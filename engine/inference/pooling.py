"""The fit of each rule to all frames together, its errors, and the comparison of the rules.

Several recordings share a range, and each has its own J.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.inference.blocks import SLICES, Blocks, centred, error_of_sum, relaxation_of, thinned
from engine.inference.couplings import Couplings, MeanFieldCouplings, couplings_at
from engine.inference.likelihoods import AGREEMENT, BIRDS, LINKS, Likelihood
from engine.inference.ranges import ONE_SIDED_95, RangeLimits, RangeSearch
from engine.inference.recording import NO_DISORDER, Birds, NothingToFit
from engine.inference.results import RecordingFacts, RuleComparison, RuleFit, Strength
from engine.inference.turning_results import UNDECIDED
from engine.statistics.uncertainty import Z_95

_FEWEST_INDEPENDENT_FRAMES = 3
_REFINEMENTS, _FEW_RANGES, _CUTS = 3, 3, 4


class Profile:
    """A rule's profile likelihood: its ln L at each range, with the likeliest J for that range.

    `sums` has a (slices, ranges, sums) array for each recording. `J` is (recordings, ranges).
    """

    def __init__(self, likelihood: Likelihood, ranges: Floats, sums: list[Floats]) -> None:
        self.likelihood, self.ranges, self.sums = likelihood, ranges, sums
        self.totals: Floats = np.array([each.sum(axis=0) for each in sums])
        self.J, peaks = likelihood.peak(self.totals)
        self.log_likelihoods: Floats = peaks.sum(axis=0)
        self.best = int(np.argmax(self.log_likelihoods))

    @cached_property
    def by_slice(self) -> list[Floats]:
        """The ln L of each recording, as (slices, ranges)."""
        return list(map(self.likelihood.at, self.sums, self.J))

    @cached_property
    def slopes(self) -> list[Floats]:
        """The d ln L/dJ at the best range, in each slice of each recording."""
        pairs = zip(self.sums, self.J[:, self.best], strict=True)
        return [self.likelihood.slope(sums[:, self.best], J) for sums, J in pairs]

    def lead_over(self, other: "Profile") -> list[Floats]:
        """Subtract the other's best ln L from this one's, in each slice of each recording."""
        pairs = zip(self.by_slice, other.by_slice, strict=True)
        return [mine[:, self.best] - theirs[:, other.best] for mine, theirs in pairs]

    def joined(self, other: "Profile") -> "Profile":
        ranges, order = np.unique(np.append(self.ranges, other.ranges), return_index=True)
        sums = (np.hstack(pair)[:, order] for pair in zip(self.sums, other.sums, strict=True))
        return Profile(self.likelihood, ranges, list(sums))


class PooledFit:
    """Scores every frame at every range of each rule, once it is made. Rules go by their names."""

    def __init__(
        self, limits: RangeLimits, searches: Mapping[str, RangeSearch], likelihood: Likelihood
    ) -> None:
        self.limits, self._recordings, self._searches = limits, limits.recordings, searches
        if len({(each.dim, each.heading_dim) for each in self._recordings}) > 1:
            raise InputError(
                "some recordings are planar and some are not, so they cannot share a range: "
                "fit each kind apart"
            )
        self.likelihood = replace(likelihood, planar=self._recordings[0].heading_dim == 2)
        self.relaxations = [relaxation_of(each.whole, limits.progress) for each in self._recordings]
        pairs = zip(self._recordings, self.relaxations, strict=True)
        self._local_taus = [thinned(own.local_tau, each.stride) for each, own in pairs]
        self._profiles = {
            rule: self._rule_profile(rule, each.grid(limits)) for rule, each in searches.items()
        }
        if not all(np.isfinite(each.log_likelihoods).any() for each in self._profiles.values()):
            raise NothingToFit(NO_DISORDER)
        # Shuffled headings have no better model than the one in which nearness plays no part.
        self._mean_field = self._profile(
            lambda birds: [MeanFieldCouplings(birds)], np.array([np.inf]), "all pairs"
        )
        self._sizes = [each[:, 0, BIRDS] for each in self._mean_field.sums]
        self.blocks = self._cut_blocks()
        for _ in range(_REFINEMENTS):
            for rule in filter(self._needs_finer_grid, searches):
                self._refine(rule)

    @property
    def ranking(self) -> list[str]:
        """The rules, from the likeliest down."""
        return sorted(self._profiles, key=lambda rule: -self._profiles[rule].log_likelihoods.max())

    def fit(self, rule: str) -> RuleFit:
        profile, search = self._profiles[rule], self._searches[rule]
        ranges, best = profile.ranges, profile.best
        plausible, errors = self._plausible(rule)
        tried = np.isfinite(profile.log_likelihoods)
        totals = profile.totals[:, best].sum(axis=0)
        strengths = [self._strength(rule, index, plausible) for index in range(len(profile.J))]
        # Errors are averaged too, as the uncertainty of the range moves every J together.
        means = {
            name: float(np.mean([getattr(each, name) for each in strengths]))
            for name in ("J", "J_error", "J_bialek", "J_bialek_error")
        }
        interval, is_open, at_limit = search.interval(ranges, best, plausible, self.limits)
        return RuleFit(
            rule=search.rule.at(float(ranges[best])),
            interval=interval,
            is_open=is_open,
            at_limit=at_limit,
            mean_degree=float(totals[LINKS] / totals[BIRDS]),
            log_likelihood=float(profile.log_likelihoods[best]),
            recordings=strengths,
            ranges=ranges[tried],
            log_likelihoods=profile.log_likelihoods[tried],
            fall_errors=errors[tried],
            **means,
        )

    def facts(self) -> Iterator[RecordingFacts]:
        parts = zip(self._recordings, self.blocks, self.relaxations, strict=True)
        for each, blocks, relaxation in parts:
            first, last = each.tracks.times[each.numbers[[0, -1]]].tolist()
            block_length = (last - first) * len(each) / max(len(each) - 1, 1) / len(blocks)
            facts = each.name, len(each), each.typical_size, each.polarisation
            memory = blocks.tau if each.stride == 1 else relaxation.local_tau
            settling = relaxation.turnover, relaxation.settling_frames, len(each.whole)
            yield RecordingFacts(*facts, memory, len(blocks), block_length, *settling)

    def strength_at(self, rule: str, index: int, reach: float) -> tuple[float, float]:
        """Return a recording's likeliest J at any range, and its mean number of neighbours."""
        profile = self._profiles[rule]
        tried, totals = np.isfinite(profile.log_likelihoods), profile.totals[index]
        curves = profile.J[index], totals[:, LINKS] / totals[:, BIRDS]
        J, degree = (np.interp(reach, profile.ranges[tried], each[tried]) for each in curves)
        return float(J), float(degree)

    def compare(self) -> tuple[str, RuleComparison]:
        """Name the likeliest of two or more rules if it clearly leads every other."""
        leader, *others = self.ranking
        best, listed = self._profiles[leader], list(self._profiles)
        leads = {rule: self._lead(best, self._profiles[rule]) for rule in others}
        rival = min(leads, key=lambda rule: leads[rule][0] - Z_95 * leads[rule][1])
        (lead, error), (gain, gain_error) = leads[rival], self._lead(best, self._mean_field)
        objections = map(self.likelihood.objection, self._recordings, best.J[:, best.best])
        independent = round(np.divide([*map(len, self._recordings)], self._local_taus).sum())
        reasons = {
            f"the recording is too short to hold {_FEWEST_INDEPENDENT_FRAMES} independent frames": (
                independent < _FEWEST_INDEPENDENT_FRAMES
            ),
            "the difference is within its error": lead <= Z_95 * error,
            "no rule clearly beats aligning with the whole flock": (
                gain <= ONE_SIDED_95 * gain_error
            ),
        }
        reason = next(filter(None, [*objections, *filter(reasons.get, reasons)]), None)
        difference = lead if listed.index(leader) < listed.index(rival) else -lead
        comparison = RuleComparison(difference, error, gain, gain_error, reason)
        return UNDECIDED if reason else leader, comparison

    def _rule_profile(self, rule: str, ranges: Floats) -> Profile:
        couplings = partial(couplings_at, rule=self._searches[rule].rule, ranges=ranges)
        return self._profile(couplings, ranges, f"{len(ranges)} {rule} ranges")

    def _profile(
        self, couplings: Callable[[Birds], Iterable[Couplings]], ranges: Floats, task: str
    ) -> Profile:
        """Make one pass over all the frames, and add their sums up in slices of time."""

        def rows(birds: Birds) -> Floats:
            return self.likelihood.rows(couplings(birds), birds)

        sums = [
            _sliced(each.map(rows, self.limits.progress, f"scoring {task}"), len(each))
            for each in self._recordings
        ]
        return Profile(self.likelihood, ranges, sums)

    def _needs_finer_grid(self, rule: str) -> bool:
        return self._searches[rule].is_continuous and self._plausible(rule)[0].sum() <= _FEW_RANGES

    def _refine(self, rule: str) -> None:
        """Score more ranges on each side of the best."""
        profile = self._profiles[rule]
        ends = profile.ranges[max(profile.best - 1, 0) : profile.best + 2]
        if len(finer := np.unique(np.linspace(ends[:-1], ends[1:], _CUTS + 1)[1:-1])):
            self._profiles[rule] = profile.joined(self._rule_profile(rule, finer))
            self.blocks = self._cut_blocks()

    def _cut_blocks(self) -> list[Blocks]:
        """Cut each recording into blocks that outlast the leader's lead and every slope."""
        first, second, *_ = *(self._profiles[rule] for rule in self.ranking), self._mean_field
        slopes = (each.slopes for each in self._profiles.values())
        series = zip(first.lead_over(second), *slopes, strict=True)
        parts = zip(self._recordings, self._local_taus, self._sizes, series, strict=True)
        return [
            Blocks.of(len(recording), tau, [centred(each, sizes) for each in own])
            for recording, tau, sizes, own in parts
        ]

    def _plausible(self, rule: str) -> tuple[Array, Floats]:
        """Mark the ranges that are not clearly worse than the best, and give each gap's error."""
        profile = self._profiles[rule]
        falls = profile.log_likelihoods[profile.best] - profile.log_likelihoods
        errors = self._error([each[:, [profile.best]] - each for each in profile.by_slice])
        return falls <= ONE_SIDED_95 * errors, errors

    def _lead(self, one: Profile, other: Profile) -> tuple[float, float]:
        """Return the difference of two profiles' best ln L, and its error."""
        leads = one.lead_over(other)
        return float(sum(each.sum() for each in leads)), float(self._error(leads))

    def _error(self, differences: Sequence[Floats]) -> Floats:
        """Return the error of a difference in ln L that is given for each slice of each recording.

        A few blocks can agree by luck, so it is never less than if the likelier model were true:
        the variance of a difference is then about twice its mean.
        """
        values, sizes = (
            np.concatenate(list(map(Blocks.summed, self.blocks, each)))
            for each in (differences, self._sizes)
        )
        pairs = zip(differences, self.blocks, strict=True)
        mean = sum(np.abs(each.sum(axis=0)) * blocks.tau for each, blocks in pairs)
        least = np.sqrt(2 * self.likelihood.overcounting * mean)
        return np.maximum(error_of_sum(values, sizes), least)

    def _strength(self, rule: str, index: int, plausible: Array) -> Strength:
        profile, blocks, likelihood = self._profiles[rule], self.blocks[index], self.likelihood
        best, Js, totals = profile.best, profile.J[index], profile.totals[index]
        slopes, sizes = blocks.summed(profile.slopes[index]), blocks.summed(self._sizes[index])
        error = max(
            error_of_sum(slopes, sizes) / likelihood.information(totals[best], Js[best]),
            np.sqrt(likelihood.variance(totals[best], Js[best]) * blocks.tau),
        )
        error = np.hypot(error, likelihood.J_bias)
        degrees = totals[:, LINKS] / totals[:, BIRDS]
        neighbours = profile.ranges if self._searches[rule].rule.range_name == "nc" else degrees

        def with_error(factors: Floats) -> tuple[float, float]:
            """Multiply J by these, and add the uncertainty of the range to its error."""
            value = Js[best] * factors[best]
            # About a smooth peak, the plausible ranges reach twice as many errors as they test by.
            spread = np.abs(Js[plausible] * factors[plausible] - value).max() / (2 * ONE_SIDED_95)
            return float(value), float(np.hypot(error * factors[best], spread))

        return Strength(
            self._recordings[index].name,
            *with_error(np.ones(len(Js))),
            *with_error(2 / np.where(neighbours > 0, neighbours, np.nan)),
            mean_degree=float(degrees[best]),
            c_int=float(totals[best, AGREEMENT] / totals[best, BIRDS]),
        )


def _sliced(by_frame: Iterable[Floats], frames: int) -> Floats:
    """Add up the frames' rows, as they come, in at most `SLICES` stretches of time."""
    count = min(frames, SLICES)
    slices = groupby(enumerate(by_frame), lambda each: each[0] * count // frames)
    return np.array([sum(rows for _, rows in stretch) for _, stretch in slices])
