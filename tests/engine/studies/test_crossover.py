import math
from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import comb

from engine.sampling.kinds.hints import random_graph_law
from engine.studies.crossover import Crossover, crossover_job, fit_growth
from engine.studies.points import PointTemplate
from tests.engine.studies.helpers import GRAPHS, document, made_up, run, solved

CHANCE = 1e-4  # that a correct program fails a statistical test here


@cache
def graphs(birds):
    """How many graphs there are with each number of edges."""
    pairs = birds * (birds - 1) // 2
    return comb(pairs, np.arange(pairs + 1))


@cache
def connected_graphs(birds):
    """All graphs, less those in which the first bird's component is smaller."""
    counts = graphs(birds).copy()
    for size in range(1, birds):
        torn = comb(birds - 1, size - 1) * np.convolve(connected_graphs(size), graphs(birds - size))
        counts[: len(torn)] -= torn
    return counts


def exact_crossover(birds):
    edges = np.arange(birds - 1, 3 * birds)
    shares = connected_graphs(birds)[edges] / graphs(birds)[edges]
    return np.interp(0.5, shares, 2 * edges / birds)


def searches(birds, ensemble, seeds, error):
    templates = [PointTemplate(model=GRAPHS, seed=seed) for seed in range(seeds)]
    found = solved([crossover_job(template, birds, ensemble, error) for template in templates])
    assert all(each.converged and each.nc_star_error <= 1.1 * error for each in found)
    return np.array([(each.nc_star, each.nc_star_error) for each in found]).T


def answered(job, sampled):
    """The job's answer, if `sampled` gives the result of each task."""
    results = None
    with pytest.raises(StopIteration) as end:
        while True:
            results = list(map(sampled, job.steps.send(results)))
    return end.value.value


def assert_standard_normal(scores):
    assert abs(scores.mean()) < stats.norm.isf(CHANCE / 2) / math.sqrt(len(scores))
    low, high = stats.chi2.ppf([CHANCE / 2, 1 - CHANCE / 2], len(scores) - 1)
    assert low < ((scores - scores.mean()) ** 2).sum() < high


def test_the_exact_count_matches_enumeration():
    assert connected_graphs(6)[9] / graphs(6)[9] == pytest.approx(0.988012, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("birds", [12, 32])
def test_errors_hold_against_the_exact_count_of_random_graphs(birds):
    roots, errors = searches(birds, "random", 36, 0.05)
    assert_standard_normal((roots - exact_crossover(birds)) / errors)


@pytest.mark.slow
def test_motional_errors_match_the_spread_over_seeds():
    roots, errors = searches(32, "motional", 16, 0.1)
    assert_standard_normal((roots - roots.mean()) / errors)


@pytest.mark.parametrize(("root", "width"), [(0.7, 0.1), (9.0, 0.05), (40.0, 8.0), (300.0, 30.0)])
def test_a_poor_guess_and_a_bent_curve_are_overcome(root, width):
    """A logistic curve with binomial noise stands in for the sampler."""
    rng, scores = np.random.default_rng(1), []

    def sampled(task):
        draws = math.ceil(0.25 / task.error**2)
        p = rng.binomial(draws, stats.logistic.cdf(task.model.nc, root, width)) / draws
        return made_up(p, draws, **vars(task.model))

    template = PointTemplate(model=GRAPHS.replace(space="positions"), seed=0)
    for _ in range(80):
        found = answered(crossover_job(template, 32, "motional", width / 40), sampled)
        scores.append((found.nc_star - root) / found.nc_star_error)
    assert_standard_normal(np.array(scores))


@pytest.mark.slow
def test_the_command_reports_points_fits_and_the_law(capsys, tmp_path):
    words = ["crossover", "-N", "64,1024", "--error", 0.1, "--seed", 1, "--out", tmp_path]
    found = document(capsys, *words)
    points = {(point["birds"], point["ensemble"]): point for point in found["points"]}
    large = points[1024, "random"]
    assert large["random_graph_law"] == pytest.approx(math.log(1024 / math.log(2)))
    assert large["nc_star"] == pytest.approx(random_graph_law(1024), abs=4 * large["nc_star_error"])
    # The reference P_c of 0.585 at n_c = 13 puts it a little lower.
    assert 12.4 < points[1024, "motional"]["nc_star"] < 13
    assert [fit["ensemble"] for fit in found["fits"]] == ["motional", "random"]
    assert run(*words) == 0
    printed = capsys.readouterr()
    assert "ln(N/ln 2)" in printed.out
    assert "saved already, 0 measured" in printed.err
    assert len((tmp_path / "crossover.csv").read_text().splitlines()) == 5


def test_no_crossover_and_no_convergence_are_said_plainly(capsys):
    words = ["crossover", "--seed", 1, "-N"]
    whole = document(capsys, *words, 6, "--interaction", "topological", "--ensemble", "random")
    assert whole["points"][0]["nc_star"] is None
    assert "above 1/2 even at n_c = 1" in whole["points"][0]["note"]
    for sweeps in (1, 10):
        short = [*words, "32,64", "--ensemble", "motional", "--sweeps", sweeps]
        found = document(capsys, *short)
        assert not any(point["converged"] for point in found["points"])
        assert found["fits"] == []
        assert run(*short) == 0
        assert "? N = 32, motional" in capsys.readouterr().out


def test_the_fit_skips_doubtful_points_and_widens_for_a_bend():
    def fitted(bend):
        points = [
            Crossover(2**n, "random", 1.5 * math.log(2**n) + 2 + bend * (n == 6), 0.1, True)
            for n in (5, 6, 7)
        ]
        (fit,) = fit_growth([*points, Crossover(4096, "random", 99.0, 0.1, False)])
        return fit

    straight = fitted(0)
    assert (straight.a, straight.b) == pytest.approx((1.5, 2))
    assert straight.per_doubling == pytest.approx((1.5 * math.log(2), 0.1 / math.sqrt(2)))
    assert fitted(1).a_error == pytest.approx(straight.a_error * math.sqrt(200 / 3))


@pytest.mark.parametrize(
    ("birds", "root"), [(100, 4.7), (10_000, 5.5), (100_000, 5.8), (100_000, 4.3)]
)
def test_a_topological_search_goes_no_lower_than_it_must(birds, root):
    """Such flocks are slow to settle: one needless point can cost more than all the others."""
    model = GRAPHS.replace(space="positions", interaction="topological", nc=4)
    asked = []

    def sampled(task):
        asked.append(task.model.nc)
        return made_up(0.5 ** math.exp(2.5 * (root - task.model.nc)), **vars(task.model))

    job = crossover_job(PointTemplate(model=model, seed=0), birds, "motional", 0.25)
    found = answered(job, sampled)
    assert min(asked) == math.floor(root) == math.floor(found.nc_star)
