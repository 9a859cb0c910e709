"""Where islands are proposed. These laws affect the speed, and never what is sampled."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import comb, gammainc, logsumexp, softmax

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.sampling.kernels.box import Box, Point
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, below, uniform

_DEEPEST, _LEAST_SHARE = 0.25, 0.01
_BIRTHS_TO_SPARE = 20  # so that a guess this much too low loses nothing


class Sites(NamedTuple):
    """A share `shares[w]` of the sites lie by w walls, and are uniform along the other axes.

    The depth from each wall has a gamma law of this `shape`, cut off at the middle of the box.
    `scales[w]` is its scale and `masses[w]` its integral. A share `births` of island moves are
    births, of which few need be tried where islands are rare.
    """

    shares: Floats
    shape: int
    scales: Floats
    masses: Floats
    births: float

    @classmethod
    def of(cls, model: Model, log_densities: Floats, depths: Floats, shape: int) -> "Sites":
        """From guesses, for each w, at ln of the islands in a unit of volume, and their depth."""
        walls = np.arange(1 if model.periodic else model.dim + 1)
        depths = np.minimum(depths[walls], _DEEPEST)
        log_counts = log_densities[walls] + np.log(comb(model.dim, walls) * (2 * depths) ** walls)
        shares, scales = softmax(log_counts) + _LEAST_SHARE, depths / shape
        masses = 2 * scales * math.gamma(shape) * gammainc(shape, 0.5 / scales)
        births = math.exp(min(logsumexp(log_counts), 0)) * _BIRTHS_TO_SPARE
        return cls(
            shares / shares.sum(), shape, scales, masses, min(max(births, _LEAST_SHARE), 0.5)
        )


@routine
def draw_index(rng: Generator, shares: Floats) -> int:
    chance, index = uniform(rng), 0
    while index < len(shares) - 1 and chance >= shares[index]:
        chance, index = chance - shares[index], index + 1
    return index


@routine
def _exponential(rng: Generator, scale: float, limit: float) -> float:
    return -scale * math.log1p(uniform(rng) * math.expm1(-limit / scale))


@inline
def _mass(scale: float, limit: float) -> float:
    return -scale * math.expm1(-limit / scale)


@routine
def _coordinate(rng: Generator, sites: Sites, walls: int, by_wall: bool) -> float:
    if not by_wall:
        return uniform(rng)
    depth = 1.0
    while depth >= 0.5:
        depth = 0.0
        for _ in range(sites.shape):
            depth += _exponential(rng, sites.scales[walls], math.inf)
    return depth if uniform(rng) < 0.5 else 1 - depth


@routine
def draw_site(rng: Generator, box: Box, sites: Sites) -> Point:
    """The walls are those of w axes in a row, which in two or three dimensions is any w."""
    walls, first = draw_index(rng, sites.shares), below(rng, box.dim)
    x = _coordinate(rng, sites, walls, first < walls)
    y = _coordinate(rng, sites, walls, (first + 1) % box.dim < walls)
    return x, y, _coordinate(rng, sites, walls, (first + 2) % 3 < walls) if box.dim == 3 else 0.0


@routine
def log_site_density(box: Box, sites: Sites, site: Point) -> float:
    density = 0.0
    for walls in range(len(sites.shares)):
        for first in range(box.dim):
            term = sites.shares[walls] / box.dim
            for axis in range(box.dim):
                depth = min(site[axis], 1 - site[axis]) / sites.scales[walls]
                if (first + axis) % box.dim < walls:
                    term *= (
                        math.pow(depth, sites.shape - 1) * math.exp(-depth) / sites.masses[walls]
                    )
            density += term
    return math.log(density)


@inline
def room(box: Box, coordinate: float) -> tuple[float, float]:
    """How far the box goes on below a coordinate, and above it."""
    return (0.5, 0.5) if box.wrap == 1 else (coordinate, 1 - coordinate)


@inline
def offset(box: Box, origin: float, coordinate: float) -> float:
    apart = coordinate - origin
    return apart + (apart < -0.5) - (apart >= 0.5) if box.wrap == 1 else apart


@inline
def shifted(box: Box, origin: float, by: float) -> float:
    moved = origin + by
    return moved - math.floor(moved) if box.wrap == 1 else min(max(moved, 0.0), 1.0)


@inline
def displaced(box: Box, origin: Point, by: Point) -> Point:
    x, y = shifted(box, origin[0], by[0]), shifted(box, origin[1], by[1])
    return x, y, shifted(box, origin[2], by[2])


@routine
def _near(rng: Generator, box: Box, centre: float, scale: float) -> float:
    down, up = room(box, centre)
    goes_up = uniform(rng) * (_mass(scale, down) + _mass(scale, up)) < _mass(scale, up)
    distance = _exponential(rng, scale, up if goes_up else down)
    return shifted(box, centre, distance if goes_up else -distance)


@routine
def draw_near(rng: Generator, box: Box, centre: Point, scale: float) -> Point:
    """A point in the box whose distance from the centre, along each axis, is exponential."""
    x, y = _near(rng, box, centre[0], scale), _near(rng, box, centre[1], scale)
    return x, y, _near(rng, box, centre[2], scale) if box.dim == 3 else 0.0


@routine
def log_near_density(box: Box, centre: Point, scale: float, point: Point) -> float:
    distance, mass = 0.0, 1.0
    for axis in range(box.dim):
        down, up = room(box, centre[axis])
        distance += abs(offset(box, centre[axis], point[axis]))
        mass *= _mass(scale, down) + _mass(scale, up)
    return -distance / scale - math.log(mass)
