"""The `field` method: sample the headings with the flock, and need no determinant.

docs/methods/sampler.md shows why it is exact. This module owns the arrays that all kinds share.
"""

from collections.abc import Mapping
from typing import Generic

import numpy as np
from scipy import linalg, sparse

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.headings import are_headings, component_means, tilted
from engine.sampling.chain import AbandonedError, Batch, Chain, blank_batch, pauses
from engine.sampling.checkpoints import checked, checked_age, checked_words, seed_words
from engine.sampling.collapse import Collapse
from engine.sampling.headings import (
    iterated_field,
    off_sphere,
    on_grid,
    on_sphere,
    wave_headings,
)
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.constants import FIELD_SWEEP_END
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.net import BIRD, COUNTERS, GROUP, Net
from engine.sampling.kinds.compiled import FieldState, KernelSetup, MixT, PartsT, Setup
from engine.sampling.kinds.positions import MAX_LINKS

LARGEST_FACTORED = 1500
_LARGEST_FIELD = 2.0**18


class FieldChain(Chain, Generic[MixT, PartsT]):
    """If `start` was read from a `checkpoint`, the setup reads its own arrays from that too."""

    def __init__(
        self,
        setup: KernelSetup[MixT, PartsT],
        start: FieldState,
        bias: Floats | None = None,
        mix: MixT | None = None,
        checkpoint: Mapping[str, Array] | None = None,
    ) -> None:
        self.setup, self.mix = setup, mix or setup.tuned_mix()
        self.net = _build_net(setup, start, bias)
        kernel, self.parts = setup.field_kernel(start, self.mix, checkpoint)
        blank = blank_batch(setup.model, 0, FIELD_SWEEP_END)
        self._kernel = specialised(kernel, self.net, self.mix, self.parts, *blank)
        self.advance(0)  # builds the spanning forest

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self.setup.model, sweeps, FIELD_SWEEP_END)
        counters = self.net.counters
        counters["sweep"] = counters["accepted"] = 0
        for done in pauses(int(counters["age"]), self.setup.sweeps_per_redraw, sweeps):
            self.sweep(self.mix, tally, ends[:done])
            self._redraw_field()
        self.sweep(self.mix, tally, ends)
        ends["spread"] /= self.setup.pin_strength  # from φ to headings
        ends["stretch"] /= self.setup.pin_strength
        return Batch.of(self.setup.kind, tally, ends, int(counters["accepted"]))

    def sweep(self, mix: MixT, tally: Ints, ends: Array) -> None:
        """Go on until all these `ends` are filled."""
        while not self._kernel(self.net, mix, self.parts, tally, ends):
            rows = self.net.rows
            if rows.size > MAX_LINKS and Collapse(self.setup.model).depth:
                raise InputError(
                    f"the flock has collapsed, and a bird has {rows.shape[1]:,} neighbours, which "
                    "is too many to hold: weaken the attraction, or give a wider core"
                )
            self.net = self.net._replace(rows=np.pad(rows, ((0, 0), (0, rows.shape[1] // 2 + 1))))
        if self.net.counters["sweep"] < len(ends):
            raise AbandonedError

    def _redraw_field(self) -> None:
        """Draw every φ afresh, for a kind whose links are all equally stiff."""
        net, labels = self.net, self.net.birds["label"].astype(np.intp)
        links = link_matrix(net.birds["degree"], net.neighbours()) * self.setup.link_stiffness
        rng = np.random.default_rng(words_of(net.rng))
        waves = iterated_field(links, labels, rng, self._stop_if_abandoned)
        for axis, values in zip("xy", waves.T, strict=True):
            net.birds[axis], net.groups[axis] = values, np.bincount(labels, values, len(labels))

    def _stop_if_abandoned(self) -> None:
        if self.net.counters["abandoned"]:
            raise AbandonedError

    def abandon(self) -> None:
        self.net.counters["abandoned"] = 1

    def state(self) -> Array:
        return self.setup.field_state(self.net, self.parts)

    def headings(self) -> Floats:
        if self.setup.curvature:
            return off_sphere(self._waves(), self.setup.curvature)
        return wave_headings(self._waves(), self.net.birds["label"], self.setup.pin_strength)

    def labels(self) -> Ints:
        return self.net.birds["label"].copy()

    def _waves(self) -> Floats:
        """(N, 2) spin waves, or (N, 3) points on the sphere."""
        return np.column_stack([self.net.birds[axis] for axis in "xyz"[: self.setup.field_axes]])

    def checkpoint(self) -> dict[str, Array]:
        net = self.net
        shared = {
            "generator": words_of(net.rng),
            "age": np.array(net.counters["age"]),
            "waves": self._waves(),
            "degrees": net.birds["degree"].copy(),
            "neighbours": net.neighbours(),
            "order": net.order.copy(),
        }
        return shared | self.setup.field_checkpoint(net, self.parts)


def _build_net(setup: Setup, start: FieldState, bias: Floats | None) -> Net:
    count = len(start.degrees)
    birds = np.zeros(count, dtype=BIRD)
    for axis, values in zip("xyz", start.waves.T, strict=False):
        birds[axis] = values
    birds["degree"] = start.degrees
    counters = np.zeros(1, dtype=COUNTERS)[0]
    counters["lone"], counters["age"] = (start.degrees == 0).sum(), start.age
    net = Net(
        generator_of(start.words),
        generator_of(start.words),
        counters,
        birds,
        np.zeros((count, max(setup.row_width(), int(start.degrees.max()))), dtype=np.int32),
        np.zeros(count, dtype=GROUP),
        start.order.astype(np.int32),
        np.argsort(start.order).astype(np.int32),
        setup.k_weights(bias),
        setup.curvature,
        *np.zeros((2, count), dtype=np.int32),
        *np.zeros((2, setup.most_changed_links, 2), dtype=np.int32),
    )
    net.rows[net.in_use()] = start.neighbours
    return net


def new_state(setup: Setup, flock: Flock, rng: np.random.Generator) -> FieldState:
    """The flock, with a field drawn for it."""
    degrees, neighbours = _rows(flock)
    waves = _first_field(setup, flock, degrees, rng)
    if setup.curvature:  # near enough to their law for the burn-in to do the rest
        waves = on_sphere(tilted(setup.curvature * waves), setup.curvature)
    order = np.argsort(degrees > 0, kind="stable")
    return FieldState(flock.state, waves, degrees, neighbours, order, seed_words(rng), 0)


def read_state(setup: Setup, arrays: Mapping[str, Array]) -> FieldState:
    """Raises `InputError` unless a chain of this kind could have written these arrays."""
    birds, words = setup.model.birds, checked_words(arrays)
    age = checked_age(arrays)
    shape = birds, setup.field_axes
    waves = checked(arrays, "waves", "f", shape, -_LARGEST_FIELD, _LARGEST_FIELD)
    degrees = checked(arrays, "degrees", "i", (birds,), 0, 2 * birds)
    neighbours = checked(arrays, "neighbours", "i", (int(degrees.sum()),), 0, birds - 1)
    order = checked(arrays, "order", "i", (birds,), 0, birds - 1)
    if len(np.unique(order)) != birds or (np.diff((degrees[order] > 0).astype(int)) < 0).any():
        raise InputError("'order' does not list the lone birds and then the others")
    state = setup.field_checkpoint_state(arrays)
    flock = Flock.from_state(setup.model, state)
    true_degrees, true_neighbours = _rows(flock)
    rows = link_matrix(degrees, neighbours.astype(np.int32))
    rows.sort_indices()
    if (degrees != true_degrees).any() or (rows.indices != true_neighbours).any():
        raise InputError("its links are not those of its flock")
    if (pin := setup.field_checkpoint_pin(arrays)) != setup.pin_strength:
        waves = _repinned(waves, flock, setup.pin_strength / pin)
    if setup.curvature and not are_headings(off_sphere(waves, setup.curvature)):
        raise InputError("its headings are not unit vectors")
    return FieldState(state, waves, degrees, neighbours, order, words, age)


def _first_field(setup: Setup, flock: Flock, degrees: Ints, rng: np.random.Generator) -> Floats:
    """φ from its law; but on a large graph, where all modes settle fast, only of the right size."""
    if flock.birds > LARGEST_FACTORED and setup.has_long_waves:
        return iterated_field(flock.couplings / setup.pin_strength, flock.labels, rng)
    noise = rng.standard_normal((flock.birds, 2)) / np.sqrt(2)
    if flock.birds > LARGEST_FACTORED:
        per_link = setup.link_stiffness * (1 if flock.directed else 2)
        stiffness: Floats = np.where(degrees * per_link > 0, degrees * per_link, 1.0)
        return on_grid(noise / np.sqrt(stiffness)[:, None])
    pins = (flock.labels[:, None] == flock.labels) / flock.component_sizes[flock.labels]
    factor = linalg.cholesky(flock.laplacian.toarray() / setup.pin_strength + pins)
    return on_grid(linalg.solve_triangular(factor, noise))


def _repinned(waves: Floats, flock: Flock, ratio: float) -> Floats:
    """φ, still in equilibrium, for a pin so many times as strong. Its unit is 1/√a."""
    means = component_means(flock.labels, waves)
    return on_grid(means + (waves - means) * np.sqrt(ratio))


def link_matrix(degrees: Ints, neighbours: Ints) -> sparse.csr_array:
    starts = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
    ones = np.ones(len(neighbours), dtype=np.int8)
    return sparse.csr_array((ones, neighbours, starts), shape=(len(degrees), len(degrees)))


def _rows(flock: Flock) -> tuple[Ints, Ints]:
    """Each bird's number of links either way, and all their other ends, row by row and sorted."""
    ones = np.ones(len(flock.links), dtype=np.int8)
    one_way = sparse.csr_array((ones, tuple(flock.links.T)), shape=(flock.birds, flock.birds))
    both = sparse.csr_array(one_way + one_way.T)
    both.sort_indices()
    degrees = np.bincount(flock.links.ravel(), minlength=flock.birds).astype(np.int32)
    neighbours = np.repeat(both.indices, both.data) if flock.directed else both.indices
    return degrees, neighbours.astype(np.int32, copy=False)
