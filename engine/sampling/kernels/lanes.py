"""Eight single-precision numbers that are worked on at once, in whatever registers the CPU has.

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

WIDTH, QUAD = 8, 4  # a quad is four neighbouring lanes
Lanes: TypeAlias = Any
_SINGLE, _WORD = ir.FloatType(), ir.IntType(32)
_VECTOR, _WORDS = ir.VectorType(_SINGLE, WIDTH), ir.VectorType(_WORD, WIDTH)
_SUFFIX = f"v{WIDTH}f32"  # of LLVM's functions of such vectors
_PLACE = types.intp, types.intp  # a row of a table, and a start within it


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = LanesType()


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_WORD, len(order)), order)
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), indices)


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


def _of_lanes(result: Any, build: Callable[[Any, Any], Any]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return build(builder, arguments[0])

    return intrinsic(lambda _typing_context, lanes: (result(lanes), generate))


def _folded(builder: Any, vector: Any, build: Callable[[Any, Any, Any], Any], width: int) -> Any:
    """Each lane becomes the fold of its group of so many lanes."""
    while width := width // 2:
        turned = _shuffled(builder, vector, [lane ^ width for lane in range(WIDTH)])
        vector = build(builder, vector, turned)
    return vector


def _across_lanes(build: Callable[[Any, Any, Any], Any]) -> Any:
    def first_fold(builder: Any, vector: Any) -> Any:
        return builder.extract_element(_folded(builder, vector, build, WIDTH), _WORD(0))

    return _of_lanes(types.float32, first_fold)


def _call(builder: Any, name: str, result: Any, *given: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in given])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, given)


def _add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second)


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _test(sign: str) -> Callable[[Any, Any, Any], Any]:
    yes, no = ir.Constant(_VECTOR, [1.0] * WIDTH), ir.Constant(_VECTOR, None)
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), yes, no)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, held: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, arguments[0])
    item = cgutils.get_item_pointer(
        context, builder, kind, table, arguments[1:3], boundscheck=context.enable_boundscheck
    )
    return builder.bitcast(item, held.as_pointer())


def _load(width: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.VectorType(_SINGLE, width))
        order = [min(lane, width) for lane in range(WIDTH)]  # the other lanes are 0
        return _shuffled(builder, builder.load(address, align=4), order)

    return intrinsic(lambda _, table, _row, _start: (_LANES(table, *_PLACE), generate))


def _store(width: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kept = _shuffled(builder, arguments[3], list(range(width)))
        builder.store(kept, _address(context, builder, signature, arguments, kept.type), align=4)

    return intrinsic(
        lambda _, table, _row, _at, _lanes: (types.void(table, *_PLACE, _LANES), generate)
    )


def _declare_load_offsets(_typing: Any, table: Any, _row: Any, _start: Any, _origin: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.load(_address(context, builder, signature, arguments, _WORDS), align=4)
        return builder.sitofp(builder.sub(words, _repeated(builder, arguments[3])), _VECTOR)

    return _LANES(table, *_PLACE, types.uint32), generate


def _has_avx2(context: Any) -> bool:
    return "+avx2" in context.codegen().magic_tuple()[2].split(",")


def _flagged_first(builder: Any, lanes: Any, bits: Any) -> Any:
    """The lanes whose bits are set, and then the rest, by a table of all such orders."""
    orders = [
        ir.Constant(_WORDS, sorted(range(WIDTH), key=lambda lane: not flags >> lane & 1))
        for flags in range(1 << WIDTH)
    ]
    table = ir.Constant(ir.ArrayType(_WORDS, len(orders)), orders)
    row = builder.gep(cgutils.global_constant(builder, "orders", table), [_WORD(0), bits])
    return _call(builder, "x86.avx2.permps", _VECTOR, lanes, builder.load(row))


def _declare_append(_typing: Any, table: Any, _row: Any, _count: Any, _lanes: Any, _if: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count, lanes, flags = arguments[2:]
        mask = builder.fcmp_ordered("!=", flags, ir.Constant(_VECTOR, None))
        bits = builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), count.type)
        if _has_avx2(context):  # there LLVM would store each lane behind a branch of its own
            address = _address(context, builder, signature, arguments, _VECTOR)
            builder.store(_flagged_first(builder, lanes, bits), address, align=4)
        else:
            address = _address(context, builder, signature, arguments, _SINGLE)
            _call(builder, f"masked.compressstore.{_SUFFIX}", ir.VoidType(), lanes, address, mask)
        return builder.add(count, builder.ctpop(bits))

    return types.intp(table, *_PLACE, _LANES, _LANES), generate


def _declare_counting(_typing_context: Any, _first: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        steps = ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])
        return builder.fadd(_spread(context, builder, arguments[0], types.intp), steps)

    return _LANES(types.intp), generate


# `load(table, row, start)` and `store(table, row, start, lanes)`: the row must have room for all.
load, store, load_quad, store_quad = _load(WIDTH), _store(WIDTH), _load(QUAD), _store(QUAD)
# `load_offsets(table, row, start, origin)`: 32-bit whole numbers less the origin, modulo 2^32.
load_offsets = intrinsic(_declare_load_offsets)
# `append_where(table, row, count, lanes, flags)` adds the flagged lanes, and returns the new count.
# It may write over the places after them, up to a full set of lanes.
append_where = intrinsic(_declare_append)
counting_from = intrinsic(_declare_counting)
plus = _lane_by_lane(_add, operator.add)
_lane_by_lane(lambda builder, a, b: builder.fsub(a, b), operator.sub)
_lane_by_lane(lambda builder, a, b: builder.fmul(a, b), operator.mul)
_lane_by_lane(lambda builder, a, b: builder.fdiv(a, b), operator.truediv)
root = _of_lanes(_LANES, lambda builder, vector: _call(builder, f"sqrt.{_SUFFIX}", _VECTOR, vector))
quad_totals = _of_lanes(_LANES, lambda builder, vector: _folded(builder, vector, _add, QUAD))
lesser = _lane_by_lane(_lesser)
is_below, is_equal = _lane_by_lane(_test("<")), _lane_by_lane(_test("=="))  # 1 or 0
total, least = _across_lanes(_add), _across_lanes(_lesser)
