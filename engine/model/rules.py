"""Neighbour rules, which say from the birds' positions who follows whom.

The model, the fit and the NumPy sampler know a rule only through `Rule`. The compiled kernels are
written for the paper's two rules, and are tested against the classes here.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import (
    Box,
    links_to,
    nearest_birds,
    offsets_between,
    search_tree,
    sorted_links,
    square_distances,
)
from engine.words import shortened

RuleFunction = Callable[[Floats], Any]  # from (N, dim) positions to the (N, N) n_ij


class Links(NamedTuple):
    """Who follows whom, as (E, 2) `pairs` of birds with their n_ij, or None if every n_ij is 1.

    If `directed`, (i, j) means that i follows j. Otherwise each pair stands once, with i < j.
    """

    pairs: Ints
    directed: bool
    weights: Floats | None = None

    @classmethod
    def of(cls, matrix: Floats) -> "Links":
        """The entries of a dense n_ij that are not 0."""
        return cls(np.argwhere(matrix).astype(np.int32), True, matrix[matrix != 0])


class Rule(ABC):
    """A neighbour rule. A new one needs only a `name` and a `matrix`.

    A rule that serves large flocks also overrides `links`. A rule whose range is to be fitted
    overrides `range`, `range_name`, `at` and `onsets`.
    """

    name: str
    range_name = "range"

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        """n_ij ≥ 0, how much bird i follows bird j, as a dense (N, N) array with n_ii = 0."""

    def links(self, positions: Floats, box: Box = None) -> Links:
        return Links.of(self.matrix(positions, box))

    @property
    def range(self) -> float:
        """How far the rule reaches, in its own measure, such as n_c or r_c."""
        return 0.0

    def at(self, range: float) -> "Rule":
        """The same rule at another range. A longer range keeps every link and its weight."""
        return self

    def onsets(self, positions: Floats, links: Links, box: Box = None) -> Floats:
        """For each of this rule's `links`, the shortest range at which it exists."""
        return np.zeros(len(links.pairs))


@dataclass(frozen=True)
class Metric(Rule):
    """Each bird follows all those within the distance `rc`."""

    rc: float
    name, range_name = "metric", "rc"

    def __post_init__(self) -> None:
        if not 0 < self.rc < np.inf:
            raise InputError(f"r_c must be a positive number, not {self.rc}")

    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        return (square_distances(positions, box) <= self.rc**2).astype(float)

    def links(self, positions: Floats, box: Box = None) -> Links:
        pairs = search_tree(positions, box).query_pairs(self.rc, output_type="ndarray")
        return Links(sorted_links(pairs), directed=False)

    @property
    def range(self) -> float:
        return self.rc

    def at(self, range: float) -> "Metric":
        return Metric(range)

    def onsets(self, positions: Floats, links: Links, box: Box = None) -> Floats:
        first, second = links.pairs.T
        offsets = offsets_between(positions[first], positions[second], box)
        distances: Floats = np.linalg.norm(offsets, axis=1)
        return distances


@dataclass(frozen=True)
class Topological(Rule):
    """Each bird follows its `nc` nearest, or all the others if they are fewer."""

    nc: int
    name, range_name = "topological", "nc"

    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        birds = len(positions)
        ranked = square_distances(positions, box).argsort(axis=1, kind="stable")
        follows = np.zeros((birds, birds))
        follows[np.arange(birds)[:, None], ranked[:, : min(self.nc, birds - 1)]] = 1
        return follows

    def links(self, positions: Floats, box: Box = None) -> Links:
        """Each bird's links stand together, the nearest first."""
        nearest = nearest_birds(positions, min(self.nc, len(positions) - 1), box)
        return Links(links_to(nearest), directed=True)

    @property
    def range(self) -> int:
        return self.nc

    def at(self, range: float) -> "Topological":
        return Topological(int(range))

    def onsets(self, positions: Floats, links: Links, box: Box = None) -> Floats:
        birds = len(positions)
        return np.tile(np.arange(1.0, len(links.pairs) // birds + 1), birds)


@dataclass(frozen=True)
class FunctionRule(Rule):
    """A user's function from positions to n_ij. It must wrap a periodic box by itself."""

    function: RuleFunction

    def __post_init__(self) -> None:
        name = _name_of(self.function)
        # In results and files, it must never pass for one of the paper's rules.
        is_taken = name in (Metric.name, Topological.name)
        object.__setattr__(self, "name", f"own {name}" if is_taken else name)

    def __hash__(self) -> int:
        return hash(self.name)  # a callable object need not have a hash

    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        weights = self.function(positions.copy())
        try:
            return checked_weights(weights, len(positions))
        except InputError as error:
            raise InputError(f"the rule '{self}' returned wrong weights: {error}") from None


def _name_of(function: Any) -> str:
    if not isinstance(function, partial):
        return str(getattr(function, "__name__", type(function).__name__))

    def shown(value: Any) -> str:
        text = " ".join(str(value).split())
        # Another process would not share an address in memory.
        return _name_of(value) if " at 0x" in text else shortened(text)

    values = list(map(shown, function.args))
    values += [f"{name}={shown(each)}" for name, each in function.keywords.items()]
    return f"{_name_of(function.func)}({', '.join(values)})"


def checked_weights(weights: Any, birds: int | None = None) -> Floats:
    """A dense copy of a user's n_ij. No bird follows itself, so the diagonal becomes 0."""
    if type(weights) is not np.ndarray:
        weights = _as_array(weights)
    if weights.dtype.kind not in "biuf":
        raise InputError(f"n_ij must be real numbers, not {weights.dtype.name}")
    side = birds or max(len(np.atleast_1d(weights)), 2)
    if weights.shape != (side, side):
        wanted = f"({birds}, {birds})" if birds else "(N, N) with N > 1"
        raise InputError(f"n_ij must have the shape {wanted}, not {weights.shape}")
    matrix: Floats = weights.astype(np.float64, order="C")
    if weights.dtype.kind != "b" and not (matrix.min() >= 0 and matrix.sum() < np.inf):
        i, j = np.unravel_index(np.where(matrix >= 0, matrix, np.inf).argmax(), matrix.shape)
        value = matrix[i, j]
        fault = (
            "NaN" if np.isnan(value) else f"{'negative' if value < 0 else 'too large'}, {value:g}"
        )
        raise InputError(f"n[{i}, {j}] is {fault}, but a weight must be finite and 0 or more")
    matrix.ravel()[:: side + 1] = 0
    return matrix


def _as_array(weights: Any) -> Array:
    if weights is None:
        raise InputError("n_ij must be an array, not None")
    try:
        return np.asarray(
            weights.toarray() if sparse.issparse(weights) else np.ma.filled(weights, 0)
        )
    except ValueError:
        raise InputError("n_ij must have the shape (N, N), but its rows differ in length") from None
