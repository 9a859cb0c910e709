"""The fit of whole recordings, step by step: J and range, the verdict, the checks and P_c."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from engine.errors import InputError
from engine.inference.blocks import more_recording, thinned, times_needed
from engine.inference.data_checks import DataChecks
from engine.inference.frame_fit import check_max_nc, fit_each_frame
from engine.inference.likelihoods import TOO_LOOSE_FOR_WAVES, Likelihood, likelihood_of
from engine.inference.model_checks import alignment_curves, check_correlation
from engine.inference.pooling import PooledFit
from engine.inference.prediction import predict_splitting
from engine.inference.ranges import SEARCHES, RadiusSearch, RangeLimits, RangeSearch
from engine.inference.recording import (
    DEFAULT_MAX_NC,
    STRAY_ANGLE,
    NothingToFit,
    Progress,
    select_frames,
)
from engine.inference.results import FrameFits, RuleComparison, RuleFit, Strays, TracksFit
from engine.inference.turning import fit_turning
from engine.inference.turning_results import UNDECIDED, Turning
from engine.model.parameters import Headings, Interaction
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.tracks.frames import Tracks
from engine.tracks.readers.errors import error_prefix
from engine.words import counted

Rules = Interaction | Literal["both"] | Sequence[RangeSearch]
_MOST_TURNOVER, _FEWEST_LAGS_TO_SETTLE = 0.15, 2
_MOST_STRAYS = 0.25  # where more are off course, there is no course


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What to fit. `interaction` and `headings` are names, or any rules and any likelihood.

    With no `interaction`, moving birds get both rules, and snapshots the topological one. `frame`
    restricts the fit to one frame. `each_frame` also fits every frame of a single recording by
    itself, under the only rule or the default. Raises `InputError` on a bad option.
    """

    interaction: Rules | None = "both"
    headings: Headings | Likelihood = "waves"
    max_nc: int = DEFAULT_MAX_NC
    max_angle: float | None = None
    lag: float | None = None
    max_frames: int | None = None
    predict: bool = False
    seed: int = 0
    frame: int | None = None
    each_frame: Literal["never", "if one rule", "always"] = "never"

    def __post_init__(self) -> None:
        if not self.searches:
            choices = "metric, topological or both"
            raise InputError(f"interaction must be {choices}, not {self.interaction!r}")
        if self.predict and (others := sorted(self.searches.keys() - SEARCHES.keys())):
            raise InputError(f"P_c is predicted for the paper's two rules, not for '{others[0]}'")
        if not isinstance(self.max_nc, Integral):
            raise InputError(f"the largest n_c to try must be a whole number, not {self.max_nc}")
        check_max_nc(self.max_nc)
        likelihood_of(self.headings)
        object.__setattr__(self, "seed", resolve_seed(self.seed))
        angle = self.max_angle
        if angle is not None and not (isinstance(angle, Real) and 0 < float(angle) <= 180):
            raise InputError(f"the largest angle must be above 0 and at most 180°, not {angle}")
        lag, frames = self.lag, self.max_frames
        if lag is not None and not (isinstance(lag, Real) and 0 < float(lag) < math.inf):
            raise InputError(f"the lag must be a positive time, not {lag}")
        if frames is not None and not (isinstance(frames, Integral) and int(frames) > 0):
            raise InputError(f"the most frames must be a positive whole number, not {frames}")

    @property
    def likelihood(self) -> Likelihood:
        return likelihood_of(self.headings)

    @property
    def searches(self) -> dict[str, RangeSearch]:
        """The rules to fit, by name. There are none if `interaction` is bad, or repeats a name."""
        asked = "both" if self.interaction is None else self.interaction
        if isinstance(asked, str):
            return {name: each for name, each in SEARCHES.items() if asked in (name, "both")}
        listed = asked if isinstance(asked, Sequence) else [asked]
        searches = {each.rule.name: each for each in listed if isinstance(each, RangeSearch)}
        return searches if len(searches) == len(listed) else {}


def fit_tracks(
    tracks: Tracks | Iterable[Tracks] | Mapping[str, Tracks],
    interaction: Rules = "both",
    *,
    headings: Headings | Likelihood = "waves",
    max_nc: int = DEFAULT_MAX_NC,
    max_angle: float | None = None,
    lag: float | None = None,
    max_frames: int | None = None,
    predict: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> TracksFit:
    """Fit a whole recording, compare the rules and check the model, as `flocktui fit` does.

    Several recordings, in a list or by name, share a range and each have their own J.
    """
    options = FitOptions(
        interaction=interaction,
        headings=headings,
        max_nc=max_nc,
        max_angle=max_angle,
        lag=lag,
        max_frames=max_frames,
        predict=predict,
        seed=seed,
    )
    if not isinstance(tracks, Mapping):
        each = tracks if isinstance(tracks, Iterable) else [tracks]
        tracks = {f"recording {number}": one for number, one in enumerate(each, 1)}
    if not tracks or not all(isinstance(one, Tracks) for one in tracks.values()):
        raise InputError(
            "give what read_tracks returns, or several such in a list or by name: pass a file or "
            "a DataFrame through read_tracks first, and an array through Tracks.from_arrays"
        )
    return fit(tracks, options, Progress(resolve_threads(threads)))


def fit(tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress) -> TracksFit:
    return [*fit_in_stages(tracks, options, progress)][-1]


def fit_in_stages(
    tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress
) -> Iterator[TracksFit]:
    """Yield the fit, and again with each rule's prediction, for a caller that may be stopped."""
    fitter = _Fitter(tracks, options, progress)
    yield (result := fitter.result())
    for rule in result.missing_predictions:
        own = fitter.turning.rules.get(rule) if fitter.turning and result.static_doubt else None
        best, ends = predict_splitting(fitter.pool, result.pooled[rule], own, options.seed)
        result = replace(
            result,
            prediction=(result.prediction or {}) | {rule: best},
            prediction_ends=result.prediction_ends | ({rule: ends} if ends else {}),
        )
        yield result


class _Fitter:
    """Selects the frames and scores them once it is made. Its methods are the later steps."""

    def __init__(
        self, tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress
    ) -> None:
        self.tracks, self.options, self.progress = tracks, options, progress
        self.recordings, self.likelihood = [], options.likelihood
        for name, each in tracks.items():
            with error_prefix(name) if len(tracks) > 1 else nullcontext():
                choices = options.frame, options.max_angle, options.max_nc
                whole = select_frames(name, each, progress, *choices)
            most = options.max_frames or self.likelihood.affordable_frames(whole.typical_size)
            self.recordings.append(whole.thinned(most))
        if options.interaction is None:
            self.options = replace(
                options, interaction="both" if self.checks.paths else "topological"
            )
        self.limits = RangeLimits(self.recordings, options.max_nc, progress)
        self._is_default = options.interaction is None

    @cached_property
    def checks(self) -> DataChecks:
        return DataChecks([each.whole for each in self.recordings], self.progress)

    @cached_property
    def pool(self) -> PooledFit:
        return PooledFit(self.limits, self.options.searches, self.likelihood)

    @cached_property
    def turning(self) -> Turning | None:
        """The fit of the turns, unless all the recordings are snapshots."""
        paths, searches = self.checks.paths, self.options.searches
        if not paths:
            return None
        # Sharing the static fit's limits saves measuring the same radii twice.
        followed = [each.recording for each in paths]
        is_same = followed == self.recordings
        limits = self.limits if is_same else replace(self.limits, recordings=followed)
        found = fit_turning(paths, limits, searches, self.options.lag)
        if len(searches) == 1:
            return found.overruled(None)
        if problems := self.checks.geometry:
            return found.overruled(UNDECIDED, problems[0].fact, problems[0].remedy)
        return found

    def result(self) -> TracksFit:
        options, recordings, turning, pool = self.options, self.recordings, self.turning, self.pool
        fits = {rule: pool.fit(rule) for rule in options.searches}
        verdict, comparison = pool.compare() if len(fits) > 1 else (None, None)
        strays = self._strays(None if turning else verdict)
        remedy = None
        if turning and comparison:
            verdict, remedy = turning.verdict, turning.remedy
            comparison = replace(comparison, reason=turning.reason)
        elif verdict and comparison and (doubt := self._why_undecided(verdict, comparison, strays)):
            verdict, comparison, remedy = UNDECIDED, replace(comparison, reason=doubt[0]), doubt[1]
        decays = zip(recordings, pool.relaxations, pool.blocks, strict=True)
        taus = [max(thinned(own.overall_tau, each.stride), b.tau) for each, own, b in decays]
        best = fits[verdict if verdict in fits else pool.ranking[0]]
        model = self.likelihood.replicas
        rng, asked = np.random.default_rng(options.seed), options.interaction
        frames = self._each_frame()
        return TracksFit(
            interaction=asked if isinstance(asked, str) else ", ".join(fits),
            headings=self.likelihood.headings,
            dim=recordings[0].tracks.dim,
            seed=options.seed,
            recordings=list(pool.facts()),
            skipped_frames=sum(len(each.asked) - len(each.whole) for each in recordings),
            pooled=fits,
            verdict=verdict,
            verdict_from=verdict and ("turning" if turning else "static"),
            remedy=remedy,
            turning=turning,
            static_doubt=self._static_doubt(),
            planar=recordings[0].heading_dim == 2,
            comparison=comparison,
            strays=strays,
            faulty_tracks=[each.fact for each in self.checks.faulty_tracks],
            correlation=check_correlation(recordings, taus, best, model, rng, self.progress),
            alignment=alignment_curves(self.limits, pool.blocks),
            prediction={} if options.predict else None,
            prediction_ends={},
            warnings=[*self.checks.warnings, *self._warnings(fits, best, frames)],
            likelihood=self.likelihood,
            each_frame=frames,
        )

    def _each_frame(self) -> FrameFits | None:
        searches, wish = self.options.searches, self.options.each_frame
        is_wanted = wish != "never" if len(searches) == 1 else wish == "always" and self._is_default
        if not is_wanted or len(self.recordings) > 1:
            return None
        return fit_each_frame(self.limits, next(iter(searches.values())), self.likelihood)

    def _static_doubt(self) -> str | None:
        """Say why the static fit's J and range cannot be trusted, if so."""
        if max(each.turnover or 0 for each in self.pool.relaxations) > _MOST_TURNOVER:
            return f"over {_MOST_TURNOVER:.0%} of neighbours change before headings settle"
        if self.checks.noise:
            return "the tracks are noisy"
        if self.turning and self.checks.faulty_tracks:
            return "it includes the suspect tracks"
        if (turning := self.turning) and (own := turning.rules.get(str(turning.verdict))):
            low, high = self.pool.fit(own.rule.name).interval
            if own.interval[1] < low or high < own.interval[0]:
                return "the turns show another range"
        return None

    def _refit(
        self, task: str, tracks: Mapping[str, Tracks], **changes: Any
    ) -> tuple[str | None, float | None]:
        """Return the likelihood's verdict and difference in ln L, unless too few birds are left."""
        try:
            again = _Fitter(tracks, replace(self.options, **changes), self.progress.within(task))
            verdict, comparison = again.pool.compare()
        except NothingToFit:
            return None, None
        return verdict, comparison.difference

    def _strays(self, verdict: str | None) -> Strays:
        """Fit again: with the strays if they were left out, and without them if they were not."""
        count = sum(each.strays for each in self.recordings)
        sightings = sum(each.sightings for each in self.recordings)
        left_out, other, difference = self.options.max_angle is not None, None, None
        # In sampled flocks, a bird off course belongs to a piece that the model lets turn freely.
        sampled = all(each.tracks.sampled for each in self.recordings)
        may_mislead = not sampled and count <= _MOST_STRAYS * sightings
        if verdict and count and (left_out or may_mislead):
            task, limit = ("with strays", None) if left_out else ("without strays", STRAY_ANGLE)
            other, difference = self._refit(task, self.tracks, max_angle=limit)
        angle, differs = float(self.options.max_angle or STRAY_ANGLE), other not in (None, verdict)
        return Strays(angle, count, sightings, left_out, other, difference, differs)

    def _why_undecided(
        self, verdict: str, comparison: RuleComparison, strays: Strays
    ) -> tuple[str, str | None] | None:
        """Give the reason that the static fit has no verdict to trust, if so, and a remedy."""
        checks = self.checks
        if checks.geometry:
            return checks.geometry[0].fact, checks.geometry[0].remedy
        if comparison.reason == TOO_LOOSE_FOR_WAVES:
            return comparison.reason, "use unit headings"
        if comparison.reason:
            lead = abs(comparison.difference), comparison.difference_error
            gain = comparison.local_gain, comparison.local_gain_error
            return comparison.reason, more_recording(max(times_needed(*lead), times_needed(*gain)))
        if facts := " and ".join(each.fact for each in checks.faulty_tracks):
            clean = checks.without_faulty_tracks()
            if self._refit("without faulty tracks", clean)[0] != verdict:
                return f"{facts}, and the verdict depends on them", "leave those animals out"
        # Birds stay aligned with those they have left, which mimics only a rule that is no radius.
        is_radius = isinstance(self.options.searches[verdict], RadiusSearch)
        if not is_radius and (doubt := self._static_doubt()):
            return doubt, "record more frames a second, so that the turns can be fitted"
        if strays.changes_verdict and not strays.left_out:
            return "the lead depends on birds that are off course", "leave those birds out"
        return None

    def _warnings(
        self, fits: Mapping[str, RuleFit], best: RuleFit, frames: FrameFits | None
    ) -> Iterator[str]:
        parts = zip(self.recordings, self.pool.blocks, best.recordings, strict=True)
        for recording, blocks, strength in parts:
            lines = [*recording.omissions, *self.likelihood.warnings(recording, strength.J)]
            if recording.stride > 1:
                lines.append(
                    f"the static fit takes {len(recording):,} of {len(recording.whole):,} frames, "
                    "evenly spaced: --max-frames sets how many"
                )
            if self.turning and all(
                own.recording is not recording.whole for own in self.checks.paths
            ):
                lines.append("its birds are not followed from frame to frame, so it has no turns")
            if blocks.are_too_short:
                worth = counted(round(len(recording) / blocks.tau) or 1, "independent frame")
                lines.append(
                    f"the recording is worth about {worth}, too few to estimate the static fit's "
                    "errors well: they are rough"
                )
            yield from (f"{strength.name}: " * (len(self.tracks) > 1) + line for line in lines)
        settling = {each.name: each.settling_frames or 0 for each in self.pool.facts()}
        for each in self.turning.recordings if self.turning and not self.checks.noise else ():
            if settling[each.name] <= _FEWEST_LAGS_TO_SETTLE * each.lag_frames:
                yield f"{each.name}: " * (len(self.tracks) > 1) + (
                    "headings settle within two lags, which can lengthen the range from turning"
                )
        if self.options.lag is not None and not self.turning:
            yield "the birds are not followed from frame to frame, so the lag is not used"
        remedy, moves = f"raise --max-nc above {self.options.max_nc}", bool(self.turning)
        for rule in (rule for rule, each in fits.items() if each.at_limit):
            yield f"the best {'static ' * moves}{rule} range is the longest tried: {remedy}"
        if frames and (count := sum(each.at_limit for each in frames.frames.values())):
            yield f"the best range is the longest tried in {counted(count, 'frame')}: {remedy}"
