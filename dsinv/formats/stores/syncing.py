"""Chunks reach the disk before their task is recorded as done."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from dsinv.formats.files import retried, sync_to_disk

_SYNC_FILE_RANGE_WRITE = 2  # as in Linux's fcntl.h
_sync_file_range = sys.platform == "linux" and getattr(ctypes.CDLL(None), "sync_file_range", None)
_unsynced: ContextVar[set[Path] | None] = ContextVar("unsynced", default=None)


@contextmanager
def syncing_at_the_end() -> Iterator[None]:
    """Let the disk write while the block goes on, and wait for it only once."""
    paths: set[Path] = set()
    token = _unsynced.set(paths)
    try:
        yield
    finally:
        _unsynced.reset(token)
    for path in sorted(paths, reverse=True):  # each file before its folder
        retried(str(path), lambda _, inside: sync_to_disk(inside))


def sync_chunk(store: str, key: str) -> None:
    """Sync an object of a local store now, unless that is put off by `syncing_at_the_end`."""
    # Any of the folders on the way to a chunk may be as new as it is.
    paths = [store / part for part in (Path(key), *Path(key).parents)]
    unsynced = _unsynced.get()
    if unsynced is None:
        for path in paths:
            sync_to_disk(str(path))
    else:
        unsynced.update(paths)
        _begin_to_write(paths[0])


def _begin_to_write(path: Path) -> None:
    """Have Linux write a file out, without waiting. It stays in the cache for the next stage."""
    if _sync_file_range:
        with suppress(OSError), open(path, "rb", buffering=0) as file:
            whole = ctypes.c_int64(0), ctypes.c_int64(0)
            _sync_file_range(file.fileno(), *whole, _SYNC_FILE_RANGE_WRITE)
