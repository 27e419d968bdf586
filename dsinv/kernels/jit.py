"""numba's options and cache, and the kernels' array types, set in one place.

Kernels are serial and release the GIL, because Dask owns the threads. None uses blanket
`fastmath`, which would drop the NaN tests that mark missing data.
"""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def cpu_features() -> str:
    """Return LLVM's feature list for the CPU that numba compiles for."""
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES
    return llvmlite.binding.get_host_cpu_features().flatten()


@cache
def cache_folder() -> str | None:
    """Return a private folder on local disk, named after all kernel sources and the CPU.

    numba's own cache misses edits in other modules, races on NFS and fails on read-only
    installs. None means that there is no such place, and kernels compile in each process.
    """
    key = hashlib.sha256(f"{numba.__version__} {cpu_features()}".encode())
    try:
        for source in sorted(Path(__file__).parent.rglob("*.py")):
            key.update(source.read_bytes())
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        root = Path(numba.config.CACHE_DIR or tempfile.gettempdir()) / f"dsinv-kernels-{user}"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = root.lstat()
    except OSError:
        return None
    # The cache is code, so nobody else may have been able to write it.
    shared = hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & 0o022)
    if shared or not os.access(root, os.W_OK):
        return None
    return str(root / key.hexdigest()[:16])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    folder, users_folder = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder  # read once, as the function is decorated
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def uncounted(function: Function) -> Function:
    """As `helper`, for a function that makes no array, and so needs no counts of references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that its values stay in registers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)
