"""The four questions, asked in turn: how strong, which rule, does it fit, and would it hold."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Literal

import numpy as np

from engine.errors import InputError
from engine.inference.alignment import alignment_curves
from engine.inference.blocks import Blocks
from engine.inference.correlation import check_correlation
from engine.inference.hazards import Hazards
from engine.inference.memory import Memory
from engine.inference.pooling import Pooling
from engine.inference.prediction import predict
from engine.inference.profiles import Scorer
from engine.inference.results import RecordingFacts, RuleFit, Strays, TracksFit, Verdict
from engine.model.parameters import WEAKEST_SPIN_WAVE_J, Headings, Interaction
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.sampling.result import Result
from engine.tracks.fit import DEFAULT_MAX_NC, check_search
from engine.tracks.frames import Tracks
from engine.tracks.pace import Pace
from engine.tracks.readers.faults import blamed_on
from engine.tracks.recording import STRAY_ANGLE, NothingToFit, Recording, survey
from engine.words import counted

BOTH: tuple[Interaction, ...] = ("topological", "metric")
_MOST_STRAYS = 0.25  # where more are off course, there is no course


@dataclass(frozen=True, kw_only=True)
class Question:
    """The options of `fit_tracks`, and one `frame` to keep to. Raises `InputError` on a bad one."""

    interaction: Interaction | Literal["both"] = "both"
    headings: Headings = "waves"
    max_nc: int = DEFAULT_MAX_NC
    max_angle: float | None = None
    predict: bool = False
    seed: int = 0
    frame: int | None = None

    def __post_init__(self) -> None:
        if self.interaction not in (*BOTH, "both"):
            choices = "metric, topological or both"
            raise InputError(f"interaction must be {choices}, not {self.interaction!r}")
        if not isinstance(self.max_nc, Integral):
            raise InputError(f"the largest n_c to try must be a whole number, not {self.max_nc}")
        check_search(self.rules[0], self.max_nc, self.headings)
        object.__setattr__(self, "seed", resolve_seed(self.seed))
        angle = self.max_angle
        if angle is not None and not (isinstance(angle, Real) and 0 < float(angle) <= 180):
            raise InputError(f"the largest angle must be above 0 and at most 180°, not {angle}")

    @property
    def rules(self) -> tuple[Interaction, ...]:
        return BOTH if self.interaction == "both" else (self.interaction,)


def fit_tracks(
    tracks: Tracks | Iterable[Tracks] | Mapping[str, Tracks],
    interaction: Interaction | Literal["both"] = "both",
    *,
    headings: Headings = "waves",
    max_nc: int = DEFAULT_MAX_NC,
    max_angle: float | None = None,
    predict: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> TracksFit:
    """Fit a whole recording, compare the rules and check the model, as `flocktui fit` does.

    Several recordings, in a list or by name, share a range and each have their own J.
    """
    question = Question(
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
    pace = Pace(resolve_threads(threads))
    return answer(question, surveyed(tracks, question, pace), pace)


def surveyed(tracks: Mapping[str, Tracks], question: Question, pace: Pace) -> dict[str, Recording]:
    recordings = {}
    for name, each in tracks.items():
        with blamed_on(name) if len(tracks) > 1 else nullcontext():
            recordings[name] = survey(
                each, pace, question.frame, question.max_angle, question.max_nc
            )
    return recordings


def answer(question: Question, named: Mapping[str, Recording], pace: Pace) -> TracksFit:
    fit = fitted(question, named, pace)
    return [*with_predictions(fit, named, pace)][-1] if question.predict else fit


def fitted(question: Question, named: Mapping[str, Recording], pace: Pace) -> TracksFit:
    """All but the prediction."""
    names, recordings, headings = list(named), list(named.values()), question.headings
    scorer = Scorer(recordings, headings, question.max_nc, pace)
    pooling = Pooling.of(scorer, question.rules)
    pooled = {rule: pooling.fit(rule, names) for rule in question.rules}
    verdict, comparison = pooling.compare() if question.interaction == "both" else (None, None)
    strays = _strays(question, named, verdict, pace)
    hazards = Hazards.of(named, pooling.memories, pace)
    if verdict and comparison and (reason := _doubt(question, verdict, hazards, strays, pace)):
        verdict, comparison = "undecided", replace(comparison, reason=reason)
    longest = [
        max(a.overall, b.memory) for a, b in zip(pooling.memories, pooling.blocks, strict=True)
    ]
    rng = np.random.default_rng(question.seed)
    fit = pooled[pooling.likelier]
    return TracksFit(
        interaction=question.interaction,
        headings=headings,
        dim=recordings[0].tracks.dim,
        seed=question.seed,
        recordings=list(map(_facts, names, recordings, pooling.blocks, pooling.memories)),
        skipped_frames=sum(len(each.asked) - len(each) for each in recordings),
        pooled=pooled,
        verdict=verdict,
        comparison=comparison,
        strays=strays,
        correlation=check_correlation(recordings, longest, fit, headings, rng, pace),
        alignment=alignment_curves(
            recordings, pooling.blocks, scorer.longest_nc, scorer.radii[1], pace
        ),
        prediction=None,
        warnings=hazards.warnings + _warnings(pooling, pooled),
    )


def with_predictions(
    fit: TracksFit, named: Mapping[str, Recording], pace: Pace
) -> Iterator[TracksFit]:
    """The fit again with the predictions so far, for a caller that may be interrupted."""
    found: dict[Interaction, list[Result]] = {}
    yield replace(fit, prediction=found)
    for rule, pooled in fit.pooled.items():
        results = predict(list(named.values()), rule, pooled, fit.headings, fit.seed, pace)
        found = found | {rule: results}
        yield replace(fit, prediction=found)


def _doubt(
    question: Question, verdict: Verdict, hazards: Hazards, strays: Strays, pace: Pace
) -> str | None:
    """Why the likelihood's verdict cannot stand, if it cannot."""
    if hazards.misreadings:
        return hazards.misreadings[0].fact
    if verdict == "undecided":
        return None
    if hazards.faulty_tracks:
        clean = hazards.without_faulty_tracks()
        if _refitted(question, clean, pace.within("without faulty tracks"))[0] != verdict:
            facts = " and ".join(each.fact for each in hazards.faulty_tracks)
            return f"{facts}, and the verdict depends on them"
    if hazards.turnover and verdict == "topological":
        return hazards.turnover.fact
    if verdict == "topological" and question.headings == "waves" and hazards.birds_fly:
        # Even a low turnover can mislead spin waves, whose long modes are slow to settle.
        tracks = {name: each.tracks for name, each in hazards.recordings.items()}
        local = replace(question, headings="unit")
        if _refitted(local, tracks, pace.within("with unit headings"))[0] != verdict:
            return "the birds move, and a fit with unit headings does not confirm the lead"
    if strays.changes_verdict and not strays.left_out:
        return "the lead depends on birds that are off course"
    return None


def _facts(name: str, recording: Recording, blocks: Blocks, memory: Memory) -> RecordingFacts:
    times = recording.tracks.times[recording.numbers]
    span = float(times[-1] - times[0]) * len(times) / max(len(times) - 1, 1)
    sizes = len(recording), recording.typical_size
    facts = name, *sizes, recording.polarisation, blocks.memory, len(blocks)
    return RecordingFacts(*facts, span / len(blocks), memory.turnover)


def _refitted(
    question: Question, tracks: Mapping[str, Tracks], pace: Pace
) -> tuple[Verdict | None, float | None]:
    """The likelihood's verdict and its difference in ln L, unless too few birds are left."""
    try:
        recordings = list(surveyed(tracks, question, pace).values())
        scorer = Scorer(recordings, question.headings, question.max_nc, pace)
        verdict, comparison = Pooling.of(scorer, BOTH).compare()
    except NothingToFit:
        return None, None
    return verdict, comparison.difference


def _strays(
    question: Question,
    named: Mapping[str, Recording],
    verdict: Verdict | None,
    pace: Pace,
) -> Strays:
    """Fits again, with the strays if they were left out and without them if not."""
    count = sum(each.strays for each in named.values())
    sightings = sum(each.sightings for each in named.values())
    left_out, other, difference = question.max_angle is not None, None, None
    if verdict and count and (left_out or count <= _MOST_STRAYS * sightings):
        pace = pace.within("with strays" if left_out else "without strays")
        again = replace(question, max_angle=None if left_out else STRAY_ANGLE)
        tracks = {name: each.tracks for name, each in named.items()}
        other, difference = _refitted(again, tracks, pace)
    angle = float(question.max_angle or STRAY_ANGLE)
    return Strays(
        angle, count, sightings, left_out, other, difference, other not in (None, verdict)
    )


def _warnings(pooling: Pooling, pooled: Mapping[Interaction, RuleFit]) -> list[str]:
    scorer, lines = pooling.scorer, []
    strengths = pooled[pooling.likelier].recordings
    for recording, blocks, strength in zip(
        scorer.recordings, pooling.blocks, strengths, strict=True
    ):
        own = [*recording.warnings(scorer.headings)]
        if scorer.headings == "waves" and recording.polarised and strength.J < WEAKEST_SPIN_WAVE_J:
            own.append(
                f"spin waves can err by 2% or more below J = {WEAKEST_SPIN_WAVE_J:g}: "
                "try --headings unit"
            )
        if blocks.are_too_short:
            worth = counted(round(len(recording) / blocks.memory) or 1, "independent frame")
            own.append(
                f"the recording is worth about {worth}, too few to estimate errors well: "
                "they are rough"
            )
        lines += [f"{strength.name}: " * (len(strengths) > 1) + line for line in own]
    return lines + [
        f"the best {rule} range is the longest tried: raise --max-nc above {scorer.max_nc}"
        for rule, fit in pooled.items()
        if fit.at_limit
    ]
