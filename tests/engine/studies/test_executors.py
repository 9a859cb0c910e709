import threading

from engine import Model
from engine.sampling.run import Run
from engine.studies.executors import LocalPool
from engine.studies.points import Task


def test_closing_the_pool_gives_up_the_sweep_under_way(monkeypatch):
    began, ended, advance = threading.Event(), threading.Event(), Run.advance

    def endless(run, *_):
        began.set()
        try:
            advance(run, 10**12)
        finally:
            ended.set()

    monkeypatch.setattr(Run, "advance_for", endless)
    pool = LocalPool(2)
    pool.submit(Task(Model(), seed=1, method="field", error=0.01, sweeps=100))
    assert pool.next_result(0) is None
    assert began.wait(120)
    pool.close()
    assert ended.wait(60)
