"""The φ of a few birds, integrated out or redrawn together while all the others are held fixed.

Shifting those φ by δ adds δᵀQδ + 2 fᵀδ to the energy, links and pins alike. So freeing them
multiplies the weight by exp(fᵀQ⁻¹f)/det Q, and by a constant for each bird.

Unit headings have no such integral. They are drawn as if they were waves on a flat map of the
sphere, and the move pays for the difference. Where they stray too far for that, they are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.box import point_at, put
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import gaussian_pair
from engine.sampling.kernels.intrinsics import factorise, lapack_arguments
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.sphere import flattened, is_on_map, unflattened
from engine.sampling.kernels.waves import plus, repin, rounded, square, stiffness_between, wave_of

NO_SLOT = -1
_WEAKEST_MAPPED_J = 2.5  # measured: below it, unit headings are better kept than redrawn


class Block(NamedTuple):
    """The free birds are the first few of `birds`, and `slots` is that list's inverse.

    `stiffness` is that of a link, or BY_DEGREES. `factor` is L, with Q = L Lᵀ.
    `drawn` holds the free birds' new φ. Unless the block `frees` birds, none is ever free.
    """

    frees: bool
    stiffness: float
    birds: Ints
    slots: Ints
    labels: Ints
    factor: Floats
    shifts: Floats
    drawn: Floats
    lapack: Ints

    @classmethod
    def of(cls, model: Model, most_free: int, stiffness: float) -> "Block":
        most_free = min(most_free, model.birds)
        frees = not model.has_unit_headings or model.J >= _WEAKEST_MAPPED_J
        listed, slots = np.full((2, model.birds), NO_SLOT, dtype=np.int32)
        labels, factor = np.zeros(most_free, dtype=np.int32), np.zeros((most_free, most_free))
        shifts, drawn = np.zeros((2, most_free)), np.zeros((most_free, 3))
        lapack = lapack_arguments()
        return cls(frees, stiffness, listed, slots, labels, factor, shifts, drawn, lapack)


@inline
def _fill(net: Net, block: Block, free: int) -> None:
    """Write Q into the lower triangle of `factor`, and f into `shifts`."""
    for slot in range(free):
        bird, row = int(block.birds[slot]), block.factor[slot]
        entry = net.birds[bird]
        group, label = net.groups[entry.label], entry.label
        block.labels[slot], pin = label, 1 / group.size
        for column in range(slot + 1):
            row[column] = pin * (block.labels[column] == label)
        total, x, y = 0.0, pin * group.x, pin * group.y
        own_x, own_y = flattened(net.curvature, wave_of(entry))
        for link in range(entry.degree):
            other, column = net.birds[net.rows[bird, link]], block.slots[net.rows[bird, link]]
            stiffness = stiffness_between(block.stiffness, entry, other)
            far_x, far_y = flattened(net.curvature, wave_of(other))
            total += stiffness
            x, y = x + stiffness * (own_x - far_x), y + stiffness * (own_y - far_y)
            if NO_SLOT < column < slot:
                row[column] -= stiffness
        row[slot] += total
        block.shifts[0, slot], block.shifts[1, slot] = x, y


@inline
def _map_pins(net: Net, block: Block, free: int) -> None:
    """Count the free headings in the pins as the map has them, so that f is linear in those."""
    for slot in range(free):
        entry = net.birds[block.birds[slot]]
        x, y = flattened(net.curvature, wave_of(entry))
        pin = 1 / net.groups[entry.label].size
        x, y = pin * (x - entry.x), pin * (y - entry.y)
        for other in range(free):
            block.shifts[0, other] += x * (block.labels[other] == entry.label)
            block.shifts[1, other] += y * (block.labels[other] == entry.label)


@routine
def log_block_integral(net: Net, block: Block, free: int) -> float:
    """fᵀQ⁻¹f − ln det Q. It leaves L⁻¹f in `shifts`."""
    _fill(net, block, free)
    if net.curvature:
        _map_pins(net, block, free)
    factorise(block.factor, free, block.lapack)
    total, xs, ys = 0.0, block.shifts[0], block.shifts[1]
    for slot in range(free):
        row, x, y = block.factor[slot], xs[slot], ys[slot]
        for column in range(slot):
            x, y = x - row[column] * xs[column], y - row[column] * ys[column]
        xs[slot], ys[slot] = x / row[slot], y / row[slot]
        total += xs[slot] ** 2 + ys[slot] ** 2 - 2 * math.log(row[slot])
    return total


@routine
def draw_block(net: Net, block: Block, free: int) -> float:
    """After `log_block_integral`, solve Lᵀδ = noise − L⁻¹f, which gives δ its exact law as a wave.

    Returns the energy that δ adds on the map, or −∞ if it takes a heading off the edge.
    """
    xs, ys, energy = block.shifts[0], block.shifts[1], 0.0
    for slot in range(free):
        x, y = gaussian_pair(net.rng)
        energy += x * x + y * y - xs[slot] ** 2 - ys[slot] ** 2
        xs[slot], ys[slot] = x - xs[slot], y - ys[slot]
    for slot in range(free - 1, -1, -1):
        row = block.factor[slot]
        x, y = xs[slot] / row[slot], ys[slot] / row[slot]
        for column in range(slot):
            xs[column] -= row[column] * x
            ys[column] -= row[column] * y
        old_x, old_y = flattened(net.curvature, wave_of(net.birds[block.birds[slot]]))
        if not is_on_map(net.curvature, old_x + x, old_y + y):
            return -math.inf
        put(block.drawn, slot, rounded(unflattened(net.curvature, old_x + x, old_y + y)))
    return float(energy)


@routine
def _swap_drawn(net: Net, block: Block, free: int) -> float:
    """Exchange the free birds' φ with those `drawn`. Returns the change in ln of the weight."""
    gain = 0.0
    for slot in range(free):
        bird = int(block.birds[slot])
        entry = net.birds[bird]
        old, new = wave_of(entry), point_at(block.drawn, slot)
        for link in range(entry.degree):
            other = net.birds[net.rows[bird, link]]
            far = wave_of(other)
            saved = square(plus(old, -1.0, far)) - square(plus(new, -1.0, far))
            gain += stiffness_between(block.stiffness, entry, other) * saved
        gain += repin(net, bird, new)
        put(block.drawn, slot, old)
    return gain


@inline
def draw_and_correct_map(net: Net, block: Block, free: int) -> float:
    """Draw unit headings, and return what ln of the ratio gains beyond what the map predicted."""
    on_map = draw_block(net, block, free)
    if on_map == -math.inf:
        return on_map
    gain = _swap_drawn(net, block, free)
    _swap_drawn(net, block, free)
    return gain + on_map
