"""Which method samples which model. Light to import: no kernel is loaded here."""

from typing import Literal, get_args

from engine.errors import InputError, import_extra
from engine.model.parameters import Model

Method = Literal["auto", "field", "direct", "ldl"]
METHODS: tuple[Method, ...] = get_args(Method)
INDEPENDENT = "independent"

MAX_BIRDS = {"direct": 2048, "ldl": 8192}
MAX_CHAINS = 64
# N n_c summed over chains: memory grows with it, at about 20 bytes each.
_DEFAULT_LOAD, _MAX_LOAD = 20_000_000, 400_000_000


def resolve_method(model: Model, method: str = "auto") -> str:
    """The method that will run. The random ensemble is always drawn independently."""
    if method not in METHODS and (method, model.ensemble) != (INDEPENDENT, "random"):
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if model.ensemble == "random":
        return INDEPENDENT
    if method == "auto":
        return "direct" if _direct_is_faster(model) else "field"
    if method == "ldl" and not model.on_graphs:
        raise InputError("the ldl method works on graphs only: choose graphs, or another method")
    if model.birds > MAX_BIRDS.get(method, model.birds):
        raise InputError(
            f"the {method} method is limited to {MAX_BIRDS[method]:,} birds: use the field method"
        )
    if method == "ldl":
        import_extra("sksparse.cholmod", "cholmod", "the ldl method (with libsuitesparse-dev)")
    return method


def _direct_is_faster(model: Model) -> bool:
    """Where a determinant costs less than the field loses in rejections (docs/speed.md)."""
    if model.on_graphs:  # with one link a bird, the graph is nearly a tree and φ wanders widely
        return model.topological and model.nc == 1 and model.birds <= 128
    return model.topological and model.birds <= 48


def resolve_chains(model: Model, chains: int | None = None) -> int:
    """How many chains to run: four, or two of a huge flock. It never depends on the machine."""
    load = model.birds * (model.typical_degree + 4)
    if chains is None:
        return 4 if 4 * load <= _DEFAULT_LOAD else 2
    most = min(MAX_CHAINS, int(_MAX_LOAD // load))
    if not isinstance(chains, int) or not 1 <= chains <= most:
        raise InputError(f"chains must be from 1 to {most} for this flock, not {chains}")
    return chains
