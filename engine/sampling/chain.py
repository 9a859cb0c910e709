"""The one interface behind which every method samples."""

from typing import Protocol

from engine.arrays import Array, Ints


class Chain(Protocol):
    """A sequence of flocks that is fixed by its seed, however it is advanced or looked at."""

    def advance(self, tally: Ints, components: Ints) -> int:
        """Make `len(components)` sweeps of N moves, and return how many moves were accepted.

        Adds 1 to `tally[k]` after each move, and writes k after each sweep into `components`.
        """

    def state(self) -> Array:
        """A copy of the present flock: (N, dim) positions, or (E, 2) links on graphs."""

    def checkpoint(self) -> dict[str, Array]:
        """Plain arrays from which the method's `restore` goes on exactly as this chain would."""
