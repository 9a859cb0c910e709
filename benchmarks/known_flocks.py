"""Recordings drawn from a known model, by plain methods that share nothing with the fit."""

from dataclasses import dataclass, replace

import numba
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.special import ndtr
from scipy.stats import ortho_group

from engine.tracks.frames import Tracks

_BURN_IN = 600
_DRIFT = 0.001  # places forget so much more slowly than headings, as the fit assumes


@dataclass(frozen=True)
class Known:
    """Birds at unit `spacing`, with either `nc` or `rc`. `tau` is the correlation time in frames.

    `exact` headings are unit vectors under Metropolis moves: on fixed places if `tau` is above 0,
    and else on new ones in each frame. The others are spin waves on places that drift.
    """

    J: float
    nc: int | None = None
    rc: float | None = None
    birds: int = 60
    dim: int = 3
    frames: int = 60
    tau: float = 0
    spacing: float = 1.0
    exact: bool = False

    @property
    def rule(self) -> str:
        return "metric" if self.nc is None else "topological"

    def couplings(self, positions: np.ndarray) -> np.ndarray:
        distances = cdist(positions, positions) + np.diag(np.full(len(positions), np.inf))
        reach = self.rc or np.sort(distances, axis=1)[:, [self.nc - 1]]
        follows = distances <= reach
        shares = follows / np.maximum(follows.sum(axis=1, keepdims=True), 1)
        return self.J * (shares + shares.T) / 2

    def draw(self, rng: np.random.Generator) -> Tracks:
        frames = self._metropolis_frames(rng) if self.exact else self._wave_frames(rng)
        return tracks_of(*map(np.array, zip(*frames, strict=True)))

    def _places(self, noise: np.ndarray) -> np.ndarray:
        return self.spacing * self.birds ** (1 / self.dim) * ndtr(noise)

    def _wave_frames(self, rng: np.random.Generator):
        kept = np.exp(-1 / self.tau) if self.tau else 0.0
        shape = self.birds, self.dim
        places, tilts, turns = (rng.standard_normal(s) for s in (shape, shape, (*shape, self.dim)))
        for _ in range(self.frames):
            for noise, share in ((places, kept**_DRIFT), (tilts, kept), (turns, kept)):
                noise[:] = share * noise + np.sqrt(1 - share**2) * rng.standard_normal(noise.shape)
            couplings = self.couplings(positions := self._places(places))
            values, modes = np.linalg.eigh(np.diag(couplings.sum(axis=1)) - couplings)
            modes, values = modes[:, values > 1e-9], values[values > 1e-9]
            waves = (modes / np.sqrt(2 * values)) @ modes.T @ tilts[:, 1:]
            angles = np.linalg.norm(waves, axis=1, keepdims=True)
            headings = np.hstack([np.cos(angles), waves * np.sinc(angles / np.pi)])
            labels = connected_components(couplings)[1]
            for label in np.argsort(np.bincount(labels))[:-1]:  # all but the largest turn freely
                left, _, right = np.linalg.svd(turns[np.argmax(labels == label)])
                headings[labels == label] = headings[labels == label] @ left @ right
            yield positions, headings

    def _metropolis_frames(self, rng: np.random.Generator):
        step = min(1.0, self.J**-0.5)
        for frame in range(self.frames):
            sweeps = max(1, round(6 / self.tau)) if self.tau and frame else _BURN_IN
            if sweeps == _BURN_IN:
                positions = self._places(rng.standard_normal((self.birds, self.dim)))
                couplings = self.couplings(positions)
                pieces, labels = connected_components(couplings)
                turns = ortho_group.rvs(self.dim, pieces, rng).reshape(pieces, self.dim, self.dim)
                headings = turns[labels, 0]
            _metropolis(couplings, headings, step, sweeps, rng)
            yield positions, headings.copy()


@numba.njit(nogil=True)
def _metropolis(couplings, headings, step, sweeps, rng):
    birds, dim = headings.shape
    linked = [np.flatnonzero(row) for row in couplings]
    tried = np.empty(dim)
    for move in range(sweeps * birds):
        bird, length, gain = move % birds, 0.0, 0.0
        for axis in range(dim):
            tried[axis] = headings[bird, axis] + step * rng.standard_normal()
            length += tried[axis] ** 2
        for axis in range(dim):
            tried[axis] /= np.sqrt(length)
            for other in linked[bird]:
                turn = tried[axis] - headings[bird, axis]
                gain += 2 * couplings[bird, other] * turn * headings[other, axis]
        if rng.random() < np.exp(gain):
            for axis in range(dim):
                headings[bird, axis] = tried[axis]


def tracks_of(positions: np.ndarray, velocities: np.ndarray) -> Tracks:
    """From (frames, birds, dim) arrays."""
    frames, birds, dim = positions.shape
    return Tracks(
        times=np.arange(frames, dtype=float),
        starts=birds * np.arange(frames + 1),
        birds=np.tile(np.arange(birds), frames),
        labels=tuple(map(str, range(birds))),
        positions=positions.reshape(-1, dim),
        velocities=velocities.reshape(-1, dim),
    )


def shuffled(tracks: Tracks, rng: np.random.Generator, afresh: bool = True) -> Tracks:
    """The headings of each frame dealt out again; unless `afresh`, to the same others each time."""
    keys = rng.random(len(tracks.birds)) if afresh else rng.random(len(tracks.labels))[tracks.birds]
    order = np.lexsort((keys, np.repeat(np.arange(len(tracks)), tracks.sizes)))
    return replace(tracks, velocities=tracks.velocities[order])
