"""Headings on birds that stay put, against quadrature and the pseudoinverse."""

import numpy as np
import pytest
from scipy.special import ive

from engine import Flock
from engine.sampling.headings import FixedUnitHeadings, FixedWaves
from tests.engine.sampling.harness import SIGMAS

CHAINS = 8000
RING = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]  # and bird 5 is alone


def ring_alignment(strength, dim):
    """⟨s_0 · s_1⟩ of five birds in a ring, by the eigenvalues of its transfer matrix."""
    orders = np.arange(60)
    counts = np.minimum(orders + 1, 2) if dim == 2 else 2 * orders + 1

    def log_z(k):
        values = ive(orders, k) if dim == 2 else ive(orders + 0.5, k) / np.sqrt(k)
        return 5 * k + np.log(counts @ values**5)

    return (log_z(strength + 1e-5) - log_z(strength - 1e-5)) / 2e-5 / 5


def assert_exact(J, dim):
    flock, rng = Flock.from_links(6, RING, J=J, nc=2), np.random.default_rng(0)
    sampler = FixedUnitHeadings(flock.couplings, FixedWaves(flock).headings(dim, CHAINS, rng), rng)
    sampler.advance(40)
    s = sampler.headings
    np.testing.assert_allclose(np.linalg.norm(s, axis=1), 1)
    linked = np.mean([(s[i] * s[j]).sum(axis=0) for i, j in RING], axis=0)
    for values, exact in (linked, ring_alignment(J, dim)), (s[5, 0], 0), (s[5, 0] ** 2, 1 / dim):
        assert abs(values.mean() - exact) < SIGMAS * values.std() / np.sqrt(CHAINS)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("J", [0.5, 2, 30])
def test_unit_headings_are_exact(J, dim):
    assert_exact(J, dim)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_pull_that_is_a_tenth_too_strong_is_caught(dim, monkeypatch):
    drawn = FixedUnitHeadings._drawn
    monkeypatch.setattr(
        FixedUnitHeadings, "_drawn", lambda self, axes, h: drawn(self, axes, 1.1 * h)
    )
    with pytest.raises(AssertionError):
        assert_exact(2, dim)


def test_waves_have_half_the_pseudoinverse_for_their_covariance():
    flock = Flock.from_links(9, [*RING, (0, 2), (6, 7), (7, 8)], J=7, nc=2)
    waves, inverse = FixedWaves(flock), np.linalg.pinv(flock.laplacian.toarray())
    np.testing.assert_allclose(waves.solve(np.eye(9)), inverse, atol=1e-12)
    tilts = waves.draw(CHAINS, np.random.default_rng(0))
    products = tilts[:, None] * tilts
    errors = products.std(axis=2) / np.sqrt(CHAINS) + 1e-12
    assert (np.abs(products.mean(axis=2) - inverse / 2) < SIGMAS * errors).all()
