import json
import os
import resource
import shutil
import signal
import subprocess
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import flocktui
from engine.errors import InputError
from engine.storage import draw_files
from engine.studies import flock_stream
from engine.studies.flock_stream import FlockStream
from flocktui import Model, read_tracks
from tests.flocktui.terminal.pty_terminal import FLOCKTUI

SUFFIXES = ("npz", "csv", "xyz")
SMALL = {"birds": 8, "nc": 3, "ensemble": "random"}
GRAPHS = SMALL | {"space": "graphs"}
FLAT = SMALL | {"dim": 2, "boundary": "periodic"}
CHAINS = {"birds": 8, "nc": 3, "interaction": "topological"}
HEADLESS = SMALL | {"dim": 2, "headings": "unit"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


@pytest.fixture
def draw(command):
    def run(model, out, *others, **options):
        options = {"seed": 1, "count": 10, "out": out} | options
        return command("draw", *flags(model | options), *others)

    return run


def expected(model, count=10, **options):
    return flocktui.draw(Model(**model), count, seed=1, **options)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("model", [CHAINS, FLAT, HEADLESS])
def test_the_file_is_that_of_the_same_draws_in_python_and_reads_back(
    model, suffix, draw, tmp_path, monkeypatch
):
    draws = expected(model)
    draws.save(saved := tmp_path / f"saved.{suffix}")
    monkeypatch.setattr(flock_stream, "_CHUNK_BYTES", 1)
    monkeypatch.setattr(draw_files, "_CSV_ROWS", 7)
    status, _, said = draw(model, out := tmp_path / f"a.{suffix}")
    assert (status, "warning" in said) == (0, False)
    assert out.read_bytes() == saved.read_bytes()
    assert set(tmp_path.iterdir()) == {out, saved}
    tracks = read_tracks(out)
    assert (tracks.sampled, tracks.warnings, tracks.box) == (True, [], draws.model.box)
    assert np.array_equal(tracks.positions, np.vstack(draws.positions))
    if draws.headings is None:
        assert tracks.velocities is None and "Monte Carlo states" in tracks.obstacle
    else:
        assert np.array_equal(tracks.velocities, np.vstack(draws.headings))
    part = read_tracks(out, frames="3:7:2")
    assert np.array_equal(part.positions, np.vstack(draws.positions[3:8:2]))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("model", [CHAINS, FLAT, SMALL])
def test_inspect_links_the_birds_as_they_were_drawn(model, suffix, draw, command):
    model = model | {"J": 5}
    draw(model, out := f"a.{suffix}")
    flock, shown = expected(model)[4], command("inspect", out, "--frame=4", "--json")[1]
    np.testing.assert_allclose(shown["laplacian"], flock.laplacian.toarray())
    shown = command("inspect", out, "--nc=2", "--json")[1]
    assert (shown["interaction"], shown["nc"], shown["J"]) == ("topological", 2, 32)


def test_joined_draws_of_two_models_have_no_one_rule(draw):
    draw(SMALL, "a.csv")
    table = pd.read_csv("a.csv")
    pd.concat([table, table.assign(frame=table.frame + 10, nc=4)]).to_csv("b.csv", index=False)
    assert read_tracks("a.csv").drawn_rule == ("metric", 3, 48)
    assert read_tracks("b.csv").drawn_rule is None


@pytest.mark.parametrize(("model", "states"), [(CHAINS, "positions"), (GRAPHS, "links")])
def test_numpy_finds_the_arrays_and_how_they_were_made(model, states, draw):
    options = {"every": 3, "burn_in": 3000, "chains": 3}
    _, report, _ = draw(model, "a.npz", "--json", **options)
    draws = expected(model, **options)
    with np.load("a.npz") as file:
        assert file.files == [states, "headings", "components", "about"]
        for name in file.files[:3]:
            np.testing.assert_array_equal(file[name], getattr(draws, name), strict=True)
        assert json.loads(file["about"].item()) | {"count": 10, "out": "a.npz"} == report
    assert report.items() >= (options | {"seed": 1, "converged": True}).items()
    assert Model.from_dict(report["model"]) == draws.model


def test_pandas_finds_a_row_for_each_bird_or_link(draw):
    draw(FLAT, "birds.csv")
    table, draws = pd.read_csv("birds.csv"), expected(FLAT)
    assert " ".join(table) == (
        "frame chain components bird x y vx vy vz seed ensemble boundary nc J interaction"
    )
    row = [9, 1, draws.components[9], 7, *draws.positions[9, 7], *draws.headings[9, 7], 1]
    assert table.iloc[-1].tolist() == pytest.approx([*row, "random", "periodic", 3, 48, "metric"])
    draw(GRAPHS, "links.csv")
    links = pd.read_csv("links.csv")[["source", "target"]]
    assert np.array_equal(links, np.vstack(expected(GRAPHS).links))


def test_the_report_warns_of_chains_that_have_not_converged(draw):
    status, out, said = draw(CHAINS, "a.npz", every=1, burn_in=0)
    shown = " ".join(out.split())
    assert "flocks 10 spacing 1 sweep apart, in 4 chains burn-in 0 sweeps converged NO" in shown
    assert shown.endswith("seed 1 file a.npz")
    assert (status, "warning: not converged" in said) == (0, True)


@pytest.mark.parametrize(
    ("model", "out", "count", "cause"),
    [
        (SMALL, "a.txt", 10, "must end in .npz, .csv or .xyz"),
        (SMALL, "old.csv", 10, "use --overwrite"),
        (SMALL, "missing/a.csv", 10, "cannot write missing/a.csv: no such file"),
        (GRAPHS, "a.xyz", 10, "graphs have none"),
        (SMALL, "a.npz", 10**9, "392,000 MB"),
        (SMALL, "a.npz", 0, "count of draws"),
    ],
)
def test_it_refuses_before_sampling(model, out, count, cause, draw, saved, monkeypatch):
    old = saved("old", "old.csv")
    monkeypatch.delattr(FlockStream, "start")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**9))
    status, _, said = draw(model, out, count=count)
    assert (status, cause in said, said.count("\n")) == (2, True, 1), said
    assert (os.listdir(), old.read_text()) == (["old.csv"], "old")


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
@pytest.mark.parametrize("name", ["inspect", "fit"])
def test_a_file_of_graphs_is_said_to_have_no_positions(name, suffix, draw, command):
    draw(GRAPHS, out := f"a.{suffix}")
    status, _, said = command(name, out)
    assert (status, "graphs, which have links but no positions" in said) == (2, True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_signal_in_the_middle_of_a_chunk_keeps_whole_draws(suffix, draw, monkeypatch):
    draws, chunks = expected(SMALL, 8), FlockStream.chunks

    def signalled(*arguments):
        for number, chunk in enumerate(chunks(*arguments)):
            if number == 1:
                signal.raise_signal(signal.SIGTERM)
            yield chunk

    monkeypatch.setattr(flock_stream, "_CHUNK_BYTES", 1)
    monkeypatch.setattr(FlockStream, "chunks", signalled)
    status, _, said = draw(SMALL, out := f"a.{suffix}", count=100)
    assert (status, f"interrupted; {out} holds 8 of 100 flocks" in said) == (143, True)
    assert np.array_equal(read_tracks(out).positions, np.vstack(draws.positions))


def test_a_signal_in_the_burn_in_leaves_the_earlier_file(draw, saved, monkeypatch):
    old = saved("old", "a.csv")
    monkeypatch.setattr(FlockStream, "start", lambda *_: signal.raise_signal(signal.SIGINT))
    status, _, said = draw(SMALL, "a.csv", "--overwrite")
    assert (status, "a.csv was not written" in said, old.read_text()) == (130, True, "old")


def test_any_name_of_a_rule_stays_text():
    def rule(positions):
        return 1 - np.eye(len(positions))

    rule.__name__ = '=é, "x" Time=3 boundary=periodic\\'
    draws = flocktui.draw(Model(interaction=rule, birds=4, ensemble="random"), 3, seed=1)
    for suffix in SUFFIXES:
        draws.save(out := f"a.{suffix}")
        tracks = read_tracks(out)
        assert (tracks.times.tolist(), tracks.box) == ([0, 1, 2], None)
    assert set(pd.read_csv("a.csv").interaction) == {f"'{rule.__name__}"}
    with pytest.raises(InputError, match="use overwrite="):
        draws.save("a.csv")
    draws.save("a.csv", overwrite=True)


def test_arrays_that_were_changed_to_disagree_are_refused(draw):
    draw(SMALL, "a.npz")
    with np.load("a.npz") as file:
        np.savez("b.npz", **dict(file) | {"headings": file["headings"][:5]})
    with pytest.raises(InputError, match="should be draws × birds"):
        read_tracks("b.npz")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_write_that_fails_leaves_the_earlier_file(suffix, draw, saved):
    draw(SMALL, old := saved("", f"a.{suffix}"), "--overwrite")
    before = old.read_bytes()
    done = subprocess.run(
        [*FLOCKTUI, "draw", *flags(SMALL), "--out", old, "--overwrite"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (2, f"flocktui: cannot write {old}: file too large\n")
    assert (os.listdir(), old.read_bytes()) == ([old.name], before)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_memory_does_not_grow_with_the_count(suffix, draw, monkeypatch):
    monkeypatch.setattr(flock_stream, "_CHUNK_BYTES", 1)
    peaks = []
    for count in (4, 20, 200):
        tracemalloc.start()
        draw(SMALL | {"birds": 500}, f"{count}.{suffix}", count=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 1_500_000  # the further draws hold 4.3 MB


@pytest.mark.slow
def test_c_int_chooses_the_same_J_as_in_run(draw, command):
    _, report, _ = draw(CHAINS, "a.npz", "--json", c_int=0.95)
    _, run, _ = command("run", *flags(CHAINS), "--c-int=0.95", "--seed=1", "--sweeps=9", "--json")
    assert (report["model"], report["J_error"]) == (run["model"], run["J_error"])
    draws = flocktui.draw(Model.from_dict(report["model"]), 10, seed=1)
    assert np.array_equal(read_tracks("a.npz").positions, np.vstack(draws.positions))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"interaction": "topological", "birds": 100, "nc": 6},
        {"interaction": "topological", "birds": 50, "nc": 6, "dim": 2},  # half of them are torn
        {"interaction": "topological", "birds": 50, "nc": 6, "headings": "unit", "J": 6},
        {"interaction": "metric", "birds": 32, "nc": 8, "dim": 2, "boundary": "periodic"},
        {"interaction": "metric", "birds": 50, "nc": 6, "ensemble": "random"},
    ],
)
def test_the_fit_recovers_the_model_from_every_format(options):
    model, fits = Model(**options), []
    draws = flocktui.draw(model, 200, seed=1)
    for suffix in SUFFIXES:
        draws.save(out := f"a.{suffix}")
        fits.append(flocktui.fit_tracks(read_tracks(out), headings=model.headings))
    fit = fits[0]
    assert [each.to_dict() for each in fits] == [fit.to_dict()] * 3
    assert (fit.verdict, fit.warnings, fit.dim) == (model.interaction, [], model.dim)
    found = fit.pooled[model.interaction]
    assert vars(found.rule) == pytest.approx(vars(model.rule), rel=0.01)
    assert abs(found.recordings[0].J - model.J) < 3 * found.recordings[0].J_error
