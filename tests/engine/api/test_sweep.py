import asyncio
import csv
import json
import logging
import os
import shutil
import signal
import sys
import threading
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import flocktui as ft
from engine.model.rules import FunctionRule
from engine.studies import executors
from engine.studies.folder import Folder, read_points
from engine.studies.own_rules import fingerprint
from flocktui.explorer.panels.curve_sets import folder_curves
from tests.engine.studies.helpers import GRAPHS, SWEEP, contents, document, timeless
from tests.engine.studies.test_cluster import scheduler, workers  # noqa: F401
from tests.engine.studies.test_old_folders import FORMAT_1

pytestmark = pytest.mark.filterwarnings("ignore:of .* raise sweeps")
RULES, ENSEMBLES = ["metric", "topological"], ["motional", "random"]
DRAWN = ft.Model(birds=6, nc=2, ensemble="random")
BRIEF = {"sweeps": 8, "seed": 1}


def within(positions, reach=0.5):
    return np.linalg.norm(positions[:, None] - positions, axis=-1) < reach


def numbers(table):
    return timeless(result.to_dict() for result in table)


@pytest.fixture
def measured(monkeypatch):
    tasks, measure = [], executors.measure
    monkeypatch.setattr(executors, "measure", lambda t, *rest: tasks.append(t) or measure(t, *rest))
    return tasks


def test_the_points_are_the_exact_ones_in_every_form():
    table = ft.sweep(GRAPHS, ensemble=ENSEMBLES, nc=np.array([3, 2]), birds=6, seed=1)
    assert repr(table) == "<SweepTable: 4 points over ensemble (2) × nc (2), seed 1>"
    frame, cube = table.to_pandas(), table.to_xarray()
    assert list(frame.p_connected) == [result.p_connected for result in table]
    assert list(frame.J) == [48, 32, 48, 32]
    assert all(np.isscalar(cell) for cell in frame.to_numpy().flat)
    assert frame.compactness.dtype == float and frame.compactness.isna().all()
    assert frame.c_int_converged[0] and not frame.compactness_converged.any()
    assert dict(cube.sizes) == {"ensemble": 2, "nc": 2} and cube.converged.all()
    assert cube.p_connected.sel(nc=3).values == pytest.approx([0.644797, 0.988012], abs=0.04)
    assert table[0].p_connected == ft.sample(GRAPHS, seed=table[0].seed, error=0.01).p_connected


@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        (["--interaction", "both"], {"interaction": RULES[::-1]}),
        (["--J", 40, "--headings", "unit"], {"J": 40, "headings": "unit"}),
    ],
)
def test_it_shares_points_and_folders_with_the_command(
    capsys, tmp_path, measured, monkeypatch, words, keywords
):
    monkeypatch.setattr("flocktui.cli.sweep._figure", lambda _: {})
    command = [*SWEEP, *words, "--sweeps", 64, "--seed", 1, "--out"]
    printed = document(capsys, *command, tmp_path / "command")
    grid = {"birds": [6, 12], "nc": range(2, 5), "ensemble": ENSEMBLES} | keywords
    ft.sweep(GRAPHS, **grid, error=0.03, sweeps=np.int64(64), seed=1, out=str(tmp_path / "call"))
    written = json.loads((tmp_path / "call" / "sweep.json").read_text())
    for each in (written, printed):
        each["points"] = sorted(timeless(each["points"]), key=lambda point: point["seed"])
    assert written == printed
    measured.clear()
    ft.sweep(GRAPHS, **grid, error=0.03, sweeps=64, out=tmp_path / "command")
    document(capsys, *command, tmp_path / "call")
    assert not measured


def test_an_old_folder_gains_a_parameter_only_when_asked(tmp_path, measured):
    folder = shutil.copytree(FORMAT_1, tmp_path / "study")
    again = partial(ft.sweep, GRAPHS, nc=[2, 3], ensemble=ENSEMBLES, error=0.03, out=folder)
    assert len(again()) == 4 and not measured
    before = contents(folder)
    with pytest.raises(ft.InputError, match="add extend="):
        again(headings=["waves", "unit"])
    with pytest.raises(ft.InputError, match="headings unset, not unit"):
        again(headings="unit", extend=True)
    assert contents(folder) == before
    assert len(again(headings=["waves", "unit"], extend=True)) == 8
    assert [task.model.headings for task in measured] == ["unit"] * 4
    with (folder / "sweep.csv").open() as file:
        assert {row["headings"] for row in csv.DictReader(file)} == {"waves", "unit"}


def test_one_potential_is_not_a_list_of_values(tmp_path):
    rows = [(0.0, 1.0), (1.0, 0.0)]
    model = DRAWN.replace(interaction=within)
    for one in (rows, np.array(rows)):
        (result,) = ft.sweep(model, potential=one, **BRIEF, out=tmp_path)
        assert result.model.potential == tuple(rows)
    with pytest.raises(ft.InputError, match="other settings"):
        ft.sweep(model, potential=[*rows, (2, 0)], **BRIEF, out=tmp_path, extend=True)
    table = ft.sweep(model, potential=[None, rows], **BRIEF, out=tmp_path, extend=True)
    assert list(table.to_pandas().potential) == ["none", "table 1"]


def test_impossible_corners_are_left_out_with_one_warning():
    with pytest.warns(UserWarning) as caught:
        table = ft.sweep(GRAPHS, birds=[4, 8], nc=[2, 5, 6], **BRIEF)
    left_out, doubts = (str(each.message) for each in caught)
    assert left_out.startswith("leaving out 2 impossible points")
    assert doubts == "of 4 points, 4 not converged: raise sweeps"
    assert {each.filename for each in caught} == {__file__}
    assert table.to_xarray().p_connected.isnull().values.tolist() == [[0, 1, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"brids": [4]}, "did you mean birds"),
        ({"N": [4]}, "did you mean birds"),
        ({"birds": [1, 6]}, "no point is possible with birds 1"),
        ({"nc": [2, 6], "interaction": ["topological", within]}, "with nc 6"),
        ({"interaction": "metrik"}, "must be metric or topological"),
        ({"nc": []}, "from 1 to"),
        ({"nc": range(1, 10**12)}, "from 1 to"),
        ({"nc": range(1, 200), "J": range(1, 200)}, "39,601 points"),
        ({"birds": [[4, 5]]}, "flat list"),
        ({"nc": [2, None]}, "positive number"),
        ({"J": [1], "coupling": 2}, "only one"),
        ({"c_int": 0.9}, "c_int= has nothing to fix"),
        ({"interaction": within, "nc": [2, 3]}, "only scale J"),
        ({"interaction": lambda positions: positions}, "wrong weights"),
        ({"error": None}, "positive number"),
        ({"workers": 0}, "at least 1"),
        ({"scheduler": 8786}, "address or a Dask Client"),
    ],
)
def test_bad_input_is_refused_before_anything_is_done(tmp_path, measured, keywords, message):
    with pytest.raises(ft.InputError, match=message):
        ft.sweep(DRAWN, **keywords, out=tmp_path / "new")
    assert not measured and not (tmp_path / "new").exists()


def test_ctrl_c_returns_the_finished_points_and_the_rest_are_resumed(
    tmp_path, monkeypatch, measured
):
    save, saved = Folder.save, []

    def save_then_press(*arguments):
        saved.append(arguments)
        if len(saved) == 3:
            signal.raise_signal(signal.SIGINT)
        save(*arguments)

    monkeypatch.setattr("engine.api.progress.CallMonitor._last_press", -1e9)
    monkeypatch.setattr(Folder, "save", save_then_press)
    grid = {"birds": range(6, 11), "sweeps": 64}
    with pytest.warns(UserWarning, match="interrupted, so this is only 2 of 5 points"):
        cut = ft.sweep(GRAPHS, **grid, out=tmp_path)
    assert not cut.complete and int(cut.to_xarray().p_connected.count()) == len(cut) == 2
    measured.clear()
    resumed = ft.sweep(GRAPHS, **grid, out=tmp_path)
    assert resumed.complete and len(measured) == 3
    assert numbers(resumed) == numbers(ft.sweep(GRAPHS, **grid, seed=cut.seed))


def test_own_rules_keep_their_J_their_identity_and_one_thread(tmp_path, measured):
    threads = set()

    def reaching(reach):
        return lambda positions: threads.add(threading.get_ident()) or within(positions, reach)

    def swept(*reaches):
        rules = ["metric", *map(reaching, reaches)]
        return ft.sweep(DRAWN, interaction=rules, nc=[1, 3], **BRIEF, workers=4, out=tmp_path)

    table = swept(1e-9, 2)
    frame = table.to_pandas()
    assert list(frame.interaction) == ["metric", "metric", "<lambda>", "<lambda> #2"]
    assert list(frame.J) == [16, 48, 32, 32] and list(frame.nc.isna()) == [0, 0, 1, 1]
    assert table.to_xarray().p_connected.values[1:].tolist() == [[0, 0], [1, 1]]
    assert len(threads - {threading.get_ident()}) == 1
    measured.clear()
    assert numbers(swept(1e-9, 2)) == numbers(table) and not measured
    before = contents(tmp_path)
    for edited in ((1e-9, 0.7), (2, 1e-9)):
        with pytest.raises(ft.InputError, match="same name that gave other weights"):
            swept(*edited)
    assert contents(tmp_path) == before
    assert (len(read_points(tmp_path)[0]), folder_curves(tmp_path)[1]) == (2, 0)


@pytest.mark.parametrize("birds", [6, 128])
def test_a_fingerprint_sees_a_range_move_by_a_thousandth(birds):
    rules = [FunctionRule(partial(within, reach=reach)) for reach in (0.8, 0.8, 0.801)]
    first, same, other = (fingerprint(rule, birds, 3) for rule in rules)
    assert first == same != other


def test_a_rules_name_stays_text_and_its_error_comes_back(tmp_path):
    def named(positions):
        return within(positions)

    named.__name__ = r"=$\oops$"
    table = ft.sweep(DRAWN, interaction=[named, within], birds=[4, 5], **BRIEF, out=tmp_path)
    assert r"'=$\oops$" in (tmp_path / "sweep.csv").read_text()
    table.plot(ax=Figure().add_subplot()).figure.draw_without_rendering()
    with pytest.raises(ft.InputError, match="plot your own from Python"):
        folder_curves(tmp_path)
    with pytest.raises(ZeroDivisionError):
        ft.sweep(DRAWN, interaction=lambda _: 1 / 0)


@pytest.mark.parametrize(
    "varied",
    [
        {"J": [3, 30]},
        {"coupling": [3, 30]},
        {"headings": ["waves", "unit"]},
        pytest.param({"c_int": [0.95, 0.98]}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_explorer_keeps_different_models_apart(tmp_path, varied):
    table = ft.sweep(GRAPHS, **varied, nc=[3, 4], **BRIEF, out=tmp_path)
    curves = [curve for each in folder_curves(tmp_path)[0] for curve in each.curves]
    seeds = {tuple(result.seed for result in curve.points) for curve in curves}
    assert seeds == {(table[0].seed, table[1].seed), (table[2].seed, table[3].seed)}


def test_a_plot_has_a_curve_for_each_combination_and_marks_doubt():
    table = ft.sweep(GRAPHS, birds=[8, 9], ensemble=ENSEMBLES, nc=[6, 2, 3], sweeps=15, seed=1)
    ax = table.plot(ax=Figure().add_subplot())
    lines, labels = ax.get_legend_handles_labels()
    assert labels[:2] == ["$N$ = 8, motional", "$N$ = 8, random"]
    assert labels[4:] == ["95% bound", "not converged"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$n_c$", "$P_c$")
    assert len({(line.get_color(), line.get_linestyle()) for line in lines[:4]}) == 4
    assert np.isnan(lines[0].get_ydata()).all()
    assert list(lines[1].get_ydata()) == [table[i].p_connected for i in (4, 5, 3)]
    for wrong in ({"x": "J"}, {"y": "seed"}, {"y": "compactness"}):
        with pytest.raises(ft.InputError):
            table.plot(**wrong)


def test_without_xarray_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ft.InputError, match="notebook"):
        ft.sweep(GRAPHS, **BRIEF).to_xarray()


@pytest.mark.slow
def test_an_own_rule_gives_the_reference_value():
    def limited(positions):
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        return (distances.argsort().argsort() <= 2) & (distances < 0.8)

    (result,) = ft.sweep(ft.Model(interaction=limited, birds=6), J=[1], seed=1)
    assert result.converged and result.p_connected == pytest.approx(0.804, abs=0.035)


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_and_a_rules_error(scheduler, workers, tmp_path):  # noqa: F811
    import distributed

    def local(positions, reach, home=None):
        if home not in (None, os.getpid()):
            raise OSError("far from home")
        return np.linalg.norm(positions[:, None] - positions, axis=-1) < reach

    async def in_a_notebook():
        return ft.sweep(GRAPHS, **grid, scheduler=scheduler.scheduler_address, out=tmp_path / "a")

    rules = ["metric", partial(local, reach=0.5), lambda x: local(x, 0.4), lambda x: local(x, 0.6)]
    grid = {"space": "positions", "interaction": rules, "sweeps": 64, "seed": 1}
    here, far = ft.sweep(GRAPHS, **grid), asyncio.run(in_a_notebook())
    assert numbers(far) == numbers(here) and far[1].model == here[1].model
    with distributed.Client(scheduler, set_as_default=False) as client:
        assert numbers(ft.sweep(GRAPHS, **grid, scheduler=client)) == numbers(here)
        homesick = partial(local, reach=0.5, home=os.getpid())
        with pytest.raises(ft.InputError, match=r"rule 'local.*worker \(OSError: far from home"):
            ft.sweep(DRAWN, interaction=homesick, scheduler=client)
        assert client.submit(abs, -1).result() == 1
    assert logging.root.manager.disable == logging.NOTSET
