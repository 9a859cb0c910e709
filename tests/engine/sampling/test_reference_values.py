"""P_c against values computed independently of this project, at coupling 16 unless given."""

import math

import pytest

from engine import Model, sample
from engine.sampling.options import StoppingRule
from engine.sampling.sample import advance_until
from engine.studies.single_run import start_rare_run
from tests.engine.sampling.harness import SIGMAS, mostly_slow
from tests.engine.sampling.references import distribution_of_k

GRAPHS, TOPOLOGICAL = {"space": "graphs"}, {"interaction": "topological"}
RANDOM = {"ensemble": "random"}
# (parameters, N, n_c, P_c, its error, the error to reach)
VALUES = [
    (GRAPHS, 5, 2, 0.219258, 0, 0.003),
    (GRAPHS, 6, 3, 0.644797, 0, 0.003),
    (GRAPHS | {"coupling": 1}, 6, 2, 0.635314, 0, 0.003),
    (GRAPHS, 64, 10, 0.833, 0.001, 0.003),
    (GRAPHS, 1024, 13, 0.585, 0.002, 0.003),
    (GRAPHS | TOPOLOGICAL, 6, 1, 0.274048, 0, 0.003),
    (GRAPHS | TOPOLOGICAL, 6, 2, 0.999465, 0, 0.00008),
    ({"coupling": 1}, 4, 4, 0.0052, 0.0001, 0.0004),
    ({}, 8, 30, 0.148, 0.003, 0.01),
    ({}, 16, 40, 0.514, 0.008, 0.01),
    ({"alignment_energy": True}, 16, 32, 0.834, 0.008, 0.025),
    (TOPOLOGICAL, 10, 2, 0.0795, 0.0004, 0.004),
    (TOPOLOGICAL, 16, 4, 0.825, 0.003, 0.012),
    (RANDOM | GRAPHS, 5, 2, 0.880952, 0, 0.001),
    (RANDOM | GRAPHS, 6, 3, 0.988012, 0, 0.0003),
    (RANDOM | GRAPHS, 6, 2, 0.731269, 0, 0.001),
    (RANDOM | GRAPHS | TOPOLOGICAL, 6, 1, 0.883200, 0, 0.001),
    (RANDOM | GRAPHS | TOPOLOGICAL, 6, 2, 0.999990, 0, 0.000002),
    (RANDOM, 4, 4, 0.363, 0.001, 0.001),
    (RANDOM | TOPOLOGICAL, 10, 2, 0.841, 0.001, 0.001),
    (RANDOM | TOPOLOGICAL, 16, 4, 0.998, 0.001, 0.0003),
]


@pytest.mark.parametrize(
    ("parameters", "birds", "nc", "p", "p_error", "error"), mostly_slow(VALUES), ids=str
)
def test_reference_value(parameters, birds, nc, p, p_error, error):
    model = Model(birds=birds, nc=nc, **parameters)
    result = sample(model, error=error, method="field", seed=2, threads=1)
    assert result.converged
    assert abs(result.p_connected - p) < SIGMAS * math.hypot(result.uncertainty, p_error)


@pytest.mark.parametrize(
    "model",
    [
        Model(birds=64, nc=3, interaction="topological", coupling=1),
        Model(birds=56, nc=9, coupling=0.05, dim=2, boundary="periodic"),
    ],
    ids=["topological", "metric"],
)
@pytest.mark.slow
def test_cell_lists_agree_with_the_direct_method(model):
    field = sample(model, sweeps=2000, seed=3, threads=1)
    direct = sample(model, sweeps=250, seed=3, threads=1, method="direct")
    error = math.hypot(field.mean_components_error, direct.mean_components_error)
    assert error < 0.1 * field.mean_components
    assert abs(field.mean_components - direct.mean_components) < SIGMAS * error


@pytest.mark.slow
def test_a_learned_bias_resolves_one_in_a_million():
    run = start_rare_run(Model(birds=16, nc=20), seed=4, threads=1)
    result = advance_until(run, StoppingRule(sweeps=60_000))
    assert result.p_connected_error <= 0.1 * result.p_connected
    assert abs(result.p_connected - 1.6e-6) < 3 * math.hypot(result.p_connected_error, 0.1e-6)
    assert sum(result.p_components.values()) == pytest.approx(1)


@pytest.mark.slow
def test_a_rare_run_matches_enumeration_to_its_relative_error():
    model = Model(space="graphs", birds=6, nc=2, coupling=1e5)
    result = advance_until(start_rare_run(model, seed=4, threads=1), StoppingRule(error=0.01))
    exact = distribution_of_k(model)[0][1]
    assert result.converged
    assert exact < 1e-4
    assert result.p_connected_error <= 0.04 * result.p_connected
    assert abs(result.p_connected - exact) < SIGMAS * result.p_connected_error


def test_no_bias_is_learned_where_whole_flocks_are_common():
    run = start_rare_run(Model(space="graphs", birds=6, nc=3), seed=4, threads=1)
    assert run.record.bias is None


def test_a_flock_that_cannot_be_whole_gets_no_number_from_a_bias():
    run = start_rare_run(Model(space="graphs", birds=8, nc=1.5), seed=4, threads=1)
    result = advance_until(run, StoppingRule(sweeps=500))
    assert not result.converged
    assert result.p_connected is None
    assert "no whole flock" in result.note
