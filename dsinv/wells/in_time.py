"""From a job's wells and their files to logs in time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsinv.errors import InputError, about
from dsinv.formats.tables.boreholes import Deviation, read_deviation, read_tops
from dsinv.formats.tables.labels import simplified
from dsinv.formats.tables.logs.reading import VERTICAL_DEPTH
from dsinv.notes import inferred
from dsinv.physics import wells as physics
from dsinv.physics.arrays import Array
from dsinv.survey import locations
from dsinv.survey.grid import Grid, Survey
from dsinv.survey.picks import HorizonPicks
from dsinv.wells.anchors import WATER_VELOCITY, Hole, anchors_of
from dsinv.wells.checkshots import SonicLog, TimeDepth
from dsinv.wells.editing import DepthLogs
from dsinv.wells.horizontal import descends, horizontal_logs
from dsinv.wells.missing_curves import RockSamples, samples_to_learn_from, with_missing_curves
from dsinv.wells.settings import RockRelations, WellSettings
from dsinv.wells.well import OVERSAMPLING, Well, WellCurve

# m of log below the last station of a deviation survey. The hole is taken to run straight there,
# which is harmless over a few stations' spacing; over more it may turn unseen.
_LONGEST_UNSURVEYED = 100.0
# Log samples that must descend. Fewer are the wobble of a horizontal hole.
_LEAST_DESCENDING_SAMPLES = 10
# ms either side of zero: three times as late as the base of the deepest well.
_LATEST = 30_000.0
# Seismic samples that the logs must span. Fewer hold hardly one reflection.
_LEAST_SEISMIC_SAMPLES = 4


class LoggedWell(NamedTuple):
    """A well of the job with its logs against depth, before it is put in time."""

    settings: WellSettings
    file: xr.Dataset  # against depth in m, with velocities in m/s and density in g/cm3
    edited: DepthLogs  # its elastic logs, as `edit_logs` leaves them


def wells_in_time(
    logged: list[LoggedWell],
    rocks: RockRelations,
    survey: Survey,
    horizons: Mapping[str, HorizonPicks],
) -> list[Well]:
    """Complete the wells' logs, read their checkshots and paths, and put them in time, untied.

    `rocks` stand in for shear or density that no well has logged. `horizons` anchor the wells that
    have tops instead of checkshots.
    """
    samples = [RockSamples.of(well.edited, well.file) for well in logged]
    to_learn_from = samples_to_learn_from(samples, [well.settings.blind for well in logged])
    needed = ("density",) if survey.domain == "stack" else ("vs", "density")
    wells = []
    for (entry, file, logs), own, known in zip(logged, samples, to_learn_from, strict=True):
        complete = with_missing_curves(logs, own, known, rocks, entry.name, needed)
        with about(f"Well {entry.name}"):
            deviation = _deviation(entry, complete, file)
            well = _place_in_time(entry, complete, deviation, survey, horizons)
            md = file["depth"].values
            east, north, depth = physics.well_path(
                deviation.md, deviation.inclination, deviation.azimuth, md
            )
            lines = _lines_along(entry, survey.grid, east, north)
            tops = read_tops(entry.tops, entry.name) if entry.tops and not horizons else {}
        well = replace(
            well,
            horizontal=horizontal_logs(entry.name, md, depth, lines, complete),
            settings=entry,
            tops={simplified(name): md for name, md in tops.items()},
            rig_floor=file["depth"].attrs.get("rig_floor", ""),
            curves={
                str(name): WellCurve(md, curve.values) for name, curve in file.data_vars.items()
            },
        )
        wells.append(well)
    return wells


def _deviation(entry: WellSettings, logs: DepthLogs, dataset: xr.Dataset) -> Deviation:
    """The well's deviation survey; without one, that of a vertical hole."""
    if not entry.deviation:
        return Deviation(md=np.zeros(1), inclination=np.zeros(1), azimuth=np.zeros(1))
    log_unit = dataset.attrs["file_units"]["depth"]
    deviation = read_deviation(entry.deviation, logs.depth[-1], log_unit, entry.name)
    if deviation.md[-1] < logs.depth[-1] - _LONGEST_UNSURVEYED:
        raise InputError(
            f"{entry.deviation.path}: it ends at {deviation.md[-1]:,.0f} m, but the logs go on to "
            f"{logs.depth[-1]:,.0f} m. Check its key units. If the hole runs straight below there, "
            "add a station at the base of the logs, with the angles of the last."
        )
    if dataset["depth"].attrs["long_name"] == VERTICAL_DEPTH:
        raise InputError(
            "its logs are against a vertical depth, but a deviation survey needs them against "
            "measured depth. Name that in curves, or leave out deviation if the well is vertical."
        )
    return deviation


def _place_in_time(
    entry: WellSettings,
    logs: DepthLogs,
    deviation: Deviation,
    survey: Survey,
    horizons: Mapping[str, HorizonPicks],
) -> Well:
    """Convert logs from measured depth to evenly sampled two-way time."""

    def path_at(md: Array) -> Array:
        return physics.well_path(deviation.md, deviation.inclination, deviation.azimuth, md)

    def to_vertical(md: Array) -> Array:
        return path_at(md)[2]

    east, north, depth = path_at(logs.depth)
    steep = descends(logs.depth, depth)
    if steep.sum() < _LEAST_DESCENDING_SAMPLES:
        raise InputError("its logs run horizontally, so they cannot be tied to a trace.")
    values = logs.values[:, steep]
    sonic = SonicLog(depth[steep], np.exp(values[0]))
    lines = _lines_along(entry, survey.grid, east[steep], north[steep])

    anchors = anchors_of(entry, Hole(sonic, lines, to_vertical), survey.grid, horizons)
    log_time = physics.depth_to_time(sonic.depth, sonic.vp, anchors.depth, anchors.time)
    if not np.abs(log_time).max() < _LATEST:
        raise InputError(
            f"its logs lie at {log_time[0]:,.0f} to {log_time[-1]:,.0f} ms, past the limit of "
            f"{_LATEST:,.0f} ms. Check the depths that put them in time, which are in m."
        )

    step = survey.dt / OVERSAMPLING
    time = step * np.arange(np.ceil(log_time[0] / step), np.floor(log_time[-1] / step) + 1)
    if time.size < _LEAST_SEISMIC_SAMPLES * OVERSAMPLING:
        raise InputError(f"its logs span only {np.ptp(log_time):.0f} ms, less than four samples.")
    water = entry.water_depth or 0.0
    unedited = np.where(np.isnan(logs.unedited), logs.values, logs.unedited)
    return Well(
        name=entry.name,
        blind=entry.blind,
        time=time,
        logs=physics.block_means(log_time, values, time),
        measured=physics.resample(time, log_time, logs.measured[:, steep]) > 0.5,
        unedited=physics.block_means(log_time, unedited[:, steep], time),
        fill_variance=physics.block_means(log_time, logs.fill_variance[:, steep], time),
        tie_weight=np.ones(time.size),
        lines=physics.resample(time, log_time, lines),
        depth=physics.resample(time, log_time, logs.depth[steep]),
        time_depth=_time_depth_from_datum(
            entry.datum_elevation or 0, anchors, TimeDepth(sonic.depth, log_time)
        ),
        anchor_time=anchors.time,
        anchor_depth=anchors.depth,
        vertical_depth=physics.resample(time, log_time, sonic.depth),
        datum_elevation=entry.datum_elevation,
        sea_floor=(2000 * water / WATER_VELOCITY, water),
    )


def _time_depth_from_datum(datum_depth: float, anchors: TimeDepth, logged: TimeDepth) -> Array:
    """Time and depth (2, level) of the datum, of the anchors above the logs, and along the logs."""
    above = (anchors.time < logged.time[0]) & (anchors.time > 0)
    levels = np.c_[
        [0, datum_depth], [anchors.time[above], anchors.depth[above]], [logged.time, logged.depth]
    ]
    starts_below_datum = logged.time[0] > 0
    return levels if starts_below_datum else levels[:, 1:]


def _lines_along(entry: WellSettings, grid: Grid, east: Array, north: Array) -> Array:
    """Inline and crossline (2, depth) of a hole that is so many m east and north of its head."""
    place = {"inline": entry.inline, "crossline": entry.crossline, "x": entry.x, "y": entry.y}
    point = pd.DataFrame({key: [value] for key, value in place.items() if value is not None})
    head = locations.lines_of(point, grid, f"Well {entry.name}")
    if grid.to_map is not None:
        return head + np.linalg.solve(grid.to_map[:, :2], [east, north])
    if entry.deviation:
        inferred(
            f"Well {entry.name}: the seismic has no map grid, so one CDP serves its whole path."
        )
    return np.repeat(head, east.size, axis=1)
