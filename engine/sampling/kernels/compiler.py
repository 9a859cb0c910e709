"""The decorators that make kernels.

Reference counting is off (`_nrt`): nothing here allocates, and counting references to every
array of a named tuple at each call would cost more than the moves do.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from engine.sampling.cache import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """A function that Python calls. It releases the GIL, and is cached on disk."""
    compiled = numba.njit(nogil=True, forceinline=False, **_OPTIONS)(function)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_cache())
    try:
        compiled.enable_caching()
    except (RuntimeError, AttributeError):
        pass  # no folder can be written, or NUMBA_DISABLE_JIT is set: do without a cache
    finally:
        numba.config.CACHE_DIR = usual
    return cast(F, compiled)


def routine(function: F) -> F:
    """A function that only kernels may call. It has no Python entry, which saves compile time."""
    return _internal(function, forceinline=False)


def inline(function: F) -> F:
    """A routine that is too small or too hot to be worth a call."""
    return _internal(function, forceinline=True)


def _internal(function: F, forceinline: bool) -> F:
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=forceinline, **_OPTIONS)(function)
    specialise = getattr(compiled, "get_call_template", None)

    # Numba would compile it again for an int32, and for each constant. Once for int64 serves all.
    def specialise_once(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        assert specialise is not None
        return specialise(tuple(map(_widened, arguments)), keywords)

    compiled.get_call_template = specialise_once
    return cast(F, compiled)


def _widened(kind: Any) -> Any:
    is_signed = isinstance(kind, numba.types.Integer) and kind.signed
    return numba.int64 if is_signed else numba.types.unliteral(kind)
