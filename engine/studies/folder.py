"""A study on disk: its settings, a file for each finished point, and the tables made from them."""

import csv
import hashlib
import io
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from engine.errors import InputError
from engine.model.parameters import FLIGHT_OPTIONS, Model
from engine.model.rules import Rule
from engine.sampling.options import check_method, resolve_method
from engine.sampling.resources import resolve_seed
from engine.sampling.result import Result
from engine.statistics.estimate import Measurement
from engine.storage.errors import cause_of, damaged, writing
from engine.storage.file_formats import safe_cell
from engine.storage.files import write_atomically
from engine.storage.lock import sole_writer, stale_owner_hint
from engine.studies.matching import rough_J
from engine.studies.points import BOTH, FINGERPRINTS, RULES, Task, point_dict, point_seed

SETTINGS, POINTS = "study.json", "points"
_DRAWN = ".figures.json"  # the digests of the figures that the study has written
FORMAT = 1
T = TypeVar("T")
_LARGEST_FILE = 1 << 24
POINT_COLUMNS = (
    *("space", "interaction", "birds", "nc", "ensemble", "coupling"),
    *("p_connected", "p_connected_error", "p_connected_low", "p_connected_high", "converged"),
    *("mean_components", "mean_components_error", "effective_samples", "r_hat"),
    *("method", "chains", "sweeps", "moves", "acceptance", "seed", "headings"),
    *("c_int", "c_int_error", "polarisation", "polarisation_error"),
    *("compactness", "compactness_error", "cohesion", "cohesion_range", "core"),
    *FLIGHT_OPTIONS,
)
_TEXTS, _COUNTS = ("note", "method"), ("seed", "chains", "sweeps", "burn_in_sweeps")
_NOT_NUMBERS = ("model", "converged", "p_components", "p_connected_interval", "bootstrap")


class Folder:
    """A folder in which each file is complete or absent, however the process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def saved(self, task: Task) -> Result | None:
        """The task's result, unless it is missing or damaged and so must be measured again."""
        rule = task.model.rule if task.model.has_custom_rule else None
        result = self.parsed(f"{POINTS}/{task.name}.json", partial(result_from_dict, rule=rule))
        return result if result and task.is_answered_by(result) else None

    def parsed(self, name: str, parse: Callable[[Any], T]) -> T | None:
        """The parsed content of a JSON file, or None if it is missing or damaged."""
        try:
            return parse(_read_json(self.path / name))
        except (OSError, ValueError, AttributeError, KeyError, TypeError, OverflowError):
            return None

    def save(self, task: Task, result: Result) -> None:
        mark = {"fingerprint": task.fingerprint} if task.fingerprint else {}
        self.write_json(f"{POINTS}/{task.name}.json", point_dict(result) | mark)

    def write_points(self, name: str, results: Iterable[Result]) -> None:
        self.write_csv(name, POINT_COLUMNS, map(point_row, results))

    def write_json(self, name: str, document: object) -> None:
        self.write(name, (json.dumps(document, indent=2, allow_nan=False) + "\n").encode())

    def write_csv(
        self, name: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]
    ) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        self.write(name, text.getvalue().encode())

    def write_figures(self, figures: Mapping[str, bytes]) -> list[str]:
        """Write each file unless the user has put their own in its place. Returns those written."""
        drawn = self.parsed(_DRAWN, lambda digests: set(map(str, digests))) or set()
        names = [name for name in figures if _is_replaceable(self.path / name, drawn)]
        # This comes first, so that a crash cannot leave a figure that seems to be the user's.
        self.write_json(_DRAWN, sorted(drawn | {_digest(figures[name]) for name in names}))
        for name in names:
            self.write(name, figures[name])
        return names

    def write(self, name: str, content: bytes) -> None:
        with writing(target := self.path / name):
            target.parent.mkdir(exist_ok=True)
        write_atomically(target, content)


def _is_replaceable(file: Path, drawn: set[str]) -> bool:
    try:
        return _digest(_read(file)) in drawn
    except (OSError, ValueError):
        return not os.path.lexists(file)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def locked_folder(
    path: Path, settings: Mapping[str, Any], outputs: Sequence[str], extend: bool = False
) -> Iterator[Folder]:
    """Lock a study's folder, which must be new or have been made with the same settings.

    With `extend`, a parameter may have gained values. `outputs` are patterns of the
    files that will be written, none of which may be in a folder that is not yet a study's.
    """
    wanted = json.loads(json.dumps({"format": FORMAT, **settings}))
    with ExitStack() as stack:
        with writing(path):
            if os.path.lexists(path) and not path.is_dir():
                raise InputError(f"{path} is a file: name a folder")
            path.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(sole_writer(path / SETTINGS))
            except InputError:
                advice = f"wait for it{stale_owner_hint(path / SETTINGS)}"
                raise InputError(f"another flocktui is working in {path}: {advice}") from None
        found = read_settings(path)
        if found is not None:
            _check_same(path, found, wanted, extend)
        elif taken := [file for pattern in (POINTS, *outputs) for file in path.glob(pattern)]:
            raise InputError(f"{taken[0]} is in the way: choose another folder")
        folder = Folder(path)
        if found != wanted:
            folder.write_json(SETTINGS, wanted)
        yield folder


def seed_for(path: Path | None, seed: int | None) -> int:
    """The seed that was given; else that of the study in the folder; else a fresh one."""
    found = read_settings(path) if seed is None and path is not None else None
    return resolve_seed(seed if found is None else found["seed"])


def read_settings(path: Path) -> dict[str, Any] | None:
    """The settings of the folder's study, or None if it holds none."""
    file = path / SETTINGS
    if not os.path.lexists(file):
        return None
    try:
        settings = _read_json(file)
    except OSError as error:
        raise InputError(f"cannot read {file}: {cause_of(error)}") from error
    except ValueError as error:
        raise damaged(file, "it is not JSON; choose another folder") from error
    numbers = ("format", "seed")
    if not isinstance(settings, dict) or any(type(settings.get(n)) is not int for n in numbers):
        raise damaged(file, "it does not hold a study's settings; choose another folder")
    if settings["format"] > FORMAT:
        raise InputError(f"{path} was made by a newer flocktui: upgrade to read it")
    return settings


def read_points(path: Path) -> tuple[list[Result], int]:
    """Every point saved so far, and the number of files that could not be read.

    Points of a user's rule are neither, since a folder does not hold the rule.
    """
    if read_settings(path) is None:
        cause = f"it has no {SETTINGS}" if os.path.isdir(path) else "there is no such folder"
        raise InputError(f"{path} holds no sweep ({cause}): name the --out of flocktui sweep")
    files = sorted((path / POINTS).glob("*.json"))
    found = [Folder(file.parent).parsed(file.name, _unless_of_own_rule) for file in files]
    return [result for each in found for result in each or ()], found.count(None)


def _unless_of_own_rule(document: Any) -> list[Result]:
    return [] if "fingerprint" in document else [result_from_dict(document)]


def families_of(results: Iterable[Result], settings: Mapping[str, Any]) -> list[list[Result]]:
    """A folder's points, parted by whatever its sweep varies besides N, n_c, rule and ensemble.

    Flocks that do not fly belong with those of every speed.
    """
    names = {*vars(Model()), "J", "c_int"} - {"birds", "nc", "interaction", "ensemble"}
    varied = sorted(name for name in names if len(_values(name, settings.get(name))) > 1)

    def held(name: str, result: Result) -> list[str]:
        model = result.model
        if name in FLIGHT_OPTIONS and not model.flies:
            return list(map(str, settings[name]))
        if name != "c_int":
            return [f"{model.J:.12g}" if name == "J" else str(getattr(model, name))]
        for c_int in settings[name]:  # a point keeps only the J that it found, but its seed tells
            with suppress(InputError, TypeError, ArithmeticError):
                if point_seed(settings["seed"], model.replace(J=rough_J(c_int))) == result.seed:
                    return [str(c_int)]
        return [""]

    families: dict[tuple[str, ...], list[Result]] = {}
    for result in results:
        for key in product(*(held(name, result) for name in varied)):
            families.setdefault(key, []).append(result)
    return [families[key] for key in sorted(families)]


def _check_same(
    path: Path, found: Mapping[str, Any], wanted: Mapping[str, Any], extend: bool
) -> None:
    changed = [name for name in {**wanted, **found} if found.get(name) != wanted.get(name)]
    grown = [name for name in changed if _has_grown(name, found.get(name), wanted.get(name))]
    if "speed" not in found:  # no flock flew, so none had a default that could now be lost
        grown = [name for name in changed if name in (*grown, *FLIGHT_OPTIONS)]
    if not changed or (extend and grown == changed):
        return
    name = next((name for name in changed if name not in grown), changed[0])
    if name == FINGERPRINTS and name not in grown:
        raise InputError(
            f"{path} was made with a rule of the same name that gave other weights: "
            "undo the change to your rule, or choose another folder"
        )
    advice = "add --extend to enlarge it" if grown == changed else "repeat those settings"
    raise InputError(
        f"{path} was made with other settings ({name} {_brief(found.get(name))}, "
        f"not {_brief(wanted.get(name))}): {advice}, or choose another folder"
    )


def _has_grown(name: str, old: object, new: object) -> bool:
    return all(each in _values(name, new) for each in _values(name, old))


def _values(name: str, setting: Any) -> list[Any]:
    """The values that a setting stands for. An option of the model is unset at its default."""
    if setting == BOTH:
        return list(RULES)
    if setting is None:
        return (
            []
            if name == FINGERPRINTS
            else [None if name == "coupling" else vars(Model()).get(name)]
        )
    if not isinstance(setting, list):
        return [setting]
    is_one_table = name == "potential" and any(
        isinstance(row, list) and float in map(type, row) for row in setting
    )
    return [setting] if is_one_table else setting


def _brief(value: object) -> str:
    text = "unset" if value is None else json.dumps(value).replace('"', "")
    return text if len(text) <= 40 else f"{text[:24]} ... {text[-12:]}"


def _read(file: Path) -> bytes:
    if not file.is_file() or file.stat().st_size > _LARGEST_FILE:
        raise ValueError("not an ordinary file of a sensible size")
    return file.read_bytes()


def _read_json(file: Path) -> Any:
    try:
        return json.loads(_read(file))
    except RecursionError as error:
        raise ValueError("nested too deeply") from error


def point_row(result: Result) -> dict[str, Any]:
    """A flat CSV row that has every one of `POINT_COLUMNS`."""
    low, high = result.p_connected_interval or (None, None)
    ends = {"p_connected_low": low, "p_connected_high": high}
    rule = {"interaction": safe_cell(str(result.model.interaction))}
    return result.model.to_dict() | result.to_dict() | ends | rule


def result_from_dict(document: Any, rule: Rule | None = None) -> Result:
    """The inverse of `Result.to_dict`, without the bootstrap. It checks every value.

    A user's `rule` must be given, since the document only names it.
    """
    values = {each.name: document[each.name] for each in fields(Result) if each.name in document}
    for name, value in values.items():
        if name in _TEXTS or name in _COUNTS:
            _require(type(value) is (str if name in _TEXTS else int))
        elif name not in _NOT_NUMBERS:
            _require(value is None or 0 <= value < 1e100)
    values.pop("bootstrap", None)
    values["measurements"] = {
        name: tuple(map(_measurement, found if isinstance(found, list) else [found]))
        for name, found in document.get("observables", {}).items()
    }
    _require(all(values["measurements"].values()))
    own = {} if rule is None else {"interaction": rule}
    values["model"] = model = Model.from_dict(document["model"] | own)
    values["p_components"] = shares = {int(k): p for k, p in document["p_components"].items()}
    _require(all(1 <= k <= model.birds and 1e-100 < p < 1.001 for k, p in shares.items()))
    if (ends := document["p_connected_interval"]) is not None:
        values["p_connected_interval"] = low, high = tuple(ends)
        _require(0 <= low < high <= 1 and high - low > 1e-100)
    result = Result(**values)
    _require(type(document["converged"]) is bool and (result.p_connected or 0) < 1.001)
    errors = (result.p_connected_error, result.mean_components_error)
    _require(all(error is None or error > 1e-100 for error in errors))
    if rule is not None:
        _require(result.method == resolve_method(model))
    elif result.method != "ldl":  # reading its numbers needs no CHOLMOD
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
