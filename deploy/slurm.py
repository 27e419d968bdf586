#!/usr/bin/env python3
"""Run a job on Slurm: sbatch --time=2-0 deploy/slurm.py JOB --jobs 20

This process is the client and the scheduler; it submits the workers as jobs of their own.
All nodes need the same environment, with dsinv[slurm], and the same file system.
"""

import argparse
import getpass
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask.config
from dask_jobqueue import SLURMCluster
from distributed import Client, Security, Status

import dsinv


def require_a_job(cluster: SLURMCluster, count: int) -> None:
    """Wait for the answers of sbatch, whose refusals Dask only logs."""
    while len(cluster.workers) < count:
        time.sleep(0.1)
    if not any(job.job_id for job in cluster.workers.values()):
        for job in cluster.workers.values():
            job.status = Status.closed  # or Dask would fail to close it
        raise dsinv.InputError("sbatch refused every worker job. Its words are above.")


def keep_jobs(cluster: SLURMCluster, options: argparse.Namespace) -> None:
    """Replace each worker job that Slurm has ended, or that was cancelled.

    Dask's own `adapt` misses those that hold several processes, or that never started.
    """

    def forget(name: str, job_id: str) -> None:
        # By now the name may be that of its replacement.
        if name in cluster.workers and cluster.workers[name].job_id == job_id:
            print(f"The worker job {job_id} has ended; submitting another.", file=sys.stderr)
            del cluster.workers[name]

    while cluster.status == Status.running:
        # Only the numbers: Dask fails to close while anything else holds one of its jobs.
        submitted = {name: job.job_id for name, job in dict(cluster.workers).items()}
        time.sleep(options.check)
        command = ["squeue", "--noheader", "--format=%A", f"--user={getpass.getuser()}"]
        queue = subprocess.run(command, capture_output=True, text=True, check=False)
        if queue.returncode:  # Slurm is busy or restarting, which says nothing of the jobs
            continue
        for name, job_id in submitted.items():
            if job_id not in queue.stdout.split():
                cluster.loop.add_callback(forget, name, job_id)
        cluster.loop.add_callback(cluster.scale, jobs=options.jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job")
    parser.add_argument("--jobs", type=int, default=10, help="worker jobs at once")
    parser.add_argument("--cores", type=int, default=16, help="of each worker job")
    parser.add_argument("--memory", default="32GB", help="of each worker job")
    parser.add_argument("--walltime", default="04:00:00", help="of each worker job")
    parser.add_argument("--queue")
    parser.add_argument("--interface", help="the network to use, such as ib0")
    parser.add_argument("--wait", default="12h", help="with no worker, before giving up")
    parser.add_argument("--check", type=float, default=60, help="seconds between looks at squeue")
    options = parser.parse_args()

    job = dsinv.load_job(options.job)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scancel ends the workers
    keys = Path.cwd() / ".dsinv-keys"  # dask-jobqueue empties it as this process ends
    keys.mkdir(mode=0o700, exist_ok=True)
    with (
        dask.config.set({"dsinv.worker-wait": options.wait}),
        SLURMCluster(
            cores=options.cores,
            processes=-(-options.cores // 4),
            memory=options.memory,
            walltime=options.walltime,
            queue=options.queue,
            interface=options.interface,
            nanny=True,
            protocol="tls://",
            security=Security.temporary(),
            shared_temp_directory=str(keys),
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
        Client(cluster) as client,
    ):
        cluster.scale(jobs=options.jobs)
        require_a_job(cluster, options.jobs)
        threading.Thread(target=keep_jobs, args=(cluster, options), daemon=True).start()
        print(dsinv.run(job, client=client).attrs["cdps"])


if __name__ == "__main__":
    try:
        main()
    except (dsinv.InputError, dsinv.RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, dsinv.InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
