"""Flocks that fly by a known rule. Nothing makes their headings obey the model that is fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.known_flocks import tracks_of
from engine.tracks.frames import Tracks

_SETTLING_FRAMES = 150


@dataclass(frozen=True)
class Flying:
    """Lengths are in about mean spacings, and times in frames.

    A bird turns towards its `neighbours` (the nearest, or on average if `metric`) at the rate
    `alignment`: for their mean heading, or if `summed`, for each 1/`neighbours` of their sum.
    `noise` is about the angle by which it then strays from them. A bird outside the flock's usual
    radius turns back; or the flock fills a `periodic` box. `blur` is the error of each position.
    """

    metric: bool
    speed: float = 0.3
    alignment: float = 0.3
    noise: float = 0.15
    neighbours: int = 7
    summed: bool = False
    birds: int = 80
    dim: int = 3
    frames: int = 120
    periodic: bool = False
    blur: float = 0.0

    @property
    def rule(self) -> str:
        return "metric" if self.metric else "topological"

    def positions(self, rng: np.random.Generator) -> np.ndarray:
        """(frames, birds, dim)."""
        ball = np.pi * (4 / 3 if self.dim == 3 else 1)
        side, radius = self.birds ** (1 / self.dim), (self.birds / ball) ** (1 / self.dim)
        reach = (self.neighbours / ball) ** (1 / self.dim)
        steps = max(2, round(8 * self.alignment))
        kick = self.noise * np.sqrt(2 * self.alignment / steps / (self.dim - 1))
        places = side * rng.random((self.birds, self.dim))
        headings, frames = np.tile(np.eye(self.dim)[0], (self.birds, 1)), []
        for step in range((_SETTLING_FRAMES + self.frames) * steps):
            follows = self._follows(places, side, reach)
            counts = self.neighbours if self.summed else np.maximum(follows.sum(axis=1), 1)[:, None]
            turns = self.alignment * (follows @ headings) / counts
            if not self.periodic:
                inwards = (places.mean(axis=0) - places) / radius
                outside = np.clip(np.linalg.norm(inwards, axis=1, keepdims=True) - 1, 0, 0.5)
                turns += 2 * self.alignment * self.noise * outside * inwards
            turns = turns / steps + kick * rng.standard_normal(places.shape)
            headings = headings + turns - headings * (turns * headings).sum(axis=1, keepdims=True)
            headings /= np.linalg.norm(headings, axis=1, keepdims=True)
            places = places + self.speed / steps * headings
            places = places % side if self.periodic else places
            if step % steps == 0:
                frames.append(places + self.blur * rng.standard_normal(places.shape))
        return np.array(frames[_SETTLING_FRAMES:])

    def draw(self, rng: np.random.Generator) -> Tracks:
        return tracked(self.positions(rng))

    def _follows(self, places: np.ndarray, side: float, reach: float) -> np.ndarray:
        if self.periodic:
            offsets = np.abs(places[:, None] - places)
            distances = np.linalg.norm(np.minimum(offsets, side - offsets), axis=2)
        else:
            distances = cdist(places, places)
        np.fill_diagonal(distances, np.inf)
        if not self.metric:
            reach = np.sort(distances, axis=1)[:, [self.neighbours - 1]]
        return (distances <= reach).astype(float)


def tracked(positions: np.ndarray) -> Tracks:
    """With velocities from differences, as a file of positions alone gets them."""
    return tracks_of(positions, np.gradient(positions, axis=0))


def any_flock(rng: np.random.Generator) -> Flying:
    """From flocks that keep their neighbours to flocks that lose them at once."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    speed, noise = between(0.05, 1.5), between(0.05, 0.45)
    return Flying(
        metric=rng.random() < 0.6,
        speed=speed,
        alignment=between(0.08, 1.0),
        noise=noise,
        neighbours=int(rng.integers(4, 11)),
        summed=rng.random() < 0.5,
        dim=int(rng.choice([2, 3])),
        blur=speed * noise * rng.choice([0, 0, 0.5]),
    )
