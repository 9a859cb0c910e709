"""The likeliest strength and range of alignment in one frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any, get_args

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.model.neighbours import count_pairs
from engine.model.parameters import Headings, Interaction, Model
from engine.tracks.frames import (
    MAX_WEIGHED_BIRDS,
    MAX_WEIGHED_LINKS,
    Frame,
    check_links,
    check_spread,
)
from engine.tracks.likelihood import AGREEMENT, LINKS, Likelihood

DEFAULT_MAX_NC = 20
FEWEST_BIRDS = 3
LEAST_POLARISATION = 0.8
_REFINEMENTS = 6
_JITTER = 1e-4  # of the range of the velocities


@dataclass(frozen=True, eq=False)
class FrameFit:
    """One frame's fit. `nc` is set if it is topological, and `rc` if it is metric.

    `birds` counts those with a heading. `J_error` is the standard error at the fitted range.
    `ranges` (n_c or r_c, ascending) and `log_likelihoods` are all that were tried, and
    `at_limit` says that the best was the longest allowed, so a longer one may be better.
    """

    time: float
    birds: int
    dim: int
    nc: int | None
    rc: float | None
    mean_degree: float
    J: float
    J_error: float
    c_int: float
    polarisation: float
    log_likelihood: float
    ranges: Floats
    log_likelihoods: Floats
    at_limit: bool

    @property
    def polarised(self) -> bool:
        """Whether the birds agree well enough for the spin-wave approximation."""
        return self.polarisation >= LEAST_POLARISATION

    def model(self) -> Model:
        """Flocks with this N, n_c and J, to sample. A metric n_c is the mean degree."""
        return Model(
            interaction="metric" if self.nc is None else "topological",
            birds=self.birds,
            nc=self.mean_degree,
            coupling=self.J / self.mean_degree,
            dim=self.dim,
        )

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        unset = "nc" if self.nc is None else "rc"
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
            if name not in (unset, "dim")
        }


def fit_frame(
    frame: Frame,
    interaction: Interaction = "topological",
    max_nc: int = DEFAULT_MAX_NC,
    *,
    headings: Headings = "waves",
) -> FrameFit | None:
    """The likeliest J and range, up to `max_nc` neighbours (on average, if metric).

    None if fewer than `FEWEST_BIRDS` have a heading, or if all neighbours head exactly alike.
    Raises `InputError` on a frame too large to fit.
    """
    check_search(interaction, max_nc, headings)
    frame = headed(frame)
    positions, birds = frame.positions, len(frame.ids)
    if frame.velocities is None or birds < FEWEST_BIRDS:
        return None
    check_size(positions, max_nc)
    directions = frame.velocities[:, heading_axes(frame.velocities)]
    likelihood = Likelihood(headings, planar=directions.shape[1] == 2)
    most, topological = min(max_nc, birds - 1), interaction == "topological"
    trials: dict[float, tuple[float, float, Floats]] = {}

    def scores(reaches: list[float]) -> list[float]:
        if new := sorted({*reaches} - {*trials}):
            sums = likelihood.sums(positions, directions, interaction, np.array(new))
            Js, peaks = likelihood.peak(sums)
            trials.update(
                zip(new, zip(peaks.tolist(), Js.tolist(), sums, strict=True), strict=True)
            )
        return [trials[reach][0] for reach in reaches]

    if topological:
        scores(list(range(1, most + 1)))
    else:
        _search(_radii(positions, math.ceil(birds * most / 2)), most, scores)
    ranges = sorted(reach for reach, (peak, _, _) in trials.items() if math.isfinite(peak))
    if not ranges:
        return None
    reach = ranges[int(np.argmax(scores(ranges)))]
    log_likelihood, J, sums = trials[reach]
    return FrameFit(
        time=frame.time,
        birds=birds,
        dim=positions.shape[1],
        nc=int(reach) if topological else None,
        rc=None if topological else reach,
        mean_degree=float(sums[LINKS]) / birds,
        J=J,
        J_error=math.sqrt(likelihood.variance(sums, np.array(J))),
        c_int=float(sums[AGREEMENT]) / birds,
        polarisation=polarisation(directions),
        log_likelihood=log_likelihood,
        ranges=np.array(ranges, dtype=float),
        log_likelihoods=np.array(scores(ranges)),
        at_limit=reach == ranges[-1] and most < birds - 1,
    )


def check_search(interaction: Interaction, max_nc: int, headings: Headings) -> None:
    if interaction not in get_args(Interaction):
        raise InputError(f"interaction must be metric or topological, not {interaction!r}")
    if headings not in get_args(Headings):
        raise InputError(f"headings must be waves or unit, not {headings!r}")
    if max_nc < 1:
        raise InputError(f"the largest n_c to try must be at least 1, not {max_nc}")


def check_size(positions: Floats, max_nc: int) -> None:
    if (birds := len(positions)) > MAX_WEIGHED_BIRDS:
        raise InputError(
            f"a frame has {birds:,} birds, and the fit takes at most {MAX_WEIGHED_BIRDS:,}: "
            "fit a part of the flock"
        )
    check_links(birds * min(max_nc, birds - 1), "lower the largest n_c to try", MAX_WEIGHED_LINKS)
    check_spread(positions)


def radius_for(positions: Floats, mean_degree: float) -> float:
    """An r_c that gives these birds this many neighbours on average, or as near as can be."""
    birds = len(positions)
    links = max(1, round(birds * min(mean_degree, birds - 1) / 2))
    check_links(links, "lower n_c")
    check_spread(positions)
    return float(_radii(positions, links)[-1])


def headed(frame: Frame, max_angle: float | None = None) -> Frame:
    """The birds whose velocity is known and is not zero, with their unit headings in its place.

    With a `max_angle`, only those within so many degrees of their mean heading.
    """
    velocities = np.zeros_like(frame.positions) if frame.velocities is None else frame.velocities
    speeds = np.hypot.reduce(velocities, axis=1)
    kept = np.isfinite(speeds) & (speeds > 0)
    headings = velocities[kept] / speeds[kept, None]
    if max_angle is not None:
        kept[kept] = on_course = ~are_strays(headings, max_angle)
        headings = headings[on_course]
    return Frame(frame.time, tuple(compress(frame.ids, kept)), frame.positions[kept], headings)


def are_strays(headings: Floats, angle: float) -> Array:
    course = headings.sum(axis=0)
    strays: Array = headings @ course < math.cos(math.radians(angle)) * np.linalg.norm(course)
    return strays


def polarisation(headings: Floats) -> float:
    return min(1.0, float(np.linalg.norm(headings.mean(axis=0))))


def heading_axes(velocities: Floats) -> list[int]:
    """All three, or the two of a plane that no bird leaves by more than a jitter."""
    known = velocities[np.isfinite(velocities).all(axis=1)]
    axes = list(range(velocities.shape[1]))
    if len(axes) < 3 or not len(known):
        return axes[:2]
    is_still = np.abs(known).max(axis=0) <= _JITTER * np.ptp(known, axis=0).max()
    return [axis for axis in axes if axis not in np.flatnonzero(is_still)[-1:]]


def _radii(positions: Floats, links: int) -> Floats:
    """Entry m is an r_c that links the m + 1 closest pairs, and any that tie with the last.

    It lies midway to the next pair, so that rounding cannot change the links.
    """
    tree = cKDTree(positions)
    wanted = min(links + 1, len(positions) * (len(positions) - 1) // 2)
    low, high = 0.0, 1.01 * float(np.linalg.norm(np.ptp(positions, axis=0))) or 1.0
    for _ in range(200):
        if count_pairs(tree, high) <= max(4 * wanted, 1000):
            break
        middle = (low + high) / 2
        low, high = (low, middle) if count_pairs(tree, middle) >= wanted else (middle, high)
    pairs = tree.query_pairs(high, output_type="ndarray")
    distances = np.sort(np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1))
    beyond = np.searchsorted(distances, distances[:links] * (1 + 1e-9), side="right")
    radii: Floats = (distances[:links] + np.append(distances, high * (1 + 1e-9))[beyond]) / 2
    return radii


def _search(radii: Floats, steps: int, scores: Callable[[list[float]], list[float]]) -> None:
    """Try `steps` evenly spaced mean degrees, then close in on the best by halving the step."""

    def best_of(links: list[int]) -> int:
        return links[int(np.argmax(scores(radii[np.clip(links, 1, len(radii)) - 1].tolist())))]

    stride = len(radii) / steps
    best = best_of([round(stride * step) for step in range(1, steps + 1)])
    for _ in range(_REFINEMENTS):
        stride /= 2
        best = best_of([best, best - round(stride), best + round(stride)])
