"""The figure of one well: its tie, and the inversion there."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsinv.physics.arrays import Array, runs_of
from dsinv.plotting.style import TIME_LABEL, Picture, label, plain, stack_names, wiggles
from dsinv.ties.wavelets.untied import UNTIED_SHRINKAGE
from dsinv.variables import PROPERTIES, Z_95

_RED, BLUE, ORANGE, _PURPLE = "#c0392b", "#1f6fb2", "#e08e0b", "#a24fc4"
# The percentile of the amplitudes that sets the scale of wiggles, so that one spike does not.
_PEAK_PERCENTILE = 99.5
_MOST_TRACKS_BESIDE = 2  # of properties; more get a row of their own below the tie
_VISIBLE_EDIT = 0.005  # in ln: a smaller change of a log would hide behind its line
_BEYOND_LOGS = 0.08  # share of the time axis that is shown above and below the logs


def plot_well(at_well: xr.Dataset) -> Figure:
    """Plot a well tie with its fit and drift, and each property's log, background and result.

    `at_well` is the calibration's dataset with one well selected.
    """
    names = at_well["property"].values.tolist()
    if len(names) <= _MOST_TRACKS_BESIDE:
        figure = Picture(11, 7.5)
        ratios = [2, 1, 1, *[2] * len(names)]
        tie, fit, drift, *tracks = figure.subplots(1, len(ratios), sharey=True, width_ratios=ratios)
    else:
        figure = Picture(11, 11)
        rows = figure.add_gridspec(2, 1)
        upper = rows[0].subgridspec(1, 3, width_ratios=[4, 1, 1])
        tie, fit, drift = upper.subplots(sharey=True, squeeze=False)[0]
        tracks = list(rows[1].subgridspec(1, len(names)).subplots(sharey=True, squeeze=False)[0])
    _draw_tie(tie, at_well)
    _draw_fit(fit, at_well)
    _draw_drift(drift, at_well)
    for axes in (tie, fit, drift):
        _shade_untied(axes, at_well)
    for axes, name in zip(tracks, names, strict=True):
        _draw_track(axes, at_well.sel(property=name), _time_limits(at_well))
        axes.set_xlabel(
            label(PROPERTIES[name].long_name, PROPERTIES[name].units).replace(" (", "\n(")
        )
    for axes in figure.axes:
        axes.set_ylim(_time_limits(at_well))
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(TIME_LABEL)
    entries = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
    blind = " (blind)" if at_well["blind"] else ""
    figure.suptitle(f"Well {plain(at_well['well'].item())}{blind}")
    return figure


def _time_limits(at_well: xr.Dataset) -> tuple[float, float]:
    """The base and top in ms of the logs, so that short ones fill a panel."""
    time = at_well["tie_time"].values
    shown = time[at_well["well_log"].notnull().values[0]]
    shown = shown if shown.size > 1 else time
    beyond = _BEYOND_LOGS * np.ptp(shown)
    return min(shown[-1] + beyond, time[-1]), max(shown[0] - beyond, time[0])


def _draw_tie(axes: Axes, at_well: xr.Dataset) -> None:
    """Draw each stack over its synthetic, with their correlation above."""
    time = at_well["tie_time"].values
    seismic = at_well["tie_stacks"].values
    converted = at_well["stack_converted"].values
    sizes = np.abs(np.nan_to_num(seismic[:, np.isfinite(seismic).any(axis=0)]))
    sizes = sizes if sizes.size else np.zeros(seismic.shape)
    # All PP stacks share one scale and all PS stacks another, so that AVO shows.
    peaks = [np.percentile(sizes[converted == kind], _PEAK_PERCENTILE) or 1 for kind in converted]
    scale = np.array(peaks)[:, None]
    synthetics = at_well["tie_synthetics"].values
    if at_well["wavelet_phase_assumed"]:  # their gain was raised, to shrink the contrasts
        synthetics = UNTIED_SHRINKAGE * synthetics
    wiggles(axes, time, seismic / scale, color="black", label="Seismic")
    wiggles(axes, time, synthetics / scale, color=_RED, label="Synthetic from logs")
    title, stacks = stack_names(at_well)
    axes.set(xlabel=title, xlim=(-0.8, len(stacks) - 0.2))
    axes.set_xticks(range(len(stacks)), [name.replace(" ", "\n") for name in stacks])
    fits = [f"{fit:.2f}" if np.isfinite(fit) else "" for fit in at_well["tie_correlation"].values]
    above = axes.secondary_xaxis("top")
    above.set_xticks(range(len(stacks)), fits, fontsize=8)
    above.set_xlabel("Correlation where it is tied")


def _draw_fit(axes: Axes, at_well: xr.Dataset) -> None:
    axes.plot(at_well["tie_local_correlation"], at_well["tie_time"], color="black", lw=1.2)
    axes.set(xlabel="Local\ncorrelation", xlim=(-0.3, 1.05), xticks=(0, 0.5, 1))
    axes.grid(alpha=0.3)


def _draw_drift(axes: Axes, at_well: xr.Dataset) -> None:
    logged = at_well["tie_synthetics"].notnull().any("stack")
    added = (at_well["tie_shift"] + at_well["tie_stretch"]).where(logged)
    axes.plot(added, at_well["tie_time"], color="black", lw=1.2)
    reach = 1.2 * max(np.nan_to_num(abs(added)).max(), float(at_well["sample_interval"]))
    axes.set(xlabel="Shift and drift\n(ms)", xlim=(-reach, reach))
    axes.xaxis.set_major_locator(MaxNLocator(3, symmetric=True))
    axes.grid(alpha=0.3)


def _shade_untied(axes: Axes, at_well: xr.Dataset) -> None:
    time = at_well["tie_time"].values
    for run in runs_of(at_well["tie_interval"].values <= 0.5):
        axes.axhspan(*time[run][[0, -1]], color="0.88", lw=0, label="Left out of the tie")


def _draw_track(axes: Axes, track: xr.Dataset, limits: tuple[float, float]) -> None:
    """Draw one property at one well, between some times. The dataset holds logarithms."""
    base, top = limits
    track = track.isel(tie_sample=((track["tie_time"] >= top) & (track["tie_time"] <= base)).values)
    time = track["tie_time"].values
    inverted = np.where(track["tie_inside"].values, track["well_result"], np.nan)
    spread = Z_95 * track["well_log_std"].values
    if np.isfinite(spread).any():
        low, high = np.exp(inverted - spread), np.exp(inverted + spread)
        axes.fill_betweenx(time, low, high, color=BLUE, alpha=0.18, lw=0, label="95% interval")
    if np.isfinite(unedited := _where_edited(track)).any():
        axes.plot(np.exp(unedited), time, color=_PURPLE, lw=1.2, label="Log before editing")
    log = np.exp(track["well_log"].values)
    checks = (track["validation_log"].notnull() | track["validation_outside_log"].notnull()).values
    filled = ~checks & np.isfinite(log) & track["tie_stacks"].notnull().any("stack").values
    if (filled := filled & track["tie_inside"].values).any():
        axes.plot(np.where(filled, log, np.nan), time, color="0.7", lw=0.8, label="Log, filled in")
    axes.plot(np.where(filled, np.nan, log), time, color="0.35", lw=0.8, label="Log")
    axes.plot(np.exp(track["well_background"]), time, color=ORANGE, lw=1.2, label="Background")
    axes.plot(np.exp(inverted), time, color=BLUE, lw=1.2, label="Inverted")
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.grid(alpha=0.3)


def _where_edited(track: xr.Dataset) -> Array:
    """ln of the log as it was read, but NaN away from the samples that were edited."""
    log, unedited = track["well_log"].values, track["well_unedited_log"].values
    differs = np.isnan(log) | (np.abs(unedited - log) > _VISIBLE_EDIT)
    differs &= np.isfinite(unedited)
    return np.where(np.convolve(differs, np.ones(3), "same") > 0, unedited, np.nan)
