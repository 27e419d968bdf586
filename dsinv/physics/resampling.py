"""Traces at other times, which differ from CDP to CDP."""

import numpy as np
from numpy.typing import ArrayLike

from dsinv.kernels import resampling as kernels
from dsinv.kernels.stratigraphy import all_matching_times
from dsinv.physics.arrays import Array, packed


def band_limited(traces: Array, positions: Array) -> Array:
    """Interpolate traces (cdp, row, sample) to fractional `positions` (cdp, time), by a sinc.

    The result (cdp, row, time) is float32. It is NaN near the ends, and within three samples
    of a NaN.
    """
    return kernels.band_limited(packed(traces), packed(positions, float))


def nearest(traces: Array, positions: Array) -> Array:
    """Take from traces (cdp, row, sample) the nearest to fractional `positions` (cdp, time).

    The result is (cdp, row, time). This suits values that are smooth or have steps.
    """
    samples = np.nan_to_num(positions).round().astype(int).clip(0, traces.shape[-1] - 1)
    return np.take_along_axis(traces, samples[:, None], axis=-1)


def along_rows(x: ArrayLike, known_x: ArrayLike, known_y: ArrayLike) -> Array:
    """Apply `np.interp` to each row of arrays (row, sample). `x` must not fall along a row.

    Any of the three may be one row for all. The result has a row for each, as long as those of `x`.
    """
    arrays = [np.atleast_2d(a) for a in (x, known_x, known_y)]
    rows = max(map(len, arrays))
    full = [np.array(np.broadcast_to(a, (rows, a.shape[1])), float, order="C") for a in arrays]
    return kernels.linear(*full)


def along_layers(time: Array, here: Array, there: Array) -> Array:
    """Follow the layers from ascending times (cdp, time) to another place, and give their times.

    `here` and `there` (cdp, horizon) are the ascending times of the horizons at the two places.
    """
    return all_matching_times(*(packed(times, float) for times in (time, here, there)))
