"""The random ensemble under a potential, where flocks can no longer be drawn afresh."""

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED
from engine.sampling.kernels.cells import Cells, move_bird, sort_into_cells
from engine.sampling.kernels.compiler import kernel
from engine.sampling.kernels.draws import read_positions
from engine.sampling.kernels.flights import plan_flight
from engine.sampling.kernels.generator import Generator, metropolis
from engine.sampling.kernels.potential import Potential, count_flight


@kernel
def walk_positions(
    cells: Cells, nearest: int, potential: Potential, rng: Generator, leaders: Ints, ends: Array
) -> int:
    """Returns how many flights were accepted."""
    sort_into_cells(cells)
    accepted = 0
    for sweep in range(len(ends)):
        for _ in range(len(leaders)):
            bird, point, gain = plan_flight(rng, cells, potential, 0.5, 0.5)
            outcome = ACCEPTED if metropolis(rng, gain) else REJECTED
            count_flight(potential, outcome)
            if outcome == ACCEPTED:
                move_bird(cells, bird, point)
                accepted += 1
        if not potential.terms.stiffness:
            read_positions(cells, nearest, leaders, ends[sweep])
    return accepted
