"""Sample, inspect and load flocks. `__all__` lists the public API (docs/reference/api.md)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.version import VERSION as __version__

if TYPE_CHECKING:
    from engine.api.draws import Draws, draw, iter_draws
    from engine.api.sampling import match_c_int, sample
    from engine.api.sweeps import sweep
    from engine.api.tuning import tune
    from engine.errors import InputError
    from engine.inference.fitting import fit_tracks
    from engine.inference.frame_fit import fit_frame
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.sampling.result import Result
    from engine.storage.tables import load_session
    from engine.tracks.frames import Tracks
    from engine.tracks.readers import read_tracks
    from engine.tracks.readers.potential import read_potential

# Imported on first use, so that the explorer can draw before SciPy and Numba have loaded.
_HOMES = {
    "Draws": "engine.api.draws",
    "Flock": "engine.model.flock",
    "InputError": "engine.errors",
    "Model": "engine.model.parameters",
    "Result": "engine.sampling.result",
    "Tracks": "engine.tracks.frames",
    "draw": "engine.api.draws",
    "fit_frame": "engine.inference.frame_fit",
    "fit_tracks": "engine.inference.fitting",
    "iter_draws": "engine.api.draws",
    "load_session": "engine.storage.tables",
    "match_c_int": "engine.api.sampling",
    "read_potential": "engine.tracks.readers.potential",
    "read_tracks": "engine.tracks.readers",
    "sample": "engine.api.sampling",
    "sweep": "engine.api.sweeps",
    "tune": "engine.api.tuning",
}

__all__ = [
    "Draws",
    "Flock",
    "InputError",
    "Model",
    "Result",
    "Tracks",
    "__version__",
    "draw",
    "fit_frame",
    "fit_tracks",
    "iter_draws",
    "load_session",
    "match_c_int",
    "read_potential",
    "read_tracks",
    "sample",
    "sweep",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
