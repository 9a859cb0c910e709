"""The results of `sweep`, as a sequence, a table, an array or a plot."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from engine.api.plots import Dot, DotCurve, are_numbers, axes_for, draw_curves
from engine.errors import InputError, import_extra
from engine.model.parameters import FLIGHT_OPTIONS
from engine.model.rules import Rule
from engine.sampling.result import Result
from engine.studies.parameter_grid import ParameterGrid, Place
from engine.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OBSERVABLES = ("c_int", "polarisation", "compactness")  # each converges at its own pace
_MEANS = ("p_connected", "mean_components", *_OBSERVABLES)
_FLAGS = ("converged", *(f"{name}_converged" for name in _OBSERVABLES))
_OPTIONAL = ("cohesion_range", *FLIGHT_OPTIONS)
_ESTIMATES = (
    *("p_connected", "p_connected_error", "p_connected_low", "p_connected_high", "converged"),
    *("mean_components", "mean_components_error"),
    *(name + suffix for name in _OBSERVABLES for suffix in ("", "_error", "_converged")),
    *("effective_samples", "autocorrelation_sweeps", "r_hat", "sweeps"),
)


class SweepTable(Sequence[Result]):
    """A `Result` for each point, in the order of the keywords. Not `complete` after Ctrl+C."""

    def __init__(
        self,
        grid: ParameterGrid,
        swept: Sequence[str],
        found: Sequence[tuple[Place, Result]],
        complete: bool,
    ) -> None:
        self.complete, self.seed = complete, grid.template.seed
        self._error, self._model = grid.error, grid.template.model
        self._labels = {self._column(name): _labels(name, grid.axes[name]) for name in grid.axes}
        self._swept = list(map(self._column, swept))
        self._places = [{self._column(name): i for name, i in each.items()} for each, _ in found]
        self._results = [result for _, result in found]
        self._rows = list(map(self._row, self._places, self._results))

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        return self._results[index]

    def __repr__(self) -> str:
        shape = " × ".join(f"{name} ({len(self._labels[name])})" for name in self._swept)
        size = counted(len(self), "point") + f" over {shape}" * bool(shape)
        parts = [size, "incomplete" * (not self.complete), self._doubts(), f"seed {self.seed}"]
        return f"<SweepTable: {', '.join(filter(None, parts))}>"

    def to_pandas(self) -> Any:
        """A `DataFrame` with a flat row for each point. Trust only the rows that have converged."""
        import pandas

        parameters = dict.fromkeys([*self._model.to_dict(), *self._labels])
        frame = pandas.DataFrame(self._rows, columns=[*parameters, *_ESTIMATES, "seed", "note"])
        return frame.astype(dict.fromkeys(_FLAGS, bool) | dict.fromkeys(_OPTIONAL, float))

    def to_xarray(self) -> Any:
        """A `Dataset` with a dimension for each parameter that was given as a list.

        Where there is no point, the numbers are NaN and `converged` is False.
        """
        xarray = import_extra("xarray", "notebook", "to_xarray")
        coords = {name: list(map(_or_nan, self._labels[name])) for name in self._swept}
        shape = [len(values) for values in coords.values()]
        names = [name for name in (*_ESTIMATES, "J") if name not in coords]
        arrays = {name: np.full(shape, False if name in _FLAGS else np.nan) for name in names}
        for place, row in zip(self._places, self._rows, strict=True):
            cell = tuple(place.get(name, slice(None)) for name in coords)
            for name, array in arrays.items():
                array[cell] = row[name]
        variables = {name: (list(coords), array) for name, array in arrays.items()}
        return xarray.Dataset(
            variables, coords, {"seed": self.seed, "complete": int(self.complete)}
        )

    def plot(
        self, x: str | None = None, y: str = "p_connected", *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `y` against `x`, with a curve for each combination of the other parameters."""
        if not self._swept:
            raise InputError("this sweep varies nothing: give a parameter a list of values")
        x = max(self._swept, key=self._claim_to_x) if x is None else self._column(x)
        if x not in self._swept:
            raise InputError(f"x must be one of {', '.join(self._swept)}, not {x!r}")
        if y not in _MEANS:
            raise InputError(f"y must be one of {', '.join(_MEANS)}, not {y!r}")
        others = [name for name in self._swept if name != x and len(self._labels[name]) > 1]
        others.sort(key=lambda name: -len(self._labels[name]))  # colours outnumber line styles
        curves: dict[tuple[int, ...], DotCurve] = {}
        for place, result in zip(self._places, self._results, strict=True):
            if getattr(result, y) is not None:
                key = tuple(place.get(name, -1) for name in others)
                held = {name: self._labels[name][place[name]] for name in others if name in place}
                curves.setdefault(key, DotCurve(held, {})).dots[place.get(x)] = _dot(result, y)
        if not curves:
            raise InputError(f"no point of this sweep has a {y} to plot")
        ax = axes_for(ax)
        draw_curves(ax, x, self._labels[x], y, dict(sorted(curves.items())))
        return ax

    @staticmethod
    def _column(parameter: str) -> str:
        """The C_int that was asked for is kept apart from the one that was measured."""
        return "c_int_target" if parameter == "c_int" else parameter

    def _claim_to_x(self, name: str) -> tuple[bool, bool, int, bool]:
        values = self._labels[name]
        return len(values) > 1, are_numbers(values), len(values), name == "nc"

    def _doubts(self) -> str:
        unconverged = sum(not each.converged for each in self)
        short = sum(each.converged and each.uncertainty > self._error for each in self)
        counts = {"not converged": unconverged, f"short of the error {self._error:g}": short}
        return " and ".join(f"{count:,} {text}" for text, count in counts.items() if count)

    def _row(self, place: Place, result: Result) -> dict[str, Any]:
        model = result.model
        row = model.to_dict() | {"potential": _labels("potential", [model.potential])[0]}
        if model.has_custom_rule:
            row |= {"nc": None, "coupling": None}
        row |= {name: self._labels[name][index] for name, index in place.items()}
        low, high = result.p_connected_interval or (None, None)
        row |= {name: getattr(result, name, None) for name in (*_ESTIMATES, "seed", "note")}
        row |= {"p_connected_low": low, "p_connected_high": high}
        row |= {f"{name}_converged": _has_converged(result, name) for name in _OBSERVABLES}
        return {name: _or_nan(value) for name, value in row.items()}


def _labels(name: str, values: list[Any]) -> list[Any]:
    """Each value as a number or a text, which fits in one cell."""
    if name == "potential":
        return ["none" if rows is None else f"table {i}" for i, rows in enumerate(values)]
    return [str(value) if isinstance(value, Rule) else value for value in values]


def _or_nan(value: Any) -> Any:
    return math.nan if value is None else value


def _dot(result: Result, y: str) -> Dot:
    error = getattr(result, f"{y}_error")
    bound = result.p_connected_interval if y == "p_connected" and error is None else None
    return Dot(getattr(result, y), error, bound, _has_converged(result, y))


def _has_converged(result: Result, name: str) -> bool:
    if name not in _OBSERVABLES:
        return result.converged
    return name in result.scalars and result.scalars[name].converged
