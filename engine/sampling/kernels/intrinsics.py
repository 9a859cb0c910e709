"""What kernels need and Numba does not offer: LAPACK's Cholesky factor, and prefetching."""

from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.binding import add_symbol
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from engine.arrays import Floats, Ints
from engine.sampling.kernels.compiler import inline

# Called by name, since a kernel that holds a function's address cannot be cached.
add_symbol("flocktui_dpotrf", get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf"))
_dpotrf = types.ExternalFunction("flocktui_dpotrf", types.void(*[types.uintp] * 5))


def lapack_arguments() -> Ints:
    """Room for those that go by address: 'U', the size, the length of a row and the status."""
    return np.array([ord("U") * 0x01010101, 0, 0, 0], dtype=np.int32)


@inline
def factorise(matrix: Floats, size: int, arguments: Ints) -> None:
    """Turn the lower triangle of the first rows into L. Fortran's upper is C's lower."""
    arguments[1], arguments[2] = size, matrix.shape[1]
    at, step = arguments.ctypes.data, np.uint64(4)
    _dpotrf(at, at + step, matrix.ctypes.data, at + step + step, at + step + step + step)


_CACHE_LINE = 64


def _declare_prefetch(_typing_context: Any, _address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # For reading, into every level of the data cache.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return types.void(types.int64), generate


_prefetch = intrinsic(_declare_prefetch)


@inline
def prefetch_row(table: Ints, row: int) -> None:
    """Start loading the beginning of a row. It changes no result."""
    address = types.int64(table.ctypes.data) + row * table.strides[0]
    _prefetch(address)
    _prefetch(address + _CACHE_LINE)
