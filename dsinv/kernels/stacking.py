"""Fold-aware stacks between curves of constant ray parameter."""

import math

import numpy as np
from numpy.typing import NDArray

from dsinv.kernels.jit import helper, kernel

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]


@helper
def _position(p: float, edges: Doubles, closeness: Doubles) -> float:
    """Where on the trace axis the ray `p` lies, interpolating between the edges."""
    k = min(max(int(np.searchsorted(edges, p)) - 1, 0), len(edges) - 2)
    share = (p * p - edges[k] ** 2) / (edges[k + 1] ** 2 - edges[k] ** 2)
    return p / math.sqrt(max(closeness[k] + share * (closeness[k + 1] - closeness[k]), 1e-60))


@kernel
def stack_by_ray_parameter(
    amplitude: Floats, cells: Floats, edges: Doubles, closeness: Doubles, limits: Doubles
) -> tuple[Floats, Floats, Floats]:
    """The mean amplitude, fold and RMS ray parameter of each stack, all (cdp, stack, time).

    `cells` (cdp, trace, 3) is the start, middle and end of each trace on the trace axis.
    `closeness` (cdp, edge, time) is (p / position)^2 for the rays at the `edges`. It is nearly
    linear in p^2, and exactly so at constant velocity, so that is how it is interpolated.
    `limits` (cdp, 2, time) are the least and greatest ray parameter to use.
    """
    cdps, traces, samples = amplitude.shape
    shape = (cdps, len(edges) - 1, samples)
    stack, fold = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    slowness = np.zeros(shape, np.float32)
    bounds, allowed = (
        np.empty((len(edges), samples), np.float32),
        np.empty((2, samples), np.float32),
    )
    zero = np.float32(0)
    for cdp in range(cdps):
        for k in range(len(edges)):
            for t in range(samples):
                bounds[k, t] = edges[k] / math.sqrt(max(closeness[cdp, k, t], 1e-60))
        for t in range(samples):
            allowed[0, t] = _position(limits[cdp, 0, t], edges, closeness[cdp, :, t]) * (1 - 1e-6)
            allowed[1, t] = _position(limits[cdp, 1, t], edges, closeness[cdp, :, t]) * (1 + 1e-6)

        for k in range(len(edges) - 1):
            total, count, squares = stack[cdp, k], fold[cdp, k], slowness[cdp, k]
            nearest, farthest = bounds[k].min(), bounds[k + 1].max()
            for trace in range(traces):
                start, middle, end = cells[cdp, trace]
                if not (end > nearest and start < farthest):
                    continue
                per_width = np.float32(1) / (end - start)
                for t in range(samples):
                    value = amplitude[cdp, trace, t]
                    overlap = min(end, bounds[k + 1, t]) - max(start, bounds[k, t])
                    usable = (middle >= allowed[0, t]) & (middle <= allowed[1, t])
                    live = usable & (overlap > zero) & (abs(value) < np.float32(np.inf))
                    weight = overlap * per_width if live else zero
                    total[t] += weight * value if live else zero
                    count[t] += weight
                    squares[t] += weight * middle * middle
            for t in range(samples):
                total[t] /= count[t]
                inner, outer = closeness[cdp, k, t], closeness[cdp, k + 1, t]
                slope = (outer - inner) / (edges[k + 1] ** 2 - edges[k] ** 2)
                mean = squares[t] / count[t]
                squares[t] = math.sqrt(mean * (inner - slope * edges[k] ** 2) / (1 - mean * slope))
    return stack, fold, slowness
