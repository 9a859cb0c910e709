"""The four kinds of flock. `kind_of` decides which a model is, and all other code asks that.

Importing them loads NumPy and SciPy. Numba is loaded only by the methods that hand out kernels.
"""

from typing import Any

from engine.model.parameters import Model
from engine.sampling.kinds.base import Kind
from engine.sampling.kinds.metric_graphs import MetricGraphs
from engine.sampling.kinds.metric_positions import MetricPositions
from engine.sampling.kinds.topological_graphs import TopologicalGraphs
from engine.sampling.kinds.topological_positions import TopologicalPositions

_KINDS: dict[str, type[Kind[Any, Any]]] = {
    "metric graphs": MetricGraphs,
    "metric positions": MetricPositions,
    "topological graphs": TopologicalGraphs,
    "topological positions": TopologicalPositions,
}


def kind_of(model: Model) -> Kind[Any, Any]:
    return _KINDS[model.kind](model)
