"""Zarr's reads and writes of local arrays, done in the thread that asks for them.

Left to itself Zarr passes each chunk through one event loop that all tasks share, and through a
pool of threads beside Dask's. That leaves a third of the cores' time idle.
"""

import asyncio
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import zarr

from dsinv.formats.files import is_url
from dsinv.formats.stores.storage import GuardedStore
from dsinv.physics.arrays import Array


class _ThisThread(ThreadPoolExecutor):
    """An executor that runs each function at once, in the thread that submits it."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        """Run the function, and give a future that is already done."""
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **keys))
        except Exception as error:
            future.set_exception(error)
        return future


class _OwnLoop:
    """A thread's event loop, which is closed when the thread ends."""

    def __init__(self) -> None:
        self.loop = asyncio.new_event_loop()
        self.loop.set_default_executor(_ThisThread(1))
        weakref.finalize(self, self.loop.close)


_of_this_thread = threading.local()


def get(array: Any, region: tuple[Any, ...]) -> Array:
    """Read a region of a Zarr array, or of anything else that slices like NumPy's arrays."""
    if _can_run_here(array):
        return np.asarray(_run(array.async_array.getitem(region)))
    return np.asarray(array[region])


def put(array: zarr.Array, region: tuple[Any, ...], values: Any) -> None:
    """Write values to a region of a Zarr array."""
    if _can_run_here(array):
        _run(array.async_array.setitem(region, values))
    else:
        array[region] = values


def _can_run_here(array: Any) -> bool:
    """Not for a remote store, whose connections belong to Zarr's loop; nor inside another loop."""
    store = array.store if isinstance(array, zarr.Array) else None
    if not isinstance(store, GuardedStore) or is_url(store.location):
        return False
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return True
    return False


def _run(coroutine: Any) -> Any:
    if not hasattr(_of_this_thread, "own"):
        _of_this_thread.own = _OwnLoop()
    loop = _of_this_thread.own.loop
    try:
        return loop.run_until_complete(coroutine)
    finally:
        if pending := asyncio.all_tasks(loop):  # other chunks, after one has failed
            for task in pending:
                task.cancel()
            loop.run_until_complete(asyncio.gather(*pending, return_exceptions=True))
