"""The files that `flocktui fit --out` writes: JSON, tables, and a figure for print."""

import os
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.inference.results import TABLE_COLUMNS, Correlation, RuleFit, TracksFit
from engine.inference.turning_results import TurningRule
from engine.storage.errors import writing
from engine.storage.file_formats import safe_cell
from engine.storage.files import check_free
from engine.studies.folder import Folder
from flocktui.cli.shared.output import warn
from flocktui.drawing.figures import FORMATS, INKS, encoded, new_figure, typeset
from flocktui.drawing.fit_plots import coupling_limits, lowest_shown, measure_name
from flocktui.drawing.fit_words import heading
from flocktui.drawing.turning_words import range_symbol

_BIRDS = {"color": INKS["cyan"], "marker": "o", "markersize": 4.5}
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
        with new_figure(11.0, 6.8 if fit.turning and fit.turning.rules else 3.8) as figure:
            _draw(figure, fit)
            files = encoded(figure)
    except InputError as missing:
        warn(str(missing))
        return
    for format, content in files.items():
        folder.write(f"fit.{format}", content)


def _draw(figure: Any, fit: TracksFit) -> None:
    """Draw the coupling from turning, if any, above the static fit."""
    turned = fit.turning.rules if fit.turning else {}
    above, below = figure.subfigures(2) if turned else (None, figure)
    if above is not None:
        row = above.subplots(1, len(turned), squeeze=False)[0]
        for axes, own in zip(row, turned.values(), strict=True):
            _draw_coupling(axes, own)
    *row, last = below.subplots(1, len(fit.pooled) + 1)
    for axes, each in zip(row, fit.pooled.values(), strict=True):
        _draw_profile(axes, each)
    _draw_correlation(last, fit.correlation)
    for axes in figure.get_axes():
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.legend(frameon=False, fontsize="small")
    figure.suptitle(typeset(heading(fit) + f" · verdict: {fit.verdict}" * bool(fit.verdict), 11))


def _draw_coupling(axes: Any, fit: TurningRule) -> None:
    curve, name = fit.coupling, measure_name(fit.rule)
    bars = {"linestyle": "", "linewidth": 1, "label": "±1 standard error"}
    axes.errorbar(curve.x, curve.g, curve.g_error, (curve.high - curve.low) / 2, **bars, **_BIRDS)
    _mark_interval(axes, fit)
    low, high = coupling_limits(curve)
    if low is not None and high is not None and low < high:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    axes.set(xlabel=f"neighbour's {name}", ylabel="$g$ to one neighbour, per unit of time")
    axes.set(title=f"coupling from turning, by {name}", xlim=(0, None))


def _draw_profile(axes: Any, fit: RuleFit) -> None:
    axes.errorbar(fit.ranges, fit.falls, fit.fall_errors, linewidth=1, **_BIRDS)
    _mark_interval(axes, fit)
    if (lowest := lowest_shown(fit)) is not None:
        axes.set_ylim(lowest, -0.1 * lowest)
    axes.set(xlabel=f"${range_symbol(fit.rule)}$", ylabel=r"$\ln L$ minus its maximum")
    axes.set_title(f"static fit, {fit.rule.name}")


def _mark_interval(axes: Any, fit: RuleFit | TurningRule) -> None:
    room, (low, high) = 0.3 * (fit.nc is not None), fit.interval
    label = f"95% interval of ${range_symbol(fit.rule)}$"
    axes.axvspan(low - room, high + room, color="grey", alpha=0.2, label=label)
    axes.locator_params(axis="x", integer=fit.nc is not None)


def _draw_correlation(axes: Any, check: Correlation) -> None:
    colour = INKS["green"]
    axes.fill_between(
        check.r, check.low, check.high, color=colour, alpha=0.2, label="±3 standard errors"
    )
    axes.plot(check.r, check.predicted, color=colour, label=f"{check.interaction} model")
    axes.plot(check.r, check.observed, linestyle="", label="birds", **_BIRDS)
    axes.set(
        title="static fit, correlation", xlabel="$r$", ylabel=r"$\langle \pi_i \cdot \pi_j \rangle$"
    )
