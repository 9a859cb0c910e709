"""The Forces view, the potential's controls, and the inspector's wells."""

import re
import threading

import numpy as np
import pytest

from engine import Flock, Model
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.model.edits import Landscape
from flocktui.explorer.inspect.panels.picture import PicturePanel
from tests.engine.storage.helpers import ROOT
from tests.flocktui.explorer.helpers import SMALL_GRAPHS, exploring, torn_flock
from tests.flocktui.explorer.inspect.helpers import StillSource, open_inspector

TORN = Model(birds=6, nc=6 * np.pi / 16, dim=2)


@pytest.mark.slow
async def test_switching_the_rule_shows_the_force_go_and_a_replay_shows_it_too(tmp_path):
    model, path = Model(birds=8, nc=7, coupling=1), tmp_path / "a.flock"
    async with exploring(LiveSource(model, seed=1, threads=1, save=path)) as ui:
        await ui.press("4")
        await ui.see(r"about [4-9]\d% fewer pairs")
        assert all(text in ui.text for text in ("g(r)", "−ln g", "╎r_c", "compactness"))
        await ui.press("m")
        await ui.see("before: metric")
        await ui.see(r"about as many|about \d% fewer|about 1\.0\d times")
        await ui.press("1", "m")
        await ui.until(lambda: ui.model == model)
    async with exploring(ReplaySource(path)) as ui:
        await ui.press("4", "c", ",")
        await ui.see(r"about [4-9]\d% fewer pairs")


async def test_it_says_why_there_are_no_pairs():
    async with exploring(LiveSource(SMALL_GRAPHS, threads=1)) as ui:
        await ui.press("4")
        await ui.see("A graph has no distances")
        await ui.press("down", "down", "down", "right")
        await ui.see("Not changed: a graph has no distances")
    async with exploring(ReplaySource(ROOT / "sessions/metric-tears.flock")) as ui:
        await ui.press("4")
        await ui.see("No pairs were recorded")


async def test_the_potential_is_out_of_sight_until_v(saved):
    async with exploring(LiveSource(Model(birds=8, nc=7), threads=1)) as ui:
        await ui.press("n")
        await ui.see("converged")
        assert not re.search("cohesion|core|compactness", ui.text)
        await ui.press("v", *["up"] * 5, "right", "right", "down", "left", "down", "right")
        await ui.until(lambda: ui.model.core == 0.1)
        assert (ui.model.cohesion, ui.model.cohesion_range) == (0.1, 1.1)
        await ui.press("enter")
        await ui.type("9")
        await ui.see("leaves 8 birds no room")
        await ui.press("escape")
        await ui.until(lambda: ui.app.main.is_active)
        await ui.press("down", "enter")
        await ui.type("[red]none.csv")
        await ui.see(r"\[red\]none.csv is not a file")
        await ui.type(str(saved("r,V\n0,1\n1,0\n")))
        await ui.see("V table +‹2 rows")
        await ui.press("4")
        await ui.see("⠂ V")
        await ui.press("1", "left")
        await ui.until(lambda: ui.model.potential is None)


def test_the_landscape_is_minus_ln_z_with_the_bird_there():
    flock = Flock.from_positions([[0.1, 0.1], [0.3, 0.1]], J=16, rc=0.25)
    assert Landscape(flock, 0).at(np.array([0.3, 0.3])) == (0, False)
    rise, is_free = Landscape(flock, 0).at(np.array([0.9, 0.9]))
    assert is_free and np.isclose(rise, -np.log(4 * 16))
    assert np.isclose(Landscape(flock, 0, 16).at(np.array([0.9, 0.9]))[0], rise + 2 * 16)


async def test_d_shades_the_wells_on_another_thread(monkeypatch):
    threads, weigh = set(), Landscape.at
    monkeypatch.setattr(
        Landscape, "at", lambda *args: threads.add(threading.current_thread()) or weigh(*args)
    )
    flock = Flock.from_state(TORN, torn_flock().state)
    async with open_inspector(StillSource(TORN, flock)) as inspector:
        await inspector.see("6", "#flock")
        await inspector.press("d")
        panel = inspector.app.screen.query_one(PicturePanel)
        await inspector.see("█", "#flock")
        await inspector.until(lambda: panel._shading.finished)
        await inspector.see("−Δln Z -", "#flock")
        shading = panel._shading
        assert shading.rise[shading.free].max() < -3 < np.nanmax(shading.rise)
        column, row = (panel._dots[0] // [2, 4]).astype(int)
        assert not shading.free[row, column]  # where the bird is now
        assert "breaks free" in inspector.explanation
        assert threads and threading.current_thread() not in threads
        await inspector.press("d")
        await inspector.until(lambda: "█" not in inspector.text("#flock"))


async def test_a_move_is_explained_with_the_potential():
    model = TORN.replace(cohesion=1, core=0.4)
    source = StillSource(model, Flock.from_state(model, torn_flock().state))
    async with open_inspector(source) as inspector:
        await inspector.see("6 birds")
        told = ""
        while "for V;" not in told or "which V forbids" not in told:
            assert len(told) < 20_000
            await inspector.press("full_stop")
            told += inspector.explanation
