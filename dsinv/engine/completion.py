"""The record of which tasks have stored their work.

A task is recorded only after it has returned, and only the client writes the record. So a crash
can at worst repeat a task, which writes the same bytes again.
"""

import time

import numpy as np

from dsinv.formats.stores import direct_io, zarr_store
from dsinv.formats.stores.schema import Variable
from dsinv.formats.stores.zarr_store import PROGRESS
from dsinv.notes import log

# Saving more often repeats less work after a crash, but holds up the client.
_SAVE_EVERY = 0.25  # seconds, at least
_WAIT_PER_SAVE = 20  # times as long as saving takes, at least


class Completion:
    """The stored record of one stage. `done` (task,) says which of its tasks are finished."""

    def __init__(self, path: str, stage: str) -> None:
        self._array = zarr_store.writable_array(path, f"{PROGRESS}/{stage}")
        try:
            self.done = zarr_store.read_region(path, self._array, (slice(None),))
        except zarr_store.DamagedStoreError:  # as by a power cut while it was being saved
            log.warning(
                f"{path}: the record of its progress is damaged, so no task counts as done."
            )
            self.done = np.zeros(self._array.shape, bool)
        self._next_save = 0.0

    @classmethod
    def begin(cls, path: str, stage: str, tasks: int) -> "Completion":
        """Store a new record, with none of its tasks done."""
        variable = Variable((f"{stage}_task",), "1", "Whether the task is done", "bool", False)
        zarr_store.create_array(path, f"{PROGRESS}/{stage}", variable, (tasks,))
        return cls(path, stage)

    @staticmethod
    def exists(path: str, stage: str) -> bool:
        """Tell whether a store has a record of this stage."""
        return zarr_store.attributes_of(f"{path}/{PROGRESS}/{stage}") is not None

    def missing(self) -> list[int]:
        """List the numbers of the tasks that are not done."""
        return np.flatnonzero(~self.done).tolist()

    def mark(self, task: int) -> None:
        """Note that a task is done, and save the record unless it was saved just now."""
        self.done[task] = True
        if time.monotonic() > self._next_save:
            self.save()

    def save(self) -> None:
        """Write the record to the store."""
        start = time.monotonic()
        direct_io.put(self._array, (slice(None),), self.done)
        self._next_save = start + max(_SAVE_EVERY, _WAIT_PER_SAVE * (time.monotonic() - start))
