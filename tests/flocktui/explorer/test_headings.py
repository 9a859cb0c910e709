"""Arrows in both pictures, and the way to unit headings."""

import re
from dataclasses import replace

import numpy as np
import pytest

from engine import Flock, Model
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from flocktui.drawing.charset import to_ascii
from flocktui.drawing.flock_picture import draw_flock
from tests.flocktui.explorer.helpers import SMALL_GRAPHS, exploring, torn_flock
from tests.flocktui.explorer.inspect.helpers import (
    StillSource,
    open_inspector,
    source_of,
    tracks_of,
)

# Of `torn_flock`: three birds fly right, two down and one left.
HEADINGS = np.array([[1, 0, 0], [1, 0.1, 0], [1, 1, 0], [0, -1, 0], [0, -1, 0], [-1, 0, 0.5]])


def arrows_in(text):
    return "".join(sorted(re.findall("[←-↓↖-↙]", text)))


def test_a_small_flock_has_an_arrow_for_each_bird_in_ascii_too():
    text = draw_flock(torn_flock(), 40, 20, HEADINGS)[0].text().plain
    assert arrows_in(text) == "←→→↓↓↗" and "←◆" in text and "●" not in text
    assert "<*" in to_ascii(text) and "?" not in to_ascii(text)
    assert not arrows_in(draw_flock(torn_flock(), 40, 20)[0].text().plain)


def test_a_large_flock_has_one_for_each_component():
    line = np.column_stack([np.linspace(0.1, 0.9, 400), np.full(400, 0.5)])
    places = np.vstack([line, [[0.3, 0.9], [0.32, 0.9], [0.7, 0.1]]])
    headings = np.vstack([np.resize([[1, 1, 0], [1, -1, 0]], (400, 3)), HEADINGS[3:]])
    canvas, _ = draw_flock(Flock.from_positions(places, J=1, rc=0.03), 40, 20, headings)
    assert arrows_in(canvas.text().plain) == "←→↓"


async def test_u_switches_to_unit_headings_which_a_replay_shows_too(tmp_path):
    path = tmp_path / "a.flock"
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1, save=path)) as ui:
        await ui.see("(?s)→.*8 birds")
        assert "headings" not in ui.text
        await ui.press("u")
        await ui.see("headings +unit")
        await ui.until(lambda: ui.snapshot.segment.result and ui.snapshot.picture)
        await ui.press("space")
        await ui.until(lambda: ui.snapshot.status == "paused")
        live = ui.snapshot.picture
        assert ui.snapshot.segment.result.model == SMALL_GRAPHS.replace(headings="unit")
    async with exploring(ReplaySource(path)) as ui:
        await ui.press("end")
        await ui.until(lambda: (shown := ui.snapshot.picture) and shown.sweep == live.sweep)
        await ui.see("headings +unit")
        np.testing.assert_array_equal(ui.snapshot.picture.headings, live.headings)


async def test_a_weak_J_offers_unit_headings_and_the_direct_method_refuses_them():
    weak = SMALL_GRAPHS.replace(coupling=1)
    async with exploring(LiveSource(weak, method="direct", threads=1)) as ui:
        await ui.see("headings +waves")
        await ui.press("u")
        await ui.see("Not changed: the direct method needs Z")


@pytest.mark.parametrize("headings", ["waves", "unit"])
async def test_the_inspector_keeps_its_arrows_through_edits_and_says_whose_z_it_shows(headings):
    model = Model(birds=6, nc=6 * np.pi / 16, dim=2, coupling=1000, headings=headings)
    source = StillSource(model, Flock.from_state(model, torn_flock().state))
    source.now = replace(source.now, picture=replace(source.now.picture, headings=HEADINGS))
    async with open_inspector(source) as inspector:
        await inspector.see("◆←6", "#flock")
        await inspector.settle()
        assert all(bird in inspector.text("#flock") for bird in ("→1", "↗3", "■↓4"))
        assert ("of spin waves" in inspector.text("#weight")) == (headings == "unit")
        assert ("not of the run's unit" in inspector.explanation) == (headings == "unit")
        await inspector.press("i", "right")
        assert re.search("(?s)(?=.*→3)(?=.*◆[←-↓↖-↙]6)", inspector.text("#flock"))


async def test_tracked_birds_have_arrows_where_they_have_a_velocity():
    birds = {"a": (0, 0), "b": (4, 0), "c": (0, 3), "d": (4, 3)}
    tracks = tracks_of(birds, velocities=np.array([[0, 9], [-2, 0], [0, 0], [np.nan, np.nan]]))
    async with open_inspector(tracks=source_of(tracks, "birds.csv", nc=2)) as inspector:
        await inspector.see("↑1", "#flock")
        assert all(bird in inspector.text("#flock") for bird in ("←2", "●3", "●4"))


def test_a_piece_across_a_periodic_side_is_drawn_together():
    model = Model(birds=4, nc=4 * np.pi / 100, dim=2, boundary="periodic")
    flock = Flock.from_state(model, np.array([(0.96, 0.5), (0.04, 0.5), (0.12, 0.5), (0.5, 0.2)]))
    (row,) = [line for line in draw_flock(flock, 40, 20)[0].text().plain.split("\n") if "●" in line]
    assert re.fullmatch(r" *●[⠁-⣿]+●[⠁-⣿]+● *", row)
