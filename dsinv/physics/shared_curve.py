"""The smooth curve in time that several wells share, told from what each does by itself."""

import itertools

import numpy as np
from scipy import linalg

from dsinv.physics.arrays import Array

_SHARED_RANGE = 700.0  # ms: the Gaussian width of the curve's correlation. Beds change faster
_OWN_RANGE = 150.0  # ms over which the correlation of a well's own departures falls to 1/e
_WHITE = 0.5  # the variance of a single value's error, over that of those departures
# Standard deviations that are tried, over that of those departures.
_SHARED_SIZES, _LEVEL_SIZES = (0.5, 1, 2, 4, 8, 16), (0.3, 1, 3)
_LEAST_ODDS = 0.7  # ln of those that the curve must have: 2 to 1
MOST_WELLS = 30  # that are worth giving: the cost grows with their cube
_FEWEST_VALUES = 6


def shared_curve(time: Array, values: Array, well: Array, knots: Array) -> Array:
    """Smooth some values to `knots`, if that predicts held-out values better than no curve does.

    Each value has a `time` in ms and the number of its `well`; NaN is missing. Returns zeros if
    they show no curve. Its level is arbitrary.

    Notes
    -----
    The values are a Gaussian process: a shared curve, a level and short departures of each well's
    own, and noise. The odds of a curve are the ratio of the marginal likelihoods with and without
    it, which is how much better it predicts each value from those before.
    """
    known = np.isfinite(values)
    time, values, well = time[known], values[known], well[known]
    if values.size < _FEWEST_VALUES or not np.ptp(values):
        return np.zeros(knots.size)
    same_well = well[:, None] == well
    own = same_well * np.exp(-np.abs(time[:, None] - time) / _OWN_RANGE) + _WHITE * np.eye(
        time.size
    )
    shared = _correlation(time, time)
    trials = {
        (size, level): _fit(own + level**2 * same_well + size**2 * shared, values)
        for size, level in itertools.product((0, *_SHARED_SIZES), _LEVEL_SIZES)
    }
    size, level = max(trials, key=lambda sizes: trials[sizes][0])
    score, weights = trials[size, level]
    if score - max(trials[0, other][0] for other in _LEVEL_SIZES) < _LEAST_ODDS:
        return np.zeros(knots.size)
    return size**2 * _correlation(knots.clip(time.min(), time.max()), time) @ weights


def _correlation(first: Array, second: Array) -> Array:
    return np.exp(-(((first[:, None] - second) / _SHARED_RANGE) ** 2) / 2)


def _fit(covariance: Array, values: Array) -> tuple[float, Array]:
    """The log-likelihood with any mean and scale, and each value's kriging weight."""
    factor = linalg.cho_factor(covariance)
    of_values, of_ones = linalg.cho_solve(factor, np.c_[values, np.ones(values.size)]).T
    mean = of_values.sum() / of_ones.sum()
    weights = of_values - mean * of_ones
    volume = 2 * np.log(np.diag(factor[0])).sum() + np.log(of_ones.sum())
    return -((values.size - 1) * np.log((values - mean) @ weights) + volume) / 2, weights
