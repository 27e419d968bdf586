"""An explicit vector of float32 for numba, with one trace in each lane.

Left to itself, LLVM vectorises the banded solver at a third of this speed. The vectors are plain
LLVM, so they compile for AVX-512, AVX2 and NEON alike. Lanes never mix, so a trace's answer does
not depend on its neighbours.
"""

import operator
import platform
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from dsinv.kernels.cache import cpu_features
from dsinv.kernels.jit import inlined

_X86 = platform.machine().lower() in ("x86_64", "amd64")
LANES = 16 if "+avx512f" in cpu_features() else 8 if "+avx" in cpu_features() else 4
REGISTERS = 16 if _X86 and LANES < 16 else 32

Vector = Any  # exists only inside compiled code

_INT = ir.IntType(32)
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FLUSH_DENORMALS = 0x8040  # the flush-to-zero and denormals-are-zero bits of MXCSR


def workspace(rows: int) -> NDArray[np.float32]:
    """Allocate zeroed vectors, shape (rows, LANES), that never straddle a 64-byte cache line."""
    spare = np.zeros(rows * LANES + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + rows * LANES].reshape(rows, LANES)


class VectorType(types.Type):
    """numba's type for a vector. The arithmetic below serves any width."""

    def __init__(self, width: int) -> None:
        self.in_llvm = ir.VectorType(ir.FloatType(), width)
        super().__init__(name=f"float32x{width}")


_vector = VectorType(LANES)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """How numba holds a vector in LLVM."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.in_llvm)


def broadcast(builder: Any, scalar: Any, kind: Any = _LLVM_VECTOR) -> Any:
    """Emit the code that puts a number in every lane of a vector of this kind."""
    first = builder.insert_element(kind(ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, kind.count)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type = signature.args[0]
    data = context.make_array(array_type)(context, builder, args[0]).data
    if array_type.ndim == 1:
        return builder.gep(data, [args[1]])
    element = builder.gep(data, [builder.mul(args[1], args[1].type(LANES))])
    return builder.bitcast(element, _LLVM_VECTOR.as_pointer())


def _is_packed(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim in (1, 2)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Read a row of a workspace; or an element of a 1-D array, which all lanes then share."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, signature, args), align=4)
        return broadcast(builder, value) if array.ndim == 1 else value

    return (_vector(array, types.intp), generate) if _is_packed(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a workspace."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    writable = _is_packed(array) and array.ndim == 2
    return (types.void(array, types.intp, _vector), generate) if writable else None


@intrinsic
def load_run(typing: Any, array: Any, first: Any) -> Any:
    """Read consecutive elements of a 1-D array, one into each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(element, _LLVM_VECTOR.as_pointer()), align=4)

    return (_vector(array, types.intp), generate) if _is_packed(array) and array.ndim == 1 else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Put the same number in every lane."""
    return _vector(types.float32), lambda context, builder, _, args: broadcast(builder, args[0])


def _llvm_function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0].type
        kind = ir.FunctionType(vector, [vector] * len(args))
        full_name = f"{name}.v{vector.count}f32"
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, args)

    return generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a * b + c, in one instruction where the CPU has one."""
    return a(a, a, a), _llvm_function("llvm.fmuladd")


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    """Take the square root in each lane."""
    return a(a), _llvm_function("llvm.sqrt")


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """Take the smaller in each lane, or the one that is not NaN."""
    return a(a, a), _llvm_function("llvm.minnum")


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """Take the larger in each lane, or the one that is not NaN."""
    return a(a, a), _llvm_function("llvm.maxnum")


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Take `then` in the lanes where a < b, and `otherwise` in the rest, as where either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return a(a, a, a, a), generate


@inlined
def exp(x: Vector) -> Vector:
    """Compute exp(x), within a few millionths from -4 to 4."""
    y = x * splat(1 / 16)
    series = multiply_add(multiply_add(y, splat(1 / 120), splat(1 / 24)), y, splat(1 / 6))
    less_one = multiply_add(multiply_add(series, y, splat(1 / 2)), y, splat(1.0)) * y
    for _ in range(4):
        less_one = less_one * (less_one + splat(2.0))
    return less_one + splat(1.0)


@inlined
def log(x: Vector) -> Vector:
    """Compute ln x, within a few millionths from 0.01 to 100."""
    root = sqrt(sqrt(sqrt(x)))
    z = (root - splat(1.0)) / (root + splat(1.0))
    z2 = z * z
    series = multiply_add(multiply_add(z2, splat(16 / 9), splat(16 / 7)), z2, splat(16 / 5))
    return z * multiply_add(multiply_add(series, z2, splat(16 / 3)), z2, splat(16.0))


def _define_operator(python_operator: Any, instruction: str) -> None:
    @type_callable(python_operator)
    def result_type(typing: Any) -> Any:
        return lambda a, b: a if a == b and isinstance(a, VectorType) else None

    @lower_builtin(python_operator, VectorType, VectorType)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _control_register(builder: Any, instruction: str, value: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, value)
    if _X86:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        call = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
        builder.call(call, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Treat denormals, which stall x86 a hundredfold, as zero. Returns the mode to restore."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mode = _control_register(builder, "stmxcsr", _INT(0))
        _control_register(builder, "ldmxcsr", builder.or_(mode, _INT(_FLUSH_DENORMALS)))
        return mode

    return types.int32(), generate


@intrinsic
def restore_mode(typing: Any, mode: Any) -> Any:
    """Put back the floating-point mode that `flush_denormals` returned."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _control_register(builder, "ldmxcsr", args[0])

    return types.void(types.int32), generate
