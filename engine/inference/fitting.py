"""The fit of whole recordings, step by step: J and range, the verdict, the checks and P_c."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Literal, cast

import numpy as np

from engine.errors import InputError
from engine.inference.alignment import alignment_curves
from engine.inference.blocks import Blocks, Relaxation
from engine.inference.correlation import check_correlation
from engine.inference.data_checks import DataChecks
from engine.inference.frame_fit import check_max_nc, fit_each_frame
from engine.inference.likelihoods import Likelihood, likelihood_of
from engine.inference.pooling import PooledFit
from engine.inference.ranges import SEARCHES, RangeSearch
from engine.inference.recording import (
    DEFAULT_MAX_NC,
    STRAY_ANGLE,
    NothingToFit,
    Progress,
    Recording,
    select_frames,
)
from engine.inference.results import (
    UNDECIDED,
    FrameFits,
    RecordingFacts,
    RuleFit,
    Strays,
    TracksFit,
)
from engine.model.parameters import LARGEST_VALUE, Headings, Interaction, Model
from engine.sampling.cache import is_compiled
from engine.sampling.resources import derived_seed, resolve_seed, resolve_threads
from engine.sampling.result import Result
from engine.tracks.frames import Tracks
from engine.tracks.readers.faults import blamed_on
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
        """The rules to fit, by name. There are none if `interaction` is not valid."""
        asked = self.interaction
        if isinstance(asked, str):
            return {name: each for name, each in SEARCHES.items() if asked in (name, "both")}
        if not isinstance(asked, Sequence) or not all(isinstance(s, RangeSearch) for s in asked):
            return {}
        if len(searches := {each.rule.name: each for each in asked}) < len(asked):
            raise InputError("each rule needs a name of its own")
        return searches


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
        raise InputError("give what read_tracks returns, or several such in a list or by name")
    return fit(tracks, options, Progress(resolve_threads(threads)))


def fit(tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress) -> TracksFit:
    return [*fit_in_stages(tracks, options, progress)][-1]


def fit_in_stages(
    tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress
) -> Iterator[TracksFit]:
    """Yield the fit, and again with each rule's prediction, for a caller that may be stopped."""
    named = _recordings(tracks, options, progress)
    yield (result := _fit_and_check(named, options, progress))
    for rule in result.missing_predictions:
        results = [*_predictions(named.values(), result.pooled[rule], options, progress)]
        yield (result := replace(result, prediction=(result.prediction or {}) | {rule: results}))


def _recordings(
    tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress
) -> dict[str, Recording]:
    named = {}
    for name, each in tracks.items():
        with blamed_on(name) if len(tracks) > 1 else nullcontext():
            limits = options.frame, options.max_angle, options.max_nc
            named[name] = select_frames(each, progress, *limits)
    return named


def _fit_and_check(
    named: Mapping[str, Recording], options: FitOptions, progress: Progress
) -> TracksFit:
    recordings, searches, likelihood = list(named.values()), options.searches, options.likelihood
    frames = None
    if options.each_frame and len(searches) == len(recordings) == 1:
        (search,) = searches.values()
        frames = fit_each_frame(recordings[0], search, likelihood, options.max_nc, progress)
    pool = PooledFit(named, searches, likelihood, options.max_nc, progress)
    fits = {rule: pool.fit(rule) for rule in searches}
    verdict, comparison = pool.compare() if len(searches) > 1 else (None, None)
    tracks = {name: each.tracks for name, each in named.items()}
    strays = _strays(recordings, tracks, options, verdict, progress)
    checks = DataChecks(named, pool.relaxations, progress)
    if verdict and comparison:  # noqa: SIM102
        if reason := _reason_to_withhold(verdict, tracks, options, checks, strays, progress):
            verdict, comparison = UNDECIDED, replace(comparison, reason=reason)
    taus = [max(a.overall_tau, b.tau) for a, b in zip(pool.relaxations, pool.blocks, strict=True)]
    best, rng = fits[pool.ranking[0]], np.random.default_rng(options.seed)
    asked = options.interaction
    return TracksFit(
        interaction=asked if isinstance(asked, str) else ", ".join(searches),
        headings=likelihood.headings,
        dim=recordings[0].tracks.dim,
        seed=options.seed,
        recordings=list(map(_facts, named, recordings, pool.blocks, pool.relaxations)),
        skipped_frames=sum(len(each.asked) - len(each) for each in recordings),
        pooled=fits,
        verdict=verdict,
        comparison=comparison,
        strays=strays,
        correlation=check_correlation(recordings, taus, best, likelihood.replicas, rng, progress),
        alignment=alignment_curves(pool.limits, pool.blocks),
        prediction={} if options.predict else None,
        warnings=[
            *checks.warnings,
            *_recording_warnings(recordings, pool.blocks, best, likelihood),
            *_range_warnings(fits, frames, options.max_nc),
        ],
        likelihood=likelihood,
        each_frame=frames,
    )


def _reason_to_withhold(
    verdict: str,
    tracks: Mapping[str, Tracks],
    options: FitOptions,
    checks: DataChecks,
    strays: Strays,
    progress: Progress,
) -> str | None:
    """Say why the likelihood's verdict cannot be trusted, if it cannot."""
    if checks.geometry:
        return checks.geometry[0].fact
    if verdict == UNDECIDED:
        return None
    if checks.faulty_tracks:
        clean = checks.without_faulty_tracks()
        if _refit(clean, options, progress.within("without faulty tracks"))[0] != verdict:
            facts = " and ".join(each.fact for each in checks.faulty_tracks)
            return f"{facts}, and the verdict depends on them"
    if checks.turnover and options.searches[verdict].favoured_by_turnover:
        if checks.high_turnover:
            return checks.high_turnover.fact
        if other := options.likelihood.confirmed_by:
            again = replace(options, headings=other)
            if _refit(tracks, again, progress.within(f"with {other.title}"))[0] != verdict:
                return f"the birds move, and a fit with {other.title} does not confirm the lead"
    if strays.changes_verdict and not strays.left_out:
        return "the lead depends on birds that are off course"
    return None


def _refit(
    tracks: Mapping[str, Tracks], options: FitOptions, progress: Progress
) -> tuple[str | None, float | None]:
    """Return the likelihood's verdict and its difference in ln L, unless too few birds are left."""
    try:
        named = _recordings(tracks, options, progress)
        pool = PooledFit(named, options.searches, options.likelihood, options.max_nc, progress)
    except NothingToFit:
        return None, None
    verdict, comparison = pool.compare()
    return verdict, comparison.difference


def _strays(
    recordings: Sequence[Recording],
    tracks: Mapping[str, Tracks],
    options: FitOptions,
    verdict: str | None,
    progress: Progress,
) -> Strays:
    """Fit again: with the strays if they were left out, and without them if they were not."""
    count = sum(each.strays for each in recordings)
    sightings = sum(each.sightings for each in recordings)
    left_out, other, difference = options.max_angle is not None, None, None
    if verdict and count and (left_out or count <= _MOST_STRAYS * sightings):
        again = replace(options, max_angle=None if left_out else STRAY_ANGLE)
        task = "with strays" if left_out else "without strays"
        other, difference = _refit(tracks, again, progress.within(task))
    angle, differs = float(options.max_angle or STRAY_ANGLE), other not in (None, verdict)
    return Strays(angle, count, sightings, left_out, other, difference, differs)


def _facts(
    name: str, recording: Recording, blocks: Blocks, relaxation: Relaxation
) -> RecordingFacts:
    times = recording.tracks.times[recording.numbers]
    span = float(times[-1] - times[0]) * len(times) / max(len(times) - 1, 1)
    facts = name, len(recording), recording.typical_size, recording.polarisation
    return RecordingFacts(*facts, blocks.tau, len(blocks), span / len(blocks), relaxation.turnover)


def _recording_warnings(
    recordings: Sequence[Recording], blocks: Sequence[Blocks], best: RuleFit, likelihood: Likelihood
) -> Iterator[str]:
    for recording, own, strength in zip(recordings, blocks, best.recordings, strict=True):
        lines = [*recording.omissions, *likelihood.warnings(recording, strength.J)]
        if own.are_too_short:
            worth = counted(round(len(recording) / own.tau) or 1, "independent frame")
            lines.append(
                f"the recording is worth about {worth}, too few to estimate errors well: "
                "they are rough"
            )
        yield from (f"{strength.name}: " * (len(recordings) > 1) + line for line in lines)


def _range_warnings(
    fits: Mapping[str, RuleFit], frames: FrameFits | None, max_nc: int
) -> Iterator[str]:
    remedy = f"raise --max-nc above {max_nc}"
    for rule in (rule for rule, each in fits.items() if each.at_limit):
        yield f"the best {rule} range is the longest tried: {remedy}"
    if frames and (count := sum(each.at_limit for each in frames.frames.values())):
        yield f"the best range is the longest tried in {counted(count, 'frame')}: {remedy}"


def _predictions(
    recordings: Iterable[Recording], fitted: RuleFit, options: FitOptions, progress: Progress
) -> Iterator[Result]:
    """Sample P_c at each recording's median N and own J. A metric n_c is the mean degree."""
    for index, (recording, strength) in enumerate(zip(recordings, fitted.recordings, strict=True)):
        birds = recording.typical_size
        nc = min(fitted.nc, birds - 1) if fitted.nc else strength.mean_degree
        model = Model(
            interaction=cast(Interaction, fitted.rule.name),
            birds=birds,
            nc=nc,
            coupling=min(strength.J / nc, LARGEST_VALUE),
            dim=recording.tracks.dim,
            headings=options.likelihood.headings,
        )
        yield _sample(model, derived_seed(options.seed, (fitted.rule.name, index)), progress)


def _sample(model: Model, seed: int, progress: Progress) -> Result:
    from engine.sampling.run import Run  # which loads Numba
    from engine.sampling.sample import advance_until
    from engine.sampling.stopping import StoppingRule

    if not is_compiled(model):
        progress.report(f"compiling the {model.interaction} sampler, for this first run only", 0)
    run = Run.start(model, seed=seed, threads=progress.threads)
    stop = StoppingRule(error=_PREDICTION_ERROR, seconds=_PREDICTION_SECONDS)
    report = partial(progress.report, f"sampling {model.interaction} flocks")
    return advance_until(run, stop, report)
