import json

from engine import Model, Result
from engine.statistics.uncertainty import binomial_interval
from engine.studies import paper
from engine.studies.executors import executor_for
from engine.studies.monitor import Monitor
from engine.studies.paper import BalanceScale, Grid, Scale
from engine.studies.study import Study, answers
from flocktui.cli.main import main

GRAPHS = Model(space="graphs", birds=6, nc=3)
SWEEP = ["sweep", "--space", "graphs", "-N", "6,12", "--nc", "2:4", "--error", "0.03"]


def run(*words):
    return main([str(word) for word in words])


def document(capsys, *words):
    assert run(*words, "--json") == 0
    return json.loads(capsys.readouterr().out)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def timeless(points):
    return [{k: v for k, v in point.items() if k != "sampling_seconds"} for point in points]


class Watching(Monitor):
    def __init__(self, on_progress):
        self.study_advanced = on_progress


def solved(jobs):
    with executor_for(workers=1) as executor:
        Study(executor).run(jobs)
    return answers(jobs)


def made_up(p, samples=10_000, converged=True, **changes):
    """The result that so many independent flocks would give."""
    return Result(
        model=GRAPHS.replace(**changes),
        p_connected=p,
        p_connected_error=(p * (1 - p) / samples) ** 0.5 or None,
        p_connected_interval=binomial_interval(p, samples),
        effective_samples=samples,
        p_components={k: share for k, share in ((1, p), (2, 1 - p)) if share},
        converged=converged,
        seed=0,
        method="field",
        chains=4,
        sweeps=samples,
        acceptance=None,
        sampling_seconds=0.0,
    )


def shrink_the_paper(monkeypatch):
    grids = [
        Grid("positions", "topological", 8, (2, 7), 0.05, ["random"]),
        Grid("positions", "metric", 8, (9, 30), 0.05, ["random"]),
        Grid("graphs", "metric", 16, (3, 6), 0.05),
    ]
    for name in ("QUICK", "FULL"):
        monkeypatch.setattr(paper, name, Scale(grids, 0.2, 1000, BalanceScale(8, 0.2, (0, 1))))
    monkeypatch.setattr(paper, "_BALANCE_SWEEPS", 40)
    monkeypatch.setattr("engine.studies.tuning.MOST_TRIALS", 1)
    monkeypatch.setattr(paper, "CROSSOVER_BIRDS", (32, 64))
