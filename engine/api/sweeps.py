"""A sweep over any parameters of a model."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from itertools import islice
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from engine.api.progress import monitored, warn, warn_of_interruption
from engine.api.sampling import check_model
from engine.api.sweep_table import SweepTable
from engine.errors import InputError, import_extra
from engine.model.parameters import Model, checked_positive
from engine.model.potential_limits import checked_table
from engine.model.rules import FunctionRule
from engine.sampling.options import StoppingRule
from engine.studies.folder import POINT_COLUMNS, Folder, point_row, seed_for
from engine.studies.own_rules import named_apart
from engine.studies.parameter_grid import MAX_POINTS, PARAMETERS, STRENGTHS, ParameterGrid
from engine.studies.points import BOTH, RULES, PointTemplate
from engine.studies.study import StudyOptions, single_point
from engine.studies.sweep import DEFAULT_ERROR, FILES, Sweep
from engine.words import counted

_OPTIONS = ("error", "sweeps", "seed", "method", "out", "extend", "workers", "threads", "scheduler")
_SYMBOLS = {"n": "birds", "n_c": "nc", "j": "J", "rule": "interaction", "seconds": "sweeps"}
_NEVER_NONE = ("nc", "speed", *STRENGTHS)  # `Model` would take None for the default


def sweep(
    model: Model,
    *,
    error: float = DEFAULT_ERROR,
    sweeps: int | None = None,
    seed: int | None = None,
    method: str = "auto",
    out: str | PathLike[str] | None = None,
    extend: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    **parameters: Any,
) -> SweepTable:
    """Estimate P_c at every combination of the `parameters`, such as `nc=range(2, 9)`.

    Each is a keyword of `Model`, or `c_int`, with a list of values or one. The rest come from the
    model. A point is sampled until it reaches `error` or `sweeps`, and is saved in the folder
    `out`, so that it is never measured twice. `scheduler` is a Dask address or client. Ctrl+C
    returns the finished points, with a warning.
    """
    check_model(model)
    StoppingRule(sweeps=sweeps, error=checked_positive("the error", error))  # to check them
    if sum(each is not None for each in (workers, threads, scheduler)) > 1:
        raise InputError("give only one of workers, threads and scheduler")
    if scheduler is not None:
        import_extra("distributed", "cluster", "a scheduler")
    axes, swept = _axes(model, parameters)
    options = StudyOptions(
        out=None if out is None else Path(out),
        extend=extend,
        workers=threads if workers is None else workers,
        scheduler=scheduler,
    )
    with monitored(progress) as monitor:
        template = PointTemplate(model, seed_for(options.out, seed), method, sweeps and int(sweeps))
        grid = ParameterGrid.of(template, axes, float(error))
        if left_out := grid.left_out:
            reason = "for one, " * (len(left_out) > 1) + left_out[0]
            warn(f"leaving out {counted(len(left_out), 'impossible point')}: {reason}")
        jobs, settings = {task: single_point(task) for task in grid.places}, grid.settings
        with options.open_study(settings, FILES, monitor) as study:
            complete = study.run(list(jobs.values()))
            found = [(grid.places[task], job.answer) for task, job in jobs.items() if job.answer]
            table = SweepTable(grid, swept, found, complete)
            if study.folder is not None:
                _write_csv(study.folder, table, [name for name in axes if len(axes[name]) > 1])
                document = Sweep(template, settings, complete, list(table)).to_dict()
                study.folder.write_json("sweep.json", document)
    if not complete:
        warn_of_interruption(f"only {len(table):,} of {counted(len(jobs), 'point')}")
    if doubts := table._doubts():
        warn(f"of {counted(len(table), 'point')}, {doubts}: raise sweeps")
    return table


def _write_csv(folder: Folder, table: SweepTable, varied: list[str]) -> None:
    """The command's columns, and one more for each varied parameter that they lack."""
    added = [name for name in map(table._column, varied) if name not in POINT_COLUMNS]
    rows = (
        point_row(result) | {name: row[name] for name in added}
        for result, row in zip(table, table._rows, strict=True)
    )
    folder.write_csv("sweep.csv", (*POINT_COLUMNS, *added), rows)


def _axes(model: Model, given: Mapping[str, Any]) -> tuple[dict[str, list[Any]], list[str]]:
    """The distinct values of each parameter, and the names of those that were given as lists."""
    axes, swept = {}, []
    for name, value in given.items():
        _check_name(name)
        if value is None and name in _NEVER_NONE:
            continue
        if name == "interaction" and isinstance(value, str) and value == BOTH:
            value = RULES
        values, is_list = _listed(name, value)
        if not 0 < len(values) <= MAX_POINTS:
            raise InputError(f"{name} needs from 1 to {MAX_POINTS:,} values")
        try:
            axes[name] = list(dict.fromkeys(_plain(name, each) for each in values))
        except TypeError:
            raise InputError(f"{name} takes one value or a flat list of values") from None
        swept += [name] * is_list
    if "interaction" in axes or model.has_custom_rule:
        axes["interaction"] = named_apart(axes.get("interaction", [model.interaction]))
    return axes, swept


def _check_name(name: str) -> None:
    if name not in PARAMETERS:
        near = get_close_matches(name.lower(), [*PARAMETERS, *_OPTIONS, "progress"], 1)
        meant = _SYMBOLS.get(name.lower()) or next(iter(near), None)
        advice = f"did you mean {meant}?" if meant else f"it can vary {', '.join(PARAMETERS)}"
        raise InputError(f"sweep has no keyword {name!r}: {advice}")


def _listed(name: str, value: Any) -> tuple[list[Any], bool]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) or callable(value) or not isinstance(value, Iterable):
        return [value], False
    values = list(islice(value, MAX_POINTS + 1))
    if name == "potential" and values and _is_row(values[0]):
        return [values], False
    return values, True


def _is_row(value: Any) -> bool:
    return isinstance(value, Iterable) and isinstance(next(iter(value), None), Real)


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if name in _NEVER_NONE:
        checked_positive(name, value)
    if name == "interaction" and callable(value):
        return FunctionRule(value)
    return checked_table(value) if name == "potential" and value is not None else value
