"""Fits with a likelihood and with rules that only these tests define, and in a periodic box."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.known_flocks import tracks_of
from engine import Flock, InputError, fit_frame, fit_tracks
from engine.inference import couplings
from engine.inference.fitting import FitOptions, fit
from engine.inference.likelihoods import Likelihood
from engine.inference.ranges import SEARCHES, CountSearch, RadiusSearch, RangeSearch
from engine.inference.recording import Progress
from engine.inference.replicas import draw_headings
from engine.model.rules import Metric, Rule, Topological

J, BIRDS = 100, 40


class LocalGaussian(Likelihood):
    """Each heading has a narrow Gaussian spread about the field of its neighbours."""

    title, overcounting = "local Gaussians", 2.0

    def sums(self, couplings, birds):
        fields = couplings.fields(birds.headings)
        strengths = np.linalg.norm(fields, axis=2)
        energy = (strengths - (fields * birds.headings).sum(axis=2)).sum(axis=1)
        log_norms = np.log(np.where(strengths > 0, strengths, 0.5) / (2 * np.pi)).sum(axis=1)
        return np.column_stack([energy, (strengths > 0).sum(axis=1), log_norms])

    def likeliest_J(self, sums):
        return sums[..., 1] / sums[..., 0]

    def at(self, sums, J):
        return -J * sums[..., 0] + sums[..., 1] * np.log(J) + sums[..., 2]

    def slope(self, sums, J):
        return sums[..., 1] / J - sums[..., 0]

    def information(self, sums, J):
        return sums[..., 1] / J**2


@dataclass(frozen=True)
class Mates(Rule):
    """A bird follows its nearest five times as much as each of the next, and n_i is below 1."""

    count: int
    name, range_name = "mates", "count"

    def matrix(self, positions, box=None):
        nearest, all_ = (Topological(n).matrix(positions, box) for n in (1, self.count))
        return 0.4 * nearest + 0.1 * all_

    @property
    def range(self):
        return self.count

    def at(self, range):
        return Mates(int(range))

    def onsets(self, positions, links, box=None):
        return cdist(positions, positions).argsort().argsort()[tuple(links.pairs.T)]


class Fading(Metric):
    """Its links are undirected, and weaker with distance."""

    name = "fading"

    def links(self, positions, box=None):
        links = super().links(positions, box)
        return links._replace(weights=np.exp(-self.onsets(positions, links, box)))

    def at(self, range):
        return Fading(range)


def drawn(rule, frames, box=None):
    rng = np.random.default_rng(0)
    positions = rng.random((frames, BIRDS, 3)) * (box or 3.4)
    flocks = [Flock.from_rule(each, rule, J=J, box=box) for each in positions]
    return tracks_of(positions, np.array([draw_headings(each, 3, rng) for each in flocks]))


def numbers_in(document):
    if isinstance(document, dict | list):
        values = document.values() if isinstance(document, dict) else document
        return [number for each in values for number in numbers_in(each)]
    return [document]


def test_another_likelihood_finds_the_rule_and_its_own_maximum():
    tracks = drawn(Topological(4), 24)
    found = fit_tracks(tracks, headings=LocalGaussian(), max_nc=8)
    best, energy = found.pooled["topological"], 0
    for frame in map(tracks.frame, range(24)):
        fields = 2 * frame.flock(nc=4, J=1).couplings @ frame.velocities
        energy += np.linalg.norm(fields, axis=1).sum() - (fields * frame.velocities).sum()
    assert (found.verdict, best.nc) == ("topological", 4)
    assert pytest.approx(24 * BIRDS / energy) == best.J
    assert abs(best.J - J) < 3 * best.J_error < 0.3 * J


def test_a_weighted_rule_is_fitted_and_must_lead_both_others():
    tracks = drawn(Mates(4), 20)
    found = fit_tracks(tracks, [*SEARCHES.values(), CountSearch(Mates(1))], max_nc=8)
    *others, best = found.pooled.values()
    assert (found.verdict, best.rule, found.correlation.interaction) == ("mates", Mates(4), "mates")
    assert abs(best.J - J) < 3 * best.J_error < 0.3 * J
    assert best.mean_degree == pytest.approx(0.8) and found.correlation.agrees
    assert found.to_dict()["pooled"]["mates"]["count"] == 4
    leads = [each.log_likelihood - best.log_likelihood for each in others]
    assert found.comparison.difference in map(pytest.approx, leads)

    twin = type("Twin", (Mates,), {"name": "twin"})(4)
    tied = fit_tracks(tracks, [*map(RangeSearch, (Mates(4), Topological(4), twin))], max_nc=2)
    assert (tied.verdict, tied.comparison.difference) == ("undecided", 0)
    with pytest.raises(InputError, match="interaction must be"):
        fit_tracks(tracks, [RangeSearch(twin)] * 2)


@pytest.mark.parametrize("most_dense", [300, 0])
@pytest.mark.parametrize("search", [CountSearch(Mates(1)), RadiusSearch(Fading(1))])
def test_weights_enter_the_likelihood_as_they_do_a_flock(search, most_dense, monkeypatch):
    monkeypatch.setattr(couplings, "_MOST_DENSE_BIRDS", most_dense)
    frame = drawn(Mates(3), 1).frame(0)
    found, s = fit_frame(frame, search, 4), frame.velocities
    for reach, peak in zip(found.ranges[:4], found.log_likelihoods[:4], strict=True):
        flock = Flock.from_rule(frame.positions, search.rule.at(reach), J=1)
        energy = (flock.couplings.toarray() * (1 - s @ s.T)).sum()
        best = replace(flock, J=(BIRDS - flock.components) / energy)
        assert peak == pytest.approx(-best.J * energy - best.log_z)


@pytest.mark.parametrize("rule", [Topological(4), Metric(1.1)])
def test_a_periodic_box_has_no_sides(rule):
    box = 3.0, 3.0, 4.5
    tracks = replace(drawn(rule, 16, box), periodic=True, box=box)
    found = fit_tracks(tracks, max_nc=8)
    best = found.pooled[rule.name]
    assert found.correlation.interaction == rule.name and not found.warnings
    assert best.interval[0] <= rule.range <= best.interval[1]
    assert abs(best.J - J) < 3 * best.J_error < 0.3 * J
    reach = {rule.range_name: rule.range}
    assert tracks.frame(0).flock(**reach).box == box

    # Headings last two frames, so that the turnover is measured. Each frame gets its own offset.
    rng = np.random.default_rng(1)
    rows = np.arange(3 * BIRDS).reshape(3, -1).repeat(2, axis=0)
    positions = rng.normal(tracks.positions[rows], 0.02) % box
    still = replace(tracks_of(positions, tracks.velocities[rows]), box=box)
    offsets = rng.random((6, 3)).repeat(BIRDS, axis=0) * box
    shifted = replace(still, positions=(still.positions + offsets) % box)
    options = FitOptions(interaction=rule.name, max_nc=5, each_frame="always")
    one, other = (fit({"": each}, options, Progress()).to_dict() for each in (still, shifted))
    assert one["recordings"][0]["turnover"] is not None and len(one["frames"]) == 6
    assert numbers_in(one) == pytest.approx(numbers_in(other))


def test_a_prediction_for_another_rule_is_refused_before_the_fit():
    with pytest.raises(InputError, match="not for 'mates'"):
        FitOptions(interaction=[CountSearch(Mates(1))], predict=True)
