"""Headings as arrows, in both pictures of a flock."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from engine.model.headings import component_totals
from flocktui.drawing.canvas import Canvas

if TYPE_CHECKING:
    from engine.arrays import Floats, Ints

_ARROWS = "→↗↑↖←↙↓↘"
_AHEAD = dict(  # the next cell that way, in columns and rows
    zip(
        _ARROWS,
        ((1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1)),
        strict=True,
    )
)


def arrows(headings: Floats, axes: Floats) -> list[str]:
    """The nearest of eight, as seen along these `screen_axes`; or "" for a row of zeros."""
    right, up = axes @ headings[:, : axes.shape[1]].T
    eighths = np.rint(np.arctan2(up, right) / (math.pi / 4)).astype(int)
    pairs = zip(eighths.tolist(), np.abs(headings).sum(axis=1).tolist(), strict=True)
    return [_ARROWS[eighth] if length else "" for eighth, length in pairs]


def component_arrows(headings: Floats, labels: Ints, axes: Floats) -> list[str]:
    """One for each label up to the highest."""
    return arrows(component_totals(labels, headings), axes)


def draw_ahead(canvas: Canvas, dot: Floats, arrow: str, style: str) -> None:
    """In the cell that a bird at this dot flies into; at the edge, in the one that it has left."""
    if arrow:
        (across, down), column, row = _AHEAD[arrow], int(dot[0]) // 2, int(dot[1]) // 4
        way = 1 if 0 <= column + across < canvas.width and 0 <= row + down < canvas.height else -1
        canvas.label(column + way * across, row + way * down, arrow, style)
