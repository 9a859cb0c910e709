"""Observers see the flocks of a run, and leave no mark on its chains."""

import numpy as np
import pytest

from engine import Model
from engine.sampling.observers import Observer, PairMeter
from engine.sampling.run import Run
from tests.engine.sampling.harness import SIGMAS

SMALL = Model(birds=8, nc=3, coupling=0.5)


class Collector(Observer):
    """Keeps what it is shown, and then scribbles on it."""

    wants_headings = True

    def __init__(self, period):
        self.every, self.seen = period, {}

    def period(self, age):
        return self.every

    def observe(self, draw):
        self.seen[draw.chain, draw.sweep] = draw.state.copy(), draw.headings
        draw.state[:] = 0


class Components(Observer):
    name = "pieces"

    def period(self, age):
        return 2

    def observe(self, draw):
        return draw.flock.components


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (SMALL, {}),
        (SMALL, {"method": "direct"}),
        (SMALL.replace(interaction="topological", birds=2048, nc=5), {}),  # redraws its field
        (SMALL.replace(cohesion=0.9), {}),  # makes phase switches
        (SMALL.replace(ensemble="random"), {}),
        (SMALL.replace(space="graphs"), {"plain": True}),
    ],
)
def test_observers_change_no_chain(model, options):
    alone, watched = (Run.start(model, seed=1, chains=2, **options) for _ in range(2))
    watched.observers += [Collector(3), Components()]
    watched.observers += [PairMeter(model, keen=True)] if model.uses("dim") else []
    for run in (alone, watched):
        run.advance(70 if model.birds < 100 else 6)
    np.testing.assert_equal(watched.checkpoint(), alone.checkpoint())
    np.testing.assert_equal(watched.record.history.counts, alone.record.history.counts)


def test_an_observer_is_shown_each_chains_flock_on_time_whatever_the_batches():
    stepped, watched = (Run.start(SMALL, seed=1, chains=2, threads=2) for _ in range(2))
    watched.observers.append(collector := Collector(7))
    for sweeps in (5, 2, 300):
        watched.advance(sweeps)
    assert set(collector.seen) == {(chain, sweep) for chain in (0, 1) for sweep in range(7, 308, 7)}
    for sweep in range(7, 308, 7):
        stepped.advance(7)
        np.testing.assert_equal(collector.seen[0, sweep], (stepped.state(0), stepped.headings()))
        np.testing.assert_equal(collector.seen[1, sweep][0], stepped.state(1))


@pytest.mark.slow
def test_what_a_named_observer_returns_gets_an_estimate():
    run = Run.start(SMALL, seed=1, threads=1)
    run.observers.append(Components())
    run.advance(2000)
    result = run.record.result()
    found = result.observables["pieces"]
    assert abs(found["value"] - result.mean_components) < SIGMAS * found["error"] < 0.5
