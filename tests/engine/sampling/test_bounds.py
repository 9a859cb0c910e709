"""Every kernel and move through splits, merges and growing tables.

Kernels check no index, so `.ci/run` runs this file again with NUMBA_BOUNDSCHECK=1.
"""

import os

import numpy as np
import pytest

from engine import Model
from engine.sampling.methods.field import read_state
from engine.sampling.run import Run
from tests.engine.sampling.harness import field_chain

FLAT = {"dim": 2, "boundary": "periodic"}
# Weak couplings, at which k keeps changing. Sixty birds are enough for cell lists.
GRAPH = Model(space="graphs", birds=60, nc=4, coupling=0.3)
REWIRED = Model(space="graphs", interaction="topological", birds=60, nc=1, coupling=0.3)
METRIC = [Model(birds=60, nc=4, coupling=0.1, **box) for box in ({}, FLAT)]
NEAREST = [model.replace(interaction="topological", nc=2) for model in METRIC]
HELD = {"cohesion": 0.02, "core": 0.2, "potential": [(0, 0.1), (1.5, 0)]}
MOVES = {
    "edge": (GRAPH, {"whole_bird": 0.0}),
    "whole bird": (GRAPH, {"whole_bird": 1.0}),
    "rewire": (REWIRED, {}),
    **{
        f"{move}, {model.kind}, {model.boundary}": (model, {"island": 0.0} | shares)
        for model in METRIC + NEAREST
        for move, shares in (
            ("jump", {"jump": 1.0}),
            ("step", {"jump": 0.0, "step": 1.0}),
            ("island", {"island": 0.3}),
        )
    },
    **{
        f"potential, {model.kind}, {model.boundary}": (model.replace(**HELD), {"island": 0.3})
        for model in METRIC + NEAREST
    },
}


def assert_splits_and_merges(components):
    changes = np.diff(components)
    assert changes.min() < 0 < changes.max()


@pytest.mark.parametrize("name", MOVES)
def test_a_local_move_in_a_table_that_must_grow(name):
    model, shares = MOVES[name]
    chain = field_chain(model, np.random.default_rng(1), **shares)
    grown, components = 0, []
    for _ in range(30):
        widest = chain.net.birds["degree"].max()
        chain.net = chain.net._replace(rows=chain.net.rows[:, :widest].copy())
        components += chain.advance(10).components.tolist()
        grown += chain.net.rows.shape[1] > widest
    assert grown >= 2
    assert_splits_and_merges(components)
    read_state(chain.setup, chain.checkpoint())  # the rows are still the links of the flock


@pytest.mark.parametrize("model", METRIC + NEAREST, ids=lambda model: model.kind)
def test_islands_alone_with_too_little_room(model):
    chain = field_chain(
        model.replace(nc=model.nc + 1, coupling=2), np.random.default_rng(1), island=1.0
    )
    chain.net = chain.net._replace(
        removals=chain.net.removals[:60], additions=chain.net.additions[:60]
    )
    assert_splits_and_merges(chain.advance(100).components)
    read_state(chain.setup, chain.checkpoint())


@pytest.mark.parametrize("ensemble", ["motional", "random"])
@pytest.mark.parametrize("model", [GRAPH, REWIRED, *METRIC, *NEAREST], ids=lambda model: model.kind)
def test_the_direct_method_and_independent_draws(model, ensemble):
    run = Run.start(model.replace(ensemble=ensemble), method="direct", seed=1, chains=1)
    run.advance(40)
    assert_splits_and_merges(run.record.history.trace.components[0])


@pytest.mark.parametrize("ensemble", ["motional", "random"])
@pytest.mark.parametrize("held", [HELD, {"core": 1e-9}], ids=["short", "tiny"])
def test_the_direct_method_and_the_walk_under_a_potential(ensemble, held):
    run = Run.start(METRIC[1].replace(**held, ensemble=ensemble), method="direct", seed=1, chains=1)
    run.advance(40)
    assert_splits_and_merges(run.record.history.trace.components[0])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("model", [METRIC[1], NEAREST[1]], ids=lambda m: m.kind)
def test_a_flight_with_more_links_than_one_list_holds(model, dim):
    run = Run.start(model.replace(ensemble="flying", birds=1000, dim=dim), seed=1, chains=2)
    run.advance(100)  # a whole start only tears at first
    assert_splits_and_merges(run.record.history.trace.components[0])


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="needs NUMBA_BOUNDSCHECK=1")
@pytest.mark.parametrize("model", [GRAPH, REWIRED, METRIC[0], NEAREST[0]], ids=lambda m: m.kind)
def test_a_slip_deep_in_a_move_is_caught(model):
    chain = field_chain(model, np.random.default_rng(1))
    chain.net = chain.net._replace(additions=chain.net.additions[:0])
    with pytest.raises(IndexError):
        chain.advance(5)
