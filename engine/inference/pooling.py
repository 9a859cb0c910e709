"""One fit of each rule to whole recordings, with its errors, and which of them is the likelier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from engine.arrays import Array, Floats
from engine.inference.blocks import Blocks, centred, error_of_sum
from engine.inference.memory import Memory, memory_of
from engine.inference.profiles import Profile, Scorer
from engine.inference.results import TOO_LOOSE_FOR_WAVES, Comparison, RuleFit, Strength, Verdict
from engine.model.parameters import WEAKEST_SPIN_WAVE_J, Interaction
from engine.statistics.intervals import Z_95
from engine.tracks.likelihood import AGREEMENT, BIRDS, LINKS

_FEWEST_INDEPENDENT_FRAMES = 3
_REFINEMENTS, _FEW_RADII = 3, 3
_ONE_SIDED_95 = float(ndtri(0.95))
_SPIN_WAVE_BIAS = 0.25  # to second order, spin waves find the J of unit headings less by this


@dataclass(frozen=True, eq=False)
class Pooling:
    """`all_pairs` is the profile of birds that follow all the others."""

    scorer: Scorer
    memories: Sequence[Memory]
    profiles: Mapping[Interaction, Profile]
    all_pairs: Profile

    @classmethod
    def of(cls, scorer: Scorer, rules: Sequence[Interaction]) -> "Pooling":
        """The grid of r_c is made finer for as long as few of its radii are plausible."""
        memories = [memory_of(each, scorer.pace) for each in scorer.recordings]
        profiles = {rule: scorer.profile(rule) for rule in rules}
        pooling = cls(scorer, memories, profiles, scorer.of_all_pairs())
        for _ in range(_REFINEMENTS * ("metric" in rules)):
            if pooling.plausible("metric")[0].sum() > _FEW_RADII:
                break
            profiles = profiles | {"metric": scorer.refined(profiles["metric"])}
            pooling = replace(pooling, profiles=profiles)
        return pooling

    @property
    def likelier(self) -> Interaction:
        return max(self.profiles, key=lambda rule: self.profiles[rule].log_likelihoods.max())

    @cached_property
    def blocks(self) -> list[Blocks]:
        """Of each recording."""
        profiles = list(self.profiles.values())
        leads = _leads(*[*profiles, self.all_pairs][:2])
        series = zip(leads, *(each.slopes for each in profiles), strict=True)
        parts = zip(
            self.scorer.recordings, self.memories, self.all_pairs.sizes, series, strict=True
        )
        return [
            Blocks.of(len(recording), memory.local, [centred(each, sizes) for each in watched])
            for recording, memory, sizes, watched in parts
        ]

    @property
    def is_too_short(self) -> bool:
        pairs = zip(self.scorer.recordings, self.memories, strict=True)
        independent = sum(len(recording) / memory.local for recording, memory in pairs)
        return round(independent) < _FEWEST_INDEPENDENT_FRAMES

    def plausible(self, rule: Interaction) -> tuple[Array, Floats]:
        """Which ranges are not shown to be worse than the best, and the error of each fall."""
        profile = self.profiles[rule]
        falls = profile.log_likelihoods[profile.best] - profile.log_likelihoods
        errors = self._error([each[:, [profile.best]] - each for each in profile.by_slice])
        return falls <= _ONE_SIDED_95 * errors, errors

    def fit(self, rule: Interaction, names: Sequence[str]) -> RuleFit:
        profile, topological = self.profiles[rule], rule == "topological"
        ranges, best, last = profile.ranges, profile.best, len(profile.ranges) - 1
        plausible, errors = self.plausible(rule)
        tried = np.isfinite(profile.log_likelihoods)
        low, high = np.flatnonzero(plausible)[[0, -1]]
        if not topological:  # the truth may lie anywhere short of the next radius that was refused
            low, high = max(low - 1, 0), min(high + 1, last)
        totals = profile.totals.sum(axis=0)
        degrees = totals[:, LINKS] / totals[:, BIRDS]
        strengths = [
            self._strength(rule, index, name, plausible) for index, name in enumerate(names)
        ]
        can_grow = self.scorer.max_nc < self.scorer.most_neighbours
        return RuleFit(
            nc=int(ranges[best]) if topological else None,
            rc=None if topological else float(ranges[best]),
            interval=tuple(map(int if topological else float, ranges[[low, high]])),
            is_open=bool(plausible[last] and (can_grow or not topological)),
            at_limit=bool(best == last and can_grow),
            mean_degree=float(degrees[best]),
            log_likelihood=float(profile.log_likelihoods[best]),
            recordings=strengths,
            ranges=ranges[tried],
            log_likelihoods=profile.log_likelihoods[tried],
            fall_errors=errors[tried],
        )

    def compare(self) -> tuple[Verdict, Comparison]:
        leads = _leads(self.profiles["topological"], self.profiles["metric"])
        difference, error = _total(leads), float(self._error(leads))
        best = self.profiles[self.likelier]
        gains = _leads(best, self.all_pairs)
        gain, gain_error = _total(gains), float(self._error(gains))
        pairs = zip(self.scorer.recordings, best.J[:, best.best], strict=True)
        is_loose = any(not each.polarised and J < WEAKEST_SPIN_WAVE_J for each, J in pairs)
        doubts = {
            TOO_LOOSE_FOR_WAVES: is_loose and self.scorer.headings == "waves",
            "the recording is too short to hold 3 independent frames": self.is_too_short,
            "the difference is within its error": abs(difference) <= Z_95 * error,
            "no rule clearly beats aligning with the whole flock": (
                gain <= _ONE_SIDED_95 * gain_error
            ),
        }
        reason = next((doubt for doubt, holds in doubts.items() if holds), None)
        comparison = Comparison(difference, error, gain, gain_error, reason)
        return "undecided" if reason else self.likelier, comparison

    def _error(self, differences: Sequence[Floats]) -> Floats:
        """Of a difference in ln L, given for each slice of each recording.

        A few blocks can agree by luck, so it is never less than if the likelier model were true:
        the variance of a difference is then about twice its mean.
        """
        values, sizes = (
            np.concatenate(list(map(Blocks.summed, self.blocks, each)))
            for each in (differences, self.all_pairs.sizes)
        )
        pairs = zip(differences, self.blocks, strict=True)
        mean = sum(np.abs(each.sum(axis=0)) * blocks.memory for each, blocks in pairs)
        least = np.sqrt(2 * self.scorer.likelihood.overcounting * mean)
        return np.maximum(error_of_sum(values, sizes), least)

    def _strength(self, rule: Interaction, index: int, name: str, plausible: Array) -> Strength:
        profile, blocks = self.profiles[rule], self.blocks[index]
        best, likelihood = profile.best, profile.likelihood
        Js, totals = profile.J[index], profile.totals[index]
        slopes, sizes = blocks.summed(profile.slopes[index]), blocks.summed(profile.sizes[index])
        error = max(
            error_of_sum(slopes, sizes) / likelihood.information(totals[best], Js[best]),
            np.sqrt(likelihood.variance(totals[best], Js[best]) * blocks.memory),
        )
        error = np.hypot(error, _SPIN_WAVE_BIAS * (likelihood.headings == "waves"))
        degrees = totals[:, LINKS] / totals[:, BIRDS]
        neighbours = profile.ranges if rule == "topological" else degrees

        def with_error(factors: Floats) -> tuple[float, float]:
            """J times these, with the doubt about the range in its error."""
            value = Js[best] * factors[best]
            # About a smooth peak, the plausible ranges reach twice as many errors as they test by.
            spread = np.abs(Js[plausible] * factors[plausible] - value).max() / (2 * _ONE_SIDED_95)
            return float(value), float(np.hypot(error * factors[best], spread))

        return Strength(
            name,
            *with_error(np.ones(len(Js))),
            *with_error(2 / np.where(neighbours > 0, neighbours, np.nan)),
            mean_degree=float(degrees[best]),
            c_int=float(totals[best, AGREEMENT] / totals[best, BIRDS]),
        )


def _leads(one: Profile, other: Profile) -> list[Floats]:
    """By how much the best of one is likelier, in each slice of each recording."""
    pairs = zip(one.by_slice, other.by_slice, strict=True)
    return [mine[:, one.best] - theirs[:, other.best] for mine, theirs in pairs]


def _total(by_slice: Sequence[Floats]) -> float:
    return float(sum(each.sum() for each in by_slice))
