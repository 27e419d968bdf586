"""What the overburden takes from all reflections beneath it, told from what the rocks do.

A level, or a ratio of two bands, is measured in cells down a long window, and compared with its
usual value at that place in the structure. Rocks change a few cells. A shadow lowers them all, so
it is the mean of the middle half of the cells, and counts only beyond what chance would give.
"""

from dataclasses import dataclass

import numpy as np

from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.prestack.conditioning.block import GatherBlock
from dsinv.prestack.conditioning.measures import log_level, median_of_known
from dsinv.prestack.conditioning.protocol import SAMPLE_MARGIN, GatherSample

CELL = 200.0  # ms: several wavelets, and thicker than most reservoirs
LONGEST_MARGIN = SAMPLE_MARGIN
_LONG_WINDOW = 2400.0  # ms: the rocks of a dozen cells then move a level by under a tenth
_LEAST_CELLS = 5  # fewer have no middle that a reservoir could not move
_CHANCE = 1.5  # standard deviations, within which nothing is corrected
_LEAST_SCATTER = 0.05  # the rocks of a whole survey differ so much, however alike the sample is


@dataclass(frozen=True)
class UsualLevel(Record):
    """The usual value of some measure down the structure, and how far rocks alone move it."""

    time: Array = stored("usual_time", "usual_cell", "ms", "Time below the mean of the horizons")
    value: Array = stored("usual_value", "usual_cell", "1", "Median of the logarithm there")
    scatter: float = stored("usual_scatter", "", "1", "Standard deviation of a trace's mean")
    margin: float = stored("usual_margin", "", "ms", "How far beyond the window it is measured")

    def shortfall(self, gathers: GatherBlock, values: Array) -> Array:
        """How far values (inline, crossline, cell) lie below the usual ones, beyond chance."""
        departure = self.departure(gathers, values)
        cells = np.isfinite(departure).sum(axis=-1)
        below = np.nan_to_num(-_middle_mean(departure))
        chance = _CHANCE * self.scatter
        beyond = (below > chance) & (cells >= _LEAST_CELLS)
        # The correction grows smoothly from nothing, and is nearly whole for a deep shadow.
        return np.where(beyond, below - chance**2 / np.where(beyond, below, 1), 0)

    def departure(self, gathers: GatherBlock, values: Array) -> Array:
        """Values (inline, crossline, cell) less the usual ones; NaN where those are not known."""
        time = _cell_times(gathers, values.shape[-1])
        return values - np.interp(time, self.time, self.value, left=np.nan, right=np.nan)


def cell_samples(dt: float) -> int:
    """The samples in a cell."""
    return max(round(CELL / dt), 1)


def cell_levels(stacks: Array, time: Array) -> Array:
    """ln of the RMS (cdp, cell) of stacks (cdp, 1, time), at times in ms (cdp, time).

    The cells are counted from time zero, so that they are the same under any window.
    """
    cell, samples = cell_samples(time[0, 1] - time[0, 0]), time.shape[1]
    padded = np.pad(stacks, [(0, 0), (0, 0), (cell, cell)], constant_values=np.nan)
    places = (cell - _into_cell(time))[:, None, None] + np.arange(samples + cell)
    return log_level(np.take_along_axis(padded, places, axis=-1), cell)[:, 0]


def _into_cell(time: Array) -> Array:
    """How many samples into its cell each trace starts, given its times in ms (..., time)."""
    dt = float(time.flat[1] - time.flat[0])
    return np.round(time[..., 0] / dt).astype(int) % cell_samples(dt)


def long_windows(sample: GatherSample) -> tuple[list[GatherBlock], float]:
    """The patches over a long window, and the ms that this adds at each end of the job's."""
    length = sample.windows[0].time.shape[-1] * sample.dt
    margin = float(np.clip((_LONG_WINDOW - length) / 2, 0, LONGEST_MARGIN))
    return [patch.around_window(margin, margin) for patch in sample.patches], margin


def usual_level(patches: list[GatherBlock], values: list[Array], margin: float) -> UsualLevel:
    """Learn the usual values from those (inline, crossline, cell) of each patch."""
    cells = values[0].shape[-1]
    times = np.concatenate([_cell_times(patch, cells).reshape(-1, cells) for patch in patches])
    measured = np.concatenate([part.reshape(-1, cells) for part in values])
    knots = np.arange(times.min() - CELL / 2, times.max() + CELL, CELL / 2)
    near = [np.where(np.abs(times - knot) <= CELL / 2, measured, np.nan).ravel() for knot in knots]
    usual = UsualLevel(knots, median_of_known(np.array(near)), 0.0, margin)
    departure = measured - np.interp(times, knots, usual.value)
    # A shadow only lowers, so the CDPs above the median show what the rocks alone can do.
    means = _middle_mean(departure[np.isfinite(departure).any(axis=1)])
    middle = float(np.nan_to_num(median_of_known(np.r_[means, np.nan])))
    excess = means[means >= middle] - middle
    scatter = max(float(np.sqrt(np.mean(excess**2))) if excess.size else 0.0, _LEAST_SCATTER)
    return UsualLevel(knots, usual.value + middle, scatter, margin)


def deepest_shortfall(usual: UsualLevel, patches: list[GatherBlock], values: list[Array]) -> float:
    """The shortfall of the patch that has the most, as the median of its CDPs."""
    pairs = zip(patches, values, strict=True)
    return max(float(np.median(usual.shortfall(patch, part))) for patch, part in pairs)


def _middle_mean(values: Array) -> Array:
    """The mean along the last axis, without NaN and without the lowest and the highest quarter."""
    ordered, count = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True)
    rank = np.arange(values.shape[-1])
    kept = (rank >= count // 4) & (rank < count - count // 4)
    return np.where(kept, ordered, 0).sum(axis=-1) / np.maximum(kept.sum(axis=-1), 1)


def middle_times(gathers: GatherBlock, cells: int) -> Array:
    """The two-way time (inline, crossline, cell) in the middle of each cell, in ms."""
    first = gathers.time[..., 0] - gathers.dt * _into_cell(gathers.time)
    return first[..., None] + cell_samples(gathers.dt) * gathers.dt * (np.arange(cells) + 0.5)


def _cell_times(gathers: GatherBlock, cells: int) -> Array:
    """The same, below the mean of the horizons."""
    level = gathers.time[..., 0] - gathers.structural_start()
    return middle_times(gathers, cells) - level[..., None]
