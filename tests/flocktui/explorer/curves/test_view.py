import shutil
import sys

import pytest

from engine.live.comparison import LiveComparison
from engine.live.replay import ReplaySource
from engine.live.snapshot import Segment, Snapshot
from flocktui.explorer.panels.curve_sets import folder_curves, session_curves
from tests.engine.studies.helpers import GRAPHS, SWEEP, made_up, run
from tests.flocktui.explorer.helpers import exploring
from tests.flocktui.terminal.pty_terminal import Terminal


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "[red]a"
    assert run(*SWEEP, "--seed", 1, "--json", "--out", path) == 0
    return path


def snapshot_of(*results):
    segments = (Segment(index, result.model, result) for index, result in enumerate(results))
    return Snapshot("paused", tuple(segments))


def test_a_curve_set_gathers_only_the_present_model_and_keeps_the_more_precise_result():
    sure = made_up(0.6, nc=3)
    curve_set = session_curves(
        snapshot_of(
            made_up(0.1, nc=1, birds=7),
            made_up(0.1, nc=1, coupling=2),
            made_up(0.1, nc=1, interaction="topological"),
            made_up(0.1, nc=1, space="positions"),
            made_up(0.7, nc=2, ensemble="random", coupling=2),
            sure,
            made_up(0.5, nc=3, samples=100),
            made_up(0.9, nc=3, samples=10**6, converged=False),
            made_up(0.9, nc=4, dim=2),
        )
    )
    assert curve_set.ncs == [2, 3, 4]
    assert curve_set.points("motional")[3] is sure
    assert list(curve_set.points("random")) == [2]


def test_the_other_rule_is_shown_beside_the_present_one():
    other = made_up(0.9, nc=2, interaction="topological")
    unlike = made_up(0.9, nc=3, interaction="topological", birds=7)
    curve_set = session_curves(snapshot_of(other, unlike, made_up(0.6, nc=3)))
    assert curve_set.other.points == (other,) and curve_set.names == ("metric", "topological")


def test_a_folder_at_fixed_J_is_titled_by_it(tmp_path):
    assert run(*SWEEP, "-N", 6, "--J", 30, "--json", "--out", tmp_path) == 0
    (curve_set,), _ = folder_curves(tmp_path)
    assert curve_set.title == "graphs · metric · N 6 · J 30"


@pytest.mark.slow
async def test_one_key_scans_both_rules_and_the_replay_shows_the_same_points(tmp_path, monkeypatch):
    monkeypatch.setattr("engine.live.scan.GIVE_UP_SECONDS", 0.3)
    source = LiveComparison(GRAPHS.replace(nc=4), seed=1, threads=1, save=tmp_path / "a.flock")
    async with exploring(source) as ui:
        await ui.press("3")
        await ui.see("Points")
        await ui.press("a")
        await ui.see("scanning")
        await ui.press("2")  # a scan carries on out of sight
        await ui.until(lambda: not ui.snapshot.scanning)
        assert len(ui.snapshot.segments) == 1
        curve_set = session_curves(ui.snapshot)
        scanned = curve_set.points("motional")
        assert scanned.keys() >= {1, 2, 3, 4} and len(curve_set.other.points) >= 3
        assert all(nc % 0.25 == 0 for nc in scanned)  # no endless halving at a jump
        assert scanned[3].p_connected == pytest.approx(0.644797, abs=4 * scanned[3].uncertainty)

    async with exploring(ReplaySource(tmp_path / "a.flock")) as ui:
        await ui.press("3", "a")
        await ui.see("■ topological")
        assert "scan" not in ui.text
        await ui.until(lambda: ui.app.main.view.curve_set.ncs == sorted(scanned))


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
async def test_with_no_points_it_offers_a_folder_and_then_shows_it(folder, size):
    async with exploring(None, size) as ui:
        await ui.press("3", "a", "up", "enter", "n", "l")
        await ui.see("No points yet")
        await ui.press("f")
        await ui.type(str(folder.parent))
        await ui.see("holds no sweep")
        await ui.type(str(folder))
        await ui.see(r"folder \[red\]a")
        assert all(words in ui.text for words in ("N 6 ", "● motional", "◆ random", "sampled"))
        await ui.press("down", "down", "down")
        await ui.see("at n_c 4")
        await ui.press("n")
        await ui.see("N 12 ")
        await ui.press("l")
        await ui.see("No points yet")


async def test_unconverged_and_damaged_points_are_flagged(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    for file in copy.glob("points/motional-N6-*"):
        file.write_text(file.read_text().replace('"converged": true', '"converged": false'))
    next(copy.glob("points/random-*")).write_text("[")
    async with exploring(None, (160, 48), curves=copy) as ui:
        await ui.see(r"\? not converged")
        assert "No other J from this point: not converged" in ui.text
        assert ui.text.count(" ?  ") >= 3
        await ui.see("1 of the folder's points")


@pytest.mark.slow
def test_a_plain_terminal_tells_the_ensembles_apart(folder):
    command = [sys.executable, "-m", "flocktui", "--space", "graphs", "--ascii", "--curves", folder]
    with Terminal(command, env={"NO_COLOR": "1"}) as screen:
        while not all(words in screen.text for words in ("o motional", "* random", "reweighted")):
            assert screen.process.poll() is None
            screen.read()
        assert screen.text.isascii()


def test_a_folder_of_both_rules_shows_each_flock_beside_its_counterpart(tmp_path):
    assert run(*SWEEP, "--interaction", "both", "--json", "--out", tmp_path) == 0
    curve_sets, _ = folder_curves(tmp_path)
    assert len(curve_sets) == 4
    for each in curve_sets:
        own, other = each.own.model, each.other.model
        assert (own.birds, own.ensemble) == (other.birds, other.ensemble) != (own.birds, "random")
        assert each.names == (own.interaction, other.interaction) and len(set(each.names)) == 2
