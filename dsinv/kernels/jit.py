"""numba's options, and the kernels' array types, set in one place.

Kernels are serial and release the GIL, because Dask owns the threads. None uses blanket
`fastmath`, which would drop the NaN tests that mark missing data.

A function that makes no array needs no counts of references, and then compiles in about half the
time. So the kernels of a usual job are `in_place`, and Python makes their arrays.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.cache import keep_compiled

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    keep_compiled(dispatcher, function)
    return dispatcher


def in_place(function: Function) -> Function:
    """As `kernel`, for a function that makes no array."""
    dispatcher = numba.njit(_nrt=False, **_OPTIONS)(function)
    keep_compiled(dispatcher, function)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(_nrt=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def uncounted(function: Function) -> Function:
    """As `helper`, for a function that makes no array."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that its values stay in registers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
