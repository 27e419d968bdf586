"""The cluster that dsinv starts itself, on this machine's loopback."""

import logging
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
import psutil

from dsinv.errors import RunError

_THREADS_IN_ONE_PROCESS = 8  # past this, threads queue for the GIL between kernels
_LOOPBACK = "127.0.0.1"
_LONGEST_START = 600  # seconds, of the workers: imports from a busy file server take minutes
_LONGEST_STOP = 5  # seconds
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.scheduler.worker-ttl": None}


def processes_for(threads: int) -> int:
    """How many processes share so many threads. A single one is the caller's own."""
    return math.ceil(threads / _THREADS_IN_ONE_PROCESS)


@contextmanager
def embedded_client(threads: int) -> Iterator[Any]:
    """Start a scheduler and workers with so many threads in all, and give their client."""
    from distributed import Client, LocalCluster

    processes = processes_for(threads)
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({**_QUIET, "temporary-directory": scratch}))
        with warnings.catch_warnings(action="ignore"):
            cluster = LocalCluster(
                n_workers=1 if processes == 1 else 0,
                threads_per_worker=threads,
                processes=False,
                protocol="tcp://",
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,  # tasks hold no results, so there is nothing to spill
                silence_logs=logging.CRITICAL,
            )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        if processes > 1:
            each = math.ceil(threads / processes)
            stack.enter_context(_worker_processes(client, processes, each, Path(scratch)))
        yield client


@contextmanager
def _worker_processes(client: Any, count: int, threads: int, scratch: Path) -> Iterator[None]:
    """Run Dask's own command. Its `LocalCluster` would run the caller's script again in each."""
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", client.scheduler.address]
    command += ["--nworkers", str(count), "--nthreads", str(threads), "--memory-limit", "0"]
    command += ["--host", _LOOPBACK, "--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    command += ["--death-timeout", "60"]  # so that they end if this process is killed
    # Not all of Dask's settings, as a caller may have put objects among those of its collections.
    settings = {key: dask.config.get(key) for key in ("distributed", "temporary-directory")}
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "DASK_INTERNAL_INHERIT_CONFIG": dask.config.serialize(settings),
    }
    log = scratch / "workers.log"
    with log.open("wb") as output:
        # In a session of their own, Ctrl-C reaches only the client, which then stops them.
        workers = psutil.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + _LONGEST_START
        while len(client.nthreads()) < count:
            if workers.poll() is not None or time.monotonic() > deadline:
                said = log.read_text("utf-8", "replace").strip().rpartition("\n")[2]
                raise RunError(f"The workers on this machine did not start. They said: {said}")
            time.sleep(0.05)
        yield
    finally:
        _kill(workers)
        # A scheduler that closes before it has missed them reports each as a broken connection.
        deadline = time.monotonic() + _LONGEST_STOP
        while client.status == "running" and client.nthreads() and time.monotonic() < deadline:
            time.sleep(0.02)


def _kill(workers: psutil.Popen) -> None:
    """At once, so that none writes to a store that the client has let go of."""
    family = [workers, *workers.children(recursive=True)] if workers.poll() is None else []
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    workers.wait()
