"""Statistics of samples that have gaps or wild values."""

import numpy as np

from dsinv.physics.arrays import Array

_VARIANCE_FLOOR = 1e-9  # of the largest variance, added to each so that the result has an inverse
_STDS_PER_MEDIAN_DEVIATION = 1.4826  # of a Gaussian


def robust_std(samples: Array) -> float:
    """Estimate a standard deviation from the median distance of the samples from their median."""
    return _STDS_PER_MEDIAN_DEVIATION * float(np.median(np.abs(samples - np.median(samples))))


def covariance_with_gaps(samples: Array, iterations: int = 40) -> Array:
    """Estimate the covariance about zero of variables that have gaps, by Gaussian EM.

    Parameters
    ----------
    samples : ndarray, shape (variable, sample)
        NaN is missing.
    iterations : int
        The number of EM steps, if there are gaps.

    Returns
    -------
    ndarray, shape (variable, variable)
        Unlike a covariance taken pair by pair, it is always positive definite. A variable with no
        sample is given the largest variance of the others, and no correlation.
    """
    samples = samples[:, np.isfinite(samples).any(axis=0)]
    known = np.isfinite(samples)
    samples = np.nan_to_num(samples)
    variance = (samples**2).sum(axis=1) / known.sum(axis=1).clip(1)
    floor = _VARIANCE_FLOOR * variance.max() + 1e-30
    covariance = np.diag(np.where(known.any(axis=1), variance, variance.max()) + floor)
    patterns, pattern_of_sample = np.unique(known, axis=1, return_inverse=True)
    for _ in range(1 if known.all() else iterations):
        total = np.zeros_like(covariance)
        for pattern, live in enumerate(patterns.T):
            observed = samples[live][:, pattern_of_sample.ravel() == pattern]
            # The missing variables count by their mean and covariance, given the live ones.
            regression = np.linalg.solve(covariance[np.ix_(live, live)], covariance[live]).T
            expected = regression @ observed
            unexplained = covariance - regression @ covariance[live]
            total += expected @ expected.T + observed.shape[1] * unexplained
        covariance = (total + total.T) / (2 * samples.shape[1]) + floor * np.eye(len(total))
    return covariance


def variance_of_gain(error: Array, added: Array) -> float:
    """Estimate the variance of the fall in a sum of squared errors along one trace.

    If a change adds u (sample) to an answer and leaves the error e (sample), the sum falls by
    ``2 e.u + u.u``. Its variance is four times that of ``e.u``, which by Bartlett's formula is the
    sum over all lags of the product of the two autocorrelations, over the number of samples.
    """
    lags = np.correlate(error, error, "full") @ np.correlate(added, added, "full")
    return float(4 * lags / error.size)
