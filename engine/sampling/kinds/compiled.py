"""How each of the paper's four kinds of flock sets up its compiled kernels. This loads Numba."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import links_to, nearest_birds
from engine.model.parameters import Model
from engine.sampling.checkpoints import checked
from engine.sampling.collapse import Collapse
from engine.sampling.kernels import sweeps
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.moves.metric_bird import Strains
from engine.sampling.kernels.moves.metric_island import MetricIslands
from engine.sampling.kernels.moves.topological_bird import NearestLists
from engine.sampling.kernels.moves.topological_island import TopologicalIslands
from engine.sampling.kernels.moves.whole_bird import Degrees
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.potential import Potential
from engine.sampling.kernels.random_ensemble import draw_graphs, draw_positions
from engine.sampling.kernels.sweeps import GraphMix, MetricParts, PositionMix, TopologicalParts
from engine.sampling.kinds import kind_of

Checkpoint: TypeAlias = Mapping[str, Array]
MixT = TypeVar("MixT")
PartsT = TypeVar("PartsT")
PositionPartsT = TypeVar("PositionPartsT", MetricParts, TopologicalParts)

_MOST_RELAXATIONS = 32  # more would cost as much as the sweep
_ISLAND_LINKS = 16_384  # an island move that would change more is refused
_MOVES_PER_REDRAW = 8192


class FieldState(NamedTuple):
    """All that a field chain's future depends on, but for what its kind adds to a checkpoint.

    Beside the flock and φ, that is the order of each bird's `neighbours`, row after row, and the
    `order` of the lone birds: they decide what a random pick lands on.
    """

    state: Array
    waves: Floats
    degrees: Ints
    neighbours: Ints
    order: Ints
    words: Array
    age: int


class KernelSetup(ABC, Generic[MixT, PartsT]):
    """A model's kernels. A *mix* says how often each move is tried; *parts* are its own arrays."""

    has_long_waves = False  # modes of φ that span the flock, and take many sweeps to settle
    sweeps_per_redraw = 0  # of the whole field at once, or 0 for never

    def __init__(self, model: Model) -> None:
        self.model, self.kind = model, kind_of(model)
        self.nearest = self.kind.nearest

    @property
    @abstractmethod
    def pin_strength(self) -> float:
        """a, the kernels' unit of coupling. Any is exact; this one lets components rejoin."""

    @property
    @abstractmethod
    def link_stiffness(self) -> float:
        """What each n_ij adds to J_ij/a; or 0 where that depends on n_i."""

    @property
    def curvature(self) -> float:
        """The curvature of the sphere on which φ lies, or 0 for spin waves."""
        return self.pin_strength**-0.5 if self.model.has_unit_headings else 0.0

    @property
    def field_axes(self) -> int:
        return 3 if self.model.has_unit_headings else 2

    @property
    @abstractmethod
    def relaxations(self) -> int:
        """How often all unit headings are over-relaxed after each sweep. Spin waves never are."""

    def k_weights(self, bias: Floats | None) -> Floats:
        """k ln 4a + bias[k], for k from 0 to N."""
        weights: Floats = np.arange(self.model.birds + 1.0) * math.log(4 * self.pin_strength)
        if bias is None:
            return weights
        if bias.shape != weights.shape or not np.isfinite(bias).all():
            raise InputError("a bias needs one finite value for each k from 0 to N")
        return weights + bias

    @abstractmethod
    def draw_kernel(self) -> tuple[Callable[..., None], tuple[Any, ...], Array]:
        """For the random ensemble: a kernel, its own arguments, and where it leaves the state."""

    @abstractmethod
    def tuned_mix(self) -> MixT:
        """Fixed shares, chosen by measurement. Nothing adapts, so no run depends on its past."""

    @abstractmethod
    def field_kernel(
        self, start: FieldState, mix: MixT, checkpoint: Checkpoint | None
    ) -> tuple[Callable[[Net, MixT, PartsT, Ints, Array], bool], PartsT]:
        """The field method's loop and its parts. Check whatever is taken from `checkpoint`."""

    @abstractmethod
    def field_state(self, net: Net, parts: PartsT) -> Array:
        """A copy of a field chain's flock."""

    def field_checkpoint(self, net: Net, parts: PartsT) -> dict[str, Array]:
        """What a checkpoint needs beside the arrays of the `Net`."""
        return {"state": self.field_state(net, parts)}

    def field_checkpoint_state(self, arrays: Checkpoint) -> Array:
        """The flock of a field chain's checkpoint, whose `Net` is known to be in range."""
        return self.kind.checked_state(arrays)

    def field_checkpoint_pin(self, arrays: Checkpoint) -> float:
        """The `pin_strength` under which a field chain's checkpoint was made."""
        return self.pin_strength

    @abstractmethod
    def typical_row(self) -> float:
        """How many links a bird's row holds, on average, in the middle of a move."""

    @property
    def most_changed_links(self) -> int:
        """How many links one move may remove, or add."""
        return 2 * self.model.birds

    def row_width(self) -> int:
        """Room for a bird's links that is seldom outgrown."""
        spare = 8 * math.sqrt(self.model.typical_degree) + 8
        return min(int(self.typical_row() + spare), 4 * self.model.birds)


class _OnGraphs(KernelSetup[GraphMix, PartsT]):
    @property
    def pin_strength(self) -> float:
        return self.model.coupling

    @property
    def link_stiffness(self) -> float:
        return 0.5

    @property
    def relaxations(self) -> int:
        """A graph has a slow mode only where its headings begin to order, near J = 1.5."""
        return int(self.model.has_unit_headings and 1.25 <= self.model.J <= 2.5)

    def draw_kernel(self) -> tuple[Callable[..., None], tuple[Any, ...], Array]:
        count = self.model.links
        links = np.empty((count + 8 * math.isqrt(count) + 16, 2), dtype=np.int32)
        return draw_graphs, (links, count, self.nearest), links[:count]

    def typical_row(self) -> float:
        return self.model.typical_degree + self.nearest


class MetricGraphSetup(_OnGraphs[Degrees]):
    def tuned_mix(self) -> GraphMix:
        birds = self.model.birds
        # A few hundred whole-bird moves a sweep are enough; more would only slow a large flock.
        whole_bird = min(1 / 4, max(1 / 64, 256 / birds))
        is_possible = birds > 2 and 2 * self.model.edges >= birds
        return GraphMix(whole_bird * is_possible, moves_per_refresh=4, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldState, mix: GraphMix, checkpoint: Checkpoint | None
    ) -> tuple[Callable[..., bool], Degrees]:
        return sweeps.sweep_metric_graphs, Degrees.of(self.model)

    def field_state(self, net: Net, parts: Degrees) -> Ints:
        return _edges(net.birds["degree"], net.neighbours())

    def field_checkpoint(self, net: Net, parts: Degrees) -> dict[str, Array]:
        return {}  # the graph is all in its rows

    def field_checkpoint_state(self, arrays: Checkpoint) -> Array:
        return self.kind.checked_state({"state": _edges(arrays["degrees"], arrays["neighbours"])})


class TopologicalGraphSetup(_OnGraphs[Ints]):
    """Its parts are an (N, n_c) array of the birds that each follows."""

    def tuned_mix(self) -> GraphMix:
        return GraphMix(whole_bird=0.0, moves_per_refresh=4, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldState, mix: GraphMix, checkpoint: Checkpoint | None
    ) -> tuple[Callable[..., bool], Ints]:
        follows = start.state[np.argsort(start.state[:, 0], kind="stable"), 1].astype(np.int32)
        return sweeps.sweep_topological_graphs, follows.reshape(self.model.birds, -1)

    def field_state(self, net: Net, parts: Ints) -> Ints:
        return links_to(parts)


class _OnPositions(KernelSetup[PositionMix, PositionPartsT]):
    has_long_waves = True

    @property
    def relaxations(self) -> int:
        """A wave crosses about one bird in each, so it crosses the box in a few sweeps."""
        across = self.model.birds ** (1 / self.model.dim)
        return min(round(across / 4), _MOST_RELAXATIONS) * self.model.has_unit_headings

    def draw_kernel(self) -> tuple[Callable[..., None], tuple[Any, ...], Array]:
        cells = Cells.of(self.model)
        return draw_positions, (cells, self.nearest), cells.state()

    def field_state(self, net: Net, parts: PositionPartsT) -> Floats:
        return parts.cells.state().copy()

    def typical_row(self) -> float:
        """A moving bird briefly has two sets of links."""
        return 2 * (self.model.typical_degree + self.nearest)

    @property
    def most_changed_links(self) -> int:
        return max(super().most_changed_links, _ISLAND_LINKS)


class MetricPositionSetup(_OnPositions[MetricParts]):
    @property
    def pin_strength(self) -> float:
        return self.model.J

    @property
    def link_stiffness(self) -> float:
        return 0.0

    def tuned_mix(self) -> PositionMix:
        # In a collapsed flock, each island move would move every bird.
        island = 0.0 if Collapse(self.model).period else 0.4
        return PositionMix(island, 0.5, 0.5, moves_per_refresh=2, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldState, mix: PositionMix, checkpoint: Checkpoint | None
    ) -> tuple[Callable[..., bool], MetricParts]:
        model, birds = self.model, self.model.birds
        if checkpoint is None:
            owners = np.repeat(np.arange(birds), start.degrees)
            stretches = ((start.waves[owners] - start.waves[start.neighbours]) ** 2).sum(axis=1)
            strain: Array = np.bincount(owners, stretches, birds)
        else:  # running sums, whose rounding is part of the chain's future
            strain = checked(checkpoint, "strains", "f", (birds,), -1.0, 1e18)
        cells, strains = Cells.of(model, start.state), Strains.of(strain, model.lone_bird_cost)
        parts = MetricParts(cells, Potential.of(model), strains, MetricIslands.of(model))
        return sweeps.sweep_metric_positions, parts

    def field_checkpoint(self, net: Net, parts: MetricParts) -> dict[str, Array]:
        return super().field_checkpoint(net, parts) | {"strains": parts.strains.strain.copy()}


class TopologicalPositionSetup(_OnPositions[TopologicalParts]):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # With few neighbours, a flock and its long waves settle each other only slowly.
        if not model.has_unit_headings:  # which are over-relaxed instead
            self.sweeps_per_redraw = max(_MOVES_PER_REDRAW // model.birds, 4)

    @property
    def link_stiffness(self) -> float:
        return 0.5 * self.model.coupling / self.pin_strength

    @property
    def pin_strength(self) -> float:
        """The pin of n_c + 1 birds is then about as stiff as the last link or two to hold them."""
        return 0.75 * self.model.coupling / (self.nearest + 1)

    def tuned_mix(self) -> PositionMix:
        island = min(self.model.birds**2 / 200_000, 0.1)  # a small flock mixes well without
        return PositionMix(island, 0.75, 0.25, moves_per_refresh=2, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldState, mix: PositionMix, checkpoint: Checkpoint | None
    ) -> tuple[Callable[..., bool], TopologicalParts]:
        model, stiffness = self.model, self.link_stiffness
        nearest = NearestLists.of(nearest_birds(start.state, self.nearest, model.box), stiffness)
        cells, islands = Cells.of(model, start.state), TopologicalIslands.of(model, stiffness)
        parts = TopologicalParts(cells, Potential.of(model), nearest, islands)
        return sweeps.sweep_topological_positions, parts

    def field_checkpoint(self, net: Net, parts: TopologicalParts) -> dict[str, Array]:
        return super().field_checkpoint(net, parts) | {"pin": np.array(self.pin_strength)}

    def field_checkpoint_pin(self, arrays: Checkpoint) -> float:
        """It is J in a checkpoint that does not say."""
        if "pin" not in arrays:
            return self.model.J
        return float(checked(arrays, "pin", "f", (), self.pin_strength / 2, self.model.J))


Setup: TypeAlias = KernelSetup[Any, Any]
_SETUPS: dict[str, type[Setup]] = {
    "metric graphs": MetricGraphSetup,
    "metric positions": MetricPositionSetup,
    "topological graphs": TopologicalGraphSetup,
    "topological positions": TopologicalPositionSetup,
}


def setup_of(model: Model) -> Setup:
    if model.has_custom_rule:
        raise InputError(f"the rule '{model.interaction}' has no compiled kernel")
    return _SETUPS[model.kind](model)


def _edges(degrees: Ints, neighbours: Ints) -> Ints:
    """The pairs i < j in rows of links."""
    birds = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    upward = birds < neighbours
    return np.column_stack([birds[upward], neighbours[upward]])
