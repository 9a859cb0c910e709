"""Flocks drawn from a model, as arrays and as `Flock`s, and the means of functions of them."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from engine.api.plots import axes_for
from engine.api.progress import monitored, warn, warn_of_interruption
from engine.api.sampling import check_model
from engine.arrays import Array, Floats, Ints
from engine.errors import InputError, import_extra
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.options import checked_count
from engine.statistics.averages import Average, by_chain
from engine.storage.draw_files import check_draws_file, write_draws
from engine.studies.flight_stream import stream_of
from engine.studies.flock_stream import Chunk, FlockStream
from engine.words import counted

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes

# A function of a flock, or else its values: one for each draw.
Observable = Callable[[Flock], ArrayLike] | ArrayLike

_DIMENSIONS = {
    "positions": ("bird", "axis"),
    "links": ("link", "end"),
    "headings": ("bird", "heading_axis"),
    "components": (),
}
_MOST_BARS, _BINS = 60, 30


def draw(
    model: Model,
    count: int,
    *,
    every: float | None = None,
    burn_in: int | None = None,
    headings: bool = True,
    seed: int | None = None,
    method: str = "auto",
    chains: int | None = None,
    threads: int | None = None,
    max_bytes: int = 2**30,
    progress: bool | None = None,
) -> "Draws":
    """Draw `count` flocks. The seed fixes them, whatever the number of threads.

    The burn-in lasts until the chains converge, and the draws of a chain are then one measured
    autocorrelation time apart; or give `burn_in` and `every`, in sweeps. It warns if the chains
    have not converged. Ctrl+C returns the draws so far.

    Flying flocks are consecutive frames of one flock, `every` alignment times apart (0.1).
    """
    check_model(model)
    count = checked_count("the count of draws", count)
    stream = stream_of(
        model,
        every=every,
        burn_in=burn_in,
        headings=headings,
        seed=seed,
        method=method,
        chains=chains,
        threads=threads,
    )
    if (size := count * stream.bytes_per_draw) > max_bytes:
        raise InputError(
            f"{counted(count, 'draw')} of this flock would take {size / 1e6:,.0f} MB of memory, "
            f"above the limit of {max_bytes / 1e6:,.0f} MB: take them one at a time, with "
            "`for flock in iter_draws(model, count)`, or raise max_bytes"
        )
    arrays, done = stream.blank(count), 0
    with monitored(progress) as monitor:
        stream.start(monitor)
        try:
            for chunk in stream.chunks(count, monitor):
                for array, part in zip(arrays, chunk, strict=True):
                    if array is not None and part is not None:
                        array[done : done + len(part)] = part
                done += len(chunk.states)
        except KeyboardInterrupt:
            if not done:
                raise
    if done < count:
        warn_of_interruption(f"only the first {done:,} of {count:,} draws")
        arrays = Chunk._make(None if each is None else each[:done].copy() for each in arrays)
    draws = Draws(stream, arrays)
    _warn_of_doubt(draws.note)
    return draws


def iter_draws(
    model: Model, count: int | None = None, *, progress: bool | None = None, **options: Any
) -> Iterator[Flock]:
    """The flocks of `draw`, one at a time and in little memory. With no `count`, they never end.

    It takes the options of `draw`, except `max_bytes`. The burn-in is made by this call.
    """
    check_model(model)
    count = None if count is None else checked_count("the count of draws", count)
    stream = stream_of(model, **options)
    with monitored(progress) as monitor:
        stream.start(monitor)
    _warn_of_doubt(first_doubt := stream.doubt())

    def flocks() -> Iterator[Flock]:
        for chunk in stream.chunks(count):
            yield from (_flock_of(model, chunk, index) for index in range(len(chunk.states)))
        _warn_of_doubt("" if first_doubt else stream.doubt())

    return flocks()


def _warn_of_doubt(doubt: str) -> None:
    if doubt:
        warn(f"not converged: {doubt}")


def _flock_of(model: Model, chunk: Chunk, index: int) -> Flock:
    headings = None if chunk.headings is None else chunk.headings[index].copy()
    time = None if chunk.times is None else float(chunk.times[index])
    return replace(Flock.from_state(model, chunk.states[index]), headings=headings, time=time)


class Draws(Sequence[Flock]):
    """The flocks that `draw` returns. Draw i comes from chain i % `chains`.

    `positions` is (count, N, dim), or None on graphs, which have (count, E, 2) `links` instead.
    `headings` is (count, N, 3) unit vectors, and `components` is each flock's k. An index gives a
    `Flock`, and a slice or a mask gives a list of them. The frames of a flying flock have `times`.
    """

    def __init__(self, stream: FlockStream, arrays: Chunk) -> None:
        model, about = stream.model, stream.about()
        self.model, self._arrays, self._about = model, arrays, about
        self._average = stream.averager(arrays.components)
        self.positions: Floats | None = arrays.states if model.uses("dim") else None
        self.links: Ints | None = None if model.uses("dim") else arrays.states
        self.headings, self.components = arrays.headings, arrays.components
        self.times = arrays.times
        self.seed, self.chains = stream.seed, stream.chains
        self.every, self.burn_in = stream.every, stream.burn_in
        self.converged, self.note = not self._average.doubt, self._average.doubt

    def __len__(self) -> int:
        return len(self.components)

    @overload
    def __getitem__(self, index: int) -> Flock: ...

    @overload
    def __getitem__(self, index: slice | Array) -> list[Flock]: ...

    def __getitem__(self, index: int | slice | Array) -> Flock | list[Flock]:
        if isinstance(index, int | np.integer):
            return _flock_of(self.model, self._arrays, index)
        return [self[each] for each in np.arange(len(self))[index].tolist()]

    def __repr__(self) -> str:
        spacing = f"{counted(int(self.every), 'sweep')} apart in {counted(self.chains, 'chain')}"
        if self.model.flies:
            spacing = f"frames of one flight, {self.every:g} apart in time"
        verdict = "converged" if self.converged else f"not converged: {self.note}"
        how = "independent" if self._average.independent else f"{spacing}, {verdict}"
        return f"<Draws: {counted(len(self), 'flock')}, {how}\n {self.model!r}, seed {self.seed}>"

    def mean(self, observable: Observable, *, progress: bool | None = None) -> Average:
        """The mean of a function of a flock, with an error that allows for autocorrelation.

        The function may return a number or an array. Its values, one for each draw, will also do.
        A mean over a flight has no error unless it has converged.
        """
        found = self._average(self._finite_values(observable, progress))
        if self.model.flies and not found.converged:  # one short chain hides its slow changes
            return replace(found, error=found.error * np.nan)
        return found

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the .npz, .csv or .xyz file that `flocktui draw` would. `read_tracks` opens it."""
        if not isinstance(path, str | PathLike):
            raise InputError(f"save takes a path, not this {type(path).__name__}")
        if (
            self.headings is None
            and self.every * self.model.flight_speed >= 0.5 / self.model.spacing
        ):
            raise InputError(
                "birds may cross half the box between these frames, so their positions would give "
                "wrong velocities: draw them with headings"
            )
        size = sum(each.nbytes for each in self._arrays if each is not None)
        with monitored(progress=False):  # which words errors for Python
            check_draws_file(Path(path), self.model, size, overwrite)
            write_draws(Path(path), self.model, [self._arrays], lambda: self._about, overwrite)

    def to_xarray(self, **observables: Observable) -> "xarray.Dataset":
        """The arrays and these observables, labelled by chain and draw, as ArviZ takes them."""
        library = import_extra("xarray", "notebook", "to_xarray")
        own = {name: getattr(self, name) for name in _DIMENSIONS}
        axes = (name for each in _DIMENSIONS.values() for name in each)
        taken = {"chain", "draw", *own, *axes, *self._clock}
        variables = {}
        for name, values in (own | self._columns(observables, taken)).items():
            if values is not None:
                numbered = [f"{name}_dim_{axis}" for axis in range(values.ndim - 1)]
                dimensions = "chain", "draw", *_DIMENSIONS.get(name, numbered)
                variables[name] = dimensions, by_chain(values, self.chains)
        # NetCDF holds neither a dictionary nor a truth value.
        plain = {"model": json.dumps(self._about["model"]), "converged": int(self.converged)}
        found = library.Dataset(variables, attrs={**self._about, **plain, "note": self.note})
        labels: dict[Any, Any] = {
            name: list("xyz"[:size]) if name in ("axis", "heading_axis") else np.arange(size)
            for name, size in found.sizes.items()
        }
        clock = {name: ("draw", times) for name, times in self._clock.items()}
        dataset: xarray.Dataset = found.assign_coords(labels | clock)
        return dataset

    def to_pandas(self, **observables: Observable) -> "pandas.DataFrame":
        """A row for each draw, with its chain, its place in that chain, k and these observables."""
        import pandas

        place, chain = np.divmod(np.arange(len(self)), self.chains)
        columns: dict[str, Array] = {
            "chain": chain,
            "draw": place,
            **self._clock,
            "components": self.components,
        }
        for name, values in self._columns(observables, set(columns)).items():
            for entry in np.ndindex(values.shape[1:]):
                columns["_".join(map(str, (name, *entry)))] = values[:, *entry]
        return pandas.DataFrame(columns)

    def plot(
        self, observable: Observable | None = None, *, ax: "Axes | None" = None, **style: Any
    ) -> "Axes":
        """A histogram of an observable, or else of k, with the standard error of each bar.

        The `style`, such as a `label`, is passed to matplotlib's `bar`.
        """
        values = self._finite_values(self.components if observable is None else observable)
        if values.ndim > 1:
            raise InputError(f"a histogram needs one number for each flock, not {values.shape[1:]}")
        is_count = (values % 1 == 0).all() and np.ptp(values) < _MOST_BARS
        bins = np.arange(values.min() - 0.5, values.max() + 1) if is_count else _BINS
        edges = np.histogram_bin_edges(values, bins)
        found = np.searchsorted(edges[1:-1], values, side="right")
        shares = self._average(1.0 * (found[:, None] == np.arange(len(edges) - 1)))
        axes = axes_for(ax)
        errors = np.minimum(shares.error, [shares.value, 1 - shares.value])
        look: dict[str, Any] = {"alpha": 0.6, "yerr": errors, "error_kw": {"elinewidth": 1}}
        axes.bar(edges[:-1], shares.value, np.diff(edges), align="edge", **look | style)
        axes.locator_params(axis="x", integer=bool(is_count))
        name = "components, k" if observable is None else getattr(observable, "__name__", "")
        axes.set_xlabel(name.replace("<lambda>", "").replace("_", " "), parse_math=False)
        axes.set_ylabel("share of flocks")
        if not self._average(values).converged:
            axes.set_title("not converged", loc="right")
        return axes

    @property
    def _clock(self) -> dict[str, Floats]:
        return {} if self.times is None else {"time": self.times}

    def _columns(self, observables: Mapping[str, Observable], taken: set[str]) -> dict[str, Floats]:
        if clashes := sorted(taken & observables.keys()):
            raise InputError(f"the name '{clashes[0]}' is taken: give the observable another")
        return {name: self._values(each) for name, each in observables.items()}

    def _finite_values(self, observable: Observable, progress: bool | None = None) -> Floats:
        values = self._values(observable, progress, keeps_part=True)
        if len(bad := np.argwhere(~np.isfinite(values))):
            value = values[tuple(bad[0])]
            raise InputError(f"the observable is {value} for draw {bad[0, 0]}, so it has no mean")
        return values

    def _values(
        self, observable: Observable, progress: bool | None = None, keeps_part: bool = False
    ) -> Floats:
        """The observable for each draw; after Ctrl+C, if it `keeps_part`, for the first few."""
        if not callable(observable):
            if (values := _as_numbers(observable)).shape[:1] != (len(self),):
                raise InputError(
                    f"an observable is a function of a flock, or a value for each of the "
                    f"{len(self):,} draws, not an array of shape {values.shape}"
                )
            return values
        found: list[Floats] = []
        with monitored(progress) as monitor:
            try:
                for flock in self:
                    found.append(_as_numbers(observable(flock)))
                    if found[-1].shape != found[0].shape:
                        raise InputError(
                            f"the observable has the shape {found[0].shape} for draw 0, but "
                            f"{found[-1].shape} for draw {len(found) - 1}: it must not vary"
                        )
                    monitor.advance_to(len(found) / len(self), lambda: f"{len(found):,} flocks")
            except KeyboardInterrupt:
                if not (found and keeps_part):
                    raise
        if len(found) < len(self):
            warn_of_interruption(f"from only the first {len(found):,} of {len(self):,} draws")
        return np.array(found)


def _as_numbers(value: Any) -> Floats:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"an observable must give real numbers, not {value!r:.40}")
    return array.astype(np.float64)
