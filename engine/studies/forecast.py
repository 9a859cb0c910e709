"""How long the unfinished points of a study will take, judged by the others."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import median_low
from typing import NamedTuple

from engine.sampling.kinds import kind_of
from engine.sampling.stopping import next_error_check
from engine.studies.points import Task


class Effort(NamedTuple):
    """The sampling that a point has had so far, and what `share` that is of all it needs."""

    seconds: float = 0.0
    sweeps: int = 0
    share: float = 0.0


class Forecast:
    """Points differ a thousandfold in cost, so each is judged by those of its own size."""

    def __init__(self, efforts: Mapping[Task, Effort]) -> None:
        self._efforts = {task: each for task, each in efforts.items() if all(each)}
        self.spent = sum(each.seconds for each in self._efforts.values())
        wholes = defaultdict(list)
        for task, each in self._efforts.items():
            wholes[_sweep_cost(task)].append(each.seconds / each.share)
        self._usual = {cost: median_low(seconds) for cost, seconds in wholes.items()}
        work = sum(_sweep_cost(task) * each.sweeps for task, each in self._efforts.items())
        self._pace = self.spent / work if work else 0.0

    def seconds_left(self, task: Task) -> float:
        """Of sampling. A size that has yet to begin is given the fewest sweeps that could do."""
        if own := self._efforts.get(task):
            return own.seconds * (1 / own.share - 1)
        cost = _sweep_cost(task)
        return self._usual.get(cost) or self._pace * cost * min(next_error_check(0), task.sweeps)


def _sweep_cost(task: Task) -> float:
    """Roughly, and only compared with another's. Any sweep costs as much as some birds more."""
    model, kind = task.model, kind_of(task.model)
    return (model.birds + 20) * (kind.draw_cost if model.ensemble == "random" else kind.move_cost)
