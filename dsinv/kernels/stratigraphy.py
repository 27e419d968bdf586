"""Carry curves from wells to CDPs along horizons."""

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import Doubles, in_place, uncounted


@uncounted
def matching_times(times: Doubles, here: Doubles, there: Doubles, out: Doubles) -> None:
    """Write to `out` the times at another place that match ascending `times` at this one.

    `here` and `there` (horizon,) are the horizons' times at the two places. The match is in
    proportion between horizons, and parallel to them outside.
    """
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


def all_matching_times(times: Doubles, here: Doubles, there: Doubles) -> Doubles:
    """Return `matching_times` for each row of `times` (cdp, time) and horizons (cdp, horizon)."""
    out = np.empty(times.shape)
    _all_matching_times(times, here, there, out)
    return out


@in_place
def _all_matching_times(times: Doubles, here: Doubles, there: Doubles, out: Doubles) -> None:
    for cdp in range(len(times)):
        matching_times(times[cdp], here[cdp], there[cdp], out[cdp])


def blend_along_horizons(
    times: Doubles,
    horizons: tuple[Doubles, Doubles],
    curves: Doubles,
    trust: Doubles,
    axis: tuple[float, float],
    weights: tuple[Doubles, Doubles],
) -> Doubles:
    """Return the weighted mean (cdp, 3, time) of the wells' `curves` (well, 3, sample).

    `times` (cdp, time) ascend. `horizons` holds their times at the CDPs and at the wells, both
    ascending along the last axis. `axis` is the first time and the step of the curves. A well
    counts by the first `weights` (cdp, well), which sum to one, times its `trust` (well, sample).
    The share that distrust leaves over goes to the wells by the second.
    """
    cdps, samples = times.shape
    out, work = np.empty((cdps, 3, samples)), (np.empty(samples), np.empty((samples, 8)))
    _blend_along_horizons(times, horizons, curves, trust, axis, weights, work, out)
    return out


@in_place
def _blend_along_horizons(
    times: Doubles,
    horizons: tuple[Doubles, Doubles],
    curves: Doubles,
    trust: Doubles,
    axis: tuple[float, float],
    weights: tuple[Doubles, Doubles],
    work: tuple[Doubles, Doubles],
    out: Doubles,
) -> None:
    (at_cdps, at_wells), (cdps, samples), (matched, sums) = horizons, times.shape, work
    for cdp in range(cdps):
        for t in range(samples):
            for k in range(8):
                sums[t, k] = 0
        for well in range(len(curves)):
            first_weight = weights[0][cdp, well]
            second_weight = weights[1][cdp, well]
            well_curves = curves[well]
            well_trust = trust[well]
            if second_weight == 0:
                continue
            matching_times(times[cdp], at_cdps[cdp], at_wells[well], matched)
            for t in range(samples):
                position = min(
                    max((matched[t] - axis[0]) / axis[1], 0.0), curves.shape[2] - 1.000001
                )
                i, j = np.uint64(position), np.uint64(position + 1)
                share = position - i
                weight = well_trust[i] + share * (well_trust[j] - well_trust[i])
                for k in range(4):
                    value = weight * (
                        well_curves[k, i] + share * (well_curves[k, j] - well_curves[k, i])
                        if k < 3
                        else 1.0
                    )
                    sums[t, k] += first_weight * value
                    sums[t, 4 + k] += second_weight * value
        for t in range(samples):
            left_over = max(1 - sums[t, 3], 0.0)
            for k in range(3):
                out[cdp, k, t] = (sums[t, k] + left_over * sums[t, 4 + k]) / (
                    sums[t, 3] + left_over * sums[t, 7]
                )


def blend_functions(
    functions: Doubles, nearest: NDArray[np.intp], weights: Doubles, positions: Doubles
) -> NDArray[np.float32]:
    """Return the weighted mean (point, time) of the nearest `functions` (function, sample).

    `nearest` and `weights` are (point, neighbour). `positions` are the fractional samples that are
    wanted, in one row for all points, or one for each.
    """
    out = np.empty((len(weights), positions.shape[1]), np.float32)
    _blend_functions(functions, nearest, weights, positions, np.empty(functions.shape[1]), out)
    return out


@in_place
def _blend_functions(
    functions: Doubles,
    nearest: NDArray[np.intp],
    weights: Doubles,
    positions: Doubles,
    blend: Doubles,
    out: NDArray[np.float32],
) -> None:
    last = len(blend) - 1
    for point in range(len(weights)):
        for i in range(len(blend)):
            blend[i] = 0
        total, row = 0.0, positions[point if len(positions) > 1 else 0]
        for k in range(weights.shape[1]):
            total += weights[point, k]
        for k in range(weights.shape[1]):
            share, function = weights[point, k] / total, functions[nearest[point, k]]
            for i in range(len(blend)):
                blend[i] += share * function[i]
        for t in range(len(row)):
            place = min(max(row[t], 0.0), last)
            i = min(int(place), last - 1)
            out[point, t] = blend[i] + (place - i) * (blend[i + 1] - blend[i])
