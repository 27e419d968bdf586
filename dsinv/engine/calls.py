"""A task on its way to a worker, and the conditions under which it runs there."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from dsinv.errors import InputError
from dsinv.formats.stores.syncing import syncing_at_the_end
from dsinv.version import __version__

# What Dask is asked to run. It is not dsinv's, so the scheduler needs no dsinv to pass it on.
run_sealed = pickle.loads


@dataclass(frozen=True)
class _Sealed:
    call: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (__version__, self.call)


def sealed(task: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """The bytes from which `run_sealed` calls a task, once it has checked the worker's version."""
    return pickle.dumps(_Sealed(pickle.dumps((task, arguments))))


def version_error(worker: str, has: str, wanted: str = __version__) -> InputError:
    """The error for a worker that `has` something else than the client's version."""
    return InputError(f"{worker} has {has}, but this is {wanted}. Install the same version on all.")


def _run(version: str, call: bytes) -> Any:
    if version != __version__:
        raise version_error("A worker", f"dsinv {__version__}", version)
    task, arguments = pickle.loads(call)
    _limit_blas(threading.get_ident())
    with syncing_at_the_end():
        return task(*arguments)


@cache
def _limit_blas(thread: int) -> None:
    """Dask owns the threads. Some libraries keep this limit by thread, so each one sets it."""
    import scipy.linalg  # noqa: F401  It loads a BLAS of its own, to be limited too.

    threadpool_limits(1)
