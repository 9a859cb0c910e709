"""The φ of a few birds, integrated out or redrawn together while all the others are held fixed.

Shifting those φ by δ adds δᵀQδ + 2 fᵀδ to the energy, links and pins alike. So freeing them
multiplies the weight by exp(fᵀQ⁻¹f)/det Q, and by a constant for each bird.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.sampling.kernels.cholesky import factorise, lapack_arguments
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import gaussian_pair
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import rounded

NO_SLOT = -1


class Block(NamedTuple):
    """The free birds are the first few of `birds`, and `slots` is that list's inverse.

    `stiffness` is that of a link, or 0 where it is 1/2n_i + 1/2n_j. `factor` is L, with Q = L Lᵀ.
    """

    stiffness: float
    birds: Ints
    slots: Ints
    labels: Ints
    factor: Floats
    shifts: Floats
    lapack: Ints

    @classmethod
    def of(cls, birds: int, most_free: int, stiffness: float) -> "Block":
        listed, slots = np.full((2, birds), NO_SLOT, dtype=np.int32)
        labels, factor = np.zeros(most_free, dtype=np.int32), np.zeros((most_free, most_free))
        shifts = np.zeros((2, most_free))
        return cls(stiffness, listed, slots, labels, factor, shifts, lapack_arguments())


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
        for link in range(entry.degree):
            other, column = net.birds[net.rows[bird, link]], block.slots[net.rows[bird, link]]
            stiffness = block.stiffness or 0.5 / entry.degree + 0.5 / other.degree
            total += stiffness
            x, y = x + stiffness * (entry.x - other.x), y + stiffness * (entry.y - other.y)
            if NO_SLOT < column < slot:
                row[column] -= stiffness
        row[slot] += total
        block.shifts[0, slot], block.shifts[1, slot] = x, y


@routine
def log_freedom(net: Net, block: Block, free: int) -> float:
    """fᵀQ⁻¹f − ln det Q. It leaves L⁻¹f in `shifts`."""
    _fill(net, block, free)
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
def draw_shifts(net: Net, block: Block, free: int) -> None:
    """After `log_freedom`, solve Lᵀδ = noise − L⁻¹f, which gives δ its exact law."""
    xs, ys = block.shifts[0], block.shifts[1]
    for slot in range(free):
        x, y = gaussian_pair(net.rng)
        xs[slot], ys[slot] = x - xs[slot], y - ys[slot]
    for slot in range(free - 1, -1, -1):
        row = block.factor[slot]
        x, y = xs[slot] / row[slot], ys[slot] / row[slot]
        xs[slot], ys[slot] = x, y
        for column in range(slot):
            xs[column] -= row[column] * x
            ys[column] -= row[column] * y


@inline
def drawn_wave(net: Net, block: Block, slot: int) -> tuple[float, float]:
    entry = net.birds[block.birds[slot]]
    return rounded(entry.x + block.shifts[0, slot]), rounded(entry.y + block.shifts[1, slot])
