"""The paper's Monte Carlo move, one at a time and with its reasons kept.

The proposals are those of the `direct` method, here on immutable flocks and with no compiler.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.edits import Link, with_bird_at, with_link_moved


@dataclass(frozen=True, eq=False)
class Flight:
    """A bird goes anywhere in the box (a jump) or a short way (a step)."""

    kind: Literal["jump", "step"]
    bird: int
    start: Floats
    end: Floats


@dataclass(frozen=True)
class Rewiring:
    """One link is taken away, and one is put in."""

    old: Link
    new: Link


@dataclass(frozen=True, eq=False)
class Move:
    """One Metropolis test: accepted if `draw`, uniform in [0, 1), is below exp(`log_ratio`).

    `log_ratio` compares weights in the model's ensemble. A link that is already there cannot be
    put in, so then nothing is `proposed`; and a graph with no links has no `proposal` either.
    """

    before: Flock
    proposal: Flight | Rewiring | None
    proposed: Flock | None = None
    log_ratio: float = -math.inf
    draw: float = 0.0

    @property
    def accepted(self) -> bool:
        return self.draw < math.exp(min(self.log_ratio, 0.0))

    @property
    def after(self) -> Flock:
        return self.proposed if self.proposed is not None and self.accepted else self.before


def paper_move(model: Model, flock: Flock, rng: np.random.Generator) -> Move:
    """Propose one change to `flock`, a state of `model`, and accept or reject it."""
    proposal: Flight | Rewiring
    if flock.positions is not None:
        proposal = flight(model, flock.positions, rng)
        proposed = with_bird_at(flock, proposal.bird, proposal.end)
    elif len(flock.links) == 0:
        return Move(flock, None)
    else:
        proposal = rewiring(model, flock.links, rng)
        if flock.adjacency[proposal.new]:
            return Move(flock, proposal)
        proposed = with_link_moved(flock, proposal.old, proposal.new)
    log_ratio = proposed.log_weight(model) - flock.log_weight(model)
    return Move(flock, proposal, proposed, log_ratio, rng.random())


def paper_moves(model: Model, flock: Flock, rng: np.random.Generator) -> Iterator[Move]:
    """The endless chain of moves that starts from `flock`."""
    while True:
        move = paper_move(model, flock, rng)
        yield move
        flock = move.after


def flight(model: Model, positions: Floats, rng: np.random.Generator) -> Flight:
    """A jump is uniform and a step bounces off the walls, so each is as likely as its reverse."""
    bird = int(rng.integers(model.birds))
    start = positions[bird]
    if rng.random() < 0.5:
        return Flight("jump", bird, start, rng.random(model.dim))
    end = start + min(model.rc, 1.0) * rng.random() * (rng.random(model.dim) - 0.5)
    end = end % 1.0 if model.periodic else np.minimum(np.abs(end), 2 - end)
    return Flight("step", bird, start, end)


def rewiring(model: Model, links: Ints, rng: np.random.Generator) -> Rewiring:
    """A uniform link goes to a uniform place, so the move is as likely as its reverse."""
    follower, followed = links[rng.integers(len(links))].tolist()
    first = follower if model.topological else int(rng.integers(model.birds))
    second = (first + int(rng.integers(1, model.birds))) % model.birds
    return Rewiring((follower, followed), (first, second))
