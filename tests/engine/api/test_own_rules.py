"""A neighbour rule that is a Python function."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import flocktui as ft
from engine.sampling.kernels.weighted import weigh_adjacency
from engine.sampling.run import Run
from tests.engine.sampling.harness import SIGMAS, assert_alike, assert_exact


def distances(positions):
    apart = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(apart, np.inf)
    return apart


def ranks(apart):
    return apart.argsort().argsort()


def nearest(positions, count=2):
    return ranks(distances(positions)) < count


def limited(positions):
    return sparse.coo_matrix(nearest(positions) & (distances(positions) < 0.8))


def graded(positions):
    return graded.reference(distances(positions))


limited.reference = lambda apart: 1.0 * ((ranks(apart) < 2) & (apart < 0.8))
graded.reference = lambda apart: (ranks(apart) == 0) + 0.5 * (ranks(apart) == 1)


@pytest.mark.parametrize(
    "model",
    [
        ft.Model(interaction=graded, birds=6, J=2, dim=2),
        pytest.param(ft.Model(interaction=limited, birds=6, J=1), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_the_harness(model):
    assert_exact(Run.start(model, seed=1), 1200, power=0.02)


# P_c, the share of birds in the largest piece and the second eigenvalue, each with its error.
# They are from 60,000 uniform flocks weighted by Z, with no chain and no code of the project.
@pytest.mark.parametrize(
    ("rule", "birds", "J", "values", "errors"),
    [
        (limited, 6, 1, (0.804, 0.9479, 0.2213), (0.002, 0.0007, 0.0007)),
        (graded, 8, 8, (0.593, 0.8333, 0.635), (0.003, 0.0014, 0.004)),
        (nearest, 9, 16, (0.285, 0.690, 0.575), (0.004, 0.005, 0.009)),
    ],
)
@pytest.mark.slow
def test_reference_values(rule, birds, J, values, errors):
    draws = ft.draw(ft.Model(interaction=rule, birds=birds, J=J), 2000, seed=1, headings=False)
    found = draws.mean(
        lambda f: (f.components == 1, f.component_sizes[0] / birds, f.eigenvalues[1])
    )
    assert found.converged and (found.error < 0.06 * found.value).all()
    assert (np.abs(found.value - values) < SIGMAS * np.hypot(found.error, errors)).all()


@pytest.mark.slow
def test_the_papers_rule_as_a_function_agrees_with_its_kernel_on_many_birds():
    compiled = ft.Model(interaction="topological", birds=40, nc=2, J=1, dim=2)
    runs = [Run.start(model, seed=1) for model in (compiled, compiled.replace(interaction=nearest))]
    for run, sweeps in zip(runs, (3000, 400), strict=True):
        run.advance(sweeps)
    assert_alike(*(run.record.history for run in runs), power=0.04)


def test_the_largest_flock_is_weighed_as_a_flock_is():
    model, rng = ft.Model(interaction=graded, birds=128, J=3), np.random.default_rng(1)
    for positions in rng.random((3, 128, 3)):
        flock, scratch = ft.Flock.from_state(model, positions), np.empty((128, 128))
        log_trees, k = weigh_adjacency(graded(positions), scratch, np.empty(128, bool))
        nonzero = flock.eigenvalues[k:]
        expected = np.log(4 * np.pi * flock.component_sizes).sum() + np.log(np.pi / nonzero).sum()
        assert k == flock.components > 1 and flock.log_z == pytest.approx(expected)
        assert k * np.log(12) + 128 * np.log(np.pi / 3) - log_trees == pytest.approx(expected)
    with pytest.raises(ft.InputError, match="at most 128 birds, not 129"):
        model.replace(birds=129)


@pytest.mark.parametrize("faint", [1e-3, 1e-20, 1e-200])
def test_a_faint_link_between_two_pairs_is_not_lost_to_rounding(faint):
    weights = np.array([[0, 1, 0, 0], [1, 0, faint, 0], [0, 0, 0, 1], [0, 0, 1, 0.0]])
    share = Fraction(faint) / (1 + Fraction(faint))
    log_trees = np.log(float((1 - share / 2) * share / 2))  # a path has one spanning tree
    found = weigh_adjacency(weights, np.empty((4, 4)), np.empty(4, bool))
    assert found == (pytest.approx(log_trees), 1)
    assert ft.Flock.from_weights(weights, J=1).log_z == pytest.approx(
        np.log(4 * np.pi**4) - log_trees
    )


def test_weights_that_fall_off_smoothly_give_unit_headings():
    def gaussian(positions):
        return np.exp(-((distances(positions) / 0.1) ** 2))

    with pytest.warns(UserWarning, match="not converged"):
        draws = ft.draw(ft.Model(interaction=gaussian, birds=6, J=9), 8, every=1, burn_in=9, seed=1)
    assert np.linalg.norm(draws.headings, axis=2) == pytest.approx(1)
    assert all(np.isfinite(flock.log_z) for flock in draws)


def test_weights_are_shared_out_as_positions_share_them():
    path = np.eye(4, k=1) + np.eye(4, k=-1)
    in_a_row = ft.Flock.from_positions([[0, 0], [1, 0], [2, 0], [3, 0]], J=1, rc=1)
    for weights in (path, 5 * path + np.eye(4), sparse.csr_array(path), (path > 0).tolist()):
        flock = ft.Flock.from_weights(weights, J=1)
        assert flock.couplings.toarray() == pytest.approx(in_a_row.couplings.toarray())
        assert flock.log_z == pytest.approx(7.23, abs=0.005)
    follower = ft.Flock.from_weights([[0, 3, 1], [0, 0, 0], [0, 0, 0]], J=8)
    assert follower.couplings.toarray()[0].tolist() == [0, 3, 1]
    assert repr(ft.Flock.from_weights(np.eye(2), J=1)) == (
        "<Flock: 2 birds, 0 links, 2 components (1, 1), J = 1>"
    )


def ones_but(value):
    return np.where(np.arange(16).reshape(4, 4) == 6, value, 1)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.ones((4, 3)), r"shape .*, not \(4, 3\)"),
        (np.ones(4), r"shape .*, not \(4,\)"),
        (1.0, r"shape .*, not \(\)"),
        ([[1, 2], [3]], "rows differ in length"),
        (None, "an array, not None"),
        (np.full((4, 4), "1"), "real numbers"),
        (ones_but(1j), "real numbers"),
        (ones_but(np.nan), r"n\[1, 2\] is NaN"),
        (sparse.csr_array(ones_but(-2)), r"n\[1, 2\] is negative"),
        (ones_but(np.inf), r"n\[1, 2\] is too large"),
    ],
)
def test_wrong_weights_are_named(weights, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.Flock.from_weights(weights, J=1)
    with pytest.raises(ft.InputError, match=f"the rule '<lambda>' returned .*{cause}"):
        ft.sample(ft.Model(interaction=lambda _: weights, birds=4), sweeps=1)


def test_every_move_is_checked_and_the_rules_own_errors_come_through():
    def spoils(positions, fault):
        calls.append(0)
        return nearest(positions) * (1 if len(calls) < 300 else fault())

    for fault, error in ((lambda: -1, ft.InputError), (lambda: 1 / 0, ZeroDivisionError)):
        calls = []
        with pytest.raises(error):
            ft.sample(ft.Model(interaction=partial(spoils, fault=fault), birds=6), sweeps=100)


def test_a_rule_cannot_change_the_chain_by_what_it_is_given_or_keeps():
    kept = np.zeros((6, 6))

    def careless(positions):
        kept[:] = nearest(positions) + np.eye(6)
        positions[:] = 0
        return kept

    results = [
        ft.sample(ft.Model(interaction=rule, birds=6, J=1), sweeps=20, seed=1)
        for rule in (nearest, careless)
    ]
    assert results[0].p_components == results[1].p_components and kept[0, 0] == 1


def test_a_rule_is_named_but_never_stored_or_taken_for_the_papers(tmp_path):
    def metric(positions):
        return nearest(positions)

    model = ft.Model(interaction=partial(nearest, count=3), birds=6, J=20)
    assert repr(model) == "Model(interaction=nearest(count=3), birds=6, J=20)"
    nested = model.replace(interaction=partial(np.multiply, metric))
    assert str(nested.interaction) == "multiply(metric)"
    with pytest.raises(ft.InputError, match="interaction must be"):
        ft.Model.from_dict(model.replace(interaction=metric).to_dict())
    with pytest.raises(ft.InputError, match="a session cannot hold the rule"):
        ft.sample(model, sweeps=1, save=tmp_path / "own.flock")
    assert not list(tmp_path.iterdir())
