"""Part samples into clusters by a mixture of Gaussians, and a log into beds of those."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from dsinv.physics.arrays import Array

_STARTS = 12  # of which the likeliest goes on: a single one often misses a rare cluster
_TRIAL_STEPS = 25  # of EM from each start
_FINAL_STEPS = 50
# Samples that are fitted in the trials and at the end: more cost time, and move no cluster.
_TRIAL_SAMPLES = 1500
_FINAL_SAMPLES = 6000
# With the covariance within all clusters, that join each one's own. So none shrinks to a point.
_BORROWED_SAMPLES = 10
_LEAST_STD = 0.003  # for samples that are logarithms: far below any rock's


@dataclass(frozen=True)
class GaussianMixture:
    """Clusters of samples, each with a Gaussian density."""

    shares: Array  # (cluster)
    means: Array  # (cluster, variable)
    covariances: Array  # (cluster, variable, variable)

    @classmethod
    def fitted(cls, samples: Array, clusters: int) -> Self:
        """Fit `clusters` to samples (variable, sample) by EM. The starts are always the same."""
        few, samples = _thinned(samples, _TRIAL_SAMPLES), _thinned(samples, _FINAL_SAMPLES)
        random = np.random.default_rng(0)
        starts = [cls._of(few, _first_memberships(few, clusters, random)) for _ in range(_STARTS)]
        trials = [start._improved(few, _TRIAL_STEPS) for start in starts]
        best = max(trials, key=lambda trial: logsumexp(trial.log_densities(samples), axis=0).sum())
        return best._improved(samples, _FINAL_STEPS)

    def log_densities(self, samples: Array) -> Array:
        """ln of each cluster's share times its density (cluster, sample), up to a constant.

        A sample (variable, sample) is judged by those of its variables that are not NaN.
        """
        logs = np.repeat(np.log(self.shares)[:, None], samples.shape[1], axis=1)
        known = np.isfinite(samples)
        pattern_of_sample = 2 ** np.arange(len(samples)) @ known
        for pattern in np.unique(pattern_of_sample[pattern_of_sample > 0]):
            chosen = pattern_of_sample == pattern
            live = known[:, chosen.argmax()]
            roots = np.linalg.cholesky(self.covariances[:, live][:, :, live])
            whitened = np.linalg.inv(roots) @ (samples[live][:, chosen] - self.means[:, live, None])
            log_volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
            logs[:, chosen] -= (whitened**2).sum(axis=1) / 2 + log_volumes[:, None]
        return logs

    @classmethod
    def _of(cls, samples: Array, memberships: Array) -> Self:
        """The mixture in which each sample belongs to the clusters by (cluster, sample)."""
        counts = memberships.sum(axis=1) + np.finfo(float).eps
        means = memberships @ samples.T / counts[:, None]
        departures = samples - means[..., None]
        squares = (departures * memberships[:, None]) @ departures.swapaxes(1, 2)
        borrowed = _BORROWED_SAMPLES * squares.sum(axis=0) / counts.sum()
        covariances = (squares + borrowed) / (counts + _BORROWED_SAMPLES)[:, None, None]
        return cls(counts / counts.sum(), means, covariances + _LEAST_STD**2 * np.eye(len(samples)))

    def _improved(self, samples: Array, steps: int) -> Self:
        mixture = self
        for _ in range(steps):
            logs = mixture.log_densities(samples)
            densities = np.exp(logs - logs.max(axis=0))
            mixture = self._of(samples, densities / densities.sum(axis=0))
        return mixture


def likeliest_beds(log_densities: Array, contact_cost: float) -> Array:
    """Find the clusters (sample) down a log that have the greatest sum of `log_densities`.

    Those are on (cluster, sample), and each change of cluster takes `contact_cost` from the sum.
    This is Viterbi's algorithm.
    """
    best = log_densities.T.copy()  # the best sum down to each sample, for each cluster there
    for sample in range(1, len(best)):
        best[sample] += np.maximum(best[sample - 1], best[sample - 1].max() - contact_cost)
    clusters = best.argmax(axis=1)
    for sample in range(len(best) - 2, -1, -1):
        below = clusters[sample + 1]
        if best[sample, below] >= best[sample].max() - contact_cost:
            clusters[sample] = below
    return clusters


def _thinned(samples: Array, most: int) -> Array:
    return samples[:, :: math.ceil(samples.shape[1] / most)]


def _first_memberships(samples: Array, clusters: int, random: np.random.Generator) -> Array:
    """Give each sample to the nearest of some that are drawn far apart, as in k-means++."""
    covariance = np.atleast_2d(np.cov(samples)) + _LEAST_STD**2 * np.eye(len(samples))
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), samples)
    distances, weights = [], np.ones(samples.shape[1])
    for _ in range(clusters):
        centre = random.choice(weights.size, p=weights / weights.sum())
        distances.append(((whitened - whitened[:, [centre]]) ** 2).sum(axis=0))
        weights = np.min(distances, axis=0) + np.finfo(float).eps
    return (np.argmin(distances, axis=0) == np.arange(clusters)[:, None]).astype(float)
