"""The presets, the modes, and the scenes that moves and edits lead to."""

import itertools
import math

import numpy as np
import pytest

from engine import Flock, InputError, Model, sample
from engine.model.edits import Displacement, with_bird_at, with_link_moved
from engine.model.flock import four_birds
from engine.model.normal_modes import NormalModes
from engine.sampling.kinds import kind_of
from engine.sampling.methods.plain import Move, paper_moves
from flocktui.explorer.inspect import scenes
from flocktui.explorer.inspect.scene import Explanation, short


def scene_of(model, state=None):
    state = kind_of(model).first_state(np.random.default_rng(0), False) if state is None else state
    return scenes.new_scene(Flock.from_state(model, state), Explanation("", ()), model)


def test_the_four_birds_are_the_papers():
    (_, metric), (model, topological) = four_birds("metric"), four_birds("topological")
    assert metric.links.tolist() == [[1, 2], [2, 3]]
    assert metric.eigenvalues == pytest.approx([0, 0, 3 / 4, 9 / 4])
    assert metric.log_z == pytest.approx(math.log(256 * math.pi**4 / 9))
    assert (model.nc, model.dim, topological.components) == (2, 2, 1)
    assert metric.J == topological.J == 1
    assert np.array_equal(metric.positions, topological.positions)


def test_ln_z_splits_into_the_terms_that_the_eigenvalues_give():
    normal_modes = NormalModes.of(four_birds("metric")[1])
    assert normal_modes.heading_terms == pytest.approx(np.log([12 * math.pi, 4 * math.pi]))
    assert normal_modes.wave_terms == pytest.approx([math.log(math.pi**2 / (3 / 4 * 9 / 4)), 0])


def test_the_softest_mode_cuts_the_bridge_between_two_triangles():
    links = np.array([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)])
    normal_modes = NormalModes.of(Flock.from_links(6, links, J=1, nc=1))
    assert links[normal_modes.cut_links(1, links)].tolist() == [[2, 3]]
    assert np.sign(normal_modes.amplitudes(1)).tolist() == [1, 1, 1, -1, -1, -1]


def test_the_alignment_energy_is_named_when_it_decides():
    model = Model(birds=4, nc=2, dim=2, coupling=400, alignment_energy=True)
    scene = scene_of(model, four_birds("metric")[1].state)
    old, new = scene.flock, with_bird_at(scene.flock, 3, np.array([0.9, 0.9]))
    proposal = Displacement("jump", 3, old.state[3], new.state[3])
    move = Move(old, proposal, new, new.log_weight(model) - old.log_weight(model), 0.5)
    explanation = scenes._explained(scene, model, move, 1).explanation
    assert explanation.lines[0].endswith("energy, this flock would be e^793 times less likely.")
    assert "× e^-800 for the alignment energy" in explanation.lines[1]
    assert explanation.details[1] == "Links: loses 3–4. A split: k 2 → 3."
    assert explanation.outcome == "rejected"


@pytest.mark.parametrize(("event", "rise"), [("split", 1), ("merge", -1)])
def test_a_run_ends_on_the_first_event_of_its_own_kind(event, rise):
    scene = scene_of(Model(space="graphs", birds=6, nc=2))
    ended = scenes.after_event(scene, np.random.default_rng(2), lambda _: True, event)
    moves = paper_moves(scene.model, scene.flock, np.random.default_rng(2))
    counts = [move.after.components for move in itertools.islice(moves, ended.moves)]
    *earlier, last = np.diff([1, *counts])
    assert last == rise and rise not in earlier and counts[-1] == ended.flock.components
    assert (-rise in earlier) == (event == "merge")  # a whole flock must split first


def test_a_run_that_does_not_end_is_cut_short(monkeypatch):
    monkeypatch.setattr(scenes, "LONGEST_RUN_SECONDS", -1)
    rng = np.random.default_rng(0)
    ended = scenes.after_event(scenes.eight_birds_scene(), rng, lambda _: True, "merge")
    assert ended.explanation.lines[0].startswith("Stopped after 1 move: no merge.")
    linkless = scene_of(Model(space="graphs", birds=3, nc=0.1))
    assert "no link to move" in scenes.after_move(linkless, rng).explanation.lines[0]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Model(birds=8, nc=4, interaction="topological"), "a piece needs n_c . 1 = 5 birds"),
        (Model(birds=6, nc=1000), "r_c spans the whole box"),
        (Model(birds=6, nc=0.1, dim=2, core=0.3), "no birds link"),
        (Model(space="graphs", birds=5, nc=2.8), "with 7 links it is always in one piece"),
        (Model(space="graphs", birds=5, nc=0.8), "with 2 links it is always in 3 pieces"),
    ],
)
def test_a_run_that_cannot_end_is_refused(model, reason):
    rng = np.random.default_rng(0)
    scene = scene_of(model, kind_of(model).start(rng, 0, 1, None))
    with pytest.raises(InputError, match=f"cannot split: .*{reason}"):
        scenes.after_event(scene, rng, lambda _: True, "split")
    moves = itertools.islice(paper_moves(model, scene.flock, rng), 100)
    assert {move.after.components for move in moves} == {scene.flock.components}


@pytest.mark.slow
def test_the_eight_birds_are_whole_about_half_of_the_time():
    result = sample(scenes.EIGHT_BIRDS, sweeps=5000, seed=1, threads=1)
    assert result.p_connected == pytest.approx(0.5, abs=0.06)
    assert not scenes.EIGHT_BIRDS.warnings()


@pytest.mark.parametrize(("boundary", "x"), [("walls", 1.0), ("periodic", 0.03)])
def test_a_bird_moved_by_hand_stays_in_the_box(boundary, x):
    scene = scene_of(Model(birds=2, dim=2, boundary=boundary), np.array([[0.99, 0.5], [0.5, 0.5]]))
    assert scenes.after_moving_bird(scene, 0, np.array([1, 0])).flock.state[0] == pytest.approx(
        [x, 0.5]
    )
    assert scene.flock.state[0, 0] == 0.99


def test_a_link_goes_only_to_a_free_place():
    path = Flock.from_links(3, [(0, 1), (1, 2)], J=1, nc=1)
    assert with_link_moved(path, (1, 0), (2, 0)).links.tolist() == [[0, 2], [1, 2]]
    for old, new in [((0, 1), (2, 1)), ((0, 1), (0, 0)), ((0, 2), (0, 2))]:
        with pytest.raises(InputError):
            with_link_moved(path, old, new)
    with pytest.raises(InputError, match="linked to every other"):
        scenes.after_moving_link(scenes.new_scene(path, Explanation("", ())), 1, 0, 1)


def test_numbers_are_short():
    values = (0.75, -21.333, 1280.4, 2e-5, 3e9, -0.0)
    assert [short(each) for each in values] == ["0.75", "-21.3", "1280", "2e-5", "3e9", "0"]
