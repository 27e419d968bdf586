"""Figures of averages around horizons, and of the PP-PS registration."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsinv.calibration.plots import Picture, label, plain
from dsinv.methods.variables import PROPERTIES
from dsinv.physics.arrays import Array
from dsinv.physics.facies import separation
from dsinv.report import figures
from dsinv.report.html import CaptionedFigure
from dsinv.report.shown import ShownResult

_MOST_POINTS = 1500  # in one cloud of a crossplot; more hide each other, and slow the contours


def map_figures(result: ShownResult) -> Iterator[CaptionedFigure]:
    """Yield maps of the averages above and below each horizon, and a crossplot of them."""
    names = [
        str(name).removesuffix("_above")
        for name in result.store.data_vars
        if str(name).endswith("_above")
    ]
    names.sort(key=lambda name: ([*PROPERTIES, name].index(name), name))
    for number, horizon in enumerate(result.store["horizon"].values):
        sides = {
            side: [result.for_maps(f"{name}_{side}", horizon=number) for name in names]
            for side in ("above", "below")
        }
        yield (
            "Horizon maps",
            f"Averages above and below {horizon}.",
            _side_maps(result.calibration, sides, plain(horizon)),
        )
        points = {
            side: np.array([m.values.ravel() for m in maps[:2]]) for side, maps in sides.items()
        }
        if len(names) > 1 and all(np.isfinite(x).all(axis=0).sum() > 2 for x in points.values()):
            figure = Picture(6.5, 5)
            axes = figure.subplots()
            for (side, values), colour in zip(points.items(), ("#1f6fb2", "#2e9e4f"), strict=True):
                draw_cloud(axes, values, colour, side.capitalize())
            axes.set(xlabel=_axis_label(sides["above"][0]), ylabel=_axis_label(sides["above"][1]))
            axes.legend(frameon=False)
            caption = (
                f"The same averages at {horizon}, one point for each CDP. Across their main trend, "
                f"the two sides lie {separation(*points.values()):.2f} standard deviations apart."
            )
            yield "Horizon maps", caption, figure


def registration_figures(result: ShownResult) -> Iterator[CaptionedFigure]:
    """Yield maps of the PP-PS correlation before and after registration, and the warp's Vp/Vs."""
    maps = [result.for_maps(f"registration_{when}") for when in ("before", "after")]
    figure = Picture(11, 4)
    for axes, values, when in zip(figure.subplots(1, 2), maps, ("Before", "After"), strict=True):
        image = figures.draw_map(axes, values, result.calibration, cmap="viridis", vmin=0, vmax=1)
        axes.set_title(f"{when}: {float(values.mean()):.2f} on average")
    figure.colorbar(image, ax=figure.axes, label="Correlation")
    yield (
        "Registration",
        "The PS stacks in PP time, against what the PP stacks predict for them.",
        figure,
    )
    caption = "Vp/Vs from the slope of the warp. It should resemble the inverted Vp/Vs."
    yield "Registration", caption, figures.cube(result, "interval_vp_vs")


def _side_maps(
    calibration: xr.Dataset, sides: dict[str, list[xr.DataArray]], horizon: str
) -> Figure:
    count = len(sides["above"])
    figure = Picture(11, 2.9 * count)
    for row, *pair in zip(figure.subplots(count, 2, squeeze=False), *sides.values(), strict=True):
        style = figures.style_of(
            xr.concat(pair, "side").rename(str(pair[0].name).removesuffix("_above"))
        )
        for axes, values, side in zip(row, pair, sides, strict=True):
            image = figures.draw_map(axes, values, calibration, **style)
            axes.set_title(f"{side.capitalize()} {horizon}")
        figure.colorbar(image, ax=row, label=_axis_label(pair[0]).replace(" (", "\n("))
    return figure


def draw_cloud(axes: Axes, points: Array, colour: Any, name: str) -> None:
    """Draw points (2, sample), and the contours of their density that hold half and nine tenths."""
    from scipy.stats import gaussian_kde  # slow to import, and few reports need it

    points = points[:, np.isfinite(points).all(axis=0)]
    points = points[:, :: 1 + points.shape[1] // _MOST_POINTS]
    axes.plot(*points, ".", ms=3, color=colour, alpha=0.5, label=name)
    if (
        points.shape[1] >= 8
        and (points.std(axis=1) > 0).all()
        and abs(np.corrcoef(points)[0, 1]) < 0.9999
    ):
        density = gaussian_kde(points)
        spread = points.std(axis=1)
        grid = np.meshgrid(
            *np.linspace(points.min(axis=1) - spread, points.max(axis=1) + spread, 50).T
        )
        levels = np.unique(np.percentile(density(points), [10, 50]))
        axes.contour(
            *grid,
            density(np.reshape(grid, (2, -1))).reshape(50, 50),
            levels,
            colors=[colour],
            linewidths=1,
        )


def _axis_label(values: xr.DataArray) -> str:
    return label(values.attrs["long_name"].partition(", over")[0], values.attrs["units"])
