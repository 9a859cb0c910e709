"""Flocks that fly by a known rule, as a tracker would record them.

This shares no code with the engine, and is not the model that is fitted: the birds move in steps
finer than the frames, vary their speed, avoid collisions and keep together by other forces.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

_SETTLING_FRAMES = 120
_CORE = 0.4  # birds nearer than this turn away from each other
_MATE_PULL, _MATE_TETHER = 1.5, 3.0
_GUST_WAVES = 24


@dataclass(frozen=True)
class Flying:
    """Lengths are in about mean spacings, and times in frames.

    A bird turns towards its `neighbours` (the nearest, or so many on average if metric) at the rate
    `alignment`: for their mean heading, or if `summed`, for each 1/`neighbours` of their sum.
    `noise` is about the angle by which it then strays from them. With `inertia`, its rate of
    turning takes so many frames to respond. A bird outside the flock's usual radius turns back; or
    the flock fills a `periodic` box. In an `uneven` flock each bird has its own radius, so the core
    is dense and the edge sparse. With `pauses`, each nearly stops for a third of the time.

    A share of the birds are `mates`, which fly in pairs and heed each other more than the rest.
    `gusts` turn birds by so many times the noise, over about `gust_size` and for `gust_frames`.

    The tracker misses a share of the birds, `untracked`. It errs in each position by `blur` times
    the sideways step that the noise makes in a frame, and then applies a Gaussian `smoothing` over
    so many frames.
    """

    rule: Literal["metric", "topological", "everyone", "nobody", "the next nearest"]
    speed: float = 0.3
    alignment: float = 0.3
    noise: float = 0.15
    neighbours: int = 7
    summed: bool = False
    birds: int = 150
    dim: int = 3
    frames: int = 150
    periodic: bool = False
    uneven: bool = False
    inertia: float = 0.0
    pauses: bool = False
    mates: float = 0.0
    gusts: float = 0.0
    gust_frames: float = 4.0
    gust_size: float = 2.0
    untracked: float = 0.0
    blur: float = 0.0
    smoothing: float = 0.0

    @property
    def side(self) -> float:
        return self.birds ** (1 / self.dim)

    @property
    def range(self) -> float:
        """The true n_c or r_c."""
        return self._radius_of(self.neighbours) if self.rule == "metric" else self.neighbours

    def positions(self, rng: np.random.Generator) -> np.ndarray:
        """What the tracker reports, as (frames, birds, dim)."""
        paths = self._paths(rng)
        paths = paths[:, np.sort(rng.permutation(self.birds)[round(self.untracked * self.birds) :])]
        sideways = self.speed * self.noise / np.sqrt(self.dim - 1)
        paths += self.blur * sideways * rng.standard_normal(paths.shape)
        if self.smoothing:
            paths = gaussian_filter1d(paths, self.smoothing, axis=0)
        paths = paths[_SETTLING_FRAMES : _SETTLING_FRAMES + self.frames]
        return paths % self.side if self.periodic else paths

    def _radius_of(self, birds: int) -> float:
        return (birds / (np.pi * (4 / 3 if self.dim == 3 else 1))) ** (1 / self.dim)

    def _paths(self, rng: np.random.Generator) -> np.ndarray:
        steps = max(3, round(8 * self.alignment))
        dt, shape = 1 / steps, (self.birds, self.dim)
        kick = self.noise * np.sqrt(2 * self.alignment / dt / (self.dim - 1))
        places, paths = self.side * rng.random(shape), []
        pairs = np.arange(2 * int(self.mates * self.birds / 2))
        places[pairs[1::2]] = places[pairs[::2]] + 0.2 * rng.standard_normal(shape)[pairs[::2]]
        headings, rates = np.tile(np.eye(self.dim)[0], (self.birds, 1)), np.zeros(shape)
        haste, wind = np.zeros((self.birds, 1)), _Wind(self, rng)
        for step in range((_SETTLING_FRAMES + self.frames + int(4 * self.smoothing + 1)) * steps):
            if step % steps == 0:
                paths.append(places)
            aligning, drift = self._social_forces(places, headings, pairs)
            forces = self.alignment * (aligning + self.noise * drift)
            forces += kick * rng.standard_normal(shape)
            if self.gusts:
                forces += self.gusts * self.alignment * self.noise * wind.blow(places, dt)
            rates += (forces - rates) * (dt / max(self.inertia, dt))
            headings = headings + dt * (rates - headings * _dot(rates, headings))
            headings /= np.sqrt(_dot(headings, headings))
            haste += dt * -haste / 5 + np.sqrt(2 * dt / 5) * rng.standard_normal(haste.shape)
            speeds = 1 + self.noise * (0.4 * haste + _dot(drift, headings).clip(-2, 2))
            speeds = np.where(self.pauses & (haste < -0.43), 0.03, speeds.clip(0.2))
            places = places + self.speed * dt * speeds * headings
        return np.array(paths)

    def _social_forces(
        self, places: np.ndarray, headings: np.ndarray, pairs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The headings that each bird follows, and where it wishes to be."""
        if self.periodic:
            squares = sum(self._wrapped(axis[:, None] - axis) ** 2 for axis in places.T)
        else:
            squares = cdist(places, places, "sqeuclidean")
        np.fill_diagonal(squares, np.inf)
        reach = {"metric": self.range**2, "everyone": 1e300, "nobody": -1.0}.get(self.rule)
        ignored = 0.0
        if self.rule == "the next nearest":  # as many again, but not the nearest
            ignored = np.where(squares <= self._last_square(squares), np.inf, 0)
        reach = reach or self._last_square(squares + ignored)
        follows = (squares + ignored <= reach).astype(float)
        counts = self.neighbours if self.summed else np.maximum(follows.sum(axis=1), 1)[:, None]
        aligning, drift = follows @ headings / counts, np.zeros_like(places)
        one, other = np.nonzero(squares < _CORE**2)
        away = self._wrapped(places[one] - places[other])
        np.add.at(drift, one, away * (1 / np.sqrt(_dot(away, away)) - 1 / _CORE))
        aligning[pairs] += _MATE_PULL * headings[pairs ^ 1]
        drift[pairs] += _MATE_TETHER * self._wrapped(places[pairs ^ 1] - places[pairs]).clip(-1, 1)
        if not self.periodic:
            inwards = (places.mean(axis=0) - places) / self._radius_of(self.birds)
            inwards /= np.geomspace(0.3, 2, self.birds)[:, None] if self.uneven else 1
            far = np.sqrt(_dot(inwards, inwards))
            drift += 3 * (far - 1).clip(0, 0.5) * inwards / far
        return aligning, drift

    def _last_square(self, squares: np.ndarray) -> np.ndarray:
        return np.partition(squares, self.neighbours - 1, axis=1)[:, [self.neighbours - 1]]

    def _wrapped(self, offsets: np.ndarray) -> np.ndarray:
        return offsets - self.side * np.rint(offsets / self.side) if self.periodic else offsets


class _Wind:
    """A random field of unit variance, which drifts with the flock."""

    def __init__(self, flying: Flying, rng: np.random.Generator) -> None:
        self._rng, self._frames = rng, flying.gust_frames
        self._waves = rng.standard_normal((flying.dim, _GUST_WAVES)) * 2 / flying.gust_size
        self._sizes = rng.standard_normal((2 * _GUST_WAVES, flying.dim))

    def blow(self, places: np.ndarray, dt: float) -> np.ndarray:
        kept = np.exp(-dt / self._frames)
        fresh = self._rng.standard_normal(self._sizes.shape)
        self._sizes = kept * self._sizes + np.sqrt(1 - kept**2) * fresh
        phases = (places - places.mean(axis=0)) @ self._waves
        return np.hstack([np.cos(phases), np.sin(phases)]) @ self._sizes / np.sqrt(_GUST_WAVES)


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one * other).sum(axis=1, keepdims=True)
