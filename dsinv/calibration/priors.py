"""The statistics of the logs about the background, which all methods take for their prior."""

import numpy as np

from dsinv.methods.protocol import Examples, Rocks
from dsinv.physics.arrays import Array
from dsinv.physics.impedance import estimate_nu
from dsinv.physics.statistics import covariance_with_gaps


def rock_statistics(examples: Examples, measured: Array, dt: float) -> Rocks:
    """`measured` (well, 3, time) is False where a relation stands in for a log."""
    # A curve that a relation filled has no scatter of its own, so it counts only as a last resort.
    enough = measured.sum(axis=(0, 2), keepdims=True) > 30
    departures = np.where(measured | ~enough, examples.logs, np.nan) - examples.block.background
    scatter = np.where(enough.ravel(), 0.003, (0.003, 0.06, 0.02)) ** 2
    covariance = covariance_with_gaps(departures.swapaxes(0, 1).reshape(3, -1)) + np.diag(scatter)
    vs, density = np.exp(examples.logs[:, 1:]).swapaxes(0, 1)
    return Rocks(estimate_nu(vs, density) if np.nanstd(vs) > 1e-6 else 0.0, covariance)
