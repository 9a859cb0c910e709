"""Topological positions: the birds round a site, from which a group may part.

They are those of one component, the host, and of the group. Places are taken from the site. Birds
within the `radius` may move, and a halo of others only counts as their neighbours.

Before any annealing, the group is a random pick from the core of the patch, squeezed towards the
site: an island is several times as dense as a flock. `log_tag` is the law of that start.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.box import Point, point_at, put
from engine.sampling.kernels.cells import Cells, find_within
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, uniform
from engine.sampling.kernels.islands.cross_links import GROUP, IGNORED, REST
from engine.sampling.kernels.islands.sites import offset, room
from engine.sampling.kernels.net import Entry, Net
from engine.sampling.kernels.waves import square

_MOST_BIRDS = 1024
_BIRDS_PER_ISLANDER, _CORE = 4.2, 0.8  # what the patch and its core hold, over the island's size
_SQUEEZE, _SHARPNESS = 0.27, 20  # of the core's volume, and of its edge
_SPREAD_OF_SIZES = {2: 2.6, 3: 1.3}
_WIDENING_BY_WALLS = 0.2  # where birds reach farther
_HALO, _GUARDED = 1.7, 1.25  # radii of the patch
_BINS, _BINS_IN_CORE = 256, 32
_CUBE = 0.85  # half the side of a cube that stands in for a ball of radius 1
_STATE = np.dtype(
    [
        ("mobile", "i8"),  # the birds are listed in this order:
        ("guarded", "i8"),  # those of other components that are near enough to be disturbed,
        ("birds", "i8"),  # and up to here the halo
        ("radius", "f8"),
        ("core", "f8"),
        ("below", "f8", 3),  # how far the box goes on
        ("above", "f8", 3),
        ("stretch", "f8", 3),  # x stretch + origin undoes the squeeze
        ("origin", "f8", 3),
        ("log_stretch", "f8"),
    ]
)


class Patch(NamedTuple):
    """Patches come in sizes, and size i suits an island of n_c + 1 + i birds.

    It has `radii[i]` when far from walls, and `cores[i]` birds in its core. A birth takes it with
    the chance `for_births[i]`, and the death of an island that j suits with `for_deaths[j, i]`.
    """

    for_births: Floats
    for_deaths: Floats
    radii: Floats
    cores: Floats
    squeeze: float
    log_tags: Floats
    birds: Ints
    tags: Ints
    places: Floats
    has_moved: Array
    state: Entry

    @classmethod
    def of(cls, model: Model, largest_island: int) -> "Patch":
        least, most = model.nc + 1, min(model.birds, _MOST_BIRDS)
        extras = np.arange(max(largest_island - least, 0) + 1)
        shares = (1 + extras / _SPREAD_OF_SIZES[model.dim]) ** -2.5
        fits = np.sqrt(shares) * np.exp(-abs(extras - extras[:, None]) / (1 + extras[:, None] / 8))
        held = _BIRDS_PER_ISLANDER * (least + 0.8 * extras)
        odds = _SHARPNESS * (1 - np.sqrt((np.arange(_BINS) + 0.5) / _BINS_IN_CORE))
        return cls(
            shares / shares.sum(),
            fits / fits.sum(axis=1, keepdims=True),
            model.rc * (held / model.nc) ** (1 / model.dim),
            _CORE * least + extras,
            _SQUEEZE ** (1 / model.dim),
            -np.logaddexp(0, [odds, -odds]),
            np.zeros(most, dtype=np.int32),
            np.zeros(most, dtype=np.int32),
            np.zeros((most, 3)),
            np.zeros(most, dtype=np.bool_),
            np.zeros(1, dtype=_STATE)[0],
        )


@routine
def cube_volume(state: Entry, dim: int, half: float) -> float:
    """The volume of the part of a cube about the site that is in the box."""
    volume = 1.0
    for axis in range(dim):
        volume *= min(half, state.below[axis]) + min(half, state.above[axis])
    return volume


@inline
def is_inside(state: Entry, place: Point) -> bool:
    inside = square(place) <= state.radius * state.radius
    for axis in range(3):
        inside &= (-state.below[axis] <= place[axis]) & (place[axis] <= state.above[axis])
    return bool(inside)


@inline
def _spread_out(state: Entry, place: Point) -> Point:
    stretch, origin = state.stretch, state.origin
    x, y = place[0] * stretch[0] + origin[0], place[1] * stretch[1] + origin[1]
    return x, y, place[2] * stretch[2] + origin[2]


@inline
def log_tag(patch: Patch, tag: int, place: Point) -> float:
    """ln of the density with which the start has a bird here with this tag."""
    state = patch.state
    reach = square(_spread_out(state, place) if tag == GROUP else place) / (state.core * state.core)
    law = patch.log_tags[tag, min(int(reach * _BINS_IN_CORE), _BINS - 1)]
    return float(law + state.log_stretch * (tag == GROUP))


@inline
def _fit_core(patch: Patch, dim: int, share: float) -> None:
    """Give the core about this share of the patch, and a squeeze that keeps walls in place."""
    state = patch.state
    wanted, state.core = share * cube_volume(state, dim, _CUBE * state.radius), state.radius
    for _ in range(4):
        volume = cube_volume(state, dim, _CUBE * min(state.core, state.radius))
        state.core *= (wanted / volume) ** (1 / dim)
    wide, state.log_stretch = 1.3 * state.core, 0.0
    narrow = wide * patch.squeeze
    for axis in range(3):
        below, above = state.below[axis], state.above[axis]
        span = min(narrow, below) + min(narrow, above)
        state.stretch[axis] = (min(wide, below) + min(wide, above)) / span if span else 1.0
        state.origin[axis] = state.stretch[axis] * min(narrow, below) - min(wide, below)
        state.log_stretch += math.log(state.stretch[axis])


@routine
def gather(
    net: Net, cells: Cells, patch: Patch, choice: int, site: Point, host: int, island: int
) -> bool:
    """List the birds, given the labels of the host and of any island. False if they do not fit.

    Moves within the patch change nothing on which its size or its core depends.
    """
    box, state = cells.box, patch.state
    for axis in range(3):
        state.below[axis], state.above[axis] = (
            room(box, site[axis]) if axis < box.dim else (0.0, 0.0)
        )
    half = _CUBE * patch.radii[choice]
    confinement = (2 * half) ** box.dim / cube_volume(state, box.dim, half)
    radius = state.radius = patch.radii[choice] * confinement ** (_WIDENING_BY_WALLS / box.dim)
    found, count, within = find_within(cells, site, _HALO * radius, -1), 0, 0
    if found > len(patch.birds):
        return False
    for ring in range(3):
        for index in range(found):
            bird, distance = cells.found[index], math.sqrt(cells.squares[index])
            label = net.birds[bird].label
            tag = REST if label == host else GROUP if label == island else IGNORED
            is_near = distance <= (_GUARDED * radius if tag == IGNORED else radius)
            if ring == (int(tag == IGNORED) if is_near else 2):
                patch.birds[count], patch.tags[count], patch.has_moved[count] = bird, tag, False
                for axis in range(3):
                    patch.places[count, axis] = offset(box, site[axis], cells.positions[bird, axis])
                count, within = count + 1, within + (distance <= radius)
        if ring == 0:
            state.mobile = count
        elif ring == 1:
            state.guarded = count - state.mobile
    state.birds = count
    _fit_core(patch, box.dim, patch.cores[choice] / max(within, 1))
    return True


@routine
def pick_and_squeeze(rng: Generator, patch: Patch) -> bool:
    """Make the start of a birth. False if a bird would leave the patch."""
    state, fits = patch.state, True
    for bird in range(state.mobile):
        place = point_at(patch.places, bird)
        if uniform(rng) > math.exp(log_tag(patch, REST, place)):
            patch.tags[bird], patch.has_moved[bird] = GROUP, True
            for axis in range(3):
                patch.places[bird, axis] = (place[axis] - state.origin[axis]) / state.stretch[axis]
            fits &= is_inside(state, point_at(patch.places, bird))
    return fits


@routine
def release(patch: Patch) -> bool:
    """Undo the squeeze at the end of a death. False if a bird would leave the patch."""
    state, fits = patch.state, True
    for bird in range(state.mobile):
        if patch.tags[bird] == GROUP:
            place, patch.has_moved[bird] = _spread_out(state, point_at(patch.places, bird)), True
            put(patch.places, bird, place)
            fits &= is_inside(state, place)
    return fits
