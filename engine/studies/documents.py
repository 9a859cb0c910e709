"""Points as rows of a table, and back from JSON that may have come from anywhere."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from engine.model.parameters import Model
from engine.sampling.methods import check_method
from engine.sampling.result import Result
from engine.statistics.estimate import Measurement

POINT_COLUMNS = (
    "space",
    "interaction",
    "birds",
    "nc",
    "ensemble",
    "coupling",
    "p_connected",
    "p_connected_error",
    "p_connected_low",
    "p_connected_high",
    "converged",
    "mean_components",
    "mean_components_error",
    "effective_samples",
    "r_hat",
    "method",
    "chains",
    "sweeps",
    "moves",
    "acceptance",
    "seed",
    "headings",
    "c_int",
    "c_int_error",
    "polarisation",
    "polarisation_error",
    "compactness",
    "compactness_error",
    "cohesion",
    "cohesion_range",
    "core",
)
_WORDS, _COUNTS = ("note", "method"), ("seed", "chains", "sweeps", "burn_in_sweeps")
_STRUCTURES = ("model", "converged", "p_components", "p_connected_interval", "bootstrap")


def point_row(result: Result) -> dict[str, Any]:
    """A flat row that has every one of `POINT_COLUMNS`."""
    low, high = result.p_connected_interval or (None, None)
    ends = {"p_connected_low": low, "p_connected_high": high}
    return result.model.to_dict() | result.to_dict() | ends


def result_from_dict(document: Any) -> Result:
    """The inverse of `Result.to_dict`, less the bootstrap. Raises `ValueError` on any other."""
    try:
        return _parsed(document)
    except (AttributeError, KeyError, OverflowError, TypeError) as error:
        raise ValueError("not the document of a run") from error


def _parsed(document: Mapping[str, Any]) -> Result:
    values = {each.name: document[each.name] for each in fields(Result) if each.name in document}
    for name, value in values.items():
        if name in _WORDS or name in _COUNTS:
            _require(type(value) is (str if name in _WORDS else int))
        elif name not in _STRUCTURES:
            _require(value is None or 0 <= value < 1e100)
    values.pop("bootstrap", None)
    values["measurements"] = {
        name: tuple(map(_measurement, found if isinstance(found, list) else [found]))
        for name, found in document.get("observables", {}).items()
    }
    _require(all(values["measurements"].values()))
    values["model"] = model = Model.from_dict(document["model"])
    values["p_components"] = shares = {int(k): p for k, p in document["p_components"].items()}
    _require(all(1 <= k <= model.birds and 1e-100 < p < 1.001 for k, p in shares.items()))
    if (ends := document["p_connected_interval"]) is not None:
        values["p_connected_interval"] = low, high = tuple(ends)
        _require(0 <= low < high <= 1 and high - low > 1e-100)
    result = Result(**values)
    _require(type(document["converged"]) is bool and (result.p_connected or 0) < 1.001)
    errors = (result.p_connected_error, result.mean_components_error)
    _require(all(error is None or error > 1e-100 for error in errors))
    if result.method != "ldl":  # reading its numbers needs no CHOLMOD
        check_method(model, result.method)
    return result


def _measurement(found: Mapping[str, Any]) -> Measurement:
    ends = (found["low"], found["high"]) if "low" in found else None
    value, error, r_hat = found["value"], found["error"], found["r_hat"]
    _require(all(abs(number) < 1e100 for number in (value, *(ends or ()))))
    _require(all(number is None or 0 < number < 1e100 for number in (error, r_hat)))
    _require(type(found["converged"]) is bool)
    return Measurement(value, error, r_hat, found["converged"], ends)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("a value is out of range")
