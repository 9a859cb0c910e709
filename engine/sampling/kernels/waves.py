"""The spin-wave field φ. Given the flock and the other birds' φ, each bird's φ is Gaussian."""

import math
from typing import TypeAlias

from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import gaussian_pair
from engine.sampling.kernels.net import Net

# Over a bird's links, of stiffness w: Σw, Σw φ_x, Σw φ_y and Σw |φ|².
Pull: TypeAlias = tuple[float, float, float, float]
NO_PULL = (0.0, 0.0, 0.0, 0.0)

# Adding and removing this rounds φ to a multiple of 2^-32. Sums of φ are then exact in any
# order, so they never drift, and a restored chain finds the very sums it had.
ROUNDER = 1.5 * 2.0**20


@inline
def stretch(net: Net, first: int, second: int) -> float:
    """|φ_i − φ_j|²."""
    x, y = net.birds[first].x - net.birds[second].x, net.birds[first].y - net.birds[second].y
    return float(x * x + y * y)


@inline
def pulled(pull: Pull, net: Net, other: int, stiffness: float) -> Pull:
    """The pull with one more link, to `other`."""
    x, y = net.birds[other].x, net.birds[other].y
    total, sum_x, sum_y, squares = pull
    return (
        total + stiffness,
        sum_x + stiffness * x,
        sum_y + stiffness * y,
        squares + stiffness * (x * x + y * y),
    )


@inline
def present_pull(net: Net, bird: int, stiffness: float) -> Pull:
    """The pull of a bird's own links, all equally stiff."""
    pull = NO_PULL
    for slot in range(net.birds[bird].degree):
        pull = pulled(pull, net, int(net.rows[bird, slot]), stiffness)
    return pull


@inline
def log_integral(pull: Pull) -> float:
    """ln of ∫dφ exp(−Σ w |φ − φ_j|²)/π. With no links, the bird's own pin makes it 0.

    A move that redraws φ from this Gaussian has this in its ratio instead of the links' energy.
    """
    total, sum_x, sum_y, squares = pull
    if total == 0:
        return 0.0
    return (sum_x * sum_x + sum_y * sum_y) / total - squares - math.log(total)


@inline
def draw(net: Net, total: float, sum_x: float, sum_y: float) -> tuple[float, float]:
    """φ with density ∝ exp(−total |φ − sum/total|²)."""
    x, y = gaussian_pair(net.rng)
    variance = 1 / total
    width = math.sqrt(variance)
    return rounded(sum_x * variance + x * width), rounded(sum_y * variance + y * width)


@inline
def rounded(value: float) -> float:
    return (value + ROUNDER) - ROUNDER


@inline
def set_wave(net: Net, bird: int, x: float, y: float) -> None:
    entry = net.birds[bird]
    group = net.groups[entry.label]
    before = group.x * group.x + group.y * group.y
    group.x, group.y = group.x + (x - entry.x), group.y + (y - entry.y)
    entry.x, entry.y = x, y
    net.counters.pin_change += (before - (group.x * group.x + group.y * group.y)) / group.size


@inline
def heat_bath(net: Net, bird: int, pull: Pull) -> None:
    """Redraw a bird's φ from its exact conditional: its links and its component's pin."""
    entry = net.birds[bird]
    group = net.groups[entry.label]
    share = 1 / group.size
    sum_x, sum_y = pull[1] - share * (group.x - entry.x), pull[2] - share * (group.y - entry.y)
    x, y = draw(net, pull[0] + share, sum_x, sum_y)
    set_wave(net, bird, x, y)


@routine
def refresh(net: Net, bird: int, stiffness: float) -> None:
    heat_bath(net, bird, present_pull(net, bird, stiffness))
