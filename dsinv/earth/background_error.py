"""How wrong the background may be: ever more with distance from the wells, and beyond their logs.

The variance of its error grows as a power of the distance, as a fractal's does. The wells give
the rate: across, by their errors when they are left out; and down, by how much their own smoothed
logs change.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsinv.earth.background import Background, detail_of, unlogged_time
from dsinv.earth.structure import Structure
from dsinv.formats.stores.records import Record, stored
from dsinv.physics.arrays import Array
from dsinv.physics.resampling import along_rows
from dsinv.physics.wells import resample
from dsinv.survey import locations
from dsinv.wells.well import Well

# Of the distance. A random walk has 1, but rocks are rougher, so near places differ more.
_POWER = 2 / 3
_LAG = 200.0  # ms over which the logs' change is measured: about a period of the background
# Where the wells say little, a rule of thumb counts as much as `_LAG` ms of logs. By it, the error
# reaches the rocks' own scatter in `_LAG` ms, and in so many m.
_RULE_DISTANCE = 10_000.0
_NEAREST = 200.0  # m: wells that are closer differ by the errors of their logs
_LOGGED = 20.0  # ms from a log, within which a well counts as logged
_EVERY = 8  # samples between those at which the error is computed, as it changes slowly
_KM = 1000.0
_MATRIX = "parameter other_parameter"


@dataclass(frozen=True)
class BackgroundError(Record):
    """The covariance of the background's error in ln of vp, vs and density, at any place."""

    across: Array = stored("error_across", _MATRIX, "1", "That covariance 1 km from the wells")
    down: Array = stored("error_down", _MATRIX, "1", "The same, 200 ms beyond the logs")
    doubts: Array = stored(
        "background_doubts",
        "background_well parameter background_time",
        "1",
        "ms from the nearest sonic log, and the variances of filled ln vs and density",
    )

    @classmethod
    def of(
        cls, background: Background, wells: list[Well], structure: Structure, cutoff: float
    ) -> Self:
        """That of a background, given its wells and its `cutoff` in Hz."""
        time, doubts = background.time, np.empty(background.logs.shape)
        if not wells:
            return cls(np.zeros((3, 3)), np.zeros((3, 3)), doubts)
        for own, well in zip(doubts, wells, strict=True):
            own[:] = resample(time, well.time, well.fill_variance)
            own[0] = unlogged_time(well, time)
        logged, lag = doubts[:, 0] < structure.dt, round(_LAG / structure.dt)
        detail = np.nan_to_num(detail_of(wells, time, cutoff))
        scatter = _products(detail, logged) / logged.sum()

        both = logged[:, lag:] & logged[:, :-lag]
        changes = _products(background.logs[..., lag:] - background.logs[..., :-lag], both)
        down = (changes + lag * scatter) / (both.sum() + lag)
        across, count = lag * scatter / (_RULE_DISTANCE / _KM) ** _POWER, lag
        if len(wells) > 1:
            both = logged & (background.from_the_others(doubts, structure)[:, 0] < _LOGGED)
            errors = background.logs - background.from_the_others(background.logs, structure)
            places = background.from_the_others(_places(background, structure), structure)
            distance = _distance(places, background.well_lines, background, structure)
            errors /= np.sqrt((distance.clip(_NEAREST)[:, None] / _KM) ** _POWER)
            # The wells' errors share the wells that they are made from, so one is not free.
            across = across + _products(errors, both) * len(wells) / (len(wells) - 1)
            count += both.sum()
        return cls(across / count, down, doubts)

    def variances(
        self,
        mixes: Array,
        background: Background,
        structure: Structure,
        lines: Array,
        time: Array,
        without: str | None = None,
    ) -> Array:
        """Those (mix, cdp, time) of sums of the three logarithms, by the weights `mixes` (mix, 3).

        The other arguments are those of `Background.at`.
        """
        samples = np.arange(time.shape[1])
        few = np.unique(np.r_[samples[::_EVERY], samples[-1]])
        doubts, places = (
            background.blend(curves, structure, lines, time[:, few], without)
            for curves in (self.doubts, _places(background, structure))
        )
        across = (_distance(places, lines, background, structure) / _KM) ** _POWER
        down, variances = (doubts[:, 0].clip(0) / _LAG) ** _POWER, []
        for mix in mixes:
            variance = mix @ self.across @ mix * across + mix @ self.down @ mix * down
            variance += mix[1] ** 2 * doubts[:, 1] + mix[2] ** 2 * doubts[:, 2]
            variances.append(along_rows(samples, few, variance))
        return np.array(variances, np.float32)


def _products(curves: Array, where: Array) -> Array:
    """The sums (3, 3) of the products of curves (well, 3, time), at some samples (well, time)."""
    samples = curves.swapaxes(0, 1)[:, where]
    return samples @ samples.T


def _places(background: Background, structure: Structure) -> Array:
    """Each well's x, y and x² + y² (well, 3, time), whose means give a mean squared distance."""
    x, y = _in_metres(background.well_lines, background, structure).T
    return np.repeat(np.c_[x, y, x**2 + y**2][..., None], background.time.size, axis=2)


def _distance(places: Array, lines: Array, background: Background, structure: Structure) -> Array:
    """The RMS distance in m (cdp, time) to the wells that count, from their blended `_places`."""
    x, y = _in_metres(lines, background, structure).T[..., None]
    squared = x**2 + y**2 - 2 * (x * places[:, 0] + y * places[:, 1]) + places[:, 2]
    return np.sqrt(squared.clip(0))


def _in_metres(lines: Array, background: Background, structure: Structure) -> Array:
    return locations.in_metres(structure.metric, lines - background.well_lines[0])
