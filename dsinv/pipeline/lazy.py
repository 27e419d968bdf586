"""The inversion as a lazy xarray Dataset."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import delayed

from dsinv.calibration.calibration import Calibration, parts_of
from dsinv.errors import InputError
from dsinv.formats.gathers import Gathers, gathers_of
from dsinv.formats.stores import AXES, COORDINATES, MAP
from dsinv.formats.survey import Survey
from dsinv.physics.arrays import Array
from dsinv.pipeline.inverting import axes_of, check_fit, invert_region, piece_shape, variables_of


def invert(gathers: xr.Dataset, calibration: Calibration) -> xr.Dataset:
    """Invert any part of the gathers that a calibration was made for.

    Nothing is read or computed until values are asked for. They equal those of `dsinv.run`,
    unless times are cut from the window or its padding: those count as missing.
    """
    if not isinstance(gathers, xr.Dataset) or not isinstance(calibration, Calibration):
        raise InputError("invert takes gathers as an xarray Dataset, and then a Calibration.")
    picked = [axis for axis in MAP if axis in gathers.coords and axis not in gathers.dims]
    if any(gathers[axis].ndim for axis in picked):
        raise InputError("invert takes a block of inlines and crosslines, not a list of points.")
    if picked:
        return invert(_with_axes(gathers, picked), calibration).squeeze(picked)
    if "amplitude" in gathers and {*MAP, "time"} <= set(gathers.dims):
        gathers = gathers.transpose(*MAP, ..., "time")
    source = gathers_of(gathers, "gathers")
    check_fit(calibration, source.survey)

    structure, time = parts_of(calibration).recipe.structure, source.survey.time
    reach = (structure.padding + 0.5) * structure.dt
    follows_horizon = (structure.window_horizon >= 0).any()  # so a window may be cut short
    below = reach + follows_horizon * structure.window_samples * structure.dt
    start, stop = time.searchsorted([structure.time[0] - reach, structure.time[-1] + below])
    survey = replace(source.survey, time=time[start:stop])
    amplitude = da.asarray(source.amplitude)[..., start:stop]
    tile = (
        amplitude.chunks[:2]
        if gathers["amplitude"].chunks
        else piece_shape(survey, (16, 16), stop - start)
    )
    amplitude = amplitude.rechunk((*tile, *[-1] * (amplitude.ndim - 2)))
    positions = da.broadcast_to(da.asarray(source.positions), (*survey.grid.shape, survey.fold))
    lines = [
        da.from_array(getattr(survey.grid, axis), (c,))
        for axis, c in zip(MAP, amplitude.chunks, strict=False)
    ]

    key = f"calibration-{tokenize(calibration, survey.time)}"
    shared = delayed((calibration, survey), name=key, traverse=False)
    tiles = da.blockwise(
        _invert_tile, "ij",
        amplitude, "ijkt" if amplitude.ndim == 4 else "ijt",
        positions.rechunk((*amplitude.chunks[:2], -1)), "ijk",
        lines[0], "i",
        lines[1], "j",
        shared, None,
        concatenate=True,
        meta=np.empty((0, 0), object),
    )  # fmt: skip
    axes, cubes = axes_of(calibration, survey), {}
    for name, variable in variables_of(calibration).items():
        more = [axes[dim].size for dim in variable.dims[2:]]
        cubes[name] = variable.holding(
            tiles.map_blocks(
                _variable,
                name,
                chunks=(*tiles.chunks, *((size,) for size in more)),
                new_axis=list(range(2, 2 + len(more))),
                meta=np.empty((0,) * len(variable.dims), variable.dtype),
            )
        )
    coordinates = {name: AXES[name].holding(values) for name, values in axes.items()}
    coordinates |= {
        name: gathers[name].variable for name in COORDINATES if name in gathers.variables
    }
    return xr.Dataset(cubes, coordinates)


def _with_axes(gathers: xr.Dataset, axes: list[str]) -> xr.Dataset:
    """Undo the selection of a single line."""
    labels = [
        name for name in gathers.coords if name in COORDINATES or "trace" in gathers[name].dims
    ]
    return gathers.reset_coords(labels).expand_dims(axes).set_coords(labels)


def _invert_tile(
    amplitude: Array,
    positions: Array,
    inline: Array,
    crossline: Array,
    shared: tuple[Calibration, Survey],
) -> dict[str, Array]:
    calibration, survey = shared
    survey = replace(survey, grid=replace(survey.grid, inline=inline, crossline=crossline))
    gathers = Gathers(survey, amplitude, positions, {}, survey.grid.shape)
    return invert_region(calibration, gathers, (slice(0, inline.size), slice(0, crossline.size)))


def _variable(tile: Any, name: str) -> Array:
    return tile[name]
