"""The posterior covariance at a sample, as if its slopes, fold and mutes held all along the trace.

Such a trace splits into frequencies, and each is a small Gaussian problem across the stacks.
"""

from typing import NamedTuple

import numpy as np

from dsinv.kernels.jit import Floats, helper, kernel
from dsinv.kernels.vectors import LANES, load, multiply_add, splat, sqrt, store

_STRIDE = 4  # samples between those at which the covariance is found
_F = np.float32
_ONE, _LEAST = np.float32(1), np.float32(1e-6)


class Model(NamedTuple):
    """What all CDPs share. The parameters are rotated so that their prior covariance is one."""

    root: Floats  # (3, 3): of the prior covariance, lower triangular
    share: Floats  # (band): of the prior's variance
    power: Floats  # (band): of its steps
    amplitude: Floats  # (band * stack): of the wavelets
    coloured: Floats  # (stack * stack): covariance
    white: Floats  # (stack): variance
    least_weight: Floats


@helper
def _explain(given: Floats, m: Model, lower: Floats, solved: Floats) -> None:
    """Write to `solved[:6]` the upper triangle of what the data take from the prior covariance.

    For each stack, `given` holds three slopes, the factor on the noise's standard deviation, and
    dead over live samples around the point.
    """
    stacks, one = len(m.white), splat(1.0)
    s00 = s01 = s02 = s11 = s12 = s22 = splat(0.0)
    for band in range(len(m.share)):
        signal = load(m.power, band)
        for k in range(stacks):
            a0, a1, a2 = load(given, 5 * k), load(given, 5 * k + 1), load(given, 5 * k + 2)
            scale, gain = load(given, 5 * k + 3), load(m.amplitude, band * stacks + k)
            y0, y1, y2, pivot = gain * a0, gain * a1, gain * a2, one
            for j in range(k + 1):
                b0, b1, b2 = load(given, 5 * j), load(given, 5 * j + 1), load(given, 5 * j + 2)
                gains = gain * load(m.amplitude, band * stacks + j)
                shared = gains * load(m.coloured, k * stacks + j) * scale * load(given, 5 * j + 3)
                total = multiply_add(gains * signal, a0 * b0 + a1 * b1 + a2 * b2, shared)
                for i in range(j):
                    total = total - load(lower, k * stacks + i) * load(lower, j * stacks + i)
                if j == k:
                    total = total + load(m.white, k) * scale * scale
                    pivot = one / sqrt(total + total * load(given, 5 * k + 4))
                    store(lower, k * stacks + k, pivot)
                else:
                    total = total * load(lower, j * stacks + j)
                    store(lower, k * stacks + j, total)
                    y0 = y0 - total * load(solved, 3 * j)
                    y1 = y1 - total * load(solved, 3 * j + 1)
                    y2 = y2 - total * load(solved, 3 * j + 2)
            y0, y1, y2 = y0 * pivot, y1 * pivot, y2 * pivot
            store(solved, 3 * k, y0)
            store(solved, 3 * k + 1, y1)
            store(solved, 3 * k + 2, y2)
            weight = signal * load(m.share, band)
            z0, z1, z2 = weight * y0, weight * y1, weight * y2
            s00, s01 = multiply_add(z0, y0, s00), multiply_add(z0, y1, s01)
            s02, s11 = multiply_add(z0, y2, s02), multiply_add(z1, y1, s11)
            s12, s22 = multiply_add(z1, y2, s12), multiply_add(z2, y2, s22)
    for j, value in enumerate((s00, s01, s02, s11, s12, s22)):
        store(solved, j, value)


@helper
def _gather(
    slopes: Floats, covers: Floats, weights: Floats, first: int, m: Model, given: Floats
) -> None:
    """One point of a CDP into each lane, from point `first` on."""
    r = m.root
    for k in range(len(m.white)):
        for lane in range(LANES):
            t = np.uint64(min(_STRIDE * (first + lane), slopes.shape[2] - 1))
            a, b, c = slopes[k, 0, t], slopes[k, 1, t], slopes[k, 2, t]
            cover = min(max(covers[k, t], _LEAST), _ONE)
            weight = min(max(weights[k, t] / cover, m.least_weight[k]), _ONE)
            given[5 * k, lane] = a * r[0, 0] + b * r[1, 0] + c * r[2, 0]
            given[5 * k + 1, lane], given[5 * k + 2, lane] = b * r[1, 1] + c * r[2, 1], c * r[2, 2]
            given[5 * k + 3, lane], given[5 * k + 4, lane] = weight, cover
        store(given, 5 * k + 3, splat(1.0) / sqrt(load(given, 5 * k + 3)))
        store(given, 5 * k + 4, splat(1.0) / load(given, 5 * k + 4) - splat(1.0))


@kernel
def variances(
    cdps: tuple[Floats, Floats, Floats], m: Model, pairs: Floats, priors: Floats
) -> Floats:
    """Of some sums of the parameters (cdp, sum, time), whose prior variances are `priors`.

    `cdps` holds the slopes (cdp, stack, 3, time); and, averaged around each sample, whether it is
    live and its weight. `pairs` (sum, 6) are each sum's factors on a covariance's upper triangle.
    """
    (slopes, covers, weights), stacks = cdps, len(m.white)
    samples = slopes.shape[3]
    points, found = (samples - 2) // _STRIDE + 2, np.empty((len(slopes), len(pairs), samples), _F)
    given, lower = np.empty((5 * stacks, LANES), _F), np.empty((stacks * stacks, LANES), _F)
    solved, coarse = np.empty((3 * stacks + 7, LANES), _F), np.empty((len(pairs), points), _F)
    for cdp in range(len(slopes)):
        for first in range(0, points, LANES):
            _gather(slopes[cdp], covers[cdp], weights[cdp], first, m, given)
            _explain(given, m, lower, solved)
            for n in range(len(pairs)):
                left = load(priors, n)
                for j in range(6):
                    left = left - splat(pairs[n, j]) * load(solved, j)
                store(solved, 6, left)
                for lane in range(min(LANES, points - first)):
                    value, least = solved[6, lane], _LEAST * priors[n]
                    coarse[n, first + lane] = least if value < least else value
        for n in range(len(pairs)):
            out, known = found[cdp, n], coarse[n]
            for i in range(points - 1):
                gap = min(_STRIDE, samples - 1 - _STRIDE * i)
                step = (known[i + 1] - known[i]) / np.float32(gap)
                for t in range(gap):
                    out[np.uint64(_STRIDE * i + t)] = known[i] + np.float32(t) * step
            out[samples - 1] = known[points - 1]
    return found
