"""The files that `flocktui fit --out` writes: JSON, tables, and a figure for print."""

import os
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.inference.results import TABLE_COLUMNS, Correlation, RuleFit, TracksFit
from engine.storage.errors import writing
from engine.storage.file_formats import safe_cell
from engine.storage.files import check_free
from engine.studies.folder import Folder
from flocktui.cli.shared.output import warn
from flocktui.drawing.figures import FORMATS, INKS, encoded, new_figure, typeset
from flocktui.drawing.fit_plots import lowest_shown
from flocktui.drawing.fit_words import heading, range_symbol

_BIRDS = {"color": INKS["cyan"], "marker": "o", "markersize": 4.5}
_SPARSE = _BIRDS | {"color": INKS["red"], "marker": "s"}
_NAMES = ("fit.json", *(f"fit.{end}" for end in FORMATS), *(f"{t}.csv" for t in TABLE_COLUMNS))


def check_folder(path: Path, overwrite: bool) -> None:
    """Refuse a folder that cannot take the files, before any work is done and lost."""
    if os.path.lexists(path) and not path.is_dir():
        raise InputError(f"{path} is a file: name a folder")
    for name in _NAMES:
        check_free(path / name, overwrite)
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write in {path}: {nearest} is read-only, or not a folder")


def write_fit(path: Path, fit: TracksFit, document: dict[str, Any]) -> None:
    """Every table is written, even with no rows, so that none is left over from an earlier fit."""
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
    folder = Folder(path)
    folder.write_json("fit.json", document)
    for name, rows in fit.tables().items():
        safe = (row | {"recording": safe_cell(row.get("recording", ""))} for row in rows)
        folder.write_csv(f"{name}.csv", TABLE_COLUMNS[name], safe)
    try:
        with new_figure(11.0, 6.8) as figure:
            _draw(figure, fit)
            files = encoded(figure)
    except InputError as missing:
        warn(str(missing))
        return
    for format, content in files.items():
        folder.write(f"fit.{format}", content)


def _draw(figure: Any, fit: TracksFit) -> None:
    """Draw the likelihood of each rule above, and the checks below."""
    above, below = figure.subfigures(2)
    row = above.subplots(1, len(fit.pooled), squeeze=False)[0]
    for axes, (rule, each) in zip(row, fit.pooled.items(), strict=True):
        _draw_profile(axes, each)
        axes.set_title(rule)
    first, *others = below.subplots(1, 3)
    _draw_correlation(first, fit.correlation)
    for axes, (name, curves) in zip(others, fit.alignment.items(), strict=True):
        axes.errorbar(curves.x, curves.dense, curves.dense_error, label="dense", **_BIRDS)
        axes.errorbar(curves.x, curves.sparse, curves.sparse_error, label="sparse", **_SPARSE)
        axes.set(xlabel=f"neighbour's {name}", ylabel="alignment (0: any two birds, 1: exact)")
        axes.locator_params(axis="x", integer=name == "rank")
    for axes in (*row, first, *others):
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.legend(frameon=False, fontsize="small")
    figure.suptitle(typeset(heading(fit) + f" · verdict: {fit.verdict}" * bool(fit.verdict), 11))


def _draw_profile(axes: Any, fit: RuleFit) -> None:
    axes.errorbar(fit.ranges, fit.falls, fit.fall_errors, linewidth=1, **_BIRDS)
    room = 0.3 * (fit.nc is not None)
    low, high = fit.interval
    axes.axvspan(low - room, high + room, color="grey", alpha=0.2, label="95% interval")
    if (lowest := lowest_shown(fit)) is not None:
        axes.set_ylim(lowest, -0.1 * lowest)
    axes.set(xlabel=f"${range_symbol(fit.rule)}$", ylabel=r"$\ln L$ minus its maximum")
    axes.locator_params(axis="x", integer=fit.nc is not None)


def _draw_correlation(axes: Any, check: Correlation) -> None:
    colour = INKS["green"]
    axes.fill_between(
        check.r, check.low, check.high, color=colour, alpha=0.2, label="±3 standard errors"
    )
    axes.plot(check.r, check.predicted, color=colour, label=f"{check.interaction} model")
    axes.plot(check.r, check.observed, linestyle="", label="birds", **_BIRDS)
    axes.set(xlabel="$r$", ylabel=r"$\langle \pi_i \cdot \pi_j \rangle$")
