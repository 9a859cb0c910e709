"""What the kernels keep up to date, against a fresh calculation after many moves."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from engine import Flock, InputError, Model
from engine.sampling.methods.field import read_state
from engine.sampling.run import Run
from tests.engine.sampling.harness import field_chain


@st.composite
def models(draw):
    birds = draw(st.sampled_from([2, 3, 4, 7, 12, 30, 70, 300]))
    interaction = draw(st.sampled_from(["metric", "topological"]))
    if interaction == "topological":
        nc = draw(st.integers(1, min(birds - 1, 8)))
    else:
        nc = draw(st.sampled_from([0.01, 0.5, 1, 2, 3.3, 6, 11, 40]))
    space = draw(st.sampled_from(["positions", "graphs"]))
    potentials = [{}, {}, {"core": 0.4}, {"cohesion": 0.6}, {"potential": [(0.1, -1), (9, 0)]}]
    try:
        return Model(
            **draw(st.sampled_from(potentials)) if space == "positions" and birds < 50 else {},
            space=space,
            interaction=interaction,
            birds=birds,
            nc=nc,
            coupling=draw(st.sampled_from([0.05, 1, 16])),
            dim=draw(st.sampled_from([2, 3])),
            boundary=draw(st.sampled_from(["walls", "periodic"])),
            alignment_energy=draw(st.booleans()),
            headings=draw(st.sampled_from(["waves", "unit"])),
        )
    except InputError:
        assume(False)


@settings(max_examples=150)
@given(models(), st.integers(0, 2**32), st.booleans())
@pytest.mark.slow
def test_the_field_kernels_keep_their_books(model, seed, torn):
    chain = field_chain(model, np.random.default_rng(seed), torn)
    sweeps = 3000 // model.birds
    assert chain.advance(sweeps).tally.sum() == sweeps * model.birds
    read_state(chain.setup, chain.checkpoint())  # the rows are the links of the flock

    flock, net = Flock.from_state(model, chain.state()), chain.net
    birds, labels = net.birds, net.birds["label"]
    assert net.counters["components"] == flock.components
    assert len(set(zip(labels, flock.labels, strict=True))) == len(set(labels)) == flock.components
    assert net.counters["lone"] == (flock.component_sizes == 1).sum()
    assert (net.order[net.place] == np.arange(model.birds)).all()
    assert (net.groups["size"] == np.bincount(labels, minlength=model.birds)).all()
    for axis in "xyz":
        assert (net.groups[axis] == np.bincount(labels, birds[axis], model.birds)).all()

    children = np.flatnonzero(birds["parent"] >= 0)
    parents = birds["parent"][children]
    assert len(children) == model.birds - flock.components
    assert (birds["rank"][parents] < birds["rank"][children]).all()
    assert flock.couplings.toarray()[children, parents].all()

    if not model.on_graphs:
        census = chain.parts.islands.plan.census
        if census.counts["transfers"] == net.counters["transfers"]:
            is_small = flock.component_sizes[flock.labels] <= census.largest_island
            assert (census.is_islander == is_small).all()
            listed = census.islanders[: census.counts["islanders"]]
            assert listed.tolist() == np.flatnonzero(is_small).tolist()
    if model.kind == "metric positions":
        waves = np.column_stack([birds["x"], birds["y"], birds["z"]])
        stretches = ((waves[:, None] - waves) ** 2).sum(axis=2) * flock.adjacency.toarray()
        assert chain.parts.strains.strain == pytest.approx(stretches.sum(axis=1), abs=1e-8)
    if model.kind == "topological positions":
        assert (chain.parts.nearest.follows.ravel() == flock.links[:, 1]).all()


@settings(max_examples=60)
@given(models(), st.sampled_from(["field", "direct"]), st.sampled_from(["motional", "random"]))
def test_the_reported_k_and_c_int_are_those_of_the_flock(model, method, ensemble):
    assume(model.birds < 100)
    model = model.replace(headings="waves")
    run = Run.start(model.replace(ensemble=ensemble), method=method, seed=5, chains=2, threads=1)
    run.advance(5)
    observables = run.record.history.observables
    for chain, trace in enumerate(run.record.history.trace.components):
        assert trace[-1] == Flock.from_state(model, run.state(chain)).components
        if not model.on_graphs:
            flock, sums = Flock.from_state(model, run.state(chain)), observables["c_int"].sums
            aligning, waves = np.count_nonzero(flock.neighbour_counts), model.birds - trace[-1]
            assert sums[chain, 4] == pytest.approx([1, (aligning - waves / model.J) / model.birds])


@settings(max_examples=40)
@given(models())
def test_a_table_that_must_grow_changes_nothing(model):
    roomy, narrow = (field_chain(model, np.random.default_rng(6)) for _ in range(2))
    widest = max(1, narrow.net.birds["degree"].max())
    narrow.net = narrow.net._replace(rows=narrow.net.rows[:, :widest].copy())
    assert (roomy.advance(20).tally == narrow.advance(20).tally).all()
    for name, array in roomy.checkpoint().items():
        assert (array == narrow.checkpoint()[name]).all()
