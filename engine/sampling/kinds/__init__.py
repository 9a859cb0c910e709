"""The kinds of flock: one for each space and neighbour rule. Three questions are asked of a kind.

`kind_of` gives its states: their starts, checks and simple moves. `compiled.setup_of` gives its
kernels, and alone loads Numba. `hints.hints_for` gives guesses for the searches over n_c.
"""

from engine.model.parameters import Model
from engine.sampling.kinds.base import Kind
from engine.sampling.kinds.graphs import MetricGraphs, TopologicalGraphs
from engine.sampling.kinds.positions import MetricPositions, OnPositions, TopologicalPositions

_KINDS: dict[str, type[Kind]] = {
    "metric graphs": MetricGraphs,
    "metric positions": MetricPositions,
    "topological graphs": TopologicalGraphs,
    "topological positions": TopologicalPositions,
}


def kind_of(model: Model) -> Kind:
    return OnPositions(model) if model.has_custom_rule else _KINDS[model.kind](model)
