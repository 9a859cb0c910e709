"""Draws, their means, and what other packages make of them."""

import sys
import tracemalloc
from itertools import islice

import numpy as np
import pytest

import flocktui as ft
from engine.statistics.averages import by_chain
from engine.statistics.uncertainty import autocorrelation_time
from engine.studies import flock_stream
from tests.engine.sampling.harness import SIGMAS, mostly_slow
from tests.engine.sampling.references import distribution_of_k, mean_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

METRIC = ft.Model(birds=5, nc=8, coupling=0.15)
GRAPHS = ft.Model(space="graphs", birds=5, nc=2, coupling=2)
NEAREST = ft.Model(interaction="topological", birds=6, nc=1, J=1, dim=2, boundary="periodic")
CASES = [
    (METRIC, "auto"),
    (GRAPHS, "auto"),
    (NEAREST, "auto"),
    (GRAPHS.replace(interaction="topological", birds=4, nc=1), "auto"),
    (METRIC, "direct"),
    (METRIC.replace(headings="unit"), "auto"),
    (METRIC.replace(cohesion=0.5, core=0.2), "auto"),
    (METRIC.replace(ensemble="random"), "auto"),
    (METRIC.replace(ensemble="random", core=0.3), "auto"),
    (GRAPHS.replace(ensemble="random", headings="unit"), "auto"),
]


@pytest.fixture(scope="module")
def draws():
    return ft.draw(METRIC, 402, seed=1)


def agrees(mean, value, error=0.0):
    return (np.abs(mean.value - value) < SIGMAS * np.hypot(mean.error, error)).all()


@pytest.mark.parametrize(("model", "method"), mostly_slow(CASES, quick=2), ids=str)
def test_the_flocks_follow_the_models_distribution(model, method):
    draws = ft.draw(model, 1500, seed=1, method=method)
    assert draws.components.tolist() == [flock.components for flock in draws]
    expected, error = distribution_of_k(model)
    assert agrees(draws.mean(draws.components == 1), expected[1], error[1])
    assert agrees(draws.mean(draws.components), expected @ np.arange(len(expected)), error.sum())
    assert draws.mean(draws.components).effective_samples > 500
    if model.space == "graphs":
        assert draws.positions is None and draws.links.shape == (1500, model.links, 2)
    else:
        assert draws.links is None and draws.positions.shape == (1500, model.birds, model.dim)


@pytest.mark.parametrize(
    ("changes", "method"),
    mostly_slow(
        [
            ({"headings": "unit", "J": 2}, "auto"),
            ({"J": 30}, "auto"),
            ({"J": 30}, "direct"),
            ({"J": 30, "ensemble": "random"}, "auto"),
        ]
    ),
    ids=str,
)
def test_the_headings_align_as_they_should_and_each_piece_flies_its_own_way(changes, method):
    model = ft.Model(space="graphs", birds=5, nc=2, **changes)
    draws = ft.draw(model, 1500, seed=1, method=method)

    def c_int(flock):
        return (flock.headings * (flock.couplings @ flock.headings)).sum() / (5 * model.J)

    assert np.linalg.norm(draws.headings, axis=2) == pytest.approx(1)
    assert agrees(draws.mean(c_int), *mean_of("c_int", model))
    assert agrees(draws.mean(draws.headings[:, 0]), 0)
    assert agrees(draws.mean(draws.headings[:, 0] ** 2), 1 / 3)
    assert agrees(draws.mean(lambda f: f.headings[0] @ f.headings[1] * np.ptp(f.labels[:2])), 0)


@pytest.mark.parametrize(("model", "method"), mostly_slow(CASES[::2]), ids=str)
def test_the_seed_fixes_them_however_they_are_taken(model, method, monkeypatch):
    options = {"seed": 5, "method": method}
    many = ft.draw(model, 203, threads=2, **options)
    monkeypatch.setattr(flock_stream, "_CHUNK_BYTES", 1)
    monkeypatch.setattr(flock_stream, "_SLICE_SECONDS", 1e-3)
    few = ft.draw(model, 101, threads=1, **options)
    streamed = list(islice(ft.iter_draws(model, **options), 101))
    for flocks in (few, streamed):
        assert np.array_equal([each.positions for each in flocks], many.positions[:101])
        assert np.array_equal([each.headings for each in flocks], many.headings[:101])
    assert not np.array_equal(ft.draw(model, 101, seed=6, method=method).positions, few.positions)


def test_every_and_burn_in_count_sweeps():
    close = ft.draw(METRIC, 2400, every=1, burn_in=600, seed=1, headings=False)
    far = ft.draw(METRIC, 800, every=3, burn_in=600, seed=1)
    assert (far.every, far.burn_in, close.headings, close[0].headings) == (3, 600, None, None)
    assert np.array_equal(by_chain(close.positions, 4)[:, 2::3], by_chain(far.positions, 4))


def test_the_spacing_follows_a_slow_chain():
    slow = ft.Model(interaction="topological", birds=12, nc=3)
    close, spaced = (ft.draw(slow, 2000, every=every, seed=1) for every in (1, None))
    close_time, time = (autocorrelation_time(by_chain(d.components, 4)) for d in (close, spaced))
    assert close_time > 4 and time < 2.5
    assert close.mean(close.components).error > 1.3 * spaced.mean(spaced.components).error


def test_unconverged_chains_are_warned_of_and_mark_every_mean():
    options = {"every": 1, "burn_in": 0, "seed": 1}
    with pytest.warns(UserWarning, match="not converged: ") as caught:
        draws = ft.draw(ft.Model(nc=8), 200, **options)
    assert caught[0].filename == __file__ and "burn_in=" in str(caught[0].message)
    mean = draws.mean(lambda flock: flock.positions[0, 0])
    assert not (draws.converged or mean.converged)
    assert "not converged" in repr(draws) and "not converged" in repr(mean)
    with pytest.warns(UserWarning, match="not converged"):
        assert len(list(ft.iter_draws(ft.Model(nc=8), 5, **options))) == 5


def test_a_burn_in_that_never_settles_ends_and_says_so(monkeypatch):
    monkeypatch.setattr("engine.studies.points._MOST_SWEEPS", 1000)
    with pytest.warns(UserWarning, match="not converged"):
        draws = ft.draw(ft.Model(nc=8), 8, seed=1)
    assert draws.every == 16 and 1000 <= draws.burn_in < 1016


def test_too_many_are_refused_at_once_but_can_be_streamed():
    with pytest.raises(ft.InputError, match=r"4,800,008 MB .* one at a time.*iter_draws"):
        ft.draw(ft.Model(birds=100_000), 10**6)
    model = ft.Model(space="graphs", ensemble="random", birds=2000, nc=20)
    flocks = ft.iter_draws(model, 400, headings=False, seed=1)
    tracemalloc.start()
    links = sum(len(flock.links) for flock in flocks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert links == 400 * 20_000 and peak < 8 * links / 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 0}, "count of draws must be a whole number"),
        ({"count": 2.5}, "count of draws must be a whole number"),
        ({"every": 0}, "every must be a whole number"),
        ({"burn_in": -1}, "burn_in must be a whole number, at least 0"),
        ({"method": "ldl"}, "graphs only"),
        ({"model": "metric"}, "must be a Model, not str"),
    ],
)
@pytest.mark.parametrize("call", [ft.draw, ft.iter_draws])
def test_bad_options_are_named(call, options, cause):
    with pytest.raises(ft.InputError, match=cause):
        call(**{"model": METRIC, "count": 10} | options)


def test_indexing(draws):
    torn = draws[draws.components > 1]
    assert len(torn) == (draws.components > 1).sum() > 0 and min(f.components for f in torn) > 1
    assert np.array_equal(draws[-1].headings, draws.headings[401])
    assert np.array_equal(draws[10:20:5][1].positions, draws.positions[15])
    assert repr(draws).startswith("<Draws: 402 flocks, ") and len(repr(draws)) < 160


def test_a_mean_may_be_of_an_array_or_of_a_constant(draws):
    spectrum, gap = draws.mean(lambda f: f.eigenvalues), draws.mean(lambda f: f.eigenvalues[1])
    assert (spectrum.value[1], spectrum.error[1]) == pytest.approx((gap.value, gap.error))
    assert gap.converged and gap.value == pytest.approx(np.mean([f.eigenvalues[1] for f in draws]))
    assert np.isnan(spectrum.error[0]) and " ± " in repr(gap)
    assert repr(draws.mean(lambda flock: flock.birds)) == "<Average: 5 in every draw>"


@pytest.mark.parametrize(
    ("observable", "cause"),
    [
        (lambda flock: flock.component_sizes, "it must not vary"),
        (lambda flock: None, "real numbers, not None"),
        (lambda flock: "wide", "real numbers, not 'wide'"),
        (lambda flock: np.nan, "is nan for draw 0"),
        (np.zeros(5), "a value for each of the 402 draws"),
    ],
)
def test_a_bad_observable_is_named(draws, observable, cause):
    with pytest.raises(ft.InputError, match=cause):
        draws.mean(observable)


@pytest.mark.filterwarnings("ignore")
def test_arviz_takes_the_dataset_and_agrees_on_the_error(tmp_path):
    import arviz

    draws = ft.draw(GRAPHS, 2002, every=1, seed=1)
    dataset = draws.to_xarray(gap=lambda f: f.eigenvalues[1], whole=draws.components == 1)
    assert dataset.links.dims == ("chain", "draw", "link", "end") and dataset.gap.shape == (4, 500)
    assert dataset.gap.sel(chain=1, draw=2) == draws[9].eigenvalues[1]
    assert arviz.rhat(dataset).gap < 1.02
    ours = draws.mean(draws.components == 1).error
    assert float(arviz.mcse(dataset).whole) == pytest.approx(ours, rel=0.15)
    summary = arviz.summary(dataset, var_names=["components", "gap"])
    assert float(summary["mean"]["components"]) == pytest.approx(draws.components.mean(), abs=0.02)
    dataset.to_netcdf(tmp_path / "draws.nc", engine="scipy")


def test_the_data_frame_has_a_flat_row_for_each_draw(draws):
    table = draws.to_pandas(top=lambda f: f.eigenvalues[-2:], x=draws.positions[:, 0, 0])
    assert list(table) == ["chain", "draw", "components", "top_0", "top_1", "x"]
    expected = [1, 2, draws.components[9], *draws[9].eigenvalues[-2:], draws.positions[9, 0, 0]]
    assert len(table) == 402 and table.loc[9].tolist() == expected
    with pytest.raises(ft.InputError, match="'chain' is taken"):
        draws.to_pandas(chain=draws.components)


def test_the_histogram_shows_the_share_of_each_value(draws):
    from matplotlib.figure import Figure

    counts, spread = Figure().subplots(2)
    assert draws.plot(ax=counts) is counts and counts.get_xlabel() == "components, k"
    bars = {bar.get_center()[0]: bar.get_height() for bar in counts.patches}
    assert bars == pytest.approx({k: np.mean(draws.components == k) for k in bars})
    draws.plot(draws.positions[:, 0, 0], ax=spread)
    assert sum(bar.get_height() for bar in spread.patches) == pytest.approx(1)


def test_a_missing_package_names_the_extra(draws, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ft.InputError, match=r"pip install '\.\[notebook\]'"):
        draws.to_xarray()


def test_a_small_flock_that_mixes_quickly_gets_errors_near_the_binomial_one():
    def near(positions):
        return np.linalg.norm(positions[:, None] - positions, axis=-1) < 0.8

    draws = ft.draw(ft.Model(interaction=near, birds=4, J=1), 400, seed=1)
    found = draws.mean(draws.components == 1)
    binomial = np.sqrt(found.value * (1 - found.value) / len(draws))
    assert binomial <= found.error < 1.7 * binomial
