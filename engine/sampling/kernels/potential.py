"""The pair potential's part in a move, and the choice of where a single bird goes.

Under an attraction, some jumps are aimed at another bird: they land uniformly within contact of it.
A jump's density is then a sum over the birds that it would touch, which its Hastings factor undoes.
During a phase switch, a harmonic restraint on the number of contacts is added to the potential.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.parameters import Model
from engine.model.potential import potential_of
from engine.sampling.kernels.acceptance import ACCEPTED, NO_ROOM
from engine.sampling.kernels.box import Point, anywhere, nearby, point_at
from engine.sampling.kernels.cells import Cells, find_within
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, below, other_than, uniform
from engine.sampling.kernels.net import Entry

FORBIDDEN = -1e8  # a gain in ln of the weight that nothing could make up for
_SLOTS = 1024
_AIMED_SHARE = 0.5
_WIDEST_AIM = 0.5  # a wider ball could overlap itself in a periodic box, and is easily hit anyway
_PIECE = np.dtype([("end", "f8"), ("start", "f8"), ("energy", "f8"), ("slope", "f8")])
_TERMS = np.dtype(
    [
        ("reach", "f8"),  # 0 if there is no potential
        ("slots_per_square", "f8"),
        ("contact", "f8"),  # the square of the distance within which two birds touch
        ("lost", "i8"),  # how many the moving bird touches before, and
        ("gained", "i8"),  # after
        ("aimed_share", "f8"),  # the share of jumps that are aimed at another bird, and
        ("aim_density", "f8"),  # what each contact adds to a jump's density, relative to none
        ("contacts", "i8"),  # how many pairs touch, kept up to date only under the restraint
        ("stiffness", "f8"),  # of the restraint; 0 except during a phase switch
        ("anchor", "f8"),
        ("stride", "f8"),  # how far the anchor goes with each move
        ("heat", "f8"),  # what moves have added to the restraint's energy
    ]
)


class Potential(NamedTuple):
    """A pair's energy, 2V, in straight `pieces`, each out to the square distance `end`.

    `first_piece` says where to start looking, for each of some even slots of the square distance.
    """

    terms: Entry
    pieces: Entry
    first_piece: Ints

    @classmethod
    def of(cls, model: Model) -> "Potential":
        given, terms = potential_of(model), np.zeros(1, _TERMS)[0]
        pieces = np.zeros(len(given.edges), _PIECE)
        pieces["end"], pieces["start"] = np.append(given.edges[1:] ** 2, np.inf), given.edges
        pieces["energy"][:-1], pieces["slope"][:-1] = 2 * given.near, 2 * given.slopes
        depth, contact = given.well()
        terms["reach"], terms["contact"] = given.reach, contact**2
        if depth and contact < _WIDEST_AIM:
            volume = (contact / model.rc) ** model.dim * model.nc / model.birds
            terms["aimed_share"] = _AIMED_SHARE
            terms["aim_density"] = _AIMED_SHARE / (1 - _AIMED_SHARE) / ((model.birds - 1) * volume)
        terms["slots_per_square"] = _SLOTS / (given.reach or 1.0) ** 2
        starts = (np.arange(_SLOTS + 1) - 0.5) / terms["slots_per_square"]
        return cls(terms, pieces, np.searchsorted(pieces["end"], starts).astype(np.int32))


@inline
def energy_of(potential: Potential, squares: Floats, count: int) -> tuple[float, int]:
    """The energy of a bird with others at these square distances, and how many it touches."""
    terms, energy, contacts = potential.terms, 0.0, 0
    for index in range(count):
        square = squares[index]
        place = potential.first_piece[int(min(square * terms.slots_per_square, _SLOTS))]
        while square > potential.pieces[place].end:
            place += 1
        piece = potential.pieces[place]
        energy += piece.energy + piece.slope * (math.sqrt(square) - piece.start)
        contacts += square <= terms.contact
    return energy, contacts


@routine
def energy_at(cells: Cells, potential: Potential, bird: int, point: Point) -> tuple[float, int]:
    count = find_within(cells, point, potential.terms.reach, bird)
    return energy_of(potential, cells.squares, count)


@inline
def _restraint_change(terms: Entry) -> float:
    """What the current move adds to the restraint's energy."""
    old = math.sqrt(2 * terms.contacts) - terms.anchor
    new = math.sqrt(2 * (terms.contacts + terms.gained - terms.lost)) - terms.anchor
    return float(0.5 * terms.stiffness * (new * new - old * old))


@inline
def potential_gain(cells: Cells, potential: Potential, bird: int, point: Point) -> float:
    """What a move adds to ln of the weight. `track_restraint` must follow."""
    terms = potential.terms
    if not terms.reach:
        return 0.0
    new, terms.gained = energy_at(cells, potential, bird, point)
    old, terms.lost = energy_at(cells, potential, bird, point_at(cells.positions, bird))
    return old - new - (_restraint_change(terms) if terms.stiffness else 0.0)


@inline
def track_restraint(potential: Potential, outcome: int) -> None:
    terms = potential.terms
    if terms.stiffness and outcome != NO_ROOM:
        if outcome == ACCEPTED:
            terms.heat += _restraint_change(terms)
            terms.contacts += terms.gained - terms.lost
        terms.anchor += terms.stride


@routine
def _beside(rng: Generator, cells: Cells, bird: int, radius: float) -> Point:
    """Uniform within the radius of another bird. It may be beyond a wall."""
    x = y = z = 1.0
    while x * x + y * y + z * z > 1:
        x, y, z = anywhere(rng, cells.box)
        x, y, z = 2 * x - 1, 2 * y - 1, (2 * z - 1) * (cells.box.dim == 3)
    host = point_at(cells.positions, other_than(rng, len(cells.positions), bird))
    x, y, z = host[0] + radius * x, host[1] + radius * y, host[2] + radius * z
    return (x % 1.0, y % 1.0, z % 1.0) if cells.box.wrap == 1 else (x, y, z)


@inline
def propose_bird_move(
    rng: Generator, cells: Cells, potential: Potential, jump: float, step: float
) -> tuple[int, Point, float]:
    """The gain is FORBIDDEN if the move cannot be made, or the shares leave this move empty."""
    bird, chance, terms = below(rng, len(cells.positions)), uniform(rng), potential.terms
    if chance >= jump:
        point = nearby(rng, cells.box, point_at(cells.positions, bird))
    elif chance >= jump * terms.aimed_share:
        point = anywhere(rng, cells.box)
    else:
        point = _beside(rng, cells, bird, math.sqrt(terms.contact))
        if min(point) < 0 or max(point) > 1:
            return bird, point, FORBIDDEN
    if chance >= jump + step:
        return bird, point, FORBIDDEN
    gain = potential_gain(cells, potential, bird, point)
    if terms.aimed_share and chance < jump:
        gain += math.log(
            (1 + terms.aim_density * terms.lost) / (1 + terms.aim_density * terms.gained)
        )
    return bird, point, gain
