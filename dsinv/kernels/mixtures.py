"""The density of Gaussian mixtures whose centres and spread change from sample to sample."""

import math

import numpy as np

from dsinv.kernels.jit import Doubles, kernel


@kernel
def mixture_density(
    points: Doubles, scale: Doubles, centres: Doubles, weights: Doubles, spreads: Doubles
) -> Doubles:
    """At `points` (point, axis), for components of variance `spreads` + `scale` along each axis.

    `centres` (component, axis) share their `spreads` (axis); `scale` is one for each point.
    """
    found, axes = np.empty(len(points)), points.shape[1]
    precision = np.empty(axes)
    for i in range(len(points)):
        volume, total = 1.0, 0.0
        for j in range(axes):
            precision[j] = 1 / (spreads[j] + scale[i])
            volume *= precision[j] / (2 * math.pi)
        for k in range(len(centres)):
            distance = 0.0
            for j in range(axes):
                distance += (points[i, j] - centres[k, j]) ** 2 * precision[j]
            if not distance > 80:  # NaN passes
                total += weights[k] * math.exp(-distance / 2)
        found[i] = total * math.sqrt(volume)
    return found
