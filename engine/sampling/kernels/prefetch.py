"""Asking for memory early. In a large flock, waiting for it is most of the cost of a move."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.arrays import Ints
from engine.sampling.kernels.compiler import inline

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
