"""How long `dsinv plan` takes on 10 TB of gathers, of which only the metadata are written."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from common import DSINV, Targets, figure, measured

import dsinv
from dsinv.demo import write_survey

AXES = {
    "inline": 101 + np.arange(5300),
    "crossline": 301 + np.arange(5300),
    "offset": 50.0 * np.arange(1, 61),
    "time": 4.0 * np.arange(1500),
}


def main(folder):
    job, store = write_survey(str(folder)), folder / "huge.zarr"
    small = dsinv.ingest(folder / "gathers.sgy", folder / "gathers.zarr", domain="offset")
    shape = tuple(axis.size for axis in AXES.values())
    amplitude = da.empty(shape, dtype="f4", chunks=-1)
    huge = xr.Dataset({"amplitude": (list(AXES), amplitude)}, AXES, small.attrs)
    for name in AXES:
        huge[name].attrs = small[name].attrs
    chunks = {"amplitude": {"chunks": (8, 8, 60, 250)}}
    huge.to_zarr(store, compute=False, encoding=chunks, safe_chunks=False, consolidated=False)
    seconds, peak = measured(*DSINV, "plan", job, "--set", f"seismic.path={store}")
    figure("Gathers", amplitude.nbytes / 1e12, f"TB, planned in {peak / 1e6:.0f} MB")
    targets = Targets()
    targets.at_most("dsinv plan (s)", seconds, 10)
    targets.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
