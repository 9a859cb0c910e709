"""Tracked birds, frame by frame."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from engine import Flock, Model
from engine.inference.frame_fit import fit_frame
from engine.inference.replicas import draw_headings
from flocktui.explorer.inspect import scenes
from flocktui.explorer.shared.view import RunRequested
from tests.engine.storage.helpers import shown
from tests.flocktui.explorer.inspect.helpers import open_inspector, source_of, still, tracks_of

SQUARE = {"a": (0, 0), "b": (1, 0), "[/c]\x1b[2J": (0, 1.5), "d": (1.2, 1.6)}


def aligned(scale=1.0, polarised=True):
    rng = np.random.default_rng(0)
    points = rng.random((25, 3))
    headings = draw_headings(Flock.from_positions(points, J=200, nc=4), 3, rng)
    velocities = headings if polarised else rng.standard_normal((25, 3))
    return tracks_of({str(i): p * scale for i, p in enumerate(points)}, velocities=velocities)


def scene_of(tracks, **options):
    with closing(source_of(tracks, **options)) as source:
        return scenes.of_snapshot(shown(source, lambda snapshot: snapshot.tracked), None)


async def test_birds_come_and_go_and_the_selection_follows_its_bird():
    later = dict(list(SQUARE.items())[1:])
    tracks = tracks_of(SQUARE, later, {"a": (0, 0)}, {})
    async with open_inspector(tracks=source_of(tracks, "[/b].csv", nc=3)) as inspector:
        await inspector.see("[/b].csv")
        assert "Shown at n_c 3, J 48." in inspector.text("#explanation")
        await inspector.press("i", "i", "i")
        assert r"Bird 3 (id [/c]\x1b[2J)" in inspector.text("#explanation")
        await inspector.press("up")
        assert inspector.flock.positions[2, 1] > tracks.positions[2, 1] == 1.5
        await inspector.press("comma")
        assert inspector.flock.positions[2, 1] == 1.5
        await inspector.press("full_stop")
        assert (inspector.editor.view_state.bird, inspector.flock.nc) == (1, 2)
        await inspector.press("escape")
        assert "(all there are)" in inspector.explanation
        await inspector.press("full_stop")
        assert "has 1." in inspector.explanation and inspector.editor.scene is None
        await inspector.press("enter")
        assert "no fit" in inspector.notices
        await inspector.press("home", "minus")
        assert (inspector.flock.birds, inspector.flock.nc) == (4, 2)
        await inspector.press("space")
        await inspector.until(lambda: "has 0." in inspector.explanation)


async def test_tracks_open_beside_a_run_and_t_goes_back_to_it():
    async with open_inspector(still(Model(birds=6, nc=3))) as inspector:
        await inspector.see("Sweep 7")
        inspector.view.open_tracks(tracks_of({"a": (0, 0)}))
        await inspector.until(lambda: inspector.notices)
        assert not inspector.view.shows_tracks
        inspector.view.open_tracks(tracks_of({"a": (0, 0)}, SQUARE), "[/b].csv")
        await inspector.see("Frame 1 (0-1) · t 0.5 · [/b].csv")
        assert (inspector.flock.birds, inspector.flock.nc) == (4, 3)
        await inspector.see("t simulated", "KeyBar")
        await inspector.press("t")
        await inspector.see("Sweep 7")
        await inspector.press("t")
        await inspector.see("Frame 1 ")
        inspector.view.open_tracks(aligned())
        await inspector.see("25 birds")


def test_a_warning_about_the_file_comes_before_the_fit():
    tracks = replace(aligned(), notes=("columns: x, y", "warning: bird 3 never moves"))
    explanation = scene_of(tracks).explanation
    assert explanation.lines[0] == "Check the file: 1 warning below."
    assert explanation.details[0] == "warning: bird 3 never moves"


async def test_the_fit_is_plotted_adopted_and_sampled(monkeypatch):
    tracks, requests = aligned(), []
    fit = fit_frame(tracks.frame(0))
    async with open_inspector(tracks=source_of(tracks, "birds", nc=9)) as inspector:
        await inspector.see(f"Fit: n_c {fit.nc},")
        await inspector.press("l")
        await inspector.see(f"best: {fit.nc}", "#fit")
        await inspector.press("a")
        assert (inspector.flock.nc, inspector.flock.J) == (fit.nc, fit.J)
        monkeypatch.setattr(
            type(inspector.app), "on_run_requested", lambda _, r: requests.append(r)
        )
        inspector.type("enter")
        await inspector.until(lambda: requests)
        assert requests == [RunRequested(fit.model())]
        await inspector.until(lambda: not inspector.view.shows_tracks)
        await inspector.press("t", "m")
        await inspector.see("Fit: r_c")


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_matter(scale):
    plain, scaled = (scene_of(aligned(each), interaction="metric") for each in (1, scale))
    assert scaled.flock.log_z == pytest.approx(plain.flock.log_z)
    assert scaled.tracked.fit.rc == pytest.approx(plain.tracked.fit.rc * scale, rel=1e-6, abs=0)


def test_a_swarm_is_not_passed_off_as_a_flock():
    assert "Not polarised" in scene_of(aligned(1, False)).explanation.lines[-1]


async def test_a_large_frame_is_fitted_only_on_request(monkeypatch):
    monkeypatch.setattr("engine.live.tracks._QUICK_FIT_BIRDS", 10)
    best = fit_frame(aligned().frame(0)).nc
    async with open_inspector(tracks=source_of(aligned(), nc=9)) as inspector:
        await inspector.see("Press l to fit")
        await inspector.press("i", "up", "a")  # the fit takes the place of an edit, too
        assert (inspector.flock.nc, inspector.editor.history) == (best, [])
        await inspector.press("l")
        await inspector.see(f"best: {best}", "#fit")
