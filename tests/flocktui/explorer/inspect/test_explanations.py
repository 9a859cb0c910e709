"""What is said of a move or an edit must be true of the flocks themselves."""

import itertools
import math
import re

import numpy as np
import pytest

from engine import Flock, InputError, Model
from engine.model.edits import Changes, Displacement, with_bird_at, with_link_moved
from engine.model.flock import four_birds
from engine.model.normal_modes import NormalModes
from engine.sampling.kinds import kind_of
from engine.sampling.methods.plain import Move, paper_moves
from flocktui.explorer.inspect import explain, scenes
from flocktui.explorer.inspect.scene import Explanation, short

MODELS = [
    Model(birds=5, nc=3, coupling=0.3, dim=2),
    Model(birds=5, nc=3, coupling=0.3, boundary="periodic", alignment_energy=True),
    Model(birds=6, nc=1, interaction="topological"),
    Model(birds=5, nc=3, ensemble="random"),
    Model(space="graphs", birds=6, nc=2),
    Model(space="graphs", birds=6, nc=2, interaction="topological"),
]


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


@pytest.mark.parametrize("model", MODELS)
def test_each_explanation_agrees_with_the_flocks(model):
    verdicts, rng = set(), np.random.default_rng(1)
    for move in itertools.islice(paper_moves(model, scene_of(model).flock, rng), 50):
        old, new = move.before, move.proposed
        Flock.from_state(model, move.after.state)  # still a state of the model
        explanation = explain.explain_move("", model, move, new and Changes.between(old, new))
        text = " ".join(explanation.lines)
        verdicts.add(explanation.outcome)
        assert ("Accepted" in text) == (move.after is not old) != ("Rejected" in text)
        if new is None:
            assert "there already" in text
            assert old.adjacency[move.proposal.new] == 1
            continue
        shown = float(re.search(r"Z'/Z = ([\d.e-]*\d)", text)[1])
        assert shown == pytest.approx(math.exp(new.log_z - old.log_z), rel=0.006)
        counts = [
            int((~np.isclose(getattr(old, name).toarray(), getattr(new, name).toarray())).sum())
            for name in ("adjacency", "couplings", "laplacian")
        ]
        entries = "{} n_ij, {} J_ij, {} Λ_ij".format(*counts)
        assert (entries if counts[0] else "No link changes") in text
        assert ("A split" in text) == (new.components > old.components)
        assert ("A merge" in text) == (new.components < old.components)
    assert verdicts == ({"accepted"} if model.ensemble == "random" else {"accepted", "rejected"})


def test_the_alignment_energy_is_named_when_it_decides():
    model = Model(birds=4, nc=2, dim=2, coupling=400, alignment_energy=True)
    old = Flock.from_state(model, four_birds("metric")[1].state)
    new = with_bird_at(old, 3, np.array([0.9, 0.9]))
    proposal = Displacement("jump", 3, old.state[3], new.state[3])
    move = Move(old, proposal, new, new.log_weight(model) - old.log_weight(model), 0.5)
    explanation = explain.explain_move("", model, move, Changes.between(old, new))
    assert explanation.lines[1] == "Links: loses 3–4. A split: k 2 → 3."
    assert "× e^-800 for lone birds" in explanation.lines[3]
    assert explanation.outcome == "rejected"


def test_a_run_ends_on_the_first_split_or_merge():
    scene = scene_of(MODELS[4])
    ended = scenes.after_split_or_merge(scene, np.random.default_rng(2), lambda _: True)
    moves = paper_moves(scene.model, scene.flock, np.random.default_rng(2))
    counts = [move.after.components for move in itertools.islice(moves, ended.moves)]
    assert set(counts[:-1]) <= {1} and counts[-1] == ended.flock.components == 2


def test_a_run_that_cannot_end_is_bounded_or_refused(monkeypatch):
    monkeypatch.setattr(scenes, "LONGEST_RUN_SECONDS", -1)
    rng, linkless = np.random.default_rng(0), scene_of(Model(space="graphs", birds=3, nc=0.1))
    explanation = scenes.after_split_or_merge(linkless, rng, lambda _: True).explanation
    assert explanation.lines[0] == "Stopped after 1 move: no split or merge."
    assert "no link to move" in scenes.after_move(linkless, rng).explanation.lines[0]
    with pytest.raises(InputError, match="cannot split"):
        scenes.after_split_or_merge(scenes.example("topological"), rng, lambda _: True)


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
