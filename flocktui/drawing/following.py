"""A camera that flies with a flock, which would otherwise cross its periodic box all the time."""

import numpy as np

from engine.arrays import Floats

_PULL = 0.12  # of the way to a tight clump's middle, in each picture
_LEAST_COHERENCE = 0.7  # of the birds' strides. With less, there is no flight to follow.


class FollowingCamera:
    """Moves as the birds do on average, and drifts so that the sides do not cut through a clump.

    It needs only their positions, so it serves a live flight, a replay and steps made by hand.
    """

    def __init__(self) -> None:
        self._positions: Floats = np.empty(0)
        self._origin: Floats = np.empty(0)

    def origin(self, positions: Floats) -> Floats:
        """The point of the box to draw at its first corner, now that the birds are here."""
        before, self._positions = self._positions, positions
        if positions.shape == before.shape:
            if (positions == before).all(axis=1).any():  # a redrawing, or an edit
                return self._origin
            stride, coherence = _periodic_mean(positions - before)
            if coherence.min() > _LEAST_COHERENCE:
                off_centre, tightness = _periodic_mean(positions - self._origin - stride - 0.5)
                self._origin = (self._origin + stride + _PULL * tightness * off_centre) % 1
                return self._origin
        self._origin = _periodic_mean(positions)[0] - 0.5
        return self._origin


def _periodic_mean(points: Floats) -> tuple[Floats, Floats]:
    """Along each axis, the mean from −1/2 to 1/2, and from 0 to 1 how closely they gather there."""
    phasors = np.exp(2j * np.pi * points[:: len(points) // 2000 + 1]).mean(axis=0)
    return np.angle(phasors) / (2 * np.pi), np.abs(phasors)
