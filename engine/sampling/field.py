"""The `field` method: sample the headings with the flock, and need no determinant.

docs/field-method.md shows why that is exact. This module owns the arrays that all kinds share.
"""

from collections.abc import Callable, Mapping
from typing import Any, Generic

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.sampling.chain import AbandonedError, Batch, blank_batch, pauses
from engine.sampling.crossing import Crossings
from engine.sampling.field_start import FieldStart, link_matrix
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.net import BIRD, COUNTERS, GROUP, Net
from engine.sampling.kernels.readings import FIELD_SWEEP_END
from engine.sampling.kinds.base import Kind, MixT, PartsT
from engine.sampling.kinds.positions import MAX_LINKS
from engine.sampling.whole_field import iterated_field, off_sphere, wave_headings

_COUNTS_OF_THE_FLOCK = ("components", "free_label", "lone", "widest", "transfers")


class FieldChain(Generic[MixT, PartsT]):
    """A `Chain`. If `start` was read from a `checkpoint`, the kind reads its own arrays too."""

    def __init__(
        self,
        kind: Kind[MixT, PartsT],
        start: FieldStart,
        bias: Floats | None = None,
        mix: MixT | None = None,
        checkpoint: Mapping[str, Array] | None = None,
    ) -> None:
        self.kind, self.mix = kind, mix or kind.tuned_mix()
        self.net = _build_net(kind, start, bias)
        kernel, self.parts = kind.field_kernel(start, self.mix, checkpoint)
        blank = blank_batch(kind, 0, FIELD_SWEEP_END)
        self._kernel = specialised(kernel, self.net, self.mix, self.parts, *blank)
        self.crossings = None
        if kind.collapse.period:
            self._flights, potential, self._flown = kind.field_flights(self.mix, self.parts)
            self.crossings = Crossings(kind.collapse, potential, self.net.rng, checkpoint)
        self.advance(0)  # plants the forest

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self.kind, sweeps, FIELD_SWEEP_END)
        counters = self.net.counters
        counters["sweep"] = counters["accepted"] = 0
        age = int(counters["age"])
        redraws = pauses(age, self.kind.sweeps_per_redraw, sweeps)
        crossings = pauses(age, self.kind.collapse.period, sweeps)
        for done in sorted({*redraws, *crossings}):
            self._sweep(self.mix, tally, ends[:done])
            if self.crossings and done in crossings:
                self.crossings.cross_if_due(self, age + done)
            if done in redraws:
                self._redraw_field()
        self._sweep(self.mix, tally, ends)
        batch = Batch.of(self.kind, tally, ends, int(counters["accepted"]))
        return self.crossings.noted_in(batch, age + sweeps) if self.crossings else batch

    def glide(self, sweeps: int) -> None:
        counters = self.net.counters
        sweep, accepted, age = counters["sweep"], counters["accepted"], counters["age"]
        counters["sweep"] = 0
        self._sweep(self._flights, *blank_batch(self.kind, sweeps, FIELD_SWEEP_END))
        counters["sweep"], counters["accepted"], counters["age"] = sweep, accepted, age

    def bookmark(self) -> Callable[[], None]:
        net = self.net
        arrays = [net.birds.view(np.uint8), net.groups.view(np.uint8), net.order, net.place]
        copies = [(array, array.copy()) for array in (*arrays, *self._flown)]
        rows, counts = net.rows.copy(), {name: net.counters[name] for name in _COUNTS_OF_THE_FLOCK}

        def go_back() -> None:
            for array, copy in copies:
                array[:] = copy
            self.net.rows[:, : rows.shape[1]] = rows  # the table may have grown since
            for name, count in counts.items():
                net.counters[name] = count

        return go_back

    def _sweep(self, mix: MixT, tally: Ints, ends: Array) -> None:
        """Go on until all these `ends` are filled."""
        while not self._kernel(self.net, mix, self.parts, tally, ends):
            rows = self.net.rows
            if self.kind.collapse.depth and rows.size > MAX_LINKS:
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
        links = link_matrix(net.birds["degree"], net.neighbours()) * self.kind.link_stiffness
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
        return self.kind.field_state(self.net, self.parts)

    def headings(self) -> Floats:
        if self.kind.curvature:
            return off_sphere(self._waves(), self.kind.curvature)
        return wave_headings(self._waves(), self.net.birds["label"], self.kind.pin_strength)

    def _waves(self) -> Floats:
        """(N, 2) spin waves, or (N, 3) points on the sphere."""
        return np.column_stack([self.net.birds[axis] for axis in "xyz"[: self.kind.field_axes]])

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
        crossings = self.crossings.checkpoint() if self.crossings else {}
        return shared | crossings | self.kind.field_checkpoint(net, self.parts)


def _build_net(kind: Kind[Any, Any], start: FieldStart, bias: Floats | None) -> Net:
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
        np.zeros((count, max(kind.row_width(), int(start.degrees.max()))), dtype=np.int32),
        np.zeros(count, dtype=GROUP),
        start.order.astype(np.int32),
        np.argsort(start.order).astype(np.int32),
        kind.k_weights(bias),
        kind.curvature,
        *np.zeros((2, count), dtype=np.int32),
        *np.zeros((2, kind.most_changed_links, 2), dtype=np.int32),
    )
    net.rows[net.in_use()] = start.neighbours
    return net
