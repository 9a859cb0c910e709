"""The fit against its formulas, and against headings drawn with a known J and range."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from engine.errors import InputError
from engine.inference.frame_fit import fit_frame
from engine.inference.ranges import radius_for
from engine.inference.replicas import draw_headings
from engine.model.flock import Flock
from engine.tracks.frames import Frame


def frame_of(positions, velocities=None):
    return Frame(0.0, tuple(map(str, range(len(positions)))), positions, velocities)


def drawn(birds, dim, seed, J=200.0, **reach):
    rng = np.random.default_rng(seed)
    positions = rng.random((birds, dim))
    headings = draw_headings(Flock.from_positions(positions, J=J, **reach), dim, rng)
    return frame_of(positions, headings * rng.uniform(5, 15, (birds, 1)))


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_it_recovers_known_J_and_nc(dim):
    fits = [fit_frame(drawn(300, dim, seed, nc=5), max_nc=10) for seed in range(15)]
    assert np.median([fit.nc for fit in fits]) == 5
    error = np.mean([fit.J_error for fit in fits]) / np.sqrt(len(fits))
    assert np.mean([fit.J for fit in fits]) == pytest.approx(200, abs=4 * error)
    assert error == pytest.approx(200 / np.sqrt(15 * 299 * (dim - 1) / 2), rel=0.1)
    assert all(fit.polarised for fit in fits)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "rc"), [(2, 0.1), (3, 0.22)])
def test_it_recovers_known_J_and_rc(dim, rc):
    fits = [fit_frame(drawn(300, dim, seed, rc=rc), "metric", 16) for seed in range(9)]
    for values, truth in ([fit.rc for fit in fits], rc), ([fit.J for fit in fits], 200):
        error = np.std(values, ddof=1) / np.sqrt(len(values))
        assert error < 0.1 * truth
        assert np.mean(values) == pytest.approx(truth, abs=4 * error)


@pytest.mark.parametrize("interaction", ["metric", "topological"])
@pytest.mark.parametrize("dim", [2, 3])
def test_J_maximises_the_likelihood_written_out_from_eigenvalues(dim, interaction):
    frame = drawn(24, dim, 3, nc=3)
    frame.positions[0] += 50  # lone under the metric rule
    fit = fit_frame(frame, interaction, max_nc=2)
    s = frame.velocities / np.linalg.norm(frame.velocities, axis=1, keepdims=True)

    def log_likelihood(J):
        flock = Flock.from_positions(frame.positions, J=J, nc=fit.nc, rc=fit.rc)
        modes = np.log(np.pi / flock.eigenvalues[flock.components :]).sum()
        sizes = flock.component_sizes
        if dim == 3:
            log_z = np.log(4 * np.pi * sizes).sum() + modes
        else:
            log_z = np.log(2 * np.pi * np.sqrt(sizes)).sum() + modes / 2
        return (flock.couplings.toarray() * (s @ s.T - 1)).sum() - log_z

    best = minimize_scalar(lambda J: -log_likelihood(J), bounds=(1, 1e4))
    assert (fit.J, fit.log_likelihood) == pytest.approx((best.x, -best.fun), rel=1e-5)
    assert fit.log_likelihood == fit.log_likelihoods.max()
    n = Flock.from_positions(frame.positions, J=1, nc=fit.nc, rc=fit.rc).adjacency.toarray()
    c_int = sum(s[i] @ s[n[i] > 0].mean(axis=0) for i in range(24) if n[i].any()) / 24
    assert fit.c_int == pytest.approx(c_int)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    frame = drawn(30, 3, 0, nc=4)
    fit = fit_frame(frame, "metric", 8)
    scaled = fit_frame(frame_of(frame.positions * scale, frame.velocities / scale), "metric", 8)
    assert (scaled.J, scaled.rc / scale) == pytest.approx((fit.J, fit.rc))


@pytest.mark.parametrize("interaction", ["metric", "topological"])
def test_the_model_of_a_fit_has_its_N_nc_and_J(interaction):
    fit = fit_frame(drawn(30, 2, 0, nc=4), interaction, 8)
    model = fit.model()
    assert (model.interaction, model.birds, model.dim) == (interaction, 30, 2)
    assert (model.nc, model.J) == pytest.approx((fit.nc or fit.mean_degree, fit.J))


@pytest.mark.parametrize("interaction", ["metric", "topological"])
def test_awkward_frames(interaction):
    frame = drawn(6, 3, 0, nc=2)
    positions, velocities = frame.positions, frame.velocities
    for birds in range(3):
        assert fit_frame(frame_of(positions[:birds], velocities[:birds]), interaction) is None
    assert fit_frame(frame_of(positions), interaction) is None
    assert fit_frame(frame_of(positions, np.ones((6, 3))), interaction) is None
    assert fit_frame(frame_of(np.zeros((6, 3)), velocities), interaction).birds == 6
    velocities[0], velocities[1] = 0, np.nan
    assert fit_frame(frame, interaction).birds == 4


def test_a_radius_gives_the_mean_degree_asked_for():
    positions = np.random.default_rng(0).random((200, 3))
    assert (pdist(positions) <= radius_for(positions, 7)).sum() == 700


def test_flocks_that_would_fill_memory_are_refused():
    spread = frame_of(np.random.default_rng(0).random((25_000, 3)), np.ones((25_000, 3)))
    for reach in {"rc": 10}, {"nc": 24_000}:
        with pytest.raises(InputError, match="links, above the limit"):
            spread.flock(**reach)
    with pytest.raises(InputError, match="at most 20,000"):
        fit_frame(spread)
    with pytest.raises(InputError, match="5,000 birds stand at one point"):
        frame_of(np.zeros((5000, 2))).flock(nc=3)
