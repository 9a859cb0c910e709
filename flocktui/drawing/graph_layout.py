"""Where to draw the birds of a small graph, so that its components stand apart."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from engine.arrays import Floats, Ints
from engine.model.flock import Flock
from flocktui.drawing.projection import sunflower

# Springs cost the square of a component's size, and a larger one would hold up the keys.
_LARGEST_WITH_SPRINGS, _SPRING_STEPS = 64, 20
_AREA_POWER = 0.7  # below 1, so that a lone bird has more than its share of the room
_FILLED_SHARE, _MARGIN_DOTS = 0.95, 3.0


def graph_layout(flock: Flock, wide: float, high: float) -> Floats:
    """(N, 2) dots in a picture of this size. Each component has a rectangle to itself."""
    dots = np.zeros((flock.birds, 2))
    areas = flock.component_sizes.astype(np.float64) ** _AREA_POWER
    sprung = np.flatnonzero(flock.component_sizes <= _LARGEST_WITH_SPRINGS)
    links = flock.links[np.isin(flock.labels[flock.links[:, 0]], sprung)]
    graph = nx.Graph(links.tolist())
    for label, (corner, size) in enumerate(_tiles(areas, np.zeros(2), np.array([wide, high]))):
        members = np.flatnonzero(flock.labels == label)
        reach = np.maximum(_FILLED_SHARE * size / 2 - _MARGIN_DOTS, size / 4)
        dots[members] = corner + size / 2 + reach * _spread(graph, members)
    return dots


def _tiles(areas: Floats, corner: Floats, size: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The corner and size of a rectangle for each area, by cutting the longer side in two."""
    if len(areas) == 1:
        yield corner, size
        return
    shares = np.cumsum(areas)[:-1] / areas.sum()
    last = int(np.abs(shares - 0.5).argmin())
    is_cut = np.arange(2) == size.argmax()
    first = np.where(is_cut, shares[last] * size, size)
    yield from _tiles(areas[: last + 1], corner, first)
    yield from _tiles(areas[last + 1 :], corner + is_cut * first, size - is_cut * first)


def _spread(graph: nx.Graph, members: Ints) -> Floats:
    """One component in the square of side 2. Springs start from fixed places, to keep it still."""
    points = sunflower(np.arange(len(members)), len(members))
    if 2 < len(members) <= _LARGEST_WITH_SPRINGS:
        start = dict(zip(members.tolist(), points / 2, strict=True))
        component = nx.Graph(graph.edges(start))
        found = nx.spring_layout(component, pos=start, iterations=_SPRING_STEPS, seed=0)
        points = np.array([found[bird] for bird in start])
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    points /= np.maximum(np.abs(points).max(axis=0), 1e-9)
    return points
