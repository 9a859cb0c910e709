"""All that shared code may ask of a kind of flock."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.parameters import Model
from engine.sampling.collapse import Collapse
from engine.sampling.edits import Flight, Rewiring
from engine.statistics.analysis import SHORTEST_ASSUMED_STAY

if TYPE_CHECKING:
    from engine.sampling.field_start import FieldStart
    from engine.sampling.kernels.net import Net
    from engine.sampling.kernels.potential import Potential

MixT = TypeVar("MixT")
PartsT = TypeVar("PartsT")


class Kind(ABC, Generic[MixT, PartsT]):
    """A model, with the ways of its kind. A *state* is what `Flock.from_state` takes."""

    # Sweeps that a torn flock lasts, at a cautious guess.
    torn_stay = SHORTEST_ASSUMED_STAY
    unseen_tear_moves = 0  # how long a rare kind of tear may last, which a short run can miss
    nearest = 0  # how many birds each follows, if that is fixed
    can_tear = can_be_whole = True
    direct_is_faster = False  # whether a determinant costs less than the field's rejections
    sheds_lone_birds = False  # into places that no single flight is likely to clear
    has_long_waves = False  # modes of φ that span the flock, and take many sweeps to settle
    sweeps_per_redraw = 0  # of the whole field at once, or 0 for never
    obeys_random_graph_law = False
    nc_is_below_birds = True
    nc_step: float  # between one n_c and the next that differs from it
    # For estimates of the time left: of a bird's draw, of its move, and of a search for n_c*.
    draw_cost = 1
    move_cost: int
    points_in_a_search: int

    def __init__(self, model: Model) -> None:
        self.model, self.collapse = model, Collapse(model)

    @property
    @abstractmethod
    def pin_strength(self) -> float:
        """a, the kernels' unit of coupling. Any would do; this lets a parted φ meet the flock's."""

    @property
    @abstractmethod
    def link_stiffness(self) -> float:
        """What each n_ij adds to J_ij/a; or 0 where that depends on n_i."""

    @property
    def curvature(self) -> float:
        """Of the sphere on which φ lies; 0 for spin waves."""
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
    def aligning_birds(self, lone: Ints) -> Ints | int:
        """N_a, in C_int, of flocks with so many lone birds."""

    # States

    @abstractmethod
    def first_state(self, rng: Generator, torn: bool) -> Array:
        """A whole or a torn start. Chains that begin this far apart and agree can be believed.

        A torn start is like those that the model itself makes, so that it lasts as long. Each is
        a best effort: some models have no whole flock, and some no torn one.
        """

    def start(self, rng: Generator, chain: int, chains: int, given: Array | None = None) -> Array:
        """Where one of a run's chains starts, unless it is `given` a state."""
        return self.first_state(rng, chain % 2 == 1) if given is None else given

    @property
    @abstractmethod
    def state_shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def checked_state(self, arrays: Mapping[str, Array]) -> Array:
        """The `state` in a file, if it is in range and its flock will fit in memory."""

    @property
    def surplus_links(self) -> int:
        """How many links a flock can have beyond those that n_c accounts for."""
        return 0

    # In plain NumPy, for small flocks

    @abstractmethod
    def random_state(self, rng: Generator) -> Array: ...

    @abstractmethod
    def dense_adjacency(self, state: Array) -> Floats: ...

    def mean_square(self, state: Array) -> float:
        """Of the distance between two birds, if they have one."""
        return 0.0

    @abstractmethod
    def propose(self, state: Array, rng: Generator) -> Flight | Rewiring | None:
        """The paper's move, which is as likely as its reverse. None if nothing can move."""

    # Compiled

    @abstractmethod
    def draw_kernel(self) -> tuple[Callable[..., None], tuple[Any, ...], Array]:
        """For the random ensemble: a kernel, its own arguments, and where it leaves the state."""

    @abstractmethod
    def tuned_mix(self) -> MixT:
        """Fixed shares, chosen by measurement. Nothing adapts, so no run depends on its past."""

    @abstractmethod
    def field_kernel(
        self, start: FieldStart, mix: MixT, checkpoint: Mapping[str, Array] | None
    ) -> tuple[Callable[[Net, MixT, PartsT, Ints, Array], bool], PartsT]:
        """The field method's loop and its parts. Check whatever is taken from `checkpoint`."""

    @abstractmethod
    def field_state(self, net: Net, parts: PartsT) -> Array:
        """A copy of a field chain's flock."""

    def field_flights(self, mix: MixT, parts: PartsT) -> tuple[MixT, Potential, list[Array]]:
        """For a crossing: a mix of flights alone, their potential, and the parts they change."""
        raise NotImplementedError

    def field_checkpoint(self, net: Net, parts: PartsT) -> dict[str, Array]:
        """What a checkpoint needs beside the arrays of the `Net`."""
        return {"state": self.field_state(net, parts)}

    def field_checkpoint_state(self, arrays: Mapping[str, Array]) -> Array:
        """The flock of a field chain's checkpoint, whose `Net` is known to be in range."""
        return self.checked_state(arrays)

    def field_checkpoint_pin(self, arrays: Mapping[str, Array]) -> float:
        """The `pin_strength` under which a field chain's checkpoint was made."""
        return self.pin_strength

    @abstractmethod
    def typical_row(self) -> float:
        """How many links a bird's row holds, on average, in the middle of a move."""

    @property
    def most_changed_links(self) -> int:
        """How many links one move may cut, or tie."""
        return 2 * self.model.birds

    def row_width(self) -> int:
        """Room for a bird's links that is seldom outgrown."""
        spare = 8 * math.sqrt(self.model.typical_degree) + 8
        return min(int(self.typical_row() + spare), 4 * self.model.birds)

    # Where P_c changes. These affect only the cost of finding out.

    @abstractmethod
    def crossover_guess(self, J: float | None) -> tuple[float, float]:
        """About where n_c* is, and over what distance P_c changes. `J` is given if it is fixed."""

    @abstractmethod
    def scanned_ncs(self) -> Iterable[float]:
        """A first pass over the range of n_c that matters."""


class Topological(Kind[MixT, PartsT]):
    """What follows from the topological rule, in either space."""

    nc_step = 1.0
    draw_cost = 8

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.nearest = int(model.nc)
        self.can_tear = model.birds >= 2 * (self.nearest + 1)

    def crossover_guess(self, J: float | None) -> tuple[float, float]:
        return 2.0, 1.0
