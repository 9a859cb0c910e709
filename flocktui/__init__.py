"""Sample, inspect and fit flocks. `__all__` lists the public API (docs/reference/api.md).

Those names are `engine`'s, and load on first use. The subpackages are the terminal program.
"""

from typing import TYPE_CHECKING, Any

import engine

if TYPE_CHECKING:
    from engine import *  # noqa: F403
else:
    __all__ = engine.__all__


def __getattr__(name: str) -> Any:
    if name not in engine.__all__:
        raise AttributeError(f"module 'flocktui' has no attribute {name!r}")
    return getattr(engine, name)


def __dir__() -> list[str]:
    return list(engine.__all__)
