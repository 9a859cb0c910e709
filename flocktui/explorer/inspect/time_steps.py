"""Flying a scene's flock by hand, one time step at a time. The first step loads Numba."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.model.headings import unit
from engine.model.parameters import Model
from flocktui.explorer.inspect.scene import Scene


class Flown(NamedTuple):
    """A flock after a time step."""

    time: float
    components: int
    checkpoint: dict[str, Array]


def time_steps(scene: Scene, model: Model, rng: np.random.Generator) -> Iterator[Flown]:
    """Fly on without end. Each call draws new noise, as each Monte Carlo move does."""
    from engine.sampling.checkpoints import seed_words
    from engine.sampling.methods.flying import FlyingChain, step_for

    step = step_for(model, 1 / model.steps_in(1))
    if scene.checkpoint is not None:
        chain = FlyingChain(model, {**scene.checkpoint, "generator": seed_words(rng)})
    else:
        arrays = FlyingChain.started(model, rng, 0, scene.flock.state).checkpoint()
        if scene.headings is not None:
            arrays["headings"] = arrays["unaligned"] = unit(scene.headings.astype(np.float64))
        chain = FlyingChain(model, arrays)
        # A step begins with the pull that the last one found, so find it with nobody moving.
        chain.fly(step._replace(stride=0.0, kick=0.0))
    time = scene.flock.time or 0.0
    while True:
        components, time = int(chain.fly(step).components[0]), time + step.time
        yield Flown(time, components, chain.checkpoint())
