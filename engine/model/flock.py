"""One flock, and everything the paper derives from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.model.parameters import Interaction, Model, checked_positive
from engine.model.potential import potential_of
from engine.model.rules import Links, Metric, Rule, Topological, checked_weights
from engine.model.spectrum import Spectrum, laplacian_spectrum
from engine.model.weight import component_log_z
from engine.words import counted, some_of

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, eq=False, repr=False)
class Flock:
    """An immutable flock. Make one with any of the `from_` methods.

    `links`, `directed` and `weights` are as in `Links`. A flock with `positions` has the `rule`
    that linked them. A graph has neither, and any `graph_nc` replaces every n_i in J_ij. A flock
    that was drawn may have `headings`, as (N, 3) unit vectors, and a frame of a flight its `time`.
    """

    birds: int
    links: Ints
    directed: bool
    J: float
    weights: Floats | None = None
    graph_nc: float | None = None
    positions: Floats | None = None
    rule: Rule | None = None
    box: Box = None
    headings: Floats | None = None
    time: float | None = None

    def __repr__(self) -> str:
        sizes = some_of((f"{size:,}" for size in self.component_sizes[:4]), self.components)
        pieces = counted(self.components, "component") + f" ({sizes})" * (self.components > 1)
        links = counted(len(self.links), "link")
        return f"<Flock: {counted(self.birds, 'bird')}, {links}, {pieces}, J = {self.J:g}>"

    @classmethod
    def from_rule(cls, positions: Floats, rule: Rule, *, J: float, box: Box = None) -> "Flock":
        """Birds at (N, dim) positions, linked by any rule. Nothing is checked."""
        links, directed, weights = rule.links(positions, box)
        return cls(len(positions), links, directed, J, weights, None, positions, rule, box)

    @classmethod
    def from_positions(
        cls,
        positions: ArrayLike,
        *,
        J: float,
        nc: int | None = None,
        rc: float | None = None,
        periodic: bool = False,
    ) -> "Flock":
        """Birds at (N, 2) or (N, 3) positions, following their `nc` nearest or all within `rc`.

        `periodic` wraps the unit box; otherwise any units will do.
        """
        points = np.array(positions, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] not in (2, 3) or len(points) < 2:
            raise InputError(f"positions must be (N, 2) or (N, 3) with N > 1, not {points.shape}")
        if not np.isfinite(points).all():
            raise InputError("positions must be finite: drop the birds that are missing")
        _check_strength(J)
        rule: Rule
        if nc is not None and rc is None:
            most = len(points) - 1
            if nc % 1 != 0 or not 1 <= nc <= most:
                raise InputError(f"n_c must be a whole number from 1 to {most}, not {nc:g}")
            rule = Topological(int(nc))
        elif rc is not None and nc is None:
            rule = Metric(rc)
        else:
            raise InputError("give either nc (topological) or rc (metric)")
        return cls.from_rule(points, rule, J=J, box=1.0 if periodic else None)

    @classmethod
    def from_links(
        cls, birds: int, links: ArrayLike, *, J: float, nc: float, directed: bool = False
    ) -> "Flock":
        """A graph with no positions: J_ij = (J/n_c)(n_ij + n_ji)/2. `links` is (E, 2)."""
        pairs = np.asarray(links)
        if pairs.size == 0:
            pairs = np.empty((0, 2), dtype=np.int32)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputError("links must be an (E, 2) array of whole numbers")
        if len(pairs) and not 0 <= pairs.min() <= pairs.max() < birds:
            raise InputError(f"links must join birds numbered from 0 to {birds - 1}")
        pairs = (pairs if directed else np.sort(pairs, axis=1)).astype(np.int32)
        keys = np.sort(pairs[:, 0].astype(np.int64) * birds + pairs[:, 1])
        if (pairs[:, 0] == pairs[:, 1]).any() or (keys[1:] == keys[:-1]).any():
            raise InputError("links must join two different birds, and none may be repeated")
        _check_strength(J)
        return cls(birds, pairs, directed, J, graph_nc=checked_positive("n_c", nc))

    @classmethod
    def from_weights(cls, weights: ArrayLike, *, J: float) -> "Flock":
        """A graph from its (N, N) n_ij ≥ 0, dense or sparse: J_ij = (J/2)(n_ij/n_i + n_ji/n_j)."""
        _check_strength(J)
        matrix = checked_weights(weights)
        links, directed, values = Links.of(matrix)
        return cls(len(matrix), links, directed, J, values)

    @classmethod
    def from_state(cls, model: Model, state: Array) -> "Flock":
        """The flock of a sampler's state: (N, dim) positions, or (E, 2) links on graphs.

        Raises `InputError` unless the model can be in that state.
        """
        if model.on_graphs:
            flock = cls.from_links(
                model.birds, state, J=model.J, nc=model.nc, directed=model.topological
            )
            if model.topological and (flock.neighbour_counts != model.nc).any():
                raise InputError(f"every bird must follow exactly {model.nc:g} others")
            if not model.topological and len(flock.links) != model.edges:
                raise InputError(f"the graph must have exactly {model.edges:,} edges")
            return flock
        if state.shape != (model.birds, model.dim) or not ((state >= 0) & (state <= 1)).all():
            raise InputError(f"the state must be {model.birds:,} points in the unit box")
        return cls.from_rule(np.array(state, np.float64), model.rule, J=model.J, box=model.box)

    @property
    def nc(self) -> float | None:
        """The n_c of a graph or of the topological rule."""
        return self.rule.range if self.rule and self.rule.range_name == "nc" else self.graph_nc

    @property
    def rc(self) -> float | None:
        """The r_c of the metric rule."""
        return self.rule.range if self.rule and self.rule.range_name == "rc" else None

    @property
    def periodic(self) -> bool:
        return self.box is not None

    @property
    def state(self) -> Array:
        """The inverse of `from_state`: the positions if there are any, else the links."""
        return self.links if self.positions is None else self.positions

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """n_ij, how much bird i follows bird j, as a sparse (N, N) array."""
        links = self.links
        values: Array = np.ones(len(links), np.int32) if self.weights is None else self.weights
        if not self.directed:
            links, values = np.concatenate([links, links[:, ::-1]]), np.tile(values, 2)
        return sparse.csr_array((values, tuple(links.T)), shape=(self.birds, self.birds))

    @cached_property
    def neighbour_counts(self) -> Array:
        """n_i = Σ_j n_ij, how many birds each bird follows."""
        if self.weights is not None:
            return np.asarray(self.adjacency.sum(axis=1))
        followers = self.links[:, 0] if self.directed else self.links.ravel()
        return np.bincount(followers, minlength=self.birds)

    @cached_property
    def couplings(self) -> sparse.csr_array:
        """J_ij = (J/2)(n_ij/n_i + n_ji/n_j), as a sparse (N, N) array."""
        divisors = self.graph_nc or np.where(self.neighbour_counts > 0, self.neighbour_counts, 1)
        shares = sparse.diags_array(np.full(self.birds, self.J / 2) / divisors) @ self.adjacency
        return sparse.csr_array(shares + shares.T)

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        """Λ = diag(Σ_j J_ij) − J_ij, as a sparse (N, N) array."""
        return sparse.csr_array(sparse.diags_array(self.couplings.sum(axis=1)) - self.couplings)

    @cached_property
    def labels(self) -> Ints:
        """Each bird's component: 0 is the largest, and ties go to the one with the first bird."""
        _, found = connected_components(self.adjacency, directed=False)
        by_size = np.argsort(-np.bincount(found), kind="stable")
        labels: Ints = np.argsort(by_size)[found]
        return labels

    @cached_property
    def component_sizes(self) -> Ints:
        """N_l, largest first."""
        return np.bincount(self.labels)

    @property
    def components(self) -> int:
        """k, counted from the graph."""
        return len(self.component_sizes)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of the Laplacian; of a large flock, only the lowest."""
        return laplacian_spectrum(self.laplacian, self.labels)

    @property
    def eigenvalues(self) -> Floats:
        """The spectrum's values, ascending, with exactly k zeros."""
        return self.spectrum.values

    @cached_property
    def log_z_terms(self) -> Floats:
        """Each component's share of ln Z: ln(4π N_l) + Σ ln(π/λ) over its nonzero λ."""
        return component_log_z(self.laplacian, self.labels, weighted=self.weights is not None)

    @property
    def log_z(self) -> float:
        """ln Z, the paper's motional weight, without the alignment energy."""
        return float(self.log_z_terms.sum())

    def to_networkx(self) -> "networkx.Graph":
        """A `DiGraph` if the links are directed, and else a `Graph`, on the birds 0 to N − 1.

        A bird has its `component`, and its `pos` if it has one. A link's `weight` is J_ij.
        """
        import networkx

        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        for bird, label in enumerate(self.labels.tolist()):
            place = {} if self.positions is None else {"pos": tuple(self.positions[bird].tolist())}
            graph.add_node(bird, component=label, **place)
        if len(self.links):
            weights = self.couplings[self.links[:, 0], self.links[:, 1]].tolist()
            graph.add_weighted_edges_from(zip(*self.links.T.tolist(), weights, strict=True))
        return graph

    def log_weight(self, model: Model) -> float:
        """ln of this flock's weight in the model's ensemble, up to a constant."""
        if model.flies:
            raise InputError("a flying flock has a law of motion, but no formula for its weight")
        if model.ensemble == "random":
            return 0.0 - self.energy(model)
        return self.motional_log_weight(model.lone_bird_cost) - self.energy(model)

    def motional_log_weight(self, lone_bird_cost: float) -> float:
        """ln Z, with the alignment energy if a bird that follows nobody has a cost."""
        return self.log_z - lone_bird_cost * int((self.neighbour_counts == 0).sum())

    def energy(self, model: Model) -> float:
        """Σ_i Σ_j V(r_ij) under the model's potential."""
        if self.positions is None or not model.has_potential:
            return 0.0
        return potential_of(model).energy(self.positions, self.box)


def _check_strength(J: float) -> None:
    if not 0 < J < np.inf:
        raise InputError(f"J must be a positive number, not {J}")


# With r_c = 0.399, bird 1 is out of everyone's range and birds 2, 3 and 4 form a path.
_FOUR_POSITIONS = ((0.15, 0.85), (0.18, 0.25), (0.52, 0.17), (0.60, 0.52))


def four_birds(interaction: Interaction) -> tuple[Model, Flock]:
    """Four birds in a plane at J = 1, after the example of Castellana et al.

    The positions are the same under both rules: whole if topological, in two pieces if metric.
    """
    model = Model(interaction=interaction, birds=4, nc=2, coupling=0.5, dim=2)
    return model, Flock.from_state(model, np.array(_FOUR_POSITIONS))
