"""Vectors of eight consecutive float32, for kernels whose lanes run along one trace.

The width is the same on every CPU, so that the work of such a kernel is the same too. The
arithmetic is that of `kernels.vectors`. Indices count through a packed array as if it were flat.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsinv.kernels.jit import inlined
from dsinv.kernels.vectors import Vector, VectorType, broadcast, multiply_add

WIDTH = 8

_eight = VectorType(WIDTH)
_INT = ir.IntType(32)
_HALVINGS = 5  # of the argument of `exp`, which is then near enough to zero for five terms
_LEAST_EXPONENT = np.float32(-30)


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]]
    )


def _is_packed(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def read(typing: Any, array: Any, first: Any) -> Any:
    """Read eight elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = _element(context, builder, signature, args)
        return builder.load(builder.bitcast(element, _eight.in_llvm.as_pointer()), align=4)

    return (_eight(array, types.intp), generate) if _is_packed(array) else None


@intrinsic
def read_one(typing: Any, array: Any, index: Any) -> Any:
    """Read one element into all lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_element(context, builder, signature, args))
        return broadcast(builder, value, _eight.in_llvm)

    return (_eight(array, types.intp), generate) if _is_packed(array) else None


@intrinsic
def write(typing: Any, array: Any, first: Any, value: Any) -> Any:
    """Write eight elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = _element(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(element, _eight.in_llvm.as_pointer()), align=4)

    return (types.void(array, types.intp, _eight), generate) if _is_packed(array) else None


@intrinsic
def all_of(typing: Any, value: Any) -> Any:
    """Put one number in all lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0], _eight.in_llvm)

    return _eight(types.float32), generate


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(combine: Any) -> Any:
    """Code that combines all lanes, in halves and in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for step in (4, 2, 1):
            swapped = ir.VectorType(_INT, WIDTH)([lane ^ step for lane in range(WIDTH)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, swapped))
        return builder.extract_element(vector, _INT(0))

    return generate


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """Take the larger in each lane, or `b` if either is NaN. It is quicker than `maximum`."""
    return _eight(_eight, _eight), lambda context, builder, _, args: _larger(builder, *args)


@intrinsic
def largest(typing: Any, a: Any) -> Any:
    """Return the largest lane."""
    return types.float32(_eight), _folded(_larger)


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float32(_eight), _folded(lambda builder, a, b: builder.fadd(a, b))


@inlined
def exp(x: Vector) -> Vector:
    """Compute exp(x) for x <= 0: within 0.2% above -10, and below 1e-12 from -30 down."""
    y = larger(x, all_of(_LEAST_EXPONENT)) * all_of(0.5**_HALVINGS)
    series = multiply_add(y, all_of(1 / 24), all_of(1 / 6))
    series = multiply_add(series, y, all_of(1 / 2))
    series = multiply_add(multiply_add(series, y, all_of(1.0)), y, all_of(1.0))
    for _ in range(_HALVINGS):
        series = series * series
    return series
