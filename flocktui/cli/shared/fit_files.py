"""The fit of tracked birds, as tables and figures in a folder."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.inference.results import TracksFit
from engine.storage.errors import writing
from engine.storage.exporters.csv import inert
from engine.storage.files import check_free
from engine.studies.folder import Folder
from flocktui.cli.shared.figures import encoded
from flocktui.cli.shared.fit_figure import fit_figure
from flocktui.cli.shared.output import warn

Row = Mapping[str, Any]

_STRENGTH = ("J", "J_error", "J_bialek", "J_bialek_error", "mean_degree", "c_int")
_CURVES = ("all", "all_error", "dense", "dense_error", "sparse", "sparse_error")
_COLUMNS = {
    "pooled": ("interaction", "recording", "range", "range_low", "range_high", *_STRENGTH),
    "likelihood": ("interaction", "range", "log_likelihood", "fall_error"),
    "correlation": ("r", "pairs", "observed", "predicted", "low", "high"),
    "alignment": ("by", "x", *_CURVES),
    "prediction": (
        *("interaction", "recording", "birds", "nc", "J"),
        *("p_connected", "p_connected_error", "p_low", "p_high", "converged"),
    ),
    "frames": (
        *("frame", "time", "birds", "nc", "rc", "mean_degree", "J", "J_error", "c_int"),
        *("polarisation", "log_likelihood", "at_limit"),
    ),
}
_PICTURES = ("png", "pdf")
_NAMES = ("fit.json", *(f"fit.{end}" for end in _PICTURES), *(f"{name}.csv" for name in _COLUMNS))


def check_folder(path: Path, overwrite: bool) -> None:
    """Before the work, so that none is lost."""
    if os.path.lexists(path) and not path.is_dir():
        raise InputError(f"{path} is a file: name a folder")
    for name in _NAMES:
        check_free(path / name, overwrite)
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write in {path}: {nearest} is read-only, or not a folder")


def write_fit(path: Path, fit: TracksFit, document: Row) -> None:
    """Every table is written, even with no rows, so that none is left over from an earlier fit."""
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
    folder = Folder(path)
    folder.write_json("fit.json", document)
    for name, rows in _tables(document).items():
        folder.write_csv(f"{name}.csv", _COLUMNS[name], rows)
    try:
        figure = fit_figure(fit)
    except InputError as missing:
        warn(str(missing))
        return
    for format in _PICTURES:
        folder.write(f"fit.{format}", encoded(figure, format))


def _tables(document: Row) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {name: [] for name in _COLUMNS}
    for rule, fit in document["pooled"].items():
        shared = {"interaction": rule, "range": fit.get("nc") or fit["rc"]}
        shared["range_low"], shared["range_high"] = fit["interval"]
        tables["pooled"] += [
            shared | own | {"recording": inert(own["name"])} for own in fit["recordings"]
        ]
        columns = {name: fit[f"{name}s"] for name in _COLUMNS["likelihood"][1:]}
        tables["likelihood"] += _rows(columns, interaction=rule)
    check = document["correlation"]
    tables["correlation"] += _rows({name: check[name] for name in _COLUMNS["correlation"]})
    for by, curves in document["alignment"].items():
        tables["alignment"] += _rows(curves, by=by)
    for results in (document["prediction"] or {}).values():
        for recording, result in zip(document["recordings"], results, strict=True):
            low, high = result["p_connected_interval"] or (None, None)
            own = {"recording": inert(recording["name"]), "p_low": low, "p_high": high}
            tables["prediction"].append(result["model"] | result | own)
    return tables | {"frames": document.get("frames", [])}


def _rows(columns: Row, **shared: str) -> Iterator[Row]:
    for cells in zip(*columns.values(), strict=True):
        yield dict(zip(columns, cells, strict=True)) | shared
