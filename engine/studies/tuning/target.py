"""The pair distances that a potential is tuned to: those of uniform birds, or of tracked ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.neighbours import search_tree
from engine.model.pair_distances import pair_edges, pair_shares, uniform_mean_square, uniform_shares
from engine.model.parameters import Model
from engine.tracks.frames import Tracks
from engine.words import counted

FEWEST_BIRDS = 3
_MOST_BIRDS_SEEN = 400_000  # over all the frames that are used
_UNIFORM_BIRDS_SEEN = 10_000
_FILLS_THE_BOX = 0.8


@dataclass(frozen=True, eq=False)
class Target:
    """`shares` of all pairs between the `edges`, which are in sides of the box."""

    description: str
    edges: Floats
    shares: Floats
    clumping: float

    @classmethod
    def uniform(cls, model: Model) -> "Target":
        edges, count = pair_edges(model), math.ceil(_UNIFORM_BIRDS_SEEN / model.birds)
        flocks = list(np.random.default_rng(0).random((count, model.birds, model.dim)))
        shares = uniform_shares(edges, model.dim, model.periodic)
        return cls("uniform birds", edges, shares, clumping(flocks, model))

    @classmethod
    def tracked(cls, model: Model, tracks: Tracks) -> "Target":
        """Birds that fill the unit box, as in an export, stay as they are. Others are scaled."""
        if tracks.dim != model.dim:
            raise InputError(f"the tracks are {tracks.dim}-D, so give --dim {tracks.dim}")
        usable = usable_frames(tracks)
        stride = math.ceil(tracks.sizes[usable].sum() / _MOST_BIRDS_SEEN)
        flocks = [tracks.frame(index).positions for index in usable[::stride]]
        low, high = tracks.positions.min(axis=0), tracks.positions.max(axis=0)
        if (low >= 0).all() and (high <= 1).all() and (high - low > _FILLS_THE_BOX).all():
            how, wraps = "which already fill the unit box", model.periodic
        else:
            flocks = [_scaled(flock, model) for flock in flocks if np.ptp(flock, axis=0).any()]
            how, wraps = "each scaled to the rms pair distance of uniform birds in the box", False
        if not flocks:
            raise InputError("in every frame all the birds stand at one point")
        edges = pair_edges(model)
        shares = np.mean([pair_shares(flock, edges, wraps) for flock in flocks], axis=0)
        clumps = clumping(flocks, model if wraps else model.replace(boundary="walls"))
        return cls(f"{counted(len(flocks), 'tracked frame')}, {how}", edges, shares, clumps)


def usable_frames(tracks: Tracks) -> list[int]:
    if not (usable := np.flatnonzero(tracks.sizes >= FEWEST_BIRDS).tolist()):
        raise InputError(tracks.obstacle or f"no frame has {FEWEST_BIRDS} birds or more")
    return list(usable)


def clumping(flocks: Sequence[Floats], model: Model) -> float:
    """⟨p²⟩/⟨p⟩², where p is the chance that another bird is within r_c of a given one.

    Pair distances fix ⟨p⟩ alone. With some birds in balls and others in dust, this is far above 1.
    """
    singles, doubles = [], []
    for flock in flocks:
        tree, others = search_tree(flock, model.periodic), len(flock) - 1
        near = tree.query_ball_point(tree.data, model.rc, return_length=True) - 1
        singles.append(near.mean() / others)
        doubles.append((near * (near - 1.0)).mean() / (others * max(others - 1, 1)))
    return float(np.mean(doubles) / (np.mean(singles) ** 2 or 1.0))


def _scaled(positions: Floats, model: Model) -> Floats:
    centred = positions - positions.mean(axis=0)
    centred /= np.abs(centred).max()
    mean_square = 2 * centred.var(axis=0, ddof=1).sum()
    scaled: Floats = centred * math.sqrt(uniform_mean_square(model) / mean_square)
    return scaled
