"""The fit of whole recordings, step by step: J and range, the verdict, the checks and P_c."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, cast

import numpy as np

from engine.errors import InputError
from engine.inference.data_checks import DataChecks
from engine.inference.frame_fit import check_max_nc, fit_each_frame
from engine.inference.likelihoods import Likelihood, likelihood_of
from engine.inference.model_checks import alignment_curves, check_correlation
from engine.inference.pooling import PooledFit
from engine.inference.ranges import SEARCHES, RangeLimits, RangeSearch
from engine.inference.recording import (
    DEFAULT_MAX_NC,
    STRAY_ANGLE,
    NothingToFit,
    Progress,
    select_frames,
)
from engine.inference.results import UNDECIDED, FrameFits, RuleFit, Strays, TracksFit
from engine.model.parameters import LARGEST_VALUE, Headings, Interaction, Model
from engine.sampling.cache import is_compiled
from engine.sampling.resources import derived_seed, resolve_seed, resolve_threads
from engine.sampling.result import Result
from engine.tracks.frames import Tracks
from engine.tracks.readers.errors import error_prefix
from engine.words import counted

Rules = Interaction | Literal["both"] | Sequence[RangeSearch]
_MOST_STRAYS = 0.25  # where more are off course, there is no course
_PREDICTION_ERROR, _PREDICTION_SECONDS = 0.01, 30.0


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What to fit. `interaction` and `headings` are names, or any rules and any likelihood.

    `frame` restricts the fit to one frame. `each_frame` also fits every frame by itself, if there
    is one rule and one recording. Raises `InputError` on a bad option.
    """

    interaction: Rules = "both"
    headings: Headings | Likelihood = "waves"
    max_nc: int = DEFAULT_MAX_NC
    max_angle: float | None = None
    predict: bool = False
    seed: int = 0
    frame: int | None = None
    each_frame: bool = False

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

    @property
    def likelihood(self) -> Likelihood:
        return likelihood_of(self.headings)

    @property
    def searches(self) -> dict[str, RangeSearch]:
        """The rules to fit, by name. There are none if `interaction` is bad, or repeats a name."""
        asked = self.interaction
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
        prediction = (result.prediction or {}) | {rule: [*fitter.predict(result.pooled[rule])]}
        yield (result := replace(result, prediction=prediction))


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
                self.recordings.append(select_frames(name, each, progress, *choices))
        self.limits = RangeLimits(self.recordings, options.max_nc, progress)
        self.pool = PooledFit(self.limits, options.searches, self.likelihood)

    def result(self) -> TracksFit:
        options, pool, recordings = self.options, self.pool, self.recordings
        fits, frames = {rule: pool.fit(rule) for rule in options.searches}, None
        if options.each_frame and len(fits) == len(recordings) == 1:
            (search,) = options.searches.values()
            frames = fit_each_frame(self.limits, search, self.likelihood)
        verdict, comparison = pool.compare() if len(fits) > 1 else (None, None)
        strays = self._strays(verdict)
        checks = DataChecks(recordings, pool.relaxations, self.progress)
        if verdict and comparison and (reason := self._why_undecided(verdict, checks, strays)):
            verdict, comparison = UNDECIDED, replace(comparison, reason=reason)
        decays = zip(pool.relaxations, pool.blocks, strict=True)
        taus = [max(relaxation.overall_tau, blocks.tau) for relaxation, blocks in decays]
        best, model = fits[pool.ranking[0]], self.likelihood.replicas
        rng, asked = np.random.default_rng(options.seed), options.interaction
        return TracksFit(
            interaction=asked if isinstance(asked, str) else ", ".join(fits),
            headings=self.likelihood.headings,
            dim=recordings[0].tracks.dim,
            seed=options.seed,
            recordings=list(pool.facts()),
            skipped_frames=sum(len(each.asked) - len(each) for each in recordings),
            pooled=fits,
            verdict=verdict,
            comparison=comparison,
            strays=strays,
            correlation=check_correlation(recordings, taus, best, model, rng, self.progress),
            alignment=alignment_curves(self.limits, pool.blocks),
            prediction={} if options.predict else None,
            warnings=[*checks.warnings, *self._warnings(fits, best, frames)],
            likelihood=self.likelihood,
            each_frame=frames,
        )

    def predict(self, fitted: RuleFit) -> Iterator[Result]:
        """Sample P_c at each recording's median N and own J. A metric n_c is the mean degree."""
        for index, strength in enumerate(fitted.recordings):
            birds, rule = self.recordings[index].typical_size, fitted.rule.name
            nc = min(fitted.nc, birds - 1) if fitted.nc else strength.mean_degree
            model = Model(
                interaction=cast(Interaction, rule),
                birds=birds,
                nc=nc,
                coupling=min(strength.J / nc, LARGEST_VALUE),
                dim=self.recordings[index].tracks.dim,
                headings=self.likelihood.headings,
            )
            yield _sample(model, derived_seed(self.options.seed, (rule, index)), self.progress)

    def _refit(
        self, task: str, tracks: Mapping[str, Tracks], **changes: Any
    ) -> tuple[str | None, float | None]:
        """Return the likelihood's verdict and difference in ln L, unless too few birds are left."""
        try:
            again = _Fitter(tracks, replace(self.options, **changes), self.progress.within(task))
        except NothingToFit:
            return None, None
        verdict, comparison = again.pool.compare()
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

    def _why_undecided(self, verdict: str, checks: DataChecks, strays: Strays) -> str | None:
        """Say why the likelihood's verdict cannot be trusted, if it cannot."""
        if checks.geometry:
            return checks.geometry[0].fact
        if verdict == UNDECIDED:
            return None
        if facts := " and ".join(each.fact for each in checks.faulty_tracks):
            clean = checks.without_faulty_tracks()
            if self._refit("without faulty tracks", clean)[0] != verdict:
                return f"{facts}, and the verdict depends on them"
        if checks.turnover and self.options.searches[verdict].favoured_by_turnover:
            if checks.high_turnover:
                return checks.high_turnover.fact
            if other := self.likelihood.confirmed_by:
                task = f"with {other.title}"
                if self._refit(task, self.tracks, headings=other)[0] != verdict:
                    return f"the birds move, and a fit {task} does not confirm the lead"
        if strays.changes_verdict and not strays.left_out:
            return "the lead depends on birds that are off course"
        return None

    def _warnings(
        self, fits: Mapping[str, RuleFit], best: RuleFit, frames: FrameFits | None
    ) -> Iterator[str]:
        parts = zip(self.recordings, self.pool.blocks, best.recordings, strict=True)
        for recording, blocks, strength in parts:
            lines = [*recording.omissions, *self.likelihood.warnings(recording, strength.J)]
            if blocks.are_too_short:
                worth = counted(round(len(recording) / blocks.tau) or 1, "independent frame")
                lines.append(
                    f"the recording is worth about {worth}, too few to estimate errors well: "
                    "they are rough"
                )
            yield from (f"{strength.name}: " * (len(self.tracks) > 1) + line for line in lines)
        remedy = f"raise --max-nc above {self.options.max_nc}"
        for rule in (rule for rule, each in fits.items() if each.at_limit):
            yield f"the best {rule} range is the longest tried: {remedy}"
        if frames and (count := sum(each.at_limit for each in frames.frames.values())):
            yield f"the best range is the longest tried in {counted(count, 'frame')}: {remedy}"


def _sample(model: Model, seed: int, progress: Progress) -> Result:
    from engine.sampling.options import StoppingRule
    from engine.sampling.run import Run  # which loads Numba
    from engine.sampling.sample import advance_until

    if not is_compiled(model):
        progress.report(f"compiling the {model.interaction} sampler, for this first run only", 0)
    run = Run.start(model, seed=seed, threads=progress.threads)
    stop = StoppingRule(error=_PREDICTION_ERROR, seconds=_PREDICTION_SECONDS)
    report = partial(progress.report, f"sampling {model.interaction} flocks")
    return advance_until(run, stop, report)
