"""Measurements that several gather steps make.

Sums over CDPs are made in a fixed order, so that no value depends on the tiles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsinv.kernels.conditioning import offsets, traces
from dsinv.physics.arrays import Array, packed
from dsinv.physics.wavelets.basics import convolve_stacks

SIGNIFICANT = 3.0  # standard errors: chance gives so many about once in 400 surveys
STD_PER_MAD = 1.4826  # the standard deviation of a Gaussian, over its median absolute deviation
_FILTER_PERIODS = 1.5  # of a low-pass filter's cut, each way: its flank is then an octave wide


class AvoFit(NamedTuple):
    """The line of amplitude against squared offset at each time. Each array is (cdp, time)."""

    intercept: Array
    gradient: Array
    fold: Array  # the live traces
    centre: Array  # the mean of their squared offsets
    spread: Array  # the sum of the squared departures from that


class Slope(NamedTuple):
    """The slope of a fitted line, and its standard error."""

    value: float = 0.0
    error: float = np.inf

    @property
    def is_significant(self) -> bool:
        """Whether chance would hardly give it."""
        return abs(self.value) > SIGNIFICANT * self.error


def split_avo(gathers: Array, squares: Array) -> tuple[AvoFit, Array]:
    """Split gathers (cdp, trace, time) into flat events with AVO, and the rest."""
    fit = AvoFit(*offsets.fit_avo(gathers, squares))
    return fit, offsets.less_avo(gathers, squares, fit.intercept, fit.gradient)


def full_stack(gathers: Array) -> Array:
    """The mean (cdp, 1, time) of the live traces of gathers (cdp, trace, time); else NaN."""
    sums = offsets.group_traces(gathers, np.zeros(gathers.shape[:2], np.int64), 1)
    return sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.float32(np.nan))


def nearest_class(positions: Array, classes: Array) -> Array:
    """The number of the class that is nearest to each offset or angle."""
    return np.searchsorted((classes[1:] + classes[:-1]) / 2, np.abs(np.nan_to_num(positions)))


def filtered(values: Array, taps: Array) -> Array:
    """Values (..., time) convolved with one filter (lag), in float32. NaN counts as zero."""
    return convolve_stacks(values.reshape(-1, 1, values.shape[-1]), taps[None]).reshape(
        values.shape
    )


def low_pass_taps(period: float, dt: float) -> Array:
    """A zero-phase filter that passes all periods longer than `period` ms."""
    half = max(round(_FILTER_PERIODS * period / dt), 1)
    lags = np.arange(-half, half + 1)
    taps = np.sinc(2 * dt / period * lags) * np.cos(np.pi * lags / (2 * half + 2)) ** 2
    return taps / taps.sum()


def log_level(gathers: Array, cell: int) -> Array:
    """ln of the RMS (cdp, trace, cell) of runs of `cell` samples; NaN where dead or all zero."""
    power = traces.cell_power(packed(gathers), cell)
    return np.log(np.where(power > 0, power, np.float32(np.nan))) / 2


def box_sum(values: Array, reach: int, axis: int) -> Array:
    """The sum of the values within `reach` steps along an axis."""
    values = np.moveaxis(values, axis, 0)
    sums = values.copy()
    for step in range(1, reach + 1):
        sums[step:] += values[:-step]
        sums[:-step] += values[step:]
    return np.moveaxis(sums, 0, axis)


def box_mean(values: Array, reach: int, *axes: int) -> Array:
    """The mean of the values within `reach` steps along some axes, leaving NaN out."""
    known = np.isfinite(values)
    sums, counts = np.where(known, values, 0), known.astype(values.dtype)
    for axis in axes:
        sums, counts = box_sum(sums, reach, axis), box_sum(counts, reach, axis)
    return sums / np.where(counts > 0, counts, np.nan)


def median_of_known(values: Array, axis: int = -1) -> Array:
    """The median along an axis, leaving NaN out; NaN, with no warning, if all are."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle.clip(0, ordered.shape[-1] - 1), axis=-1).mean(axis=-1)


def common_slope(groups: Sequence[tuple[Array, Array, Array]]) -> Slope:
    """The slope of lines that each have their own level, through groups of x, y and weight.

    Points whose y is NaN are left out. The error comes from the scatter about the lines, and is
    widened where there are few points, as Student's t is.
    """
    centred = []
    for x, y, weight in groups:
        used = np.isfinite(x + y) & (weight > 0)
        if used.sum() > 1:
            x, y, weight = x[used], y[used], weight[used]
            mean_x, mean_y = np.average(x, weights=weight), np.average(y, weights=weight)
            centred.append(np.sqrt(weight) * [x - mean_x, y - mean_y])
    freedom = sum(part.shape[1] - 1 for part in centred) - 1
    if freedom < 2:
        return Slope()
    x, y = np.concatenate(centred, axis=1)
    if not x.any():
        return Slope()
    slope = x @ y / (x @ x)
    error = np.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x))
    return Slope(float(slope), float(error * (1 + 3 / freedom)))


def cell_sums(values: Array, cell: int) -> Array:
    """Sums (cell) of values (stack, time) over all stacks and each run of `cell` samples."""
    return np.add.reduceat(values.sum(axis=0), np.arange(0, values.shape[1], cell))


def squared_position(positions: Array, farthest: float) -> Array:
    """The squared offset or angle, from 0 to 1 at the far trace."""
    return np.minimum((np.nan_to_num(positions) / farthest) ** 2, 1)


def ratio_of(numerator: Array, denominator: Array) -> Array:
    """Their ratio; NaN unless both are positive."""
    return numerator / np.where((numerator > 0) & (denominator > 0), denominator, np.nan)
