"""The modules that need SciPy, imported on first use: which is always on a worker thread."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["frames", "scenes"]


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = f"{__package__}.{name}"

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    from flocktui.screens.inspect import frames, scenes
else:
    frames, scenes = _Deferred("frames"), _Deferred("scenes")
