"""The geometry that both pictures of a flock share."""

import math
from itertools import product

import numpy as np

from engine.arrays import Floats, Ints

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def screen_axes(dim: int, turn: float, tilt: float) -> Floats:
    """(2, dim): the directions in space that point right and up on the screen."""
    if dim == 2:
        return np.eye(2)
    cos, sin, lean = math.cos(turn), math.sin(turn), math.sin(tilt)
    return np.array([[cos, -sin, 0.0], [sin * lean, cos * lean, math.cos(tilt)]])


def sunflower(ranks: Ints, count: int) -> Floats:
    """The points of these ranks, among `count` that fill the unit disc evenly."""
    angle, radius = _GOLDEN_ANGLE * ranks, np.sqrt((ranks + 0.5) / count)
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])


def box_corners(dim: int) -> Floats:
    return np.array(list(product((0.0, 1.0), repeat=dim)))
