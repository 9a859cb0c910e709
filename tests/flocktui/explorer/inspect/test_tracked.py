"""Tracked birds, frame by frame."""

import numpy as np
import pytest

from engine import Flock
from engine.tracks.fit import fit_frame
from engine.tracks.headings import draw_headings
from flocktui.explorer.inspect import TrackedFlock
from flocktui.explorer.inspect.tracked_scenes import sighting
from flocktui.explorer.shared.view import RunRequested
from tests.flocktui.explorer.inspect.helpers import inspector, tracks_of

SQUARE = {"a": (0, 0), "b": (1, 0), "[/c]\x1b[2J": (0, 1.5), "d": (1.2, 1.6)}


def aligned(scale=1.0, polarised=True):
    rng = np.random.default_rng(0)
    points = rng.random((25, 3))
    headings = draw_headings(Flock.from_positions(points, J=200, nc=4), 3, rng)
    velocities = headings if polarised else rng.standard_normal((25, 3))
    return tracks_of({str(i): p * scale for i, p in enumerate(points)}, velocities=velocities)


async def test_birds_come_and_go_and_the_selection_follows_its_bird():
    later = dict(list(SQUARE.items())[1:])
    tracks = tracks_of(SQUARE, later, {"a": (0, 0)}, {})
    async with inspector(tracked=TrackedFlock(tracks, "[/b].csv", nc=3)) as rig:
        await rig.see("[/b].csv")
        assert "Shown at n_c 3, J 48." in rig.text("#story")
        await rig.press("i", "i", "i")
        assert r"Bird 3 (id [/c]\x1b[2J)" in rig.text("#story")
        await rig.press("up")
        assert rig.flock.positions[2, 1] > tracks.positions[2, 1] == 1.5
        await rig.press("comma")
        assert rig.flock.positions[2, 1] == 1.5
        await rig.press("full_stop")
        assert (rig.view.look.bird, rig.flock.nc) == (1, 2)
        await rig.press("escape")
        assert "(all there are)" in rig.story
        await rig.press("full_stop")
        assert "has 1." in rig.story and rig.view.scene is None
        await rig.press("enter")
        assert "no fit" in rig.notices
        await rig.press("home", "minus")
        assert (rig.flock.birds, rig.flock.nc) == (4, 2)
        await rig.press("space")
        await rig.until(lambda: "has 0." in rig.story)


async def test_the_fit_is_plotted_adopted_and_sampled(monkeypatch):
    tracks, requests = aligned(), []
    fit = fit_frame(tracks.frame(0))
    async with inspector(tracked=TrackedFlock(tracks, "birds", nc=9)) as rig:
        await rig.see(f"Fit: n_c {fit.nc},")
        await rig.press("l")
        await rig.see(f"best: {fit.nc}", "#fit")
        await rig.press("a")
        assert (rig.flock.nc, rig.flock.J) == (fit.nc, fit.J)
        monkeypatch.setattr(type(rig.app), "on_run_requested", lambda _, r: requests.append(r))
        rig.type("enter")
        await rig.until(lambda: requests)
        assert requests == [RunRequested(fit.model())]
        await rig.until(lambda: not rig.view.shows_tracks)
        await rig.press("t", "m")
        await rig.see("Fit: r_c")


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_matter(scale):
    plain, scaled = (
        sighting(TrackedFlock(aligned(each), "", "metric"), False) for each in (1, scale)
    )
    assert scaled.scene.flock.log_z == pytest.approx(plain.scene.flock.log_z)
    assert scaled.fit.rc == pytest.approx(plain.fit.rc * scale, rel=1e-6, abs=0)


def test_a_swarm_is_not_passed_off_as_a_flock():
    assert "Not polarised" in sighting(TrackedFlock(aligned(1, False), ""), False).story.lines[-1]
