"""A seed and a number of sweeps fix the result; checkpoints are exact and are checked."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from engine import Flock, InputError, Model, sample
from engine.sampling.cache import is_compiled
from engine.sampling.chain import AbandonedError
from engine.sampling.kinds import kind_of
from engine.sampling.run import Run
from tests.engine.sampling.harness import mostly_slow

CASES = [
    Model(birds=20, nc=30),
    Model(birds=300, nc=6, dim=2, boundary="periodic"),
    Model(birds=60, nc=2, interaction="topological"),
    Model(birds=40, nc=7, space="graphs"),
    Model(birds=40, nc=1, space="graphs", interaction="topological"),
]
RUNS = [(model, "field") for model in CASES]
RUNS += [(model.replace(headings="unit", coupling=2 / model.nc), "field") for model in CASES]
RUNS += [(model.replace(birds=12), "direct") for model in CASES]
RUNS += [(model.replace(ensemble="random"), "auto") for model in CASES]
_HELD = [model.replace(birds=8, cohesion=0.9, core=0.1) for model in CASES if not model.on_graphs]
RUNS += [(model, "field") for model in _HELD] + [(_HELD[0].replace(ensemble="random"), "auto")]
if find_spec("sksparse"):
    RUNS += [(model.replace(birds=12), "ldl") for model in CASES if model.on_graphs]


def describe(value):
    return f"{value.interaction}-{value.space}" if isinstance(value, Model) else value


def outcome(run):
    history = run.record.history
    arrays = [*run.checkpoint(), {"counts": history.counts, "trace": history.trace.components}]
    arrays.append({name: each.sums for name, each in history.observables.items()})
    plain = [{name: array.tolist() for name, array in each.items()} for each in arrays]
    return replace(run.record.result(), sampling_seconds=0), plain


@pytest.mark.parametrize(("model", "method"), mostly_slow(RUNS, quick=5), ids=describe)
def test_batches_threads_and_checkpoints_leave_no_mark(model, method):
    straight = Run.start(model, method=method, seed=7, chains=2, threads=1)
    straight.advance(140)
    broken_up = Run.start(model, method=method, seed=7, chains=2, threads=2)
    for sweeps in (1, 36, 70, 33):
        broken_up.advance(sweeps)
        broken_up = Run.restore(broken_up.record, broken_up.checkpoint(), threads=2)
    assert outcome(broken_up) == outcome(straight)


@pytest.mark.parametrize(("model", "method"), RUNS, ids=describe)
def test_a_damaged_checkpoint_is_refused(model, method):
    run = Run.start(model, method=method, seed=8, chains=1)
    run.advance(3)
    (good,) = run.checkpoint()
    for name, array in good.items():
        damages = [np.append(array, array), array.astype(np.complex128)]
        if name != "generator":
            damages.append(np.full_like(array, np.nan if array.dtype.kind == "f" else -5))
        if name in ("generator", "order", "neighbours", "degrees"):
            damages.append(np.zeros_like(array))
        for arrays in [good | {name: bad} for bad in damages]:
            with pytest.raises(InputError):
                Run.restore(run.record, [arrays])
        if name == "pin":
            continue  # checkpoints of earlier releases have none
        with pytest.raises(InputError):
            Run.restore(run.record, [{key: good[key] for key in good if key != name}])


@pytest.mark.parametrize(
    "model",
    [
        *CASES,
        Model(birds=16, nc=32, alignment_energy=True),
        Model(birds=8, nc=3, interaction="topological", dim=2, boundary="periodic"),
        Model(birds=32, nc=15, interaction="topological"),
    ],
    ids=describe,
)
def test_chains_start_both_whole_and_torn(model):
    rng = np.random.default_rng(9)
    assert Flock.from_state(model, kind_of(model).first_state(rng, torn=False)).components == 1
    assert Flock.from_state(model, kind_of(model).first_state(rng, torn=True)).components > 1


@pytest.mark.parametrize("model", CASES, ids=describe)
def test_a_given_flock_starts_the_first_chain(model):
    state = kind_of(model).first_state(np.random.default_rng(10), torn=True)
    run = Run.start(model, seed=10, state=state)
    given, taken = (Flock.from_state(model, each) for each in (state, run.state()))
    assert (given.adjacency != taken.adjacency).nnz == 0
    assert is_compiled(model)


def test_birds_on_a_grid_with_ties_and_twins_can_start_a_chain():
    grid = np.indices((3, 3)).reshape(2, -1).T / 2
    for interaction, nc in (("topological", 3), ("metric", 18 * np.pi / 4)):
        model = Model(interaction=interaction, birds=18, nc=nc, dim=2)
        run = Run.start(model, seed=11, chains=1, state=np.vstack([grid, grid]))
        for _ in range(5):
            run.advance(1)
            run = Run.restore(run.record, run.checkpoint())
        k = Flock.from_state(model, run.state()).components
        assert run.record.history.trace.components[0, -1] == k


def test_stopping_on_an_error_is_repeatable():
    model = Model(space="graphs", birds=16, nc=7)
    first, second = (sample(model, error=0.01, seed=12, threads=count) for count in (1, 2))
    assert first.converged
    assert first.p_connected_error <= 0.01
    assert (first.sweeps, first.p_connected) == (second.sweeps, second.p_connected)
    assert sample(model, error=0.01, seed=13).p_connected != first.p_connected


def test_a_bistable_flock_sampled_too_briefly_has_not_converged():
    result = sample(Model(birds=16, nc=40), method="direct", sweeps=200, seed=14)
    assert not result.converged
    assert "run longer" in result.note


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "say when to stop"),
        ({"sweeps": 0}, "at least 1"),
        ({"seconds": float("nan")}, "positive"),
        ({"error": 2}, "below 1"),
        ({"sweeps": 1, "seed": -1}, "seed"),
        ({"sweeps": 1, "chains": 0}, "chains"),
        ({"sweeps": 1, "threads": 0}, "threads"),
        ({"sweeps": 1, "method": "ldl"}, "graphs only"),
        ({"sweeps": 1, "method": "fast"}, "method must be"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        sample(Model(), **options)


def test_ctrl_c_stops_the_chains_on_other_threads(monkeypatch):
    run = Run.start(Model(), seed=1, method="field", threads=2)

    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run._chains[0], "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run.advance(1)
    with pytest.raises(AbandonedError):
        run._chains[1].advance(1)
