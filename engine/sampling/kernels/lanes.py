"""Sixteen single-precision numbers that are worked on at once, in whatever registers the CPU has.

Left to vectorise such loops itself, Numba widens their numbers and runs ten times as slowly.
Nothing is fused or reordered but `total`, so every machine gives the same results.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, WIDTH)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = LanesType()


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(_WORDS, order)
    return builder.shuffle_vector(vector, vector, indices)


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    return _shuffled(builder, builder.insert_element(blank, value, _WORD(0)), [0] * WIDTH)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number stands for itself in every lane."""
    if kind == _LANES:
        return value
    return _repeated(builder, context.cast(builder, value, kind, types.float32))


def _lane_by_lane(build: Callable[[Any, Any, Any], Any], *operators: Any) -> Any:
    """A function of two lanes or numbers. It also serves as the `operators`, with lanes first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *pair) for pair in pairs))

    for each in operators:
        type_callable(each)(lambda _: lambda first, _second: _LANES if first == _LANES else None)
        lower_builtin(each, LanesType, types.Any)(generate)
    return intrinsic(lambda _typing_context, first, second: (_LANES(first, second), generate))


def _across_lanes(build: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], WIDTH // 2
        while half:
            turned = _shuffled(builder, vector, [lane ^ half for lane in range(WIDTH)])
            vector, half = build(builder, vector, turned), half // 2
        return builder.extract_element(vector, _WORD(0))

    return intrinsic(lambda _typing_context, lanes: (types.float32(lanes), generate))


def _add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second)


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _test(sign: str) -> Callable[[Any, Any, Any], Any]:
    yes, no = ir.Constant(_VECTOR, [1.0] * WIDTH), ir.Constant(_VECTOR, None)
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), yes, no)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, arguments[0])
    item = cgutils.get_item_pointer(
        context, builder, kind, table, arguments[1:3], boundscheck=context.enable_boundscheck
    )
    return builder.bitcast(item, _VECTOR.as_pointer())


def _declare_load(_typing_context: Any, table: Any, _row: Any, _start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(table, types.intp, types.intp), generate


def _declare_store(_typing_context: Any, table: Any, _row: Any, _start: Any, _lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)

    return types.void(table, types.intp, types.intp, _LANES), generate


def _declare_load_offsets(_typing: Any, table: Any, _row: Any, _start: Any, _origin: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        words = builder.load(builder.bitcast(address, _WORDS.as_pointer()), align=4)
        origin = _repeated(builder, builder.trunc(arguments[3], _WORD))
        return builder.sitofp(builder.sub(words, origin), _VECTOR)

    return _LANES(table, types.intp, types.intp, types.int64), generate


def _declare_append(_typing: Any, table: Any, _row: Any, _count: Any, _lanes: Any, _if: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        mask = builder.fcmp_ordered("!=", arguments[4], ir.Constant(_VECTOR, None))
        given = [arguments[3], builder.bitcast(address, ir.FloatType().as_pointer()), mask]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        name = f"llvm.masked.compressstore.v{WIDTH}f32"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)
        bits = builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), arguments[2].type)
        return builder.add(arguments[2], builder.ctpop(bits))

    return types.intp(table, types.intp, types.intp, _LANES, _LANES), generate


def _declare_counting(_typing_context: Any, _first: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        steps = ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])
        return builder.fadd(_spread(context, builder, arguments[0], types.intp), steps)

    return _LANES(types.intp), generate


# `load_offsets(table, row, start, origin)`: 32-bit whole numbers less the origin, modulo 2^32.
load_offsets = intrinsic(_declare_load_offsets)
# `append_where(table, row, count, lanes, flags)` adds the flagged lanes, and returns the new count.
append_where = intrinsic(_declare_append)
counting_from = intrinsic(_declare_counting)
# `load(table, row, start)` and `store(table, row, start, lanes)`, for rows of whole WIDTHs.
load, store = intrinsic(_declare_load), intrinsic(_declare_store)
plus = _lane_by_lane(_add, operator.add)
_lane_by_lane(lambda builder, a, b: builder.fsub(a, b), operator.sub)
_lane_by_lane(lambda builder, a, b: builder.fmul(a, b), operator.mul)
lesser = _lane_by_lane(_lesser)
is_below, is_equal = _lane_by_lane(_test("<")), _lane_by_lane(_test("=="))  # 1 or 0
total, least = _across_lanes(_add), _across_lanes(_lesser)
