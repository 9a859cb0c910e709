"""What a notebook shows of tracks, fits and sessions."""

from dataclasses import replace

import numpy as np
import pytest

from engine import fit_frame, fit_tracks, load_session, read_tracks
from engine.tracks.frames import Tracks
from engine.words import with_error
from tests.engine.storage.helpers import ROOT
from tests.engine.tracks.readers.helpers import flight


@pytest.fixture(scope="module")
def tracks():
    return read_tracks(ROOT / "sessions/synthetic-flock.csv")


def test_tracks_and_frames_show_their_sizes_and_warnings():
    positions = flight()[0]
    positions[:, 0], positions[1, 2] = 120, np.nan
    tracks = Tracks.from_arrays(positions)
    assert repr(tracks) == "<Tracks: 12 frames of 5 to 6 birds, 2-D, 1 warning>"
    assert repr(tracks.frame(0)) == "<Frame at time 0: 6 birds, 5 with a velocity, 2-D>"
    still = Tracks.from_arrays(positions[0], box=200)
    assert repr(still) == "<Tracks: 1 frame of 6 birds, 2-D, periodic, no velocities, 0 warnings>"


def test_a_fit_shows_its_errors_verdict_and_doubts(tracks):
    fit = fit_tracks(tracks)
    best = fit.pooled["topological"]
    summary = f"topological, nc 6 (95%: only 6), J {with_error(best.J, best.J_error)}"
    assert repr(best) == f"<RuleFit: {summary}>"
    assert summary in repr(fit) and "verdict: topological, by 42 ± 14 in ln L, if" in repr(fit)
    assert "(95%: 6 or more)" in repr(replace(best, is_open=True))
    assert "(error unknown)" in repr(replace(best, J_error=np.nan))
    doubt = replace(fit.comparison, reason="it rained")
    undecided = repr(replace(fit, verdict="undecided", comparison=doubt, warnings=["a", "b"]))
    assert "2 warnings" in undecided and "verdict: undecided, as it rained" in undecided
    assert "verdict" not in repr(replace(fit, verdict=None, comparison=None))


def test_a_frames_fit_says_if_its_range_was_cut_short(tracks):
    fit = fit_frame(tracks.frame(0), max_nc=2)
    shown = f"<FrameFit: topological, nc 2 (the longest tried), J {with_error(fit.J, fit.J_error)}"
    assert repr(fit).startswith(shown)


def test_a_session_shows_what_converged_and_its_tables():
    session = load_session(ROOT / "sessions/metric-tears.flock", flocks=False)
    assert repr(session).startswith("<Session: 4 segments (4 converged), seed 1")
    assert f"counts={len(session.counts['moves'])}" in repr(session)
    assert "positions" not in repr(session)
    session.segments["converged"][0] = False
    assert "(3 converged)" in repr(session)
