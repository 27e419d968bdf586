"""Where each method's time goes, and how near its kernels are to the machine: costs.py SURVEY"""

import cProfile
import pstats
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import UNCOUPLED, best_of, figure
from threadpoolctl import threadpool_limits

import dsinv
from dsinv.calibration.calibration import calibrated_job
from dsinv.formats.stores.opening import open_gathers
from dsinv.job.tables import METHODS
from dsinv.kernels import banded
from dsinv.kernels.jit import kernel
from dsinv.kernels.vectors import LANES, workspace
from dsinv.physics.wavelets.basics import convolve_stacks
from dsinv.pipeline.volume.inverting import invert_region

REGION, CDPS = (slice(16, 32), slice(0, 48)), 16 * 48
# The function whose time, with all that it calls, is that of each stage.
STAGES = {
    "Read": "read_and_count",
    "Stack": "stacks_in_windows",
    "Background": "background_at",
    "Solve": "solve_patch",
}


def stages(survey, scratch):
    store = str(scratch / "gathers.zarr")
    dsinv.ingest(survey / "gathers.sgy", store)
    print(f"{'ms a CDP':20}", *(f"{name:>11}" for name in (*STAGES, "All")))
    for method, member in METHODS.items():
        keys = [f"inversion.method={method}", *["facies.curve=FACIES"] * bool(member.needs)]
        job = dsinv.load_job(survey / "job.toml", [f"seismic.path={store}", UNCOUPLED, *keys])
        arguments = calibrated_job(dsinv.calibrate(job)), open_gathers(store), REGION
        profile = cProfile.Profile()
        invert_region(*arguments)
        profile.runcall(invert_region, *arguments)
        found = pstats.Stats(profile).stats
        seconds = [
            max(v[3] for k, v in found.items() if k[2] == name)
            for name in (*STAGES.values(), "invert_region")
        ]
        print(f"{method:20}", *(f"{1000 * s / CDPS:11.2f}" for s in seconds), flush=True)


def shares():
    rng, size, reach = np.random.default_rng(0), 1800, 60
    square, big = rng.random((2000, 2000), "f4"), np.ones(2**26, "f4")
    sgemm, other = 2 * 2000**3 / best_of(3, lambda: square @ square)[0], big.copy()
    bandwidth = 2 * big.nbytes / best_of(3, lambda: np.copyto(other, big))[0]
    figure("sgemm", sgemm / 1e9, "GFLOP/s")
    figure("Memory copy, read and written", bandwidth / 1e9, "GB/s")
    traces, wavelet = rng.normal(size=(1024, 1000)).astype("f4"), dsinv.ricker(30, dt=2, length=80)
    gathers, time = rng.normal(size=(256, 30, 500)).astype("f4"), 4.0 * np.arange(1, 501)
    factor, x = np.zeros(size * (4 * reach + 4), "f4"), workspace(size)
    substitute, angles = kernel(banded.substitute.py_func), np.linspace(0, 40, 30)
    arithmetic = {
        "Deconvolution": (
            1024 * 1000 * 4 * (41**2 + 12 * 41),
            lambda: dsinv.sparse_reflectivity(traces, wavelet, scale=1, noise=1, iterations=4),
        ),
        "Substitution with the shared factor": (
            4 * LANES * factor.size,
            lambda: substitute(factor, reach, x),
        ),
        "Convolution": (
            2 * 41 * gathers.size,
            lambda: convolve_stacks(gathers, np.tile(wavelet, (30, 1))),
        ),
    }
    for name, (operations, function) in arithmetic.items():
        figure(name, 100 * operations / best_of(5, function)[0] / sgemm, "% of sgemm")
    seconds = best_of(
        5,
        lambda: dsinv.angle_stacks(
            gathers, 60 * angles, 2000 + time / 2, time, np.linspace(0, 45, 6)
        ),
    )[0]
    figure(
        "Rays and stacks", 100 * 1.5 * gathers.nbytes / seconds / bandwidth, "% of memory bandwidth"
    )


if __name__ == "__main__":
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        stages(Path(sys.argv[1]), Path(folder))
        shares()
