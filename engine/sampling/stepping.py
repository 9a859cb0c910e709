"""The paper's Monte Carlo move, one at a time and with its reasons kept.

The proposals are those of the `direct` method, here on immutable flocks and with no compiler.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.edits import Flight, Rewiring, with_bird_at, with_link_moved
from engine.sampling.kinds import kind_of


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
    proposal = kind_of(model).propose(flock.state, rng)
    if isinstance(proposal, Flight):
        proposed = with_bird_at(flock, proposal.bird, proposal.end)
    elif proposal is None or flock.adjacency[proposal.new]:
        return Move(flock, proposal)
    else:
        proposed = with_link_moved(flock, proposal.old, proposal.new)
    log_ratio = proposed.log_weight(model) - flock.log_weight(model)
    return Move(flock, proposal, proposed, log_ratio, rng.random())


def paper_moves(model: Model, flock: Flock, rng: np.random.Generator) -> Iterator[Move]:
    """The endless chain of moves that starts from `flock`."""
    while True:
        move = paper_move(model, flock, rng)
        yield move
        flock = move.after
