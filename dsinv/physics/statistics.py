"""Covariances of samples that have gaps."""

import numpy as np

from dsinv.physics.arrays import Array


def covariance_with_gaps(samples: Array, iterations: int = 40) -> Array:
    """The covariance about zero of rows (variable, sample) that hold NaN, by Gaussian EM.

    Unlike a covariance taken pair by pair, it is always positive definite. A variable with no
    sample is given the largest variance of the others, and no correlation.
    """
    known = np.isfinite(samples)
    samples, known = np.nan_to_num(samples[:, known.any(axis=0)]), known[:, known.any(axis=0)]
    variance = (samples**2).sum(axis=1) / known.sum(axis=1).clip(1)
    floor = 1e-9 * variance.max() + 1e-30
    covariance = np.diag(np.where(known.any(axis=1), variance, variance.max()) + floor)
    patterns, which = np.unique(known, axis=1, return_inverse=True)
    for _ in range(1 if known.all() else iterations):
        total = np.zeros_like(covariance)
        for k, live in enumerate(patterns.T):
            some = samples[live][:, which.ravel() == k]
            regression = np.linalg.solve(covariance[np.ix_(live, live)], covariance[live]).T
            filled = regression @ some
            total += filled @ filled.T + some.shape[1] * (
                covariance - regression @ covariance[live]
            )
        covariance = (total + total.T) / (2 * samples.shape[1]) + floor * np.eye(len(total))
    return covariance
