"""Where compiled kernels are kept from one run to the next."""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core.caching import FunctionCache


def cpu_features() -> str:
    """Return LLVM's feature list for the CPU that numba compiles for."""
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES
    return llvmlite.binding.get_host_cpu_features().flatten()


@cache
def cache_folder() -> str | None:
    """Return a private folder, named after all kernel sources and the CPU.

    numba's own misses edits in other modules, and fails on read-only installs. None means that
    there is no such place, and kernels compile in each process.
    """
    key = hashlib.sha256(f"{numba.__version__} {cpu_features()}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        key.update(source.read_bytes())
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    usual = platformdirs.user_cache_dir("dsinv", appauthor=False)
    for place in (numba.config.CACHE_DIR or usual, tempfile.gettempdir()):
        root = Path(place) / f"dsinv-kernels-{user}"
        if _is_private(root):
            return str(root / key.hexdigest()[:16])
    return None


def _is_private(folder: Path) -> bool:
    """The cache is code, so nobody else may have been able to write it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return False
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return not shared and os.access(folder, os.W_OK)


class _CheckedCache(FunctionCache):
    """A cache that may be shared by many machines, fill its disk, or lose its power."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel for these types of argument, or None to compile it."""
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # whatever pickle makes of damaged bytes
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once can leave the index of one with the code of the other.
        return compiled if compiled and compiled.signature.args == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep a compiled kernel, if there is room."""
        with suppress(OSError):
            super().save_overload(sig, data)


def keep_compiled(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Have numba's dispatcher for a function save what it compiles, and look there first."""
    folder, users_folder = cache_folder(), numba.config.CACHE_DIR
    if folder is None or numba.config.DISABLE_JIT:
        return
    numba.config.CACHE_DIR = folder  # read once, as the cache is made
    try:
        dispatcher._cache = _CheckedCache(function)
    finally:
        numba.config.CACHE_DIR = users_folder
