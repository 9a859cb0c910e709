"""Stepping, selecting and editing by the keys, with what the screen then shows."""

import random
from dataclasses import replace

import numpy as np
import pytest

from engine import Flock, Model
from engine.live.snapshot import Picture
from engine.model.flock import four_birds
from flocktui.drawing.charset import to_ascii
from flocktui.explorer.shared.view import View
from tests.flocktui.explorer.inspect.helpers import (
    StillSource,
    open_inspector,
    source_of,
    still,
    tracks_of,
)


async def test_four_birds_fit_a_small_terminal_whole_under_both_rules():
    async with open_inspector(StillSource(Model())) as inspector:
        await inspector.press(*"iv.,wkgh", "enter", "left")  # there is no picture yet
        assert "Waiting for a flock" in inspector.text()
        await inspector.press("f")
        await inspector.see("2 zero modes")
        assert inspector.rows("#adjacency")[3] == ["3", "0", "1", "0", "1"]
        assert inspector.rows("#couplings")[4] == ["4", "0", "0", "0.75", "0"]
        assert inspector.rows("#laplacian")[3] == ["3", "0", "-0.75", "1.5", "-0.75"]
        assert [row[2] for row in inspector.rows("#eigenvalues")] == ["0", "0", "0.75", "2.25"]
        assert [row[-1] for row in inspector.rows("#weight")[1:]] == ["5.40", "2.53", "7.93"]
        assert all(bird in inspector.text("#flock") for bird in ("■1", "●2", "●3", "●4"))
        assert "…" not in inspector.text()
        await inspector.press("g")
        assert inspector.rows("#laplacian")[0] == ["2", "3", "4", "1"]
        await inspector.press("g", "m")
        await inspector.see("1 zero mode ")
        assert inspector.rows("#adjacency")[1] == ["1", "0", "1", "0", "1"]
        assert "▾" in inspector.text("#flock")
        for _ in range(8):
            await inspector.press("full_stop")
            assert inspector.editor.scene.explanation.lines[-1] in inspector.explanation
            assert "?" not in to_ascii(inspector.text("InspectView"))


async def test_steps_pause_the_source_and_can_be_taken_back():
    source = still(Model(birds=6, nc=3))
    async with open_inspector(source) as inspector:
        await inspector.see("Sweep 7")
        inspector.type("full_stop", "w", "full_stop", "comma")  # typed ahead
        await inspector.see("Moves 2 to 7")
        await inspector.settle()
        assert source.now.status == "paused"
        assert "not in the estimates" in inspector.text() and "new segment" in inspector.text()
        await inspector.press("comma", "comma")
        assert inspector.flock is source.now.picture.flock
        await inspector.press("w")
        source.resume()  # as from another view
        await inspector.see("Sweep 7")
        assert not inspector.editor.history


async def test_moving_a_bird_out_of_range_splits_the_flock():
    async with open_inspector(StillSource(*four_birds("metric"))) as inspector:
        await inspector.see("Sweep 7")
        await inspector.press("I")
        await inspector.see("Bird 4 is linked to 3")
        await inspector.press("up", "up")
        await inspector.see("3 zero modes")
        assert inspector.explanation.startswith("Bird 4 broke away.")
        assert inspector.rows("#adjacency")[4] == ["4", "0", "0", "0*", "0"]
        assert inspector.rows("#eigenvalues")[3][2:] == ["2", "was", "2.25"]
        await inspector.press("comma", "comma", "v")
        assert "λ3 = 0.75 is the softest mode" in inspector.text("#explanation")
        assert all(bird in inspector.text("#flock") for bird in ("○1", "+2", "○3", "−4"))
        await inspector.pilot.click("#eigenvalues", offset=(3, 2))
        await inspector.see("λ2 = 0 is a zero mode")


async def test_the_other_rule_keeps_the_positions_and_n_c():
    async with open_inspector(still(Model())) as inspector:
        await inspector.press("8", "k")
        torn = inspector.flock
        await inspector.press("m")
        assert (inspector.flock.nc, inspector.flock.components) == (5, 1)
        assert np.array_equal(inspector.flock.positions, torn.positions)
        await inspector.press("k")
        assert "cannot split" in inspector.notices
        await inspector.press("m")
        assert np.array_equal(inspector.flock.links, torn.links)


async def test_the_preview_is_inspected_while_the_kernel_compiles():
    source = still(Model(birds=6, nc=3))
    preview = replace(source.now, status="compiling")
    source.now = replace(preview, picture=None, preview=preview)
    async with open_inspector(source) as inspector:
        await inspector.see("Preview · sweep 7")
        assert inspector.flock is preview.picture.flock
        await inspector.press("full_stop")
        await inspector.see("Move 1 ")


async def test_a_link_of_a_graph_moves_to_the_next_free_birds():
    model = Model(space="graphs", birds=5, nc=1.2)
    flock = Flock.from_state(model, np.array([(0, 1), (0, 2), (1, 2)]))
    async with open_inspector(StillSource(model, flock)) as inspector:
        await inspector.see("Sweep 7")
        await inspector.press("i", "down")
        inspector.type("right", "right")
        await inspector.see("You moved the link 1–4 to 1–5.")
        assert sorted(inspector.flock.links.tolist()) == [[0, 1], [0, 4], [1, 2]]


async def test_more_birds_become_a_heat_map_whose_numbers_scroll():
    async with open_inspector(still(Model(birds=30, nc=4, interaction="topological"))) as inspector:
        await inspector.see("nonzero entries", "#adjacency")
        await inspector.press("U")
        before = inspector.text("#flock")
        await inspector.press("r")
        assert inspector.text("#flock") != before
        await inspector.press("h", "slash", "3", "1", "enter")
        await inspector.see("from 1 to 30")
        await inspector.press("3", "0", "enter")
        await inspector.see("of 30×30", "#laplacian")
        diagonal = inspector.flock.laplacian[29, 29]
        assert inspector.rows("#laplacian")[-1][0] == "30"
        assert float(inspector.rows("#laplacian")[-1][-1]) == diagonal
        inspector.view.query_one("#laplacian").focus()
        await inspector.press("up")
        assert inspector.rows("#laplacian")[-1][0] == "29"


async def test_the_heads_of_ln_z_stand_apart_beside_a_large_flock():
    async with open_inspector(still(Model(space="graphs", birds=120, nc=9))) as inspector:
        await inspector.see("sum", "#weight")
        assert inspector.rows("#weight")[0] == ["N_l", "ln4πN", "Σlnπ/λ", "sum"]


async def test_the_outcome_of_a_move_shows_however_little_room_there_is():
    async with open_inspector(still(Model(birds=16, nc=4)), size=(64, 18)) as inspector:
        await inspector.see("Sweep 7")
        await inspector.press("k")
        await inspector.see("Accepted …", "#explanation")
        assert "stiff mode" in inspector.explanation


async def test_escape_ends_a_long_run():
    async with open_inspector(still(Model(birds=6, nc=70))) as inspector:  # r_c is nearly the box
        await inspector.see("Sweep 7")
        inspector.type("k")
        await inspector.see("so far")
        await inspector.press("escape")
        await inspector.see("no split.")


@pytest.mark.parametrize(("birds", "nc", "excess"), [(2000, 4, "2,000 birds"), (600, 400, "links")])
async def test_a_flock_too_large_gets_a_note_and_a_way_out(birds, nc, excess):
    source = still(Model(space="graphs", birds=birds, nc=nc))
    async with open_inspector(source) as inspector:
        await inspector.see(f"{excess} are too many")
        await inspector.press("full_stop")
        assert source.now.status == "sampling"
        await inspector.press("f")
        await inspector.see("2 zero modes")


async def test_a_still_picture_is_not_drawn_again():
    source = still(Model(birds=5, nc=3))
    async with open_inspector(source) as inspector:
        await inspector.see("Sweep 7")
        await inspector.settle()
        scene, picture = inspector.editor.scene, source.now.picture
        source.now = replace(source.now, picture=replace(picture, spectrum=picture.flock.spectrum))
        inspector.app.main.draw_frame(draw=True, keys=False)
        assert not inspector.editor.work.busy and inspector.editor.scene is scene
        source.now = replace(source.now, picture=Picture(0, 8, picture.flock))
        await inspector.see("Sweep 8")


async def test_work_that_ends_while_the_explorer_quits_does_no_harm(monkeypatch):
    panels_left = []

    def work_ends(_):
        panels_left.append(len(view.query(".panel")))
        view.editor.present(view.editor.scene)

    async with open_inspector(still(Model())) as inspector:
        view = inspector.view
        await inspector.press("f")
        monkeypatch.setattr(View, "on_unmount", work_ends, raising=False)
    assert panels_left[0] == 0 and inspector.app._exception is None


STORM_KEYS = [*"iIvVrRghwlmatzuU", "full_stop", "comma", "left", "right", "up", "down", "tab"]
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
@pytest.mark.slow
async def test_degenerate_flocks_survive_any_keys_at_any_size(source, tracks):
    rng = random.Random(1)
    async with open_inspector(source, tracks and source_of(tracks, "pile")) as inspector:
        await inspector.until(lambda: inspector.editor.scene is not None)
        for size in [(120, 36), (20, 5), (64, 18)]:
            await inspector.pilot.resize_terminal(*size)
            for _ in range(3):
                inspector.type(*rng.choices(STORM_KEYS, k=6))
                await inspector.settle()
        inspector.app.screen.minimize()
        await inspector.press("f")
        await inspector.see("The paper's four birds")
