"""The field φ, and how one bird's is drawn, integrated out and pinned, given all the rest.

A spin wave lies in the plane z = 0, and its law is Gaussian. A unit heading lies on the `sphere`.
"""

import math
from typing import TypeAlias

from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.constants import ROUNDER
from engine.sampling.kernels.generator import gaussian_pair, metropolis
from engine.sampling.kernels.net import Entry, Net
from engine.sampling.kernels.sphere import Wave, draw_on_sphere, log_sphere_integral, mirrored

# Over a bird's links, of stiffness w: Σw, Σw φ and Σw |φ|².
Pull: TypeAlias = tuple[float, Wave, float]
NO_PULL = (0.0, (0.0, 0.0, 0.0), 0.0)
BY_DEGREES = 0.0  # in the place of a stiffness: each link has its own, 1/2n_i + 1/2n_j


@inline
def wave_of(entry: Entry) -> Wave:
    """A bird's φ, or the sum over a component."""
    return entry.x, entry.y, entry.z


@inline
def square(wave: Wave) -> float:
    return wave[0] * wave[0] + wave[1] * wave[1] + wave[2] * wave[2]


@inline
def plus(wave: Wave, times: float, other: Wave) -> Wave:
    return wave[0] + times * other[0], wave[1] + times * other[1], wave[2] + times * other[2]


@inline
def add_to(group: Entry, times: float, wave: Wave) -> None:
    group.x, group.y, group.z = plus(wave_of(group), times, wave)


@inline
def rounded(wave: Wave) -> Wave:
    x, y, z = wave
    return (x + ROUNDER) - ROUNDER, (y + ROUNDER) - ROUNDER, (z + ROUNDER) - ROUNDER


@inline
def stretch(net: Net, first: int, second: int) -> float:
    """|φ_i − φ_j|²."""
    return square(plus(wave_of(net.birds[first]), -1.0, wave_of(net.birds[second])))


@inline
def strain_of(net: Net, bird: int) -> float:
    """Σ_j |φ_i − φ_j|² over a bird's links."""
    strain = 0.0
    for slot in range(net.birds[bird].degree):
        strain += stretch(net, bird, int(net.rows[bird, slot]))
    return strain


@inline
def stiffness_between(stiffness: float, entry: Entry, other: Entry) -> float:
    return float(0.5 / entry.degree + 0.5 / other.degree) if stiffness == BY_DEGREES else stiffness


@inline
def pulled(pull: Pull, net: Net, other: int, stiffness: float) -> Pull:
    """The pull with one more link, to `other`."""
    wave, (total, sums, squares) = wave_of(net.birds[other]), pull
    return total + stiffness, plus(sums, stiffness, wave), squares + stiffness * square(wave)


@inline
def present_pull(net: Net, bird: int, stiffness: float) -> Pull:
    """The pull of a bird's own links."""
    pull, entry = NO_PULL, net.birds[bird]
    for slot in range(entry.degree):
        other = int(net.rows[bird, slot])
        pull = pulled(pull, net, other, stiffness_between(stiffness, entry, net.birds[other]))
    return pull


@inline
def log_integral(net: Net, pull: Pull) -> float:
    """ln of ∫dφ exp(−Σ w |φ − φ_j|²)/π. With no links, the bird's own pin makes it 0.

    A move that redraws φ from this law has this in its ratio instead of the links' energy.
    """
    total, sums, squares = pull
    if total == 0:
        return 0.0
    if net.curvature:
        return log_sphere_integral(net.curvature, total, sums) - squares
    return square(sums) / total - squares - math.log(total)


@inline
def log_pin(net: Net, size: float, sums: Wave) -> float:
    """ln of a component's pin, but for 4a. It averages to 1 as the component turns."""
    return -log_integral(net, (size, sums, 0.0))


@inline
def pin_of(net: Net, group: Entry) -> float:
    return log_pin(net, float(group.size), wave_of(group))


@inline
def draw(net: Net, total: float, sums: Wave) -> Wave:
    """φ with density ∝ exp(−total |φ − sums/total|²)."""
    if net.curvature:
        return rounded(draw_on_sphere(net.rng, net.curvature, total, sums))
    x, y = gaussian_pair(net.rng)
    variance = 1 / total
    width = math.sqrt(variance)
    return rounded((sums[0] * variance + x * width, sums[1] * variance + y * width, 0.0))


@inline
def set_wave(net: Net, bird: int, wave: Wave) -> None:
    entry = net.birds[bird]
    add_to(net.groups[entry.label], 1.0, plus(wave, -1.0, wave_of(entry)))
    entry.x, entry.y, entry.z = wave


@inline
def repin(net: Net, bird: int, wave: Wave) -> float:
    """Set a bird's φ, and return the change in ln of its component's pin."""
    group = net.groups[net.birds[bird].label]
    before = wave_of(group)
    set_wave(net, bird, wave)
    if net.curvature:
        return pin_of(net, group) - log_pin(net, float(group.size), before)
    return float((square(before) - square(wave_of(group))) / group.size)


@inline
def _pin_as_link(net: Net, bird: int) -> tuple[float, Wave]:
    """The stiffness and far end of a link that acts as the pin does; on the sphere, nearly."""
    entry = net.birds[bird]
    group = net.groups[entry.label]
    return 1 / group.size, (entry.x - group.x, entry.y - group.y, 0.0)


@routine
def _offer(net: Net, bird: int, wave: Wave) -> None:
    """Test a heading that was proposed under `_pin_as_link` against the true pin."""
    old, (share, end) = wave_of(net.birds[bird]), _pin_as_link(net, bird)
    assumed = share * (square(plus(old, -1.0, end)) - square(plus(wave, -1.0, end)))
    if not metropolis(net.rng, repin(net, bird, wave) - assumed):
        set_wave(net, bird, old)


@inline
def _pinned_pull(net: Net, bird: int, stiffness: float) -> tuple[float, Wave]:
    (total, sums, _), (share, end) = present_pull(net, bird, stiffness), _pin_as_link(net, bird)
    return total + share, plus(sums, share, end)


@routine
def refresh(net: Net, bird: int, stiffness: float) -> None:
    """Redraw a bird's φ, given its links and its component's pin."""
    total, sums = _pinned_pull(net, bird, stiffness)
    wave = draw(net, total, sums)
    if net.curvature:
        _offer(net, bird, wave)
    else:
        set_wave(net, bird, wave)


@routine
def over_relax(net: Net, stiffness: float) -> None:
    """Mirror each unit heading in its pull, which undoes itself. Long waves then travel."""
    for bird in range(len(net.birds)):
        (total, sums), old = _pinned_pull(net, bird, stiffness), wave_of(net.birds[bird])
        _offer(net, bird, rounded(mirrored(net.curvature, total, sums, old)))
