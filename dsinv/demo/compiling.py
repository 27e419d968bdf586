"""Compile the kernels before any job needs them, by running small modelled jobs."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from dsinv.calibration.calibration import calibrated_job
from dsinv.demo.earth import build_earth
from dsinv.demo.files import write_survey
from dsinv.engine.cluster import Cluster
from dsinv.errors import RunError
from dsinv.job.loading import load_job
from dsinv.job.tables import METHODS
from dsinv.kernels.ahead import GROUPS, compile_ahead
from dsinv.kernels.cache import cache_folder
from dsinv.notes import Notes, held_back, listener, progress
from dsinv.pipeline.preparation import prepare
from dsinv.pipeline.volume.inverting import invert_region
from dsinv.prestack.conditioning import GATHER_STEPS

_FACIES = "facies.curve=FACIES"


def compile_kernels() -> str:
    """Fill the cache with the kernels of each method and gather step, and give its folder."""
    folder = cache_folder()
    if folder is None:
        raise RunError(
            "There is no private folder to keep compiled kernels in. Set NUMBA_CACHE_DIR to one."
        )
    compile_ahead(*GROUPS)
    all_steps = ", ".join(f'"{name}"' for name in GATHER_STEPS if name != "nmo")
    jobs = [
        [f"inversion.method={name}", *[_FACIES] * bool(method.needs)]
        for name, method in METHODS.items()
    ]
    jobs.append([f"conditioning.steps=[{all_steps}]", "inversion.lateral=true", _FACIES])
    jobs.append(["inversion.method=ray-impedance", "inversion.parameters=3", "depth.step=4"])
    with tempfile.TemporaryDirectory() as survey, Cluster(workers=1) as cluster:
        job_file = write_survey(survey, earth=build_earth((8, 8)), plain=True)
        progress("Compiling", 0, len(jobs))
        with _silently():
            gathers = prepare(load_job(job_file)).gathers(cluster, overwrite=False)
        for done, keys in enumerate(jobs, 1):
            with _silently():
                calibration = prepare(load_job(job_file, keys)).calibrate(cluster, False, gathers)
                invert_region(calibrated_job(calibration), gathers, (slice(0, 2), slice(0, 2)))
            progress("Compiling", done, len(jobs))
    return folder


@contextmanager
def _silently() -> Iterator[None]:
    listening = listener.set(lambda *_: None)
    try:
        with held_back(Notes()):
            yield
    finally:
        listener.reset(listening)
