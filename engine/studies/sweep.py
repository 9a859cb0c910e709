"""P_c over a grid of N and n_c."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from engine.errors import InputError
from engine.model.parameters import Ensemble, Model
from engine.sampling.kinds import kind_of
from engine.sampling.result import Result
from engine.studies.points import PointTemplate, Task

BOTH: tuple[Ensemble, ...] = ("motional", "random")
MAX_POINTS = 10_000


def grid(
    template: PointTemplate,
    birds: Sequence[int],
    ncs: Sequence[float],
    error: float,
    ensembles: Sequence[Ensemble] = BOTH,
) -> list[Task]:
    """A task for each point, less those at which a small flock has too few birds for the n_c.

    An N or an n_c that would have no point at all is refused.
    """
    if (points := len(birds) * len(ncs) * len(ensembles)) > MAX_POINTS:
        raise InputError(f"the grid has {points:,} points: make it at most {MAX_POINTS:,}")
    bounded = kind_of(template.model).nc_is_below_birds
    return [
        template.task(count, nc, ensemble, error)
        for count in birds
        for nc in ncs
        if not bounded or nc <= count - 1 or count == max(birds) or nc == min(ncs)
        for ensemble in ensembles
    ]


@dataclass(frozen=True)
class Curve:
    """P_c against n_c for one flock and ensemble: one result for each n_c, in order, never none."""

    points: tuple[Result, ...]

    @property
    def model(self) -> Model:
        return self.points[0].model


def curves_of(results: Iterable[Result]) -> list[Curve]:
    """Sorted by case, N and ensemble. Of two results at one n_c the surer is kept.

    The coupling is not looked at: in a sweep at fixed J, it changes along a curve.
    """
    groups: dict[tuple[str, str, int, str], dict[float, Result]] = {}
    for result in sorted(results, key=lambda each: (not each.converged, each.uncertainty)):
        model = result.model
        if result.p_connected is not None:
            key = (model.space, model.interaction, model.birds, model.ensemble)
            groups.setdefault(key, {}).setdefault(model.nc, result)
    return [
        Curve(tuple(points[nc] for nc in sorted(points))) for _, points in sorted(groups.items())
    ]
