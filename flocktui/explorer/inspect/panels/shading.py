"""The plane through the selected bird, shaded by the flock's free energy with that bird there."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import WARNING
from flocktui.explorer.inspect.panels.camera import Camera
from flocktui.explorer.inspect.scene import Scene

if TYPE_CHECKING:
    from engine.arrays import Array, Floats

_SHADES, _FREE = "·░▒", ("█", WARNING)
_BRIM = 0.9  # the few places above this quantile would take up the whole scale
_LEAST_SPAN = 1.0  # of −ln Z, so that a nearly level plane looks level
_COARSEST, _NEWS_SECONDS, _PATIENCE_SECONDS = 8, 0.4, 20.0


@dataclass(frozen=True, eq=False)
class Shading:
    """For each cell, the `rise` of −ln Z (NaN outside the box), and if the bird is `free`."""

    rise: Floats
    free: Array
    finished: bool

    def draw(self, canvas: Canvas) -> str:
        """The denser, the deeper. Returns the range, for the border."""
        if np.isnan(self.rise).all():
            return "−ln Z: working"
        low, high = min(np.nanmin(self.rise), 0.0), max(np.nanmax(self.rise), 0.0)
        brim = np.nanquantile(self.rise, _BRIM)
        depths = np.nan_to_num(brim - self.rise) / max(brim - low, _LEAST_SPAN)
        shades = np.clip(len(_SHADES) * depths, 0, len(_SHADES) - 1).astype(int)
        for (row, column), shade in np.ndenumerate(shades):
            if not np.isnan(self.rise[row, column]):
                look = _FREE if self.free[row, column] else (_SHADES[shade], "blue")
                canvas.backdrop(column, row, *look)
        return f"−ln Z {low:+.1f} to {high:+.1f}" + " …" * (not self.finished)


def shade(
    scene: Scene,
    bird: int,
    camera: Camera,
    size: tuple[int, int],
    deliver: Callable[[Shading], None],
    is_wanted: Callable[[], bool],
) -> None:
    """From coarse to fine, for as long as it is wanted. Call it on a thread of its own."""
    from engine.sampling.landscape import Landscape

    flock, (width, height) = scene.flock, size
    landscape = Landscape(flock, bird, scene.model.lone_bird_cost if scene.model else 0.0)
    rows, columns = np.indices((height, width))
    points = camera.points(np.stack([2 * columns + 1, 4 * rows + 2], axis=-1), flock.state[bird])
    inside = ((points >= 0) & (points <= 1)).all(axis=-1) | (scene.outline is not None)
    rise, free = np.full(inside.shape, np.nan), np.zeros((height, width), dtype=bool)
    began = told = time.monotonic()
    left, stride = np.array(inside), _COARSEST
    while stride and time.monotonic() - began < _PATIENCE_SECONDS:
        for row, column in np.argwhere(left & (rows % stride == 0) & (columns % stride == 0)):
            if not is_wanted():
                return
            block = np.s_[row : row + stride, column : column + stride]
            rise[block], free[block] = landscape.at(points[row, column])
            left[row, column] = False
            if time.monotonic() - told > _NEWS_SECONDS:
                deliver(Shading(np.where(inside, rise, np.nan), free & inside, False))
                told = time.monotonic()
        stride //= 2
    deliver(Shading(np.where(inside, rise, np.nan), free & inside, True))
