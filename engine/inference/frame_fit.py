"""The likeliest strength and range of alignment in single frames."""

import math
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.inference.couplings import couplings_at
from engine.inference.likelihoods import AGREEMENT, LINKS, Likelihood, likelihood_of
from engine.inference.ranges import SEARCHES, RangeLimits, RangeSearch
from engine.inference.recording import DEFAULT_MAX_NC, FEWEST_BIRDS, NO_DISORDER, Birds, plane_of
from engine.inference.results import FrameFit, FrameFits
from engine.model.parameters import Headings, Interaction
from engine.tracks.frames import Frame, check_fit_size


def fit_frame(
    frame: Frame,
    interaction: Interaction | RangeSearch = "topological",
    max_nc: int = DEFAULT_MAX_NC,
    *,
    headings: Headings | Likelihood = "waves",
) -> FrameFit | None:
    """Find the likeliest J and range, up to `max_nc` neighbours (on average, if metric).

    Returns None if fewer than `FEWEST_BIRDS` have a heading, or if all neighbours head exactly
    alike. Raises `InputError` on a frame too large to fit.
    """
    if not isinstance(frame, Frame):
        raise InputError(
            "give one frame, such as tracks.frame(0) or "
            "Tracks.from_arrays(positions, velocities).frame(0)"
        )
    search = SEARCHES.get(interaction) if isinstance(interaction, str) else interaction
    if not isinstance(search, RangeSearch):
        raise InputError(f"interaction must be metric or topological, not {interaction!r}")
    check_max_nc(max_nc)
    likelihood, birds = likelihood_of(headings), Birds.of(frame)
    if (size := len(birds.ids)) < FEWEST_BIRDS:
        return None
    check_fit_size(birds.positions, max_nc)
    birds = birds.within(plane_of(birds.headings, np.array([size])))
    likelihood = replace(likelihood, planar=birds.headings.shape[1] == 2)
    trials: dict[float, tuple[float, float, Floats]] = {}

    def scores(ranges: list[float]) -> list[float]:
        if new := sorted({*ranges} - {*trials}):
            sums = likelihood.rows(couplings_at(birds, search.rule, np.array(new)), birds)
            Js, peaks = (each.tolist() for each in likelihood.peak(sums))
            trials.update(zip(new, zip(peaks, Js, sums, strict=True), strict=True))
        return [trials[each][0] for each in ranges]

    search.search_frame(birds, min(max_nc, size - 1), scores)
    ranges = sorted(each for each, (peak, _, _) in trials.items() if math.isfinite(peak))
    if not ranges:
        return None
    best = ranges[int(np.argmax(scores(ranges)))]
    log_likelihood, J, sums = trials[best]
    return FrameFit(
        rule=search.rule.at(best),
        time=frame.time,
        birds=size,
        dim=birds.positions.shape[1],
        mean_degree=float(sums[LINKS]) / size,
        J=J,
        J_error=math.sqrt(likelihood.variance(sums, np.array(J))),
        c_int=float(sums[AGREEMENT]) / size,
        polarisation=birds.polarisation,
        log_likelihood=log_likelihood,
        ranges=np.array(ranges, dtype=float),
        log_likelihoods=np.array(scores(ranges)),
        at_limit=search.ends_at_max_nc and best == ranges[-1] and max_nc < size - 1,
    )


def fit_each_frame(limits: RangeLimits, search: RangeSearch, likelihood: Likelihood) -> FrameFits:
    (recording,) = (each.whole for each in limits.recordings)

    def fit(number: int) -> FrameFit | None:
        frame = recording.tracks.frame(number)
        kept = Frame(frame.time, *Birds.of(frame, recording.max_angle))
        return fit_frame(kept, search, limits.max_nc, headings=likelihood)

    numbers = recording.numbers.tolist()
    found = limits.progress.map(fit, numbers, "each frame", recording.typical_size)
    fits = {number: each for number, each in zip(numbers, found, strict=True) if each}
    if not fits:
        raise InputError(NO_DISORDER)
    return FrameFits(fits, len(recording.asked) - len(fits), search)


def check_max_nc(max_nc: int) -> None:
    if max_nc < 1:
        raise InputError(f"the largest n_c to try must be at least 1, not {max_nc}")
