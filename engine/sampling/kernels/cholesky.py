"""LAPACK's Cholesky factorisation, for kernels."""

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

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
