"""The pair potential's part in a move, and the tether by which a crossing drags the flock."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.parameters import Model
from engine.model.potential import potential_of
from engine.sampling.kernels.acceptance import ACCEPTED, CRAMPED
from engine.sampling.kernels.box import Point, point_at
from engine.sampling.kernels.cells import Cells, find_within
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.net import Entry

FORBIDDEN = -1e8  # a gain in ln of the weight that nothing could make up for
_SLOTS = 1024
_JOINING = 0.5
_WIDEST_LURE = 0.5  # a wider ball could overlap itself in a periodic box, and is easily hit anyway
_PIECE = np.dtype([("end", "f8"), ("start", "f8"), ("energy", "f8"), ("slope", "f8")])
_TERMS = np.dtype(
    [
        ("reach", "f8"),  # 0 if there is no potential
        ("slots_per_square", "f8"),
        ("contact", "f8"),  # the square of the distance within which two birds touch
        ("lost", "i8"),  # how many the flying bird touches before, and
        ("gained", "i8"),  # after
        ("joining", "f8"),  # the share of jumps that join another bird, and
        ("lure", "f8"),  # what each contact adds to a jump's density, relative to none
        ("contacts", "i8"),  # how many pairs touch, which only the tether keeps up
        ("stiffness", "f8"),  # of the tether, which is slack but in a crossing
        ("anchor", "f8"),
        ("pace", "f8"),  # how far the anchor goes with each move
        ("heat", "f8"),  # what flights have added to the tether's energy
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
        if depth and contact < _WIDEST_LURE:
            volume = (contact / model.rc) ** model.dim * model.nc / model.birds
            terms["joining"] = _JOINING
            terms["lure"] = _JOINING / (1 - _JOINING) / ((model.birds - 1) * volume)
        terms["slots_per_square"] = _SLOTS / (given.reach or 1.0) ** 2
        starts = (np.arange(_SLOTS + 1) - 0.5) / terms["slots_per_square"]
        return cls(terms, pieces, np.searchsorted(pieces["end"], starts).astype(np.int32))


@inline
def energy_of(potential: Potential, squares: Floats, count: int) -> tuple[float, int]:
    """Of a bird with others at these square distances; and how many of them it touches."""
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
def _tightening(terms: Entry) -> float:
    """What the flight in hand adds to the tether's energy."""
    old = math.sqrt(2 * terms.contacts) - terms.anchor
    new = math.sqrt(2 * (terms.contacts + terms.gained - terms.lost)) - terms.anchor
    return float(0.5 * terms.stiffness * (new * new - old * old))


@inline
def price_flight(cells: Cells, potential: Potential, bird: int, point: Point) -> float:
    """What it adds to ln of the weight. `count_flight` must follow."""
    terms = potential.terms
    if not terms.reach:
        return 0.0
    new, terms.gained = energy_at(cells, potential, bird, point)
    old, terms.lost = energy_at(cells, potential, bird, point_at(cells.positions, bird))
    return old - new - (_tightening(terms) if terms.stiffness else 0.0)


@inline
def count_flight(potential: Potential, outcome: int) -> None:
    terms = potential.terms
    if terms.stiffness and outcome != CRAMPED:
        if outcome == ACCEPTED:
            terms.heat += _tightening(terms)
            terms.contacts += terms.gained - terms.lost
        terms.anchor += terms.pace
