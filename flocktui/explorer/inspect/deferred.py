"""The modules that need SciPy, imported on first use: which is always on a worker thread."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["scenes", "tracked_scenes"]


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = f"{__package__}.{name}"

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    from flocktui.explorer.inspect import scenes, tracked_scenes
else:
    tracked_scenes, scenes = _Deferred("tracked_scenes"), _Deferred("scenes")
