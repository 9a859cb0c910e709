"""Small flocks to learn from."""

import numpy as np

from engine.model.flock import Flock
from engine.model.parameters import Interaction, Model

# With r_c = 0.399, bird 1 is out of everyone's range and birds 2, 3 and 4 form a path.
_FOUR_POSITIONS = ((0.15, 0.85), (0.18, 0.25), (0.52, 0.17), (0.60, 0.52))


def four_birds(interaction: Interaction) -> tuple[Model, Flock]:
    """Four birds in a plane at J = 1, after the example of Castellana et al.

    The positions are the same under both rules: whole if topological, in two pieces if metric.
    """
    model = Model(interaction=interaction, birds=4, nc=2, coupling=0.5, dim=2)
    return model, Flock.from_state(model, np.array(_FOUR_POSITIONS))
