"""The net thickness of a facies down a trace, and its spread, from the facies' probabilities."""

from typing import NamedTuple

import numpy as np
from scipy import special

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
    probability: Array,
    thickness: Array,
    correlation: float,
    velocity_scatter: float = 0.0,
    of_beds: Array | None = None,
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
    of_beds : ndarray, shape (cdp, time), optional
        Probabilities that were counted over sequences of beds, from which to take the spread. The
        top and the base of a sure bed are then independent. A classifier's are not: the error of
        its background is common to both.

    Notes
    -----
    With s = thickness * sqrt(p (1 - p)) and the correlation c::

        variance = sum over i and j of s_i s_j c^|i - j|

    With `of_beds`, c is lowered from each sample to the next as far as their probabilities
    differ. The edges of the beds add to that. The percentiles are of the beta distribution with
    this mean and variance between nothing and the whole trace. The scatter of the velocity widens
    them. P10 is never above the mean, nor P90 below it.
    """
    whole = _sum_down(thickness)
    mean = _sum_down(probability * thickness)
    if of_beds is None:
        spread = thickness * _std(probability)
        from_above = _carried_down(spread, np.full_like(spread[:, 1:], correlation))
    else:
        spread = thickness * _std(of_beds)
        from_above = _carried_down(spread, correlation * _closest_correlation(of_beds))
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


def _std(probability: Array) -> Array:
    return np.sqrt((probability * (1 - probability)).clip(0))


def _closest_correlation(probability: Array) -> Array:
    """The highest (cdp, time - 1) that these chances allow between each sample and the next."""
    upper, lower = probability[:, :-1], probability[:, 1:]
    covariance = np.minimum(upper, lower) - upper * lower
    return (covariance / (_std(upper) * _std(lower)).clip(_TINY)).clip(0, 1)


def _carried_down(values: Array, factors: Array) -> Array:
    """Each value (cdp, time), plus the result above it times their factor (cdp, time - 1)."""
    carried = values.T.astype(float, order="C")
    for time, factor in enumerate(factors.T):
        carried[time + 1] += factor * carried[time]
    return carried.T


def _sum_down(values: Array) -> Array:
    """Sums (cdp) in a fixed order, which does not depend on how many CDPs there are."""
    return np.cumsum(values, axis=1, dtype=float)[:, -1]
