"""What both pictures of a flock share: the projection onto the screen, and arrows for headings."""

import math
from itertools import combinations, product

import numpy as np

from engine.arrays import Floats, Ints
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED

TURN, TILT = 0.42, 0.3  # the angles from which a 3-D box is first seen
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ARROWS = "→↗↑↖←↙↓↘⊙⊗"  # the last two fly at the viewer, and away
_END_ON_SLOPE = math.tan(math.radians(30))
# The next cell in the direction of each arrow, in columns and rows.
_AHEAD = ((1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, 0))


def screen_axes(dim: int, turn: float = TURN, tilt: float = TILT) -> Floats:
    """(2, dim): the directions in space that point right and up on the screen."""
    if dim == 2:
        return np.eye(2)
    cos, sin, lean = math.cos(turn), math.sin(turn), math.sin(tilt)
    return np.array([[cos, -sin, 0.0], [sin * lean, cos * lean, math.cos(tilt)]])


def with_depth(axes: Floats) -> Floats:
    """(3, 3): the screen's axes, and then the direction that points at the viewer."""
    right, up = np.pad(axes, ((0, 0), (0, 3 - axes.shape[1])))
    return np.array([right, up, np.cross(right, up)])


def sunflower(ranks: Ints, count: int) -> Floats:
    """The points of these ranks, among `count` that fill the unit disc evenly."""
    angle, radius = _GOLDEN_ANGLE * ranks, np.sqrt((ranks + 0.5) / count)
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])


def box_corners(dim: int) -> Floats:
    return np.array(list(product((0.0, 1.0), repeat=dim)))


def at_side(points: Floats, steps: Floats, sides: Floats | float = 1.0) -> Floats:
    """Where a step from each point ends, or else first meets a side of the box."""
    room = (steps > 0) * sides - points
    shares = np.divide(room, steps, out=np.ones_like(room), where=steps != 0)
    ends: Floats = points + np.clip(shares.min(axis=-1, keepdims=True), 0, 1) * steps
    return ends


def arrows(headings: Floats, axes: Floats) -> list[str]:
    """The nearest of eight arrows to each heading, seen along `axes`; "" for a zero heading.

    Axes `with_depth` add two for headings seen end on, or an ordered flock would look disordered.
    """
    right, up, *depth = axes @ headings[:, : axes.shape[1]].T
    eighths = np.rint(np.arctan2(up, right) / (math.pi / 4)).astype(int) % 8
    for towards in depth:
        is_end_on = np.hypot(right, up) < _END_ON_SLOPE * np.abs(towards)
        eighths = np.where(is_end_on, 8 + (towards < 0), eighths)
    pairs = zip(eighths.tolist(), np.abs(headings).sum(axis=1).tolist(), strict=True)
    return [_ARROWS[eighth] if length else "" for eighth, length in pairs]


def draw_ahead(canvas: Canvas, dot: Floats, arrow: str, style: str) -> None:
    """Draw a bird's arrow in the cell that it flies into; at the edge, in the one behind it."""
    if arrow:
        across, down = _AHEAD[_ARROWS.index(arrow)]
        column, row = int(dot[0]) // 2, int(dot[1]) // 4
        way = 1 if 0 <= column + across < canvas.width and 0 <= row + down < canvas.height else -1
        canvas.label(column + way * across, row + way * down, arrow, style)


def draw_box(canvas: Canvas, corners: Floats, gap: int) -> None:
    """Draw a box's edges as dotted lines, from the dots at which its `box_corners` lie."""
    for a, b in combinations(range(len(corners)), 2):
        if (a ^ b).bit_count() == 1:
            canvas.line(corners[a, 0], corners[a, 1], corners[b, 0], corners[b, 1], MUTED, gap)
