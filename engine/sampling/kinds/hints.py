"""Guesses that guide a search over n_c, or a forecast of its time. No result depends on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from engine.model.parameters import Model


@dataclass(frozen=True, kw_only=True)
class SearchHints:
    crossover_guess: tuple[float, float]  # about where n_c* is, and how wide the rise of P_c
    scanned_ncs: Sequence[float]  # a first pass over the range of n_c that matters
    nc_step: float = 1.0  # between one n_c and the next that differs from it
    nc_is_below_birds: bool = True
    obeys_random_graph_law: bool = False
    points_in_a_search: int  # for n_c*
    draw_cost: int  # the relative time that a bird takes in a random flock, and
    move_cost: int  # in a move


def hints_for(model: Model, J: float | None = None) -> SearchHints:
    """The hints for a model's kind of flock. `J` is given if the search holds it fixed."""
    hints = (_topological if model.topological else _metric)(model, J)
    return replace(hints, move_cost=2 * model.steps_in(1)) if model.flies else hints


def random_graph_law(birds: float) -> float:
    """n_c* from P_c → exp(−N e^(−n_c)), the limit for large random graphs (Erdős and Rényi)."""
    return math.log(birds / math.log(2))


def _metric(model: Model, J: float | None) -> SearchHints:
    is_random, log_birds = model.ensemble == "random", math.log(model.birds)
    if model.on_graphs:
        centre, start = random_graph_law(model.birds), max(1, round(log_birds) - 2)
        if not is_random:  # a lone bird gains a factor of about J
            centre += max(math.log(1.2 * (J or model.coupling * (centre + 5))), 0)
        return SearchHints(
            crossover_guess=(centre, 1.0),
            scanned_ncs=range(start, start + 12, 1 if model.birds < 16 else 2),
            nc_step=2 / model.birds,  # one edge
            obeys_random_graph_law=True,
            points_in_a_search=4,
            draw_cost=1,
            move_cost=3,
        )
    if is_random:
        guess = 10.0, 2.0
    elif model.flies:  # it holds together about as well as random birds in a periodic box
        guess = random_graph_law(model.birds), 1.2
    elif model.periodic:  # there are about 4J N exp(−n_c) lone birds
        guess = max(1.15 * log_birds + 5.7, 1.0), 1.2
    else:
        guess = (40.0, 6.0) if model.birds < 256 else (46.0, 7.0)
    return SearchHints(
        crossover_guess=guess,
        scanned_ncs=range(2, 21, 2) if model.flies else (4, 8, 12, 16, 24, 32, 40, 48, 56, 64),
        nc_step=1e-3,
        nc_is_below_birds=False,  # n_c only sets r_c
        points_in_a_search=8,
        draw_cost=1,
        move_cost=60,
    )


def _topological(model: Model, _J: float | None) -> SearchHints:
    guess = 2.0, 1.0
    if not model.on_graphs and model.ensemble != "random":
        slope = 0.3 if model.dim == 3 else 0.55
        # One neighbour takes P_c from 0.1 to 0.9, and a flock well below that is slow to settle.
        guess = 3.2 - model.periodic + slope * math.log(model.birds), 0.4
    last_nc, points, move_cost = (4, 4, 24) if model.on_graphs else (8, 8, 480)
    return SearchHints(
        crossover_guess=guess,
        scanned_ncs=range(1, last_nc + 1),
        points_in_a_search=points,
        draw_cost=8,
        move_cost=move_cost,
    )
