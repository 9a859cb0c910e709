"""Stepping, selecting and editing by the keys, with what the screen then shows."""

import random
from dataclasses import replace

import numpy as np
import pytest

from engine import Flock, Model
from engine.live.snapshot import Picture
from engine.model.examples import four_birds
from engine.sampling.starts import first_state
from flocktui.drawing.charset import to_ascii
from flocktui.explorer.inspect import TrackedFlock
from tests.flocktui.explorer.inspect.helpers import StillSource, inspector, tracks_of


def still(model, torn=False):
    state = first_state(model, np.random.default_rng(0), torn)
    return StillSource(model, Flock.from_state(model, state))


async def test_four_birds_fit_a_small_terminal_whole_under_both_rules():
    async with inspector(StillSource(Model())) as rig:
        await rig.press(*"iv.,wkgh", "enter", "left")  # there is no picture yet
        assert "Waiting for a flock" in rig.text()
        await rig.press("f")
        await rig.see("2 zero modes")
        assert rig.rows("#adjacency")[3] == ["3", "0", "1", "0", "1"]
        assert rig.rows("#couplings")[4] == ["4", "0", "0", "0.75", "0"]
        assert rig.rows("#laplacian")[3] == ["3", "0", "-0.75", "1.5", "-0.75"]
        assert [row[2] for row in rig.rows("#eigenvalues")] == ["0", "0", "0.75", "2.25"]
        assert [row[-1] for row in rig.rows("#weight")[1:]] == ["5.40", "2.53", "7.93"]
        assert all(bird in rig.text("#flock") for bird in ("▲1", "●2", "●3", "●4"))
        assert "…" not in rig.text()
        await rig.press("g")
        assert rig.rows("#laplacian")[0] == ["2", "3", "4", "1"]
        await rig.press("g", "m")
        await rig.see("1 zero mode ")
        assert rig.rows("#adjacency")[1] == ["1", "0", "1", "0", "1"]
        assert "▾" in rig.text("#flock")
        for _ in range(8):
            await rig.press("full_stop")
            assert "…" not in rig.text()
            assert "?" not in to_ascii(rig.text("InspectView"))


async def test_steps_pause_the_source_and_can_be_taken_back():
    source = still(Model(birds=6, nc=3))
    async with inspector(source) as rig:
        await rig.see("Sweep 7")
        rig.type("full_stop", "w", "full_stop", "comma")  # typed ahead
        await rig.see("Moves 2 to 7")
        await rig.settle()
        assert source.now.status == "paused"
        assert "in no estimate" in rig.text() and "own burn-in" in rig.text()
        await rig.press("comma", "comma")
        assert rig.flock is source.now.picture.flock
        await rig.press("w")
        source.resume()  # as from another view
        await rig.see("Sweep 7")
        assert not rig.view.history


async def test_moving_a_bird_out_of_range_splits_the_flock():
    async with inspector(StillSource(*four_birds("metric"))) as rig:
        await rig.see("Sweep 7")
        await rig.press("I")
        await rig.see("Bird 4 is linked to 3")
        await rig.press("up", "up")
        await rig.see("3 zero modes")
        assert "Links: loses 3–4. A split: k 2 → 3." in rig.text("#story")
        assert rig.rows("#adjacency")[4] == ["4", "0", "0", "0*", "0"]
        assert rig.rows("#eigenvalues")[3][2:] == ["2", "was", "2.25"]
        await rig.press("comma", "comma", "v")
        assert "λ3 = 0.75 is the weakest seam" in rig.text("#story")
        assert all(bird in rig.text("#flock") for bird in ("○1", "+2", "○3", "−4"))
        await rig.pilot.click("#eigenvalues", offset=(3, 2))
        await rig.see("λ2 = 0 is a zero mode")


async def test_a_link_of_a_graph_swings_to_the_next_free_birds():
    model = Model(space="graphs", birds=5, nc=1.2)
    flock = Flock.from_state(model, np.array([(0, 1), (0, 2), (1, 2)]))
    async with inspector(StillSource(model, flock)) as rig:
        await rig.see("Sweep 7")
        await rig.press("i", "down")
        rig.type("right", "right")
        await rig.see("You moved the link 1–4 to 1–5.")
        assert sorted(rig.flock.links.tolist()) == [[0, 1], [0, 4], [1, 2]]


async def test_more_birds_become_a_heat_map_whose_numbers_scroll():
    async with inspector(still(Model(birds=30, nc=4, interaction="topological"))) as rig:
        await rig.see("heat map", "#laplacian")
        before = rig.text("#flock")
        await rig.press("r")
        assert rig.text("#flock") != before
        await rig.press("h", "slash", "3", "1", "enter")
        await rig.see("from 1 to 30")
        await rig.press("3", "0", "enter")
        await rig.see("of 30×30", "#laplacian")
        diagonal = rig.flock.laplacian[29, 29]
        assert rig.rows("#laplacian")[-1][0] == "30"
        assert float(rig.rows("#laplacian")[-1][-1]) == diagonal
        rig.view.query_one("#laplacian").focus()
        await rig.press("up")
        assert rig.rows("#laplacian")[-1][0] == "29"


async def test_the_verdict_shows_however_little_room_there_is():
    async with inspector(still(Model()), size=(64, 18)) as rig:
        await rig.see("Sweep 7")
        await rig.press("full_stop")
        assert "…" in rig.story and rig.story.endswith(rig.view.scene.story.lines[-1])


async def test_escape_ends_a_long_run():
    async with inspector(still(Model(birds=6, nc=1000))) as rig:  # all are always in range
        await rig.see("Sweep 7")
        rig.type("k")
        await rig.see("so far")
        await rig.press("escape")
        await rig.see("no split or merge")


@pytest.mark.parametrize(("birds", "nc", "excess"), [(2000, 4, "2,000 birds"), (600, 400, "links")])
async def test_a_flock_too_large_gets_a_note_and_a_way_out(birds, nc, excess):
    source = still(Model(space="graphs", birds=birds, nc=nc))
    async with inspector(source) as rig:
        await rig.see(f"{excess} are too many")
        await rig.press("full_stop")
        assert source.now.status == "sampling"
        await rig.press("f")
        await rig.see("2 zero modes")


async def test_a_still_picture_is_not_drawn_again():
    source = still(Model(birds=5, nc=3))
    async with inspector(source) as rig:
        await rig.see("Sweep 7")
        await rig.settle()
        scene, picture = rig.view.scene, source.now.picture
        source.now = replace(source.now, picture=replace(picture, spectrum=picture.flock.spectrum))
        rig.app.main.show(source.now, draw=True, keys=False)
        assert not rig.view.errands.busy and rig.view.scene is scene
        source.now = replace(source.now, picture=Picture(0, 8, picture.flock))
        await rig.see("Sweep 8")


STORM_KEYS = [*"iIvVrRghwlmatz", "full_stop", "comma", "left", "right", "up", "down", "tab"]
STORM_KEYS += ["escape", "space", "plus", "minus", "end", "home"]
PILE = Model(birds=4, nc=2, interaction="topological")


@pytest.mark.parametrize(
    ("source", "tracks"),
    [
        (still(Model(birds=2, nc=0.01, boundary="periodic")), None),
        (still(Model(space="graphs", birds=2, nc=1, interaction="topological")), None),
        (still(Model(space="graphs", birds=60, nc=0.001, coupling=1e9)), None),
        (StillSource(PILE, Flock.from_state(PILE, np.zeros((4, 3)))), None),
        (None, tracks_of({"a": (1, 1), "b": (1, 1), "c": (1, 1)}, {}, {"a": (0, 0)})),
    ],
)
async def test_degenerate_flocks_survive_any_keys_at_any_size(source, tracks):
    rng = random.Random(1)
    async with inspector(source, tracks and TrackedFlock(tracks, "pile")) as rig:
        await rig.until(lambda: rig.view.scene is not None)
        for size in [(120, 36), (20, 5), (64, 18)]:
            await rig.pilot.resize_terminal(*size)
            for _ in range(3):
                rig.type(*rng.choices(STORM_KEYS, k=6))
                await rig.settle()
        rig.app.screen.minimize()
        await rig.press("f")
        await rig.see("The paper's four birds")
