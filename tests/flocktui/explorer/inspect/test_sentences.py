"""Every sentence about a move or an edit, checked against the paper's formulas written afresh."""

import itertools
import math
import re
from functools import cache

import numpy as np
import pytest

from engine import Flock, Model
from engine.sampling.kinds import kind_of
from flocktui.explorer.inspect import scenes
from flocktui.explorer.inspect.scene import Explanation

MODELS = {
    "metric": Model(birds=6, nc=3, coupling=0.3, dim=2),
    "eight birds": scenes.EIGHT_BIRDS,
    "eleven birds": Model(birds=11, nc=3, coupling=0.05, dim=2, boundary="periodic"),
    "alignment energy": Model(birds=5, nc=3, coupling=0.3, alignment_energy=True),
    "topological": Model(birds=7, nc=1, coupling=1, interaction="topological"),
    "random": Model(birds=5, nc=3, ensemble="random"),
    "potential": Model(birds=6, nc=3, coupling=0.3, dim=2, cohesion=0.7, core=0.4),
    "random potential": Model(birds=5, nc=3, dim=2, ensemble="random", cohesion=0.7),
    "unit headings": Model(birds=5, nc=4, coupling=0.3, headings="unit"),
    "metric graphs": Model(space="graphs", birds=7, nc=1.7, coupling=1),
    "topological graphs": Model(space="graphs", birds=7, nc=1, interaction="topological"),
}


class Truth:
    """A flock's links, pieces, eigenvalues and weight, from its state and no code of the engine."""

    def __init__(self, model, state):
        size, self.state = model.birds, state
        self.follows, self.too_close, attracted = np.zeros((size, size)), 0, 0
        if model.on_graphs:
            self.follows[tuple(state.T)] = 1
            self.follows += self.follows.T * (not model.topological)
        else:
            apart = state[:, None] - state
            r = np.linalg.norm(apart - np.round(apart) * model.periodic, axis=2)
            r[np.diag_indices(size)] = np.inf
            reach = np.sort(r)[:, [int(model.nc) - 1]] if model.topological else model.rc
            self.follows[r <= reach] = 1
            self.too_close = (r < model.core * size ** (-1 / model.dim)).sum() // 2
            attracted = (r < model.rc).sum() // 2
        counts = self.follows.sum(axis=1, keepdims=True)
        shares = model.J / 2 * self.follows / (model.nc if model.on_graphs else counts.clip(1))
        self.couplings = shares + shares.T
        self.laplacian = np.diag(self.couplings.sum(axis=1)) - self.couplings
        reached = np.linalg.matrix_power(np.eye(size) + self.couplings > 0, size)
        self.pieces = {frozenset(np.flatnonzero(row) + 1) for row in reached}
        self.links = set(map(tuple, np.argwhere(self.follows).tolist()))
        if not model.topological:
            self.links = {(i, j) for i, j in self.links if i < j}
        self.stiff = np.linalg.eigvalsh(self.laplacian)[len(self.pieces) :]
        self.log_z = sum(math.log(4 * math.pi * len(each)) for each in self.pieces)
        self.log_z += np.log(math.pi / self.stiff).sum()
        self.cohesion = model.cohesion * attracted
        self.alignment = -model.J * (counts == 0).sum() * model.alignment_energy
        motional = (self.log_z + self.alignment) * (model.ensemble == "motional")
        self.log_weight = motional + self.cohesion

    def softest(self, piece):
        rows = np.array(sorted(piece)) - 1
        return np.linalg.eigvalsh(self.laplacian[np.ix_(rows, rows)])[1]


def near(text, value):
    return float(text) == pytest.approx(value, rel=0.006)


def is_called(piece, words):
    if size := re.fullmatch(r"[Aa] piece of (\d+) birds", words):
        return len(piece) == int(size[1])
    return piece == set(map(int, re.findall(r"\d+", words)))


GROUP = r"([Bb]irds? \d+(?:, \d+)*(?: and \d+)?|[Aa] piece of \d+ birds|the rest)"
NUMBER = r"(-?\d[\d.]*(?<!\.)(?:e-?\d+)?)"
MOVER = r"(?:Bird \d+'s move|The change)"
CLAIMS = {}


def claim(pattern):
    """Register the test of a sentence, given the old and new `Truth` and the pattern's groups."""
    return lambda holds: CLAIMS.setdefault(holds.__name__, (re.compile(pattern), holds))


def parts(whole, torn):
    """The one piece that is two in `torn`, and those two, the smaller first."""
    (piece,), (small, large) = whole.pieces - torn.pieces, torn.pieces - whole.pieces
    return piece, *sorted((small, large), key=len)


@claim(
    rf"(?:{GROUP} (?:broke|would break) away|{MOVER} (?:would )?cut off {GROUP})\. "
    r"(It|They) (?:no longer ha(?:s|ve)|would not have) to line up with (anyone|the rest), so one "
    rf"stiff mode \(λ = {NUMBER}\) (?:became|would become) a free turn \(λ = 0\)\."
)
def split(old, new, left, cut_off, who, others, stiffness):
    piece, small, large = parts(old, new)
    named = [each for each in (small, large) if is_called(each, left or cut_off)]
    alone = len(named[0]) == 1
    return alone == (who == "It") == (others == "anyone") and near(stiffness, old.softest(piece))


@claim(
    rf"(?:{GROUP} (?:joined|would join)|{MOVER} (?:joined|would join) {GROUP} to) {GROUP}\. They "
    r"(?:now|would) have to line up, so one free turn \(λ = 0\) (?:became|would become) a stiff "
    rf"mode \(λ = {NUMBER}\)\."
)
def merge(old, new, came, fetched, others, stiffness):
    piece, small, large = parts(new, old)
    return near(stiffness, new.softest(piece)) and any(
        is_called(one, came or fetched)
        and (len(new.pieces) == 1 if others == "the rest" else is_called(other, others))
        for one, other in ((small, large), (large, small))
    )


@claim(
    r"The flock (?:went|would go) from (\d+) pieces? to (\d+)\. Each piece turns freely, so (\d+) "
    r"(stiff mode|free turn)s? (?:\(λ = 0\) )?(?:became|would become) \3 (?!\2)[^.]*\."
)
def several_pieces(old, new, before, after, count, kind):
    freed = int(count) * (1 if kind == "stiff mode" else -1)
    counts = (len(old.pieces), len(new.pieces), len(old.stiff) - len(new.stiff))
    return counts == (int(before), int(after), freed)


@claim(
    r"The birds (?:regrouped|would regroup), but still into (\d+) pieces, "
    r"so the number of free turns is the same\."
)
def regrouping(old, new, count):
    return old.pieces != new.pieces and len(old.pieces) == len(new.pieces) == int(count)


@claim(
    rf"{MOVER} (?:would )?(?:ma[dk]e (\d+) links?)?(?: and )?(?:br(?:oke|eak) (\d+) links?)?, with "
    r"no split or merge\. Overall the modes (?:are|would be) "
    r"(just as stiff|softer, so headings wobble more|stiffer, so headings wobble less)\."
)
def relinking(old, new, made, broken, effect):
    counts = (len(new.links - old.links), len(old.links - new.links))
    stiffening = np.sign(round(np.log(new.stiff).sum() - np.log(old.stiff).sum(), 9))
    is_so = effect.startswith(("just as", "stiffer", "softer")[int(stiffening)])
    return old.pieces == new.pieces and counts == (int(made or 0), int(broken or 0)) and is_so


@claim(
    r"(?:Bird \d+ (?:moved|would move) without changing a link|The links are the same), "
    r"and Z depends only on the links\."
)
def same_links(old, new):
    return old.links == new.links and old.log_z == new.log_z


@claim(
    r"(In all,|So|With [^,]+,|Random flocks ignore Z, (?:so|but with V)) this flock "
    rf"(?:is|would be) (?:(just|about) as|{NUMBER} times (as|less)) likely\."
)
def likelihood(old, new, opening, how, times, way):
    gain = new.log_weight - old.log_weight
    if ("alignment energy" in opening) != (old.alignment != new.alignment):
        return False
    if old.cohesion != new.cohesion and "V" not in opening:
        return False
    if how:
        return abs(gain) < (1e-8 if how == "just" else 0.006)
    return float(times) > 1 and near(times, math.exp(gain if way == "as" else -gain))


@claim(rf"{MOVER} would put two birds too close, which V forbids\.")
def forbidden(old, new):
    return new.too_close > old.too_close


@claim(r"(More|Fewer) pairs of birds are closer than V allows\.")
def crowding(old, new, way):
    return np.sign(new.too_close - old.too_close) == (1 if way == "More" else -1)


def claims_in(sentences, old, new):
    """The names of the claims that make up the whole text, each of which must hold."""
    while sentences:
        matches = {name: pattern.match(sentences) for name, (pattern, _) in CLAIMS.items()}
        assert any(matches.values()), f"nothing checks {sentences!r}"
        name, found = next(each for each in matches.items() if each[1])
        assert CLAIMS[name][1](old, new, *found.groups()), found[0]
        sentences = sentences[found.end() :].strip()
        yield name


def check_arithmetic(explanation, old, new):
    text = " ".join([*explanation.lines[1:], *explanation.details])
    if ratio := re.search(rf"Z'/Z = {NUMBER}", text):
        assert near(ratio[1], math.exp(new.log_z - old.log_z))
    for name, gain in (("V", "cohesion"), ("the alignment energy", "alignment")):
        if factor := re.search(rf"× {NUMBER} for {name}", text):
            assert near(factor[1], math.exp(getattr(new, gain) - getattr(old, gain)))
    if draw := re.search(rf"u = {NUMBER}", text):
        margin = math.exp(new.log_weight - old.log_weight) - float(draw[1])
        assert abs(margin) < 1e-3 or (margin > 0) == (explanation.outcome == "accepted")
    if old.links != new.links:
        names = ("follows", "couplings", "laplacian")
        counts = [(~np.isclose(getattr(old, each), getattr(new, each))).sum() for each in names]
        assert "{} n_ij, {} J_ij, {} Λ_ij".format(*counts) in text
        assert ("A split" in text) == (len(new.pieces) > len(old.pieces))
        assert ("A merge" in text) == (len(new.pieces) < len(old.pieces))


def check(model, before, after):
    """Check all that is said of the step between two scenes. Returns the kinds of claim."""
    explanation, change = after.explanation, after.comparison
    first = explanation.lines[0]
    if change is None:
        i, j = re.search(r"cannot move to (\d+).(\d+): that link is there already", first).groups()
        assert Truth(model, before.flock.state).follows[int(i) - 1, int(j) - 1]
        assert after.flock is before.flock
        return {"taken"}
    rejected = explanation.outcome == "rejected"
    assert change.old is before.flock and after.flock is (change.old if rejected else change.new)
    assert ("would" in first) == rejected == explanation.lines[-1].startswith("Rejected")
    old, new = Truth(model, change.old.state), Truth(model, change.new.state)
    if mover := re.search(r"Bird (\d+)(?:'s move| moved| would move)", first):
        assert np.flatnonzero((old.state != new.state).any(axis=1)) + 1 == [int(mover[1])]
    check_arithmetic(explanation, old, new)
    return set(claims_in(re.sub(r"^(A sweep|You moved the link)[^.]*\. ", "", first), old, new))


def edited(scene, rng):
    bird, way = rng.integers(scene.flock.birds), rng.standard_normal(scene.model.dim)
    if not scene.model.on_graphs:
        return scenes.after_moving_bird(scene, bird, 3 * way)
    bird, partner = rng.choice(scene.flock.links).tolist()
    return scenes.after_moving_link(scene, bird, partner, 1)


@cache
def claims_made_of(name):
    model, rng, made = MODELS[name], np.random.default_rng(1), set()
    flock = Flock.from_state(model, kind_of(model).first_state(rng, False))
    scene = scenes.new_scene(flock, Explanation("", ()), model)
    for step in range(100):
        if step % 5 == 0:  # an edit is not kept, as it may enter a core
            made |= check(model, scene, edited(scene, rng))
        if step % 10:
            after = scenes.after_move(scene, rng)
        else:
            after = scenes.after_sweep(scene, rng, lambda _: True)
        made |= check(model, scene, after) | {after.explanation.outcome}
        scene = after
    return made


@pytest.mark.parametrize("name", MODELS)
def test_every_sentence_is_true(name):
    assert {"accepted", "likelihood"} <= claims_made_of(name)


def test_those_models_bring_out_every_kind_of_sentence():
    made = set(itertools.chain(*map(claims_made_of, MODELS)))
    assert made == {*CLAIMS, "taken", "accepted", "rejected", None}


def test_a_tear_is_told_as_the_paper_would():
    scene = scenes.after_moving_bird(scenes.four_birds_scene(), 3, np.array([0, 3]))
    assert scene.explanation.lines == (
        "Bird 4 broke away. It no longer has to line up with anyone, so one stiff mode (λ = 0.75) "
        "became a free turn (λ = 0). In all, this flock is 2.25 times as likely.",
        "ln Z 7.93 → 8.74: Z'/Z = 2.25.",
    )
