"""Flocks from a run's chains, after a burn-in and spaced by their autocorrelation time.

docs/methods/error-bars.md gives the reasons for the rules.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.cache import is_compiled
from engine.sampling.collapse import SECOND_PHASE
from engine.sampling.headings import drawn_waves, turned_at_random
from engine.sampling.kinds import kind_of
from engine.sampling.observers import Draw, Observer
from engine.sampling.options import (
    FLIGHT,
    INDEPENDENT,
    WALK,
    checked_count,
    next_error_check,
    resolve_chains,
    resolve_method,
)
from engine.sampling.resources import derived_seed, resolve_seed, resolve_threads
from engine.sampling.run import Run
from engine.statistics.analysis import BURN_IN_SHARE
from engine.statistics.averages import Averager
from engine.statistics.history import Readings
from engine.statistics.uncertainty import autocorrelation_time
from engine.studies.monitor import COMPILING, SILENT, Monitor
from engine.studies.points import sweep_budget
from engine.version import VERSION
from engine.words import counted, with_keywords

# The burn-in lasts until it holds this many autocorrelation times, over all its chains.
_TIMES_IN_BURN_IN = 200
# It gives up after about this many moves of each chain.
_MOST_MOVES, _MOST_MOVES_WITH_DETERMINANTS = 5_000_000, 250_000
_FEWEST_SWEEPS, _LONGEST_SERIES = 512, 100_000
# A tear that the draws missed is taken to last at most this many of the slowest such times.
_TIMES_IN_UNSEEN_TEAR = 10
_SLICE_SECONDS, _CHUNK_BYTES = 0.1, 1 << 22


class Chunk(NamedTuple):
    """Successive draws: their `states`, as `Flock.from_state` takes them, `headings` and k.

    Only the frames of a flying flock have `times`.
    """

    states: Array
    headings: Floats | None
    components: Ints
    times: Floats | None = None


class FlockStream:
    """The draws of one seed, which take turns between the chains: draw i is from chain i % chains.

    They depend on nothing but the arguments, and not on `threads`. `every` and `burn_in` are in
    sweeps, and are measured by `start` unless they are given.
    """

    def __init__(
        self,
        model: Model,
        *,
        every: int | None = None,
        burn_in: int | None = None,
        headings: bool = True,
        seed: int | None = None,
        method: str = "auto",
        chains: int | None = None,
        threads: int | None = None,
    ) -> None:
        self.model, self.seed = model, resolve_seed(seed)
        self.method, self.chains = resolve_method(model, method), resolve_chains(model, chains)
        self._burn_in_chains = self.chains
        self._asked_method, self._threads = method, resolve_threads(threads)
        self._asked_every = None if every is None else checked_count("every", every)
        self._asked_burn_in = None if burn_in is None else checked_count("burn_in", burn_in, 0)
        self.every: float = self._asked_every or 1
        self.burn_in = self._asked_burn_in or 0
        # Random flocks carry no headings, and only spin waves can be drawn for them afterwards.
        self.has_headings = headings and not (
            model.has_unit_headings and model.ensemble == "random"
        )
        self._is_too_slow, self._slowest_time = False, 0.0
        self._run: Run | None = None

    def blank(self, count: int) -> Chunk:
        """Room for so many draws."""
        model = self.model
        dtype = np.float64 if model.uses("dim") else np.int32
        states = np.empty((count, *kind_of(model).state_shape), dtype)
        headings = np.empty((count, model.birds, 3)) if self.has_headings else None
        return Chunk(states, headings, np.empty(count, np.int64))

    @property
    def bytes_per_draw(self) -> int:
        return sum(each.nbytes for each in self.blank(1) if each is not None)

    def start(self, monitor: Monitor = SILENT) -> None:
        """Build the chains and burn them in."""
        if not is_compiled(self.model, self._asked_method):
            monitor.announce(COMPILING)
        options: dict[str, Any] = {"chains": self._burn_in_chains, "threads": self._threads}
        self._run = run = Run.start(
            self.model, seed=self.seed, method=self._asked_method, **options
        )
        self._burn(run, monitor)

    def chunks(self, count: int | None, monitor: Monitor = SILENT) -> Iterator[Chunk]:
        """The first `count` draws, or endless ones, a few at a time. It follows `start`, once."""
        run, every, done = self._run, int(self.every), 0
        assert run is not None
        rng = np.random.default_rng(derived_seed(self.seed, "headings"))
        run.observers.append(keeper := _Keeper(every, self.chains, self.has_headings))
        most_rounds = max(_CHUNK_BYTES // (self.chains * self.bytes_per_draw), 1)
        while count is None or done < count:
            wanted = most_rounds * self.chains if count is None else count - done
            rounds = min(most_rounds, math.ceil(wanted / self.chains))
            run.advance_for(_SLICE_SECONDS, rounds * every - run.sweeps % every)
            if found := keeper.take()[:wanted]:
                done += len(found)
                yield self._chunk(found, rng)
            if count is not None:
                monitor.advance_to(done / count, f"{done:,}/{count:,} draws".__str__)

    def doubt(self) -> str:
        """Why the draws so far may not be from the model's distribution, or not independent."""
        assert self._run is not None
        if self.method == INDEPENDENT:
            return ""
        if not (result := self._run.record.result()).converged:
            return result.note.replace("run longer", "raise --burn-in")
        if self._is_too_slow:
            return "the chains change too slowly for so short a burn-in: raise --burn-in"
        return ""

    def about(self) -> dict[str, Any]:
        """How the draws so far were made, ready for JSON."""
        doubt = self.doubt()
        names = ("seed", "method", "chains", "every", "burn_in")
        return {
            "model": self.model.to_dict(),
            **{name: getattr(self, name) for name in names},
            "converged": not doubt,
            "note": doubt,
            "version": VERSION,
        }

    def averager(self, components: Ints) -> Averager:
        """For means over the draws that have these k."""
        independent, doubt = self.method == INDEPENDENT, with_keywords(self.doubt())
        tear = 0 if independent else kind_of(self.model).unseen_tear_moves / self.model.birds
        if self._slowest_time:
            tear = min(tear, _TIMES_IN_UNSEEN_TEAR * self._slowest_time)
        times = self._slowest_time / self.every, tear / self.every
        return Averager(components, self.chains, independent, doubt, *times)

    def _burn(self, run: Run, monitor: Monitor) -> None:
        """Burn in, and end on a whole number of spacings."""
        if self.method != INDEPENDENT and None in (self._asked_every, self._asked_burn_in):
            longest = self._settle(run, monitor)
            if self._asked_every:
                self._is_too_slow = False
            else:  # stuck chains would otherwise be spaced by their whole length
                self.every = max(round(min(self._slowest_time, longest)), 1)
        self.burn_in = math.ceil(max(run.sweeps, self.burn_in) / self.every) * int(self.every)
        _advance_to(run, self.burn_in, monitor)

    def _settle(self, run: Run, monitor: Monitor, exactly: int | None = None) -> float:
        """Sweep until the chains converge and their autocorrelation time is known, or give up.

        Returns the longest such time that so many sweeps can measure.
        """
        is_quick = self.method in ("field", WALK, FLIGHT)
        moves = _MOST_MOVES if is_quick else _MOST_MOVES_WITH_DETERMINANTS
        usual = sweep_budget(self.model, moves, _FEWEST_SWEEPS) if exactly is None else exactly
        # A burn-in that is given is not cut short, but one too short to measure is lengthened.
        least, most = self.burn_in, max(usual, self.burn_in)
        run.on_batch = series = _SweepSeries(stride=math.ceil(most / _LONGEST_SERIES))
        is_settled, longest = False, 0.0
        while not is_settled and run.sweeps < most:
            _advance_to(run, min(max(next_error_check(run.sweeps), least), most), monitor)
            longest = (1 - BURN_IN_SHARE) * run.sweeps * len(run.chains) / _TIMES_IN_BURN_IN
            has_converged = run.record.result().converged or len(run.chains) == 1
            is_settled = has_converged and series.slowest_time() <= longest
        run.on_batch = None
        self._slowest_time = series.slowest_time()
        self._is_too_slow = self._slowest_time > longest
        # The chains were chosen for looking settled, so let them forget that.
        self.burn_in = run.sweeps + run.sweeps // 4 * (is_settled and exactly is None)
        _advance_to(run, self.burn_in, monitor)
        return longest

    def _chunk(self, draws: list[Draw], rng: np.random.Generator) -> Chunk:
        headings = None
        if self.has_headings:
            pinned, labels = map(np.array, zip(*map(self._field_of, draws), strict=True))
            headings = turned_at_random(pinned, labels, rng)
        components = np.array([each.components for each in draws])
        return Chunk(np.array([each.state for each in draws]), headings, components)

    def _field_of(self, draw: Draw) -> tuple[Floats, Ints]:
        if draw.headings is not None and draw.labels is not None:
            return draw.headings, draw.labels
        rng = np.random.default_rng([self.seed, draw.chain, draw.sweep])
        return drawn_waves(draw.flock, rng), draw.flock.labels


def _advance_to(run: Run, sweeps: int, monitor: Monitor) -> None:
    while run.sweeps < sweeps:
        run.advance_for(_SLICE_SECONDS, sweeps - run.sweeps)
        monitor.advance_to(0.0, lambda: f"burn-in, {counted(run.sweeps, 'sweep')} so far")


class _Keeper(Observer):
    def __init__(self, every: int, chains: int, wants_headings: bool) -> None:
        self._every, self.wants_headings = every, wants_headings
        self._kept: list[list[Draw]] = [[] for _ in range(chains)]

    def period(self, age: int) -> int:
        return self._every

    def observe(self, draw: Draw) -> None:
        self._kept[draw.chain].append(draw)

    def take(self) -> list[Draw]:
        kept, self._kept = self._kept, [[] for _ in self._kept]
        return [draw for round_of_draws in zip(*kept, strict=True) for draw in round_of_draws]


class _SweepSeries:
    """k and each observable, after every `stride`-th sweep of a run."""

    def __init__(self, stride: int) -> None:
        self._stride, self._sweeps = stride, 0
        self._parts: dict[str, list[Array]] = defaultdict(list)

    def __call__(self, components: Ints, readings: Mapping[str, Readings]) -> None:
        values = {name: each.values for name, each in readings.items() if name != SECOND_PHASE}
        for name, each in (values | {"k": components, "connected": components == 1}).items():
            self._parts[name].append(each[:, -self._sweeps % self._stride :: self._stride] * 1.0)
        self._sweeps += components.shape[1]

    def slowest_time(self) -> float:
        """The longest autocorrelation time among them, in sweeps."""
        series = (np.hstack(parts) for parts in self._parts.values())
        kept = (each[:, int(BURN_IN_SHARE * each.shape[1]) :] for each in series)
        return self._stride * max(map(autocorrelation_time, kept), default=0.0)
