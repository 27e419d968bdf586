"""A low-frequency model from cubes that the user supplies, read a block of CDPs at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from dsinv.errors import InputError, about
from dsinv.formats import files
from dsinv.formats.segy.samples import has_a_property
from dsinv.formats.stores import zarr_store
from dsinv.formats.stores.fingerprints import cube_fingerprint
from dsinv.formats.stores.records import Record, stored
from dsinv.formats.stores.schema import CUBE
from dsinv.physics.arrays import Array
from dsinv.physics.avo.impedance import LOG_WEIGHTS
from dsinv.survey.grid import Grid, step
from dsinv.variables import Property

# Bounds on the median, in m/s and g/cm3. They span soft mud to the hardest rock, so that they
# catch only a wrong unit, such as km/s or kg/m3.
_PLAUSIBLE = {"vp": (1200, 8000), "vs": (100, 5000), "density": (1, 3.6)}
_UNITS = "velocities in m/s, density in g/cm3 and impedances in their product"
# Shares of the survey's diagonal at which that is checked: clear of its often dead edges.
_CHECKED_PLACES = (0.2, 0.5, 0.8)
# By how many of its own CDPs and samples a cube may fall short of the survey and the window. A
# coarser cube seldom ends just where they do, and a smooth model can be held for so far.
_SLACK_CDPS = 1
_SLACK_SAMPLES = 2


@dataclass(frozen=True)
class BackgroundCubes(Record):
    """The user's three cubes of the low-frequency model; none if the wells give it."""

    cube: Array = stored("cube", "cube", "1", "Property of a background cube")
    paths: Array = stored("cube_store", "cube", "1", "Store that holds the cube")
    fingerprints: Array = stored("cube_fingerprint", "cube", "1", "Hash of the cube, if known")

    @classmethod
    def of(cls, paths: Mapping[Property, str]) -> "BackgroundCubes":
        """The cubes in these stores, each given under the name of its property."""
        hashes = [cube_fingerprint(path, name) for name, path in paths.items()]
        stores = list(map(str, paths.values()))
        return cls(*(np.array(each, object) for each in (list(paths), stores, hashes)))

    def refuse_changed(self) -> None:
        """Refuse stores that no longer hold the cubes that were calibrated."""
        for name, path, known in zip(self.cube, self.paths, self.fingerprints, strict=True):
            if files.details(path) is None:
                raise InputError(f"{path}: the calibration needs its background cubes here.")
            if known and known != cube_fingerprint(path, name):
                raise InputError(
                    f"{path}: its {name} is not the background that was calibrated. Put that back, "
                    "or calibrate again."
                )

    @cached_property
    def _arrays(self) -> list[xr.DataArray]:
        return [_open_cube(name, path) for name, path in zip(self.cube, self.paths, strict=True)]

    def at(self, lines: Array, time: Array) -> Array:
        """Read the low-frequency model at some CDPs, from the nearest trace of each cube.

        Shapes and units are those of `Background.at`. It is NaN at a CDP where a cube has no
        sample.
        """
        properties = [
            _read_logarithm(path, cube, lines, time)
            for path, cube in zip(self.paths, self._arrays, strict=True)
        ]
        # The ln of each property is a weighted sum of ln vp, vs and density.
        unmix = np.linalg.inv([LOG_WEIGHTS[name] for name in self.cube])
        logs = np.zeros((len(time), 3, time.shape[1]))
        for column, values in enumerate(properties):
            logs += unmix[:, [column]] * values[:, None]
        return logs

    def within(self, top: float, base: float) -> tuple[float, float]:
        """The part of some times in ms that all cubes cover."""
        for cube in self._arrays:
            top, base = max(top, float(cube["time"][0])), min(base, float(cube["time"][-1]))
        return top, base

    def check(self, grid: Grid, time: Array) -> None:
        """Refuse cubes that miss the grid or the window's times in ms, or are in other units."""
        for path, cube in zip(self.paths, self._arrays, strict=True):
            _check_extent(path, cube, grid, time)
        self._check_units(grid, time)

    def _check_units(self, grid: Grid, time: Array) -> None:
        traces = []
        for share in _CHECKED_PLACES:
            inline = grid.inline[int(share * grid.inline.size)]
            crossline = grid.crossline[int(share * grid.crossline.size)]
            traces.append(self.at(np.array([[inline, crossline]]), time[None]))
        rock = np.exp(np.concatenate(traces))
        for curve, (name, (low, high)) in enumerate(_PLAUSIBLE.items()):
            live = rock[:, curve][np.isfinite(rock[:, curve])]
            median = np.median(live) if live.size else np.nan
            if not low < median < high:
                raise InputError(
                    f"background.cubes: they give {name} near {median:.4g}, but must hold "
                    f"{_UNITS}. If they do, the floats of a SEG-Y file may be mislabelled (key: "
                    "background.segy.sample_format)."
                )


def _check_extent(path: str, cube: xr.DataArray, grid: Grid, time: Array) -> None:
    cube_grid = _grid_of(cube)
    corners = cube_grid.indices(grid.inline[[0, -1]], grid.crossline[[0, -1]])
    if not cube_grid.contains(corners, _SLACK_CDPS).all():
        raise InputError(f"{path}: this background has {cube_grid}, but the seismic has {grid}.")
    cube_time = cube["time"].values
    slack = _SLACK_SAMPLES * step(cube_time)
    if cube_time[0] > time[0] + slack or cube_time[-1] < time[-1] - slack:
        raise InputError(
            f"{path}: this background has {cube_time[0]:g} to {cube_time[-1]:g} ms, but the "
            f"window is {time[0]:g} to {time[-1]:g} ms."
        )


def _open_cube(name: str, path: str) -> xr.DataArray:
    """The variable `name` of a store, or else its amplitude, without reading any sample."""
    dataset = zarr_store.open_group(path)
    with about(path):
        if dataset.attrs.get("complete") is False:
            raise InputError("this store is incomplete.")
        cube = dataset.get(name, dataset.get("amplitude"))
        if cube is None or cube.dims != CUBE:
            raise InputError(f"it has no variable '{name}' on (inline, crossline, time).")
        if not all((np.diff(cube[axis].values) > 0).all() for axis in CUBE):
            raise InputError("its inlines, crosslines and times must ascend.")
    return cube


def _grid_of(cube: xr.DataArray) -> Grid:
    return Grid(cube["inline"].values, cube["crossline"].values)


def _read_logarithm(path: str, cube: xr.DataArray, lines: Array, time: Array) -> Array:
    """ln of a cube (cdp, time) at the nearest CDPs. Nulls are bridged, and a trace's ends held."""
    grid = _grid_of(cube)
    cube_time = cube["time"].values.astype(float)
    cells = np.clip(grid.indices(*lines.T).T.round().astype(int), 0, np.array(grid.shape) - 1)
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    values = zarr_store.read_region(
        path, cube.variable, (slice(low[0], high[0]), slice(low[1], high[1]))
    )
    rows, columns = (cells - low).T
    logarithm = np.full(time.shape, np.nan)
    for cdp, trace in enumerate(values[rows, columns]):
        live = has_a_property(trace)
        if live.any():
            logarithm[cdp] = np.interp(
                time[cdp], cube_time[live], np.log(trace[live].astype(float))
            )
    return logarithm
