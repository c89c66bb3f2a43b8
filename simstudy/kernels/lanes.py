"""This module gives kernels short vectors of numbers, whose elements are called *lanes*.

LLVM will not vectorise short or interleaved loops by itself. These are its portable vector
types: they become AVX-512, AVX2 or NEON instructions, whichever the processor has.
The usual operators work on them, lane by lane. A mask is an integer with a bit for each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # 64-bit numbers in a vector
WIDE = 32  # 16-bit numbers in a vector
_I32 = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """This is Numba's type for a vector."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.mask = types.Integer.from_bitwidth(max(count, 8), signed=False)
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _instruction(define: Callable[..., Any]) -> Any:
    return intrinsic(define)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.bitcast(builder.gep(array.data, [args[1]]), vector.as_pointer())


def _broadcast(builder: Any, value: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(empty, value, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, count), None))


def _build_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    return builder.load(_pointer(context, builder, signature, args, vector), align=1)


def _define_sources(count: int) -> tuple[Any, Any]:
    def load(_: Any, array: Any, start: Any) -> Any:
        """Load the elements of a contiguous array from flat position `start`, unchecked."""
        return Lanes(array.dtype, count)(array, types.intp), _build_load

    def spread(_: Any, value: Any) -> Any:
        """Return a vector with this number in every lane."""

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _broadcast(builder, args[0], count)

        return Lanes(value, count)(value), build

    return _instruction(load), _instruction(spread)


load, spread = _define_sources(LANES)
load_wide, spread_wide = _define_sources(WIDE)
load_half, spread_half = _define_sources(LANES // 2)
_, spread_sixteen = _define_sources(2 * LANES)


def _load_few(_: Any, array: Any, start: Any, count: Any) -> Any:
    """Load a constant `count` of elements, as `load` does eight."""
    return Lanes(array.dtype, count.literal_value)(array, types.intp, count), _build_load


load_few: Any = intrinsic(prefer_literal=True)(_load_few)


@_instruction
def lane_of(_: Any, lanes: Any, lane: Any) -> Any:
    """Return the number in one lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return lanes.dtype(lanes, types.intp), build


@_instruction
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write the bytes of `lanes` into a contiguous array from flat position `start`. Unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, args[2].type), align=1)

    return types.void(array, types.intp, lanes), build


def _define_conversion(method: str, dtype: Any, count: int) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, method)(args[0], context.get_value_type(signature.return_type))

    def convert(_: Any, lanes: Any) -> Any:
        return Lanes(dtype, count)(lanes), build

    return _instruction(convert)


as_floats = _define_conversion("sitofp", types.float64, LANES)
halves = _define_conversion("bitcast", types.uint32, 2 * LANES)
quarters = _define_conversion("bitcast", types.uint16, WIDE)  # eight words as 32 short ones
widen = _define_conversion("zext", types.uint32, WIDE)
narrow = _define_conversion("trunc", types.uint16, WIDE)
low_bytes = _define_conversion("trunc", types.uint8, WIDE)


def _define_on_shorts(name: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDE}i16")
        return builder.call(function, args)

    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, right), build

    return _instruction(apply)


# These do the work of a comparison and `choose`, which is dear without registers for masks.
excess = _define_on_shorts("usub.sat")  # left - right, or 0 if that is negative
smaller = _define_on_shorts("umin")


def _define_reduction(combine: Callable[..., Any]) -> Any:
    def reduce(_: Any, lanes: Any) -> Any:
        """Combine eight floats into one, in a fixed order."""

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            for step in (4, 2, 1):
                turned = ir.Constant(ir.VectorType(_I32, LANES), [i ^ step for i in range(LANES)])
                vector = combine(builder, vector, builder.shuffle_vector(vector, vector, turned))
            return builder.extract_element(vector, _I32(0))

        return lanes.dtype(lanes), build

    return _instruction(reduce)


total = _define_reduction(lambda builder, a, b: builder.fadd(a, b))
least = _define_reduction(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
)


def _define_comparison(symbol: str) -> Any:
    def compare(_: Any, left: Any, right: Any) -> Any:
        """Return the mask of lanes in which the comparison holds. It never does for a NaN."""

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if left.dtype == types.float64:
                test = builder.fcmp_ordered
            else:
                test = builder.icmp_signed if left.dtype.signed else builder.icmp_unsigned
            return builder.bitcast(test(symbol, *args), ir.IntType(left.count))

        return left.mask(left, right), build

    return _instruction(compare)


below, at_most, equal = _define_comparison("<"), _define_comparison("<="), _define_comparison("==")


@_instruction
def choose(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Return `chosen` in the lanes of the mask, and `other` in the rest."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(args[0], ir.VectorType(ir.IntType(1), chosen.count))
        return builder.select(flags, args[1], args[2])

    return chosen(chosen.mask, chosen, other), build


@_instruction
def add_product(_: Any, lanes: Any, left: Any, right: Any) -> Any:
    """Return `lanes + left * right`, by one instruction where the processor has one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[1], args[2], flags=["contract"])
        return builder.fadd(args[0], product, flags=["contract"])

    return lanes(lanes, left, right), build


@_instruction
def count_ones(_: Any, word: Any) -> Any:
    """Return the number of set bits."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@_instruction
def lowest_one(_: Any, word: Any) -> Any:
    """Return the position of the lowest set bit, or 64 if there is none."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.uint64), build


@_instruction
def rarely(_: Any, condition: Any) -> Any:
    """Mark a condition as seldom true, so that the usual path gets the registers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], cgutils.false_bit])

    return types.boolean(types.boolean), build


@_instruction
def masks_are_free(_: Any) -> Any:
    """Return whether the processor has mask registers, without which `choose` is dear."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, _, features = context.codegen().magic_tuple()
        return cgutils.bool_t("+avx512f" in features.split(","))

    return types.boolean(), build


def _define_operator(symbols: list[Any], on_integers: str, on_floats: str = "") -> None:
    def result_type(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) else None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (left, right), other = signature.args, args[1]
        if not isinstance(right, Lanes):
            number = context.cast(builder, other, right, left.dtype)
            other = _broadcast(builder, number, left.count)
        name = on_floats if left.dtype == types.float64 else on_integers
        return getattr(builder, name)(args[0], other)

    for symbol in symbols:
        type_callable(symbol)(result_type)
        lower_builtin(symbol, Lanes, Lanes)(build)
        lower_builtin(symbol, Lanes, types.Number)(build)


_define_operator([operator.add, operator.iadd], "add", "fadd")
_define_operator([operator.sub, operator.isub], "sub", "fsub")
_define_operator([operator.mul], "mul", "fmul")
_define_operator([operator.truediv], "udiv", "fdiv")
_define_operator([operator.and_], "and_")
_define_operator([operator.or_], "or_")
_define_operator([operator.xor], "xor")
_define_operator([operator.lshift], "shl")
_define_operator([operator.rshift], "lshr")
