import json
import math
import sys
from dataclasses import replace

import pytest

from engine import Model
from engine.statistics.estimate import Measurement
from engine.studies import paper
from engine.studies.claims import Balance, Tuned, judge_claims
from engine.studies.crossover import Crossover
from flocktui.cli import paper as command
from tests.engine.studies.helpers import document, made_up, run

# P_c by space, interaction, ensemble, N and n_c, in a world where the paper is right.
WORLD = {
    ("positions", "topological", "motional", 16, 7): 0.99,
    ("positions", "metric", "motional", 32, 33): 0.05,
    ("positions", "metric", "random", 32, 33): 0.99,
    ("graphs", "topological", "motional", 64, 2): 1.0,
    ("graphs", "metric", "random", 1024, 8): 0.7,
    ("graphs", "metric", "random", 1024, 10): 0.96,
    ("graphs", "metric", "motional", 1024, 13): 0.6,
    ("graphs", "metric", "motional", 1024, 15): 0.93,
}
KEYS = list(WORLD)
# P_c and the compactness by rule, and by the factor on the tuned V.
FACTORS = (0, 1, 1.25, 1.5)
SCALED = {("topological", factor): (0.99, 0.0) for factor in FACTORS}
SCALED |= {("metric", 0): (0.01, -0.3), ("metric", 1): (0.2, 0.0)}
SCALED |= {("metric", 1.25): (0.9, 0.2), ("metric", 1.5): (0.99, 0.6)}


def balances(changes, **quality):
    for rule in ("metric", "topological"):
        tuned, points = Tuned(Model(interaction=rule, nc=7), 0.25, 1.0, False, True), []
        for p, compactness in ((SCALED | dict(changes))[rule, factor] for factor in FACTORS):
            found = {"compactness": (Measurement(compactness, 0.01),)}
            points.append(replace(made_up(p, **quality), measurements=found))
        yield Balance(tuned, dict(zip(FACTORS, points, strict=True)))


def judged(changes=(), roots=(9, 10, 11), error=0.02, scaled=(), **quality):
    names = ("space", "interaction", "ensemble", "birds", "nc")
    points = [
        made_up(p, **quality, **dict(zip(names, key, strict=True)))
        for key, p in (WORLD | dict(changes)).items()
    ]
    crossovers = [Crossover(64 << n, "motional", root, error, True) for n, root in enumerate(roots)]
    scalings = list(balances(scaled, **quality))
    return judge_claims(points, crossovers, scalings)


def test_every_claim_can_hold():
    assert [claim.holds for claim in judged()] == [True] * 9


@pytest.mark.parametrize(
    ("failing", "evidence", "number"),
    [
        (0, {"changes": {KEYS[2]: 0.01}}, "higher at 1"),
        (1, {"changes": {KEYS[0]: 0.8}}, "0.800"),
        (2, {"changes": {KEYS[1]: 0.7}}, "not true at N = 32"),
        (3, {"changes": {KEYS[3]: 0.8}}, "0.800"),
        (4, {"changes": {KEYS[5]: 0.8}}, "0.800"),
        (4, {"changes": {KEYS[4]: 0.95}}, "0.950"),
        (5, {"changes": {KEYS[7]: 0.8}}, "0.800"),
        (6, {"roots": (9, 10.6, 11)}, "off by 0.400"),
        (7, {"roots": (9, 9.5, 10)}, "0.500"),
        (8, {"scaled": {("metric", 0): (0.9, 0.0)}}, "holds at factor 0 1.25, torn at factor 1"),
        (8, {"scaled": {("metric", each): (0.9, 0.1) for each in (1, 1.5)}}, "1 1.25 1.5"),
        (8, {"scaled": {("topological", 0): (0.2, 0.0)}}, "torn at factor 0, holds"),
        (8, {"scaled": {("topological", 1.5): (0.99, 0.5)}}, "0 1 1.25, collapsed"),
    ],
)
def test_every_claim_can_fail_and_gives_the_number(failing, evidence, number):
    claims = judged(**evidence)
    assert [index for index, claim in enumerate(claims) if claim.holds is False] == [failing]
    assert number in claims[failing].measured


@pytest.mark.parametrize("doubt", [{"converged": False}, {"samples": 2}])
def test_weak_evidence_decides_nothing(doubt):
    assert [claim.holds for claim in judged(error=2.0, **doubt)] == [None] * 9


def test_a_balance_that_is_not_closely_bracketed_is_undecided():
    assert judged(scaled={("metric", 1): (0.9, 0.0)})[8].holds is None


def test_no_evidence_decides_nothing():
    assert {claim.holds for claim in judge_claims([], [], [])} == {None}


@pytest.mark.parametrize("scale", [paper.QUICK, paper.FULL])
def test_both_scales_measure_what_the_claims_need(scale):
    tasks = [next(job.steps)[0] for job in paper.figure_jobs(scale, seed=1)[0]]
    models = {(m.space, m.interaction, m.ensemble, m.birds, m.nc) for m in (t.model for t in tasks)}
    assert models >= WORLD.keys()


@pytest.fixture
def tiny(paper_folder):
    return ["paper", "--quick", "--seed", 1, "--out", paper_folder]


@pytest.mark.slow
def test_the_figures_are_built_and_the_first_is_drawn(paper_folder):
    name, content = next(command._pictures(paper.reproduce_paper(paper_folder, quick=True)))
    assert (name, content[:4]) == ("figure1-positions.png", b"\x89PNG")


@pytest.mark.slow
def test_it_writes_five_figures_and_lists_the_claims(capsys, tmp_path, tiny):
    claims = document(capsys, *tiny)["claims"]
    assert all({"claim", "measured", "holds"} <= claim.keys() for claim in claims)
    assert claims[0]["holds"] is True
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        assert [file.read_bytes()[:4] for file in tmp_path.glob(f"*.{suffix}")] == [magic] * 5


def test_the_four_birds_are_exact(measured_paper):
    topological, metric = json.loads((measured_paper / "figure2-four-birds.json").read_text())
    assert topological["components"] == 1
    assert metric["eigenvalues"] == pytest.approx([0, 0, 3 / 4, 9 / 4])
    assert metric["log_z"] == pytest.approx(math.log(256 * math.pi**4 / 9))


def test_without_matplotlib_it_still_gives_the_rest(capsys, tmp_path, tiny, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert run(*tiny) == 0
    printed = capsys.readouterr()
    assert "pip install '.[figures]'" in printed.err
    assert all(f"Figure {number}." in printed.out for number in range(1, 6))
    assert "holds      motional P_c is below random" in printed.out
    assert "undecided" in printed.out
    assert len(list(tmp_path.glob("*.csv"))) == 5
    assert not list(tmp_path.glob("*.png"))
    monkeypatch.setattr(paper, "PotentialSearch", None)  # a second run tunes nothing again
    assert run(*tiny) == 0
    assert capsys.readouterr().out == printed.out
