"""The frames of a flying flock, in Python and in the files of `flocktui draw`."""

import json

import numpy as np
import pandas as pd
import pytest

import flocktui as ft
from engine.studies import flight_stream

MODEL = ft.Model(ensemble="flying", birds=12, nc=3, J=5, speed=2)
FLAGS = ["--ensemble=flying", "-N12", "--nc=3", "--J=5", "--speed=2", "--seed=1"]
SUFFIXES = ("npz", "csv", "xyz")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames(count=40, dim=3, **options):
    return ft.draw(MODEL.replace(dim=dim), count, seed=1, **options)


def velocities(draws):
    return draws.headings * (draws.model.speed * draws.model.spacing)


@pytest.mark.parametrize("dim", [2, 3])
def test_each_bird_flies_along_its_heading_from_frame_to_frame(dim):
    draws = frames(dim=dim, every=0.01)
    moves = (np.diff(draws.positions, axis=0) + 0.5) % 1 - 0.5
    flown = 0.01 * velocities(draws)[..., :dim]
    turn = np.linalg.norm(np.diff(flown, axis=0), axis=2).max()
    assert np.abs(moves - flown[1:]).max() <= turn < 0.3 * np.abs(flown).max()
    assert draws.components.tolist() == [flock.components for flock in draws]


def test_every_form_of_the_frames_has_their_times():
    draws, times = frames(4), [0, 0.1, 0.2, 0.3]
    assert (draws.times.tolist(), draws.chains, draws.converged) == (times, 1, True)
    assert draws.to_pandas().time.tolist() == draws.to_xarray().time.values.tolist() == times
    flocks = list(ft.iter_draws(MODEL, 4, seed=1))
    assert [flock.time for flock in flocks] == times
    assert np.array_equal([flock.headings for flock in flocks], draws.headings)
    assert "4 flocks, frames of one flight, 0.1 apart in time" in repr(draws)


def test_a_longer_interval_skips_frames_of_the_same_flight(monkeypatch):
    dense = frames(12, every=1, threads=2)
    monkeypatch.setattr(flight_stream, "_BIRDS_IN_A_SLICE", 250)
    assert np.array_equal(frames(4, every=3, threads=1).positions, dense.positions[2::3])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_the_file_reads_back_as_a_recording(dim, suffix, command, tmp_path):
    draws, out = frames(dim=dim, every=0.25), tmp_path / f"a.{suffix}"
    draws.save(saved := tmp_path / f"saved.{suffix}")
    said = command("draw", *FLAGS, "--dim", dim, "--every=0.25", "--count=40", "--out", out)[2]
    assert ("warning" in said, out.read_bytes()) == (False, saved.read_bytes())
    tracks = ft.read_tracks(out)
    assert (tracks.sampled, tracks.warnings, tracks.box, tracks.dim) == (False, [], 1, dim)
    assert tracks.frame(39).ids == tuple(map(str, range(12)))
    assert np.array_equal(tracks.times, draws.times)
    assert np.array_equal(tracks.positions, np.vstack(draws.positions))
    assert np.array_equal(tracks.velocities, np.vstack(velocities(draws)))
    assert ft.read_tracks(out, frames="3:7:2").times.tolist() == [0.75, 1.25, 1.75]
    shown = command("inspect", out, "--frame=4", "--json")[1]
    np.testing.assert_allclose(shown["laplacian"], draws[4].laplacian.toarray())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_without_headings_velocities_are_found_across_the_sides(suffix):
    draws = frames(200, dim=2, every=0.02)
    assert (np.abs(np.diff(draws.positions, axis=0)) > 0.5).any()
    frames(200, dim=2, every=0.02, headings=False).save(out := f"a.{suffix}")
    tracks, true = ft.read_tracks(out), velocities(draws)[..., :2]
    turn = np.linalg.norm(np.diff(true, axis=0), axis=2).max()
    assert np.abs(tracks.velocities - np.vstack(true)).max() <= turn
    assert tracks.warnings == []
    with pytest.raises(ft.InputError, match="cross half the box"):
        frames(every=1, headings=False).save(f"b.{suffix}")


def test_a_flat_flight_of_no_one_rule_is_checked_as_any_recording():
    frames(dim=2).save("a.csv")
    table = pd.read_csv("a.csv").drop(columns="nc")
    assert ft.read_tracks(table).warnings == []
    assert "disagree" in ft.read_tracks(table.assign(vx=-table.vx, vy=-table.vy)).warnings[0]


def test_numpy_finds_the_times_ids_box_and_units():
    frames(dim=2).save("a.npz")
    with np.load("a.npz") as file:
        assert " ".join(file) == "positions headings components times velocities ids box about"
        assert (file["ids"].tolist(), file["box"].tolist()) == (list(range(12)), [1, 1])
        about = json.loads(file["about"].item())
        np.savez("b.npz", **dict(file) | {"times": file["times"][::-1]})
    wanted = {"every": 0.1, "chains": 1, "burn_in_chains": 4, "time_unit": "alignment time"}
    assert about.items() >= wanted.items()
    with pytest.raises(ft.InputError, match="40 rising numbers"):
        ft.read_tracks("b.npz")


@pytest.mark.parametrize("words", [["--burn-in=0"], ["--burn-in=500", "--speed=0.01"]])
def test_a_flock_that_has_not_mixed_says_so(words, command):
    _, report, said = command("draw", *FLAGS, *words, "--count=3", "--out=a.npz", "--json")
    assert (report["converged"], f"--burn-in={report['burn_in']}") == (False, words[0])
    assert "warning: not converged" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [([*FLAGS, "--every=0"], "from 0.001"), (["--every=0.5"], "must be a whole number")],
)
def test_only_a_flight_takes_a_fraction_for_every(words, cause, command):
    status, _, said = command("draw", *words, "--out=a.npz")
    assert (status, cause in said, said.count("\n")) == (2, True, 1)


def test_a_mean_over_a_short_flight_has_no_error():
    mean = frames(100).mean(lambda flock: len(flock.links))
    assert (mean.converged, np.isnan(mean.error), "perhaps" in repr(mean)) == (False, True, True)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_the_interval_of_a_mean_over_a_flight_holds_the_truth(dim):
    def means(count, every, seed):
        draws = ft.draw(MODEL.replace(dim=dim), count, every=every, seed=seed, threads=1)
        polarisation = np.linalg.norm(draws.headings.mean(axis=1), axis=1)
        return draws.mean(np.column_stack([draws.components == 1, polarisation]))

    truth = means(20_000, 5, 1000).value
    found = [mean for seed in range(60) if (mean := means(2500, 0.2, seed)).converged]
    covered = np.mean(
        [(mean.interval[0] < truth) & (truth < mean.interval[1]) for mean in found], 0
    )
    assert len(found) >= 30
    assert (covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(found))).all()


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_the_fit_is_the_same_from_every_format(dim):
    draws, fits = frames(200, dim=dim), []
    for suffix in SUFFIXES:
        draws.save(out := f"a.{suffix}")
        fits.append(ft.fit_tracks(ft.read_tracks(out), max_nc=6).to_dict())
    assert fits == [fits[0]] * 3
