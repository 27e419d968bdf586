"""Memory and time against survey size and worker count: scale.py SMALL LARGE

SMALL and LARGE are Heimdal surveys of --size 96 96 and --size 288 320.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from common import DSINV, UNCOUPLED, figure, measured

import dsinv
from dsinv import notes
from dsinv.engine.cluster import Cluster
from dsinv.formats.stores import zarr_store
from dsinv.pipeline.run import plan_on
from dsinv.pipeline.volume import tiles


def whole_job(survey, folder):
    output = folder / survey.name / "result.zarr"
    seconds, peak = measured(
        *DSINV, "run", survey / "job.toml", "--output", output, "--set", UNCOUPLED
    )
    size = (survey / "gathers.sgy").stat().st_size / 1e9
    figure(f"Whole job on {size:.1f} GB", seconds, f"s, peak {peak / 1e6:,.0f} MB")
    job = dsinv.load_job(
        survey / "job.toml", [f"seismic.path={output.parent / 'gathers.zarr'}", UNCOUPLED]
    )
    job.output = output.parent / "again.zarr"
    return seconds, peak, job


def volume_pass(job, calibration, workers):
    """Its seconds on the clock, and on all cores together."""
    marks = []

    def listen(stage, *_):
        marks.extend([(time.perf_counter(), time.process_time())] * (stage == "Inverting"))

    notes.listener.set(listen)
    dsinv.run(job, workers=workers, calibration=calibration, overwrite=True, report=False)
    return marks[-1][0] - marks[0][0], marks[-1][1] - marks[0][1]


def task_memory(job):
    """The measured peak of one task, over the plan's figure."""
    plan, signature = plan_on(Cluster(), job)[0], zarr_store.own_attributes(job.output)["signature"]
    tracemalloc.start()  # counts NumPy's and numba's arrays
    tiles.invert_tile(
        job.output, signature, (job.seismic.path[0],), plan.tiling[len(plan.tiling) // 2]
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    figure("Task memory", peak / 1e6, f"MB, planned {plan.task_bytes / 1e6:.0f} MB")
    return peak / plan.task_bytes


def main(small, large):
    with tempfile.TemporaryDirectory() as scratch:
        measured(*DSINV, "demo", Path(scratch, "demo"))  # compiles the kernels
        first, second = (whole_job(survey, Path(scratch)) for survey in (small, large))
        figure("Peak memory on the large survey (GB)", second[1] / 1e9)
        figure("Peak memory, large over small", second[1] / first[1])
        figure("Time, large over small", second[0] / first[0])

        job = first[2]
        calibration = dsinv.calibrate(job)
        one, two = (min(volume_pass(job, calibration, n) for _ in range(2)) for n in (1, 2))
        cdps = calibration.inline.size * calibration.crossline.size
        figure("Volume pass", 1000 * two[1] / cdps, "ms of CPU a CDP")
        figure("Volume pass, two workers over one", one[0] / two[0])
        figure("Task memory, measured over planned", task_memory(job))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
