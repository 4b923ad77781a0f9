"""Eight complex numbers as one numba value, so that the hot loops are vector code by construction.

The loops are 1 to 4 vectors long, which is too short for LLVM's own vectoriser. LLVM maps the
eight lanes onto whatever registers the processor has.

A *lane array* has the shape (..., 2, lanes): real parts, then imaginary parts, with `lanes` a
multiple of WIDTH. An index names every axis but the one of length 2.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, models, overload, register_model

from wgsflow.kernels.jit import allocating
from wgsflow.support.arrays import Reals

WIDTH = 8
_CACHE_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


def _split(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, part) for part in (0, 1)]


def _join(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _pointers(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> list[Any]:
    """The addresses of the real and imaginary parts at array args[0], index args[1]."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    *outer, lane = (
        context.cast(builder, value, value_type, types.intp)
        for value, value_type in zip(
            cgutils.unpack_tuple(builder, args[1]), index_type, strict=True
        )
    )
    return [
        builder.bitcast(
            cgutils.get_item_pointer(
                context, builder, array_type, array, [*outer, cgutils.intp_t(part), lane]
            ),
            pointee.as_pointer(),
        )
        for part in (0, 1)
    ]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The WIDTH entries of a lane array that begin at `index`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _pointers(context, builder, signature, args, _VECTOR)
        return _join(builder, *(builder.load(p, align=8, typ=_VECTOR) for p in pointers))

    return _lanes(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = _pointers(context, builder, signature, args, _VECTOR)
        for part, pointer in zip(_split(builder, args[2]), pointers, strict=True):
            builder.store(part, pointer, align=8)

    return types.void(array, index, _lanes), emit


@intrinsic
def get(typing: Any, array: Any, index: Any) -> Any:
    """One entry of a lane array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _pointers(context, builder, signature, args, ir.DoubleType())
        return cgutils.make_anonymous_struct(builder, [builder.load(p) for p in pointers])

    return types.complex128(array, index), emit


@intrinsic
def put(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `get`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = _pointers(context, builder, signature, args, ir.DoubleType())
        for part, pointer in zip(_split(builder, args[2]), pointers, strict=True):
            builder.store(part, pointer)

    return types.void(array, index, types.complex128), emit


@intrinsic
def of_size(typing: Any, array: Any, second: Any, entries: Any) -> Any:
    """The same lane array, with the sizes that it was made with, which may be constants here."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        same, number = context.make_array(array)(context, builder, args[0]), cgutils.intp_t
        lanes = builder.and_(builder.add(args[2], number(WIDTH - 1)), number(-WIDTH))
        shape = [builder.extract_value(same.shape, 0), args[1], number(2), lanes]
        same.shape = cgutils.pack_array(builder, shape)
        return impl_ret_borrowed(context, builder, array, same._getvalue())

    return array(array, types.intp, types.intp), emit


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blank, lane = _VECTOR(ir.Undefined), ir.IntType(32)
        first = ir.VectorType(lane, WIDTH)(None)
        parts = (builder.insert_element(blank, part, lane(0)) for part in _split(builder, args[0]))
        return _join(builder, *(builder.shuffle_vector(part, blank, first) for part in parts))

    return _lanes(types.complex128), emit


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(double, [double, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{WIDTH}f64",
        )
        sums = [
            builder.call(reduce, [double(-0.0), part], fastmath=("reassoc",))
            for part in _split(builder, args[0])
        ]
        return cgutils.make_anonymous_struct(builder, sums)

    return types.complex128(_lanes), emit


def _define(symbol: Any, formula: Callable[..., tuple[Any, Any]]) -> None:
    """Give lanes the binary operator `symbol`, as formula(builder, a, b, c, d) of a+ib and c+id."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            parts = (*_split(builder, args[0]), *_split(builder, args[1]))
            return _join(builder, *formula(builder, *parts))

        return _lanes(_lanes, _lanes), emit

    @overload(symbol)
    def resolve(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if left == _lanes and right == _lanes else None


def _add(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    return builder.fadd(a, c, flags=_FUSE), builder.fadd(b, d, flags=_FUSE)


def _multiply(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    ac, bd, ad, bc = (builder.fmul(x, y, flags=_FUSE) for x, y in ((a, c), (b, d), (a, d), (b, c)))
    return builder.fsub(ac, bd, flags=_FUSE), builder.fadd(ad, bc, flags=_FUSE)


def _divide(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    conjugate = (c, builder.fneg(d))
    scale = builder.fdiv(_VECTOR([1.0] * WIDTH), _multiply(builder, c, d, *conjugate)[0])
    real, imag = _multiply(builder, a, b, *conjugate)
    return builder.fmul(real, scale), builder.fmul(imag, scale)


_define(operator.add, _add)
_define(operator.mul, _multiply)
_define(operator.truediv, _divide)


@intrinsic
def add_product(typing: Any, summand: Any, left: Any, right: Any) -> Any:
    """summand + left * right, in an order that makes it four fused multiply-adds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (real, imag), (a, b), (c, d) = (_split(builder, value) for value in args)
        for x, y, z in ((a, c, d), (b, builder.fneg(d), c)):
            products = (builder.fmul(x, factor, flags=_FUSE) for factor in (y, z))
            real, imag = _add(builder, real, imag, *products)
        return _join(builder, real, imag)

    return _lanes(_lanes, _lanes, _lanes), emit


@numba.njit(inline="always")
def accumulate(array: Reals, index: tuple[int, int, int], left: Any, right: Any) -> None:
    """array[index] += left * right"""
    store(array, index, add_product(load(array, index), left, right))


@numba.njit(inline="always")
def add(array: Reals, index: tuple[int, int, int], value: complex) -> None:
    """array[index] += value, for one entry"""
    put(array, index, get(array, index) + value)


@allocating
def lane_empty(first: int, second: int, entries: int) -> Reals:
    """A lane array of the shape (first, second, 2, entries rounded up), aligned to a cache line."""
    return _aligned(first, second, -(-entries // WIDTH) * WIDTH)


@allocating
def lane_zeros(first: int, second: int, entries: int) -> Reals:
    array = lane_empty(first, second, entries)
    array.fill(0.0)
    return array


@intrinsic
def _aligned(typing: Any, first: Any, second: Any, lanes: Any) -> Any:
    kind = types.Array(types.float64, 4, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape, strides = [*args[:2], cgutils.intp_t(2), args[2]], [cgutils.intp_t(8)]
        for side in reversed(shape):
            strides.insert(0, builder.mul(strides[0], side))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _CACHE_LINE)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides[1:], itemsize=strides[-1], meminfo=memory
        )
        return array._getvalue()

    return kind(types.intp, types.intp, types.intp), emit
