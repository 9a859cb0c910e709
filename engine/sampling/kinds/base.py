"""What a sampler may ask about the states of a model, in plain NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.model.edits import Displacement, Rewiring
from engine.model.parameters import Model
from engine.statistics.analysis import MIN_DWELL_SWEEPS


class Kind(ABC):
    """The states of one model. A *state* is the array that `Flock.from_state` takes."""

    torn_dwell = MIN_DWELL_SWEEPS  # a cautious guess at how many sweeps a torn flock lasts
    unseen_tear_moves = 0  # how long a rare kind of tear may last, which a short run can miss
    can_be_whole = True
    sheds_lone_birds = False  # into places that no single-bird move is likely to clear

    def __init__(self, model: Model) -> None:
        self.model = model
        self.nearest = int(model.nc) if model.topological else 0  # 0 unless every n_i is n_c
        self.can_tear = model.birds >= 2 * (self.nearest + 1)

    def why_k_is_fixed(self) -> str:
        """Or "" if k can change. Every move can be undone, so it can then both rise and fall."""
        reason = f"a piece needs n_c + 1 = {self.nearest + 1} birds"
        return "" if self.can_tear else f"{reason}, so {self.model.birds} are always one"

    @abstractmethod
    def first_state(self, rng: Generator, torn: bool) -> Array:
        """A whole or a torn start. If chains that begin so far apart agree, we can believe them.

        A torn start resembles the torn flocks of the model itself, so that it lasts as long. Each
        is a best effort: some models have no whole flock, and some no torn one.
        """

    def start(self, rng: Generator, chain: int, chains: int, given: Array | None = None) -> Array:
        """Where one of a run's chains starts, unless it is `given` a state."""
        return self.first_state(rng, chain % 2 == 1) if given is None else given

    @abstractmethod
    def random_state(self, rng: Generator) -> Array:
        """A draw from the random ensemble, with no potential."""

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

    @abstractmethod
    def propose(self, state: Array, rng: Generator) -> Displacement | Rewiring | None:
        """The paper's move, which is as likely as its reverse. None if nothing can move."""

    @abstractmethod
    def dense_adjacency(self, state: Array) -> Floats:
        """n_ij as an (N, N) array."""

    def mean_square(self, state: Array) -> float:
        """The mean square distance between two birds, or 0 if they have no positions."""
        return 0.0

    @abstractmethod
    def aligning_birds(self, lone: Ints) -> Ints | int:
        """N_a, the number of birds that count in C_int, given how many follow nobody."""
