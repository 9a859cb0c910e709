"""Flying flocks in each view of the explorer, and the ways into and out of that ensemble."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest

from engine import Model
from engine.live.background_compiler import BackgroundCompiler
from engine.live.comparison import LiveComparison
from engine.live.picture_maker import shot_of
from engine.live.sampler import LiveSource
from engine.sampling.run import Run
from engine.storage.frames import Plan
from engine.storage.tables import load_session
from flocktui.explorer.inspect import scenes
from flocktui.explorer.panels.sentences import result_in_words
from flocktui.text import names_of
from tests.engine.storage.helpers import FLYING
from tests.flocktui.explorer.helpers import SMALL_GRAPHS, exploring, result_of, snapshot_of
from tests.flocktui.explorer.inspect.helpers import open_inspector

MOTIONAL = FLYING.replace(ensemble="motional")


async def choose(ui, name):
    ui.app.main.view.controls.chosen = name
    await ui.press("right")


async def test_the_preset_flies_beside_the_papers_ensemble_in_every_view():
    async with exploring(LiveComparison(SMALL_GRAPHS, method="field", threads=1)) as ui:
        await ui.command("A small flock holds")
        await ui.see("Flying metric flock ─.*Motional metric flock ─")
        assert (ui.model, ui.snapshot.second.segment.model) == (FLYING, MOTIONAL)
        first = (await ui.see(r"time (\S+) · camera follows"))[1]
        await ui.see(f"time (?!{re.escape(first)})\\d")
        await ui.press("3")
        await ui.see("(?s)▲ flying +◆ random.*cannot be reweighted")
        await ui.press("4")
        await ui.see("■ motional +─ flying")
        await ui.press("1", "n")
        await ui.see(r"(?s)a flying metric flock stays.*speed +1 .*flying +0\.\d.*random +0\.\d")
        await ui.command("Topological graphs hold")
        await ui.until(lambda: ui.model.birds == 1024)
        assert ui.snapshot.second.segment.model == ui.model.replace(interaction="metric")


async def test_the_controls_go_into_flight_and_back_and_refuse_what_cannot_apply():
    async with exploring(LiveSource(Model(birds=8, nc=20), method="field", threads=1)) as ui:
        await ui.press("v")
        await ui.see("ensemble +motional")
        assert "speed" not in ui.text
        for _ in range(2):
            await choose(ui, "ensemble")
        await ui.see("Flying birds have a periodic box")
        await choose(ui, "speed")
        await ui.until(lambda: ui.model.speed == 2)
        flying = ui.model
        for name in ("space", "boundary", "headings", "alignment_energy", "core", "method"):
            ui.app.clear_notifications()
            await ui.until(lambda: "Not changed" not in ui.text)
            await choose(ui, name)
            await ui.see("Not changed: flying birds")
        await choose(ui, "ensemble")
        await ui.until(lambda: ui.model == flying.replace(ensemble="motional"))
        await ui.press("left")
        await ui.until(lambda: ui.model == flying)


async def test_while_it_compiles_the_start_is_shown(monkeypatch):
    monkeypatch.setattr(BackgroundCompiler, "want", lambda *_: False)
    monkeypatch.setattr(BackgroundCompiler, "wait", lambda _, seconds: time.sleep(seconds))
    async with exploring(LiveSource(FLYING, threads=1)) as ui:
        await ui.see("(?s)Flying metric flock.*whole: 16 birds.*preview")
        await ui.press("2")
        await ui.see("The start")


@pytest.mark.parametrize(
    ("flying", "motional", "verdict"),
    [
        (0.8, 0.1, "Here, flight tears less than random birds."),
        (0.8, 0.6, "Here, flight tears less than random birds."),
        (0.6, 0.1, "Entropy tears the motional one."),
        (0.2, 0.1, "Here, flight tears more than random birds."),
        (0.6, 0.6, ""),
    ],
)
def test_entropy_is_never_blamed_for_a_flying_flock(flying, motional, verdict):
    random = result_of(FLYING.replace(ensemble="random"), 0.6, 0.001)
    second = snapshot_of(MOTIONAL, result_of(MOTIONAL, motional, 0.001), random)
    snapshot = snapshot_of(FLYING, result_of(FLYING, flying, 0.001), random, second=second)
    words, said = result_in_words(snapshot)
    sentence = "".join(run for run, _ in words)
    assert said == verdict
    assert re.search("a flying metric flock stays.* and a motional metric flock \\d", sentence)


def test_names_tell_only_true_differences():
    assert names_of(FLYING, MOTIONAL) == ("flying", "motional")
    assert names_of(FLYING, FLYING.replace(speed=2)) == ("speed 1", "speed 2")
    assert names_of(FLYING, MOTIONAL.replace(boundary="walls")) == ("flying, periodic", "motional")


async def test_the_inspector_makes_time_steps_and_records_them_with_no_word_of_z(tmp_path):
    source = LiveSource(FLYING, seed=1, threads=1, save=tmp_path / "a.flock")
    source.pause()
    async with open_inspector(source, size=(120, 40)) as inspector:
        await inspector.see("fly one time step")
        seen = [inspector.editor.scene]
        for key in ("full_stop", "w", "k", "i"):
            await inspector.press(key)
            seen.append(inspector.editor.scene)
            assert "polarisation" in inspector.text("#weight")
            assert not re.search("ln Z|Z'|ccepted|likely|Monte", inspector.text())
        start, step, sweep, split, _ = seen
        dt = 1 / FLYING.steps_in(1)
        assert [each.flock.time for each in seen[:3]] == pytest.approx([0, dt, 1 + dt])
        strides = (step.flock.positions - start.flock.positions + 0.5) % 1 - 0.5
        np.testing.assert_allclose(strides / (dt * FLYING.spacing), start.headings[:, :2], atol=0.3)
        assert split.flock.components > split.comparison.old.components
        assert split.flock.time - split.comparison.old.time == pytest.approx(dt)
        await inspector.press("right", "d", "m")
        edited = inspector.editor.scene
        assert edited.model.topological and not inspector.editor.view_state.shaded
        assert edited.headings is split.headings and edited.flock.time == split.flock.time
    session = load_session(tmp_path / "a.flock")
    by_hand = session.flocks["origin"] != "sampled"
    assert {sweep.flock.time, split.flock.time} < set(session.flocks["flight_time"][by_hand])
    assert np.isfinite(session.positions["vx"]).all()


def test_steps_made_one_by_one_go_on_from_the_headings_and_keep_their_order():
    """Each step begins with a pull that the last one found, which a scene must not lose."""
    run, rng = Run.start(FLYING.replace(nc=30, J=8), seed=1, chains=1), np.random.default_rng(1)
    shot = shot_of(Plan(0, run.model, 1, "auto", 1), 0, run.state(), run.headings())
    scene = replace(scenes.new_scene(shot.flock, None, run.model), headings=-shot.headings)
    first = scenes.after_move(scene, rng)
    assert (first.headings * scene.headings).sum(axis=1).mean() > 0.9
    for _ in range(100):  # with no pull, they would have lost most of their order
        scene = scenes.after_move(scene, rng)
    assert np.linalg.norm(scene.headings.mean(axis=0)) > 0.8
