"""Log editing: spikes, fill and washouts removed, and gaps bridged."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from dsinv.errors import InputError
from dsinv.notes import edited, inferred, some_of
from dsinv.physics.arrays import Array
from dsinv.wells.fill import find_fill
from dsinv.wells.washouts import find_washouts

CURVES = ("vp", "vs", "density")

# Samples of vp. With fewer, the curve is a remnant and not a log.
_LEAST_SAMPLES = 20

# Samples in the running median. Five is the shortest that ignores two wild samples in a row.
_SPIKE_WINDOW = 5
# How far ln of a curve may lie from that median. A lower limit would also remove thin, hard beds.
# Shear varies most from bed to bed, and density least.
_SPIKE_LIMITS = {"vp": 0.3, "vs": 0.35, "density": 0.2}
# m between samples, about two feet. In a coarser log, one or two wild samples may be a bed.
_COARSEST_DESPIKED = 0.6

# m that are bridged as if they had been logged: about one seismic sample, too thin to spoil a tie.
_SHORT_GAP = 5.0
# Sample intervals that are bridged likewise, so that a coarse log may lose one sample but not two.
_SHORT_GAP_SAMPLES = 2.5


@dataclass(frozen=True)
class DepthLogs:
    """A well's edited elastic logs, still in measured depth."""

    depth: Array  # m, from the first sample of vp to the last
    values: Array  # (3, depth): ln of vp, vs and density; NaN until filled
    measured: Array  # (3, depth): False in long gaps, and for a curve that was not logged
    unedited: Array  # (3, depth): with their washouts and fill; NaN where nothing was logged
    fill_variance: Array  # (3, depth): of the error of a filled value; zero elsewhere


def edit_logs(dataset: xr.Dataset, path: str, *, washouts: bool, fill: bool) -> DepthLogs:
    """Remove spikes and bridge short gaps in the logs that were read from the file `path`.

    Long gaps in vp are bridged too, so that it can be integrated to time, but do not count as
    measured. Long gaps in vs and density stay NaN. With `fill`, straight lines that were drawn into
    a curve count as gaps. With `washouts`, the density of washed-out hole is replaced.
    """
    if "vp" not in dataset or dataset["vp"].count() < _LEAST_SAMPLES:
        raise InputError(
            f"{path}: it has no P velocity or sonic log of {_LEAST_SAMPLES} samples or more among "
            f'{", ".join(map(str, dataset.data_vars))}. Name one, as in curves = {{ vp = "DTCO" }}.'
        )
    depth = dataset["depth"].values
    absent = np.full(depth.size, np.nan)
    values = np.log([dataset[name].values if name in dataset else absent for name in CURVES])
    short_gap = max(_SHORT_GAP, _SHORT_GAP_SAMPLES * np.median(np.diff(depth)))
    for name, curve in zip(CURVES, values, strict=True):
        spikes = _remove_spikes(depth, curve, _SPIKE_LIMITS[name])
        if spikes:
            inferred(f"{path}: removed {spikes:,} spikes from {name}.")
    unedited = values.copy()
    if fill:
        _remove_fill(depth, values, path)
    for curve in (*values, *unedited):
        _bridge_gaps(depth, curve, short_gap)
    measured = np.isfinite(values)
    if washouts:
        _correct_washouts(dataset, values, measured, short_gap, path)
    # Whoever filled vp may have known the times, so its fill still gives those.
    values[0] = np.where(np.isnan(values[0]), unedited[0], values[0])
    logged = np.flatnonzero(np.isfinite(values[0]))
    span = slice(logged[0], logged[-1] + 1)
    depth, values, measured = depth[span], values[:, span], measured[:, span]
    if not measured[0].all():
        missing = np.diff(depth)[~measured[0, 1:]].sum()
        inferred(f"{path}: vp has {missing:,.0f} m of gaps, which are kept out of the tie.")
    _bridge_gaps(depth, values[0], np.inf)
    return DepthLogs(depth, values, measured, unedited[:, span], np.zeros_like(values))


def _remove_fill(depth: Array, logs: Array, path: str) -> None:
    """Set the fill of logs (3, depth) to NaN in place."""
    for name, curve in zip(CURVES, logs, strict=True):
        if runs := find_fill(depth, curve):
            edited(
                f"{path}: {name} is constant or a straight line at {_intervals(depth, runs)}, "
                "which does not count as logged (key: editing.fill)."
            )
        for run in runs:
            curve[run] = np.nan


def _correct_washouts(
    dataset: xr.Dataset, logs: Array, measured: Array, short_gap: float, path: str
) -> None:
    """Replace the density of washouts in place. Like a gap, only a short one counts as measured."""
    depth, washouts = dataset["depth"].values, find_washouts(dataset, logs)
    for run in washouts.intervals:
        logs[2, run] = washouts.log_density[run]
        measured[2, run] = np.ptp(depth[run]) <= short_gap
    if washouts.intervals:
        total = sum(np.gradient(depth)[run].sum() for run in washouts.intervals)
        longest_first = sorted(washouts.intervals, key=lambda run: run.start - run.stop)
        edited(
            f"{path}: replaced the density in {total:,.0f} m of washouts (shown by "
            f"{washouts.evidence}) at {_intervals(depth, longest_first)} (key: editing.washouts)."
        )


def _intervals(depth: Array, runs: list[slice]) -> str:
    return some_of([f"{depth[run][0]:.0f} to {depth[run][-1]:.0f} m" for run in runs])


def _remove_spikes(depth: Array, curve: Array, limit: float) -> int:
    """Set one or two wild samples in a row, such as cycle skips, to NaN in place; count them."""
    live = np.flatnonzero(np.isfinite(curve))
    if live.size < _SPIKE_WINDOW or np.median(np.diff(depth)) > _COARSEST_DESPIKED:
        return 0
    median = ndimage.median_filter(curve[live], _SPIKE_WINDOW, mode="mirror")
    wild = np.abs(curve[live] - median) > limit
    curve[live[wild]] = np.nan
    return int(wild.sum())


def _bridge_gaps(depth: Array, curve: Array, longest: float) -> None:
    """Interpolate in place across each gap whose live neighbours are within `longest` m."""
    live = np.isfinite(curve)
    if live.any():
        levels = np.r_[-np.inf, depth[live], np.inf]
        below = levels.searchsorted(depth[~live])
        short = np.flatnonzero(~live)[levels[below] - levels[below - 1] <= longest]
        curve[short] = np.interp(depth[short], depth[live], curve[live])
