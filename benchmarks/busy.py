"""How busy the volume pass of 1 TB keeps 512 threads, on Dask's real scheduler: busy.py

The gathers are only metadata, and each tile sleeps for as long as its CDPs take to invert here.
The client, the scheduler and the workers all share this machine.
"""

import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from common import UNCOUPLED, best_of, figure, write_empty_gathers

import dsinv
from dsinv.engine.calls import run_sealed, sealed
from dsinv.engine.claims import Claim
from dsinv.engine.cluster import Cluster
from dsinv.engine.completion import Completion
from dsinv.engine.tasks import results, run_recorded
from dsinv.pipeline.preparation import prepare
from dsinv.pipeline.volume.tiles import invert_tile
from dsinv.survey.regions import shape_of

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.append(str(ROOT / "tests/support"))

from dome import write_dome  # noqa: E402
from helpers import make_heimdal  # noqa: E402

WORKERS, THREADS = 4, 128
# Dask's profiler samples every thread, which with so many on each core would be most of the load.
NO_PROFILE = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
SURVEYS = {"30 traces of 3 s": (30, 750), "60 traces of 6 s": (60, 1500)}


@contextmanager
def loopback_cluster():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    worker = ["worker", address, "--no-nanny", "--host", "127.0.0.1", "--nthreads", str(THREADS)]
    with ExitStack() as stack:
        for words in [
            ["scheduler", "--host", address],
            *[[*worker, "--memory-limit", "0"]] * WORKERS,
        ]:
            command = [sys.executable, "-m", "dask", *words, "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen(command, env=os.environ | NO_PROFILE, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        cluster = stack.enter_context(Cluster(scheduler=address))
        cluster.client.wait_for_workers(WORKERS, timeout=120)
        # As after the conversion, the workers have started their threads and imported dsinv.
        list(results(cluster, time.sleep, range(2 * WORKERS * THREADS), lambda _: (1,)))
        yield cluster


def seconds_for_a_cdp(job_file):
    """In a whole task of the default method, which reads, inverts and writes."""
    job = dsinv.load_job(
        job_file, ["seismic.store=gathers.zarr", "compute.tile=[64, 64]", UNCOUPLED]
    )
    result = dsinv.run(job, report=False)
    whole = tuple(slice(0, size) for size in result["flag"].shape)
    task = job.output, result.attrs["signature"], (job.seismic.store,), whole
    return best_of(3, lambda: run_sealed(sealed(invert_tile, task)))[0] / result["flag"].size


def busy_share(cluster, tiling, cost, output):
    def sleep_of(index):
        return (cost * math.prod(shape_of(tiling[index])),)

    with Claim(output) as claim:
        record = Completion.begin(output, "slept", len(tiling)), claim
        seconds, _ = best_of(1, lambda: run_recorded(cluster, "", time.sleep, sleep_of, record))
    work = cost * math.prod(tiling.shape)
    figure(f"{len(tiling):,} tiles of {tiling.tile[0]} x {tiling.tile[1]} CDPs", seconds, "s")
    return work / (seconds * WORKERS * THREADS)


def main(folder):
    path = write_dome(folder)
    make_heimdal(SHARED, folder / "heimdal")
    cost, least_cost = seconds_for_a_cdp(folder / "heimdal/job.toml"), seconds_for_a_cdp(path)
    figure("Heimdal, with 30 traces and a window of 1 s", 1000 * cost, "ms a CDP")
    figure("A dome, with 24 traces and a window of 0.7 s", 1000 * least_cost, "ms a CDP")
    with loopback_cluster() as cluster:
        for name, (fold, samples) in SURVEYS.items():
            store, lines = folder / f"{fold}.zarr", math.isqrt(10**12 // (4 * fold * samples))
            write_empty_gathers(store, folder, lines, fold, samples)
            plan = prepare(dsinv.load_job(path, [f"seismic.path={store}", UNCOUPLED])).plan(cluster)
            share = busy_share(cluster, plan.tiling, cost, str(folder / f"{fold}-result.zarr"))
            figure(f"Percent busy, with {name}", 100 * share)
            share = busy_share(cluster, plan.tiling, least_cost, str(folder / f"{fold}-demo.zarr"))
            figure("The same at the dome's cost", 100 * share)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
