"""Maps and sections."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsinv.formats.stores.gathers import Gathers
from dsinv.formats.stores.schema import MAP
from dsinv.physics.arrays import Array
from dsinv.plotting.extents import around, focus
from dsinv.plotting.shown import ShownResult
from dsinv.plotting.style import TIME_LABEL, Picture, label, plain
from dsinv.survey.grid import step

DEPTH_LABEL = "Depth (m)"
POSITION_LABELS = {"offset": "Offset (m)", "angle": "Angle (degrees)", "stack": ""}
_MOST_PIXELS = 1000  # along an axis of uneven line numbers
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_MOST_MAPS = 3  # that fit side by side below a section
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


def stored_map(result: ShownResult, name: str) -> Figure:
    """Draw one of a result's maps."""
    values = result.for_maps(name)
    return _map_or_profile(values, result.calibration, **result.style_of(values))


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


def cube(
    result: ShownResult, name: str, picked: dict[str, int] | None = None, **style: Any
) -> Figure:
    """Draw a section of a cube through a well, and a map on each horizon in the window.

    `picked` gives the index along any third axis. `style` goes to `imshow`; without it each panel
    has its own colour range. The figure's last axes are its colour bar.
    """
    calibration, picked = result.calibration, picked or {}
    line = result.section(name, **picked)
    has_maps = min(result.store[name].shape[:2]) > 1
    whole = result.for_maps(name, **picked) if has_maps else line
    maps = _levels(result.horizons_on(whole), whole["time"].values) if has_maps else {}
    figure = Picture(11, 7.5 if maps else 4.5)
    layout = figure.add_gridspec(2 if maps else 1, max(len(maps), 1))
    section = figure.add_subplot(layout[0, :])
    image = draw_section(
        section, line, result.horizons_on(line), calibration, **(style or result.style_of(line))
    )
    for k, (title, level) in enumerate(maps.items()):
        axes, slab = figure.add_subplot(layout[1, k], title=title), _slab_below(whole, level)
        drawn = draw_map(axes, slab, calibration, **(style or result.style_of(slab)))
        if not style:  # on the section's scale, a map would be of one colour
            figure.colorbar(drawn, ax=axes)
    _colour_bar(figure, image, figure.axes if style else section, line)
    return figure


def draw_section(
    axes: Axes, values: xr.DataArray, horizons: xr.DataArray, calibration: xr.Dataset, **style: Any
) -> Any:
    """Draw one line of a cube in time or depth, with its wells and horizons (horizon, ...)."""
    across, along = MAP if values.sizes["inline"] == 1 else MAP[::-1]
    lines, vertical = values[along].values, values[values.dims[-1]].values
    traces = values.squeeze(across).values.T
    image = draw_image(axes, lines, vertical, traces, **style)
    for level in horizons if lines.size > 1 else ():
        axes.plot(lines, level.values.ravel(), color="black", lw=0.7)
    for name, place in zip(well_names(calibration), calibration["well_lines"].values, strict=True):
        well = dict(zip(MAP, place, strict=True))
        if well[across] == values[across].item():
            mark_well(axes, name, well[along])
    axes.set(title=f"{across.capitalize()} {values[across].item()}", xlabel=along.capitalize())
    axes.set_ylabel(TIME_LABEL if "time" in values.dims else DEPTH_LABEL)
    axes.set(xlim=ends_of(lines), ylim=ends_of(vertical)[::-1])
    return image


def _slab_below(cube: xr.DataArray, level: Any) -> xr.DataArray:
    """The mean just below a horizon or a time; or of codes, the median."""
    near = cube.sel(time=slice(float(np.min(level)), float(np.max(level)) + _SLAB))
    near = near if near.size else cube.isel(time=[0])
    below = near.where((near["time"] >= level) & (near["time"] < level + _SLAB))
    if "missing" in cube.attrs:
        return below.quantile(0.5, "time", method="nearest")
    return below.mean("time")


def _levels(horizons: xr.DataArray, time: Array) -> dict[str, Any]:
    inside = [h for h in horizons if time[0] <= h.median() <= time[-1]]
    middle = float(time[time.size // 2])
    inside.sort(key=lambda level: abs(float(level.median()) - middle))
    shown = sorted(inside[:_MOST_MAPS], key=lambda level: float(level.median()))
    named = {f"{_SLAB:g} ms below {plain(h['horizon'].item())}": h for h in shown}
    return named or {f"{middle:g} to {middle + _SLAB:g} ms": middle}


def ends_of(axis: Array) -> tuple[float, float]:
    """Give the outer edges of the first and last cell of an even axis."""
    return axis[0] - step(axis) / 2, axis[-1] + step(axis) / 2


def draw_image(axes: Axes, x: Array, y: Array, values: Array, **style: Any) -> Any:
    """Draw values (y, x), and give the image for a colour bar."""
    axes.set_facecolor("0.85")  # missing
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    x, values = _on_even_axis(x, values, 1)
    y, values = _on_even_axis(y, values, 0)
    extent = (*ends_of(x), *ends_of(y))
    return axes.imshow(
        values, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **style
    )


def _on_even_axis(places: Array, values: Array, axis: int) -> tuple[Array, Array]:
    """An image with gaps where line numbers are missing, so that the rest lie in their places."""
    steps = np.abs(np.diff(places))
    if steps.size < 2 or steps.max() < 1.5 * steps.min():
        return places, values
    even = np.linspace(
        places[0], places[-1], min(round(steps.sum() / steps.min()), _MOST_PIXELS) + 1
    )
    apart = np.abs(even[:, None] - places)
    is_gap = apart.min(axis=1) > max(np.median(steps), abs(even[1] - even[0])) / 2
    spread = np.ma.take(values, apart.argmin(axis=1), axis=axis)
    return even, np.ma.masked_where(
        np.broadcast_to(np.expand_dims(is_gap, 1 - axis), spread.shape), spread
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
    off_line = calibration["well_off_line"].values
    for name, is_blind, metres in zip(calibration["well"].values, blind, off_line, strict=True):
        remark = " (blind)" if is_blind else f" ({metres:,.0f} m off)" if metres else ""
        names.append(plain(name) + remark)
    return names


def _colour_bar(figure: Figure, image: Any, axes: Any, values: xr.DataArray) -> None:
    text = label(values.attrs["long_name"], values.attrs.get("units", ""))
    figure.colorbar(image, ax=axes, label=text, aspect=35)
