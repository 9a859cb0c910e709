"""The likeliest strength and range of alignment, given where birds are and where they head.

In the spin-wave approximation the log-likelihood of the headings is −J D − ln Z(J), where
D = N_a − N C_int is the disorder among the N_a birds that have a neighbour. Z goes as
J^−(N − k), so the best J is (N − k)/D. Planar headings have half as many modes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.neighbours import count_pairs
from engine.model.parameters import Interaction, Model
from engine.tracks.frames import (
    MAX_WEIGHED_BIRDS,
    MAX_WEIGHED_LINKS,
    Frame,
    check_links,
    check_spread,
)

DEFAULT_MAX_NC = 20
FEWEST_BIRDS = 3
LEAST_POLARISATION = 0.8
# Below this, neighbours differ by rounding alone and J would be infinite.
_LEAST_DISORDER = 1e-18
_REFINEMENTS = 6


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


class _Trial(NamedTuple):
    log_likelihood: float
    J: float
    modes: float
    c_int: float
    mean_degree: float


def fit_frame(
    frame: Frame, interaction: Interaction = "topological", max_nc: int = DEFAULT_MAX_NC
) -> FrameFit | None:
    """The likeliest J and range, up to `max_nc` neighbours (on average, if metric).

    None if fewer than `FEWEST_BIRDS` have a heading, or if all neighbours head exactly alike.
    Raises `InputError` on a frame too large to fit.
    """
    if interaction not in ("metric", "topological"):
        raise InputError(f"interaction must be metric or topological, not {interaction!r}")
    if max_nc < 1:
        raise InputError(f"the largest n_c to try must be at least 1, not {max_nc}")
    positions, headings = headed_birds(frame)
    birds = len(positions)
    if birds < FEWEST_BIRDS:
        return None
    if birds > MAX_WEIGHED_BIRDS:
        raise InputError(
            f"a frame has {birds:,} birds, and the fit takes at most {MAX_WEIGHED_BIRDS:,}: "
            "fit a part of the flock"
        )
    most = min(max_nc, birds - 1)
    check_links(birds * most, "lower the largest n_c to try", MAX_WEIGHED_LINKS)
    check_spread(positions)
    topological = interaction == "topological"
    trials: dict[float, _Trial] = {}

    def likelihood(reach: float) -> float:
        if reach not in trials:
            nc, rc = (int(reach), None) if topological else (None, reach)
            trials[reach] = _try(Flock.from_positions(positions, J=1, nc=nc, rc=rc), headings)
        return trials[reach].log_likelihood

    if topological:
        for nc in range(1, most + 1):
            likelihood(nc)
    else:
        _search(_radii(positions, math.ceil(birds * most / 2)), most, likelihood)
    ranges = sorted(reach for reach in trials if math.isfinite(likelihood(reach)))
    if not ranges:
        return None
    reach = max(ranges, key=likelihood)
    best = trials[reach]
    return FrameFit(
        time=frame.time,
        birds=birds,
        dim=positions.shape[1],
        nc=int(reach) if topological else None,
        rc=None if topological else reach,
        mean_degree=best.mean_degree,
        J=best.J,
        J_error=best.J / math.sqrt(best.modes),
        c_int=best.c_int,
        polarisation=min(1.0, float(np.linalg.norm(headings.mean(axis=0)))),
        log_likelihood=best.log_likelihood,
        ranges=np.array(ranges, dtype=float),
        log_likelihoods=np.array([likelihood(each) for each in ranges]),
        at_limit=reach == ranges[-1] and most < birds - 1,
    )


def radius_for(positions: Floats, mean_degree: float) -> float:
    """An r_c that gives these birds this many neighbours on average, or as near as can be."""
    birds = len(positions)
    links = max(1, round(birds * min(mean_degree, birds - 1) / 2))
    check_links(links, "lower n_c")
    check_spread(positions)
    return float(_radii(positions, links)[-1])


def headed_birds(frame: Frame) -> tuple[Floats, Floats]:
    """Positions and unit headings of the birds whose velocity is known and is not zero."""
    if frame.velocities is None:
        return frame.positions[:0], frame.positions[:0]
    speeds = np.hypot.reduce(frame.velocities, axis=1)
    moving = np.isfinite(speeds) & (speeds > 0)
    return frame.positions[moving], frame.velocities[moving] / speeds[moving, None]


def _try(flock: Flock, headings: Floats) -> _Trial:
    """The best J on the links of this flock, which has J = 1."""
    birds, components, counts = flock.birds, flock.components, flock.neighbour_counts
    follower, followed = flock.adjacency.nonzero()
    # 1 − s_i·s_j, written so that it keeps its digits when the two nearly agree.
    apart = ((headings[follower] - headings[followed]) ** 2).sum(axis=1) / 2
    disorder = float((apart / counts[follower]).sum())
    c_int = (int(np.count_nonzero(counts)) - disorder) / birds
    planar = not headings[:, 2:].any()
    modes = (birds - components) / (2 if planar else 1)
    if disorder <= _LEAST_DISORDER * birds:
        return _Trial(-math.inf, math.inf, modes, c_int, float(counts.mean()))
    J = modes / disorder
    log_z = flock.log_z - (birds - components) * math.log(J)
    if planar:  # each component has 2π √N_l for 4π N_l, and each mode √(π/λ) for π/λ
        log_z = (log_z + components * math.log(math.pi)) / 2
    return _Trial(-modes - log_z, J, modes, c_int, float(counts.mean()))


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


def _search(radii: Floats, steps: int, likelihood: Callable[[float], float]) -> None:
    """Try `steps` evenly spaced mean degrees, then close in on the best by halving the step."""

    def at(links: int) -> float:
        return likelihood(float(radii[min(max(links, 1), len(radii)) - 1]))

    stride = len(radii) / steps
    best = max((round(stride * step) for step in range(1, steps + 1)), key=at)
    for _ in range(_REFINEMENTS):
        stride /= 2
        best = max((best, best - round(stride), best + round(stride)), key=at)
