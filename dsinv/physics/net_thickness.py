"""The net thickness of a facies down a trace, and its spread, from the facies' probabilities."""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

from dsinv.physics.arrays import Array

_LOW, _HIGH = 0.1, 0.9  # the percentiles
_EDGE_VARIANCE = 1 / 12  # in samples squared: a bed's edge lies anywhere within its sample
_TINY = 1e-9  # keeps the two shapes of a beta distribution positive and finite


class NetThickness(NamedTuple):
    """Each array is (cdp), in m."""

    mean: Array
    p10: Array  # the low case
    p90: Array  # the high case


def net_thickness(
    probability: Array, thickness: Array, correlation: float, velocity_scatter: float = 0.0
) -> NetThickness:
    """Sum one facies down each trace.

    Parameters
    ----------
    probability : ndarray, shape (cdp, time)
        That the facies fills each sample.
    thickness : ndarray, shape (cdp, time)
        In m, of each sample if it does. Zero where a sample does not count.
    correlation : float
        Between the facies' presence in one sample and in the next. It falls off geometrically.
    velocity_scatter : float
        The variance of ln vp about its trend, times the samples over which that is correlated.

    Notes
    -----
    With s = thickness * sqrt(p (1 - p)) and the correlation c::

        variance = sum over i and j of s_i s_j c^|i - j|

    The edges of the beds add to that. The percentiles are of the beta distribution with this mean
    and variance between nothing and the whole trace. The scatter of the velocity widens them.
    P10 is never above the mean, nor P90 below it.
    """
    whole = _sum_down(thickness)
    mean = _sum_down(probability * thickness)
    spread = thickness * np.sqrt((probability * (1 - probability)).clip(0))
    from_above = signal.lfilter([1], [1, -correlation], spread)
    variance = _sum_down(spread * (2 * from_above - spread))
    edges = np.abs(np.diff(probability)) * thickness[:, 1:] * thickness[:, :-1]
    variance += _EDGE_VARIANCE * _sum_down(edges)

    scale = np.where(whole > 0, whole, np.nan)
    share = (mean / scale).clip(_TINY, 1 - _TINY)
    size = (share * (1 - share) * scale**2 / variance.clip(_TINY) - 1).clip(_TINY, 1 / _TINY)
    low, high = (
        scale * special.betaincinv(share * size, (1 - share) * size, level)
        for level in (_LOW, _HIGH)
    )
    # A beta distribution never gives quite none or all, though those may be the likeliest cases.
    half_sample = scale / (2 * np.count_nonzero(thickness, axis=1).clip(1))
    low = np.where(low < half_sample, 0, low)
    high = np.where(high > scale - half_sample, scale, high)
    mean = np.where(whole > 0, mean, np.nan)
    by_velocity = special.ndtri(_HIGH) * np.sqrt(
        velocity_scatter * _sum_down((probability * thickness) ** 2)
    )
    return NetThickness(
        mean=mean,
        p10=(mean - np.hypot((mean - low).clip(0), by_velocity)).clip(0),
        p90=mean + np.hypot((high - mean).clip(0), by_velocity),
    )


def _sum_down(values: Array) -> Array:
    """Sums (cdp) in a fixed order, which does not depend on how many CDPs there are."""
    return np.cumsum(values, axis=1, dtype=float)[:, -1]
