"""Timing, surveys, and the lines that benchmarks print."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr

import dsinv

DSINV = [sys.executable, "-P", "-m", "dsinv"]
UNCOUPLED = "inversion.lateral=false"  # so that the same work is timed on any survey
GENERATOR = Path(__file__).resolve().parents[2] / "shared/tools/make_field_survey.py"


def figure(name, value, unit=""):
    print(
        f"{name:66}{value:10,.{0 if value >= 100 else 2 if value >= 1 else 3}f}  {unit}".rstrip(),
        flush=True,
    )


def require(name, value, most):
    """Stop where two answers differ, since their times then compare nothing."""
    print(f"{name:66}{value:10.3g}", flush=True)
    if not value <= most:
        sys.exit(f"That is more than {most:g}.")


def field_job(survey, options, *keys):
    """The job of a modelled survey, which is made with these options if it is not there."""
    if not (survey / "gathers.zarr").exists():
        subprocess.run([sys.executable, GENERATOR, survey, *options], check=True)
        dsinv.ingest(survey / "gathers.sgy", survey / "gathers.zarr")
    keys = f"seismic.path={survey / 'gathers.zarr'}", UNCOUPLED, *keys
    return dsinv.load_job(survey / "job.toml", keys)


def write_empty_gathers(store, demo, lines, fold=60, samples=1500):
    """The metadata of a square survey that starts at the demo's, in its folder; and its bytes."""
    axes = {
        "inline": 101 + np.arange(lines),
        "crossline": 301 + np.arange(lines),
        "offset": 3000 / fold * np.arange(1, fold + 1),
        "time": 4.0 * np.arange(samples),
    }
    small = dsinv.ingest(demo / "gathers.sgy", demo / "gathers.zarr", domain="offset")
    amplitude = da.empty((lines, lines, fold, samples), dtype="f4", chunks=-1)
    huge = xr.Dataset({"amplitude": (list(axes), amplitude)}, axes, small.attrs)
    for name in axes:
        huge[name].attrs = small[name].attrs
    chunks = {"amplitude": {"chunks": (8, 8, fold, 250)}}
    huge.to_zarr(store, compute=False, encoding=chunks, safe_chunks=False, consolidated=False)
    return amplitude.nbytes


def best_of(repeats, function):
    """The least time in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def in_turns(rounds, functions):
    """The least that each function gives, by name. They take turns, as a machine's speed drifts."""
    found = [{name: function() for name, function in functions.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in found) for name in functions}


def emptied(folder):
    """The folder, with nothing in it, and the disk at rest."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    os.sync()
    return folder


def measured(*command, until=lambda: False, **environment):
    """The seconds that a command takes, and the peak resident bytes of all its processes.

    It is stopped as soon as `until` gives True.
    """
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        list(map(str, command)),
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        if until():
            process.kill()
            process.wait()
            return time.perf_counter() - start, peak
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            process.wait(0.05)
        except (psutil.NoSuchProcess, psutil.TimeoutExpired):
            pass
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} ended with status {process.returncode}")
    return time.perf_counter() - start, peak
