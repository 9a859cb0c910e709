"""The fit of a whole recording, in the explorer."""

import threading

import numpy as np
import pytest

from benchmarks.known_flocks import Known
from engine import fit_tracks
from engine.inference import fitting
from engine.words import with_error
from tests.engine.inference.test_turning import METRIC, tracked
from tests.flocktui.explorer.inspect.helpers import open_inspector, source_of, tracks_of

TRACKS = Known(100, nc=4, birds=30, frames=8).draw(np.random.default_rng(0))


@pytest.mark.slow
async def test_it_is_worked_out_while_the_frames_are_browsed(monkeypatch):
    fit, go_on, real_fit = fit_tracks(TRACKS).pooled["topological"], threading.Event(), fitting.fit
    monkeypatch.setattr(fitting, "fit", lambda *words: go_on.wait(60) and real_fit(*words))
    async with open_inspector(tracks=source_of(TRACKS, "[/b].csv")) as inspector:
        await inspector.see("w verdict")
        await inspector.press("w")
        await inspector.see("Fitting both rules")
        await inspector.press("escape", "full_stop")
        await inspector.see("Frame 1 ")
        go_on.set()
        await inspector.until(lambda: "w shows it" in inspector.notices)
        await inspector.press("w")
        await inspector.see(f"J {with_error(fit.J, fit.J_error)}")
        for words in ("[/b].csv", "Which rule?", "Would it split?", "C(r)", "ln L"):
            assert words in inspector.text()
        await inspector.press("u", "x", "x")
        await inspector.see("unit headings")
        await inspector.pilot.resize_terminal(70, 30)
        await inspector.see("│ snapshots")  # the heading wraps, and loses nothing
        await inspector.pilot.resize_terminal(160, 48)
        await inspector.see("metric ln L")


@pytest.mark.slow
async def test_moving_birds_have_their_answer_and_coupling_first_and_the_static_fit_below():
    async with open_inspector(tracks=source_of(tracked(METRIC), "birds")) as inspector:
        await inspector.see("w verdict")
        await inspector.press("w")
        await inspector.see("Which rule?     METRIC")
        assert "g by distance" in inspector.text() and "metric ln L" not in inspector.text()
        await inspector.press("end")
        await inspector.see("metric ln L")


async def test_a_recording_that_cannot_be_fitted_says_why():
    tracks = tracks_of({"a": (0, 0), "b": (1, 0)})
    async with open_inspector(tracks=source_of(tracks, "birds")) as inspector:
        await inspector.see("w verdict")
        await inspector.press("w")
        await inspector.see("No fit: no frame can be fitted")
