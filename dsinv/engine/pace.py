"""How many tasks to keep with the scheduler, as workers come and go."""

import contextlib
import time
from typing import Any

import dask.config
from dask.utils import format_time, parse_timedelta

from dsinv.errors import GOES_ON, InputError, RunError
from dsinv.notes import log

_QUEUED_PER_THREAD = 3  # tasks: enough that no thread waits for the client to send the next
# An adaptive cluster grows until it could finish all its tasks in 5 seconds. With so many seconds
# of work, it grows fourfold at each look.
_QUEUED_SECONDS = 20
_LEAST_QUEUED, _MOST_QUEUED = 64, 50_000
_BATCH_SHARE = 0.05  # of those, that are sent at once: each message costs as much as many tasks
_LARGEST_BATCH = 500
_LOOK_EVERY = 1  # second
_WAIT_KEY, _USUAL_WAIT = "dsinv.worker-wait", "1 hour"


class Pace:
    """Watches a cluster during one stage, and gives up if it is gone or long has no worker."""

    def __init__(self, client: Any) -> None:
        self._client, self._longest_wait = client, _longest_wait()
        self._wanted, self._finished = _LEAST_QUEUED, 0
        self._last_look = time.monotonic() - _LOOK_EVERY
        self._deserted_since: float | None = None

    def count_finished(self) -> None:
        """Note that one more task has ended."""
        self._finished += 1

    def to_send(self, sent: int, waiting: int) -> int:
        """How many of the `waiting` tasks to send now, beside the `sent` that have not ended."""
        if self._client.status != "running":
            raise RunError(f"The scheduler is gone. {GOES_ON}")
        if time.monotonic() >= self._last_look + _LOOK_EVERY:
            with contextlib.suppress(OSError):  # the client's status tells, once it is sure
                self._look()
            self._finished, self._last_look = 0, time.monotonic()
        room = min(self._wanted - sent, _LARGEST_BATCH)
        return min(room, waiting) if room >= min(_BATCH_SHARE * self._wanted, _LARGEST_BATCH) else 0

    def _look(self) -> None:
        threads, now = sum(self._client.nthreads().values()), time.monotonic()
        by_rate = _QUEUED_SECONDS * self._finished / (now - self._last_look)
        self._wanted = max(
            _LEAST_QUEUED, _QUEUED_PER_THREAD * threads, min(int(by_rate), _MOST_QUEUED)
        )
        if threads:
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = now
            wait = format_time(self._longest_wait)
            log.warning(f"The cluster has no workers; waiting up to {wait} for one.")
        elif now - self._deserted_since > self._longest_wait:
            raise RunError(
                f"The cluster has had no worker for {format_time(self._longest_wait)}. Look at the "
                f"workers' logs, or wait longer with DASK_DSINV__WORKER_WAIT=6h. {GOES_ON}"
            )


def _longest_wait() -> float:
    stated = dask.config.get(_WAIT_KEY, _USUAL_WAIT)
    try:
        return float(parse_timedelta(stated))
    except (KeyError, ValueError, TypeError, IndexError):
        raise InputError(
            f"Dask's key {_WAIT_KEY} should be a time such as 6h; found {stated!r}."
        ) from None
