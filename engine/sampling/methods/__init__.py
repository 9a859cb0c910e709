"""Which method samples which model. Light to import: only its modules load NumPy or a kernel."""

from typing import Literal, get_args

from engine.errors import InputError, import_extra
from engine.model.parameters import Model

Method = Literal["auto", "field", "direct", "ldl"]
METHODS: tuple[Method, ...] = get_args(Method)
# The methods that nobody chooses: two for the random ensemble, and the sampler in plain NumPy.
INDEPENDENT, WALK, PLAIN = "independent", "walk", "NumPy"

MAX_BIRDS = {"direct": 2048, "ldl": 8192}
MAX_CHAINS = 64
# N n_c summed over chains: memory grows with it, at about 20 bytes each.
_DEFAULT_LOAD, _MAX_LOAD = 20_000_000, 400_000_000


def random_method(model: Model) -> str:
    """Random flocks are drawn afresh, but under a potential they need a chain."""
    return WALK if model.has_potential else INDEPENDENT


def check_method(model: Model, method: str) -> None:
    """Raise `InputError` unless the method can sample the model. It needs no NumPy."""
    if method not in METHODS and (method, model.ensemble) != (random_method(model), "random"):
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if model.ensemble == "random":
        return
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
    if model.ensemble == "random":
        method = random_method(model)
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
