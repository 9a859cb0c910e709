"""Whole distributions of k against enumeration or an independent calculation."""

from importlib.util import find_spec
from itertools import islice

import numpy as np
import pytest

from engine import Flock, Model
from engine.sampling.chain import Batch, blank_batch
from engine.sampling.kinds import kind_of
from engine.sampling.kinds.compiled import setup_of
from engine.sampling.kinds.positions import OnPositions
from engine.sampling.methods.factory import new_chain
from engine.sampling.methods.plain import paper_moves
from engine.sampling.run import Run
from tests.engine.sampling.harness import assert_exact, field_chain, mostly_slow, run_of
from tests.engine.sampling.references import distribution_of_k

needs_cholmod = pytest.mark.skipif(find_spec("sksparse") is None, reason="needs the cholmod extra")

GRAPHS = {
    "metric graphs": Model(space="graphs", birds=6, nc=2, coupling=3),
    "sparse metric graphs": Model(space="graphs", birds=7, nc=0.9, coupling=1),
    "dense metric graphs": Model(space="graphs", birds=6, nc=3),
    "topological graphs": Model(space="graphs", interaction="topological", birds=6, nc=1),
}
# Weak couplings keep the reference's importance weights tame, and spread P(k) over many k.
POSITIONS = {
    "metric positions": Model(birds=5, nc=8, coupling=0.15),
    "metric, 2-D periodic": Model(birds=6, nc=2.5, coupling=0.3, dim=2, boundary="periodic"),
    "metric, alignment energy": Model(birds=5, nc=5, coupling=0.5, alignment_energy=True),
    "topological positions": Model(interaction="topological", birds=7, nc=2, coupling=2),
    "topological, 2-D periodic": Model(
        interaction="topological", birds=6, nc=1, coupling=1, dim=2, boundary="periodic"
    ),
}
MODELS = GRAPHS | POSITIONS
KINDS = ["metric graphs", "topological graphs", "metric positions", "topological positions"]


@pytest.mark.parametrize(
    ("interaction", "birds", "nc", "coupling", "motional", "random"),
    [
        ("metric", 5, 2, 16, 0.219258, 0.880952),
        ("metric", 6, 3, 16, 0.644797, 0.988012),
        ("metric", 6, 2, 1, 0.635314, 0.731269),
        ("topological", 6, 1, 16, 0.274048, 0.883200),
    ],
)
def test_the_enumeration_gives_known_values(interaction, birds, nc, coupling, motional, random):
    model = Model(space="graphs", interaction=interaction, birds=birds, nc=nc, coupling=coupling)
    assert distribution_of_k(model)[0][1] == pytest.approx(motional, abs=1e-6)
    uniform = model.replace(ensemble="random")
    assert distribution_of_k(uniform)[0][1] == pytest.approx(random, abs=1e-6)


@pytest.mark.parametrize("method", ["field", "direct"])
@pytest.mark.parametrize("name", mostly_slow(dict.fromkeys([*KINDS, *MODELS]), len(KINDS)))
def test_method(name, method):
    assert_exact(Run.start(MODELS[name], method=method, seed=1, threads=1), 25_000)


@needs_cholmod
@pytest.mark.parametrize("name", ["metric graphs", "topological graphs"])
@pytest.mark.slow
def test_ldl(name):
    assert_exact(Run.start(MODELS[name], method="ldl", seed=1, threads=1), 900, power=0.025)


class PaperSteps:
    """The flocks that the inspector is shown, as a chain."""

    def __init__(self, model, rng, torn):
        self.kind = kind_of(model)
        flock = Flock.from_state(model, self.kind.first_state(rng, torn))
        self.moves = paper_moves(model, flock, rng)

    def advance(self, sweeps):
        tally, ends = blank_batch(self.kind.model, sweeps)
        for sweep in range(sweeps):
            for move in islice(self.moves, self.kind.model.birds):
                tally[move.after.components] += 1
            flock = move.after
            lone, square = (flock.component_sizes == 1).sum(), self.kind.mean_square(flock.state)
            ends[sweep] = flock.components, lone, square
        return Batch.of(self.kind, tally, ends, 0)


@pytest.mark.parametrize(
    "model",
    mostly_slow(
        [
            Model(space="graphs", birds=5, nc=2, coupling=2),
            Model(space="graphs", interaction="topological", birds=4, nc=1, coupling=4),
            Model(birds=3, nc=1.5, coupling=0.5, dim=2, alignment_energy=True),
            Model(interaction="topological", birds=4, nc=1, coupling=1, boundary="periodic"),
        ]
    ),
    ids=lambda model: f"{model.interaction} {model.space}",
)
def test_the_inspectors_steps(model):
    assert_exact(run_of(model, lambda rng, torn: PaperSteps(model, rng, torn)), 200, power=0.04)


@pytest.mark.parametrize("name", ["metric graphs", "topological graphs"])
@pytest.mark.slow
def test_flocks_handed_to_the_field_method_are_in_equilibrium_at_once(name):
    """Hand over after every sweep, so that a field drawn wrongly has no time to settle."""
    model = MODELS[name]

    class HandedOver:
        def __init__(self, rng, torn):
            self.rng, self.chain = rng, new_chain(model, "field", rng, torn)

        def advance(self, sweeps):
            tally, ends = blank_batch(model, sweeps)
            for sweep in range(sweeps):
                self.chain = new_chain(model, "field", self.rng, False, self.chain.state())
                batch = self.chain.advance(1)
                tally += batch.tally
                ends["components"][sweep] = batch.components[0]
            return Batch.of(kind_of(model), tally, ends, 0)

    assert_exact(run_of(model, HandedOver), 400, power=0.05)


@pytest.mark.parametrize("name", mostly_slow(MODELS, quick=5))
def test_random_ensemble(name):
    assert_exact(Run.start(MODELS[name].replace(ensemble="random"), seed=1, threads=1), 25_000)


ALONE = [
    *[(name, {"whole_bird": 0.0}) for name in GRAPHS if "metric" in name],
    *[(name, {"whole_bird": 1.0}) for name in GRAPHS if "metric" in name],
    *[(name, {"island": 0.0, "jump": 1.0, "step": 0.0}) for name in POSITIONS],
    *[(name, {"island": 0.0, "jump": 0.0, "step": 1.0}) for name in POSITIONS],
]


@pytest.mark.parametrize(("name", "shares"), mostly_slow(ALONE), ids=str)
def test_each_local_move_on_its_own(name, shares):
    model = MODELS[name]
    assert_exact(run_of(model, lambda rng, torn: field_chain(model, rng, torn, **shares)), 40_000)


@pytest.mark.parametrize("method", ["field", "direct"])
@pytest.mark.parametrize(
    "name", mostly_slow(["metric graphs", "metric positions", "topological positions"])
)
def test_a_bias_is_sampled_exactly(name, method):
    model = MODELS[name]
    bias = np.resize([0.0, 0.8, -0.6, 0.5], model.birds + 1)
    run = Run.start(model, method=method, seed=1, threads=1, bias=bias)
    assert_exact(run, 25_000, power=0.015)


@pytest.mark.parametrize(
    "name", mostly_slow(["metric graphs", "topological graphs", "metric positions"])
)
def test_the_harness_fails_a_rule_that_is_ten_per_cent_off(name):
    model = MODELS[name]

    def broken_chain(rng, torn):
        chain = field_chain(model, rng, torn)
        chain.net.k_weight[:] = setup_of(model.replace(coupling=1.1 * model.coupling)).k_weights(
            None
        )
        return chain

    with pytest.raises(AssertionError, match=r"P\(\d\) is"):
        assert_exact(run_of(model, broken_chain), 60_000)


def test_the_harness_fails_a_c_int_that_forgets_lone_birds(monkeypatch):
    monkeypatch.setattr(OnPositions, "aligning_birds", lambda kind, _: kind.model.birds)
    with pytest.raises(AssertionError, match="c_int is"):
        assert_exact(Run.start(MODELS["metric positions"], seed=1, threads=1), 25_000)
