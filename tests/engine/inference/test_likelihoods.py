"""The sums behind every fit, against likelihoods written out bird by bird."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import i0e

from benchmarks.known_flocks import Known
from engine import Flock, fit_frame
from engine.inference.couplings import MeanFieldCouplings, couplings_at
from engine.inference.likelihoods import likelihood_of
from engine.inference.ranges import SEARCHES
from engine.inference.recording import Birds
from engine.tracks.frames import Frame

RANGES = {"topological": [1, 2, 5, 40], "metric": [0.5, 0.9, 1.4, 9]}


def frame_of(J, dim):
    known = Known(J, nc=3, birds=24, dim=dim, frames=1)
    return known.draw(np.random.default_rng(1)).frame(0)


def written_out(frame, rule, reach, J, headings):
    s, dim = frame.velocities, frame.velocities.shape[1]
    reach = {"nc": min(reach, len(s) - 1)} if rule == "topological" else {"rc": reach}
    couplings = Known(J, **reach).couplings(frame.positions)
    if headings == "unit":
        fields = 2 * couplings @ s
        h = np.maximum(np.linalg.norm(fields, axis=1), 1e-12)
        scaled = 2 * np.pi * (i0e(h) if dim == 2 else -np.expm1(-2 * h) / h)
        return ((fields * s).sum(axis=1) - h - np.log(scaled)).sum()
    flock = Flock.from_positions(frame.positions, J=J, **reach)
    log_z = flock.log_z if dim == 3 else (flock.log_z + flock.components * np.log(np.pi)) / 2
    return (couplings * (s @ s.T - 1)).sum() - log_z


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("headings", "J"), [("waves", 50), ("unit", 50), ("unit", 0.6)])
def test_every_range_has_the_peak_and_curvature_written_out(headings, J, dim, monkeypatch):
    frame, likelihood = frame_of(J, dim), replace(likelihood_of(headings), planar=dim == 2)
    birds = Birds.of(frame)
    for rule, ranges in RANGES.items():
        by_method = []
        for most_dense in 300, 0:  # dense and sparse couplings share the reference values
            monkeypatch.setattr("engine.inference.couplings._MOST_DENSE_BIRDS", most_dense)
            parts = couplings_at(birds, SEARCHES[rule].rule, np.array(ranges))
            by_method.append(likelihood.rows([*parts, MeanFieldCouplings(birds)], birds))
        sums = np.stack(by_method, axis=1)
        for reach, rows, found, peak in zip(
            [*ranges, 99], sums, *likelihood.peak(sums), strict=True
        ):

            def value(J, rule=rule, reach=reach):
                return written_out(frame, rule, reach, J, headings)

            best = minimize_scalar(lambda x: -value(np.exp(x)), bounds=(-14, 9))
            assert peak == pytest.approx(-best.fun, abs=24e-5)
            assert found == pytest.approx(np.exp(best.x), rel=1e-3, abs=1e-3)
            bend = (2 * value(J) - value(0.99 * J) - value(1.01 * J)) / (0.01 * J) ** 2
            assert likelihood.information(rows, J) == pytest.approx(bend, rel=1e-3)


@pytest.mark.parametrize("headings", ["waves", "unit"])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_any_plane_of_the_axes_is_planar(axis, headings):
    flat = frame_of(50, 2)
    solid = (np.insert(each, axis, 0, axis=1) for each in (flat.positions, flat.velocities))
    fits = [fit_frame(each, headings=headings) for each in (flat, Frame(0, flat.ids, *solid))]
    np.testing.assert_allclose(fits[0].log_likelihoods, fits[1].log_likelihoods)
