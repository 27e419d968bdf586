"""Maps and sections."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsinv.calibration.plots import TIME_LABEL, Picture, label, plain
from dsinv.formats.stores.gathers import Gathers
from dsinv.physics.arrays import Array
from dsinv.report.extents import around, focus
from dsinv.survey.grid import step

POSITION_LABELS = {"offset": "Offset (m)", "angle": "Angle (degrees)", "stack": ""}
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_COLOURS = {
    "vp_vs": "magma",
    "interval_vp_vs": "magma",
    "density": "cividis",
    "misfit": "YlOrRd",
    "moveout_shift": "YlOrRd",
    "gain": "PuOr_r",
}
_MOST_MAPS = 3  # that fit side by side below a section
_STYLE_SAMPLES = 200_003  # about the most values from which a colour range is taken
_SLAB = 16.0  # ms that a map averages: one sample on an interface shows only the sampling


def base_map(calibration: xr.Dataset, gathers: Gathers) -> Figure:
    """Draw the fold of each CDP, with the wells."""
    grid = gathers.survey.grid
    rows, columns = around(focus(calibration), grid.shape, (*gathers.chunk, gathers.survey.fold), 1)
    live = np.asarray(gathers.trace_mask[rows, columns])
    fold = live.reshape(*live.shape[:2], -1).sum(axis=-1).astype(float)
    lines = {"inline": grid.inline[rows], "crossline": grid.crossline[columns]}
    values = xr.DataArray(
        np.where(fold > 0, fold, np.nan), lines, attrs={"long_name": "Live traces"}
    )
    figure = _map_or_profile(values, calibration, cmap="Blues", vmin=0)
    if min(grid.shape) > 1:
        figure.axes[0].set(xlim=ends_of(grid.crossline), ylim=ends_of(grid.inline))
    return figure


def stored_map(calibration: xr.Dataset, stored: xr.DataArray) -> Figure:
    """Draw one of a result's maps."""
    values = load_shown_part(stored, calibration)
    return _map_or_profile(values, calibration, **style_of(values))


def _map_or_profile(values: xr.DataArray, calibration: xr.Dataset, **style: Any) -> Figure:
    """Draw values (inline, crossline) as a map, or as a curve if they lie on one line."""
    if min(values.shape) > 1:
        figure = Picture(8, 5)
        axes = figure.subplots()
        _colour_bar(figure, draw_map(axes, values, calibration, **style), axes, values)
        return figure
    along = int(np.argmax(values.shape))
    figure, axis = Picture(11, 2.6), values[values.dims[along]]
    axes = figure.subplots()
    axes.plot(axis, values.values.ravel(), color="black", lw=1)
    for name, lines in zip(well_names(calibration), calibration["well_lines"].values, strict=True):
        mark_well(axes, name, lines[along])
    name = label(values.attrs["long_name"], values.attrs.get("units", ""))
    axes.set(xlabel=str(axis.name).capitalize(), ylabel=textwrap.fill(name, 24))
    axes.set_xlim(ends_of(axis.values))
    axes.update_datalim([(float(axis[0]), 0)])
    axes.margins(y=0.2)  # room for the names of the wells
    return figure


def mark_well(axes: Axes, name: str, place: float) -> None:
    """Draw a well down a section or a profile, with its name at the top."""
    axes.axvline(place, color="black", lw=0.8, ls="--")
    at_top = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    axes.annotate(name, (place, 1), (4, -14), path_effects=_HALO, **at_top)  # type: ignore[arg-type]


def cube(calibration: xr.Dataset, values: xr.DataArray, **style: Any) -> Figure:
    """Draw a section of a cube through a well, and a map on each horizon in the window.

    `values` is on (inline, crossline, time). `style` goes to `imshow`; without it each panel has
    its own colour range.
    """
    shown = load_shown_part(values, calibration)
    centre = dict(zip(("inline", "crossline"), focus(calibration), strict=True))
    time = shown["time"].values
    levels = calibration["horizon_time"].sel(inline=shown["inline"], crossline=shown["crossline"])
    maps = _levels(levels, time) if min(shown.shape[:2]) > 1 else {}
    figure = Picture(11, 7.5 if maps else 4.5)
    layout = figure.add_gridspec(2 if maps else 1, max(len(maps), 1))
    section = figure.add_subplot(layout[0, :])
    along = "crossline" if shown.shape[1] >= min(shown.shape[0], 2) else "inline"
    across = "inline" if along == "crossline" else "crossline"
    line = {across: int(calibration[across][centre[across]])}
    traces = shown.sel(line).values.T
    image = draw_image(section, shown[along].values, time, traces, **(style or style_of(shown)))
    for level in levels.sel(line) if shown.sizes[along] > 1 else ():
        section.plot(shown[along], level, color="black", lw=0.7)
    for name, lines in zip(well_names(calibration), calibration["well_lines"].values, strict=True):
        well = dict(zip(("inline", "crossline"), lines, strict=True))
        if well[across] == line[across]:
            mark_well(section, name, well[along])
    section.set(
        title=f"{across.capitalize()} {line[across]}", xlabel=along.capitalize(), ylabel=TIME_LABEL
    )
    section.set(xlim=ends_of(shown[along].values), ylim=ends_of(time)[::-1])
    for k, (name, level) in enumerate(maps.items()):
        below = shown.where((shown["time"] >= level) & (shown["time"] < level + _SLAB))
        axes = figure.add_subplot(layout[1, k], title=name)
        if "missing" in values.attrs:
            slab = below.quantile(0.5, "time", method="nearest")
        else:
            slab = below.mean("time")
        drawn = draw_map(axes, slab, calibration, **(style or style_of(slab)))
        if not style:  # on the section's scale, a map would be of one colour
            figure.colorbar(drawn, ax=axes)
    _colour_bar(figure, image, figure.axes if style else section, values)
    return figure


def _levels(horizons: xr.DataArray, time: Array) -> dict[str, Any]:
    inside = [h for h in horizons if time[0] <= h.median() <= time[-1]]
    middle = float(time[time.size // 2])
    inside.sort(key=lambda level: abs(float(level.median()) - middle))
    shown = sorted(inside[:_MOST_MAPS], key=lambda level: float(level.median()))
    named = {f"{_SLAB:g} ms below {plain(h['horizon'].item())}": h for h in shown}
    return named or {f"{middle:g} to {middle + _SLAB:g} ms": middle}


def load_shown_part(values: xr.DataArray, calibration: xr.Dataset) -> xr.DataArray:
    """Load as much of a stored map or cube as a figure may read, with NaN for what is missing."""
    rows, columns = around(focus(calibration), values.shape, values.encoding["chunks"])
    shown = values.reset_coords(drop=True)[rows, columns].load()
    return shown.where(shown != shown.attrs["missing"]) if "missing" in shown.attrs else shown


def style_of(values: xr.DataArray) -> dict[str, Any]:
    """Choose a variable's colour map, and a range that leaves out its extreme values."""
    some = values.values.ravel()[:: 1 + values.size // _STYLE_SAMPLES]
    low, high = np.nanpercentile(some, [0.5, 99.5]) if np.isfinite(some).any() else (0, 1)
    if values.name == "gain":  # white is no change
        low, high = 1 - max(1 - low, high - 1, 0.01), 1 + max(1 - low, high - 1, 0.01)
    return {"cmap": _COLOURS.get(str(values.name), "viridis"), "vmin": low, "vmax": high}


def ends_of(axis: Array) -> tuple[float, float]:
    """Give the outer edges of the first and last cell of an even axis."""
    return axis[0] - step(axis) / 2, axis[-1] + step(axis) / 2


def draw_image(axes: Axes, x: Array, y: Array, values: Array, **style: Any) -> Any:
    """Draw values (y, x) on even axes, and give the image for a colour bar."""
    axes.set_facecolor("0.85")  # missing
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    extent = (*ends_of(x), *ends_of(y))
    return axes.imshow(
        values, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **style
    )


def draw_map(axes: Axes, values: xr.DataArray, calibration: xr.Dataset, **style: Any) -> Any:
    """Draw values (inline, crossline) with the wells, and give the image for a colour bar."""
    crossline, inline = values["crossline"].values, values["inline"].values
    image = draw_image(axes, crossline, inline, values.values, **style)
    wells = zip(
        well_names(calibration),
        calibration["well_lines"].values,
        calibration["blind"].values,
        strict=True,
    )
    for name, lines, blind in wells:
        axes.plot(
            *lines[::-1], "o", mfc="white" if blind else "black", mec="black" if blind else "white"
        )
        axes.annotate(name, lines[::-1], (5, 4), textcoords="offset points", path_effects=_HALO)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="Crossline", ylabel="Inline", xlim=ends_of(crossline), ylim=ends_of(inline))
    return image


def well_names(calibration: xr.Dataset) -> list[str]:
    """Name each well for a figure, and say if it is blind or off the line."""
    names, blind = [], calibration["blind"]
    off_line = calibration.get("well_off_line", 0 * blind).values  # 0.1.0 had no such wells
    for name, is_blind, metres in zip(calibration["well"].values, blind, off_line, strict=True):
        remark = " (blind)" if is_blind else f" ({metres:,.0f} m off)" if metres else ""
        names.append(plain(name) + remark)
    return names


def _colour_bar(figure: Figure, image: Any, axes: Any, values: xr.DataArray) -> None:
    text = label(values.attrs["long_name"], values.attrs.get("units", ""))
    figure.colorbar(image, ax=axes, label=text, aspect=35)
