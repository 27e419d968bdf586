"""Carry curves from wells to CDPs along horizons."""

import math

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import helper, kernel

Doubles = NDArray[np.float64]


@helper
def matching_times(times: Doubles, here: Doubles, there: Doubles, out: Doubles) -> None:
    """Times at another place: in proportion between horizons, and parallel to them outside."""
    last = len(here) - 1
    below = 0
    for t, time in enumerate(times):
        while below <= last and time >= here[below]:
            below += 1
        if last < 0:
            out[t] = time
        elif below == 0:
            out[t] = time - here[0] + there[0]
        elif below > last:
            out[t] = time - here[last] + there[last]
        else:
            share = (time - here[below - 1]) / (here[below] - here[below - 1])
            out[t] = there[below - 1] + share * (there[below] - there[below - 1])


@kernel
def blend_along_horizons(
    times: Doubles,
    horizons: tuple[Doubles, Doubles],
    curves: Doubles,
    trust: Doubles,
    axis: tuple[float, float],
    weights: Doubles,
) -> Doubles:
    """The weighted mean (cdp, curve, time) of the wells' `curves` (well, curve, sample).

    `times` (cdp, time) ascend. `horizons` holds their times at the CDPs and at the wells, both
    ascending along the last axis. `axis` is the first time and the step of the curves. A well
    counts by `weights` (cdp, well) times `trust` (well, sample).
    """
    at_cdps, at_wells = horizons
    cdps, samples = times.shape
    out = np.zeros((cdps, curves.shape[1], samples))
    matched, total = np.empty(samples), np.empty(samples)
    for cdp in range(cdps):
        total[:] = 0
        for well in range(len(curves)):
            if weights[cdp, well] == 0:
                continue
            matching_times(times[cdp], at_cdps[cdp], at_wells[well], matched)
            for t in range(samples):
                at = min(max((matched[t] - axis[0]) / axis[1], 0.0), curves.shape[2] - 1.000001)
                i = math.floor(at)
                share = at - i
                weight = trust[well, i] + share * (trust[well, i + 1] - trust[well, i])
                weight *= weights[cdp, well]
                total[t] += weight
                for k in range(curves.shape[1]):
                    above, below = curves[well, k, i], curves[well, k, i + 1]
                    out[cdp, k, t] += weight * (above + share * (below - above))
        for k in range(curves.shape[1]):
            for t in range(samples):
                out[cdp, k, t] /= total[t]
    return out


@kernel
def blend_functions(
    functions: Doubles, nearest: NDArray[np.intp], weights: Doubles, at: Doubles
) -> NDArray[np.float32]:
    """The weighted mean (point, time) of each point's `nearest` functions, at fractional samples.

    `at` has one row for all points, or one for each.
    """
    out = np.empty((len(weights), at.shape[1]), np.float32)
    blend, last = np.empty(functions.shape[1]), functions.shape[1] - 1
    for point in range(len(weights)):
        blend[:] = 0
        total, row = weights[point].sum(), at[min(point, len(at) - 1)]
        for k in range(weights.shape[1]):
            share, function = weights[point, k] / total, functions[nearest[point, k]]
            for i in range(len(blend)):
                blend[i] += share * function[i]
        for t in range(len(row)):
            place = min(max(row[t], 0.0), last)
            i = min(int(place), last - 1)
            out[point, t] = blend[i] + (place - i) * (blend[i + 1] - blend[i])
    return out
