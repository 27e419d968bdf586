"""Traces at other times, which differ from CDP to CDP."""

import numpy as np
from numpy.typing import ArrayLike

from dsinv.kernels import resampling as kernels
from dsinv.physics.arrays import Array, packed


def band_limited(traces: Array, at: Array) -> Array:
    """Traces (cdp, row, sample) at fractional samples (cdp, time). NaN within three of a NaN."""
    return kernels.band_limited(packed(traces), packed(at, float))


def nearest(traces: Array, at: Array) -> Array:
    """As `band_limited`, for values that are smooth or have steps."""
    samples = np.nan_to_num(at).round().astype(int).clip(0, traces.shape[-1] - 1)
    return np.take_along_axis(traces, samples[:, None], axis=-1)


def along_rows(x: ArrayLike, known_x: ArrayLike, known_y: ArrayLike) -> Array:
    """`np.interp` on each row of arrays (row, sample), or one row for all. `x` must not fall."""
    arrays = [np.atleast_2d(a) for a in (x, known_x, known_y)]
    rows = max(map(len, arrays))
    return kernels.linear(
        *(np.array(np.broadcast_to(a, (rows, a.shape[1])), float, order="C") for a in arrays)
    )
