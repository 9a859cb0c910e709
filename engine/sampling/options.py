"""What a run is asked for: its method, its chains and when to stop. Light to import."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

from engine.errors import InputError, import_extra
from engine.model.parameters import Model, checked_positive

Method = Literal["auto", "field", "direct", "ldl"]
METHODS: tuple[Method, ...] = get_args(Method)
# The methods that nobody chooses: two for random flocks, one for flying ones, and plain NumPy.
INDEPENDENT, WALK, FLIGHT, PLAIN = "independent", "walk", "flight", "NumPy"

MAX_BIRDS = {"direct": 2048, "ldl": 8192}
MAX_CHAINS = 64
# N n_c summed over chains: memory grows with it, at about 20 bytes each.
_DEFAULT_LOAD, _MAX_LOAD = 20_000_000, 400_000_000


def own_method(model: Model) -> str | None:
    """The only method of the model's ensemble, or None if there is a choice."""
    if model.ensemble == "random":  # drawn afresh, but under a potential they need a chain
        return WALK if model.has_potential else INDEPENDENT
    return FLIGHT if model.flies else None


def check_method(model: Model, method: str) -> None:
    """Raise `InputError` unless the method can sample the model. It needs no NumPy."""
    if method not in (*METHODS, own_method(model) or "auto"):
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if model.ensemble == "random":
        return
    if model.flies and method not in ("auto", FLIGHT):
        raise InputError(
            f"flying birds follow their law of motion, so the {method} method cannot apply"
        )
    if model.has_custom_rule and (method != "auto" or model.has_unit_headings):
        raise InputError(
            f"the rule '{model.interaction}' has no compiled kernel, so it is sampled with spin "
            "waves and the method auto alone"
        )
    if model.has_unit_headings and method in ("direct", "ldl"):
        raise InputError(
            f"the {method} method needs Z, and unit headings have no formula for it: "
            "use the field method"
        )
    if method == "ldl" and not model.on_graphs:
        raise InputError("the ldl method works on graphs only: choose graphs, or another method")
    if model.birds > MAX_BIRDS.get(method, model.birds):
        raise InputError(
            f"the {method} method is limited to {MAX_BIRDS[method]:,} birds: use the field method"
        )
    if method == "ldl":
        import_extra("sksparse.cholmod", "cholmod", "the ldl method (with libsuitesparse-dev)")


def resolve_method(model: Model, method: str = "auto", plain: bool = False) -> str:
    """The method that will run, in `plain` NumPy if that is asked or the rule has no kernel.

    The random ensemble has its own, whatever is asked.
    """
    check_method(model, method)
    method = own_method(model) or method
    if (plain or model.has_custom_rule) and method != INDEPENDENT:
        return PLAIN
    return "field" if method == "auto" else method


def resolve_chains(model: Model, chains: int | None = None) -> int:
    """How many chains to run: four, or two of a huge flock. It never depends on the machine."""
    load = model.birds * (model.typical_degree + 4)
    if chains is None:
        return 4 if 4 * load <= _DEFAULT_LOAD else 2
    most = min(MAX_CHAINS, int(_MAX_LOAD // load))
    if not isinstance(chains, int) or not 1 <= chains <= most:
        raise InputError(f"chains must be from 1 to {most} for this flock, not {chains}")
    return chains


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """Stop at the first of: so many more `sweeps`, so many `seconds`, or an `error` of P_c.

    An error counts only once the run has converged.
    """

    sweeps: int | None = None
    seconds: float | None = None
    error: float | None = None

    def __post_init__(self) -> None:
        if self.sweeps is None and self.seconds is None and self.error is None:
            raise InputError("say when to stop: give sweeps, seconds or error")
        if self.sweeps is not None:
            checked_count("sweeps", self.sweeps)
        if self.seconds is not None:
            checked_positive("seconds", self.seconds)
        if self.error is not None and checked_positive("the error", self.error) >= 1:
            raise InputError(f"the error of a probability must be below 1, not {self.error:g}")


def checked_count(name: str, value: object, least: int = 1) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value}")
    return int(value)


def next_error_check(sweeps: int) -> int:
    """The next sweep count at which to look at the error.

    The counts are fixed, so that a seed fixes the result, and sparse (four to a doubling), so
    that there are few chances to stop on an error that is small by luck.
    """
    if sweeps < 32:
        return 32
    step = 1 << (int(math.log2(sweeps)) - 2)
    return (sweeps // step + 1) * step
