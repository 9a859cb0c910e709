"""Sample, inspect and load flocks. The names in `__all__` are the public API (docs/api.md)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.version import VERSION as __version__

if TYPE_CHECKING:
    from engine.errors import InputError
    from engine.inference.inquiry import fit_tracks
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.sampling.result import Result
    from engine.sampling.sample import sample
    from engine.storage.load import load_session
    from engine.tracks.fit import fit_frame
    from engine.tracks.readers import read_tracks
    from engine.tracks.readers.potential import read_potential

# Imported on first use, so that the explorer can draw before SciPy and Numba have loaded.
_HOMES = {
    "Flock": "engine.model.flock",
    "InputError": "engine.errors",
    "Model": "engine.model.parameters",
    "Result": "engine.sampling.result",
    "fit_frame": "engine.tracks.fit",
    "fit_tracks": "engine.inference.inquiry",
    "load_session": "engine.storage.load",
    "read_potential": "engine.tracks.readers.potential",
    "read_tracks": "engine.tracks.readers",
    "sample": "engine.sampling.sample",
}

__all__ = [
    "Flock",
    "InputError",
    "Model",
    "Result",
    "__version__",
    "fit_frame",
    "fit_tracks",
    "load_session",
    "read_potential",
    "read_tracks",
    "sample",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
