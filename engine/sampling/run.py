"""Several chains on one model, advanced together. Numba is loaded only to build them."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.parameters import Model
from engine.sampling.chain import Batch, Chain
from engine.sampling.observers import Observer, advance_observed
from engine.sampling.options import resolve_chains, resolve_method
from engine.sampling.record import Record
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.statistics.history import History, Readings

_MAX_BATCH_SWEEPS = 1 << 16
# Below this, handing chains to other threads costs more than it saves.
_SHORTEST_THREADED_SECONDS = 5e-4


class Run:
    """Chains that start alternately whole and torn, and their shared record.

    What it measures depends on the model, method, seed, chains and number of sweeps, and on
    nothing else: not on threads, nor on how the sweeps were batched. One thread drives a run.
    Its `observers` look at the flocks as it goes, and change no chain. `on_batch` is given the
    (chains, sweeps) values of k and of the observables, of which the record keeps only sums.
    """

    def __init__(self, record: Record, chains: Sequence[Chain], threads: int | None) -> None:
        self.record = record
        self._chains = chains
        self.observers: list[Observer] = []
        self.on_batch: Callable[[Ints, Mapping[str, Readings]], None] | None = None
        self._threads = 0
        self.use_threads(resolve_threads(threads))
        self._seconds_per_sweep = np.inf

    @classmethod
    def start(
        cls,
        model: Model,
        *,
        seed: int | None = None,
        method: str = "auto",
        chains: int | None = None,
        threads: int | None = None,
        state: Array | None = None,
        bias: Floats | None = None,
        plain: bool = False,
    ) -> "Run":
        """Build the chains, compiling their kernels unless they are to be in `plain` NumPy.

        `state` starts the first chain, and `bias[k]` is added to ln of every weight.
        """
        if plain or model.has_custom_rule:
            from engine.sampling.methods.plain import new_plain_chain as new_chain
        else:
            from engine.sampling.methods.factory import new_chain

        seed, method = resolve_seed(seed), resolve_method(model, method, plain)
        count, threads = resolve_chains(model, chains), resolve_threads(threads)
        if model.has_custom_rule:  # Python runs on one core, and the rule need not be thread-safe
            threads = 1
        generators = np.random.default_rng(seed).spawn(count)
        built = [
            new_chain(model, method, generator, index, None if index else state, bias, count)
            for index, generator in enumerate(generators)
        ]
        return cls(Record(model, seed, method, History.empty(count), bias=bias), built, threads)

    @classmethod
    def restore(
        cls, record: Record, checkpoint: Sequence[Mapping[str, Array]], threads: int | None = None
    ) -> "Run":
        """Go on from a `checkpoint` and the record of the same moment. Both are checked."""
        from engine.sampling.methods.factory import restored_chain

        method = resolve_method(record.model, record.method)
        if len(checkpoint) != resolve_chains(record.model, record.history.chains):
            raise InputError("the checkpoint does not hold one state for each chain")
        try:
            built = [restored_chain(record.model, method, each, record.bias) for each in checkpoint]
        except InputError as error:
            raise InputError(f"the checkpoint is damaged: {error}") from error
        return cls(record, built, threads)

    @property
    def model(self) -> Model:
        return self.record.model

    @property
    def sweeps(self) -> int:
        return self.record.history.sweeps

    @property
    def chains(self) -> Sequence[Chain]:
        return self._chains

    def use_threads(self, threads: int) -> None:
        """Use at most so many threads from now on."""
        if (threads := min(threads, len(self._chains))) != self._threads:
            self._threads = threads
            self._pool = ThreadPoolExecutor(threads, thread_name_prefix="chain")

    def advance(self, sweeps: int) -> None:
        """Make exactly this many more sweeps in every chain."""
        while sweeps > 0:
            batch = min(sweeps, self.record.history.sweeps_left_in_block, _MAX_BATCH_SWEEPS)
            self._advance_within_block(batch)
            sweeps -= batch

    def advance_for(self, seconds: float, max_sweeps: int | None = None) -> None:
        """Sweep for about this long: at least once, and at most `max_sweeps` times."""
        deadline = time.perf_counter() + seconds
        last = self.sweeps + (max_sweeps if max_sweeps is not None else 1 << 62)
        while self.sweeps < last:
            affordable = int((deadline - time.perf_counter()) / self._seconds_per_sweep)
            # At most double, so that one lucky timing cannot commit the run to a long batch.
            self.advance(max(1, min(affordable, last - self.sweeps, self.sweeps)))
            if time.perf_counter() + self._seconds_per_sweep + 0.1 * seconds > deadline:
                return

    def abandon(self) -> None:
        """From any thread: give up the sweep under way, if the method can. `record` stays whole."""
        for chain in self._chains:
            chain.abandon()

    def state(self, chain: int = 0) -> Array:
        """A copy of one chain's flock, for `Flock.from_state`."""
        return self._chains[chain].state()

    def headings(self) -> Floats | None:
        """The headings of the first chain's flock, if the method has any."""
        return self._chains[0].headings()

    def checkpoint(self) -> list[dict[str, Array]]:
        """For each chain, plain arrays with its state and generator."""
        return [chain.checkpoint() for chain in self._chains]

    def _advance_within_block(self, sweeps: int) -> None:
        began, record = time.perf_counter(), self.record
        is_long = sweeps * self._seconds_per_sweep > _SHORTEST_THREADED_SECONDS
        spread = self._pool.map if is_long and self._threads > 1 else map

        def advance(index: int) -> Batch:
            chain, age = self._chains[index], record.history.sweeps
            return advance_observed(chain, index, record.model, age, sweeps, self.observers)

        try:
            batches = list(spread(advance, range(len(self._chains))))
        except KeyboardInterrupt:
            self.abandon()  # or the process could not end before the other threads' sweeps
            raise
        elapsed = time.perf_counter() - began
        self._seconds_per_sweep = max(elapsed, 1e-9) / sweeps
        tallies, components, accepted, observables = zip(*batches, strict=True)
        readings = {
            name: Readings(np.array([each[name].values for each in observables]), edges)
            for name, (_, edges) in observables[0].items()
        }
        ks, bias = np.array(components), record.bias
        weights = 1.0 if bias is None else np.exp(bias.min() - bias[ks])
        history = record.history.extended(np.array(tallies), ks, readings, weights)
        totals = record.accepted + sum(accepted), record.sampling_seconds + elapsed
        self.record = Record(record.model, record.seed, record.method, history, *totals, bias)
        if self.on_batch is not None:
            self.on_batch(ks, readings)
