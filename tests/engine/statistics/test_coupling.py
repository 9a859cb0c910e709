from itertools import combinations

import numpy as np
import pytest

import engine
from engine.statistics.coupling import against_coupling
from tests.engine.studies.helpers import GRAPHS, made_up

MODEL = GRAPHS.replace(birds=5, nc=2, coupling=4)


@pytest.mark.slow
def test_it_matches_enumeration_at_each_J_within_its_errors():
    states = [np.array(edges) for edges in combinations(combinations(range(5), 2), MODEL.edges)]

    def exact(J):
        flocks = [engine.Flock.from_state(MODEL.replace(coupling=J / 2), s) for s in states]
        return np.average(
            [f.components == 1 for f in flocks], weights=np.exp([f.log_z for f in flocks])
        )

    curves = [against_coupling(MODEL, engine.sample(MODEL, sweeps=2000, seed=s)) for s in range(30)]
    for J in (MODEL.J / 8, MODEL.J * 4):
        points, truth = [p for curve in curves for p in curve.points if p.J == J], exact(J)
        assert len(points) == len(curves)
        scores = np.array([(p.p_connected - truth) / p.error for p in points])
        assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
        assert 0.3 < scores.std(ddof=1) < 1.5


def test_a_factor_in_J_multiplies_the_odds_of_a_second_component():
    points = against_coupling(MODEL, made_up(0.9, 200_000)).points
    assert points[0].J < MODEL.J < points[-1].J
    expected = [0.9 / (0.9 + 0.1 * point.J / MODEL.J) for point in points]
    assert [point.p_connected for point in points] == pytest.approx(expected, rel=1e-12)


def test_more_samples_reach_further_into_unseen_k():
    few, many = (against_coupling(MODEL, made_up(0.9, n)).points for n in (200, 200_000))
    assert few[-1].J < 4 * MODEL.J < many[-1].J
    assert all(point.error > 0 for point in few + many)


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (made_up(0.5, converged=False), "not converged"),
        (made_up(0.5, ensemble="random"), "random"),
        (made_up(0.5, space="positions", alignment_energy=True), "alignment energy"),
        (made_up(0.0), "too few whole"),
        (made_up(0.01, samples=100), "too few whole"),
        (made_up(1.0), "too few torn"),
    ],
)
def test_it_says_nothing_that_the_data_cannot(result, reason):
    curve = against_coupling(result.model, result)
    assert curve.points == ()
    assert reason in curve.note
