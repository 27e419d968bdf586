#!/usr/bin/env python3
"""Run a job on Slurm: sbatch --time=2-0 deploy/slurm.py JOB --jobs 20

This process is the client and the scheduler; it submits the workers as jobs of their own.
All nodes need the same environment, with dsinv[slurm], and the same file system.
"""

import argparse
import signal
import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client, Security

import dsinv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job")
    parser.add_argument("--jobs", type=int, default=10, help="worker jobs at once")
    parser.add_argument("--cores", type=int, default=16, help="of each worker job")
    parser.add_argument("--memory", default="32GB", help="of each worker job")
    parser.add_argument("--walltime", default="04:00:00", help="of each worker job")
    parser.add_argument("--queue")
    parser.add_argument("--interface", help="the network to use, such as ib0")
    options = parser.parse_args()

    job = dsinv.load_job(options.job)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scancel ends the workers
    keys = Path.cwd() / ".dsinv-keys"  # dask-jobqueue empties it as this process ends
    keys.mkdir(mode=0o700, exist_ok=True)
    with (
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
        # Adapting, unlike scaling once, replaces the jobs that end or are pre-empted.
        cluster.adapt(minimum_jobs=options.jobs, maximum_jobs=options.jobs)
        print(dsinv.run(job, client=client).attrs["cdps"])


if __name__ == "__main__":
    try:
        main()
    except (dsinv.InputError, dsinv.RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, dsinv.InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
