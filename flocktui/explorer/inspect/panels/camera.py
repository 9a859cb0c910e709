"""Where each bird is drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.projection import box_corners, screen_axes, sunflower
from flocktui.explorer.inspect.scene import Scene, ViewState

if TYPE_CHECKING:
    from engine.arrays import Array, Floats

_LARGEST_RING = 48


def places(scene: Scene, view_state: ViewState) -> Floats:
    """The positions; or on graphs, a layout that does not depend on the links, so keeps still."""
    flock = scene.flock
    if flock.positions is not None:
        return flock.positions
    rank = np.arange(flock.birds)
    if view_state.grouped:
        rank = np.argsort(np.argsort(flock.labels, kind="stable"))
    if flock.birds > _LARGEST_RING:
        return 0.5 + 0.5 * sunflower(rank, flock.birds)
    angle = 2 * math.pi * rank / flock.birds
    layout: Floats = 0.5 + 0.5 * np.column_stack([np.sin(angle), np.cos(angle)])
    return layout


@dataclass(frozen=True, eq=False)
class Camera:
    """One `scale`, in dots to a unit of length, for both directions: so circles stay round."""

    axes: Floats
    centre: Floats
    middle: Floats
    scale: float

    @classmethod
    def on(cls, scene: Scene, view_state: ViewState, canvas: Canvas) -> Camera:
        points = places(scene, view_state)
        axes = screen_axes(points.shape[1], view_state.turn, view_state.tilt)
        if scene.outline is None:
            bounds = box_corners(points.shape[1]) @ axes.T
        else:
            bounds = np.concatenate([scene.outline, points]) @ axes.T
        low, high = bounds.min(axis=0), bounds.max(axis=0)
        size = np.array([canvas.dots_wide, canvas.dots_high], dtype=float)
        boxed = scene.outline is None and scene.flock.positions is not None
        room = np.maximum(size - ([2, 1] if boxed else [8, 4]), 1)
        scale = 1 / (float(((high - low) / room).max()) or 1.0)
        return cls(axes, (low + high) / 2, size / 2, scale)

    def dots(self, points: Floats) -> Floats:
        seen: Floats = (points @ self.axes.T - self.centre) * [self.scale, -self.scale]
        return seen + self.middle

    def points(self, dots: Array, through: Floats) -> Floats:
        """The inverse of `dots`, on the plane that faces the camera and goes through a point."""
        points: Floats = (dots - self.dots(through)) / [self.scale, -self.scale] @ self.axes
        return points + through
