"""The decorators that make kernels. Only this and `lanes` lean on Numba's internals.

Reference counting is off (`_nrt`): nothing here allocates, and counting references to every
array of a named tuple at each call would cost more than the moves do.
"""

import hashlib
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, serialize

from engine.sampling import cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

cache.build_digest()  # before any kernel's source is imported, so that a later change is noticed


def kernel(function: F) -> F:
    """A function that Python calls. It releases the GIL, and is cached on disk."""
    compiled = numba.njit(nogil=True, forceinline=False, **_OPTIONS)(function)
    compiled._cache = _KernelCache(function.__name__)
    return cast(F, compiled)


def specialised(function: F, *examples: Any) -> F:
    """A kernel, compiled now for arguments of the very types of these. It checks them no more.

    Working out the types of named tuples at each call takes longer than a small flock's sweep.
    """
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, examples))))


def routine(function: F) -> F:
    """A function that only kernels may call. It has no Python entry, which saves compile time."""
    return _internal(function, forceinline=False)


def inline(function: F) -> F:
    """A routine that is too small or too hot to be worth a call."""
    return _internal(function, forceinline=True)


def _internal(function: F, forceinline: bool) -> F:
    compiled = numba.njit(
        no_cpython_wrapper=True,
        forceinline=forceinline,
        pipeline_class=_RoutineCompiler,
        **_OPTIONS,
    )(function)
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


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        code = cache.fetch(self._entry(signature))
        return code and compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses mean nothing to another process
            cache.keep(self._entry(signature), serialize.dumps(compiled._reduce()))

    def _entry(self, signature: Any) -> str:
        return f"{self._name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:16]}"


class _RoutineLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Only for linking into kernels, each of which is then optimised as a whole.

    Numba would optimise each routine and make machine code of it, with all that it calls, and
    then do so again for each of its callers.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        _set_linkage(self._shared_module, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")  # so that no code is made


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name not in ("internal", "private"):
            function.linkage = linkage


class _RoutineCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _RoutineLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()
